import itertools

import numpy as np
import pandas as pd
import pytest
from operated_sites import site, tie
from scipy import stats

from mgproblems.operation import Comparison


def signed_rank_p(differences):
    """Return the p-value of a comparison in which the second policy's costs differ by so much."""
    costs = {"first": np.zeros(len(differences)), "second": np.array(differences, dtype=float)}
    runs = pd.concat({name: pd.DataFrame({"cost": cost}) for name, cost in costs.items()}, names=["policy", "seed"])
    return Comparison(site([1], grid=tie()), runs, dict.fromkeys(costs), {}).differences()["p_value"].item()


@pytest.mark.parametrize("seed", range(20))
def test_with_ties_it_agrees_with_trying_every_sign(seed):
    random = np.random.default_rng(seed)
    differences = random.choice([-2, -1, 1, 1, 2, 3], random.integers(1, 15))
    ranks = stats.rankdata(np.abs(differences))
    sums = np.array(list(itertools.product([-1, 1], repeat=len(ranks)))) @ ranks
    assert signed_rank_p(differences) == pytest.approx(np.mean(np.abs(sums) >= abs(np.sign(differences) @ ranks)))


@pytest.mark.parametrize("size", [11, 31])
def test_without_ties_it_agrees_with_scipy(size):
    differences = np.random.default_rng(2).normal(0.4, 1, size)
    assert signed_rank_p(differences) == pytest.approx(stats.wilcoxon(differences, method="exact").pvalue)


def test_equal_differences_give_the_sign_test():
    assert signed_rank_p([1] * 15 + [-1] * 6 + [0] * 3) == pytest.approx(stats.binomtest(15, 21).pvalue)
    assert signed_rank_p([0]) == signed_rank_p([0, 0]) == signed_rank_p([4]) == 1

import itertools

import numpy as np
import pytest
from scipy import stats

from mgproblems.operation.signed_rank import signed_rank_p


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
    assert signed_rank_p([]) == signed_rank_p([0, 0]) == signed_rank_p([4]) == 1

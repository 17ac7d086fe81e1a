import itertools

import numpy as np
import pytest
from scipy import stats

from mgproblems.study import statistics


def won_pairs(own, baseline):
    return sum((a < b) + (a == b) / 2 for a, b in itertools.product(own, baseline))


@pytest.mark.parametrize("sizes", [(4, 4), (5, 21), (21, 21), (31, 31)])
@pytest.mark.parametrize("decimals", [0, 8])
def test_rank_sum_agrees_with_scipy_and_with_counting_pairs(sizes, decimals):
    random = np.random.default_rng(3)
    own, baseline = random.normal(0, 2, sizes[0]).round(decimals), random.normal(1, 2, sizes[1]).round(decimals)
    p, effect = statistics.rank_sum(own, baseline)
    if decimals:
        assert p == pytest.approx(stats.mannwhitneyu(own, baseline, method="exact").pvalue)
    else:
        # SciPy counts all splits of the two smaller sizes, and draws from those of the larger.
        ranks = np.split(stats.rankdata(np.r_[own, baseline]), [len(own)])
        theirs = stats.permutation_test(ranks, lambda a, b, axis: a.sum(axis), n_resamples=70_000, random_state=1)
        assert p == pytest.approx(theirs.pvalue, abs=1e-12 if sizes[0] < 21 else 4 * np.sqrt(2 * p / 70_000))
    assert effect == pytest.approx(won_pairs(own, baseline) / (len(own) * len(baseline)))


@pytest.mark.parametrize("seed", range(40))
def test_rank_sum_with_ties_and_failed_runs_agrees_with_trying_every_split(seed):
    random = np.random.default_rng(seed)
    own, baseline = (random.choice([0, 1, 2, 3, np.inf, np.inf], random.integers(1, 7)).tolist() for _ in range(2))
    runs = own + baseline
    wins = np.array(
        [
            won_pairs([runs[row] for row in rows], np.delete(runs, rows).tolist())
            for rows in itertools.combinations(range(len(runs)), len(own))
        ]
    )
    seen = won_pairs(own, baseline)
    assert statistics.rank_sum(own, baseline)[0] == pytest.approx(
        min(1, 2 * np.mean(wins <= seen), 2 * np.mean(wins >= seen))
    )


def test_three_runs_against_three_that_failed_prove_nothing():
    assert statistics.rank_sum([1, 1, 1], [np.inf] * 3) == pytest.approx((2 / 20, 1))
    assert statistics.rank_sum([1, 2, 3], [np.inf] * 3) == pytest.approx((2 / 20, 1))


@pytest.mark.parametrize(("runs", "error"), [(21, 1e-12), (31, 1e-12), (101, 1e-12), (150, 0.005)])
def test_runs_that_only_pass_or_fail_give_fishers_test_at_any_size(runs, error):
    own, baseline = [0] * 4 + [np.inf] * (runs - 4), [np.inf] * runs
    p = statistics.rank_sum(own, baseline)[0]
    assert p == pytest.approx(stats.fisher_exact([[4, runs - 4], [0, runs]]).pvalue, abs=error)
    assert p == statistics.rank_sum(own[::-1], baseline)[0]


def test_four_runs_that_all_beat_four_others():
    assert statistics.rank_sum([1, 2, 3, 4], [5, 6, 7, 8]) == pytest.approx((2 / 70, 1))
    assert statistics.can_be_significant(4, 4, n_tests=1)
    assert not statistics.can_be_significant(4, 4, n_tests=2)
    assert statistics.can_be_significant(4, 21, n_tests=9)


def test_failed_runs_tie_in_last_place():
    assert statistics.rank_sum([np.inf] * 3, [np.inf] * 3) == (1, 0.5)
    assert statistics.rank_sum([1, np.inf], [2, np.inf])[1] == pytest.approx(2.5 / 4)
    assert list(statistics.places([np.array([0, np.inf, np.inf]), np.array([1.0, 2, 3])])) == [2, 1]


def test_holm_by_hand():
    assert statistics.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
    assert list(statistics.holm([0.6, 0.7])) == [1, 1]
    assert len(statistics.holm([])) == 0


@pytest.mark.parametrize(("problems", "algorithms", "error"), [(3, 3, 1e-12), (2, 4, 1e-12), (4, 6, 0.01)])
@pytest.mark.parametrize("decimals", [0, 8])
def test_friedman_agrees_with_scipys_permutations_of_the_raw_scores(problems, algorithms, error, decimals):
    scores = np.random.default_rng(1).normal(np.linspace(0, 2, algorithms), 1, (problems, algorithms)).round(decimals)
    ranks = np.array([statistics.places(row[:, None]) for row in scores])

    def spread(*columns, axis):
        return stats.rankdata(columns, axis=0).sum(axis=axis).var(axis=0)

    theirs = stats.permutation_test(
        scores.T, spread, permutation_type="samples", alternative="greater", n_resamples=20_000, random_state=1
    )
    assert statistics.friedman(ranks) == pytest.approx(theirs.pvalue, abs=error)
    assert statistics.friedman(ranks) == statistics.friedman(ranks[::-1, ::-1])


def test_friedman_by_hand():
    # Three problems agree on an order in one case of 6 × 6. The chi-squared curve gives 0.0498.
    assert statistics.friedman(np.tile([1.0, 2, 3], (3, 1))) == pytest.approx(1 / 36)
    # One winner on three problems, where the others all fail: the curve gives 0.0498 again.
    assert statistics.friedman(np.tile([1, 2.5, 2.5], (3, 1))) == pytest.approx(1 / 9)
    assert statistics.friedman(np.tile(np.arange(1.0, 9), (5, 1))) == pytest.approx(1e-5)
    assert np.isnan(statistics.friedman(np.array([[1.0, 2, 3]])))
    assert statistics.friedman(np.full((2, 3), 2.0)) == 1

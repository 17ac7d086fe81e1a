import itertools

import numpy as np
import pytest
from scipy import stats
from study_parts import stored_study


@pytest.fixture
def scored(tmp_path_factory):
    """Give the results of a study from the scores of each algorithm's runs, a list for each problem. ∞ has failed."""

    def record(score):
        F = [[100 + score] * 2] if score < np.inf else []
        return {"status": "feasible" if F else "infeasible", "F": F, "history": []}

    def scored(*problems):
        runs = {
            f"p{number}": {f"a{place}": list(map(record, own)) for place, own in enumerate(samples)}
            for number, samples in enumerate(problems)
        }
        return stored_study(tmp_path_factory.mktemp("study"), runs)

    return scored


@pytest.fixture
def rank_sum(scored):
    return lambda own, baseline: tuple(scored([own, baseline]).summary()[["igd_plus_p", "igd_plus_effect"]].iloc[0])


@pytest.fixture
def friedman(scored):
    return lambda scores: scored(*np.array(scores)[..., None]).ranks().attrs["friedman_p"]


def won_pairs(own, baseline):
    return sum((a < b) + (a == b) / 2 for a, b in itertools.product(own, baseline))


@pytest.mark.parametrize("sizes", [(4, 4), (5, 21), (21, 21), (31, 31)])
@pytest.mark.parametrize("decimals", [0, 8])
def test_rank_sum_agrees_with_scipy_and_with_counting_pairs(sizes, decimals, rank_sum):
    random = np.random.default_rng(3)
    own, baseline = random.normal(0, 2, sizes[0]).round(decimals), random.normal(1, 2, sizes[1]).round(decimals)
    p, effect = rank_sum(own, baseline)
    if decimals:
        assert p == pytest.approx(stats.mannwhitneyu(own, baseline, method="exact").pvalue)
    else:
        # SciPy counts all splits of the two smaller sizes, and draws from those of the larger.
        ranks = np.split(stats.rankdata(np.r_[own, baseline]), [len(own)])
        theirs = stats.permutation_test(ranks, lambda a, b, axis: a.sum(axis), n_resamples=70_000, random_state=1)
        assert p == pytest.approx(theirs.pvalue, abs=1e-12 if sizes[0] < 21 else 4 * np.sqrt(2 * p / 70_000))
    assert effect == pytest.approx(won_pairs(own, baseline) / (len(own) * len(baseline)))


@pytest.mark.parametrize("seed", range(40))
def test_rank_sum_with_ties_and_failed_runs_agrees_with_trying_every_split(seed, rank_sum):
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
    assert rank_sum(own, baseline)[0] == pytest.approx(min(1, 2 * np.mean(wins <= seen), 2 * np.mean(wins >= seen)))


def test_three_runs_against_three_that_failed_prove_nothing(rank_sum):
    assert rank_sum([1, 1, 1], [np.inf] * 3) == pytest.approx((2 / 20, 1))
    assert rank_sum([1, 2, 3], [np.inf] * 3) == pytest.approx((2 / 20, 1))


@pytest.mark.parametrize(("runs", "error"), [(21, 1e-12), (31, 1e-12), (101, 1e-12), (150, 0.005)])
def test_runs_that_only_pass_or_fail_give_fishers_test_at_any_size(runs, error, rank_sum):
    own, baseline = [0] * 4 + [np.inf] * (runs - 4), [np.inf] * runs
    p = rank_sum(own, baseline)[0]
    assert p == pytest.approx(stats.fisher_exact([[4, runs - 4], [0, runs]]).pvalue, abs=error)
    assert p == rank_sum(own[::-1], baseline)[0]


def test_four_runs_that_all_beat_four_others(rank_sum, scored):
    def are_too_few(runs, baseline_runs, n_rivals):
        return "too few runs" in " ".join(scored([range(runs)] * n_rivals + [range(baseline_runs)]).notes())

    assert rank_sum([1, 2, 3, 4], [5, 6, 7, 8]) == pytest.approx((2 / 70, 1))
    assert [are_too_few(4, 4, 1), are_too_few(4, 4, 2), are_too_few(4, 21, 9)] == [False, True, False]


def test_failed_runs_tie_in_last_place(rank_sum, scored):
    assert rank_sum([np.inf] * 3, [np.inf] * 3) == (1, 0.5)
    assert rank_sum([1, np.inf], [2, np.inf])[1] == pytest.approx(2.5 / 4)
    assert list(scored([[0, np.inf, np.inf], [1, 2, 3]]).ranks()["p0"]) == [2, 1]


def test_holm_by_hand(scored):
    def corrected(*rivals):
        return scored([*rivals, [10, 20, 30, 40]]).summary()["igd_plus_p_holm"].tolist()[:-1]

    # Of 70 splits, so many are as uneven: 4, 2, 4 and 48. The second of two equal values cannot fall below the first.
    assert corrected([1, 2, 3, 15], [1, 2, 3, 4], [1, 2, 3, 15], [5, 15, 25, 35]) == pytest.approx(
        np.array([3 * 4, 4 * 2, 3 * 4, 48]) / 70
    )
    assert corrected([5, 15, 25, 35], [5, 15, 25, 45]) == [1, 1]
    assert corrected() == []


@pytest.mark.parametrize(("problems", "algorithms", "error"), [(3, 3, 1e-12), (2, 4, 1e-12), (4, 6, 0.01)])
@pytest.mark.parametrize("decimals", [0, 8])
def test_friedman_agrees_with_scipys_permutations_of_the_raw_scores(problems, algorithms, error, decimals, friedman):
    scores = np.random.default_rng(1).normal(np.linspace(0, 2, algorithms), 1, (problems, algorithms)).round(decimals)

    def spread(*columns, axis):
        return stats.rankdata(columns, axis=0).sum(axis=axis).var(axis=0)

    theirs = stats.permutation_test(
        scores.T, spread, permutation_type="samples", alternative="greater", n_resamples=20_000, random_state=1
    )
    assert (p := friedman(scores)) == pytest.approx(theirs.pvalue, abs=error)
    assert p == friedman(scores[::-1, ::-1])


def test_friedman_by_hand(friedman):
    # Three problems agree on an order in one case of 6 × 6. The chi-squared curve gives 0.0498.
    assert friedman(np.tile([1.0, 2, 3], (3, 1))) == pytest.approx(1 / 36)
    # One winner on three problems, where the others all fail: the curve gives 0.0498 again.
    assert friedman(np.tile([1, 2.5, 2.5], (3, 1))) == pytest.approx(1 / 9)
    assert friedman(np.tile(np.arange(1.0, 9), (5, 1))) == pytest.approx(1e-5)
    assert np.isnan(friedman(np.array([[1.0, 2, 3]])))
    assert friedman(np.full((2, 3), 2.0)) == 1

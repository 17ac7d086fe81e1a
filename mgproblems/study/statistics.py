"""Rank tests on losses: lower is better, and only their order counts.

No p comes from a normal or a chi-squared curve: few runs, few problems and ties all make those wrong. Only the
critical difference is the field's usual approximation.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mgproblems.model.series import Array

SIGNIFICANCE = 0.05
_MOST_PAIRS_TO_COUNT = 101 * 101
_SHUFFLES = 99_999
_BATCH = 1000


def rank_sum(losses: ArrayLike, baseline: ArrayLike) -> tuple[float, float]:
    """Return the two-sided p of Wilcoxon's rank-sum test, and Vargha and Delaney's A.

    p is twice the smaller tail over all ways to split the runs, with their ties, into samples of these sizes.
    A is the chance that a run beats one of the baseline's, with a tie counted as half.
    """
    size, other_size = np.size(losses), np.size(baseline)
    ranks = _ranks(np.concatenate([np.ravel(losses), np.ravel(baseline)]))
    if np.ptp(ranks) == 0:
        return 1.0, 0.5
    lost_pairs = ranks[:size].sum() - size * (size + 1) / 2
    if size * other_size <= _MOST_PAIRS_TO_COUNT:
        ways, seen = _splits(np.unique(ranks, return_counts=True)[1].tolist(), size), round(2 * lost_pairs)
        tail = min(ways[: seen + 1].sum(), ways[seen:].sum()) / ways.sum()
    else:
        sums = np.concatenate([batch[:, 0, :size].sum(axis=1) for batch in _shuffles(ranks[None])])
        tail = min(_drawn_share(sums <= ranks[:size].sum()), _drawn_share(sums >= ranks[:size].sum()))
    return min(2 * float(tail), 1.0), float(1 - lost_pairs / (size * other_size))


def _ranks(values: ArrayLike) -> Array:
    """Ties share their mean rank. SciPy's statistics take half a second to import, in each worker too."""
    return np.array(pd.Series(values).rank())


def _splits(ties: Sequence[int], size: int) -> Array:
    """Count the samples of ``size`` runs by twice the pairs that they lose. ``ties`` are the groups, best first."""
    other_size = sum(ties) - size
    ways, dealt = {0: np.ones(1)}, 0
    for tied in ties:
        totals = range(max(dealt + tied - other_size, 0), min(dealt + tied, size) + 1)
        after = {total: np.zeros(2 * total * (dealt + tied - total) + 1) for total in totals}
        for own, counts in ways.items():
            for taken in range(max(totals.start - own, 0), min(totals.stop - own, tied + 1)):
                lost = taken * (2 * (dealt - own) + tied - taken)
                after[own + taken][lost : lost + len(counts)] += float(math.comb(tied, taken)) * counts
        ways, dealt = after, dealt + tied
    return ways[size]


def holm(p_values: ArrayLike) -> Array:
    """Return Holm's adjusted p-values."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p, kind="stable")
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def can_be_significant(runs: int, baseline_runs: int, n_tests: int) -> bool:
    """Tell whether samples of these sizes that do not overlap would pass the first step of Holm's correction."""
    return 2 * n_tests / math.comb(runs + baseline_runs, runs) < SIGNIFICANCE


def places(samples: Sequence[Array]) -> Array:
    """Rank algorithms on one problem, from 1 for the best, by the mean rank of their runs among all runs."""
    ranks = np.split(_ranks(np.concatenate(samples)), np.cumsum([len(sample) for sample in samples])[:-1])
    return _ranks([own.mean() for own in ranks])


def friedman(ranks: Array) -> float:
    """Return the p of Friedman's test, one row a problem, or NaN for under two problems or three algorithms.

    p is the share of the ways to reorder each row in which the algorithms' rank sums lie as far apart.
    """
    problems, algorithms = ranks.shape
    if problems < 2 or algorithms < 3:
        return np.nan
    # Ranks are whole or half, so these sums of squares compare without rounding.
    seen = np.square(ranks.sum(axis=0)).sum()
    if math.factorial(algorithms) ** (problems - 1) > _SHUFFLES:
        spreads = [np.square(batch.sum(axis=1)).sum(axis=1) for batch in _shuffles(ranks)]
        return _drawn_share(np.concatenate(spreads) >= seen)
    orders, sums = np.array(list(itertools.permutations(range(algorithms)))), ranks[:1]
    for row in ranks[1:]:
        sums = (sums[:, None] + row[orders]).reshape(-1, algorithms)
    return float(np.mean(np.square(sums).sum(axis=1) >= seen))


def critical_difference(n_algorithms: int, n_problems: int) -> float:
    """Return by how much two mean ranks must differ in Nemenyi's test, or NaN for one algorithm or one problem."""
    if min(n_algorithms, n_problems) < 2:
        return np.nan
    from scipy.stats import studentized_range

    quantile = studentized_range.ppf(1 - SIGNIFICANCE, n_algorithms, np.inf)
    return float(quantile * math.sqrt(n_algorithms * (n_algorithms + 1) / (12 * n_problems)))


def _shuffles(rows: Array) -> Iterator[Array]:
    """Yield batches of copies of a matrix, each row shuffled. They are the same in whatever order it is given."""
    random, ordered = np.random.default_rng(0), np.array(sorted(np.sort(rows).tolist()))
    for done in range(0, _SHUFFLES, _BATCH):
        yield random.permuted(np.tile(ordered, (min(_BATCH, _SHUFFLES - done), 1, 1)), axis=2)


def _drawn_share(is_as_extreme: NDArray[np.bool_]) -> float:
    # The observed order counts as a draw, so that p is never 0.
    return float((is_as_extreme.sum() + 1) / (len(is_as_extreme) + 1))

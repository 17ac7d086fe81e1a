"""Wilcoxon's signed-rank test, exact at any size and with ties."""

import numpy as np
from numpy.typing import ArrayLike


def signed_rank_p(differences: ArrayLike) -> float:
    """Return the two-sided p over all ways to give these differences their signs. Zeros are left out."""
    from scipy.stats import rankdata

    values = np.asarray(differences, dtype=float)
    values = values[values != 0]
    # A tie's rank may be a half.
    doubled = np.rint(2 * rankdata(np.abs(values))).astype(int)
    chances = np.zeros(min(doubled[values > 0].sum(), doubled[values < 0].sum()) + 1)
    chances[0] = 1.0
    for rank in doubled:
        chances[rank:] = chances[rank:] + chances[:-rank]
        chances /= 2
    return min(2 * float(chances.sum()), 1.0)

import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems.multi import ZDT1

from operators import HypervolumeSurvival, Scores


@pytest.mark.parametrize("n_objectives", [2, 3])
@pytest.mark.parametrize("has_ties", [False, True])
def test_each_point_to_go_is_the_least_contributor_according_to_moocore(n_objectives, has_ties):
    F = np.random.default_rng(n_objectives).dirichlet(np.ones(n_objectives), 60) ** 1.5
    F = np.unique(F.round(1) if has_ties else F, axis=0)
    F = F[moocore.is_nondominated(F)]
    F, none = (F - F.min(axis=0)) / np.ptp(F, axis=0), np.empty((len(F), 0))
    _, keys = HypervolumeSurvival().rank(None, Scores.of(F, none, none), 1.0)
    ends = set(F.argmin(axis=0))
    assert set(np.flatnonzero(np.isinf(keys))) == ends
    assert len(np.unique(keys)) == len(F) - len(ends) + 1
    for key in np.unique(keys)[:-1]:
        left = keys[keys >= key]
        contributions = moocore.hv_contributions(F[keys >= key], ref=[1.1] * n_objectives)
        assert contributions[left.argmin()] == pytest.approx(contributions[np.isfinite(left)].min(), abs=1e-12)


def test_it_beats_crowding_distance_on_hypervolume_inside_stock_nsga2():
    def hypervolume(**options):
        result = minimize(ZDT1(n_var=3), NSGA2(pop_size=12, **options), ("n_gen", 80), seed=1)
        return moocore.hypervolume(result.F, ref=[1.1, 1.1])

    assert hypervolume(survival=HypervolumeSurvival()) > hypervolume()

import moocore
import numpy as np
import pytest
from pymoo.optimize import minimize

from algorithms import NSGA2MC
from mgproblems import audit
from mgproblems.exact import exact_schedule
from mgproblems.suite import get_problem, list_problems, stored_reference


def stored(name):
    problem, reference = get_problem(name), stored_reference(name)
    return problem, problem.pareto_front(), reference.lower_bounds, reference.ideal_bound


@pytest.mark.parametrize("name", list_problems("papers"))
def test_every_built_in_case_has_a_bounded_front(name):
    problem, front, bounds, _ = stored(name)
    assert front.shape == (100 * (problem.n_obj - 1), problem.n_obj)
    assert moocore.is_nondominated(front).all()
    gaps = (front[:, 0] - bounds) / np.abs(front[:, 0])
    assert gaps.min() >= -1e-7
    assert gaps.max() <= (1e-3 if name.startswith("resilient") else 1e-2)


def test_only_the_very_same_case_gets_the_front():
    microgrid = get_problem("resilient-6").microgrid

    def front(**changes):
        return get_problem(microgrid.replace(**changes)).pareto_front()

    assert front(name="copy") is not None
    assert front(objectives=microgrid.objectives[::-1]) is None
    assert front(grid=microgrid.grid.replace(max_import_kw=101)) is None


@pytest.mark.parametrize("name", list_problems("papers"))
def test_no_evolutionary_result_beats_a_proven_bound(name):
    problem, front, bounds, ideal_bound = stored(name)
    F = minimize(problem, NSGA2MC(), ("n_gen", 40), seed=1).F
    assert (ideal_bound - 1e-6 <= F).all()
    is_within_caps = (F[:, None, 1:] <= front[:, 1:]).all(axis=2)
    assert is_within_caps.any()
    assert (F[:, :1] >= bounds - 1e-6)[is_within_caps].all()


@pytest.mark.slow
@pytest.mark.parametrize("name", list_problems("papers"))
def test_a_fresh_solve_confirms_a_stored_point_and_the_kernel_its_values(name):
    problem, front, bounds, _ = stored(name)
    row = len(front) // 3
    result = exact_schedule(problem.microgrid, caps=[np.inf, *front[row, 1:] + 1e-6], gap=1e-2, max_nodes=20)
    assert bounds[row] <= result.value + 1e-4
    assert result.lower_bound <= front[row, 0] + 1e-4
    full = get_problem(name, encoding="full")
    np.testing.assert_allclose(full.evaluate(full.encode(result.schedule))[0], result.F, rtol=1e-7, atol=1e-6)


def attacked():
    """Every proven front of the papers' cases, with fewer objectives too."""
    fewer = [("dc-fair", ["net_income"]), ("dc-fair", ["net_income", "emissions"])]
    return [*((name, None) for name in list_problems("papers")), *fewer]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "objectives"), attacked(), ids=str)
def test_no_audited_schedule_beats_a_sample_of_the_stored_bounds(name, objectives):
    microgrid = get_problem(name, objectives=objectives).microgrid
    reference = stored_reference(microgrid)
    points = list(zip(reference.F, reference.lower_bounds, strict=True))
    for f, bound in points[len(points) // 10 :: max(len(points) // 5, 1)]:
        found = exact_schedule(microgrid, caps=[np.inf, *f[1:] + 1e-6], gap=1e-4, max_nodes=50)
        assert audit(microgrid, found.schedule).feasible
        assert bound <= found.value + 1e-6 * abs(found.value)
        assert found.lower_bound <= f[0] + 1e-6 * abs(found.value)


def test_the_dc_site_earns_most_with_a_two_way_connection():
    site = get_problem("dc-fair", objectives=["net_income"]).microgrid
    two_way, one_way, island = (
        exact_schedule(site.replace(grid=grid)) for grid in (site.grid, site.grid.replace(max_export_kw=0), None)
    )
    assert two_way.value < one_way.lower_bound - 20
    assert island.status == "infeasible"

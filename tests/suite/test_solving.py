"""Every built-in problem gives an audited trade-off, whichever algorithm solves it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from random_cases import objective_signs

from algorithms import APOA, HCHSNSGA2, KBEMO, NSAPOA, NSGA2MC
from mgproblems.suite import DCDispatch, IslandDispatch, get_problem, list_problems


def solve_and_audit(problem, algorithm):
    result = minimize(problem, algorithm(pop_size=40), ("n_eval", 2000), seed=1)
    assert result.X is not None, "nothing feasible"
    F = np.atleast_2d(result.F)
    for x, values in zip(np.atleast_2d(result.X), F, strict=True):
        audit = problem.audit(problem.schedule(x))
        assert audit.feasible, audit
        assert_allclose(list(audit.objectives.values()), values * objective_signs(problem.objectives), atol=1e-6)
    return F


def assert_trade_off(F):
    assert len(np.unique(F.round(3), axis=0)) >= 5
    assert (np.ptp(F, axis=0) > 0.005 * np.abs(F).max(axis=0)).all()


@pytest.mark.parametrize("name", list_problems("papers"))
def test_every_name_solves(name):
    assert_trade_off(solve_and_audit(get_problem(name), NSGA2MC))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [HCHSNSGA2, KBEMO, NSAPOA, NSGA2])
@pytest.mark.parametrize("name", list_problems("papers"))
def test_every_algorithm_solves_every_name(name, algorithm):
    assert_trade_off(solve_and_audit(get_problem(name), algorithm))


@pytest.mark.slow
@pytest.mark.parametrize("name", list_problems("papers"))
def test_apoa_solves_every_name_for_its_first_objective(name):
    assert solve_and_audit(get_problem(name, objectives=get_problem(name).objectives[:1]), APOA).shape == (1, 1)


@pytest.mark.parametrize("weather", ["fair", "adverse"])
@pytest.mark.parametrize("connection", ["one-way", "off-grid"])
def test_every_dc_connection_is_feasible(weather, connection):
    solve_and_audit(DCDispatch(weather, connection), NSGA2MC)


@pytest.mark.parametrize("weather", [0.7, 1.3])
@pytest.mark.parametrize("load", [0.8, 1.2])
def test_island_is_feasible_at_the_corners_of_the_papers_intervals(weather, load):
    factors = {"irradiance_w_per_m2": weather, "wind_speed_m_per_s": weather, "power_kw": load}
    site = IslandDispatch().microgrid.map_series(lambda path, values: values * factors.get(path[-1], 1))
    solve_and_audit(get_problem(site), NSGA2MC)

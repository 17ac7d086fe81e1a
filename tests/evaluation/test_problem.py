"""DispatchProblem as pymoo and its users see it."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from mgproblems import DispatchProblem, InputError, Microgrid, get_problem
from mgproblems.evaluation import ENCODINGS

OFF_GENE, ON_GENE = 0.4, 0.5  # The manual puts the border at 0.45.


def unit(name, **keys):
    return {"name": name, "min_kw": 10, "max_kw": 200, "fuel_cost_per_h": [0, 0.2]} | keys


def site(demand_kw, **parts):
    return Microgrid(loads=[{"name": "town", "power_kw": demand_kw}], **parts)


def uniform_genes(problem, rows):
    return np.random.default_rng(1).uniform(problem.xl, problem.xu, (rows, problem.n_var))


def test_stock_nsga2_finds_a_feasible_front():
    problem = get_problem("resilient-6")
    result = minimize(problem, NSGA2(), ("n_gen", 20), seed=1)
    assert len(result.F) > 5
    assert all(problem.audit(problem.schedule(x)).feasible for x in result.X)


def test_the_decoder_shares_load_by_equal_marginal_cost():
    # 0.1 + 0.002 a = 0.2 + 0.001 b, and a + b = 200, give a = b = 100.
    units = [unit("a", fuel_cost_per_h=[0, 0.1, 0.001]), unit("b", fuel_cost_per_h=[0, 0.2, 0.0005])]
    problem = DispatchProblem(site([200, 50], generators=units))
    schedule = problem.schedule([ON_GENE] * 4 + [1])
    np.testing.assert_allclose(schedule[["a_kw", "b_kw"]], [[100, 100], [40, 10]], atol=1e-6)


@pytest.mark.parametrize(("trade_off", "import_kw"), [([1, 0], 80), ([0, 1], 0)])
def test_the_trade_off_genes_decide_between_grid_and_generator(trade_off, import_kw):
    grid = {"max_import_kw": 80, "max_export_kw": 0, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": 0}
    problem = DispatchProblem(site([100], generators=[unit("a")], grid=grid, objectives=["cost", "grid_import"]))
    assert problem.schedule([ON_GENE, *trade_off])["grid_kw"].item() == pytest.approx(import_kw)


@pytest.mark.parametrize(("sell_price", "grid_kw"), [(0.25, 80), (0.45, -50)])
def test_selling_above_the_buying_price_takes_the_better_direction(sell_price, grid_kw):
    # Buying saves 80 x (0.2 - 0.1) = 8; selling earns 50 x (price - 0.2), which is 2.5 or 12.5.
    grid = {"max_import_kw": 80, "max_export_kw": 50, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": sell_price}
    problem = DispatchProblem(site([100], generators=[unit("a")], grid=grid))
    assert problem.schedule([ON_GENE, 1])["grid_kw"].item() == pytest.approx(grid_kw)


def test_the_decoder_ramps_down_ahead_of_a_wished_stop():
    units = [unit("a", ramp_kw_per_h=50, initial_kw=150), unit("b", fuel_cost_per_h=[0, 0.9])]
    problem = DispatchProblem(site([200] * 4, generators=units))
    schedule = problem.schedule([ON_GENE] * 3 + [OFF_GENE] + [ON_GENE] * 4 + [1])
    np.testing.assert_allclose(schedule["a_kw"], [150, 100, 50, 0], atol=1e-6)


def test_the_decoder_refuses_a_stop_that_would_miss_a_later_peak():
    units = [unit("a", min_down_h=3, initial_kw=50), unit("b")]
    problem = DispatchProblem(site([50, 50, 300], generators=units))
    schedule = problem.schedule([OFF_GENE] * 3 + [ON_GENE] * 3 + [1])
    assert schedule["a_on"].tolist() == [1, 1, 1]
    assert problem.audit(schedule).feasible


def test_the_decoder_saves_charge_for_a_peak_that_nothing_else_can_meet():
    battery = {
        "name": "store",
        "capacity_kwh": 100,
        "min_soc": 0,
        "max_soc": 1,
        "initial_soc": 0.5,
        "final_soc": "free",
    }
    battery |= {"max_charge_kw": 50, "max_discharge_kw": 80, "charge_efficiency": 1, "discharge_efficiency": 1}
    problem = DispatchProblem(site([100, 100, 270], generators=[unit("a")], batteries=[battery]))
    np.testing.assert_allclose(problem.schedule([ON_GENE] * 3 + [1, 1, 1, 1])["store_kw"], [30, -50, 70], atol=1e-6)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_threads_copies_and_pymoo_all_give_the_same_values(encoding):
    problem = get_problem("resilient-3", encoding=encoding)
    X = uniform_genes(problem, 2001)
    alone = DispatchProblem(problem.microgrid, encoding, n_threads=1).evaluate_arrays(X)
    threaded = DispatchProblem(problem.microgrid, encoding, n_threads=3)
    threaded.evaluate_arrays(X)
    for other in (threaded, copy.deepcopy(threaded), pickle.loads(pickle.dumps(threaded))):
        for found, expected in zip(other.evaluate_arrays(np.asfortranarray(X)), alone, strict=True):
            np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(problem.evaluate(X, return_values_of=["F"]), alone[0])


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("gene", [np.inf, -np.inf, 1e30])
def test_genes_far_outside_their_bounds_still_give_numbers(encoding, gene):
    for name in ("resilient-6", "chp-4"):
        problem = get_problem(name, encoding=encoding)
        assert all(np.isfinite(part).all() for part in problem.evaluate_arrays(np.full((1, problem.n_var), gene)))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_gene_that_is_nan_is_refused(encoding):
    problem = get_problem("resilient-6", encoding=encoding)
    X = np.tile((problem.xl + problem.xu) / 2, (3, 1))
    X[2, 5] = np.nan
    for call in (problem.evaluate, problem.evaluate_arrays, problem.schedules):
        with pytest.raises(InputError, match="Gene 5 is NaN in row 2"):
            call(X)


@pytest.mark.parametrize(("miss_kw", "is_feasible"), [(0.49, True), (0.51, False)])
def test_full_states_its_balance_tolerance_to_pymoo_and_the_audit(miss_kw, is_feasible):
    problem = DispatchProblem(site([100], generators=[unit("a")]), "full", balance_tolerance_kw=0.5)
    x = np.array([(100 + miss_kw) / 200])
    assert (abs(problem.evaluate_arrays(x[None])[2].item()) <= 1e-4) == is_feasible
    assert problem.audit(problem.schedule(x)).feasible == is_feasible


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_shifting_moves_each_series_on_and_keeps_a_job_at_its_time(encoding):
    earlier = get_problem("resilient-3", encoding=encoding)
    jobs = [
        job.replace(earliest_h=job.earliest_h - 2, latest_h=job.latest_h - 2)
        for job in earlier.microgrid.flexible_loads
    ]
    later = DispatchProblem(earlier.microgrid.window(2, 22, flexible_loads=jobs), encoding)
    X = uniform_genes(earlier, 3)
    shifted = later.shift(X, earlier, 2, np.random.default_rng(1))
    np.testing.assert_array_equal(shifted[:, :22], X[:, 2:24])
    columns = [job.column for job in jobs]
    np.testing.assert_allclose(later.schedule(shifted[0])[columns], earlier.schedule(X[0])[columns][2:])


def test_a_case_with_nothing_to_decide_still_solves():
    grid = {"max_import_kw": 80, "max_export_kw": 0, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": 0}
    problem = DispatchProblem(site([10, 30], grid=grid), "paper")
    assert problem.evaluate(problem.xl, return_values_of=["F"]).item() == pytest.approx(4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda problem: DispatchProblem("resilient-3"), "get_problem"),
        (lambda problem: DispatchProblem(problem.microgrid, "decode"), "did you mean 'decoded'"),
        (lambda problem: DispatchProblem(problem.microgrid, objectives=["costs"]), "did you mean 'cost'"),
        (lambda problem: DispatchProblem(problem.microgrid, balance_tolerance_kw=1), 'needs encoding="full"'),
        (lambda problem: problem.schedule(None), "no feasible schedule"),
        (lambda problem: problem.schedule(uniform_genes(problem, 2)), "one row of genes"),
        (lambda problem: problem.audit(problem.xl), "is a DataFrame"),
        (lambda problem: problem.audit(problem.schedule(problem.xl)[:5]), "5 rows"),
        (lambda problem: problem.audit(problem.schedule(problem.xl).drop(columns="grid_kw")), "no column 'grid_kw'"),
        (lambda problem: problem.audit(problem.schedule(problem.xl).assign(grid_kw="n/a")), "'n/a' at step 0"),
        (lambda problem: problem.audit(problem.schedule(problem.xl).shift(freq=pd.Timedelta("1h"))), "Step 0"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(get_problem("resilient-3"))


def test_starting_points_keep_bounds_that_a_user_narrowed():
    problem = get_problem("resilient-6")
    problem.xu[:24] = OFF_GENE
    assert problem.starting_points(20, np.random.default_rng(1))[:, :24].max() == OFF_GENE


def test_a_huge_grid_limit_costs_no_precision():
    # The generator runs up to the price, where 0.1 + 0.002 P = 0.15.
    grid = {"max_import_kw": 1e12, "max_export_kw": 1e12, "buy_price_per_kwh": 0.15, "sell_price_per_kwh": 0.05}
    problem = DispatchProblem(site([100.123456], generators=[unit("a", fuel_cost_per_h=[0, 0.1, 0.001])], grid=grid))
    np.testing.assert_allclose(problem.schedule([ON_GENE, 1])[["a_kw", "grid_kw"]], [[25, 75.123456]], atol=1e-5)

"""Searching under outcomes: `solve`, every algorithm, studies, the command line and the pictures."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from command_line import run
from marks import slow_where
from matplotlib.figure import Figure
from pymoo.optimize import minimize

from algorithms import NSGA2MC
from mgproblems import (
    InfeasibleError,
    InputError,
    Microgrid,
    Study,
    exact_schedule,
    get_problem,
    load_study,
    make_algorithm,
    operate,
    solve,
    solve_exact,
    sweep,
)
from mgproblems.operation import savings_of
from mgproblems.report import plot_front, plot_hedging, plot_schedule, save_study
from mgproblems.solving import feasible_front, list_algorithms, proven_bounds, run_algorithm
from mgproblems.suite import generate_site
from mgproblems.uncertainty import Outcomes, cvar, load_outcomes, outage_survival, sample_outcomes


def quay(load_kw, **load):
    grid = {"max_import_kw": 100, "max_export_kw": 0, "buy_price_per_kwh": 0.1, "sell_price_per_kwh": 0}
    diesel = {"name": "diesel", "min_kw": 10, "max_kw": 100, "fuel_cost_per_h": [10, 0.5]}
    loads = [{"name": "town", "power_kw": load_kw, **load}]
    return Microgrid(step_minutes=60, loads=loads, generators=[diesel], grid=grid)


def calm_or_stormy(**load):
    """Without the diesel an hour costs 8 or 10, and 60 or 20 kWh are short. With it, it costs 22, 50 or 30."""
    calm = quay([80, 80], **load)
    return calm, Outcomes([calm, quay([160, 120], **load)], [0.9, 0.1])


PRICED = {"max_shed": 1, "shed_cost_per_kwh": 2}
RISK = ["cost", cvar("cost", 0.9)]
# The diesel runs in neither hour, in the first, or in both.
RISK_FRONT = [[0.9 * 16 + 18, 180], [0.9 * 30 + 10, 100], [0.9 * 44 + 8, 80]]


@pytest.fixture(scope="module")
def hedged():
    calm, outcomes = calm_or_stormy(**PRICED)
    return solve(calm, outcomes=outcomes, objectives=RISK, evaluations=500)


def test_the_front_of_cost_and_risk_is_the_one_worked_out_by_hand(hedged):
    np.testing.assert_allclose(hedged.F, RISK_FRONT)
    assert hedged.choose("best:cost,cost_cvar90<=150").schedule["diesel_kw"].tolist() == pytest.approx([10, 0])
    assert hedged.hedging.loc["forecast", ["cost", "cost_cvar90", "cost_p50"]].tolist() == pytest.approx(
        [32.4, 180, 16]
    )
    assert "Those flatter it" in repr(hedged)
    assert pickle.loads(pickle.dumps(hedged)).front.equals(hedged.front)


def test_the_front_of_cost_and_lost_load_is_the_one_worked_out_by_hand():
    calm, outcomes = calm_or_stormy()
    result = solve(calm, outcomes=outcomes, objectives=["cost", "lost_load"], evaluations=500)
    np.testing.assert_allclose(result.F, [[16.4, 8], [31, 6], [33, 2], [47.6, 0]], atol=1e-9)
    assert result.hedging["failure"].tolist() == pytest.approx([0.1, 0.1, 0.1, 0, 0.1])
    assert result.bounds is None
    assert solve(calm, outcomes=outcomes, evaluations=500).F.item() == pytest.approx(47.6)
    assert solve(get_problem(calm), outcomes=outcomes, max_failure=0.1, evaluations=500).F.item() == pytest.approx(16.4)


def test_the_bound_is_below_the_mean_of_each_outcomes_optimum(hedged):
    optima = [exact_schedule(each).value for each in hedged.outcomes]
    assert optima == pytest.approx([16, 80])
    assert 16 < hedged.bounds["cost_bound"][0] <= hedged.outcomes.probabilities @ optima
    assert "with each outcome known ahead" in hedged.proof


def test_plans_are_tried_on_the_unseen_outcomes_that_are_given():
    calm, outcomes = calm_or_stormy(**PRICED)
    result = solve(calm, outcomes=outcomes, unseen=[quay([110, 80], **PRICED)], evaluations=300, prove=False)
    assert (result.are_unseen, result.hedging.loc[0, "cost"]) == (True, pytest.approx(10 + 20 + 8))


def test_a_case_whose_own_series_have_no_schedule_gets_a_plan_for_its_outcomes():
    result = solve(quay([260, 50]), outcomes=[quay([50, 50])], evaluations=200)
    assert result.front["cost"].tolist() == pytest.approx([10])
    assert "On the case's own series, the chosen schedule breaks power_balance." in result.worth


def test_a_trusting_plan_that_is_cheaper_by_failing_is_called_so(hedged):
    calm, outcomes = calm_or_stormy()
    result = solve(calm, outcomes=outcomes, evaluations=200, prove=False)
    assert result.hedging["cost"].tolist() == pytest.approx([0.9 * 44 + 8, 0.9 * 16 + 2])
    assert "pays nothing for lost load" in result.worth
    assert "pays nothing" not in hedged.worth


@pytest.mark.parametrize(("unseen", "count"), [(None, 20), (30, 30)])
def test_a_time_limit_shortens_the_trial_unless_its_size_is_given(unseen, count):
    site = quay([50, 50])
    result = solve(site, outcomes=sample_outcomes(site, count=4), time_limit_s=1e-6, unseen=unseen)
    assert len(result.trials[0]) == count


def test_a_search_that_finds_no_plan_names_the_outcomes_and_the_remedy():
    with pytest.raises(InfeasibleError, match=r"(?s)fails with 0.5. In outcome 1 .* 50 kW.*Raise max_failure"):
        solve(quay([80]), outcomes=[quay([80]), quay([250])], evaluations=300)


def test_whatever_would_ignore_the_outcomes_refuses(hedged):
    problem = get_problem("storage", outcomes=sample_outcomes("storage", count=2), max_failure=1)
    assert problem.pareto_front() is None
    for call in (
        lambda: solve_exact(problem),
        lambda: operate(problem),
        lambda: sweep(problem, "grid.max_import_kw", [1]),
        lambda: proven_bounds(minimize(problem, NSGA2MC(pop_size=8), ("n_gen", 2), seed=1)),
        lambda: savings_of(hedged),
        lambda: Study([problem], ["NSGA2MC"], evaluations=100, runs=1, indicators=["proven_gap"]).run(workers=1),
        lambda: solve(problem, outcomes=["storage"]),
        lambda: solve("storage", unseen=["storage"]),
    ):
        with pytest.raises(InputError, match="outcomes"):
            call()


UNCONSTRAINED = ("MOEAD", "ParallelMOEAD", "MOPSO_CD")
NAMES = [name for names in list_algorithms().values() for name in names if name not in UNCONSTRAINED]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", slow_where(lambda name: name not in ("NSGA2", "KBEMO"), NAMES))
def test_every_algorithm_finds_only_points_that_some_plan_has(name):
    calm, outcomes = calm_or_stormy(**PRICED)
    is_single = name in ("APOA", "GA", "PSO", "DE")
    problem = get_problem(calm, outcomes=outcomes, objectives=RISK[: 2 - is_single])
    _, F = feasible_front(run_algorithm(problem, make_algorithm(name, problem), 600, 1))
    assert len(F)
    assert all(any(np.allclose(f, point[: len(f)]) for point in RISK_FRONT) for f in F)


@pytest.mark.parametrize("case", slow_where(lambda case: case != "hospital", ["atoll", "hospital", 201, 202, 203]))
def test_hedging_pays_on_unseen_outcomes(case):
    site = generate_site(case).replace(objectives=["cost"]) if isinstance(case, int) else case
    outcomes = sample_outcomes(site, weather=0.3, load=0.15) if isinstance(case, int) else load_outcomes(case, case)
    result = solve(site, outcomes=outcomes, prove=False)
    assert len(result.trials[0]) == 400
    assert result.audit.feasible
    assert result.hedging.loc[0, "cost"] < result.hedging.loc["forecast", "cost"]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["linked", "hydrogen", "cooling", "home", "factory", "minigrid"])
def test_networks_and_sites_with_rules_get_plans(case):
    outcomes = sample_outcomes(case, load=0.03, count=4)
    result = solve(case, outcomes=outcomes, evaluations=3000, unseen=4)
    problem = get_problem(case, outcomes=outcomes)
    F, G = problem.evaluate(problem.encode(result.schedule))
    assert not G.any()
    assert F.tolist() == pytest.approx(result.F[result.chosen].tolist(), rel=1e-4)


def test_survival_has_a_price():
    result = solve("hospital", objectives=["cost", "outage_survival"], evaluations=1500)
    assert result.front["outage_survival"].is_monotonic_increasing
    assert result.front["outage_survival"].nunique() > 2
    line = plot_schedule(result, figure=Figure())[-1].lines[0]
    assert line.get_ydata()[:-1].tolist() == outage_survival("hospital", result.schedule).tolist()


def test_the_pictures_show_each_plan_and_the_forecasts(hedged):
    front, spread = plot_hedging(hedged, figure=Figure())
    np.testing.assert_allclose(front.collections[0].get_offsets(), RISK_FRONT)
    assert spread.get_yticklabels()[-1].get_text() == "forecast: fails in 0.0%"
    assert plot_front(hedged, ax=Figure().add_subplot()).get_ylabel() == "Cost, worst 10% (currency)"


STUDY = """
format = 1
evaluations = 200
runs = 2
algorithms = ["NSGA2MC"]
[[problems]]
name = "atoll"
objectives = ["cost", "cost_cvar90"]
max_failure = 0.5
outcomes = {{ weather = 0.3, errors = {{ town.power_kw = 0.1 }}, count = 3, seed = {} }}
"""


@pytest.mark.slow
def test_no_inset_hides_the_plans_as_the_search_saw_them():
    outcomes = load_outcomes("hospital", "hospital")
    result = solve("hospital", outcomes=outcomes, objectives=RISK, max_failure=0.05, evaluations=5000)
    front = plot_hedging(result, figure=Figure())[0]
    to_axes = front.transData + front.transAxes.inverted()
    plans = np.vstack([result.front, result.hedging.iloc[:-1, :2]])
    assert not front.child_axes or to_axes.transform(plans)[:, 0].max() < 1 / 3


def test_a_study_tells_runs_on_other_outcomes_apart(tmp_path, blank_pictures):
    keys = []
    for seed in (1, 2, 1):
        (tmp_path / "study.toml").write_text(STUDY.format(seed))
        results = load_study(tmp_path / "study.toml").run(tmp_path / "out", workers=1)
        keys.append([cell["key"] for cell in results.cells.values()])
    assert keys[0] == keys[2] != keys[1]
    assert (results.runs["hypervolume_ratio"] > 0).all()
    save_study(results, tmp_path / "out")
    assert "3 outcomes" in (tmp_path / "out" / "report.md").read_text(encoding="utf-8")


def test_the_command_plans_for_outcomes(tmp_path, blank_pictures):
    stated = "--outcomes", "load=0.1,outages={ grid = 0.5, diesel = 0.1 },count=4", "--unseen", "outages=1,count=5"
    aims = "--objectives", "cost,cvar(cost, 0.975)", "--choose", "best:cost_cvar97.5", "--max-failure", 0.25
    done = run("solve", "hospital", *stated, *aims, "--evaluations", 300, "--out", tmp_path)
    assert done.exit_code == 0, done.output
    assert "On 5 outcomes that the search never saw" in " ".join(done.output.split())
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    front = pd.read_csv(tmp_path / "front.csv", index_col="solution")
    assert record["chosen"]["objectives"] == pytest.approx(front.iloc[-1].to_dict())
    assert (record["settings"]["outcomes"], record["settings"]["max_failure"]) == (4, 0.25)
    assert pd.read_csv(tmp_path / "hedging.csv")["plan"].iloc[-1] == "forecast"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Outage survival (h)" in page
    assert "What hedging is worth" in page
    assert "savings.csv" not in record["files"]

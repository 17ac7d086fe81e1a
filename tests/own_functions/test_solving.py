"""Searching with a user's functions, and what the MILP and the stored fronts say of them."""

import json
from pathlib import Path

import numpy as np
import own_rules
import pandas as pd
import pytest
from command_line import run
from matplotlib.figure import Figure
from own_rules import made_here, peak, weak_tie
from pymoo.optimize import minimize
from small_sites import two_hours, write_two_hours

from algorithms import DispatchSearch
from mgproblems import (
    InfeasibleError,
    InputError,
    InputWarning,
    ResilientDispatch,
    choose,
    diagnose,
    exact_front,
    exact_schedule,
    get_problem,
    make_algorithm,
    operate,
    solve,
    solve_exact,
    solve_intervals,
)
from mgproblems.indicators import hypervolume_ratio
from mgproblems.report import plot_front
from mgproblems.solving import feasible_front, proven_bounds

HARBOUR = Path(__file__).parents[2] / "configs" / "sites" / "harbour" / "harbour.toml"


@pytest.mark.parametrize("algorithm", ["DispatchSearch", "NSGA2MC", "HCHSNSGA2", "KBEMO", "NSAPOA", "NSGA2"])
@pytest.mark.parametrize("encoding", ["decoded", "paper"])
def test_algorithms_find_the_front_that_is_known_by_hand(algorithm, encoding):
    problem = get_problem(two_hours(), encoding, ["cost", peak], constraints=[weak_tie])
    _, F = feasible_front(minimize(problem, make_algorithm(algorithm, problem, pop_size=40), ("n_eval", 6000), seed=1))
    assert F[:, 1].max() <= 40 + 1e-6
    assert F[:, 0].min() == pytest.approx(44, abs=1)
    assert np.median(F[:, 0] - (60 - 0.4 * F[:, 1])) == pytest.approx(0, abs=0.5)


def test_the_solver_alone_finds_the_optimum_under_a_linear_rule():
    """The battery must keep 45% in every step: as a function, and for the MILP as a key."""
    site = get_problem("storage", objectives="grid_cost").microgrid
    (battery,) = site.batteries
    floor_soc = 0.9 * battery.initial_soc
    best = exact_schedule(site.replace(batteries=[battery.replace(min_soc=floor_soc)]))
    assert best.value > exact_schedule(site).value + 1
    problem = get_problem(site, constraints=[lambda batch: floor_soc - batch[f"{battery.name}_soc"].min(axis=1)])
    nothing = np.empty((0, problem.n_var)), np.empty((0, 1))
    proposal = problem.front_solver().propose(*nothing, 10, 30_000, np.inf, np.random.default_rng(1), lambda _: None)
    F, G, _ = problem.evaluate_arrays(proposal.X)
    assert not proposal.is_complete
    assert F[~G.any(axis=1)].min() == pytest.approx(best.value, rel=1e-4)


def test_a_seed_fixes_the_result_at_any_number_of_threads():
    fronts = [
        minimize(
            get_problem(HARBOUR, objectives=["cost", peak], n_threads=count), DispatchSearch(), ("n_eval", 3000), seed=1
        ).F
        for count in (1, 2)
    ]
    np.testing.assert_array_equal(*fronts)


@pytest.mark.slow
def test_on_the_harbour_a_search_comes_near_the_milp_with_the_same_rule():
    site = get_problem(HARBOUR).microgrid

    def limited(limit_kw, **changes):
        return site.replace(grid=site.grid.replace(max_import_kw=limit_kw), **changes)

    cheapest = [exact_schedule(limited(limit_kw, objectives=["cost"])) for limit_kw in np.linspace(0, 250, 21)]
    by_peak = [(each.value, each.schedule["grid_kw"].max()) for each in cheapest if each.schedule is not None]
    found = solve(site, objectives=["cost", peak], evaluations=100_000)
    assert hypervolume_ratio(found.F, by_peak) >= 0.97
    found = solve(site, constraints=[lambda batch: batch["grid_kw"] - 125], evaluations=100_000)
    assert hypervolume_ratio(found.F, exact_front(limited(125), 21).F) >= 0.97


def test_a_maximised_objective_keeps_its_sign_in_tables_decisions_and_plots():
    result = solve(two_hours(), objectives=["cost", made_here], evaluations=1000, choose="best:cost,made_here>=150")
    assert result.front["made_here"].max() == pytest.approx(200)
    assert 150 <= result.audit.objectives["made_here"] < 160
    assert result.summary().index[-1] == "most made_here"
    assert result.proof == "There is no proven bound, as the LP cannot read made_here: better schedules may exist."
    most, bare = result.front["made_here"].idxmax(), pd.DataFrame(result.front.to_dict())
    assert choose(result.front, "best", objective="made_here") == most
    assert choose(bare, "best", objective="made_here", objectives=["cost", made_here]) == most
    for front in (result, result.front):
        ax = plot_front(front, ax=Figure().add_subplot())
        assert ax.get_ylabel() == "made_here (kWh)"
        assert ax.collections[0].get_offsets()[:, 1].max() == pytest.approx(200)


def test_a_bound_says_that_it_leaves_a_constraint_out():
    result = solve(two_hours(), objectives="cost", constraints=weak_tie, evaluations=2000)
    assert result.audit.objectives["cost"] == pytest.approx(44, abs=1e-3)
    assert result.bounds["cost_bound"][0] == pytest.approx(20, abs=0.01)
    assert "The bound leaves out weak_tie" in result.proof


def test_what_reads_only_the_case_refuses_or_says_so():
    problem = get_problem(two_hours(), constraints=[weak_tie])
    for call in (solve_exact, lambda each: exact_front(each.microgrid), lambda each: exact_schedule(each.microgrid)):
        with pytest.raises(InputError, match="would ignore weak_tie"):
            call(problem)
    with pytest.raises(InputError, match="would ignore peak"):
        proven_bounds(minimize(get_problem(two_hours(), objectives=peak), DispatchSearch(), ("n_eval", 100), seed=1))
    assert get_problem("resilient-3", constraints=[weak_tie]).pareto_front() is None
    impossible = two_hours(constraints=[lambda batch: 101 - batch["grid_kw"]])
    assert diagnose(impossible).status == "undecided"
    with pytest.raises(InfeasibleError, match=r"(?s)not proven infeasible.*\[constraint_1\]"):
        solve(impossible, evaluations=300)


class OwnObjective(ResilientDispatch):
    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out, *args, **kwargs)
        out["F"][:, 1] = self.schedules(X)["grid_kw"].max(axis=1)


class ThirdObjective(ResilientDispatch):
    def __init__(self):
        super().__init__()
        self.n_obj += 1

    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out, *args, **kwargs)
        out["F"] = np.column_stack([out["F"], self.schedules(X)["grid_kw"].max(axis=1)])


class OwnConstraint(ResilientDispatch):
    def __init__(self):
        super().__init__()
        self.n_ieq_constr += 1

    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out, *args, **kwargs)
        out["G"] = np.column_stack([out["G"], self.schedules(X)["grid_import"] - 3000])


@pytest.mark.parametrize("kind", [OwnObjective, ThirdObjective, OwnConstraint])
def test_a_subclass_is_searched_but_never_taken_for_its_case(kind):
    for algorithm in ("DispatchSearch", "NSGA2MC", "HCHSNSGA2", "NSGA2"):
        found = minimize(kind(), make_algorithm(algorithm, kind()), ("n_eval", 300), seed=1)
        assert found.pop.get("F").shape[1] == kind().n_obj
    for call in (solve_exact, operate, solve_intervals):
        with pytest.raises(InputError, match=f"{kind.__name__} overrides evaluation"):
            call(kind())
    with pytest.warns(InputWarning, match="so it has none"):
        assert kind().pareto_front() is None
    if kind is OwnConstraint:
        result = solve(kind(), evaluations=2000)
        assert result.front["grid_import"].max() <= 3000
        assert (result.bounds, result.reference) == (None, None)
        assert "no proven bound, as a wrapper or a subclass" in result.proof
    else:
        with pytest.raises(InputError, match="computes objectives of its own"):
            solve(kind(), evaluations=300)


def test_the_command_line_takes_functions_from_a_file(tmp_path):
    case, out, rules = write_two_hours(tmp_path), tmp_path / "out", tmp_path / "my rules.py"
    rules.write_text(Path(own_rules.__file__).read_text())
    aims = ["--objectives", f"cost,{rules}:peak", "--constraints", f"{rules}:weak_tie"]
    assert run("solve", case, *aims, "--evaluations", 2000, "--out", out).exit_code == 0
    front = pd.read_csv(out / "front.csv")
    assert front["cost"].to_numpy() == pytest.approx(60 - 0.4 * front["peak"].to_numpy(), abs=0.05)
    assert "Highest import (kW)" in (out / "report.html").read_text(encoding="utf-8")
    record = json.loads((out / "run.json").read_text())["case"]
    assert (record["own_objectives"]["peak"]["unit"], record["constraints"]) == ("kW", ["weak_tie"])
    assert "keeps every rule" in run("check", case, *aims, "--schedule", out / "schedule.csv").output
    quick = ["--evaluations", 300, "--out", tmp_path / "other"]
    assert run("operate", case, *aims, *quick).exit_code == 0
    assert run("interval", case, *aims, *quick, "--load", "5%", "--samples", 3).exit_code == 0
    for refused, words in [
        (run("front", case, *aims[:2], "--out", out), "would ignore peak"),
        (run("solve", case, "--objectives", f"{rules}:nothing", "--out", out), "nothing returned NaN"),
    ]:
        assert (refused.exit_code, words in refused.output) == (2, True)

"""Losses, valve points, cold starts and free starts, beyond the search."""

import json
import math
import re
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from command_line import run
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from operated_sites import QUICK_MPC, battery, carried_out, diesel, site, tie
from random_rules import thermal_microgrid

from mgproblems import InputError, audit, get_problem, save_case, solve, sweep
from mgproblems.io import likely_slips
from mgproblems.model import InputWarning
from mgproblems.operation import State, next_set_points, operate, savings_of
from mgproblems.report import plot_schedule
from mgproblems.schedules.batch import inputs_of
from mgproblems.suite import stored_reference
from mgproblems.uncertainty import replay

LOSSES = {"b_per_kw": [[0.002]]}
SHORT = {"algorithm": "NSGA2", "evaluations": 200, "parameters": {"pop_size": 20}}


def lossy(load_kw=(19.2, 36.8), **parts):
    """Its diesel gives 20 and 40 kW, of which 0.8 and 3.2 are lost."""
    return site(list(load_kw), **{"step_minutes": 60, "generators": [diesel()], "losses": LOSSES} | parts)


def test_schedules_and_batches_have_the_losses():
    def lost(schedules):
        assert schedules.columns[-1] == "losses_kw"
        return schedules["losses_kw"].sum(axis=1)

    problem = get_problem(lossy(), objectives=["cost", lost])
    x = problem.starting_points(1, np.random.default_rng(0))[0]
    assert_allclose(problem.schedule(x)[["diesel_kw", "losses_kw"]], [[20, 0.8], [40, 3.2]])
    assert problem.evaluate(x, return_values_of=["F"])[1] == pytest.approx(4)
    assert inputs_of(problem.microgrid.functions[0], problem.microgrid) == ("diesel_kw",)


def test_only_a_site_with_losses_takes_their_name():
    with pytest.raises(InputError, match="two columns losses_kw; rename"):
        lossy(generators=[diesel(name="losses")])
    assert "losses_kw" in lossy(generators=[diesel(name="losses")], losses=None).power_columns
    limited = lossy(losses=None, limits=[{"name": "losses", "sum": {"diesel": 1}, "max_kw": 45}])
    assert sweep(limited, "losses.max_kw", [44], algorithm="milp").cases[44].limits[0].max_kw == 44


@pytest.mark.parametrize("rules", [{}, {"reserve": {"up_kw": 0}}], ids=["plain", "with a reserve"])
def test_balancing_covers_the_losses_and_counts_them_in_lost_load(rules):
    schedule = operate(lossy([19.2, 36.8, 47, 5], **rules), "rules", forecast="perfect").schedule
    assert_allclose(schedule["diesel_kw"][:3], [20, 40, 50])
    assert_allclose(schedule["lost_load_kw"][:3], [0, 0, 2], atol=1e-6)
    assert schedule["surplus_kw"][3] == pytest.approx(10 - 0.2 - 5)


def test_the_rules_have_the_battery_cover_the_losses_before_the_grid():
    microgrid = lossy([20], generators=[diesel(must_run=True)], batteries=[battery()], grid=tie())
    step = operate(microgrid, "rules", forecast="perfect").schedule.iloc[0]
    assert_allclose(step[["diesel_kw", "store_kw", "grid_kw"]].tolist(), [10, 10.2, 0], atol=1e-6)


@pytest.mark.parametrize("balance_first", ["grid", "battery", "follow-load"])
def test_the_audit_confirms_what_a_run_records_of_its_balance(balance_first):
    balanced = 0
    for microgrid in map(thermal_microgrid, range(30)):
        done = operate(microgrid, "rules", forecast="perfect", daily_jobs=False, balance_first=balance_first)
        missed = (done.schedule["lost_load_kw"] + done.schedule["surplus_kw"]).to_numpy()
        found = np.zeros(microgrid.steps)
        for violation in done.audit.violations:
            found[violation.step] += violation.amount * (violation.rule == "power_balance")
        assert_allclose(missed, found, atol=1e-5, err_msg=microgrid.name)
        assert not {each.rule for each in done.audit.violations} & {"ramp", "min_up", "min_down", "generator_limits"}
        balanced += np.sum((missed == 0) & (done.schedule.get("losses_kw", 0) > 0.01))
    assert balanced > 20


@pytest.mark.parametrize("name", ["deed-5", "uc-10"])
def test_a_replay_on_the_forecast_changes_nothing(name):
    known = stored_reference(name)
    outcome = replay(name, known.schedules[0], load=1e-13, samples=1).outcomes.iloc[0]
    assert outcome["holds"]
    assert outcome["cost"] == pytest.approx(known.F[0, 0], rel=1e-8)


def test_a_replay_follows_the_load_with_its_losses():
    schedule = pd.DataFrame({"town_kw": [19.2, 36.8], "diesel_kw": [20.0, 40.0]})
    assert replay(lossy(), schedule, load=0.1, samples=10).holds == 1


def test_a_free_start_frees_only_the_first_step_and_no_state_shows_it():
    microgrid = lossy([36.8, 9.8], generators=[diesel(initial_kw="free", ramp_kw_per_h=5, min_up_h=3)])
    for policy in ("rules", QUICK_MPC):
        first = next_set_points(microgrid.window(0, 1), State(), policy)
        assert first.state.output_kw == {"diesel": pytest.approx(40)}
        assert json.dumps(asdict(first.state)["output_kw"], allow_nan=False)
    assert next_set_points(microgrid, State(output_kw={"diesel": 20}), "rules").power_kw["diesel_kw"] == 25
    assert next_set_points(microgrid, State(output_kw={"diesel": math.inf}), "rules").power_kw["diesel_kw"] == 45
    assert operate(microgrid, "rules", forecast="perfect").schedule["diesel_kw"][1] in (0, pytest.approx(35))


@pytest.mark.parametrize(("off_h", "started"), [(2, "hot"), (3, "other")])
def test_balancing_starts_the_unit_that_is_cheaper_with_its_cold_start(off_h, started):
    units = [
        diesel(name="hot", cold_after_h=2, cold_start_cost=9, initial_state_h=off_h),
        diesel(name="other", start_cost=4),
    ]
    microgrid = site([30], step_minutes=60, generators=units)
    power_kw, _ = carried_out(microgrid, [30, 0, 0, 0])
    assert power_kw[microgrid.power_columns.index(f"{started}_kw")] == 30


def test_in_a_fleet_a_limit_or_a_state_tells_twins_apart():
    units = [diesel(name=f"g{number}", cold_after_h=2, cold_start_cost=9) for number in range(14)]
    limit = {"name": "ban", "sum": {"g0": 1}, "max_kw": 0}
    for parts, state, started in (({"limits": [limit]}, State(), "g1"), ({}, State(state_h={"g7": 1}), "g7")):
        power_kw = next_set_points(site([30], step_minutes=60, generators=units, **parts), state, "rules").power_kw
        assert power_kw[f"{started}_kw"] == pytest.approx(30)


def test_a_closed_loop_resumes_to_the_same_audited_run(tmp_path):
    valves = {"cost_per_h": 1, "rad_per_kw": 0.2}
    unit = diesel(initial_kw="free", ramp_kw_per_h=15, valve_point=valves, cold_after_h=1, cold_start_cost=2)
    microgrid = lossy([40, 35, 20, 30, 25, 35], generators=[unit], grid=tie(max_import_kw=15), caps={"cost": 200})

    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    whole = operate(microgrid, QUICK_MPC)
    with pytest.raises(KeyboardInterrupt):
        operate(microgrid, QUICK_MPC, checkpoint=tmp_path, progress=stop)
    with pytest.warns(InputWarning, match="Resuming"):
        resumed = operate(microgrid, QUICK_MPC, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.schedule, whole.schedule)
    assert whole.audit.feasible
    assert whole.schedule["diesel_kw"][0] > 25


def test_savings_and_the_picture_show_the_losses():
    result = solve(lossy(), **SHORT, prove=False)
    savings = savings_of(result)
    assert savings.table["losses_kwh"].tolist() == pytest.approx([4, 4])
    assert savings.against_rules == pytest.approx(0, abs=1e-6)
    ax = plot_schedule(result, figure=Figure())[0]
    assert "losses" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert ax.dataLim.ymin == pytest.approx(-3.2)


def test_the_savings_of_a_large_fleet_are_summed_without_a_warning(tmp_path):
    save_case(site([40], generators=[diesel(name=f"d{number}") for number in range(120)]), tmp_path / "case.toml")
    output = run("front", tmp_path / "case.toml", "--out", tmp_path / "out").output
    assert "Warning" not in output
    assert re.search(r"All generators: starts +1(\.00)? ", output)


def test_a_sweep_reaches_the_new_keys():
    unit = diesel(valve_point={"cost_per_h": 1, "rad_per_kw": 0.1})
    by_valves = sweep(lossy(generators=[unit]), "diesel.valve_point.cost_per_h", [0, 2], **SHORT).table()
    assert_allclose(by_valves["cost_min"], [20, 20 + 2 * (math.sin(1) + math.sin(3))])
    by_losses = sweep(lossy(), "losses.b_per_kw", [0, 1], scale=True, **SHORT)
    assert_allclose(by_losses.table()["cost_min"], [2 + 0.3 * 56, 20])
    assert not audit(lossy(), by_losses.results[0].schedule).feasible


def test_check_describes_losses_and_valve_points():
    output = run("check", "deed-5", "--time-limit", 0).output
    assert "Losses: 17,476.9 kW (1.89%) with every generator at max_kw" in output
    assert "g1 has 1, g2 has 2, g3 has 2, g4 has 3, g5 has 3" in output


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"generators": [diesel(cold_after_h=2)]}, "add cold_start_cost"),
        ({"generators": [diesel(cold_after_h=2, cold_start_cost=1, min_down_h=3)]}, "every start is cold"),
        ({"generators": [diesel(valve_point={"cost_per_h": 1, "rad_per_kw": 4e-5})]}, "no ripple"),
        ({"generators": [diesel(must_run=True, ramp_kw_per_h=5)]}, 'its initial_kw, or "free"'),
        ({"losses": {"b_per_kw": [[5e-8]]}}, "0.00025% of"),
    ],
)
def test_likely_slips_in_the_new_keys(parts, words):
    assert not likely_slips(lossy())
    (slip,) = likely_slips(lossy(**parts))
    assert words in slip

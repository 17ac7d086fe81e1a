"""A diagnosis names the rule that binds, and lists nothing that it has not established."""

import highspy
import numpy as np
import pytest
from command_line import run
from operated_sites import battery, diesel, pump, site, tie
from watched_highs import let_solves_take, watch_highs

from mgproblems import InfeasibleError, save_case, solve
from mgproblems.exact import Diagnosis, diagnose, exact_schedule
from mgproblems.solving import solve_exact

SPARE = diesel(name="spare", min_kw=0, max_kw=1)


@pytest.mark.parametrize(
    ("load_kw", "units", "expected"),
    [
        ([40, 4, 40], [diesel()], ["step 1: supply falls short of demand by 4 kW, because of diesel's min_kw = 10"]),
        (
            [41],
            [diesel(ramp_kw_per_h=15), SPARE],
            ["step 0: supply falls short of demand by 25 kW, because of diesel's ramp_kw_per_h = 15"],
        ),
        (
            [40],
            [diesel(min_down_h=3, initial_state_h=1)],
            ["step 0: supply falls short of demand by 40 kW, because of diesel's min_down_h = 3"],
        ),
        (
            [60, 20, 4],
            [diesel()],
            [
                "step 0: demand exceeds all supply by 10 kW",
                "step 2: supply falls short of demand by 4 kW, because of diesel's min_kw = 10",
            ],
        ),
    ],
)
def test_the_rule_is_named_only_where_it_binds(load_kw, units, expected):
    assert list(map(str, diagnose(site(load_kw, generators=units)).shortfalls)) == expected


@pytest.mark.parametrize(
    ("load_kw", "status", "expected"),
    [([40, 4], "undecided", []), ([60, 4], "infeasible", ["step 0: demand exceeds all supply by 10 kW"])],
)
def test_an_unfinished_solve_lists_only_what_is_certain(load_kw, status, expected, monkeypatch):
    get_info = highspy.Highs.getInfo

    def without_a_bound(highs):
        info = get_info(highs)
        info.mip_dual_bound = 0.0
        return info

    watch_highs(monkeypatch, getInfo=without_a_bound)
    diagnosis = diagnose(site(load_kw, generators=[diesel()]))
    assert (diagnosis.status, list(map(str, diagnosis.shortfalls))) == (status, expected)


def test_rules_that_there_was_no_time_to_part_are_not_said_to_bind_together():
    microgrid, said = site([41], generators=[diesel(ramp_kw_per_h=15)]), ""
    for solves_in_time in range(12):
        with pytest.MonkeyPatch.context() as monkeypatch:
            let_solves_take(monkeypatch, [0] * solves_in_time + [1000])
            said += str(diagnose(microgrid, time_limit_s=600))
    assert "one or more of min_kw, ramp_kw_per_h" in said
    assert "together" not in said


def test_the_time_limit_of_a_front_also_ends_its_diagnosis(monkeypatch):
    limits_s = []

    def unfinished(microgrid, time_limit_s):
        limits_s.append(time_limit_s)
        return Diagnosis("undecided")

    monkeypatch.setattr("mgproblems.exact.diagnose", unfinished)
    with pytest.raises(InfeasibleError, match="is proven infeasible"):
        solve_exact(site([60], generators=[diesel()]), time_limit_s=10)
    assert limits_s[0] <= 10


def test_a_long_horizon_is_examined_as_far_as_there_is_time(monkeypatch):
    load_kw = np.full(1800, 20.0)
    load_kw[[5, 1700]] = 4
    microgrid = site(load_kw, generators=[diesel()])
    assert [each.first_step for each in diagnose(microgrid, time_limit_s=600).shortfalls] == [5, 1700]
    let_solves_take(monkeypatch, [200])
    hurried = diagnose(microgrid, time_limit_s=600)
    assert ([each.first_step for each in hurried.shortfalls], hurried.steps_examined) == ([5], 600)
    assert "only for the first 600 steps" in str(hurried)


def test_a_beginning_cuts_no_window_and_asks_for_no_final_charge(monkeypatch):
    load_kw = np.full(600, 20.0)
    load_kw[5] = 200
    windows = {"early": (6, 18), "late": (190, 230), "last": (230, 240)}
    jobs = [pump(name=name, earliest_h=first, latest_h=last) for name, (first, last) in windows.items()]
    # The battery needs 400 hours to reach its final charge.
    store = battery(max_charge_kw=0.1, max_discharge_kw=0, final_soc=0.9)
    let_solves_take(monkeypatch, [200])
    hurried = diagnose(site(load_kw, batteries=[store], flexible_loads=jobs, grid=tie()), time_limit_s=600)
    assert (hurried.steps_examined, [each.first_step for each in hurried.shortfalls]) == (230, [5])


def test_a_long_feasible_horizon_needs_no_milp(tmp_path, monkeypatch):
    watch_highs(monkeypatch, lambda highs: pytest.fail("It used the MILP."))
    load_kw = np.random.default_rng(0).uniform(2, 45, 3000)
    save_case(site(load_kw, generators=[diesel()], batteries=[battery()]), tmp_path / "case.toml")
    assert "The case is feasible" in run("check", tmp_path / "case.toml", "--time-limit", 600).output


def test_where_costs_tie_the_battery_rests():
    store = battery(initial_soc=0.9, final_soc=0.5, charge_efficiency=0.95, discharge_efficiency=0.95)
    grid = tie(sell_price_per_kwh=-0.1)
    microgrid = site([1] * 6, [6] * 5 + [0], batteries=[store], grid=grid, objectives=["cost"])
    for result in (solve_exact(microgrid), exact_schedule(microgrid), solve(microgrid)):
        np.testing.assert_allclose(result.schedule["store_kw"], [0, 0, 0, 0, 0, 1], atol=1e-6)

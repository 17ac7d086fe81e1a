"""A user's functions in studies and closed loops."""

import numpy as np
import pytest
from own_rules import made_here, nothing, peak, weak_tie
from small_sites import two_hours, write_two_hours

from mgproblems import InputError, Study, get_problem, load_study, objective, operate
from mgproblems.operation import MPC, compare_policies
from mgproblems.report import save_study
from mgproblems.study import load_results

STUDY = """
format = 1
problems = ["case.toml"]
algorithms = ["NSGA2MC"]
objectives = ["cost"]
constraints = ["rules.py:cap"]
evaluations = 2000
runs = 2
"""


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_study_runs_again_when_a_value_that_its_function_reads_has_changed(tmp_path, workers):
    write_two_hours(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "rules.py").write_text("import limits\ndef cap(batch):\n    return batch['grid_kw'] - limits.KW\n")
    stored = []
    for limit_kw in (40, 40, 70):
        (tmp_path / "limits.py").write_text(f"KW = {limit_kw}")
        results = load_study(tmp_path / "study.toml").run(tmp_path / "out", workers=workers)
        assert results.fronts(results.problems[0], "NSGA2MC")[1][0, 0] == pytest.approx(60 - 0.4 * limit_kw, abs=0.3)
        stored.append(sum(path.is_file() for path in (tmp_path / "out").rglob("*")))
    assert stored[0] == stored[1] < stored[2]


def test_stored_results_keep_names_units_and_signs_without_the_functions(tmp_path):
    Study([two_hours()], ["NSGA2MC", "KBEMO"], 500, 2, objectives=["cost", made_here]).run(tmp_path / "runs", workers=1)
    results = load_results(tmp_path / "runs")
    points = results.points("quay", "best:cost,made_here>=100")
    assert points.query("point == 'best made_here'")["made_here"].min() > 150
    assert points.query("point.str.contains('>=')")["made_here"].min() >= 100
    save_study(results, tmp_path / "report")
    assert "made_here (kWh)" in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")


def test_a_faulty_function_stops_a_study_before_its_first_run():
    with pytest.raises(InputError, match="Problem 'quay': The objective nothing returned NaN"):
        Study([two_hours()], ["NSGA2MC"], 500, objectives=[nothing]).run(workers=1)


def test_a_closed_loop_keeps_a_constraint_and_reports_an_objective():
    policy = MPC(evaluations=2000, choose="best:cost")
    run = operate(two_hours(), policy, forecast="perfect", objectives=["cost", peak], constraints=[weak_tie])
    assert run.audit.feasible
    assert run.audit.objectives == pytest.approx({"cost": 44, "peak": 40}, abs=0.05)
    assert run.settings["constraints"] == ("weak_tie",)
    ignorant = operate(two_hours(), "rules", constraints=[lambda batch: batch["cost"] - 1])
    assert [violation.rule for violation in ignorant.other_violations] == ["constraint_1"]


def test_each_window_shows_a_function_the_columns_and_times_of_the_whole_site():
    site = get_problem("resilient-3", objectives="cost").microgrid.replace(start=None)
    job, firsts = site.flexible_loads[0], set()
    _, end, duration = site.job_steps(job)

    def as_late_as_it_can(schedules):
        firsts.add(schedules.time[0])
        return schedules[job.column] * (np.asarray(schedules.time) < end - duration)

    run = operate(site, MPC(evaluations=1500, replan_h=6), forecast="perfect", constraints=[as_late_as_it_can])
    assert firsts == {0, 6, 12, 18}
    assert np.flatnonzero(run.schedule[job.column])[0] == end - duration
    assert run.audit.feasible


def test_the_milp_policies_and_the_regret_refuse():
    for policy in ("milp", "perfect-foresight"):
        with pytest.raises(InputError, match="would ignore weak_tie"):
            operate(two_hours(), policy, constraints=weak_tie)
    with pytest.raises(InputError, match="would ignore peak"):
        compare_policies(two_hours(), ["rules"], regret=True, objectives=[peak])
    with pytest.raises(InputError, match="their own column 'surplus_kwh'"):
        operate(two_hours(), "rules", objectives=[objective(name="surplus_kwh")(peak)])

"""A closed loop that was stopped goes on to the result of an unbroken run, and only from its own checkpoint."""

import errno
import os
import re
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from command_line import run
from operated_sites import QUICK, QUICK_MPC, village

from mgproblems import InputWarning, operate, save_case
from mgproblems.operation import MPC, DayAhead, compare_policies

FORECAST = """
import os, pathlib, time

def guess(past, times):
    with open(os.environ["CALLS"], "a") as calls:
        calls.write("x")
    count = os.path.getsize(os.environ["CALLS"])
    if "STALL_AT" in os.environ:
        time.sleep({int(os.environ["STALL_AT"]) - 2: 1.2, int(os.environ["STALL_AT"]): 200}.get(count, 0))
    return {"town_kw": 30.0 + len(past) % 5, "pv_kw": 10.0}
"""


def stop_at(last):
    def progress(done, total):
        if done >= last:
            raise KeyboardInterrupt

    return progress


def interrupted(microgrid, policy, folder, step=5, **settings):
    with pytest.raises(KeyboardInterrupt):
        operate(microgrid, policy, checkpoint=folder, progress=stop_at(step), **settings)


def steps_done(*arguments, **settings):
    done = []
    return operate(*arguments, progress=lambda step, total: done.append(step), **settings), done


def assert_same(resumed, unbroken):
    for table in ("schedule", "set_points", "plans"):
        if getattr(unbroken, table) is not None:
            pd.testing.assert_frame_equal(getattr(resumed, table), getattr(unbroken, table), check_exact=True)
    assert (resumed.summary(), resumed.scales) == (unbroken.summary(), unbroken.scales)


@pytest.mark.parametrize(
    ("policy", "first_step"),
    [(MPC(**QUICK, first_evaluations=400), 12), (DayAhead(**QUICK), 9), (MPC(algorithm="MILP"), 12), ("rules", 12)],
    ids=["search", "day-ahead", "milp", "rules"],
)
def test_an_interrupted_run_goes_on_to_the_same_result(policy, first_step, tmp_path):
    microgrid = village(start=pd.Timestamp("2024-03-30", tz="Europe/Berlin"))
    interrupted(microgrid, policy, tmp_path, 11)
    with pytest.warns(InputWarning, match="Resuming"):
        resumed, done = steps_done(microgrid, policy, checkpoint=tmp_path)
    assert done == list(range(first_step, 17))
    assert_same(resumed, operate(microgrid, policy))


@pytest.mark.parametrize("example", ["home", "factory", "minigrid"])
@pytest.mark.parametrize(
    "policy", [MPC(algorithm="MILP", replan_h=6), pytest.param(MPC(**QUICK, replan_h=6), marks=pytest.mark.slow)]
)
def test_peaks_budgets_caps_and_tanks_carry_over_a_break(example, policy, tmp_path):
    unbroken = operate(example, policy)
    interrupted(example, policy, tmp_path, 0.55 * len(unbroken.schedule))
    with pytest.warns(InputWarning, match="Resuming"):
        resumed, done = steps_done(example, policy, checkpoint=tmp_path)
    assert len(done) == len(unbroken.schedule) / 2
    assert_same(resumed, unbroken)


def test_a_comparison_repeats_no_finished_run(tmp_path):
    arguments = {"case": village(1), "policies": {"a": QUICK_MPC, "b": "perfect-foresight"}, "runs": 2, "savings": True}
    with pytest.raises(KeyboardInterrupt):
        compare_policies(**arguments, checkpoint=tmp_path, progress=stop_at(27))
    done = []
    with pytest.warns(InputWarning, match="Resuming"):
        resumed = compare_policies(**arguments, checkpoint=tmp_path, progress=lambda step, total: done.append(step))
    assert done[:2] == [16, 28]
    unbroken = compare_policies(**arguments)
    pd.testing.assert_frame_equal(*(each.runs.drop(columns="cpu_seconds") for each in (resumed, unbroken)))
    pd.testing.assert_frame_equal(resumed.savings, unbroken.savings, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"forecast_error": 0.2},
        {"policy": DayAhead(algorithm="MILP", horizon_h=48)},
        {"case": village(start="2024-01-02")},
        {"case": village().map_series(lambda path, values: values * (1 + 1e-12 * (path[0] == "loads")))},
    ],
    ids=["seed", "setting", "policy", "date", "series"],
)
def test_the_checkpoint_of_other_work_is_named_kept_and_not_used(change, tmp_path):
    arguments = {"case": village(), "policy": DayAhead(algorithm="MILP")}
    interrupted(*arguments.values(), tmp_path, 8)
    (file,) = tmp_path.iterdir()
    with pytest.warns(InputWarning, match="another case, other settings"):
        assert steps_done(**arguments | change, checkpoint=tmp_path)[1][0] == 1
    assert file.exists()


def test_an_edited_forecast_is_other_work(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("def guess(past, times):\n    return {'town_kw': 30.0, 'pv_kw': 0.0}\n")
    interrupted(village(), "rules", tmp_path, forecast=f"{file}:guess")
    file.write_text(file.read_text().replace("30.0", "31.0"))
    with pytest.warns(InputWarning, match="another case, other settings"):
        operate(village(), "rules", checkpoint=tmp_path, forecast=f"{file}:guess")


class Trap:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


@pytest.mark.parametrize("fault", ["cut", "flipped", "format", "pickle"])
def test_a_checkpoint_that_cannot_be_trusted_is_not_used(fault, tmp_path):
    interrupted(village(), "rules", tmp_path)
    (file,) = tmp_path.iterdir()
    content, arrays = file.read_bytes(), dict(np.load(file))
    if fault in ("cut", "flipped"):
        file.write_bytes(content[:300] + (b"" if fault == "cut" else bytes([content[300] ^ 1]) + content[301:]))
    elif fault == "format":
        newer = re.sub(rb'"format": \d+', b'"format": 99', arrays["values"].tobytes())
        np.savez(file, **arrays | {"values": np.frombuffer(newer, np.uint8)})
    else:
        np.savez(file, **arrays | {"power_kw": np.array([Trap(tmp_path / "ran")])})
    with pytest.warns(InputWarning) as said:
        assert steps_done(village(), "rules", checkpoint=tmp_path)[1][0] == 1
    assert "begins again" in str(said[-1].message)
    assert not (tmp_path / "ran").exists()


def test_a_full_disk_does_not_end_the_run(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(InputWarning, match="the disk is full"):
        assert len(operate(village(), "rules", checkpoint=tmp_path).schedule) == 16


@pytest.mark.slow
@pytest.mark.parametrize(("policies", "stall_at"), [("mpc", 9), ("day-ahead,mpc", 16)])
def test_a_killed_command_goes_on_to_the_same_files(policies, stall_at, tmp_path, monkeypatch):
    save_case(village(), tmp_path / "case.toml")
    (tmp_path / "mine.py").write_text(FORECAST)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", str(calls := tmp_path / "calls"))
    command = ["operate", "case.toml", "--policy", policies, "--forecast", "mine.py:guess", "--algorithm", "KBEMO"]
    command += ["--evaluations", "200", "--parameter", "pop_size=20", "--out"]

    def count_calls(out):
        calls.write_text("")
        outcome = run(*command, out)
        assert outcome.exit_code == 0, outcome.output
        return calls.stat().st_size

    whole = count_calls("unbroken")
    calls.write_text("")
    environment = os.environ | {"STALL_AT": str(stall_at)}
    with subprocess.Popen([sys.executable, "-m", "mgproblems", *command, "killed"], env=environment) as process:
        while calls.stat().st_size < stall_at and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    assert {entry.name for entry in (tmp_path / "killed").iterdir()} == {"checkpoint", ".mgproblems.lock"}
    assert count_calls("killed") <= whole - (stall_at - 2)
    files = [sorted((tmp_path / out).iterdir()) for out in ("killed", "unbroken")]
    for resumed, unbroken in zip(*files, strict=True):
        # The others hold the time taken.
        if resumed.name not in ("run.json", "runs.csv", "summary.csv"):
            assert resumed.read_bytes() == unbroken.read_bytes(), resumed.name

"""What a command shows while it works. The work is made up, by standing in for a public function."""

import threading
import time

import numba
import pytest
from command_line import run
from operated_sites import site, tie

from mgproblems import InputError, save_case


@pytest.fixture
def front_does(tmp_path, monkeypatch):
    def front_does(work, *options):
        def solve_exact(*_, progress, **__):
            work(progress)
            raise InputError("That is all.")

        monkeypatch.setattr("mgproblems.solving.solve_exact", solve_exact)
        return run("front", "storage", "--out", tmp_path, *options)

    return front_does


def test_compiling_is_announced_once_and_only_when_it_happens(front_does):
    double = numba.njit(lambda value: 2 * value)
    assert [front_does(lambda _: (double(1), double(1.5))).output.count("Compiling") for _ in "ab"] == [1, 0]


@pytest.mark.parametrize(
    ("is_slow", "options", "is_advised"), [(True, (), True), (False, (), False), (True, ("--time-limit", 900), False)]
)
def test_only_slow_work_without_a_limit_gets_advice(is_slow, options, is_advised, front_does, monkeypatch):
    timers, timer = [], threading.Timer
    monkeypatch.setattr(
        threading, "Timer", lambda _, *call: timers.append(timer(0 if is_slow else 600, *call)) or timers[-1]
    )

    def wait(_):
        for each in timers:
            if is_slow and each.ident:
                each.join()

    assert ("--time-limit SECONDS" in front_does(wait, *options).output) == is_advised
    assert all(each.finished.is_set() for each in timers)


def test_ctrl_c_inside_a_kernel_is_an_interruption_and_other_faults_stay_visible(front_does):
    def fail(cause):
        raise SystemError("CPUDispatcher returned a result with an exception set") from cause

    assert front_does(lambda _: fail(KeyboardInterrupt())).exit_code == 130
    with pytest.raises(SystemError):
        front_does(lambda _: fail(None))


def test_a_table_lines_up_wide_letters_and_drops_control_codes(tmp_path):
    loads = [{"name": "柴油", "power_kw": [1234.5, 1234.5]}, {"name": "abcd", "power_kw": [0.01234, 0.01234]}]
    save_case(site([1, 1], grid=tie(), name="a\x1b[2J").replace(loads=loads), tmp_path / "case.toml")
    output = run("check", tmp_path / "case.toml", "--time-limit", 0).output
    wide, narrow = (next(line for line in output.splitlines() if number in line) for number in ("1,234.50", "0.0123"))
    # Each of the two letters takes two columns.
    assert wide.index("1,234.50") + len("1,234.50") + 2 == narrow.index("0.0123") + len("0.0123")
    assert output.startswith("a [2J: grid-tied")


def test_progress_in_a_log_is_a_line_now_and_then(front_does, monkeypatch):
    clock_s = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock_s[0])

    def work(progress):
        for clock_s[0] in range(1, 11):
            progress(clock_s[0], 10)

    lines = [line for line in front_does(work).output.splitlines() if line.startswith("Solving")]
    assert [line.split()[-1] for line in lines] == ["...", "50%", "100%"]


@pytest.mark.parametrize(("text", "value"), [("5", 5), (".5", 0.5), ("True", True), ("[1, 2]", [1, 2]), ("a/b", "a/b")])
def test_parameters_have_types(text, value, tmp_path):
    (tmp_path / "own.py").write_text(
        "from algorithms import KBEMO\n"
        "from mgproblems import InputError\n"
        "class Telling(KBEMO):\n"
        "    def __init__(self, key=None):\n"
        "        raise InputError(f'It got {key!r}.')\n"
    )
    options = ("--algorithm", f"{tmp_path / 'own.py'}:Telling", "--parameter", f"key={text}", "--out", tmp_path / "out")
    assert f"It got {value!r}." in run("solve", "storage", *options).output

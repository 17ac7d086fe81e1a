"""The process that compiles beside the first run."""

import shutil
import subprocess
import sys

import pytest

from mgproblems.cli import head_start
from mgproblems.runtime import second_process
from mgproblems.runtime.second_process import compiling_aside


@pytest.fixture(autouse=True)
def sleeper(tmp_path, monkeypatch):
    (tmp_path / "sleeper.py").write_text("import time\ntime.sleep(60)\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")


def test_an_inner_block_shares_the_process_and_the_outer_one_ends_it():
    with pytest.raises(KeyboardInterrupt), compiling_aside("sleeper") as outer:
        with compiling_aside("sleeper") as inner:
            assert inner is outer
        assert outer.poll() is None
        raise KeyboardInterrupt
    assert outer.poll() is not None
    with compiling_aside("sleeper") as later:
        assert later.poll() is None


@pytest.mark.parametrize("obstacle", ["one thread", "no cache", "frozen", "no python"])
def test_none_starts_where_it_cannot_help(obstacle, tmp_path, monkeypatch):
    if obstacle == "one thread":
        monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    elif obstacle == "no cache":
        (tmp_path / "cache").write_text("a file")
    elif obstacle == "frozen":
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    else:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with compiling_aside("sleeper") as process:
        assert process is None


def test_only_the_first_default_search_gets_a_head_start(tmp_path):
    running = []
    solve = head_start.with_head_start(lambda **_: running.append(list(second_process._running)))
    solve(algorithm=None, encoding="decoded")
    solve(algorithm="NSGA2", encoding="decoded")
    solve(algorithm=None, encoding="paper")
    (tmp_path / "cache" / "kernels" / "mgproblems.search.gene_moves-0123456789abcdef").mkdir(parents=True)
    solve(algorithm=None, encoding="decoded")
    assert running == [["mgproblems.solving.precompilation"], [], [], []]


@pytest.mark.slow
def test_what_an_interrupted_first_run_left_out_is_compiled_before_the_clock_starts(tmp_path):
    script = "from mgproblems import solve\nsolve('storage', evaluations=200, phases=lambda phase, _: print(phase))"

    def compiles_first():
        return subprocess.check_output([sys.executable, "-c", script]).startswith(b"compiling")

    assert [compiles_first(), compiles_first()] == [True, False]
    for folder in (tmp_path / "cache" / "kernels").glob("operators.*"):
        shutil.rmtree(folder)
    assert compiles_first()

import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
import time

import joblib
import numba
import numpy as np
import pytest
from pymoo.problems.functional import FunctionalProblem
from study_parts import OWN_CODE, untimed, write_study

from mgproblems import InputError
from mgproblems.solving import list_algorithms
from mgproblems.study import Study, load_results, load_study
from mgproblems.suite import copy_case

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_dead_clients():
    """A Dask client that is collected while a cluster starts would stall it."""
    gc.collect()


@pytest.fixture(autouse=True)
def no_profiler(monkeypatch):
    """Dask's profiler calls ``sys._current_frames``, in which a worker on Python 3.11 can deadlock."""
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED", "False")
    if configuration := sys.modules.get("dask.config"):
        configuration.refresh()


MIXED = """
problems = ["own.py:Bowls", { name = "site/case.toml", objectives = ["grid_cost", "rules.py:peak"] }]
algorithms = ["NSGA3", "NSGA2MC", { name = "own:Flawed", parameters = { flaw = "raises" } }]
evaluations = 60
runs = 3
parameters = { pop_size = 10 }
"""


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    raise TimeoutError


def mixed_study(folder):
    file = write_study(folder, MIXED)
    copy_case("storage", folder / "site")
    (folder / "rules.py").write_text("def peak(schedules):\n    return schedules['grid_kw'].max(axis=1)\n")
    return load_study(file)


def assert_same(results, expected):
    assert untimed(results.runs).equals(untimed(expected.runs))
    assert set(results.runs["error"]) == {"", "RuntimeError: lost <its> way"}


def test_two_workers_give_what_one_gives(tmp_path):
    study = mixed_study(tmp_path)
    assert_same(study.run(workers=2), study.run(workers=1))


@pytest.mark.parametrize(("second_s", "has_workers"), [(0, False), (1e6, True)])
def test_by_default_workers_start_only_once_runs_prove_long(second_s, has_workers, monkeypatch):
    study, clock, pools, parallel = Study(["zdt1"], ["NSGA2MC"], 500, 5), time.perf_counter, [], joblib.Parallel
    expected = study.run(workers=1)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(joblib, "Parallel", lambda count, **keys: pools.append(count) or parallel(count, **keys))

    def set_clock(done, total):
        monkeypatch.setattr(time, "perf_counter", lambda: clock() * second_s * (done >= 2))

    assert untimed(study.run(progress=set_clock).runs).equals(untimed(expected.runs))
    assert pools == [2] * has_workers


@pytest.mark.filterwarnings("ignore::RuntimeWarning:pymoo")
@pytest.mark.parametrize("name", ["sphere", "zdt1", "storage"])
def test_every_algorithm_travels_and_repeats(name):
    suits = dict.fromkeys(("DE", "GA", "PSO", "APOA"), "sphere") | {"DispatchSearch": "storage"}
    algorithms = [each for names in list_algorithms().values() for each in names if suits.get(each, "zdt1") == name]
    problem = name if name == "storage" else {"name": name, "parameters": {"n_var": 4}}
    study = Study([problem], algorithms, 96, 2, parameters={"pop_size": 24})
    here, there = study.run(workers=1), study.run(workers=2)
    assert set(here.runs["status"]) == {"feasible"}, set(here.runs["error"])
    for algorithm in algorithms:
        np.testing.assert_equal(here.fronts(name, algorithm), there.fronts(name, algorithm), err_msg=algorithm)


@pytest.mark.parametrize("workers", [2, None])
def test_a_run_that_kills_its_worker_is_the_only_one_lost(tmp_path, workers, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    text = "problems = 'own.py:Bowls'\nalgorithms = 'own.py:Flawed'\nevaluations = 30\nruns = 6\n"
    runs = (
        load_study(write_study(tmp_path, text + "parameters = { pop_size = 10, flaw = 'exits' }"))
        .run(workers=workers)
        .runs
    )
    assert list(runs["status"]) == ["feasible", "error", "feasible", "feasible", "feasible", "feasible"]
    assert "process died" in runs["error"][1]


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
def test_a_killed_study_resumes_to_the_table_of_an_unbroken_one(tmp_path):
    switch, broken = tmp_path / "go on", tmp_path / "broken"
    flawed = f"{{ name = 'own.py:Flawed', parameters = {{ flaw = 'hangs', bad_seed = 3, switch = '{switch}' }} }}"
    text = f"problems = 'own.py:Bowls'\nalgorithms = ['SPEA2', {flawed}]\nevaluations = 60\nruns = 5\n"
    file = write_study(tmp_path, text + "parameters = { pop_size = 10 }")
    command = [sys.executable, "-m", "mgproblems", "study", file, "--out", broken, "--workers"]
    with subprocess.Popen([*command, "2"], start_new_session=True, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: len(list(broken.rglob("seed-*.json"))) >= 5)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    kept = {path: path.stat().st_mtime_ns for path in broken.rglob("seed-*.json")}
    assert len(kept) < 10
    switch.touch()
    assert f"{len(kept)} were stored already" in subprocess.check_output([*command, "1"], encoding="utf-8")
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    resumed, unbroken = load_results(broken), load_study(file).run(workers=1)
    assert untimed(resumed.summary()).equals(untimed(unbroken.summary()))
    assert resumed.table().equals(unbroken.table())


@contextlib.contextmanager
def dask(folder, *arguments):
    folder.mkdir()
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def test_dask_workers_without_the_files_give_the_same(tmp_path):
    distributed = pytest.importorskip("distributed")
    study, card = mixed_study(tmp_path / "client"), tmp_path / "scheduler.json"
    expected = study.run(workers=1)

    def hide_the_files(done, total):
        if not done:
            (tmp_path / "client").rename(tmp_path / "hidden")

    with contextlib.ExitStack() as stack:
        stack.enter_context(dask(tmp_path / "scheduler", "scheduler", "--port", 0, "--scheduler-file", card))
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for name in ("first", "second"):
            options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / name)
            stack.enter_context(dask(tmp_path / name, "worker", address, *options))
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            results = study.run(tmp_path / "out", scheduler=address, progress=hide_the_files)
            counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert_same(results, expected)
    assert sum(counts.values()) == 18
    assert min(counts.values()) > 0
    (tmp_path / "hidden").rename(tmp_path / "client")
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        study.run(scheduler="no-protocol://127.0.0.1")


@pytest.mark.parametrize("joins_late", [False, True])
@pytest.mark.parametrize(("change", "is_refused"), [("minor", True), ("patch", False)])
def test_a_dask_worker_on_another_minor_python_gets_no_run(change, is_refused, joins_late, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    major, minor = sys.version_info[:2]
    theirs = f"{major}.{minor + 1}.0" if change == "minor" else f"{major}.{minor}.999"
    study = load_study(
        write_study(tmp_path, "problems = 'own.py:Bowls'\nalgorithms = 'NSGA2'\nevaluations = 100\nruns = 2")
    )

    def pretend():
        import platform

        platform.python_version = lambda: theirs

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        submit, checked = distributed.Client.submit, list(client.nthreads())

        def to_a_new_worker(*given, **options):
            if checked:
                client.restart_workers([checked.pop()], timeout=120)
                client.wait_for_workers(1, timeout=120)
                client.run(pretend)
            return submit(*given, **options)

        if joins_late:
            monkeypatch.setattr(distributed.Client, "submit", to_a_new_worker)
        else:
            client.run(pretend)
        if not is_refused:
            assert set(study.run(scheduler=cluster.scheduler_address).runs["status"]) == {"feasible"}
            return
        who = "A worker that joined" if joins_late else "The worker at tcp://127.0.0.1"
        with pytest.raises(InputError, match=f"{who}.*{theirs}.*install Python {major}.{minor},"):
            study.run(tmp_path / "out", scheduler=cluster.scheduler_address)
    assert not list(tmp_path.rglob("seed-*.json"))


def test_a_study_reaches_its_cluster_after_one_that_had_a_wrong_address(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    study = load_study(
        write_study(tmp_path, "problems = 'own.py:Bowls'\nalgorithms = 'NSGA2'\nevaluations = 100\nruns = 1")
    )
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    new_loop = distributed.utils.get_loop_factory

    def collect_at_the_worst_moment():
        gc.collect()
        return new_loop()

    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        gc.disable()
        try:
            with pytest.raises(InputError, match="No Dask scheduler answers"):
                study.run(scheduler="no-protocol://127.0.0.1")
            monkeypatch.setattr(distributed.utils, "get_loop_factory", collect_at_the_worst_moment)
            assert set(study.run(scheduler=cluster.scheduler_address).runs["status"]) == {"feasible"}
        finally:
            gc.enable()


@contextlib.contextmanager
def one_worker(folder, n_threads):
    """Give a client of a local cluster."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder / "dask")}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=n_threads, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_dask_worker_with_many_threads_gives_the_same(tmp_path):
    text = "problems = 'own.py:Bowls'\nalgorithms = 'own.py:Flawed'\nevaluations = 200\nruns = 6\n"
    code = OWN_CODE.replace("        children = super()", "        time.sleep(0.002)\n        children = super()")
    study = load_study(write_study(tmp_path, text + "parameters = { pop_size = 10, flaw = 'global' }", code))
    with one_worker(tmp_path, 4) as client:
        assert untimed(study.run(scheduler=client.scheduler.address).runs).equals(untimed(study.run(workers=1).runs))


def test_a_run_on_a_dask_worker_gets_one_thread(tmp_path):
    def default_threads():
        import numba

        return numba.config.NUMBA_NUM_THREADS

    problem = FunctionalProblem(1, [lambda x: default_threads()], xl=0, xu=1)
    with one_worker(tmp_path, 1) as client:
        client.run(lambda: setattr(numba.config, "NUMBA_NUM_THREADS", 16))
        results = Study({"count": problem}, "GA", 10, 1).run(scheduler=client.scheduler.address)
        assert list(client.run(default_threads).values()) == [16]
    assert results.fronts("count", "GA")[1].tolist() == [[1]]


@pytest.mark.parametrize("change", ["highspy", "source"])
def test_a_dask_worker_with_another_highs_or_other_source_is_refused(change, tmp_path):
    def pretend():
        import algorithms

        if change == "highspy":
            (tmp_path / "highspy-1.0.dist-info").mkdir()
            (tmp_path / "highspy-1.0.dist-info" / "METADATA").write_text("Name: highspy\nVersion: 1.0\n")
            sys.path.insert(0, str(tmp_path))
        else:
            algorithms.__path__.append(str(write_study(tmp_path, "").parent))

    with one_worker(tmp_path, 1) as client:
        client.run(pretend)
        with pytest.raises(InputError, match=f"The worker at .*install .*{change}"):
            Study("zdt1", "NSGA2", 100, 1).run(scheduler=client.scheduler.address)


def test_a_run_that_kills_its_dask_worker_is_the_only_one_lost(tmp_path):
    configuration = pytest.importorskip("dask.config")
    text = "problems = 'own.py:Bowls'\nalgorithms = 'own.py:Flawed'\nevaluations = 30\nruns = 4\n"
    study = load_study(write_study(tmp_path, text + "parameters = { pop_size = 10, flaw = 'exits', bad_seed = 1 }"))
    with configuration.set({"distributed.scheduler.allowed-failures": 0}), one_worker(tmp_path, 4) as client:
        runs = study.run(scheduler=client.scheduler.address).runs
    assert list(runs["status"]) == ["error", "feasible", "feasible", "feasible"]

"""How the tests share the cores."""

import gc
import os
from pathlib import Path

import pytest

MOST_WORKERS = 8


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers(config):
    """Run one file in this process, where it starts sooner and ``-s`` works, and more on every core."""
    files = {argument.partition("::")[0] for argument in config.args}
    if len(files) == 1 and files.pop().endswith(".py"):
        return 0
    if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ:
        return None
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, MOST_WORKERS)


def pytest_configure(config):
    if config.getoption("numprocesses"):
        # The workers inherit these. Idle BLAS threads spin; ours sleep, and two keep the threaded code under test.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")
        os.environ.setdefault("NUMBA_NUM_THREADS", "2")
    gc.set_threshold(100_000)  # As the command line does.


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels(worker_id, tmp_path_factory):
    """Have the workers split the compiling, since each would otherwise compile the same kernels at the same time."""
    if worker_id != "master":
        from kernels import compile_together

        compile_together(tmp_path_factory.getbasetemp().parent)


@pytest.fixture
def blank_pictures(monkeypatch):
    """Save each figure as a few bytes. Drawing takes most of a command's time, and other tests draw the same."""

    def savefig(figure, target, **options):
        if hasattr(target, "write"):
            target.write(b"blank")
        else:
            Path(target).write_bytes(b"blank")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", savefig)

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numba
import numpy as np
import pytest
from packaging.requirements import Requirement
from toy_problems import FencedBowls, MixedGenes

from mgproblems.solving import list_algorithms, make_algorithm, run_algorithm

CALLEE = "from mgproblems.runtime.compilation import kernel\n@kernel\ndef value():\n    return {}\n"
CALLER = "from toy.callee import value\n" + CALLEE.replace("value", "twice").format("2 * value()")
STRAY = """
from mgproblems.runtime.compilation import inner_kernel, lean_kernel
@inner_kernel
def fourth(values):
    return values[3]
@lean_kernel
def read(values):
    return fourth(values)
"""
WITHOUT_JIT = """
import sys, warnings
sys.path.insert(0, {tests!r})
from toy_problems import FencedBowls, MixedGenes
from mgproblems import InputError
from mgproblems.solving import make_algorithm, run_algorithm, solve
warnings.simplefilter("error", RuntimeWarning)
for name in {names}:
    problem = FencedBowls(1) if name == "APOA" else MixedGenes()
    print(run_algorithm(problem, make_algorithm(name, problem, pop_size=12), 60, 1).pop.get("X").tolist())
for call in (lambda: solve("storage"), lambda: make_algorithm("AGEMOEA", MixedGenes())):
    try:
        call()
    except InputError as error:
        print(error)
"""


def run(script, folder, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables
    done = subprocess.run([sys.executable, "-Bc", script], cwd=folder, env=environment, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    "locator",
    [
        "",
        *(
            pytest.param(f"{kind}CacheLocator", marks=pytest.mark.slow)
            for kind in ("InTree", "UserProvided", "IPython")
        ),
    ],
)
def test_the_cache_is_used_and_notices_a_changed_callee_in_another_file(locator, tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    (package / "caller.py").write_text(CALLER)

    def run_with(value):
        (package / "callee.py").write_text(CALLEE.format(value))
        script = "from toy.caller import twice; print(twice(), len(twice.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_CACHE_LOCATOR_CLASSES": locator}
        return subprocess.check_output(
            [sys.executable, "-Bc", script], cwd=tmp_path, env=environment, text=True
        ).split()

    assert [run_with(1), run_with(1), run_with(5)] == [["2", "0"], ["2", "1"], ["10", "0"]]


def test_a_kernel_counts_as_compiled_only_if_its_code_will_load(tmp_path):
    (tmp_path / "toy.py").write_text(CALLEE.format(7))
    script = "from mgproblems.runtime.compilation import is_compiled; from toy import value\n"
    script += "print(is_compiled(value), value() and bool(value.stats.cache_hits))"

    def promised_and_loaded(**processor):
        return run(script, tmp_path, **processor).stdout.strip()

    assert promised_and_loaded(NUMBA_CPU_NAME="generic") == "False False"
    assert promised_and_loaded(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="+sse2") == "False False"
    assert [promised_and_loaded(), promised_and_loaded()] == ["False False", "True True"]
    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:-100])
    assert promised_and_loaded() == "False False"


def test_a_numba_whose_private_names_may_differ_cannot_be_installed():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (allowed,) = [each.specifier for each in map(Requirement, project["dependencies"]) if each.name == "numba"]
    assert numba.__version__ in allowed
    assert "0.999" not in allowed


@pytest.mark.slow
def test_a_build_with_bounds_checks_has_its_own_cache_and_catches_a_stray_index(tmp_path):
    (tmp_path / "stray.py").write_text(STRAY)

    def read_past_a_view(is_checked):
        script = "import numpy, stray\ntry: print(stray.read(numpy.arange(4)[:2]))\nexcept IndexError: print('caught')"
        return run(script, tmp_path, NUMBA_BOUNDSCHECK=str(is_checked)).stdout.strip()

    assert [read_past_a_view(is_checked) for is_checked in (0, 1, 0)] == ["3", "caught", "3"]


def test_a_run_outlives_a_damaged_cache_and_one_that_cannot_be_made(tmp_path):
    (tmp_path / "toy.py").write_text(CALLEE.format(7))
    script = "from toy import value; print(value(), len(value.stats.cache_hits))"
    assert run(script, tmp_path).stdout.split() == ["7", "0"]
    (file,) = (tmp_path / "cache").rglob("*.nb?")
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(script, tmp_path).stdout.split() for _ in "ab"] == [["7", "0"], ["7", "1"]]
    blocked = run(script, tmp_path, NUMBA_CACHE_DIR=str(file / "below a file"))
    assert blocked.stdout.split() == ["7", "0"]
    assert "NUMBA_CACHE_DIR" in blocked.stderr


def test_without_the_jit_algorithms_give_the_same_and_what_needs_it_is_refused(tmp_path):
    names = [*list_algorithms()["algorithms"], *list_algorithms()["algorithms.baselines"]]
    script = WITHOUT_JIT.format(tests=str(Path(__file__).parents[1]), names=names)
    *populations, dispatch, age = run(script, tmp_path, NUMBA_DISABLE_JIT="1").stdout.splitlines()
    for name, population in zip(names, populations, strict=True):
        problem = FencedBowls(1) if name == "APOA" else MixedGenes()
        compiled = run_algorithm(problem, make_algorithm(name, problem, pop_size=12), 60, 1)
        np.testing.assert_allclose(json.loads(population), compiled.pop.get("X"), err_msg=name)
    assert "NUMBA_DISABLE_JIT is set, but a dispatch problem" in dispatch
    assert "NUMBA_DISABLE_JIT is set, but pymoo's AGEMOEA" in age

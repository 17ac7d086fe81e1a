"""The tests reach the product through its public names, so that the inside can change."""

import importlib
import re
from pathlib import Path

import pytest
from kernels import JOBS

TESTS = Path(__file__).parent
UNCHECKED = ("test_public_names.py", "test_test_suite.py")

# Each of these has no public way in.
INNER = {
    # The command line itself, without a process for each command.
    "mgproblems.cli.app": {"command_line.py"},
    # Compiling: toy kernels, a damaged cache, the second process and a stray index.
    "mgproblems.runtime.compilation": {"operators/test_compilation.py"},
    "mgproblems.runtime.kernel_cache": {"operators/test_kernel_files.py"},
    "mgproblems.runtime.second_process": {"solving/test_second_process.py"},
    "mgproblems.cli.head_start": {"solving/test_second_process.py"},
    "operators.ranking": {"operators/test_kernel_memory.py"},
    # Made-up faults: a kill between two moves, a beaten front, a refuted bound, a job that no policy would misplace.
    "mgproblems.io.files.output": {"cli/test_folders.py", "io/test_output.py", "io/test_schedules.py"},
    "mgproblems.suite.fronts": {"stored_fronts.py"},
    "mgproblems.solving.second_opinion": {"solving/test_second_opinion.py"},
    "mgproblems.operation.calendar": {"operation/test_loop.py"},
    "mgproblems.operation.result": {"operation/test_loop.py"},
    # Sizes beyond a test: an LP of a gigabyte, 25 MB of schedules, and tables that overflow a page.
    "mgproblems.search.milp.front_solver": {"exact/test_matheuristic.py"},
    "mgproblems.exact.relaxed": {"exact/test_matheuristic.py"},
    "mgproblems.report.files": {"solving/test_any_size.py"},
    "mgproblems.report.study_latex": {"study/test_latex.py"},
    "mgproblems.report.study_tables": {"study/test_latex.py"},
    # What a user's function reads only guides a search, and shows in no result.
    "mgproblems.schedules.batch": {"operation/test_thermal_sites.py"},
    # Lists of keys, which the manual must cover, and lines that `check` prints.
    "mgproblems.io.tables.options": {"io/test_documented_keys.py"},
    "mgproblems.model.series_keys": {"io/test_documented_keys.py"},
    "mgproblems.io.inspection.rules": {"io/test_summary.py"},
    # Single equations of a paper, which a run shows only mixed with others.
    "operators.puffin": {"algorithms/test_puffins.py"},
    "operators.randomness": {"algorithms/test_puffins.py"},
    "mgproblems.uncertainty.training": {"uncertainty/test_gan.py"},
}

MODULE = r"(?:mgproblems|algorithms|operators)\b(?:\.\w+)*"
# Text, and not a syntax tree, so that the scripts which tests run count too.
FROM_IMPORT = re.compile(rf"\bfrom ({MODULE}) import (\([^)]*\)|[\w, ]+)")
IMPORT_OR_PATCH = re.compile(
    rf"(?:(?:^|[;\"']) *import (?:\w+, )*|(?:attr|patch|import_module)\(\s*\")({MODULE})", re.M
)


def inner_part(name):
    """Return the start of a dotted name up to the first part that is neither a package nor in its ``__all__``."""
    path, *parts = name.split(".")
    for part in parts:
        exported = getattr(importlib.import_module(path), "__all__", ())
        path += f".{part}"
        file = TESTS.parent.joinpath(*path.split("."))
        if part == "__version__" or (part in exported and not (file / "__init__.py").is_file()):
            return None
        if not (file / "__init__.py").is_file() and path != "mgproblems.indicators":
            return path
    return None


def inner_names(text):
    names = IMPORT_OR_PATCH.findall(text)
    for module, imported in FROM_IMPORT.findall(text):
        names += [f"{module}.{name}" for name in re.findall(r"(\w+)(?: as \w+)?", imported)]
    return set(filter(None, map(inner_part, names)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from mgproblems import solve, report\nfrom mgproblems.indicators import igd as distance", set()),
        ("from pymoo.algorithms.moo.nsga2 import NSGA2\nmonkeypatch.setattr('a', 'b')", set()),
        ('monkeypatch.setattr("mgproblems.exact.diagnose", None)', set()),
        ("from mgproblems.exact import (\n    diagnose,\n    highs,\n)", {"mgproblems.exact.highs"}),
        ("from mgproblems.engine.ledger.plant import Plant", {"mgproblems.engine.ledger.plant"}),
        ('script = "import sys, operators.genes"', {"operators.genes"}),
        ('monkeypatch.setattr("algorithms.base.evaluate", None)', {"algorithms.base"}),
    ],
)
def test_inner_names_are_told_from_public_ones(text, expected):
    assert inner_names(text) == expected


def test_no_test_uses_an_inner_name_but_those_listed():
    found = {}
    for path in TESTS.rglob("*.py"):
        if not (file := path.relative_to(TESTS).as_posix()).startswith(UNCHECKED):
            for name in inner_names(path.read_text(encoding="utf-8")):
                found.setdefault(name, set()).add(file)
    assert found == INNER


@pytest.mark.parametrize("job", JOBS)
def test_the_jobs_that_compile_ahead_of_the_tests_raise_nothing(job):
    job()

"""The examples in the docstrings run, and print what they show."""

import doctest
import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

PACKAGES = [Path(importlib.import_module(name).__path__[0]) for name in ("mgproblems", "algorithms", "operators")]
MODULES = [
    ".".join(path.relative_to(package.parent).with_suffix("").parts)
    for package in PACKAGES
    for path in sorted(package.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module_print_what_they_show(name, tmp_path, monkeypatch):
    plt.switch_backend("Agg")
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    failed, attempted = doctest.testmod(module, verbose=False)
    plt.close("all")
    assert (failed, attempted) == (0, Path(module.__file__).read_text(encoding="utf-8").count(">>> "))

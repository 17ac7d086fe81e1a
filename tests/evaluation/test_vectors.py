"""Rows are evaluated eight at a time. That must not show: not by batch, by processor, or by the size of a site."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mgproblems import DispatchProblem, get_problem
from mgproblems.evaluation import ENCODINGS
from mgproblems.suite import generate_site

# Sums of F, G and |H| over three rows, from kernels that took one row at a time. Users' stored genes rely on them.
RECORDED = json.loads(Path(__file__).with_name("recorded_values.json").read_text(encoding="utf-8"))


def uniform_genes(problem, n_rows):
    return np.random.default_rng(25).uniform(problem.xl, problem.xu, (n_rows, problem.n_var))


@pytest.mark.parametrize("key", RECORDED)
def test_genes_keep_their_recorded_values(key):
    problem = get_problem(*key.split())
    F, G, H = problem.evaluate_arrays(uniform_genes(problem, 3))
    assert [*F.sum(axis=0), G.sum(), np.abs(H).sum()] == pytest.approx(RECORDED[key], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("name", ["resilient-6", "chp-4", "dc-fair", "home"])
def test_a_row_has_the_same_bits_alone_as_in_any_batch(name, encoding):
    problem = get_problem(name, encoding)
    X = uniform_genes(problem, 301)
    together = np.hstack(problem.evaluate_arrays(X))
    for rows in (slice(0, 1), slice(5, 14), slice(299, 301)):
        np.testing.assert_array_equal(np.hstack(problem.evaluate_arrays(X[rows])), together[rows])
    np.testing.assert_array_equal(problem.repair(X[5:14]), problem.repair(X)[5:14])


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["decoded", "paper"])
def test_a_site_too_large_for_vectors_agrees_with_the_audit(encoding):
    site = generate_site(1, hours=24 * 70, step_minutes=15, n_generators=6, n_batteries=2, n_flexible_loads=4)
    assert site.steps * len(site.power_columns) > 100_000
    problem = DispatchProblem(site, encoding)
    X = uniform_genes(problem, 2)
    audited = [list(problem.audit(problem.schedule(x)).objectives.values()) for x in X]
    np.testing.assert_allclose(problem.evaluate_arrays(X)[0], audited, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="It names a processor of that family.")
def test_a_processor_with_only_sse2_gives_the_same_bits():
    script = (
        "import numpy as np; from mgproblems import get_problem; p = get_problem('chp-4', 'paper'); "
        "print(p.evaluate_arrays(np.random.default_rng(25).uniform(p.xl, p.xu, (11, p.n_var)))[0].tolist())"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    problem = get_problem("chp-4", "paper")
    assert json.loads(done.stdout) == problem.evaluate_arrays(uniform_genes(problem, 11))[0].tolist()

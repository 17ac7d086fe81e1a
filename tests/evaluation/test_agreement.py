"""The kernels and the audit are two readings of the same rules."""

import numpy as np
import pytest
from random_cases import (
    PLAIN_OBJECTIVES,
    broken_in_kernel,
    feasible_schedules,
    objective_signs,
    random_genes,
    random_microgrid,
)

from mgproblems.evaluation import ENCODINGS, DispatchProblem

SEEDS = range(60)


class PlainPowers(DispatchProblem):
    paper_has_status_genes = False


@pytest.mark.parametrize(
    ("kind", "encoding"), [*((DispatchProblem, name) for name in ENCODINGS), (PlainPowers, "paper")]
)
def test_kernel_and_audit_agree_on_every_objective_and_every_rule(kind, encoding):
    seen_broken = set()
    for seed in SEEDS:
        problem = kind(random_microgrid(seed), encoding, objectives=PLAIN_OBJECTIVES)
        X = random_genes(problem, seed, 5)
        for x, f, g, h in zip(X, *problem.evaluate_arrays(X), strict=True):
            audit = problem.audit(problem.schedule(x))
            audited = np.array(list(audit.objectives.values())) * objective_signs(problem.objectives)
            np.testing.assert_allclose(f, audited, rtol=1e-9, atol=1e-8, err_msg=f"seed {seed}")
            assert broken_in_kernel(problem, g, h) == {found.rule for found in audit.violations}, f"seed {seed}"
            seen_broken |= broken_in_kernel(problem, g, h)
    if encoding == "decoded":
        assert not seen_broken & {"ramp", "min_up", "min_down", "flexible_run", "flexible_energy", "grid_limits"}
    else:
        assert {"ramp", "min_up", "min_down", "state_of_charge", "final_soc", "flexible_run"} <= seen_broken


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_feasible_schedule_comes_back_from_its_genes(encoding):
    checked = 0
    for seed in SEEDS:
        microgrid = random_microgrid(seed)
        if encoding == "paper" and microgrid.grid is None:
            continue  # An island's slack generator has no genes to keep its output.
        problem = DispatchProblem(microgrid, encoding)
        kept = [device.column for device in microgrid.generators + microgrid.batteries + microgrid.flexible_loads]
        kept = list(microgrid.power_columns) if encoding == "full" else kept
        for schedule in feasible_schedules(microgrid, seed, 2):
            x = problem.encode(schedule)
            assert (problem.xl <= x).all() and (x <= problem.xu).all()
            np.testing.assert_allclose(problem.schedule(x)[kept], schedule[kept], atol=1e-4, err_msg=f"seed {seed}")
            assert problem.evaluate_arrays(x[None])[1].sum() == 0, f"seed {seed}"
            checked += 1
    assert checked > 50


@pytest.mark.parametrize(("kind", "encoding"), [(DispatchProblem, "paper"), (DispatchProblem, "full")])
def test_repair_leaves_no_ramp_broken_but_a_slack_unit_s(kind, encoding):
    mended = 0
    for seed in SEEDS:
        microgrid = random_microgrid(seed)
        problem = kind(microgrid, encoding)
        if "ramp" not in problem.constraints or (encoding == "paper" and (microgrid.heat or not microgrid.grid)):
            continue
        X, column = random_genes(problem, seed, 20), problem.constraints.index("ramp")
        repaired = problem.repair(X)
        was_broken = problem.evaluate_arrays(X)[1][:, column] > 0
        assert not problem.evaluate_arrays(repaired)[1][:, column].any(), f"seed {seed}"
        np.testing.assert_allclose(repaired[~was_broken], X[~was_broken], atol=1e-9)
        mended += was_broken.sum()
    assert mended > 100

"""On sites with limits, charges, caps, reserves and heat, the kernels and the audit still read the same rules."""

import numpy as np
import pytest
from random_cases import broken_in_kernel, feasible_schedules, objective_signs, random_genes
from random_rules import ruled_microgrid, thermal_microgrid

from mgproblems.evaluation import ENCODINGS, DispatchProblem
from mgproblems.model import OBJECTIVES

SEEDS = range(120)
MUST_SEE_BROKEN = {
    ruled_microgrid: {"limit", "reserve", "cap", "heat_balance"},
    thermal_microgrid: {"power_balance", "cap", "heat_balance"},
}
KINDS_OF_CASE = pytest.mark.parametrize("draw", [ruled_microgrid, thermal_microgrid])


@KINDS_OF_CASE
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_kernel_and_audit_agree_on_every_term_and_every_rule(encoding, draw):
    seen_broken, seen_terms = set(), set()
    for seed in SEEDS:
        problem = DispatchProblem(draw(seed), encoding, objectives=None if seed % 3 else list(OBJECTIVES))
        X = random_genes(problem, seed, 4)
        terms = problem.schedules(X).terms
        for row, (f, g, h) in enumerate(zip(*problem.evaluate_arrays(X), strict=True)):
            audit = problem.audit(problem.schedule(X[row]))
            audited = np.array(list(audit.objectives.values())) * objective_signs(problem.objectives)
            np.testing.assert_allclose(f, audited, rtol=1e-9, atol=1e-8, err_msg=f"seed {seed}")
            assert {term: terms[term][row] for term in terms} == pytest.approx(audit.terms, rel=1e-9, abs=1e-8), seed
            assert broken_in_kernel(problem, g, h) == {found.rule for found in audit.violations}, f"seed {seed}"
            seen_broken |= broken_in_kernel(problem, g, h)
            seen_terms |= {term for term, value in audit.terms.items() if value}
    assert seen_broken >= MUST_SEE_BROKEN[draw]
    assert seen_terms == set(terms)
    if encoding == "decoded":
        assert not seen_broken & {"min_up", "min_down", "flexible_run", "flexible_energy", "grid_limits"}
    else:
        assert "limit_energy" in seen_broken


@KINDS_OF_CASE
@pytest.mark.parametrize("encoding", ["decoded", "full"])
def test_a_feasible_schedule_comes_back_whole_from_its_genes(encoding, draw):
    checked = 0
    for seed in SEEDS:
        microgrid = draw(seed)
        problem = DispatchProblem(microgrid, encoding, objectives=["cost", "peak_import"])
        columns = list(microgrid.power_columns)
        for schedule in feasible_schedules(microgrid, seed, 2):
            x = problem.encode(schedule)
            assert (problem.xl <= x).all() and (x <= problem.xu).all()
            np.testing.assert_allclose(problem.schedule(x)[columns], schedule[columns], atol=1e-4, err_msg=str(seed))
            assert problem.evaluate_arrays(x[None])[1].sum() == 0, f"seed {seed}"
            checked += 1
    assert checked > 100


@KINDS_OF_CASE
def test_a_row_decodes_alike_whatever_came_before_it(draw):
    for seed in SEEDS[:40]:
        problem = DispatchProblem(draw(seed))
        X = random_genes(problem, seed, 8)
        for forward, backward in zip(problem.evaluate_arrays(X), problem.evaluate_arrays(X[::-1]), strict=True):
            np.testing.assert_array_equal(forward, backward[::-1], err_msg=f"seed {seed}")


@KINDS_OF_CASE
def test_the_moves_stay_within_the_genes_and_change_something(draw):
    for seed in SEEDS[:40]:
        problem, rng = DispatchProblem(draw(seed)), np.random.default_rng(seed)
        moves = problem.local_search()
        X = moves.construct(20, rng)
        for moved in (moves.explore(X, X[::-1], rng), moves.refine(X, X[::-1], rng)):
            polished = moves.polish(moved, rng)
            assert (problem.xl <= polished).all() and (polished <= problem.xu).all(), f"seed {seed}"
            assert (moved != X).any()

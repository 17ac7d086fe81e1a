"""On networks, and with the keys that like devices share, the ledger, the audit and the MILP read the same rules."""

import functools

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from random_cases import broken_in_kernel, random_genes
from random_networks import network_microgrid, shared_keys_microgrid

from mgproblems import DispatchProblem, exact_schedule
from mgproblems.evaluation import ENCODINGS

KINDS_OF_CASE = pytest.mark.parametrize("draw", [network_microgrid, shared_keys_microgrid])
MUST_SEE_BROKEN = {
    network_microgrid: {"power_balance", "heat_balance", "bus_balance", "cap"},
    shared_keys_microgrid: {"power_balance", "heat_balance"},
}
ALWAYS_KEPT = {"link_limits", "store_power", "min_charge", "load_limits"}


@functools.cache
def case(draw, seed):
    """A cap of "alone" takes a MILP, and not every drawn owner can stand alone."""
    site = draw(seed)
    return site.replace(caps={name: 30 if cap == "alone" else cap for name, cap in site.caps.items()})


@functools.cache
def optimum(draw, seed):
    return exact_schedule(case(draw, seed).replace(objectives=["cost"]), gap=1e-2)


@KINDS_OF_CASE
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ledger_and_audit_agree_on_every_term_and_every_rule(encoding, draw):
    seen_broken, seen_terms = set(), set()
    for seed in range(60):
        problem = DispatchProblem(case(draw, seed), encoding)
        X = random_genes(problem, seed, 3)
        terms = problem.schedules(X).terms
        for row, (f, g, h) in enumerate(zip(*problem.evaluate_arrays(X), strict=True)):
            audit = problem.audit(problem.schedule(X[row]))
            signs = [-1 if name.startswith("net_income") else 1 for name in problem.objectives]
            assert list(f * signs) == pytest.approx(list(audit.objectives.values()), rel=1e-9, abs=1e-8), seed
            assert {term: terms[term][row] for term in terms} == pytest.approx(audit.terms, rel=1e-9, abs=1e-8), seed
            assert broken_in_kernel(problem, g, h) == {found.rule for found in audit.violations}, seed
            seen_broken |= {found.rule for found in audit.violations}
            seen_terms |= {term for term, value in audit.terms.items() if value}
    assert seen_broken >= MUST_SEE_BROKEN[draw]
    assert not seen_broken & ALWAYS_KEPT
    assert draw is shared_keys_microgrid or seen_terms >= {"trade@east", "upkeep@east", "demand_charge@east"}


@KINDS_OF_CASE
@pytest.mark.parametrize("encoding", ["decoded", "full"])
def test_the_milps_optimum_comes_back_from_its_genes_and_no_row_beats_its_bound(encoding, draw):
    checked = 0
    for seed in range(30):
        problem, best = DispatchProblem(case(draw, seed), encoding, objectives=["cost"]), optimum(draw, seed)
        F, G, H = problem.evaluate_arrays(random_genes(problem, seed, 40))
        costs = F[~G.any(axis=1) & (H.shape[1] == 0), 0]
        if best.schedule is None:
            assert not len(costs), seed
            continue
        assert (costs >= best.lower_bound - 1e-3).all(), seed
        F, G, H = problem.evaluate_arrays([problem.encode(best.schedule)])
        assert not G.any() and (np.abs(H) <= 1e-4).all(), seed
        assert best.lower_bound - 1e-3 <= F[0, 0] <= best.value + 1e-3, seed
        checked += 1
    assert checked >= 15


@KINDS_OF_CASE
def test_a_row_decodes_alike_whatever_came_before_it(draw):
    for seed in range(30):
        problem = DispatchProblem(case(draw, seed))
        X = random_genes(problem, seed, 11)
        for forward, backward in zip(problem.evaluate_arrays(X), problem.evaluate_arrays(X[::-1]), strict=True):
            np.testing.assert_array_equal(forward, backward[::-1], err_msg=f"seed {seed}")


@pytest.mark.slow
@KINDS_OF_CASE
def test_stock_nsga2_finds_a_schedule_wherever_the_milp_does(draw):
    seeds = [seed for seed in range(30) if optimum(draw, seed).schedule is not None]
    results = [minimize(DispatchProblem(case(draw, seed)), NSGA2(pop_size=50), ("n_gen", 40), seed=1) for seed in seeds]
    assert [seed for seed, result in zip(seeds, results, strict=True) if result.X is None] == []

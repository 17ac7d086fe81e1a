"""Run any pymoo problem or operator on arrays, building a ``Population`` only for those that need one."""

import functools
from typing import Any, Protocol

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.evaluator import Evaluator
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.mutation.bitflip import BitflipMutation

from algorithms.solutions import Solutions
from operators.arrays import Floats, Indices
from operators.crossover import HybridCrossover
from operators.genes import Genes
from operators.mutation import HybridMutation
from operators.sampling import GroupedSampling
from operators.survival import Scores
from operators.violations import total_violation

_EVALUATION_METHODS = frozenset({"evaluate", "do", "_evaluate", "_evaluate_vectorized"})


class RunningAlgorithm(Protocol):
    """What these functions read of an algorithm that is set up."""

    problem: Problem
    evaluator: Evaluator
    random_state: np.random.Generator
    sampling: Any
    genes: Genes
    gene_type: type
    sampled_bits: bool
    solutions: Solutions

    @property
    def pop(self) -> Population | None: ...


def evaluate(algorithm: RunningAlgorithm, X: Floats) -> Solutions:
    """Evaluate ``X`` as pymoo's plain evaluator would, and count the evaluations."""
    problem = algorithm.problem
    given: np.ndarray = X.astype(algorithm.gene_type, copy=False)
    if _evaluates_arrays(problem):
        F, G, H = _checked(problem, len(X), *problem.evaluate_arrays(given))
        solutions = Solutions(X, F, G, H, total_violation(F, G, H))
    else:
        # The problem gets a copy, as in pymoo, in case it writes to its input.
        out = problem.evaluate(
            given.copy(), return_values_of=["F", "G", "H"], return_as_dictionary=True, algorithm=algorithm
        )
        X = np.ascontiguousarray(out.pop("X", X), dtype=float)
        no_columns = np.empty((len(X), 0))
        scores = Scores.of(out.pop("F"), out.pop("G", no_columns), out.pop("H", no_columns))
        solutions = Solutions(X, *scores, _by_row(out, len(X)) if out else None)
    algorithm.evaluator.n_eval += len(X)
    return solutions


def sample(algorithm: RunningAlgorithm, n_rows: int) -> Floats:
    """Return at least ``n_rows`` of genes: those of the algorithm's ``sampling``, then drawn ones."""
    problem, given = algorithm.problem, algorithm.sampling
    if callable(given):
        given = given(problem, n_rows, **_context(algorithm))
    rows = np.asarray(given.get("X") if isinstance(given, Population) else given)
    algorithm.sampled_bits = rows.dtype == bool
    X = np.array(rows, dtype=float, ndmin=2)
    if X.size == 0:
        X = np.empty((0, problem.n_var))
    if X.ndim != 2 or X.shape[1] != problem.n_var:
        raise ValueError(f"sampling has the shape {X.shape}. Give one row of {problem.n_var} genes a solution.")
    if not np.isfinite(X).all():
        raise ValueError(f"Row {np.argwhere(~np.isfinite(X))[0, 0]} of sampling is not finite. Mend or drop it.")
    if len(X) < n_rows:
        X = np.vstack([X, GroupedSampling()(problem, n_rows - len(X), **_context(algorithm)).get("X")])
    return np.ascontiguousarray(np.clip(X, algorithm.genes.lower, algorithm.genes.upper))


def cross(algorithm: RunningAlgorithm, crossover: Crossover, X: Floats, parents: Indices) -> Floats:
    """Return ``crossover.n_offsprings`` children for each row of ``parents``, which names rows of ``X``."""
    if is_called_alike(type(crossover), HybridCrossover):
        return crossover.cross(algorithm.genes, X, parents, algorithm.random_state)
    mates: Population = algorithm.pop if X is algorithm.solutions.X else unevaluated(algorithm, X)
    return _genes_in(crossover(algorithm.problem, mates[parents], **_context(algorithm)))


def mutate(algorithm: RunningAlgorithm, mutation: Mutation, X: Floats) -> Floats:
    """Return the mutated rows. ``X`` itself may change."""
    if is_called_alike(type(mutation), HybridMutation):
        return mutation.mutate(algorithm.genes, X, algorithm.random_state)
    # Binary mutations negate with ~, which turns the integer 1 into -2. In pymoo they get the sampling's booleans.
    flips = isinstance(mutation, BitflipMutation)
    if (flips or algorithm.sampled_bits) and np.isin(X, (0, 1)).all() and _has_bounds_of_bits(algorithm.genes):
        population = Population.new(X=X.astype(bool))
    elif flips:
        raise ValueError(
            f"{mutation.name} needs genes that are all 0 or 1. Give the problem vtype=bool with xl=0 and xu=1, "
            "or use HybridMutation."
        )
    else:
        population = unevaluated(algorithm, X)
    return _genes_in(mutation(algorithm.problem, population, **_context(algorithm)))


def mend(algorithm: RunningAlgorithm, repair: Repair, X: Floats) -> Floats:
    """Return the repaired rows. ``X`` itself may change."""
    if getattr(type(repair), "do", None) is Repair.do and repair.vtype is None and repair.repair is None:
        mended = repair._do(algorithm.problem, X.astype(algorithm.gene_type, copy=False), **_context(algorithm))
        if np.shape(mended) != X.shape:
            raise ValueError(f"{repair.name}._do must return a matrix of the shape that it gets, {X.shape}.")
        return np.ascontiguousarray(mended, dtype=float)
    return _genes_in(repair(algorithm.problem, unevaluated(algorithm, X), **_context(algorithm)))


def unevaluated(algorithm: RunningAlgorithm, X: Floats) -> Population:
    """Return individuals that have genes only."""
    return Population.new(X=X.astype(algorithm.gene_type, copy=False))


def is_called_alike(own: type, base: type) -> bool:
    """Say whether an operator's class is built on ours, and overrides no method through which pymoo calls it."""
    return own is base or (
        issubclass(own, base) and own._do is base._do and own.do is base.do and own.__call__ is base.__call__  # type: ignore[attr-defined]
    )


def _checked(problem: Problem, n_rows: int, F: Floats, G: Floats, H: Floats) -> tuple[Floats, Floats, Floats]:
    """Hold ``evaluate_arrays`` to the shapes that ``evaluate`` would demand."""
    F, G, H = np.ascontiguousarray(F, float), np.ascontiguousarray(G, float), np.ascontiguousarray(H, float)
    shapes = (F.shape, G.shape, H.shape)
    declared = ((n_rows, problem.n_obj), (n_rows, problem.n_ieq_constr), (n_rows, problem.n_eq_constr))
    if shapes != declared:
        raise ValueError(
            f"evaluate_arrays gives F, G and H the shapes {shapes}, but n_obj, n_ieq_constr and n_eq_constr "
            f"call for {declared}. Make them agree."
        )
    return F, G, H


def _has_bounds_of_bits(genes: Genes) -> bool:
    return bool(genes.lower.min() >= 0 and genes.upper.max() <= 1)


def _context(algorithm: RunningAlgorithm) -> dict[str, Any]:
    return {"algorithm": algorithm, "random_state": algorithm.random_state}


def _genes_in(population: Population) -> Floats:
    return np.ascontiguousarray(population.get("X"), dtype=float)


def _by_row(out: dict[str, np.ndarray], n_rows: int) -> np.ndarray:
    return np.array(
        [{key: value[row] if value.ndim else value[()] for key, value in out.items()} for row in range(n_rows)]
    )


def _evaluates_arrays(problem: Problem) -> bool:
    """Say whether ``evaluate_arrays`` is sure to give what ``evaluate`` would."""
    return (
        class_evaluates_arrays(problem.__class__)
        and problem.callback is None
        and problem.replace_nan_values_by is None
        and vars(problem).keys().isdisjoint(_EVALUATION_METHODS)
    )


@functools.lru_cache(maxsize=64)
def class_evaluates_arrays(problem_class: type) -> bool:
    """Say whether no later class than that of ``evaluate_arrays`` overrides evaluation."""
    for ancestor in problem_class.__mro__:
        if "evaluate_arrays" in vars(ancestor):
            return True
        if not _EVALUATION_METHODS.isdisjoint(vars(ancestor)):
            return False
    return False

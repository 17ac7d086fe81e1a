"""Giving algorithms the same first population, unless their user chose one."""

from collections.abc import Collection
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.operators.sampling.lhs import LatinHypercubeSampling
from pymoo.operators.sampling.rnd import FloatRandomSampling

from algorithms.base import ArrayAlgorithm
from algorithms.dispatch_search import DispatchSearch
from mgproblems.solving.algorithm_factory import default_samplings
from operators import GroupedSampling
from operators.genes import genes_of


def has_default_start(algorithm: Algorithm, parameters: Collection[str] | None) -> bool:
    """Whether nobody chose how an algorithm begins. ``parameters`` are those given to its class, if they are known."""
    algorithm = vars(algorithm).get("__object__", algorithm)  # pymoo's wrappers work on a copy of this one.
    if parameters is not None and {"sampling", "construct"} & set(parameters):
        return False
    samplings = [holder.sampling for holder in _holders(algorithm)]
    if isinstance(algorithm, DispatchSearch):
        return algorithm.construct and not algorithm._has_own_sampling
    if isinstance(algorithm, ArrayAlgorithm):
        is_usual = type(algorithm.sampling) is GroupedSampling and algorithm.sampling.starting_points
        return is_usual and type(algorithm)._first_genes is ArrayAlgorithm._first_genes
    if not samplings or not isinstance(sampling := samplings[0], FloatRandomSampling | LatinHypercubeSampling):
        return False
    if not type(sampling).__module__.startswith("pymoo."):
        return False
    # pymoo's defaults are objects in its signatures, or a Latin hypercube where the signature has None.
    defaults = default_samplings(type(algorithm))
    is_implied = isinstance(sampling, LatinHypercubeSampling) and bool(defaults) and defaults[0] is None
    return parameters is not None or is_implied or any(sampling is default for default in defaults)


def start_alike(algorithm: Algorithm, problem: Problem) -> bool:
    """Let an algorithm begin with `GroupedSampling`. Return False if the problem's genes are no vector with bounds."""
    try:
        genes_of(problem)
    except ValueError:
        return False
    for holder in _holders(algorithm):
        holder.sampling = GroupedSampling()
    if isinstance(algorithm, DispatchSearch):
        algorithm.construct, algorithm._has_own_sampling = False, True  # Or it would build and polish the rows.
    return True


def _holders(algorithm: Algorithm) -> list[Any]:
    places = (algorithm, getattr(algorithm, "initialization", None))
    return [place for place in places if getattr(place, "sampling", None) is not None]

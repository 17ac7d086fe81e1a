"""pymoo algorithms that keep their state in arrays."""

from algorithms.adaptive_search import AdaptiveSearch
from algorithms.apoa import APOA, NSAPOA
from algorithms.base import ArrayAlgorithm
from algorithms.dispatch_search import DispatchSearch
from algorithms.genetic import GeneticAlgorithm
from algorithms.hchs_nsga2 import HCHSNSGA2
from algorithms.kbemo import KBEMO
from algorithms.nsga2_mc import NSGA2MC
from algorithms.parameters import parameters_of
from algorithms.penalty_nsga2 import PenaltyNSGA2
from algorithms.solutions import Solutions

__all__ = [
    "APOA",
    "HCHSNSGA2",
    "KBEMO",
    "NSAPOA",
    "NSGA2MC",
    "AdaptiveSearch",
    "ArrayAlgorithm",
    "DispatchSearch",
    "GeneticAlgorithm",
    "PenaltyNSGA2",
    "Solutions",
    "parameters_of",
]

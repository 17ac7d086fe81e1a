"""Which of pymoo's algorithms can use a survival, a mating or a repair of this package. The others are refused.

Classes are known by name, since some of their modules take long to import.
"""

from typing import Any

from pymoo.core.population import Population
from pymoo.core.repair import NoRepair

_NEEDS_ITS_OWN_SURVIVAL = frozenset({"BRKGA", "CTAEA", "NSDER", "NSGA3", "NicheGA", "OmniOptimizer", "RVEA", "SPEA2"})
_REPAIRS_WITHOUT_ALGORITHM = frozenset({"DE", "MOEAD", "NRBO"})


def pymoo_ancestors(cls: Any) -> set[str]:
    """Return the names of pymoo's algorithms that a class is, or is built on."""
    return {base.__name__ for base in getattr(cls, "__mro__", ()) if base.__module__.startswith("pymoo.algorithms.")}


def check_survival(survival: Any, algorithm: object) -> None:
    """Refuse an algorithm in which an `ArraySurvival` would fail, or have no effect."""
    ancestors = pymoo_ancestors(type(algorithm))
    if ancestors & _NEEDS_ITS_OWN_SURVIVAL:
        reason = "depends on what its own survival works out"
    elif "GDE3" in ancestors and survival.has_constraint_rule:
        reason = "settles each parent and child by their summed violation before any survival"
    elif "ES" in ancestors and survival.follows_schedule:
        reason = "does not tell a survival how far the run has come"
    else:
        return
    raise ValueError(
        f"{type(algorithm).__name__} cannot use {type(survival).__name__}: it {reason}. "
        "Leave survival out, or use NSGA2 or GA."
    )


def check_mating(algorithm: Any) -> None:
    """Refuse a mating with no crossover where pymoo reads the number of parents from that."""
    if "MOEAD" in pymoo_ancestors(type(algorithm)) and not hasattr(algorithm.mating, "crossover"):
        raise ValueError(
            f"{type(algorithm).__name__} cannot use {type(algorithm.mating).__name__}: it picks parents for a "
            "crossover. Leave mating out, or use NSGA2."
        )


def check_repair(repair: Any, algorithm: object) -> None:
    """Refuse an algorithm that would apply a `ScheduledRepair` to no child, or to all whatever the progress."""
    name, ancestors = type(algorithm).__name__, pymoo_ancestors(type(algorithm))
    if repair.follows_schedule and ancestors & _REPAIRS_WITHOUT_ALGORITHM:
        raise _unscheduled(name, repair)
    if "ES" in ancestors:
        raise ValueError(
            f"{name} cannot use {type(repair).__name__}: it repairs no child. Leave repair out, or use GA."
        )
    mating = getattr(algorithm, "mating", None)
    if getattr(algorithm, "repair", None) is repair and type(getattr(mating, "repair", None)) is NoRepair:
        raise ValueError(
            f"{name} would apply {type(repair).__name__} to its first population only. "
            "Set algorithm.mating.repair = algorithm.repair, or get the algorithm from make_algorithm."
        )


def check_particles(repair: Any, population: Population, algorithm: object) -> None:
    """Refuse pymoo's swarms. They never name themselves to a repair, so only the particles' velocities show them."""
    if repair.follows_schedule and algorithm is None and len(population) and population[0].has("V"):
        raise _unscheduled("A swarm of pymoo", repair)


def _unscheduled(taker: str, repair: object) -> ValueError:
    return ValueError(
        f"{taker} cannot use {type(repair).__name__}: it does not tell a repair how far the run has come. "
        "Pass switch=0 to repair at every step, or use NSGA2, GA, MOEADDE or MOPSO."
    )

"""An owner's optimum without the others."""

from mgproblems.model.microgrid import Microgrid


def optimum_alone(microgrid: Microgrid, name: str) -> float:
    """Return the best value of an owner's objective with no flow on any link to other owners."""
    raise NotImplementedError

"""The objectives of a plan under uncertainty: means, and means of the worst outcomes."""

import numbers
import re
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import UserFunction, loaded, objective_names
from mgproblems.model.objectives import OBJECTIVES, Objective, OwnName, is_built_in, objective_of, split_owner
from mgproblems.model.series import Array

LOST_LOAD = OwnName("lost_load", Objective("Lost load", "kWh", {}))

_AS_CALL = re.compile(r"cvar\(\s*['\"]?(?P<name>.+?)['\"]?\s*,\s*(?P<level>-?\d*\.?\d+)\s*\)", re.IGNORECASE)
_AS_NAME = re.compile(r"(?P<name>\w+)_cvar(?P<percent>\d+(?:\.\d+)?)(?P<owner>@.+)?")


class Risk(OwnName):
    """The name of a conditional value at risk, which carries the objective that it is ``of``, and its ``level``."""

    of: str
    level: float

    def __new__(cls, of: str, level: float) -> Self:
        (whole, owner), own = split_owner(of), objective_of(of)
        described = Objective(f"{own.label}, worst {100 - 100 * level:.6g}%", own.shown_unit, {}, own.is_maximised)
        self = super().__new__(cls, f"{whole}_cvar{100 * level:.10g}" + f"@{owner}" * bool(owner), described)
        self.of, self.level = of, level
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.of, self.level)


def cvar(name: str | Callable[[Any], Any], level: float = 0.9) -> Risk:
    """Return the objective that is the mean of another over the worst ``1 − level`` of the probability.

    This is the conditional value at risk. The worst outcomes of an income are its lowest. An outcome on the border
    counts with the part of its probability that lies within.

    Parameters
    ----------
    name
        A built-in objective, ``"lost_load"``, or a function of a batch of `Schedules`.
    level
        From 0, which gives the mean, to below 1.

    Returns
    -------
    str
        A name for ``objectives``, such as ``"cost_cvar90"``. Files and commands take that text too.

    Examples
    --------
    >>> from mgproblems.uncertainty import cvar
    >>> cvar("cost", 0.9)
    'cost_cvar90'
    """
    if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 <= float(level) < 1:
        raise InputError(f"level = {level!r}: give a share from 0 to below 1, such as 0.9 for the worst tenth.")
    of = objective_names(loaded([name]))[0]
    if not isinstance(of, UserFunction):
        of = str(of)
        if of != LOST_LOAD and not is_built_in(of):
            raise InputError(f"cvar: {name!r} is no objective; {suggest(of, [*OBJECTIVES, LOST_LOAD])}")
    return Risk(LOST_LOAD if of == LOST_LOAD else of, float(level))


def read_risk(name: Any) -> Any:
    """Return what a text such as ``"lost_load"``, ``"cost_cvar90"`` or ``"cvar(cost, 0.9)"`` names, or else itself."""
    if not isinstance(name, str) or isinstance(name, Risk | UserFunction):
        return name
    if found := _AS_CALL.fullmatch(name.strip()):
        return cvar(found["name"], float(found["level"]))
    if found := _AS_NAME.fullmatch(name):
        return cvar(found["name"] + (found["owner"] or ""), float(f"{found['percent']}e-2"))
    return LOST_LOAD if name == LOST_LOAD else name


def quantity_of(name: Any) -> Any:
    """Return what an objective measures in one outcome."""
    name = name.of if isinstance(name, Risk) else name
    return name if isinstance(name, UserFunction) else LOST_LOAD if name == LOST_LOAD else str(name)


def expected(name: str) -> str:
    """Return a name whose label says that it is a mean over outcomes."""
    if isinstance(name, Risk | UserFunction):
        return name
    own = objective_of(name)
    return OwnName(str(name), Objective(f"Expected {own.in_words}", own.shown_unit, {}, own.is_maximised))


def over_outcomes(name: str, values: Array, probabilities: Sequence[float] | Array) -> Array:
    """Return an objective, from minimised values whose first axis counts the outcomes."""
    weights = np.reshape(probabilities, (-1, *[1] * (values.ndim - 1)))
    if isinstance(name, Risk):
        order = np.argsort(-values, axis=0, kind="stable")
        reached = np.minimum(np.cumsum(np.ravel(weights)[order], axis=0) / (1 - name.level), 1)
        values, weights = np.take_along_axis(values, order, axis=0), np.diff(reached, axis=0, prepend=0)
    # NumPy adds a lone column in another order, which would make a plan's last digits depend on its batch.
    parts = np.multiply(weights, values, order="C")
    return np.asarray(parts.sum(axis=0) if parts.size > len(parts) else np.cumsum(parts, axis=0)[-1])

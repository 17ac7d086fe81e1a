"""A case's front for each value of one of its keys."""

import numbers
import reprlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.model import InputError, Microgrid
from mgproblems.model.keys import times, with_keys
from mgproblems.solving import DispatchResult, InfeasibleError
from mgproblems.solving.cases import Case
from mgproblems.solving.runner import Progress
from mgproblems.uncertainty.variants import Variants, make_solver


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Variants):
    """What `sweep` gives. `mgproblems.report.plot_sweep` draws it.

    Attributes
    ----------
    microgrid
        The case as it was given.
    key
        What was varied, in words.
    cases
        The case at each value, by that value or its label.
    results
        The front, the schedules and the choice at each value that has a feasible schedule.
    failures
        Why each of the others has none.
    """

    microgrid: Microgrid
    key: str
    cases: Mapping[Hashable, Microgrid]
    results: Mapping[Hashable, DispatchResult]
    failures: Mapping[Hashable, InfeasibleError]
    settings: Mapping[str, Any]

    def table(self) -> pd.DataFrame:
        """Return a row a value: each objective's range on the front and at the choice, and the median proven gap."""
        rows = []
        for value in self.cases:
            result = self.results.get(value)
            gap = np.nan if result is None or result.bounds is None else result.bounds["gap"].median()
            rows.append(self._row(value) | {"proven_gap": gap})
        return pd.DataFrame(rows, pd.Index(list(self.cases), name=self.key, tupleize_cols=False))

    @property
    def _label(self) -> str:
        return self.key

    def __repr__(self) -> str:
        return str(self._shown().to_string(float_format="{:,.2f}".format, na_rep=""))

    def _repr_html_(self) -> str:
        return str(self._shown().to_html(float_format="{:,.2f}".format, na_rep="", border=0))

    def _shown(self) -> pd.DataFrame:
        table = self.table().rename(index=value_text)
        return table.assign(proven_gap=table["proven_gap"].map("{:.2%}".format, na_action="ignore"))


def sweep(
    case: Case,
    key: str | Sequence[str],
    values: Iterable[Any] | Mapping[Hashable, Any],
    *,
    scale: bool = False,
    choose: str = "knee",
    seed: int = 1,
    progress: Progress | None = None,
    **solving: Any,
) -> Sweep:
    """Solve a case once for each value of a key, such as a battery's size or a price.

    Parameters
    ----------
    case
        A built-in name, the path of a case file, a `Microgrid` or a `DispatchProblem`.
    key
        A device's or a grid's name, or ``heat``, then a dot and a key of the case format: ``"battery.capacity_kwh"``,
        ``"grid.buy_price_per_kwh"``. Several keys in a list move together.
    values
        What the key takes; one number for a series holds in every step. Give series or tables under labels:
        ``{"flat": 0.2, "tariff": prices}``.
    scale
        Whether the values are factors on what the case has, which keeps the shape of a series.
    choose, seed
        As for `solve`. Every front has the same seed.
    progress
        Is called with the fronts done and their number.
    **solving
        ``algorithm`` (also ``"milp"``), ``parameters``, ``encoding``, ``objectives``, ``constraints`` and
        ``evaluations`` (20,000 a front), as for `solve`.

    Returns
    -------
    Sweep
        The result at each value, and a ``table`` of them.

    Raises
    ------
    InfeasibleError
        If no value has a feasible schedule. If only some have none, the table and the result's ``failures`` say so.

    Examples
    --------
    >>> from mgproblems import sweep
    >>> sizes = sweep("storage", "battery.capacity_kwh", [250, 500], algorithm="NSGA2MC", evaluations=300)
    >>> list(sizes.results)
    [250, 500]
    """
    solver = make_solver(case, choose, seed, solving)
    site = solver.problem.microgrid
    keys: list[Any] = list(dict.fromkeys(key)) if isinstance(key, list | tuple) else [key]
    if not keys or {"objectives", "constraints"} & set(map(str, keys)):
        raise InputError('Give a key of the site, as in "battery.capacity_kwh"; all fronts share their objectives.')
    # A wrong key is no value's fault. A cap that the case lacks has no value of its own to try.
    with_keys(site, [each for each in keys if not str(each).startswith("caps.")], lambda own: own)
    name, cases = "factor on " * bool(scale) + " and ".join(keys), {}
    for label, value in _labelled(values).items():
        try:
            cases[label] = with_keys(site, keys, times(value) if scale else lambda _, value=value: value)  # type: ignore[misc]
        except InputError as error:
            raise InputError(f"{name} = {reprlib.repr(label)}: {error}") from None
    results, failures = solver.solve_each(cases, progress)
    if not results:
        raise next(iter(failures.values()))
    return Sweep(site, name, cases, results, failures, {"key": keys, "scale": bool(scale)} | solver.describe())


def value_text(value: Any) -> str:
    """Return a value or its label as a table or a legend shows it."""
    return f"{float(value):,.6g}" if isinstance(value, numbers.Real) and not isinstance(value, bool) else str(value)


def _labelled(values: Any) -> dict[Any, Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"values = {reprlib.repr(values)}: give a list, as in [200, 400, 800].")
    pairs = values.items() if isinstance(values, Mapping) else ((value, value) for value in values)
    labelled: dict[Any, Any] = {}
    for pair in pairs:
        label, value = (each.item() if isinstance(each, np.generic) else each for each in pair)
        if not isinstance(label, numbers.Real | str | None):
            raise InputError('Give each series or table a label, as in values={"summer": ..., "winter": ...}.')
        if label in labelled:
            raise InputError(f"The value {label!r} is there twice; remove one.")
        labelled[label] = value
    if not labelled:
        raise InputError("There is no value to solve for; give at least one.")
    return labelled

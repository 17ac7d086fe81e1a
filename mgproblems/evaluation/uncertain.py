"""A plan's objectives, and its chance of failing, over a set of outcomes."""

import functools
import numbers
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.engine.accounts import minimised_terms
from mgproblems.engine.outcomes.carrier import Carrier
from mgproblems.evaluation.survival import LEAST_SURVIVAL, is_survival
from mgproblems.evaluation.user_functions import fill_in
from mgproblems.model.errors import InputError
from mgproblems.model.functions import Chosen, UserFunction, as_list, check_free_names, loaded, objective_names
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import OwnName, objective_signs
from mgproblems.model.outcomes import OutcomeSet
from mgproblems.model.risk import LOST_LOAD, Risk, expected, over_outcomes, quantity_of, read_risk
from mgproblems.model.series import Array
from mgproblems.model.variants import with_aims
from mgproblems.schedules.batch import Schedules

FAILURE = "failure"
_ROUNDING = 1e-9
_BALANCES = ("power_balance", "heat_balance", "bus_balance")


class Aims(NamedTuple):
    """A problem's ``objectives``, and its ``site``, whose own are those of them that one schedule has."""

    site: Microgrid
    objectives: tuple[str, ...]


def read_aims(site: Microgrid, objectives: Chosen | None, constraints: Chosen | None, has_outcomes: bool) -> Aims:
    """Check objectives as a user gives them."""
    if isinstance(given := as_list(objectives), list):
        given = loaded(
            [LEAST_SURVIVAL if type(name) is str and name == LEAST_SURVIVAL else read_risk(name) for name in given]
        )
        given = [str(name) if type(name) is OwnName and name != LOST_LOAD else name for name in given]
        if uncertain := [name for name in given if isinstance(name, Risk) or name is LOST_LOAD]:
            if not has_outcomes:
                raise InputError(f"The objective {uncertain[0]} needs outcomes; give outcomes, or --outcomes.")
            return _uncertain_aims(site, given, constraints)
    site = with_aims(site, given, constraints)
    return Aims(site, tuple(map(expected, site.objectives)) if has_outcomes else site.objectives)


def _uncertain_aims(site: Microgrid, given: list[Any], constraints: Chosen | None) -> Aims:
    try:
        names = objective_names(given)
    except ValueError as error:
        raise InputError(f"objectives: {error}.") from None
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"objectives: {twice[0]!r} is there twice; remove one.")
    if odd := [name for name in names if not isinstance(name, str)]:
        raise InputError(f"objectives: {odd[0]!r} is no objective; give a name or a function.")
    own = [name for name in map(quantity_of, names) if name is not LOST_LOAD]
    own = [name for number, name in enumerate(own) if name not in own[:number]]
    for name in map(quantity_of, names):
        if isinstance(name, UserFunction) and getattr(own[own.index(name)], "function", None) != name.function:
            raise InputError(f'objectives: two are called {name}; tell them apart with @objective(name="...").')
    return Aims(with_aims(site, own or ["cost"], constraints), tuple(map(expected, names)))


def read_max_failure(given: Any, objectives: Sequence[str]) -> float:
    """Return the probability with which a plan may fail."""
    if given is None:
        return float(LOST_LOAD in map(quantity_of, objectives))
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not 0 <= float(given) <= 1:
        raise InputError(f"max_failure = {given!r}: give a probability from 0 to 1, such as 0.05.")
    return float(given)


class UncertainEvaluator:
    """Evaluates matrices of powers as plans. The least outage survival is the plan's own, on the site's series."""

    def __init__(self, aims: Aims, outcomes: OutcomeSet, max_failure: float) -> None:
        self._site, self._objectives = site, _ = aims
        check_free_names(site.objectives, (LOST_LOAD, "probability", "fails", FAILURE))
        self._outcomes, self._probabilities, self._max_failure = outcomes.of(site), outcomes.probabilities, max_failure
        self._has_functions = not all(map(is_survival, site.functions))
        terms = [{term: 1.0} for term in site.terms if self._has_functions]
        self._carrier = Carrier(site, self._outcomes, [*map(minimised_terms, site.objectives), *terms])
        self._quantities, self._unchecked = [*site.objectives, LOST_LOAD], set(site.functions)
        self._as_planned = [column for column, name in enumerate(site.objectives) if is_survival(name)]
        self._is_sampled = outcomes.draw_unseen is not None

    def waived_rules(self) -> tuple[str, ...]:
        """Return the rules that a plan may break on the site's own series, since only the outcomes count.

        There are none where the outcomes surround those series, as a plan that fails there fails too often anyway.
        Where every outcome may fail, only the balances are waived, or nothing would hold a plan to the other rules.
        """
        if self._max_failure == 1:
            return _BALANCES
        share = 0.5 if self._is_sampled else self._carrier.least_share_as_tight(self._probabilities)
        if share > self._max_failure * (1 + _ROUNDING):
            return ()
        return *_BALANCES, "reserve", "limit", "limit_energy", "cap", *self._site.constraints

    def _call_functions(self, site: Microgrid, power_kw: Array, sums: Array) -> Array:
        """Write a user's objectives into their columns of the sums, and return how far the constraints are broken."""
        count, broken = len(site.objectives), np.zeros((len(power_kw), len(site.constraints)))
        fill_in(Schedules(site, power_kw, sums[:, count:]), sums[:, :count], broken, self._unchecked, self._as_planned)
        return np.asarray(broken.sum(axis=1))

    def _keeps_powers(self, power_kw: Array) -> Array:
        own_rules = functools.partial(self._call_functions, self._site) if self._site.constraints else None
        return self._carrier.keeps_powers(power_kw, own_rules)

    def carried_out(self, power_kw: Array) -> list[tuple[Microgrid, Array]]:
        """Return each outcome, with the powers that flow in it under one plan."""
        plans, found = power_kw[None], list[Array]()
        self._carrier.carry_out(plans, self._keeps_powers(plans), 1, lambda _, flows_kw, __: found.append(flows_kw[0]))
        return list(zip(self._outcomes, found, strict=True))

    def _parts(self, power_kw: Array, own_F: Array, n_threads: int | None) -> Iterator[tuple[Any, Array, Array]]:
        """Yield some rows and their `_values`. Plans that keep their powers take longer, so they share their lanes."""
        firsts = range(0, len(power_kw), size := self._carrier.most_plans)
        keeps = np.concatenate([[], *(self._keeps_powers(power_kw[first : first + size]) for first in firsts)])
        order = np.argsort(keeps, kind="stable")
        for rows in (order[first : first + size] for first in firsts):
            yield rows, *self._values(power_kw[rows], keeps[rows], own_F[rows], n_threads)

    def _values(self, power_kw: Array, keeps: Array, own_F: Array, n_threads: int | None) -> tuple[Array, Array]:
        """Return, by outcome and plan, the site's minimised objectives and the lost load; and the violation."""
        count, broken = len(self._site.objectives), np.zeros((len(self._outcomes), len(power_kw)))

        def seen(number: int, outcome_kw: Array, sums: Array) -> None:
            broken[number] = self._call_functions(self._outcomes[number], outcome_kw, sums)

        found = self._carrier.carry_out(power_kw, keeps, n_threads, seen if self._has_functions else None)
        values = np.concatenate([found.sums[..., :count], found.lost_kwh[..., None]], axis=2)
        values[..., self._as_planned] = own_F[:, self._as_planned]
        return values, found.violation + broken

    def evaluate(self, power_kw: Array, own_F: Array, n_threads: int | None) -> tuple[Array, Array]:
        """Return ``F``, and how far each plan is from keeping ``max_failure``. ``own_F`` is that on the site's series.

        The probability alone would be flat between outcomes, so the mean violation adds a slope to it.
        """
        F, excess, chances = np.empty((len(own_F), len(self._objectives))), np.empty(len(own_F)), self._probabilities
        for rows, values, violation in self._parts(power_kw, own_F, n_threads):
            for column, name in enumerate(self._objectives):
                F[rows, column] = over_outcomes(name, values[..., self._quantities.index(quantity_of(name))], chances)
            failure = over_outcomes(FAILURE, np.where(violation > 0, 1.0, 0.0), chances)
            beyond = failure - self._max_failure * (1 + _ROUNDING)
            excess[rows] = np.where(beyond > 0, beyond + over_outcomes(FAILURE, violation, chances), 0)
        return F, excess

    def tables(self, power_kw: Array, own_F: Array, n_threads: int | None) -> list[pd.DataFrame]:
        """Return, for each plan, a row an outcome."""
        tables, signs, names = {}, objective_signs(self._quantities), list(map(str, self._quantities))
        index = pd.RangeIndex(len(self._outcomes), name="outcome")
        for rows, values, violation in self._parts(power_kw, own_F, n_threads):
            for row, own, broken in zip(rows, (values * signs + 0.0).transpose(1, 2, 0), violation.T, strict=True):
                columns = {"probability": self._probabilities, **dict(zip(names, own, strict=True))}
                tables[row] = pd.DataFrame(columns | {"fails": broken > 0}, index)
        return [tables[row] for row in range(len(tables))]

"""A microgrid as a program, and the way back from a program's values to an audited schedule."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from mgproblems.exact.rows.curves import Layers
from mgproblems.exact.rows.devices import add_microgrid
from mgproblems.exact.rows.program import Program, scaled
from mgproblems.exact.rows.site import BALANCE_SLACKS, SITE_RULES, Elastic, Site
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.devices.store import Store
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.network import Network
from mgproblems.model.objectives import COST_TERMS, objective_of, objective_signs, split_owner
from mgproblems.model.series import Array
from mgproblems.schedules.audit import Violation, audit
from mgproblems.schedules.frames import schedule_frame

_CAP_TOLERANCE = 1e-7
# As shares of what one unit of a variable adds to an objective at most.
_ROUNDING = 1e-5
_TIE_BREAK = 1e-2  # As a share of the rounding.
_NOISE_OF_NOTHING = 1e-12
_LIMIT_OVER_LOAD = 10
_SPAN_OVER_IDEAL = 10


class Penalty(NamedTuple):
    """The price of a kWh lost or in surplus, and what may be missed.

    If it ``serves_load_first``, final charges, caps and the reserve give way before the load does, and limits after.
    """

    per_kwh: float
    serves_load_first: bool
    elastic: Elastic = "all"


class Goal(NamedTuple):
    """Minimise ``weights`` · F while F is within ``caps``, which may be infinite.

    ``rounding`` is the difference in each objective that means nothing; `Formulation.goal` knows it.
    """

    weights: Array
    caps: Array
    rounding: Array

    def admits(self, F: Array) -> bool:
        """Whether objective values are within the caps, but for rounding."""
        return bool((self.caps + _CAP_TOLERANCE * np.abs(self.caps) + self.rounding >= F).all())


class Tightening(NamedTuple):
    """What a relaxation has beyond the least: further binary columns, and the level of each curve."""

    binaries: frozenset[int]
    levels: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Point:
    """An audited schedule. In an elastic program it may break the rules that ``shortfalls`` name, at ``penalty``."""

    values: Array
    schedule: pd.DataFrame
    F: Array
    shortfalls: dict[tuple[str, str], Array]
    penalty: float
    violations: tuple[Violation, ...]

    def value(self, goal: Goal) -> float:
        """Return what the goal minimises."""
        return float(goal.weights @ self.F + self.penalty)


class Formulation:
    """The linear rules of a microgrid, written once. Each solve adds its goal and its reading of the curves.

    With a ``penalty``, some rules may be missed. Without ``objectives``, all are free. Where an objective is
    one owner's, the site's cost settles what the others do, unless ``others_matter`` is false.
    """

    def __init__(
        self,
        microgrid: Microgrid,
        penalty: Penalty | None = None,
        *,
        objectives: bool = True,
        also_counted: Collection[str] = (),
        others_matter: bool = True,
    ) -> None:
        chosen = [objective_of(name) for name in microgrid.objectives]
        counted = {term for objective in chosen for term in objective.terms if objectives} | set(also_counted)
        has_owner = any(split_owner(term)[1] for objective in chosen for term in objective.terms)
        tie_terms = COST_TERMS if objectives and others_matter and has_owner else ()
        counted.update(tie_terms)
        elastic = penalty.elastic if penalty else "nothing"
        counted |= {term for name in microgrid.caps for term in objective_of(name).terms if elastic != "balances"}
        self.microgrid = microgrid
        self.site = site = Site(microgrid, counted, elastic)
        add_microgrid(site)
        site.program.compact()
        self._costs = np.zeros((len(chosen), len(site.program.lower)))
        for row, objective in zip(self._costs, chosen, strict=True):
            for term in sorted(counted & objective.terms.keys()):
                row += site.program.coefficients(scaled(objective.sign * objective.terms[term], site.terms[term]))
        self.site_cost = site.program.coefficients([part for term in tie_terms for part in site.terms[term]])
        """Of each variable, where that settles ties; else 0."""
        self.prices = {key: penalty.per_kwh * self._price(penalty, *key) for key in site.slacks} if penalty else {}
        self._penalties = site.program.coefficients([(price, site.slacks[key]) for key, price in self.prices.items()])
        self.rounding = _ROUNDING * self.site.program.sizes(self._costs)
        self.loosest = Tightening(frozenset(), (0,) * len(site.curves))
        self._relaxations: dict[tuple[tuple[int, ...], float, float | None], tuple[Program, list[Layers]]] = {}

    def _price(self, penalty: Penalty, kind: str, name: str) -> float:
        """Return the price of missing a rule by one of its own units, as a share of that of a kWh."""
        site, microgrid = self.site, self.microgrid
        if kind == "cap":
            kwh_per_unit = site.unit_kw * site.step_h / site.program.units[site.caps[name].room]
            return float(kwh_per_unit / 4)
        if kind in ("limit", "limit_energy"):
            weights = np.abs([*next(limit for limit in microgrid.limits if limit.name == name).sum.values()])
            share = _LIMIT_OVER_LOAD if penalty.serves_load_first else 1
            return float(share / weights[weights > 0].min() * (site.step_h if kind == "limit" else 1))
        if kind == "reserve" and microgrid.reserve and penalty.serves_load_first:
            # A kWh that a battery keeps from the load can be reserve in every later step.
            lasts = (microgrid.reserve.duration_h or site.step_h) / (site.steps * site.step_h)
            return site.step_h / 2 * (min(lasts, 1) if microgrid.batteries else 1)
        if kind == "final_charge" and penalty.serves_load_first:
            network = site.network
            store = cast(Store, network.parts[row := network.rows[name]])
            return store.discharge_efficiency * _least_delivered(network, network.ports[row][0].bus) / 2
        return 1.0 if kind.endswith("_charge") else site.step_h

    def add_stand_in(self, objective: int, unit: float) -> int:
        """Add a free variable as an objective that has no terms, and return its column."""
        (column,) = self.site.program.variables(1, -np.inf, np.inf, unit=unit)
        self._costs = np.column_stack([self._costs, np.arange(len(self._costs)) == objective])
        self._penalties, self.site_cost = np.append(self._penalties, 0.0), np.append(self.site_cost, 0.0)
        self.rounding = _ROUNDING * self.site.program.sizes(self._costs)
        self._relaxations.clear()
        return int(column)

    def widest_span(self, ideal: Array) -> Array:
        """Return how much of each objective's range counts, from its least value.

        A front may end in schedules that pay a prohibitive price. On their scale, all others would seem the same.
        """
        program = self.site.program
        most = _SPAN_OVER_IDEAL * np.maximum(np.abs(ideal), program.sizes(self._costs))
        return np.where(program.is_prohibitive(self._costs).any(axis=1), most, np.inf)

    def goal(self, weights: Array, caps: Array | None = None) -> Goal:
        """Return the goal of minimising ``weights`` · F, by default with no cap."""
        return Goal(weights, np.full(len(weights), np.inf) if caps is None else caps, self.rounding)

    def noise(self, goal: Goal) -> float:
        """Return the difference in a goal's value that means nothing."""
        return float(_ROUNDING * self.site.program.sizes(self.cost(goal)))

    def cost(self, goal: Goal) -> Array:
        """Return the cost of each variable."""
        return goal.weights @ self._costs + self._penalties

    def tie_break(self, goal: Goal) -> Array:
        """Return a trace of cost on stores, and less on grids and links: each rests where moving gains nothing.

        A larger trace is the `site_cost`.
        """
        site, cost = self.site, np.zeros(self._costs.shape[1])
        noise = self.noise(goal) or _NOISE_OF_NOTHING
        trace = _TIE_BREAK * noise / site.unit_kw
        for flow in site.two_ways:
            cost[flow.forward] = cost[flow.backward] = trace / 2
        cost[np.array(site.link_flows, dtype=int)] = trace / 2
        cost[np.array(site.store_flows, dtype=int)] = trace
        if size := site.program.sizes(self.site_cost):
            most = 1 / np.where(site.program.units > 0, site.program.units, 1)
            cost += noise * np.clip(self.site_cost / size, -most, most)
        return cost

    def capped(self, program: Program, goal: Goal, *, may_exceed: bool = False) -> Array:
        """Add the goal's caps to a program. Return the cost that measures how far any cap is exceeded."""
        rows = np.flatnonzero(np.isfinite(goal.caps))
        caps = [*self.site.caps.values(), *(program.cap_total(self._costs[row], goal.caps[row]) for row in rows)]
        cost, beyond = np.zeros(len(program.lower)), [cap.beyond for cap in caps] if may_exceed else []
        program.upper[beyond], cost[beyond] = np.inf, 1.0
        return cost

    def relaxation(
        self, tightening: Tightening, tolerance: float, convex_tolerance: float | None = None
    ) -> tuple[Program, list[Layers]]:
        """Return a program that admits every feasible schedule, at no more than its true objectives."""
        if (key := (tightening.levels, tolerance, convex_tolerance)) not in self._relaxations:
            program, curves = self.site.program.copy(), self.site.curves
            layers = [curve.relax(program, level, *key[1:]) for curve, level in zip(curves, key[0], strict=True)]
            for rule in self.site.layer_rules:
                rule(program, dict(zip(map(id, curves), layers, strict=True)))
            program.compact()
            self._relaxations[key] = program, layers
        program, layers = self._relaxations[key]
        program = program.copy()
        program.is_integer[list(tightening.binaries)] = True
        return program, layers

    def objectives_at(self, values: Array) -> Array:
        """Return ``F`` as the program counts it."""
        return self._costs @ values[: self._costs.shape[1]]

    def powers_kw(self, values: Array) -> Array:
        """Return the powers in a program's values, as a matrix whose rows follow ``power_columns``."""
        microgrid, padded = self.microgrid, np.append(values, 0.0)
        power_kw = np.zeros((len(microgrid.power_columns), microgrid.steps))
        for row, column in zip(power_kw, microgrid.power_columns, strict=True):
            for coefficient, columns in self.site.power_kw.get(column, []):
                row += coefficient * padded[columns]
        return np.where(np.abs(power_kw) < 1e-9 * min(self.site.unit_kw, 1e3), 0.0, power_kw)

    def audited(self, values: Array) -> Point | None:
        """Return the schedule in a program's values, unless it breaks a rule by more than the program allowed."""
        microgrid = self.microgrid
        schedule = schedule_frame(microgrid, self.powers_kw(values))
        verdict = audit(microgrid, schedule)
        violations = tuple(each for each in verdict.violations if self.site.has_rules or each.rule not in SITE_RULES)
        shortfalls = {key: np.zeros(microgrid.steps) for key in self.site.slacks}
        for violation in violations:
            key, step = shortfall_key(violation), violation.step
            # A cap is missed by the true curves' total, which the program knows only nearly.
            if key not in shortfalls or (
                key[0] != "cap" and violation.amount > values[self.site.slacks[key][step]] + TOLERANCE
            ):
                return None
            shortfalls[key][step] = violation.amount
        F = objective_signs(microgrid.objectives) * list(verdict.objectives.values())
        penalty = sum(price * shortfalls[key].sum() for key, price in self.prices.items())
        return Point(values[: len(self._penalties)], schedule, F, shortfalls, penalty, violations)


def _least_delivered(network: Network, source: str) -> float:
    """Return the share of a kWh that the best way from a bus still brings to the bus that it serves worst."""
    shares = {source: 1.0}
    for ports in [ports for ports in network.ports if len(ports) > 1] * (len(network.buses) - 1):
        ways = [(ports[0].bus, port.bus, port.forward) for port in ports[1:]]
        for sender, receiver, gain in [*ways, (ports[1].bus, ports[0].bus, np.negative(ports[0].backward))]:
            if (share := shares.get(sender, 0.0) * min(float(np.min(gain)), 1.0)) > shares.get(receiver, 0.0):
                shares[receiver] = share
    return min(shares.values())


def shortfall_key(violation: Violation) -> tuple[str, str]:
    """Return the kind and the name of the slack that could account for a violation."""
    if violation.rule == "cap":
        return "cap", violation.description.removesuffix(" is below its cap").removesuffix(" exceeds its cap")
    if violation.rule in BALANCE_SLACKS:
        return BALANCE_SLACKS[violation.rule]["demand exceeds" not in violation.description], violation.device
    kinds = {
        "state_of_charge": "low_charge" if "below" in violation.description else "high_charge",
        "final_soc": "final_charge",
    }
    return kinds.get(violation.rule, violation.rule), violation.device

"""What the two ways of settling a step have in common."""

from typing import Literal, NamedTuple, TypeAlias

from mgproblems.model import Generator, Microgrid
from mgproblems.model.devices import TOLERANCE, by_kind
from mgproblems.model.devices.kind import Role

BalanceFirst: TypeAlias = Literal["grid", "battery", "follow-load"]
PROFILED: tuple[Role, ...] = ("demand", "renewable")


class Misses(NamedTuple):
    """By how much a step misses its balances."""

    lost_load_kw: float
    surplus_kw: float
    lost_heat_kw: float
    surplus_heat_kw: float


class Trial(NamedTuple):
    """A step settled for one set of running generators. ``harm`` has what went wrong, the gravest first."""

    running: frozenset[int]
    power_kw: list[float]
    misses: Misses
    harm: tuple[float, ...]


def noticed(amount_kw: float) -> float:
    """Return an amount, or 0 if the audit would not see it."""
    return amount_kw if amount_kw > TOLERANCE else 0.0


def rows_in_role(site: Microgrid, *roles: Role) -> list[int]:
    """Return the rows of a matrix of powers whose devices have one of some roles."""
    return [row for row, (kind, _) in enumerate(by_kind(site)) if kind.role in roles]


def cost_per_h(unit: Generator, power_kw: float) -> float:
    """Return what a running generator costs."""
    return float(unit.fuel_cost_per_h_at(power_kw)) + power_kw * (unit.cost_per_kwh + unit.depreciation_per_kwh)


def clip(value: float, least: float, most: float) -> float:
    """Return the nearest value within two limits."""
    return min(max(value, least), most)

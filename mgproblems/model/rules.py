"""Rules that span several devices or steps: shared limits, demand charges and the reserve."""

from collections.abc import Collection, Iterable
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from mgproblems.model.part import NonNegative, Number, Part, Positive, require_order
from mgproblems.model.periods import Period
from mgproblems.model.series import SeriesKey, Switch, Varying, VaryingNonNegative

CAP_TOLERANCE = 1e-6
"""The share of a cap, or of 1 if that is more, by which a schedule may pass it."""

RULE_TABLES = {"limits": "limit", "demand_charges": "demand_charge"}
"""The lists of named rules in a `Microgrid`, and the table of each in a case file."""

RULE_SERIES = {
    "limits": {
        "min_kw": SeriesKey("kW", is_signed=True, is_limit=True),
        "max_kw": SeriesKey("kW", is_signed=True, is_limit=True),
        "when": SeriesKey("share"),
    },
    "demand_charges": {"when": SeriesKey("share")},
    "reserve": {"up_kw": SeriesKey("kW", is_limit=True)},
}


class _Rule(Part):
    name: Annotated[str, Field(strict=True, min_length=1, max_length=200)]


class Limit(_Rule):
    """Bounds on a weighted sum of a schedule's powers, in each step or over each period.

    Parameters
    ----------
    sum
        A weight for each device's or grid's name. Each power has the sign of its own column: a battery's
        is positive when it discharges, a load's when it draws, and the grid's when it imports.
    min_kw, max_kw
        Bounds in each step. They may be series.
    min_kwh, max_kwh, period
        Bounds on the energy in each ``"day"`` or ``"month"``, or over the ``"horizon"``. A period that the horizon
        covers in part has the whole of them.
    when
        1 in the steps that count, and 0 in the others.

    Examples
    --------
    >>> inverter = Limit(name="inverter", sum={"pv": 1, "battery": 1}, min_kw=-5, max_kw=5)
    """

    sum: dict[str, Number]
    min_kw: Varying | None = None
    max_kw: Varying | None = None
    min_kwh: Number | None = None
    max_kwh: Number | None = None
    period: Period = "horizon"
    when: Switch = 1.0

    @field_validator("sum", mode="before")
    @classmethod
    def _is_a_table(cls, value: Any) -> Any:
        if isinstance(value, str | list | tuple | set):
            raise ValueError("give a weight for each device, as in { pv = 1, battery = 1 }")
        return value

    @model_validator(mode="after")
    def _bounds_something(self) -> Self:
        if not any(self.sum.values()):
            raise ValueError("its sum is empty; give a weight for each device, as in sum = { pv = 1, battery = 1 }")
        if not self.bounds_power and not self.bounds_energy:
            raise ValueError("it bounds nothing; give min_kw, max_kw, min_kwh or max_kwh")
        if self.period != "horizon" and not self.bounds_energy:
            raise ValueError(f"period = {self.period!r} is for energy; give min_kwh or max_kwh, or remove it")
        require_order(self, "min_kw", "max_kw")
        require_order(self, "min_kwh", "max_kwh")
        return self

    @property
    def bounds_power(self) -> bool:
        """Whether it has a bound in each step."""
        return self.min_kw is not None or self.max_kw is not None

    @property
    def bounds_energy(self) -> bool:
        """Whether it has a bound over each period."""
        return self.min_kwh is not None or self.max_kwh is not None


class DemandCharge(_Rule):
    """A price on the highest import of each ``period``, among the steps in which ``when`` is 1.

    Parameters
    ----------
    period
        ``"day"``, ``"month"`` or ``"horizon"``. A period that the horizon covers in part is charged in full.
    reached_kw
        The first period's peak before the horizon began. Only the rise above it is charged.
    """

    price_per_kw: NonNegative
    when: Switch = 1.0
    period: Period = "horizon"
    reached_kw: NonNegative = 0.0


class Reserve(Part):
    """Power that must be at hand in every step, beyond what is delivered.

    It is met by the unused capacity of running generators, and by each battery's unused discharge power, as far as
    its energy above ``min_soc`` at the step's end lasts for ``duration_h``. No grid counts, and only
    buses of power do.

    Parameters
    ----------
    up_kw, share_of_load, share_of_renewables
        They add. The shares are of all that the loads ask for, and of all that the renewables offer.
    duration_h
        Default: one step.
    """

    up_kw: VaryingNonNegative = 0.0
    share_of_load: Annotated[NonNegative, Field(le=1)] = 0.0
    share_of_renewables: Annotated[NonNegative, Field(le=1)] = 0.0
    duration_h: Positive | None = None


def limits_among(limits: Iterable[Limit], names: Collection[str]) -> list[Limit]:
    """Return the limits of a site that has only the devices and grids named. One that names none is dropped."""
    kept = ((limit, {name: weight for name, weight in limit.sum.items() if name in names}) for limit in limits)
    return [limit.replace(sum=weights) for limit, weights in kept if any(weights.values())]

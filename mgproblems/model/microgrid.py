"""The one model: devices on buses, over a horizon of equal steps."""

import hashlib
import json
import math
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias, cast

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, ValidationInfo, WrapValidator, field_validator, model_validator

from mgproblems.model.clock_series import with_clock_series
from mgproblems.model.devices import KIND_OF_FIELD, Bus, Device, Devices, FlexibleLoad, Grid, Heat, by_kind
from mgproblems.model.devices.base import HEAT_BUS
from mgproblems.model.devices.flexible_load_kind import FlexibleLoadKind
from mgproblems.model.devices.generator import Generator, held_steps
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import UserFunction, functions_among, named, same_choice
from mgproblems.model.horizon import DAY_H, MOST_STEPS, Horizon
from mgproblems.model.losses import Losses, check_losses
from mgproblems.model.network import Network
from mgproblems.model.network_checks import check_network
from mgproblems.model.objectives import OBJECTIVES, OWNER_TERMS, TERMS, is_built_in, split_owner
from mgproblems.model.part import Clock, Number, Part, SeriesPath, explain
from mgproblems.model.periods import period_numbers
from mgproblems.model.rules import RULE_TABLES, DemandCharge, Limit, Reserve
from mgproblems.model.series import ANY_FORM, Array
from mgproblems.runtime.identity import Identity

MOST_DEVICES = 2_000
MOST_DEVICE_STEPS = 50_000_000


def _name_or_function(value: Any, validate: Any) -> Any:
    return value if isinstance(value, UserFunction) else validate(value)


def _number_or_alone(value: Any, validate: Any) -> Any:
    if isinstance(value, str) and value != "alone":
        raise ValueError('give a number, or "alone" for an owner\'s optimum without the others')
    return value if isinstance(value, str) else validate(value)


if TYPE_CHECKING:
    _Cap: TypeAlias = float | Literal["alone"]
else:
    _Cap = Annotated[Number, WrapValidator(_number_or_alone), ANY_FORM]


class _Purpose(Part):
    """A base of its own only so that these keys come first."""

    name: Annotated[str, Field(strict=True)] = "microgrid"
    objectives: Annotated[tuple[Annotated[str, WrapValidator(_name_or_function)], ...], Field(min_length=1)] = ("cost",)


class Microgrid(Devices, Horizon, _Purpose):
    """A site and its series: frozen, validated, and the same for every problem, solver and audit.

    Parameters
    ----------
    objectives
        Names from `OBJECTIVES`, or functions of a batch of `Schedules`. ``"cost@north"`` is one owner's cost.
    constraints
        Functions of a batch of `Schedules`, which hold where they are 0 or less.
    step_minutes
        The length of every step.
    steps
        Default: the length of the series.
    start
        When the first step begins, with or without a time zone. Without it, steps are numbered from 0.
    loads, renewables, generators, batteries, flexible_loads, heaters, heat_stores, stores, links
        Any number of each, as objects or as dictionaries of their keys. In a dictionary, a series may follow the
        clock: ``{"default": 0.2, "periods": [{"from": "16:00", "to": "21:00", "value": 0.5}]}``.
    buses
        Any beyond ``"main"`` and ``"heat"``, which need no declaring.
    grid, grids, heat
        Leave ``grid`` out for an island, and ``heat`` where none is needed. ``grids`` lists several, by name.
    limits, demand_charges
        Given likewise.
    reserve
        Power that must be at hand in every step.
    caps
        The worst value allowed over the horizon, by the name of any built-in objective. For an owner's, ``"alone"``
        is its optimum with no flow on any link to other owners.
    losses
        What the lines lose of the generators' power.
    """

    grid: Grid | None = None
    heat: Heat | None = None
    constraints: tuple[Any, ...] = ()
    limits: tuple[Limit, ...] = ()
    demand_charges: tuple[DemandCharge, ...] = ()
    reserve: Reserve | None = None
    caps: dict[str, _Cap] = {}  # noqa: RUF012 (pydantic copies it)
    losses: Losses | None = None
    buses: tuple[Bus, ...] = ()
    grids: tuple[Grid, ...] = ()

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **description: Any) -> Self:
        """Build a microgrid whose series are columns of ``frame``.

        Give the devices as dictionaries. A series is then a number, a list, a column's name,
        ``{"column": ..., "scale": ...}`` or ``{"default": ..., "periods": [...]}``.
        A ``DatetimeIndex`` gives the start and the step.
        """

        def resolve_column(reference: str | dict[str, Any], key: str) -> Any:
            table = {"column": reference} if isinstance(reference, str) else reference
            if "column" not in table or table.keys() - {"column", "scale"}:
                raise ValueError("give the key column and, if needed, scale")
            if not isinstance(table["column"], Hashable) or not isinstance(table.get("scale", 1), numbers.Real):
                raise ValueError("give one name as column, and a number as scale")
            if table["column"] not in frame:
                raise ValueError(f"no such column; {suggest(str(table['column']), frame.columns)}")
            return frame[table["column"]].to_numpy(dtype=float) * float(table.get("scale", 1))

        description = {"steps": len(frame)} | _horizon_of(frame.index, description) | description
        try:
            return cls.model_validate(description, context={"resolve_column": resolve_column})
        except ValidationError as error:
            raise InputError(explain(error, cls, description)) from None

    @model_validator(mode="before")
    @classmethod
    def _follow_the_clock(cls, description: Any) -> Any:
        if not isinstance(description, dict):
            return description
        if isinstance(description.get("grid"), list | tuple) and not description.get("grids"):
            description = description | {"grid": None, "grids": description["grid"]}
        return with_clock_series(description)

    @field_validator("objectives", "constraints", "buses", "grids", *KIND_OF_FIELD, *RULE_TABLES, mode="before")
    @classmethod
    def _is_in_order(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, Part | set | frozenset):
            raise ValueError("it should be a list, in square brackets")
        if info.field_name not in ("objectives", "constraints"):
            return value
        return named(value, "objective" if info.field_name == "objectives" else "constraint")

    @field_validator("constraints")
    @classmethod
    def _constraints_are_functions(cls, names: tuple[Any, ...]) -> tuple[Any, ...]:
        for name in names:
            if not isinstance(name, UserFunction):
                raise ValueError(f'{name!r} is no function; give a function, or "file.py:name" to a problem or command')
        return names

    @field_validator("objectives")
    @classmethod
    def _objectives_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if ":" in name:
                raise ValueError(f"a case never runs code; give {name!r} to a problem, a study or --objectives")
            if not is_built_in(name) and not isinstance(name, UserFunction):
                raise ValueError(f"{name!r} is no objective; {suggest(name, OBJECTIVES)}")
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is there twice; remove one")
        return names

    @field_validator("caps", mode="before")
    @classmethod
    def _caps_do_not_recur(cls, caps: Any) -> Any:
        if isinstance(caps, dict) and ("period" in caps or any(isinstance(cap, dict) for cap in caps.values())):
            raise ValueError("a cap is one number for the whole horizon; for each day or month, use a limit")
        return caps

    @field_validator("caps")
    @classmethod
    def _caps_are_on_objectives(cls, caps: dict[str, _Cap]) -> dict[str, _Cap]:
        for name, cap in caps.items():
            if not is_built_in(name):
                raise ValueError(f"{name!r} is no built-in objective; {suggest(name, OBJECTIVES)}")
            if cap == "alone" and not split_owner(name)[1]:
                raise ValueError(f'{name} = "alone" is for one owner; name it, as in "{name}@north"')
        return caps

    @model_validator(mode="after")
    def _complete(self) -> Self:
        lengths = {path: len(values) for path, values in self.series().items() if values.ndim}
        self.__dict__["steps"] = self.steps or max(lengths.values(), default=0)
        self._check_size()
        for path, length in lengths.items():
            if length != self.steps:
                raise ValueError(
                    f"{'.'.join(path)} has {length} values, but the horizon has {self.steps} steps; "
                    "give one value a step, or one number"
                )
        self.__dict__.update(dict(_spread(self, self.steps)))
        self._check_names()
        self._check_devices()
        self._move_heat_devices()
        self._check_network()
        self._check_owners()
        self._check_rules()
        if self.losses:
            check_losses(self.losses, self.generators)
        return self

    def _check_devices(self) -> None:
        for kind, device in by_kind(self):
            kind.check(device, self)

    def _check_network(self) -> None:
        check_network(self.network)

    def _move_heat_devices(self) -> None:
        """A boiler or a tank has one bus, so ``bus`` means its ``heat_bus`` where it names none of power."""
        others = {bus.name for bus in self.buses if not bus.is_power}

        def moved(device: Any) -> Any:
            is_meant = device.bus in others and device.heat_bus == HEAT_BUS and getattr(device, "cop", None) is None
            return device._with_values({"heat_bus": device.bus}) if is_meant else device

        self.__dict__.update({field: tuple(map(moved, getattr(self, field))) for field in ("heaters", "heat_stores")})

    def _check_owners(self) -> None:
        for name in filter(is_built_in, (*self.objectives, *self.caps)):
            if (owner := split_owner(name)[1]) and owner not in self.owners:
                raise ValueError(f"{name!r}: no bus has the owner {owner!r}; {suggest(owner, self.owners)}")

    def _check_rules(self) -> None:
        for field, table in RULE_TABLES.items():
            names = [rule.name for rule in getattr(self, field)]
            for rule in getattr(self, field):
                if names.count(rule.name) > 1:
                    raise ValueError(f"{table} {rule.name!r} is there twice; rename one")
                try:
                    period_numbers(self, rule.period)
                except ValueError as error:
                    raise ValueError(f"{table} {rule.name!r}, {error}") from None
        if self.demand_charges and not (self.network.has_grid and self.network.power_grids()):
            name, kind = self.demand_charges[0].name, " on power" * self.network.has_grid
            raise ValueError(f"demand_charge {name!r} needs a grid{kind}; add one, or remove it")
        known = [part.name for part in self.devices + self._given_grids]
        for limit in self.limits:
            for name in limit.sum:
                if name not in known:
                    remedy = suggest(name.removesuffix("_kw").removesuffix("_heat"), known)
                    raise ValueError(f"limit {limit.name!r}, sum: the case has no {name!r}; {remedy}")

    def _note_clocks(self, clocks: list[Clock]) -> None:
        start = self.start
        for own_start, own_minutes in clocks:
            if not math.isclose(own_minutes, self.step_minutes, rel_tol=1e-4):
                raise InputError(
                    f"A series has times {own_minutes:g} minutes apart, but step_minutes = {self.step_minutes:g}; "
                    "give its step, resample it, or let Microgrid.from_frame read the times."
                )
            if own_start is None:
                continue
            start = own_start if start is None else start
            # Another date may be meant, as for last year's sun. Another hour would put that sun in the night.
            local = own_start.tz_convert(start.tz) if own_start.tz and start.tz else own_start
            if local.time() != start.time() and self.step_h < DAY_H:
                raise InputError(
                    f"A series begins at {own_start}, but {'another' if self.start is None else 'the horizon'} at "
                    f"{start}; cut them to one start, or give .to_numpy() to use the values in their order."
                )

    def _check_size(self) -> None:
        count = len(self.devices + self.grids)
        if not self.steps:
            raise ValueError("the horizon has no length; give steps, or a series with one value a step")
        if not count:
            raise ValueError("there is no device; add at least a load")
        if count > MOST_DEVICES or self.steps > MOST_STEPS or count * self.steps > MOST_DEVICE_STEPS:
            raise ValueError(
                f"{count:,} devices over {self.steps:,} steps pass the limits ({MOST_DEVICES:,} devices, "
                f"{MOST_STEPS:,} steps, {MOST_DEVICE_STEPS:,} for their product); merge devices or lower steps"
            )

    def _check_names(self) -> None:
        derived = [name for kind, device in by_kind(self) for name in kind.reserved_names(device)]
        derived += ["losses"] * bool(self.losses)
        if self.grid and self.grids:
            raise ValueError("give either grid or grids; list them all in grids")
        grids = [grid.name for grid in self._given_grids] or ["grid"]
        names = Counter([device.name for device in self.devices] + derived + grids)
        name, count = names.most_common(1)[0]
        if count > 1:
            raise ValueError(f"name = {name!r}: a schedule would have two columns {name}_kw; rename the device")

    @property
    def _given_grids(self) -> tuple[Grid, ...]:
        return (self.grid,) if self.grid else self.grids

    @property
    def network(self) -> Network:
        """Its buses, and how each of `power_columns` reaches them."""
        if "_network" not in self.__dict__:
            self.__dict__["_network"] = Network(self, self.buses, self._given_grids, self.heat, self.steps)
        return cast(Network, self.__dict__["_network"])

    @property
    def owners(self) -> tuple[str, ...]:
        """The owners whose terms are counted apart: all, where the case declares a bus or names an owner."""
        is_named = any(split_owner(name)[1] for name in (*self.objectives, *self.caps) if is_built_in(name))
        network = self.network
        return tuple(dict.fromkeys(map(network.owner_of, network.buses))) if self.buses or is_named else ()

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of what a schedule adds up to: the site's terms, and then each of the `owners`'."""
        return TERMS + tuple(f"{term}@{owner}" for owner in self.owners for term in OWNER_TERMS)

    @property
    def cap_values(self) -> dict[str, float]:
        """``caps`` as numbers. The MILP finds those that are ``"alone"``, when they are first asked for."""
        if "alone" not in self.caps.values():
            return cast(dict[str, float], self.caps)
        if "_cap_values" not in self.__dict__:
            from mgproblems.exact.alone import optimum_alone

            found = {name: optimum_alone(self, name) for name, cap in self.caps.items() if cap == "alone"}
            self.__dict__["_cap_values"] = self.caps | found
        return cast(dict[str, float], self.__dict__["_cap_values"])

    @property
    def devices(self) -> tuple[Device, ...]:
        """Every device, in the order of a schedule's columns."""
        return tuple(device for field in KIND_OF_FIELD for device in getattr(self, field))

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        """The objectives that are a user's own, then the constraints."""
        return functions_among(self.objectives + self.constraints)

    @property
    def power_columns(self) -> tuple[str, ...]:
        """The columns that make a schedule: one for each device, then for each grid. An island's ``grid_kw`` is 0."""
        return tuple(part.column for part in self.network.parts)

    @property
    def notices(self) -> tuple[str, ...]:
        """What `load_case` told of its files, such as how many values were filled. Saved results repeat it."""
        return tuple(self.__dict__.get("_notices", ()))

    def _with_notices(self, notices: Iterable[str]) -> Self:
        self.__dict__["_notices"] = tuple(notices)
        return self

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some keys changed."""
        return super().replace(**changes)._with_notices(self.notices)

    def job_steps(self, job: FlexibleLoad) -> tuple[int, int, int]:
        """Return the first step of a flexible load's window, the step after its last, and its duration."""
        return FlexibleLoadKind().task_steps(job, self)

    def limit_weights(self, limit: Limit) -> Array:
        """Return a limit's weight on each of `power_columns`."""
        return np.array([limit.sum.get(name, 0.0) for name in self.network.rows])

    def held_steps(self, unit: Generator) -> int:
        """Return for how many steps its minimum up or down time keeps a generator in its initial state."""
        return held_steps(unit, self)

    def window(self, first_step: int, steps: int, **changes: Any) -> Self:
        """Return the same site over part of the horizon, with any other keys changed.

        Initial states, flexible loads, budgets and caps are not moved: they count from the new start.
        """
        is_whole = isinstance(first_step, numbers.Integral) and isinstance(steps, numbers.Integral)
        if not is_whole or not 0 <= first_step < first_step + steps <= self.steps:
            raise InputError(f"{steps} steps from step {first_step} do not lie within the {self.steps} there are.")
        description = self._describe(lambda path, values: values[first_step : first_step + steps])
        start = None if self.start is None else self.times[first_step]
        return type(self)(**description | {"steps": steps, "start": start} | changes)._with_notices(self.notices)

    def fingerprint(self) -> str:
        """Return a hash of all that decides the front: series, devices and objectives, but no name or date.

        With functions of a user's own, their code counts too, and so does the date, which they may read.
        """
        description = self._describe(_condense, values_only=True)
        for label in ("name", "start"):
            description.pop(label, None)
        # Where the days and months begin decides the front, though the date itself does not.
        for period in {rule.period for rule in self.limits + self.demand_charges} - {"horizon"}:
            description[period] = _condense((), period_numbers(self, period).astype(float))
        if functions := self.functions:
            code = [(each.objective.is_maximised, each.function) for each in functions]
            description["functions"] = Identity().of([*code, repr(self.start)])
        return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        # A function's name equals any text of the same letters.
        return super().__eq__(other) and same_choice(self.functions, cast(Microgrid, other).functions)

    __hash__ = Part.__hash__


def _condense(path: SeriesPath, values: Array) -> float | str:
    """Stand in for a series, to nine digits so that the last bit of a parser does not matter."""
    if (values == values[0]).all():
        return float(f"{values[0] + 0.0:.9g}")
    return hashlib.sha256(",".join(f"{value + 0.0:.9g}" for value in values.tolist()).encode()).hexdigest()


def _spread(value: Any, steps: int) -> Any:
    """Return a copy in which every series has one value a step."""
    if isinstance(value, Part):
        return value._with_values({key: _spread(field, steps) for key, field in value})
    if isinstance(value, tuple):
        return tuple(_spread(item, steps) for item in value)
    return np.broadcast_to(value, steps) if isinstance(value, np.ndarray) else value


def _horizon_of(index: pd.Index, description: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        if "step_minutes" not in description:
            raise InputError("The frame's index does not tell the step; use a DatetimeIndex or give step_minutes.")
        return {"start": index[0]} if isinstance(index, pd.DatetimeIndex) and len(index) else {}
    minutes = np.asarray((index[1:] - index[:-1]).total_seconds()) / 60
    step_minutes = description.get("step_minutes", float(np.median(np.abs(minutes))))
    if (is_uneven := (minutes != step_minutes) | (minutes <= 0)).any():
        row = int(np.argmax(is_uneven))
        raise InputError(
            f"The frame goes from {index[row]} to {index[row + 1]}, not forward by {step_minutes:g} minutes; "
            "sort it, fill its gaps or resample it."
        )
    return {"start": index[0], "step_minutes": step_minutes}

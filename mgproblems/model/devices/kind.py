"""The declaration of a kind of device.

Case files, summaries, plots, forecasts, intervals, replays and closed loops know a device only through its `Kind`.
The audit, the ledger and the MILP do not use it for any rule, so that they stay independent readings.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

from mgproblems.model.devices.base import Device, Port
from mgproblems.model.horizon import Horizon
from mgproblems.model.series import Array, SeriesKey

D = TypeVar("D", bound=Device)

Role: TypeAlias = Literal[
    "demand", "renewable", "dispatchable", "storage", "scheduled", "heating", "heat_storage", "store", "link"
]
"""A device's part in real-time balancing.

Demand may be shed and renewables curtailed; both have a profile. A dispatchable unit may be started and stopped, and
has a generator's keys. A scheduled device does as it is told. Heating gives heat, and may draw power for it. Storage is
a battery; it, heat storage and any other store have the keys of a `Store`. A link joins buses.
"""

STORES: tuple[Role, ...] = ("storage", "heat_storage", "store")

DeviceState: TypeAlias = Mapping[str, Any]
"""One device's entries in a `State`, by key."""

Column: TypeAlias = Callable[[Array, float], Any]
"""Gives a derived column from a device's powers, whose last axis is time, and the length of a step in hours."""


class StateKey(NamedTuple):
    """What a measured value may be: ``length`` numbers in a range, and that in words."""

    least: float
    most: float
    wanted: str
    length: int = 1


class Reach(NamedTuple):
    """What a device can do in one step: the limits of its power if it runs, and whether it may."""

    least_kw: float
    most_kw: float
    may_run: bool = True
    may_rest: bool = True
    is_drained: bool = False


class Timing(NamedTuple):
    """How a run places the tasks of timed devices.

    Their hours count from ``origin_h`` after the run's start. In a live run, a task may have begun before that start.
    """

    is_daily: bool = True
    origin_h: float = 0.0
    is_live: bool = False


class Beyond(NamedTuple):
    """So many ``steps`` after a window. The next plan is made ``replan_steps`` after the window's start."""

    steps: int = 0
    replan_steps: int = 0


class Recurrence(Protocol):
    """A device's tasks over a run of many windows."""

    def first(self) -> Device | None:
        """Return the device with the hours of its first task, counted from the run's start; None if it has none."""

    def due(self, step: int, steps: int, state: DeviceState, beyond: Beyond) -> list[Device]:
        """Return a device for each task that cannot wait until after a window, with its hours counted from there.

        What the window leaves of a task falls to the steps ``beyond`` it, in the same way.
        """

    def steady_kw(self, step: int, state: DeviceState) -> float:
        """Return its power without a plan."""

    def can_wait(self, step: int, state: DeviceState) -> bool:
        """Whether it can rest in a step, and still do its task."""

    def next_state(self, step: int, state: DeviceState, power_kw: float) -> DeviceState:
        """Return its progress after a step."""

    def tasks(self) -> Iterator[tuple[int, int, Device]]:
        """Yield spans of steps that cover the run, each with the device whose rules hold there."""


class Kind(ABC, Generic[D]):
    """All that the outer layers know of one kind of device. Powers have the sign of the device's own column."""

    field: ClassVar[str]
    """Its list in a `Microgrid`."""
    table: ClassVar[str]
    """Its table in a case file."""
    sign: ClassVar[int]
    """1 if a positive power supplies the bus, −1 if it draws on it. For one device, ask its `ports`."""
    role: ClassVar[Role]
    colours: ClassVar[tuple[tuple[str, float], ...]] = ()
    """For its devices' bands: a colour of the palette, and its lightness from −1 to 1. Demand is a line instead."""
    series: ClassVar[Mapping[str, SeriesKey]] = {}
    """The keys that take a series, in its own table or in one within."""
    state_keys: ClassVar[Mapping[str, StateKey]] = {}
    """The fields of `State` that it carries from one window to the next."""
    restrictions: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Keys that can keep a site from using what it has, each with the changes that lift it; for the diagnosis."""
    is_timed: ClassVar[bool] = False
    """Whether its keys name hours from the horizon's start. It then has a `task_steps` and a `recurrence`."""
    column_rank: ClassVar[int] = 9
    """Where its derived columns come in a schedule, the lowest first."""

    @property
    def noun(self) -> str:
        return self.table.replace("_", " ")

    @property
    def plural(self) -> str:
        return self.field.replace("_", " ")

    def ports(self, device: D) -> tuple[Port, ...]:
        """Return the buses that its power reaches in proportion. Its costs fall on the first one's owner."""
        return (Port(device.bus, self.sign),)  # type: ignore[attr-defined]

    def has_choices(self, device: D) -> bool:
        """Whether it brings whole-number choices into every MILP."""
        return False

    # Limits

    @abstractmethod
    def range_kw(self, device: D, horizon: Horizon) -> tuple[Array | float, Array | float]:
        """Return the least and the most power in each step, whatever its state."""

    def firm_supply_kw(self, device: D, horizon: Horizon, is_heat_led: bool) -> tuple[Array | float, Array | float]:
        """Return the least and the most supply to its bus that a store outside its limits can count on."""
        return 0.0, 0.0

    def check(self, device: D, horizon: Horizon) -> None:
        """Raise ``ValueError`` if the device does not suit the horizon."""
        return

    # Schedules and pictures

    def columns(self, device: D) -> Mapping[str, Column]:
        """Return its derived columns, by what follows its name."""
        return {}

    def reserved_names(self, device: D) -> list[str]:
        """Return the names that no other device may have."""
        return [f"{device.name}_{suffix[:-3]}" for suffix in self.columns(device) if suffix.endswith("_kw")]

    @abstractmethod
    def size(self, device: D) -> float:
        """Return how large it is among its kind. In a picture, the smallest share a band."""

    # Forecasts and intervals

    def profile_kw(self, device: D) -> Array:
        """Return the power that demand asks for, or that a renewable offers."""
        raise TypeError(f"A {self.noun} has no profile.")

    def with_profile(self, device: D) -> D:
        """Return it with its profile as the series ``power_kw``, and not as what that follows from."""
        return device

    def driver(self, name: str, key: str) -> tuple[str, str] | None:
        """Return whether ``"weather"`` or ``"load"`` moves a series, and the cause. Those of one cause move alike."""
        return None

    # From one window to the next

    def initial_state(self, device: D, measured: DeviceState) -> DeviceState:
        """Return its whole state, with the device's own for what was not measured."""
        return measured

    def next_state(self, device: D, step: int, state: DeviceState, power_kw: float, step_h: float) -> DeviceState:
        """Return its state after a step."""
        return {}

    def started_from(self, device: D, state: DeviceState) -> D:
        """Return it for a window that begins in a state."""
        return device

    def outlook(self, device: D, horizon: Horizon) -> tuple[Array | float, ...]:
        """Return the series that `reach` needs. They allow for what later steps ask of each one."""
        return self.range_kw(device, horizon)

    def reach(self, device: D, horizon: Horizon, state: DeviceState, outlook: Sequence[float]) -> Reach:
        """Return what its state lets it do in a step, given that step's values of its `outlook`."""
        return Reach(outlook[0], outlook[1])

    def task_steps(self, device: D, horizon: Horizon) -> tuple[int, int, int]:
        """Return a timed device's first step, the step after its last, and how many of them it needs."""
        raise TypeError(f"A {self.noun} has no task.")

    def recurrence(self, device: D, horizon: Horizon, timing: Timing) -> Recurrence:
        """Return a timed device's tasks over a run."""
        raise TypeError(f"A {self.noun} does not recur.")

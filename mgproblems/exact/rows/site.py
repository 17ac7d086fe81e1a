"""What the devices write their rules into: the program, each bus's balance and the terms of the objectives."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mgproblems.exact.rows.curves import Curve, Layers
from mgproblems.exact.rows.program import ABSENT, Cap, Columns, Linear, Program, scaled
from mgproblems.exact.rows.ranges import narrowed_ranges_kw, power_unit_kw
from mgproblems.model.devices import TOLERANCE, Device
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

Elastic: TypeAlias = Literal["nothing", "balances", "site_rules", "all"]
"""What may be missed. The balances go with the stores' charge; where only they may, the site's rules are left out."""

SITE_RULES = frozenset({"limit", "limit_energy", "reserve", "cap"})
"""The audit's names for the rules that belong to no device."""

BALANCE_SLACKS = {
    "power_balance": ("lost_load", "surplus"),
    "heat_balance": ("lost_heat", "surplus_heat"),
    "bus_balance": ("lost_load", "surplus"),
}
"""By the audit's name for a bus's balance: the kinds of shortfall for too little supply, and for too much."""

# A binary is whole to 1e-7, so times a limit beyond this many units it would let a notable flow pass while it is 0.
_WIDEST_GATE = 1e5


class TwoWay(NamedTuple):
    """Two flows of which only one may run in a step. ``is_forward`` becomes binary only where that proves needed."""

    forward: Columns
    backward: Columns
    is_forward: Columns
    noise_kw: float
    """The most that counts as no flow."""


class Choice(NamedTuple):
    """Whole-number variables of some steps, and how to read them from a column of a schedule.

    One that ``is_segment`` only says where on its curve a running unit is.
    """

    columns: Columns
    steps: Columns
    power_column: str
    read: Callable[[Array], ArrayLike]
    is_segment: bool = False


class Site:
    """A microgrid's program while it is being written. Only ``counted`` terms are worth variables of their own.

    What is recorded falls on the present ``owner`` too.
    """

    def __init__(self, microgrid: Microgrid, counted: set[str], elastic: Elastic) -> None:
        self.microgrid, self.counted, self.elastic = microgrid, counted, elastic
        self.has_rules = elastic != "balances"
        self.steps, self.step_h = microgrid.steps, microgrid.step_h
        self.each_step = np.arange(self.steps)
        self.program = Program()
        self.network, self.owner = microgrid.network, ""
        self.ranges_kw = dict(zip(self.network.rows, narrowed_ranges_kw(microgrid), strict=True))
        self.unit_kw = power_unit_kw(microgrid)
        self.always = np.repeat(self.program.variables(1, 1, 1), self.steps)
        self.power_kw: dict[str, Linear] = {}
        self.derived: dict[str, Linear] = {}
        """Those of a schedule's derived columns that are linear here. A user's function of them can be solved for."""
        self.supply_kw: dict[str, Linear] = {bus: [] for bus in self.network.buses}
        self.supplies_kw: dict[tuple[str, str], Linear] = {}
        """The same by device and bus."""
        self.reserve_kw: Linear = []
        self.terms: dict[str, Linear] = {term: [] for term in counted}
        self.choices: list[Choice] = []
        """What lets a heuristic start from a schedule, and free the choices of some steps. Others are always free."""
        self.curves: list[Curve] = []
        self.two_ways: list[TwoWay] = []
        self.store_flows: list[Columns] = []
        """What goes into and out of each store."""
        self.link_flows: list[Columns] = []
        """What goes into each one-way link."""
        self.modes: list[tuple[Columns, Columns]] = []
        """Flows, each with the binary that says whether the audit must see it running."""
        self.layer_rules: list[Callable[[Program, dict[int, Layers]], None]] = []
        """Rows that tighten the relaxed curves, which they find by ``id``."""
        self.slacks: dict[tuple[str, str], Columns] = {}
        """By the kind of shortfall and the device, bus or rule, with one for each step; some may be absent."""
        self.caps: dict[str, Cap] = {}
        self.has_totals = False
        """Whether a peak, an energy limit or a cap ties many steps together."""

    def amounts(self, shape: int | tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Columns:
        """Add variables of power or energy."""
        return self.program.variables(shape, lower, upper, unit=self.unit_kw)

    def placed(self, columns: Columns, steps: Columns) -> Columns:
        """Return the variables of some steps as those of all, the others being absent."""
        everywhere = np.full(self.steps, ABSENT)
        everywhere[steps] = columns
        return everywhere

    def connect(self, part: Device, forward_kw: Linear, backward_kw: Linear | None = None) -> None:
        """Give a column its power, as the flow in its positive direction and any in the other, and join its buses."""
        back_kw = scaled(-1, backward_kw or [])
        self.power_kw[part.column] = forward_kw + back_kw
        for port in self.network.ports[self.network.rows[part.name]]:
            own_kw = scaled(port.forward, forward_kw) + scaled(port.backward, back_kw)
            self.supplies_kw[part.name, port.bus] = own_kw
            self.supply_kw[port.bus] += own_kw

    def counts(self, term: str, owner: str = "") -> list[str]:
        """Return the names under which a term is counted: the site's, and an owner's, by default the present one's."""
        return [name for name in (term, f"{term}@{owner or self.owner}") if name in self.counted]

    def record(self, term: str, amount: Linear, owner: str = "") -> None:
        """Add to a term."""
        for name in self.counts(term, owner):
            self.terms[name] += amount

    def record_rate(self, term: str, rate_per_h: Linear, owner: str = "") -> None:
        """Add to a term what accrues by the hour."""
        self.record(term, scaled(self.step_h, rate_per_h), owner)

    def add_curve(self, curve: Curve) -> None:
        """Keep a curve, unless all that follows it turned out straight."""
        if curve.outputs:
            self.curves.append(curve)

    def two_way(self, most_forward_kw: ArrayLike, most_backward_kw: ArrayLike) -> TwoWay:
        """Add a flow with two directions."""
        forward, backward = (self.amounts(self.steps, 0, most_kw) for most_kw in (most_forward_kw, most_backward_kw))
        flow = TwoWay(
            forward, backward, self.program.variables(self.steps, 0, 1), TOLERANCE / 100 * min(self.unit_kw, 1)
        )
        self.program.require([(1, flow.forward), (np.negative(most_forward_kw), flow.is_forward)], upper=0)
        self.program.require([(1, flow.backward), (most_backward_kw, flow.is_forward)], upper=most_backward_kw)
        self.two_ways.append(flow)
        return flow

    def signed_flow(self, part: Device, pays_both_ways: ArrayLike) -> TwoWay:
        """Add the power of a grid or a link. Its direction is binary from the start where running both ways pays."""
        least_kw, most_kw = self.ranges_kw[part.name]
        flow = self.two_way(most_kw, -least_kw)
        self.program.is_integer[flow.is_forward] = pays_both_ways
        is_whole = self.program.is_integer[flow.is_forward]
        self.seal(flow.forward, [(1, flow.is_forward)], is_whole)
        self.seal(flow.backward, [(1, self.always), (-1, flow.is_forward)], is_whole)
        self.choices.append(Choice(flow.is_forward, self.each_step, part.column, lambda power_kw: power_kw > 0))
        self.connect(part, [(1, flow.forward)], [(1, flow.backward)])
        return flow

    def seal(self, flow: Columns, is_open: Linear, where: NDArray[np.bool_] | bool = True) -> None:
        """Keep a flow with next to no limit at 0 while a binary shuts it, by a whole number of blocks between them."""
        program = self.program
        if not len(steps := np.flatnonzero(program.upper[flow] * where > _WIDEST_GATE * self.unit_kw)):
            return
        count = np.ceil(np.minimum(program.upper[flow[steps]] / (_WIDEST_GATE * self.unit_kw), _WIDEST_GATE))
        blocks = program.variables(len(steps), 0, count, integer=True)
        is_open = [(sign, columns[steps]) for sign, columns in is_open]
        program.require([(1, flow[steps]), (-program.upper[flow[steps]] / count, blocks)], upper=0)
        program.require([(1, blocks), *scaled(-count, is_open)], upper=0)
        program.require([(1, blocks), *scaled(-1, is_open)], lower=0)

    def may_miss(self, kind: str) -> bool:
        """Whether a kind of shortfall is allowed."""
        return self.elastic in ("all", "site_rules" if kind in SITE_RULES else "balances")

    def slack(self, kind: str, name: str, steps: Columns | None = None, unit: float | None = None) -> Linear:
        """Return by how much a rule is missed in some steps, by default in all: nothing, unless it may be."""
        if not self.may_miss(kind):
            return []
        steps = self.each_step if steps is None else steps
        missed = self.program.variables(len(steps), unit=unit or self.unit_kw)
        self.slacks[kind, name] = self.placed(missed, steps)
        return [(1, missed)]

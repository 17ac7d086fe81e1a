"""What the devices write their rules into: the program, the two balances and the terms of the objectives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.exact.curves import Curve, Layers
from mgproblems.exact.program import Columns, Linear, Program, scaled, unit_for
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.limits import most_flows_kw, profile_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array


class TwoWay(NamedTuple):
    """Two flows of which only one may run in a step. ``is_forward`` becomes binary only where that proves needed."""

    forward: Columns
    backward: Columns
    is_forward: Columns
    noise_kw: float
    """The most that counts as no flow."""


class Choice(NamedTuple):
    """Whole-number variables of consecutive steps, and how to read them from a column of a schedule."""

    columns: Columns
    first_step: int
    power_column: str
    read: Callable[[Array], ArrayLike]


class Site:
    """A microgrid's program while it is being written. Only ``counted`` terms are worth variables of their own."""

    def __init__(self, microgrid: Microgrid, counted: set[str], *, is_elastic: bool) -> None:
        self.microgrid, self.counted, self.is_elastic = microgrid, counted, is_elastic
        self.steps, self.step_h = microgrid.steps, microgrid.step_h
        self.program = Program()
        self.most_use_kw, self.most_supply_kw = most_flows_kw(microgrid)
        demand_kw = profile_kw(microgrid, "demand").max()
        self.unit_kw = unit_for(demand_kw or self.most_use_kw.max() or self.most_supply_kw.max())
        self.always = np.repeat(self.program.variables(1, 1, 1), self.steps)
        self.power_kw: dict[str, Linear] = {}
        self.derived: dict[str, Linear] = {}
        """Those of a schedule's derived columns that are linear here. A user's function of them can be solved for."""
        self.supply_kw: Linear = []
        self.heat_kw: Linear = []
        self.terms: dict[str, Linear] = {term: [] for term in counted}
        self.choices: list[Choice] = []
        """What lets a heuristic start from a schedule, and free the choices of some steps. Others are always free."""
        self.curves: list[Curve] = []
        self.two_ways: list[TwoWay] = []
        self.modes: list[tuple[Columns, Columns]] = []
        """Flows, each with the binary that says whether the audit must see it running."""
        self.layer_rules: list[Callable[[Program, dict[int, Layers]], None]] = []
        """Rows that tighten the relaxed curves, which they find by ``id``."""
        self.slacks: dict[tuple[str, str], Columns] = {}
        """By the kind of shortfall and the device's name."""

    def amounts(self, shape: int | tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Columns:
        """Add variables of power or energy."""
        return self.program.variables(shape, lower, upper, unit=self.unit_kw)

    def connect(self, column: str, power_kw: Linear, sign: int) -> None:
        """Give a schedule's column its power, which supplies the bus (1) or draws on it (−1)."""
        self.power_kw[column] = power_kw
        self.supply_kw += scaled(sign, power_kw)

    def book(self, term: str, amount: Linear) -> None:
        """Add to a term."""
        if term in self.counted:
            self.terms[term] += amount

    def book_rate(self, term: str, rate_per_h: Linear) -> None:
        """Add to a term what accrues by the hour."""
        self.book(term, scaled(self.step_h, rate_per_h))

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

    def slack(self, kind: str, device: str, count: int) -> Linear:
        """Return by how much a rule may be missed: nothing, unless the program is elastic."""
        if not self.is_elastic:
            return []
        self.slacks[kind, device] = self.amounts(count)
        return [(1, self.slacks[kind, device])]

"""What the devices write their rules into: the program, the two balances and the terms of the objectives."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.exact.rows.curves import Curve, Layers
from mgproblems.exact.rows.program import ABSENT, Cap, Columns, Linear, Program, scaled, unit_for
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.limits import most_flows_kw, profile_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

Elastic: TypeAlias = Literal["nothing", "balances", "site_rules", "all"]
"""What may be missed. The balances go with the stores' charge; where only they may, the site's rules are left out."""

SITE_RULES = frozenset({"limit", "limit_energy", "reserve", "cap"})
"""The audit's names for the rules that belong to no device."""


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
    """A microgrid's program while it is being written. Only ``counted`` terms are worth variables of their own."""

    def __init__(self, microgrid: Microgrid, counted: set[str], elastic: Elastic) -> None:
        self.microgrid, self.counted, self.elastic = microgrid, counted, elastic
        self.has_rules = elastic != "balances"
        self.steps, self.step_h = microgrid.steps, microgrid.step_h
        self.each_step = np.arange(self.steps)
        self.program = Program()
        self.most_use_kw, self.most_supply_kw = most_flows_kw(
            microgrid, next(iter(microgrid.network.buses)), len(microgrid.devices)
        )
        demand_kw = profile_kw(microgrid, "demand").max()
        heat_kw = microgrid.heat.demand_kw.max() if microgrid.heat else 0.0
        self.unit_kw = unit_for(demand_kw or self.most_use_kw.max() or self.most_supply_kw.max() or heat_kw)
        self.always = np.repeat(self.program.variables(1, 1, 1), self.steps)
        self.power_kw: dict[str, Linear] = {}
        self.derived: dict[str, Linear] = {}
        """Those of a schedule's derived columns that are linear here. A user's function of them can be solved for."""
        self.supply_kw: Linear = []
        self.heat_kw: Linear = []
        self.reserve_kw: Linear = []
        self.terms: dict[str, Linear] = {term: [] for term in counted}
        self.choices: list[Choice] = []
        """What lets a heuristic start from a schedule, and free the choices of some steps. Others are always free."""
        self.curves: list[Curve] = []
        self.two_ways: list[TwoWay] = []
        self.store_flows: list[Columns] = []
        """What goes into and out of each battery and tank."""
        self.modes: list[tuple[Columns, Columns]] = []
        """Flows, each with the binary that says whether the audit must see it running."""
        self.layer_rules: list[Callable[[Program, dict[int, Layers]], None]] = []
        """Rows that tighten the relaxed curves, which they find by ``id``."""
        self.slacks: dict[tuple[str, str], Columns] = {}
        """By the kind of shortfall and the name of the device or rule, with one for each step; some may be absent."""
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

    def connect(self, column: str, power_kw: Linear, sign: int) -> None:
        """Give a schedule's column its power, which supplies the bus (1), draws on it (−1) or is heat (0)."""
        self.power_kw[column] = power_kw
        self.supply_kw += scaled(sign, power_kw) if sign else []

    def record(self, term: str, amount: Linear) -> None:
        """Add to a term."""
        if term in self.counted:
            self.terms[term] += amount

    def record_rate(self, term: str, rate_per_h: Linear) -> None:
        """Add to a term what accrues by the hour."""
        self.record(term, scaled(self.step_h, rate_per_h))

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

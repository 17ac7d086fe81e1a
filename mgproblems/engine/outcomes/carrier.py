"""From plans to what becomes of them in each outcome."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.accounts import Accounts, minimised_terms
from mgproblems.engine.encodings import look_ahead, trade_off
from mgproblems.engine.ledger.batch import Ledger, lanes_for, new_ledger, record_batch
from mgproblems.engine.outcomes.by_merit import carry_out_by_merit, new_merit_scratch
from mgproblems.engine.outcomes.by_program import PEAK_PRICE, carry_out_by_program, new_program_scratch
from mgproblems.engine.outcomes.plans import Outcome, Plans, new_plans, read_plans
from mgproblems.engine.outcomes.shortfalls import record_shortfalls
from mgproblems.engine.outcomes.tiers import OFFER, tiers_of
from mgproblems.engine.packing import pack
from mgproblems.engine.plant import GRID, LOAD, N_TERMS, RULE, RULES, TERM, Plant, Records
from mgproblems.engine.steps.offers import Offers, new_offers, write_prices
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.limits import loss_range_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import objective_of, split_owner
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import Caller, lean_kernel
from mgproblems.runtime.lanes import by_row, flat_view
from mgproblems.runtime.threads import borrowed, run_in_slices

_ROUNDING = 1e-8
_NO_COLUMNS = np.empty((0, 0))


class Carried(NamedTuple):
    """By outcome and plan: the ``sums`` that were asked for, the lost load, and how far all rules are broken."""

    sums: Array
    lost_kwh: Array
    violation: Array


class _Packed(NamedTuple):
    plant: Plant
    outcome: Outcome


class _Memory(NamedTuple):
    """One thread's. The program's effects may differ between outcomes, so each has a ``scratch`` of its own."""

    ledger: Ledger
    plans: Plans
    group_kw: Array
    scratch: dict[int, Any]


@lean_kernel
def _write_prices(plant: Plant, offers: Offers) -> None:
    write_prices(plant, offers)


class Carrier:
    """Carries plans for a site out on ``outcomes``, which are that site with other series.

    A plan is a matrix of powers. Each step is settled at least cost, or at most net income if an objective counts that.
    Where doing so on the site's own series would fail or cost more than a feasible plan, as when a unit must ramp up
    ahead of time, that plan keeps its powers, and only the difference from them is settled at least cost.
    """

    def __init__(self, site: Microgrid, outcomes: Sequence[Microgrid], sums: Sequence[Mapping[str, float]]) -> None:
        plant, accounts = pack(site), Accounts(site)
        terms = (term for name in site.objectives for term in objective_of(name).terms)
        cost = minimised_terms("net_income" if any(split_owner(term)[0] == "revenue" for term in terms) else "cost")
        self._rates = accounts.weights([cost])[0]
        self._rates /= trade_off.sizes_of(self._rates[None], trade_off.term_sizes(site))
        self._readings = accounts.readings([*sums, cost, dict.fromkeys(RULES, 1.0)])
        entries = self._readings["entry"]
        self._n_sums, self._has_revenue = len(sums) + 1, bool((entries[entries >= 0] % N_TERMS == TERM.revenue).any())
        coupled = [site.limits, site.demand_charges, site.reserve, site.heaters, site.heat_stores, site.losses]
        self._by_program = not site.network.is_single or any(coupled) or bool(plant.stores["min_charge_kw"].any())
        self._later = look_ahead.later_kwh(plant, look_ahead.reachable_kw(plant, plant.ranges, loss_range_kw(site)))
        self._costs, grids = trade_off.full_load_costs(site), site.network.power_grids()
        per_kw = self._rates[accounts.entry("demand_charge", "")] / site.step_h
        peaks = [
            (charge.price_per_kw * per_kw, charge.reached_kw * (len(grids) == 1), row, calendar)
            for calendar, charge in enumerate(site.demand_charges)
            for row in grids
        ]
        self._peaks, self._grids = np.array(peaks, PEAK_PRICE), grids
        self._most_import_kw = max(site.cap_values.get("peak_import", np.inf), 0)
        self._plant, self._own, self._outage = plant, self._packed(plant), self._packed(_islanded(plant), True)
        self._outcomes = [self._packed(pack(each)) for each in outcomes]
        self._carry = Caller(carry_out_by_program if self._by_program else carry_out_by_merit)
        self._read, self._record, self._miss = Caller(read_plans), Caller(record_batch), Caller(record_shortfalls)
        self._idle = [memory := self._new_memory()]
        self.most_plans = lanes_for(plant) * len(memory.ledger.power_kw)
        """How many plans a call may bring."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}

    def _packed(self, plant: Plant, is_outage: bool = False) -> _Packed:
        offers = new_offers(plant, plant.ranges, len(self._rates))
        offers.rate_vector[:] = self._rates
        _write_prices(plant, offers)
        most_kw = offers.ranges["most_kw"]
        most_kw[self._grids] = np.minimum(most_kw[self._grids], self._most_import_kw)
        tiers = np.zeros((0, 0), OFFER) if self._by_program else tiers_of(plant, offers)
        # The ledger is spared the balances, which `record_shortfalls` reads, and the jobs that no outcome changes.
        sums, jobs = plant.sums.copy(), plant.jobs[plant.n_plain_jobs :].copy()
        sums["is_closed"][: plant.n_buses] = 1
        return _Packed(
            plant._replace(sums=sums, jobs=jobs), Outcome(offers.ranges, offers.prices, offers.rises, tiers, is_outage)
        )

    def _new_memory(self) -> _Memory:
        plant, width = self._plant, lanes_for(self._plant)
        ledger = new_ledger(plant, len(self._rates))
        groups = len(ledger.power_kw)
        if self._by_program:
            return _Memory(ledger, new_plans(plant, groups * width, 1), np.zeros((width, *plant.ranges.shape)), {})
        return _Memory(ledger, new_plans(plant, groups, width), np.zeros(0), {})

    def _run(self, packed: _Packed, number: int, memory: _Memory, count: int, first: int = 0) -> None:
        if (scratch := memory.scratch.get(key := number * self._by_program)) is None:
            later = np.zeros_like(self._later) if packed.outcome.is_outage else self._later
            scratch = memory.scratch[key] = (
                new_program_scratch(packed.plant, self._peaks, later, memory.group_kw)
                if self._by_program
                else new_merit_scratch(packed.plant, self._costs, lanes_for(self._plant))
            )
        self._carry(*packed, memory.plans, count, first, scratch, memory.ledger)

    def _write(self, plant: Plant, ledger: Ledger, sums: Array, broken: Array, missed: Array) -> None:
        unpaid = np.empty_like(sums) if self._has_revenue else _NO_COLUMNS
        self._record(plant, ledger, self._readings, 0, len(sums), sums, broken, _NO_COLUMNS)
        self._miss(plant, ledger, self._readings, missed, unpaid)
        if self._has_revenue:
            sums -= unpaid

    def _tables(self, *shape: int) -> tuple[Array, Array, Array]:
        return np.empty((*shape, self._n_sums)), np.empty((*shape, 1)), np.empty((*shape, 2))

    def _powers_kw(self, ledger: Ledger, count: int) -> Array:
        return np.array(by_row(ledger.power_kw[: -(-count // lanes_for(self._plant))])[:count])

    def keeps_powers(self, power_kw: Array, breaks_more: Callable[[Array, Array], Any] | None = None) -> Array:
        """Return 1 for each plan that keeps its powers. ``breaks_more`` tells of further rules, by powers and sums."""
        power_kw, count = self._checked(power_kw), len(power_kw)
        sums, broken, missed = self._tables(2, count)
        with borrowed(self._idle, self._new_memory) as memory:
            self._read(self._plant, power_kw, np.zeros((count, 1)), memory.plans, memory.ledger)
            for is_settled in range(2):
                if is_settled:
                    self._run(self._own, -1, memory, count)
                self._write(self._own.plant, memory.ledger, sums[is_settled], broken[is_settled], missed[is_settled])
                if breaks_more:
                    own_kw = self._powers_kw(memory.ledger, count)
                    broken[is_settled, :, 0] += breaks_more(own_kw, sums[is_settled, :, :-1])
        (planned, settled), fails = sums[..., -1], broken[..., 0] + missed[..., 1] > 0
        return 1.0 * (~fails[0] & (fails[1] | (settled > planned + _ROUNDING * (1 + np.abs(planned)))))

    def carry_out(
        self, power_kw: Array, keeps: Array, n_threads: int | None, seen: Callable[[int, Array, Array], None] | None
    ) -> Carried:
        """Return what becomes of up to `most_plans` plans. ``seen`` gets each outcome's number, powers and sums."""
        power_kw, count = self._checked(power_kw), len(power_kw)
        sums, broken, missed = self._tables(len(self._outcomes), count)

        def work(part: slice) -> None:
            with borrowed(self._idle, self._new_memory) as memory:
                self._read(self._plant, power_kw, keeps.reshape(count, 1), memory.plans, memory.ledger)
                for number, packed in enumerate(self._outcomes[part], part.start):
                    self._run(packed, number, memory, count)
                    self._write(packed.plant, memory.ledger, sums[number], broken[number], missed[number])
                    if seen:
                        seen(number, self._powers_kw(memory.ledger, count), sums[number, :, :-1])

        each_work = power_kw.size * (2 if self._by_program else 0.1)
        run_in_slices(work, len(self._outcomes), int(each_work), 1 if seen else n_threads)
        return Carried(sums[..., :-1], missed[..., 0], broken[..., 0] + missed[..., 1])

    def least_share_as_tight(self, probabilities: Array) -> float:
        """Return the least probability, over buses and steps, of no more room up, or down, than on the own series."""
        own, *others = (
            flat_view(look_ahead.margins_of(each.plant, each.plant.ranges, (0.0, 0.0)), 1)
            for each in (self._own, *self._outcomes)
        )
        return float(np.tensordot(probabilities, np.array(others) <= own + TOLERANCE, 1).min())

    def survived_steps(self, power_kw: Array) -> Array:
        """Return, by plan and step, for how many steps the site holds out if it loses its grids of power there."""
        power_kw, count = self._checked(power_kw), len(power_kw)
        steps = np.empty((count, self._plant.n_steps))
        with borrowed(self._idle, self._new_memory) as memory:
            self._read(self._plant, power_kw, np.zeros((count, 1)), memory.plans, memory.ledger)
            for first in range(self._plant.n_steps):
                self._run(self._outage, -2, memory, count, first)
                steps[:, first] = by_row(memory.plans.short_from)[:count] - first
        return steps

    def _checked(self, power_kw: Array) -> Array:
        if power_kw.shape[1:] != self._plant.ranges.shape or len(power_kw) > self.most_plans:
            raise ValueError(f"Powers of the shape {power_kw.shape} do not fit the memory of this site's kernels.")
        return np.require(power_kw, float, ["C", "W"])


def _islanded(plant: Plant) -> Plant:
    """Return a plant without its grids of power, which sheds all that it may, and keeps no reserve or quota."""
    ranges, sums, limits, kinds = (
        plant.ranges.copy(),
        plant.sums.copy(),
        plant.limit_steps.copy(),
        plant.columns["kind"],
    )
    is_power: Records = sums["rule"][: plant.n_buses] == RULE.power_balance
    ranges[(kinds == GRID) & is_power[plant.columns["bus"]]] = 0
    ranges["most_kw"][kinds == LOAD] = ranges["least_kw"][kinds == LOAD]
    sums["dumps"][: plant.n_buses] |= is_power
    for key, sign in (("min_kw", -1), ("max_kw", 1), ("min_kwh", -1), ("max_kwh", 1)):
        limits[key][sign * limits[key] < 0] = sign * np.inf
    units, stores = plant.units.copy(), plant.stores.copy()
    units["holds_reserve"] = stores["holds_reserve"] = 0
    return plant._replace(
        ranges=ranges, sums=sums, limit_steps=limits, units=units, stores=stores, reserve_kw=np.zeros(0)
    )

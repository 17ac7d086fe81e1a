"""The encoding ``"decoded"`` on a site that has `Rules`."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.commitment import FIXED_FROM, ON_GENE
from mgproblems.engine.encodings.decoder import DecodedLayout
from mgproblems.engine.encodings.genome import NO_GENE, Block
from mgproblems.engine.encodings.limited import FREE_GENE, SET_FROM, LimitedEncoding
from mgproblems.engine.encodings.look_ahead import later_kwh, own_ranges_kw, reachable_kw, set_margins
from mgproblems.engine.encodings.ruled_decoder import (
    PEAK_STEP,
    RuledWorkspace,
    RuleLayout,
    decode_with_rules,
    new_ruled_workspace,
)
from mgproblems.engine.encodings.special_jobs import encode_jobs, job_blocks, pack_jobs
from mgproblems.engine.ledger.accounting import Ledger, keep_powers, read_totals
from mgproblems.engine.ledger.plant import Plant, Records, records_of
from mgproblems.engine.ledger.rule_accounting import record_with_rules, sum_bus
from mgproblems.engine.ledger.rules import Rules, breakable_with, pack_rules
from mgproblems.model.limits import loss_range_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import term_weights
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import lean_kernel

FOLLOW_GENE = (1 + SET_FROM) / 2


class RuledEncoding(LimitedEncoding):
    """Adds set-points for tanks, genes for special jobs, a level for each charged peak, and a price on each budget.

    Every column that the decoder settles by price also has set-points, so that genes can stand for any schedule.
    They count only where one gene, their switch, is at least ``SET_FROM``, since at random they would be noise.
    """

    def __init__(self, microgrid: Microgrid) -> None:
        self.rules = pack_rules(microgrid)
        self.has_functions = bool(microgrid.functions)
        self._peak_names = [charge.name for charge in microgrid.demand_charges]
        has_peak_aim = "peak_import" in (*microgrid.objectives, *microgrid.caps)
        self._peak_names += [""] * has_peak_aim
        super().__init__(microgrid)
        plant, rules, genome = self.plant, self.rules, self.genome
        own, lost_kw = own_ranges_kw(microgrid, plant), loss_range_kw(microgrid)
        own.most[-1] = np.minimum(own.most[-1], max(microgrid.caps.get("peak_import", np.inf), 0))
        reachable = reachable_kw(plant, rules, own, lost_kw)
        set_margins(plant, rules, own, reachable, lost_kw)
        least_later_kwh, most_later_kwh = later_kwh(rules, reachable, plant.step_h)
        peaks = [{key: charge[key] for key in charge.dtype.names} for charge in rules.charges]
        self.genes = RuleLayout(
            first_tank=genome.start("heat_store", microgrid.heat_stores[0].name) if len(rules.tanks) else NO_GENE,
            first_peak=genome.start("peak", self._peak_names[0]) if self._peak_names else NO_GENE,
            price_genes=genome.starts("budget_price", [limit.name for limit in microgrid.limits]),
            set_point_switch=genome.start("gate"),
            peaks=records_of(PEAK_STEP, peaks + [{"counts": 1, "is_objective": 1}] * has_peak_aim, (self.steps,)),
            most_import_kw=max(float(reachable.most[-1].max()), 0.0),
            least_kw=own.least,
            most_kw=own.most,
            least_later_kwh=least_later_kwh,
            most_later_kwh=most_later_kwh,
            limits=self.limits,
            special=pack_jobs(microgrid, genome),
        )

    def _further_blocks(self, microgrid: Microgrid) -> list[Block]:
        blocks = job_blocks(microgrid) + [self._series_block("heat_store", row, -1) for row in self.rules.tanks["row"]]
        blocks += [Block("peak", name, "real", 1, 0, 1) for name in self._peak_names]
        blocks += [
            Block("budget_price", limit.name, "real", 1, -(limit.min_kwh is not None), limit.max_kwh is not None)
            for limit in microgrid.limits
        ]
        return [*blocks, Block("gate", "", "real", 1, 0, 1), *super()._further_blocks(microgrid)]

    def _is_limited(self, column: str) -> bool:
        return True

    def _settled_ranges_kw(self, microgrid: Microgrid) -> dict[int, tuple[Array, Array]]:
        heaters = {int(each["row"][0]): (np.zeros(self.steps), each["most_kw"]) for each in self.rules.heaters}
        return super()._settled_ranges_kw(microgrid) | heaters

    def _traded_weights(self, microgrid: Microgrid) -> Array:
        """What is capped is traded too, so that a search can find the weight that keeps the cap."""
        capped = [term_weights([name]) for name in microgrid.caps if name not in microgrid.objectives]
        return np.vstack([super()._traded_weights(microgrid), *capped])

    def breakable_rules(self) -> tuple[str, ...]:
        return breakable_with(self.plant, self.rules)

    def new_scratch(self) -> Any:
        return new_ruled_workspace(self.plant, self.rules, self.genes)

    def evaluate(
        self, X: Array, ledger: Ledger, scratch: Any, readings: Records, out: Array, surplus_kw: Array, power_kw: Array
    ) -> None:
        evaluate_ruled_rows(
            self.plant, self.rules, self.layout, self.genes, X, ledger, scratch, readings, out, power_kw
        )

    def encode(self, power_kw: Array) -> Array:
        """Fix every power, which leaves the trade-off nothing to decide."""
        x = self._fixed_genes(power_kw)
        x[self.layout.first_trade_off :] = 1
        return x[None]

    def encode_optimum(self, power_kw: Array, weights: Array) -> Array:
        """Return genes with every set-point, and genes that leave generators and all else to the prices."""
        X = super().encode_optimum(power_kw, weights)[[0, -1]]
        if not self.has_functions:
            X[:, self.layout.first_trade_off + len(weights) :] = 0
            commitment = X[1, : self.layout.first_battery]
            commitment[commitment >= FIXED_FROM], X[1, self.genes.set_point_switch] = ON_GENE, FREE_GENE
        return X

    def with_trade_off(self, X: Array, weights: Array) -> Array:
        """Return rows whose genes of the trade-off stand for these rows of weights on ``F``."""
        scaled, first = weights * self._objective_sizes[: weights.shape[1]], self.layout.first_trade_off
        traded = X.copy()
        traded[:, first : first + weights.shape[1]] = np.sqrt(scaled / scaled.max(axis=1, keepdims=True))
        return traded

    def _fixed_genes(self, power_kw: Array) -> Array:
        x, genes = super()._fixed_genes(power_kw), self.genes
        for tank in self.rules.tanks:
            self.genome.write(x, "heat_store", self.names[tank["row"]], self._store_genes(tank, power_kw))
        encode_jobs(genes.special, power_kw, x)
        for index, peak in enumerate(genes.peaks):
            peak_kw = (power_kw[-1] * peak["counts"]).max(initial=0)
            x[genes.first_peak + index] = min(peak_kw / genes.most_import_kw, 1) if genes.most_import_kw else 1
        x[genes.set_point_switch] = FOLLOW_GENE
        return x

    def steady_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        """With idle tanks, and any peaks, prices and times for jobs. The first limits no peak and prices nothing."""
        X, genes = super().steady_points(n_points, random_state), self.genes
        drawn = self.genome.sample(n_points, random_state)
        for block in self.genome.blocks:
            own = slice(start := self.genome.start(block.role, block.device), start + block.size)
            if block.role in ("load_start", "load_priority", "peak", "budget_price"):
                X[:, own] = drawn[:, own]
            if block.role in ("load_shape", "heat_store"):
                X[:, own] = (block.low + block.high) / 2
            if block.role in ("peak", "budget_price"):
                X[:1, own] = block.role == "peak"
        X[:, genes.set_point_switch] = FOLLOW_GENE if self.has_functions else FREE_GENE
        return X


@lean_kernel
def evaluate_ruled_rows(
    plant: Plant,
    rules: Rules,
    layout: DecodedLayout,
    genes: RuleLayout,
    X: Array,
    ledger: Ledger,
    state: RuledWorkspace,
    readings: Records,
    out: Array,
    power_kw: Array,
) -> None:
    for row in range(len(X)):
        decode_with_rules(plant, rules, layout, genes, X[row], state, ledger.power_kw)
        sum_bus(plant, rules, ledger)
        record_with_rules(plant, rules, ledger)
        read_totals(ledger, readings, out[row])
        keep_powers(ledger, power_kw, row)

"""The encodings ``"paper"`` and ``"full"`` on a site that has `Rules`."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.direct import (
    NO_UNIT,
    DirectEncoding,
    DirectLayout,
    close_heat,
    close_power,
    keep_surpluses,
    missing_heat_kw,
    read_powers,
    read_signed,
    record_reversed_times,
)
from mgproblems.engine.encodings.genome import NO_GENE, Block, share_of_range
from mgproblems.engine.encodings.special_jobs import SpecialJobs, encode_jobs, job_blocks, pack_jobs, place_jobs
from mgproblems.engine.ledger.accounting import Ledger, keep_powers, read_totals
from mgproblems.engine.ledger.physics import clip
from mgproblems.engine.ledger.plant import Plant, Records
from mgproblems.engine.ledger.rule_accounting import (
    change_to_deliver_kw,
    first_generator,
    loss_share,
    record_with_rules,
    sum_bus,
)
from mgproblems.engine.ledger.rules import Rules, breakable_with, pack_rules
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel, lean_kernel


class RuledDirectEncoding(DirectEncoding):
    """Adds the powers of heaters and tanks. With ``has_slack``, the largest heater closes the heat balance."""

    def __init__(self, microgrid: Microgrid, *, has_status_genes: bool, has_slack: bool) -> None:
        self.rules = pack_rules(microgrid)
        super().__init__(microgrid, has_status_genes=has_status_genes, has_slack=has_slack)
        self.special = pack_jobs(microgrid, self.genome)

    def _further_blocks(self, microgrid: Microgrid, has_slack: bool) -> list[Block]:
        slack = max(microgrid.heaters, key=lambda heater: heater.max_heat_kw, default=None) if has_slack else None
        heaters = [self.names.index(heater.name) for heater in microgrid.heaters if heater is not slack]
        blocks = [self._series_block("power", row) for row in heaters]
        return (
            blocks + [self._series_block("power", row, -1) for row in self.rules.tanks["row"]] + job_blocks(microgrid)
        )

    def breakable_rules(self) -> tuple[str, ...]:
        return breakable_with(self.plant, self.rules)

    def evaluate(
        self, X: Array, ledger: Ledger, scratch: Any, readings: Records, out: Array, surplus_kw: Array, power_kw: Array
    ) -> None:
        plant, rules = self.plant, self.rules
        _evaluate_rows(plant, rules, self.special, self.layout, X, ledger, readings, out, surplus_kw, power_kw)

    def encode(self, power_kw: Array) -> Array:
        (x,) = super().encode(power_kw)
        for heater in self.rules.heaters:
            row = heater["row"][0]
            self.genome.write(x, "power", self.names[row], share_of_range(power_kw[row], 0, heater["most_kw"]))
        for tank in self.rules.tanks:
            self.genome.write(x, "power", self.names[tank["row"]], self._signed_share(tank, power_kw))
        encode_jobs(self.special, power_kw, x)
        return np.asarray(x[None])


@inner_kernel
def _read_heat(plant: Plant, rules: Rules, layout: DirectLayout, x: Array, power_kw: Array) -> None:
    for index in range(len(rules.tanks)):
        tank, row = rules.tanks[index], rules.tanks[index].row
        read_signed(x, layout.power[row], NO_GENE, tank.discharge_kw, tank.charge_kw, power_kw[row])
    for step in range(len(plant.steps) if plant.peak_heat_kw else 0):
        missing_kw, slack = missing_heat_kw(plant, power_kw, step), NO_UNIT
        for index in range(len(rules.tanks)):
            missing_kw -= power_kw[rules.tanks[index].row, step]
        for index in range(len(rules.heaters)):
            heater = rules.heaters[index, step]
            if layout.power[heater.row] == NO_GENE:
                slack = index
            else:
                power_kw[heater.row, step] = clip(x[layout.power[heater.row] + step], 0.0, 1.0) * heater.most_kw
                missing_kw -= power_kw[heater.row, step] * heater.heat_per_kw
        if slack != NO_UNIT:
            heater = rules.heaters[slack, step]
            power_kw[heater.row, step] = clip(missing_kw / heater.heat_per_kw, 0.0, heater.most_kw)
        elif layout.heat_slack_unit != NO_UNIT:
            close_heat(plant, layout.heat_slack_unit, missing_kw, power_kw, step)


@inner_kernel
def _run_slack_unit(plant: Plant, loss_per_kw: Array, index: int, ledger: Ledger) -> None:
    """Let a generator deliver what is missing, and the losses that it adds, as nearly as it can."""
    unit, surplus_kw = plant.generators[index], ledger.surplus_kw
    own_per_kw = loss_per_kw[index, index] if len(loss_per_kw) else 0.0
    for step in range(len(surplus_kw)):
        if unit.must_run or -surplus_kw[step] > TOLERANCE / 2:
            share = loss_share(loss_per_kw, index, ledger.power_kw[first_generator(plant) :, step])
            wanted_kw = change_to_deliver_kw(own_per_kw, share, -surplus_kw[step])
            ledger.power_kw[unit.row, step] = power_kw = clip(wanted_kw, unit.min_kw, plant.available_kw[index, step])
            surplus_kw[step] += power_kw * (1 - 2 * share - own_per_kw * power_kw)


@lean_kernel
def _evaluate_rows(
    plant: Plant,
    rules: Rules,
    special: SpecialJobs,
    layout: DirectLayout,
    X: Array,
    ledger: Ledger,
    readings: Records,
    out: Array,
    surplus_kw: Array,
    power_kw: Array,
) -> None:
    for row in range(len(X)):
        read_powers(plant, layout, X[row], ledger.power_kw)
        for index in range(len(plant.generators)):
            output_kw = ledger.power_kw[plant.generators[index].row]
            for step in range(len(output_kw)):
                output_kw[step] = min(output_kw[step], plant.available_kw[index, step])
        place_jobs(special, X[row], plant.step_h, ledger.power_kw)
        _read_heat(plant, rules, layout, X[row], ledger.power_kw)
        sum_bus(plant, rules, ledger)
        if layout.power_slack_unit != NO_UNIT:
            _run_slack_unit(plant, rules.loss_per_kw, layout.power_slack_unit, ledger)
        if layout.has_slack:
            close_power(plant, layout, ledger.power_kw, ledger.surplus_kw)
        record_with_rules(plant, rules, ledger)
        record_reversed_times(plant, layout, X[row], ledger)
        read_totals(ledger, readings, out[row])
        keep_powers(ledger, power_kw, row)
        keep_surpluses(ledger, surplus_kw[row])

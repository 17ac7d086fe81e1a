"""What an outcome's buses lack or cannot place, which the ledger alone would only call a broken balance."""

from mgproblems.engine.ledger.batch import Ledger, read_column
from mgproblems.engine.ledger.devices import beyond
from mgproblems.engine.ledger.sums import add_up
from mgproblems.engine.physics import fill
from mgproblems.engine.plant import JOB, LOAD, N_TERMS, NONE, TERM, Plant, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, lean_kernel
from mgproblems.runtime.lanes import Value, Values, as_values, from_lanes, in_any_lane, where, width_of


@called_kernel
def _record_unpaid(plant: Plant, bus: int, step: int, lost_kw: Value, power_kw: Values, totals: Values) -> None:
    """A bus's consumers share its loss, and pay only for what they get."""
    demand_kw = 0.0 if plant.sums[bus].demand == NONE else plant.series[plant.sums[bus].demand, step]
    for row in range(len(power_kw)):
        if plant.columns[row].bus == bus and (plant.columns[row].kind == LOAD or plant.columns[row].kind == JOB):
            demand_kw += power_kw[row, step]
    unpaid_h = min(lost_kw / max(demand_kw, TOLERANCE), 1.0) * plant.step_h
    for index in range(len(plant.prices)):
        price = plant.prices[index]
        if price.target % N_TERMS == TERM.revenue and plant.columns[price.row].bus == bus:
            totals[price.target] += (
                price.factor * plant.series[price.series, step] * power_kw[price.row, step] * unpaid_h
            )


@lean_kernel
def record_shortfalls(plant: Plant, ledger: Ledger, readings: Records, missed: Array, unpaid: Array) -> None:
    """Write each row's lost kWh, and how far it misses its balances and its jobs' hours, to the columns of ``missed``.

    ``unpaid`` gets what the ledger's readings count as revenue for lost load, if it has room.
    """
    groups_kw, surplus_kw, totals = as_values(ledger.power_kw), as_values(ledger.sum_kw), as_values(ledger.totals)
    width = width_of(totals)
    for group in range((len(missed) + width - 1) // width):
        power_kw, rows, lost_kw, off_kw = groups_kw[group], slice(group * width, (group + 1) * width), 0.0, 0.0
        fill(totals[: len(totals) if unpaid.shape[1] else 0], 0.0)
        for bus in range(plant.n_buses):
            add_up(plant, bus, power_kw, surplus_kw)
            for step in range(plant.n_steps):
                excess_kw = beyond(-surplus_kw[step] if plant.sums[bus].dumps else abs(surplus_kw[step]))
                if in_any_lane(excess_kw > 0):
                    short_kw = where(excess_kw > 0, max(-surplus_kw[step], 0.0), 0.0)
                    lost_kw, off_kw = lost_kw + short_kw, off_kw + max(excess_kw, 0.0)
                    if unpaid.shape[1]:
                        _record_unpaid(plant, bus, step, short_kw, power_kw, totals)
        for index in range(len(plant.jobs)):
            row = plant.jobs[index].row
            for step in range(plant.n_steps):
                off_kw += max(beyond(power_kw[row, step] - plant.ranges[row, step].most_kw), 0.0)
        from_lanes(lost_kw * plant.step_h, missed[rows], 0)
        from_lanes(off_kw / plant.peak_kw, missed[rows], 1)
        reading = 0
        for column in range(unpaid.shape[1]):
            value, reading = read_column(readings, reading, column, totals)
            from_lanes(value, unpaid[rows], column)

"""Each step's supply curve: the weighted price of one more kW, given the commitment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgproblems.engine.encodings.decoding import DecodedLayout, Workspace, begin_decoding, end_step
from mgproblems.engine.encodings.merit_decoder import commit, fixed_demand_kw
from mgproblems.engine.plant import Plant, Records, record_type
from mgproblems.engine.steps.commitment import FIXED_FROM, OFF_GENE, ON_FROM, ON_GENE, fixed_output_kw
from mgproblems.engine.steps.merit_order import add_grid_bids, collect_bids
from mgproblems.engine.steps.offers import tie_of
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel
from mgproblems.runtime.lanes import clip

_POINT = record_type("price supply_kw")

# The price of breaking the balance: far above any real one, which are near 1.
_IMBALANCE_PRICE = 1e3
_LEAST_RISE = 1e-9


class Supply(NamedTuple):
    """``points[step, :counts[step]]`` is a curve of what is left for ``extra_kw``, the batteries and flexible loads."""

    points: Records
    counts: NDArray[np.int64]
    extra_kw: Array
    reach_kw: Array


def new_supply(plant: Plant, n_bids: int) -> Supply:
    steps = plant.n_steps
    points = np.zeros((steps, 2 * n_bids + 4), _POINT)
    return Supply(points, np.zeros(steps, np.int64), np.zeros(steps), np.zeros(len(plant.units)))


@inner_kernel
def _draw_curve(bids: Records, count: int, least_kw: float, peak_kw: float, points: Records) -> int:
    """Sum the bids into one curve that starts at ``least_kw``, with steep ends beyond what the site can do."""
    end = 2
    for index in range(2 * count):
        bid = bids[index // 2]
        price = bid.price + (index % 2) * bid.range_kw / bid.kw_per_price
        place = end
        while place > 2 and points[place - 1].price > price:
            points[place].price, points[place].supply_kw = points[place - 1].price, points[place - 1].supply_kw
            place -= 1
        # Until the sum below, supply_kw holds the change of slope.
        points[place].price, points[place].supply_kw = price, bid.kw_per_price * (1 - 2 * (index % 2))
        end += 1
    supply_kw, slope, n_open = least_kw, 0.0, 0
    for place in range(2, end):
        supply_kw += slope * (points[place].price - points[place - 1].price) if n_open else 0.0
        n_open += 1 if points[place].supply_kw > 0 else -1
        slope = slope + points[place].supply_kw if n_open else 0.0
        points[place].supply_kw = supply_kw
    points[1].price, points[1].supply_kw = min(points[2].price if count else 0.0, 0.0) - _IMBALANCE_PRICE, least_kw
    points[0].price, points[0].supply_kw = points[1].price - _IMBALANCE_PRICE, least_kw - 100 * peak_kw
    points[end].price, points[end].supply_kw = max(points[end - 1].price, 0.0) + _IMBALANCE_PRICE, supply_kw
    points[end + 1].price, points[end + 1].supply_kw = points[end].price + _IMBALANCE_PRICE, supply_kw + 100 * peak_kw
    return end + 2


@inner_kernel
def draw_supply(
    plant: Plant,
    layout: DecodedLayout,
    X: Array,
    gives_heat: bool,
    workspace: Workspace,
    supply: Supply,
    power_kw: Array,
) -> None:
    """Draw the curves of the genes' commitment, and mend the genes that minimum times overrule.

    A generator may take any output that its ramp could reach since its start. The decoder keeps the true ramps.
    """
    x = X[0]
    begin_decoding(plant, layout, X, x, workspace, power_kw)
    steps, bids = plant.n_steps, workspace.bids
    for index in range(len(workspace.units)):
        supply.reach_kw[index] = plant.units[index].initial_kw + plant.units[index].leeway_kw
    for step in range(steps):
        tie = tie_of(workspace.offers, len(power_kw) - 1, step)
        commit(plant, layout, x, workspace, step, gives_heat)
        least_kw = -fixed_demand_kw(plant, workspace.offers.ranges, step, power_kw)[0] - tie.export_kw
        for index in range(len(workspace.units)):
            unit, state, gene = plant.units[index], workspace.units[index], index * steps + step
            if (x[gene] >= ON_FROM) != (state.is_on != 0):
                x[gene] = ON_GENE if state.is_on else OFF_GENE
            if state.is_on and state.before_kw > TOLERANCE and not unit.is_heat_led:
                most_kw = min(supply.reach_kw[index] + unit.ramp_kw, unit.max_kw, workspace.ceiling_kw[index, step])
                if state.gene >= FIXED_FROM:
                    state.set_least_kw = state.set_most_kw = clip(
                        fixed_output_kw(unit, x[gene]), state.least_kw, most_kw
                    )
                state.set_most_kw = max(state.set_most_kw, state.set_least_kw if state.gene >= FIXED_FROM else most_kw)
            supply.reach_kw[index], power_kw[unit.row, step] = state.set_most_kw, state.set_least_kw
            least_kw += state.set_least_kw
        count = collect_bids(plant, workspace.offers, workspace.units, step, bids)
        count = add_grid_bids(tie, tie.export_kw, tie.import_kw, bids, count)
        if tie.export_kw > 0 and tie.import_kw > 0 and bids[count - 2].price > bids[count - 1].price:
            # Selling above the buying price is not convex; their mean is the nearest curve that is.
            sell, buy = bids[count - 2], bids[count - 1]
            sell.price = buy.price = (sell.price * sell.range_kw + buy.price * buy.range_kw) / (
                sell.range_kw + buy.range_kw
            )
        supply.counts[step] = _draw_curve(bids, count, least_kw, plant.peak_kw, supply.points[step])
        supply.extra_kw[step] = workspace.jobs_kw[step] - tie.fixed_kw
        end_step(plant, workspace, step, power_kw)


@inner_kernel
def add_ramps(
    points: Records,
    from_kw: float,
    to_kw: float,
    gain_per_kw: float,
    value_per_price: float,
    added_value: float,
    ramps: Records,
    end_ramp: int,
) -> int:
    """Append the part of a curve between two supplies to a chain's ramps; return their new end."""
    for place in range(1, len(points)):
        left, right = points[place - 1], points[place]
        if left.supply_kw >= to_kw:
            break
        low_kw, high_kw = max(left.supply_kw, from_kw), min(right.supply_kw, to_kw)
        if high_kw - low_kw > 1e-9:
            rise = (right.price - left.price) / (right.supply_kw - left.supply_kw)
            ramp = ramps[end_ramp]
            ramp.low = (left.price + rise * (low_kw - left.supply_kw)) * value_per_price + added_value
            ramp.high = ramp.low + max(rise * (high_kw - low_kw) * value_per_price, _LEAST_RISE)
            ramp.gain = (high_kw - low_kw) * gain_per_kw
            end_ramp += 1
    return end_ramp

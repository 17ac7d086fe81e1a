"""Rounds of exchanges or of new runs on rows of schedules. They start noisy if asked to, and end as fixed outputs."""

from mgproblems.engine.encodings.decoding import store_gene
from mgproblems.engine.plant import Plant, Records
from mgproblems.engine.steps.commitment import FIXED_FROM, OFF_GENE
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel, lean_kernel
from mgproblems.runtime.lanes import clip
from mgproblems.search.fleet.exchange import exchange
from mgproblems.search.fleet.market import Market, open_market
from mgproblems.search.fleet.recommit import Roster, dispatch, mend, open_roster, regroup
from mgproblems.search.fleet.shift import shift
from mgproblems.search.runs import window_around
from operators.randomness import Stream, below, uniform

_NOISY_SHARE, _LAST_NOISE = 0.85, 0.05
_NOISE_OF_A_UNIT = 0.1
_SHIFTS_PER_EXCHANGE = 30


@inner_kernel
def _noise_at(first_noise: float, turn: int, rounds: int) -> float:
    progress = turn / (_NOISY_SHARE * rounds)
    return first_noise * _LAST_NOISE**progress if progress < 1 else 0.0


@called_kernel
def _fix_output(plant: Plant, power_kw: Array, x: Array) -> None:
    steps = plant.n_steps
    for index in range(len(plant.units)):
        unit = plant.units[index]
        for step in range(0 if unit.is_heat_led else steps):
            share = clip((power_kw[unit.row, step] - unit.min_kw) / (unit.max_kw - unit.min_kw), 0.0, 1.0)
            is_on = power_kw[unit.row, step] > TOLERANCE
            x[index * steps + step] = FIXED_FROM + (1 - FIXED_FROM) * share if is_on else OFF_GENE


@lean_kernel
def exchange_rows(
    plant: Plant,
    rates: Records,
    power_kw: Array,
    X: Array,
    market: Market,
    rounds: int,
    heats: Array,
    streams: Stream,
) -> None:
    """A heat is the first noise, as a share of the valves' mean ripple."""
    n_units, steps = len(plant.units), plant.n_steps
    for row in range(len(X)):
        stream, ripple = streams[row : row + 1], 0.0
        open_market(plant, rates[row], power_kw[row], market)
        for index in range(n_units):
            ripple += market.traders[index].valve_cost_per_h / n_units
        for turn in range(rounds):
            noise = _noise_at(heats[row] * ripple, turn, rounds)
            is_fine = uniform(stream) < (0.1 if noise else 0.6)
            if len(market.movable) > 1:
                exchange(plant, market, is_fine, 0.0 if is_fine else noise, stream)
            for _ in range(_SHIFTS_PER_EXCHANGE if len(market.stores) else 0):
                shift(plant, market, power_kw[row], noise, stream)
        for index in market.stores:
            for step in range(steps):
                battery = plant.stores[index]
                X[row, (n_units + index) * steps + step] = store_gene(battery, power_kw[row, battery.row, step])
        for index in range(n_units):
            for step in range(plant.n_steps):
                power_kw[row, plant.units[index].row, step] = market.cells[step, index].power_kw
        _fix_output(plant, power_kw[row], X[row])


@lean_kernel
def recommit_rows(
    plant: Plant,
    rates: Records,
    power_kw: Array,
    X: Array,
    roster: Roster,
    rounds: int,
    heats: Array,
    streams: Stream,
) -> None:
    """A heat of 1 starts with a tenth of what a unit of mean size costs in a step."""
    steps, size_kw = plant.n_steps, 0.0
    for index in range(len(plant.units)):
        size_kw += plant.units[index].max_kw / len(plant.units)
    for row in range(len(X)):
        stream = streams[row : row + 1]
        open_roster(plant, rates[row, 0], power_kw[row], roster)
        mend(plant, roster, stream)
        for turn in range(rounds):
            first, end = window_around(stream, below(stream, steps), steps)
            regroup(plant, roster, first, end, _noise_at(heats[row] * _NOISE_OF_A_UNIT * size_kw, turn, rounds), stream)
        dispatch(plant, roster, power_kw[row])
        _fix_output(plant, power_kw[row], X[row])

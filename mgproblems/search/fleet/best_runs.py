"""One generator's starts and stops: what they cost, and the best of them by a dynamic program."""

import math

from mgproblems.engine.physics import cold_start_cost
from mgproblems.engine.plant import Record, Records
from mgproblems.model.devices import TOLERANCE
from mgproblems.runtime.compilation import called_kernel, inner_kernel

_NEVER = -1


@inner_kernel
def _start_cost(unit: Record, bid: Record, off_h: float) -> float:
    return bid.switch_weight * (unit.start_cost + (cold_start_cost(unit, off_h) if unit.cold_start_cost else 0.0))


@called_kernel
def switching_cost(unit: Record, bid: Record, is_on: Records, step_h: float) -> float:
    """Return the weighted cost of a unit's starts and stops; infinity if one comes too early."""
    was_on, off_h, free_from, cost = unit.initial_kw > TOLERANCE, unit.initial_state_h, unit.held, 0.0
    for step in range(len(is_on)):
        if is_on[step] != was_on:
            if step < free_from:
                return math.inf
            free_from = step + (unit.min_down if was_on else unit.min_up)
            cost += bid.switch_weight * unit.stop_cost if was_on else _start_cost(unit, bid, off_h)
        off_h, was_on = step_h if was_on else off_h + step_h, is_on[step]
    return cost


@called_kernel
def best_runs(unit: Record, bid: Record, hours: Records, step_h: float, is_on: Records) -> None:
    """Write the runs that save most, where ``saved_to`` is what running in all earlier steps would save."""
    steps, was_on, down = len(is_on), unit.initial_kw > TOLERANCE, max(unit.min_down, 1)
    running, running_from, cold, cold_from = math.inf, _NEVER, math.inf, _NEVER
    reach = max(down - 1, bid.cooling_steps)
    least, last, ends_on = -hours[steps].saved_to if was_on else 0.0, _NEVER, was_on
    for step in range(steps):
        hour = hours[step]
        if step == unit.held and was_on:
            running = 0.0
        begun, cooled = step - max(unit.min_up, 1), step - reach - 1
        if begun >= 0 and hours[begun].start + hours[begun].saved_to < running:
            running, running_from = hours[begun].start + hours[begun].saved_to, begun
        if cooled >= 0 and hours[cooled].stop < cold:
            cold, cold_from = hours[cooled].stop, cooled
        hour.stop, hour.stopped_from = running - hour.saved_to + bid.switch_weight * unit.stop_cost, running_from
        hour.start, hour.started_from = cold + bid.switch_weight * (unit.start_cost + unit.cold_start_cost), cold_from
        if step >= unit.held and not was_on:
            cost = _start_cost(unit, bid, unit.initial_state_h + step * step_h)
            if cost <= hour.start:
                hour.start, hour.started_from = cost, _NEVER
        for lag in range(down, min(reach, step) + 1):
            cost = hours[step - lag].stop + _start_cost(unit, bid, lag * step_h)
            if cost < hour.start:
                hour.start, hour.started_from = cost, step - lag
        if hour.stop < least:
            least, last, ends_on = hour.stop, step, False
        if hour.start + hour.saved_to - hours[steps].saved_to < least:
            least, last, ends_on = hour.start + hour.saved_to - hours[steps].saved_to, step, True
    for step in range(steps - 1, -1, -1):
        is_on[step] = ends_on
        if step == last:
            last, ends_on = hours[step].started_from if ends_on else hours[step].stopped_from, not ends_on

"""A small linear program for one step, solved by the dual simplex method with bound flipping.

Its variables are segments of the devices' ranges, and its rows are sums of them between bounds. A row may be missed at
a penalty, so there is always a solution. With one row, this is the merit order. Balancing may run this as plain Python,
so it uses no vector instruction.
"""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.plant import Record, Records, record_type
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel

_VARIABLE = record_type("low high value price direction", "device")
"""``direction`` is 1 for one that rests on its lower bound, and −1 on its upper."""
_ROW = record_type("least most offset price penalty")
_CANDIDATE = record_type("ratio", "place")
_NONE = -1
_UNLIMITED, _ZERO = 1e30, 1e-9
KEPT_WITHIN = 1e-6
"""A row that is missed by less is kept. Sums of gigawatts are no more exact."""


class StepProgram(NamedTuple):
    """A row is its ``offset`` plus ``effects`` times the devices' powers. Its ``price`` is paid on that.

    ``tableau`` gives the basic variables by the ``resting`` ones, of which ``in_use[0]`` are in use.
    """

    rows: Records
    effects: Array
    basic: Records
    resting: Records
    tableau: Array
    in_use: Records
    heap: Records


def new_program(effects: Array, penalties: Array, most_segments: int) -> StepProgram:
    rows, width = np.zeros(len(effects), _ROW), most_segments + 2 * len(effects)
    rows["penalty"] = penalties
    basic, resting = np.zeros(len(rows), _VARIABLE), np.zeros(width, _VARIABLE)
    tableau, heap = np.zeros((width, len(rows))), np.zeros(width, _CANDIDATE)
    return StepProgram(rows, effects.copy(), basic, resting, tableau, np.zeros(1, np.int64), heap)


@inner_kernel
def _add_variable(program: StepProgram, device: int, size: float, price: float) -> int:
    """Let it rest on its cheaper bound, and return its place."""
    variable = program.resting[program.in_use[0]]
    variable.device, variable.low, variable.high, variable.price = device, 0.0, size, price
    variable.value, variable.direction = (size, -1.0) if price < 0 else (0.0, 1.0)
    program.in_use[0] += 1
    return program.in_use[0] - 1


@inner_kernel
def add_segment(program: StepProgram, device: int, size_kw: float, price: float) -> None:
    """Let a device's power rise by up to ``size_kw``, with its present ``effects``."""
    if size_kw > 0:
        for row in range(len(program.rows)):
            price += program.rows[row].price * program.effects[row, device]
        place = _add_variable(program, device, size_kw, price)
        for row in range(len(program.rows)):
            program.tableau[place, row] = program.effects[row, device]


@called_kernel
def _begin(program: StepProgram, power_kw: Array) -> None:
    n_rows, n_segments = len(program.rows), program.in_use[0]
    for index in range(n_rows):
        row, total = program.rows[index], program.basic[index]
        total.device, total.low, total.high, total.price, total.value = _NONE, row.least, row.most, 0.0, row.offset
        for device in range(len(power_kw)):
            total.value += program.effects[index, device] * power_kw[device]
        for place in range(n_segments):
            total.value += program.tableau[place, index] * program.resting[place].value
        for side in range(2):
            if abs(row.most if side else row.least) < np.inf:
                place = _add_variable(program, _NONE - 1 - index, _UNLIMITED, row.penalty)
                for other in range(n_rows):
                    program.tableau[place, other] = (1 - 2 * side) * (other == index)


@inner_kernel
def _move(program: StepProgram, place: int, change: float) -> None:
    program.resting[place].value += change
    for row in range(len(program.basic)):
        program.basic[row].value += program.tableau[place, row] * change


@inner_kernel
def _sift(heap: Records, size: int, node: int, ratio: float, place: int) -> None:
    """Put a candidate at a node of the heap, or below. Of equal ratios, the first place comes first."""
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and (heap[child + 1].ratio, heap[child + 1].place) < (heap[child].ratio, heap[child].place):
            child += 1
        if (ratio, place) < (heap[child].ratio, heap[child].place):
            break
        heap[node].ratio, heap[node].place = heap[child].ratio, heap[child].place
        node = child
    heap[node].ratio, heap[node].place = ratio, place


@called_kernel
def _entering(program: StepProgram, row: int, target: float) -> int:
    """Bring a basic variable to its bound, cheapest first. Return the variable that was used only in part."""
    basic = program.basic[row]
    side, heap, size = 1.0 if target > basic.value else -1.0, program.heap, 0
    for place in range(program.in_use[0]):
        variable = program.resting[place]
        gain = side * variable.direction * program.tableau[place, row]
        if gain > _ZERO:
            heap[size].ratio, heap[size].place = variable.direction * variable.price / gain, place
            size += 1
    for node in range(size // 2 - 1, -1, -1):
        _sift(heap, size, node, heap[node].ratio, heap[node].place)
    while size:
        best, size = heap[0].place, size - 1
        variable, change = program.resting[best], (target - basic.value) / program.tableau[best, row]
        if abs(change) <= variable.high - variable.low:
            _move(program, best, change)
            return best
        _move(program, best, variable.direction * (variable.high - variable.low))
        variable.direction = -variable.direction
        _sift(heap, size, 0, heap[size].ratio, heap[size].place)
    return _NONE


@called_kernel
def _exchange(first: Record, second: Record) -> None:
    first.low, first.high, second.low, second.high = second.low, second.high, first.low, first.high
    first.value, first.device, second.value, second.device = second.value, second.device, first.value, first.device


@called_kernel
def _pivot(program: StepProgram, row: int, place: int, direction: float) -> None:
    tableau, entering = program.tableau, program.resting[place]
    pivot = tableau[place, row]
    for other in range(program.in_use[0]):
        factor = tableau[other, row] / pivot
        if other != place and factor:
            program.resting[other].price -= entering.price * factor
            for index in range(len(program.basic)):
                tableau[other, index] -= tableau[place, index] * factor
            tableau[other, row] = -factor
    for index in range(len(program.basic)):
        tableau[place, index] /= pivot
    tableau[place, row] = 1 / pivot
    entering.price, entering.direction = entering.price / pivot, direction
    _exchange(entering, program.basic[row])


@called_kernel
def solve(program: StepProgram, power_kw: Array) -> float:
    """Add the best segments to the devices' least powers. Return the penalty for the rows that are missed."""
    _begin(program, power_kw)
    for _ in range(20 + 10 * len(program.rows)):
        worst, worst_miss = _NONE, _ZERO
        for row in range(len(program.basic)):
            basic = program.basic[row]
            miss = max(basic.low - basic.value, basic.value - basic.high)
            if miss > worst_miss:
                worst, worst_miss = row, miss
        if worst == _NONE:
            break
        basic = program.basic[worst]
        is_low = basic.value < basic.low
        place = _entering(program, worst, basic.low if is_low else basic.high)
        if place == _NONE:
            break
        _pivot(program, worst, place, 1.0 if is_low else -1.0)
    penalty = 0.0
    for place in range(-len(program.basic), program.in_use[0]):
        variable = program.basic[place] if place < 0 else program.resting[place]
        if variable.device >= 0:
            power_kw[variable.device] += min(variable.value, variable.high) if variable.value > 0 else 0.0
        elif variable.device < _NONE and variable.value > KEPT_WITHIN:
            penalty += variable.value * program.rows[_NONE - 1 - variable.device].penalty
    program.in_use[0] = 0
    return penalty

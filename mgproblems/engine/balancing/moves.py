"""The cheapest moves from some values to others that meet a few linear conditions, by the engine's step program."""

import numpy as np

from mgproblems.engine.balancing.interpreting import CompiledIfWorthIt
from mgproblems.engine.steps.program import StepProgram, add_segment, new_program, solve
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import lean_kernel

UP, DOWN = END, PRICE = 0, 1
STAGES = 3


class Mover:
    """Solves one program after another, each with ``count`` values and with these prices for missing a condition."""

    def __init__(self, count: int, prices: Array) -> None:
        # A value rises and falls as two devices, so one that does not move stays exactly where it was.
        self._program = new_program(np.zeros((len(prices), 2 * count)), prices, 2 * count * STAGES)
        self._moved, self._values, self._excess = np.zeros(2 * count), np.zeros(count), np.zeros(len(prices))

    def cheapest(
        self, offers: Array, starts: Array, bounds: Array, weights: Array, most: Array
    ) -> tuple[float, list[float], list[float]]:
        """Return the least cost, the values, and by how much ``weights`` · values exceeds ``most``.

        ``offers`` has, by value, direction and stage, where that stage ends and its price. Prices rise from stage to
        stage. ``bounds`` has each value's least and most, which always hold.
        """
        cost = _MOVE(self._program, offers, starts, bounds, weights, most, self._moved, self._values, self._excess)
        return float(cost), self._values.tolist(), self._excess.tolist()


@lean_kernel
def _move(
    program: StepProgram,
    offers: Array,
    starts: Array,
    bounds: Array,
    weights: Array,
    most: Array,
    moved: Array,
    values: Array,
    excess: Array,
) -> float:
    for row in range(len(most)):
        program.rows[row].least, program.rows[row].most, program.rows[row].offset = -np.inf, most[row], 0.0
        excess[row] = -most[row]
    for index in range(len(values)):
        values[index] = min(max(starts[index], bounds[index, 0]), bounds[index, 1])
        for row in range(len(most)):
            program.rows[row].offset += weights[row, index] * values[index]
            program.effects[row, 2 * index + UP] = weights[row, index]
            program.effects[row, 2 * index + DOWN] = -weights[row, index]
        for side in range(2):
            sign, moved[2 * index + side] = 1 - 2 * side, 0.0
            reached = sign * values[index]
            for stage in range(STAGES):
                if sign * offers[index, side, stage, END] > reached:
                    end = min(sign * offers[index, side, stage, END], sign * bounds[index, 1 - side])
                    add_segment(program, 2 * index + side, end - reached, offers[index, side, stage, PRICE])
                    reached = end
    cost = solve(program, moved)
    for index in range(len(values)):
        value = values[index] + (moved[2 * index + UP] - moved[2 * index + DOWN])
        values[index] = value = min(max(value, bounds[index, 0]), bounds[index, 1])
        for row in range(len(most)):
            excess[row] += weights[row, index] * value
        # A move that only the bounds forced counts too.
        sign, side = (1, UP) if value > starts[index] else (-1, DOWN)
        reached = sign * starts[index]
        for stage in range(STAGES):
            if sign * offers[index, side, stage, END] > reached:
                end = min(sign * offers[index, side, stage, END], sign * value)
                cost, reached = cost + (end - reached) * offers[index, side, stage, PRICE], end
    return cost


_MOVE = CompiledIfWorthIt(_move)

"""Large neighbourhood search: free some of a schedule's choices, make them anew, and go on from there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgproblems.exact.choices import Choices, Mask
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.highs import Effort
from mgproblems.exact.rows.program import Program
from mgproblems.model.series import Array
from mgproblems.search.milp.branching import Branching

_NODES, _NODES_OF_A_NEIGHBOURHOOD = 100, 40
_MOST_WORK = 6000
_LEAST_GAIN = 2e-4  # In spans of the front.
# A kind's size grows while its trees are searched to the end, and shrinks while they are not.
_FIRST_SIZE, _LEAST_SIZE, _GROWTH = 30, 6, 1.2
_KINDS = ("window", "device", "devices", "switches", "differences", "swap")
_TRIALS = 3  # Each kind gets work in proportion to its gains, plus so many.
_FAR = 1e3  # In spans.


class Aim(NamedTuple):
    """Minimise ``weights`` · F, but for a share ``pull`` the most spans by which any objective is beyond ``anchor``.

    That is the augmented Chebyshev distance, which also reaches the non-convex parts of a front. ``depth``
    multiplies the nodes of each neighbourhood.
    """

    weights: Array
    anchor: Array
    pull: float
    depth: float


class Descent:
    """One loaded LP, and what has been learnt on it. Calls must not overlap."""

    def __init__(self, formulation: Formulation, program: Program, choices: Choices, span: Array) -> None:
        self._formulation, self._choices, self._span, program = formulation, choices, span, program.copy()
        self._distance = program.variables(1, -_FAR, _FAR, unit=2**-7)
        self._anchor = np.array([program.variables(1, 0, 0, unit=each / 128).item() for each in span])
        for weights, anchor, each in zip(np.eye(len(span)), self._anchor, span, strict=True):
            program.cap_total(formulation.cost(formulation.goal(weights)), 0, [(1, anchor), (each, self._distance)])
        self._tree, self._n_columns = Branching(formulation, program), len(program.lower)
        self._lower, self._upper = program.lower[self._tree.columns], program.upper[self._tree.columns]
        self._places = np.searchsorted(self._tree.columns, choices.columns)
        self._works = {kind: 0.0 for kind in _KINDS if kind != "swap" or choices.can_swap}
        self._gains = dict.fromkeys(_KINDS, 0)
        self._sizes = dict.fromkeys(_KINDS, float(_FIRST_SIZE))

    def improve(
        self, aim: Aim, start: Array, guides: Sequence[Array], effort: Effort, random_state: np.random.Generator
    ) -> tuple[Array | None, float]:
        """Return a solution with better choices than ``start``, if one is found, and the work.

        Choices on which it differs from one of the ``guides`` are a neighbourhood too.
        """
        tree, best, nodes, most_nodes = self._tree, None, 0, round(_NODES_OF_A_NEIGHBOURHOOD * aim.depth)
        bounds = self._bounds(start, np.zeros(len(start), bool))
        tree.solver.limit(tree.columns, *bounds)
        work = self._take_aim(aim, effort)
        found = tree.search(*bounds, np.inf, _LEAST_GAIN, most_nodes)
        least, work = found.objective, work + found.work
        while nodes < _NODES and work < _MOST_WORK and not effort.is_spent:
            kind = min(self._works, key=lambda each: self._works[each] / (_TRIALS + self._gains[each]))
            size = round(self._sizes[kind] * np.sqrt(aim.depth))
            held, is_free = self._neighbourhood(kind, size, start, guides, random_state)
            found = tree.search(*self._bounds(held, is_free), least - _LEAST_GAIN, _LEAST_GAIN, most_nodes)
            nodes, work = nodes + found.nodes, work + found.work
            self._works[kind] += found.work
            self._gains[kind] += found.values is not None
            grown = self._sizes[kind] * _GROWTH ** (1 if found.is_exhausted else -1)
            self._sizes[kind] = max(min(grown, len(start)), _LEAST_SIZE)
            if found.values is not None:
                best, least, start = found.values, found.objective, found.values[self._choices.columns].round()
            if found.is_exhausted and is_free.all():
                break
        return best, work

    def _take_aim(self, aim: Aim, effort: Effort) -> float:
        formulation, solver, cost = self._formulation, self._tree.solver, np.zeros(self._n_columns)
        weighted = formulation.cost(formulation.goal(aim.weights / (aim.weights @ self._span)))
        cost[: len(weighted)], cost[self._distance] = (1 - aim.pull) * weighted, aim.pull
        solver.fix(self._anchor, aim.anchor)
        solver.limit(self._distance, -_FAR if aim.pull else _FAR, _FAR)
        return solver.solve(cost, effort).work

    def _bounds(self, start: Array, is_free: Mask) -> tuple[Array, Array]:
        lower, upper, held = self._lower.copy(), self._upper.copy(), self._places[~is_free]
        lower[held] = upper[held] = np.clip(start[~is_free], lower[held], upper[held])
        return lower, upper

    def _neighbourhood(
        self, kind: str, size: int, start: Array, guides: Sequence[Array], random_state: np.random.Generator
    ) -> tuple[Array, Mask]:
        """Return choices and which are free: the first by a kind's rank, then by time from a random step."""
        choices = self._choices
        if kind == "swap":
            return self._after_swap(start, random_state)
        rank = np.zeros(len(choices), int)
        if kind == "device":
            rank += choices.devices != random_state.choice(choices.devices)
            size = min(size, int((rank == 0).sum()))
        elif kind == "devices":
            devices, owners = np.unique(choices.devices, return_inverse=True)
            rank += np.maximum(random_state.permutation(len(devices))[owners], 1)
        elif kind == "switches":
            rank += ~choices.near_switches(start, int(random_state.integers(1, 3)))
        elif kind == "differences":
            rank += np.abs(guides[int(random_state.integers(len(guides)))] - start) < 1e-6
        centre = random_state.choice(choices.steps[rank == rank.min()]) + random_state.uniform(-0.5, 0.5)
        order = np.lexsort([np.abs(choices.steps - centre), rank, choices.is_segment])
        is_free = np.zeros(len(choices), bool)
        is_free[order[:size]] = True
        return start, choices.with_their_like(is_free)

    def _after_swap(self, start: Array, random_state: np.random.Generator) -> tuple[Array, Mask]:
        """Let two devices trade their choices. Free those near their switches, and others' switches at such times."""
        choices = self._choices
        held = choices.swapped(start, random_state)
        is_near = choices.near_switches(held, int(random_state.integers(1, 4))) | choices.is_segment
        is_near &= np.isin(choices.devices, choices.devices[held != start])
        return held, is_near | (choices.near_switches(held, 1) & np.isin(choices.steps, choices.steps[is_near]))

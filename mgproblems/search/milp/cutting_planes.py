"""A user's functions as rows of the program: planes that touch them, found by finite differences (Kelley's method).

For a convex function, such as a maximum, a sum of squares or any linear rule, the planes close in on it from below.
For any other they are only a guess. So they prove nothing, and each schedule that they lead to is audited.
"""

import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mgproblems.exact.formulation import Formulation, Point
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.relaxed import CURVE_TOLERANCE
from mgproblems.exact.rows.program import Linear, scaled, unit_for
from mgproblems.exact.sweep import LEAST_SHARE, solve_vertex
from mgproblems.model.errors import InputError
from mgproblems.model.functions import UserFunction
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.schedules.audit import audit
from mgproblems.schedules.batch import Schedules, constraint_values, inputs_of, objective_values
from mgproblems.schedules.frames import schedule_frame

_MOST_INPUTS = 1500
# For each function: how many numbers it may be handed, and how many coefficients its planes may have.
_MOST_NUMBERS, _MOST_COEFFICIENTS = 1e9, 60_000
_MOST_ROUNDS = 40
_TRIES_AT_A_POINT = 12
_IDLE_DRAWS = 3  # For each input.
_SPARSE = 8
_KNOWN_SCHEDULES = 12
_CLOSE_ENOUGH = 1e-3  # Of an objective's span.
_MARGIN = 1e-7  # Of what a constraint's inputs can add to it. The solver keeps a row no closer than this.


class _Plane(NamedTuple):
    """``slopes`` · inputs + ``level``, for one of a function's values."""

    slopes: Array
    level: float


class _Function:
    """A function of one vector, which lays the columns and terms that it reads end to end."""

    def __init__(self, name: UserFunction, is_objective: bool, inputs: Sequence[str], known: Schedules) -> None:
        self.name, self.is_objective, self.inputs, self._batch = name, is_objective, inputs, known
        parts = [known[each].reshape(len(known), -1).astype(float) for each in inputs]
        self.ends = np.cumsum([part.shape[1] for part in parts])
        self.sizes = np.concatenate([np.full(part.shape[1], np.abs(part).max() or 1.0) for part in parts])
        self.least = np.concatenate([np.full(part.shape[1], part.min()) for part in parts])
        self.known = np.hstack(parts)
        self.known_values = self.values(self.known)
        self._numbers = self._coefficients = 0
        self._seen: set[bytes] = set()

    @property
    def is_spent(self) -> bool:
        return self._numbers > _MOST_NUMBERS or self._coefficients > _MOST_COEFFICIENTS

    def values(self, points: Array) -> Array:
        """Return the minimised values, a row a point. NaN says that the function takes only true schedules."""
        parts = zip(self.inputs, np.split(points, self.ends[:-1], axis=1), strict=True)
        terms = self._batch.microgrid.terms
        batch = self._batch._made_up({name: part[:, 0] if name in terms else part for name, part in parts})
        try:
            with np.errstate(all="ignore"):
                if self.is_objective:
                    return self.name.objective.sign * objective_values(self.name, batch)[:, None]
                return constraint_values(self.name, batch)
        except InputError:
            return np.full((len(points), 1), np.nan)

    def new_planes(self, point: Array, random_state: np.random.Generator, wanted: Array | bool = True) -> list[_Plane]:
        """Return planes that touch the ``wanted`` values near a point. Optima lie on kinks, which have no slope."""
        reach = self.sizes * 10 ** random_state.uniform(-5, -3)
        point, steps = point + reach * random_state.uniform(-1, 1, len(point)), np.diag(reach / 1000)
        values = self.values(point + np.vstack([np.zeros(len(point)), steps, -steps]))
        self._numbers += 2 * steps.size
        if values.shape[1:] != self.known_values.shape[1:]:
            return []
        with np.errstate(invalid="ignore"):
            ahead, behind = np.split(values[1:] - values[0], 2)
            is_smooth = np.abs(ahead + behind).sum(axis=0) <= 1e-3 * np.abs(ahead).sum(axis=0)
        planes = []
        for entry in np.flatnonzero(is_smooth & ahead.any(axis=0) & wanted).tolist():
            rises = (ahead[:, entry] - behind[:, entry]) / 2
            slopes = _to_six_digits(np.where(np.abs(rises) > 1e-6 * np.abs(rises).max(), rises / steps.diagonal(), 0))
            level = values[0, entry] - slopes @ point
            key = np.append(slopes, np.round(level / (np.abs(slopes) @ self.sizes), 6)).tobytes()
            if key not in self._seen and (plane := self._checked(_Plane(slopes, level), entry)):
                planes.append(plane)
                self._coefficients += int(np.count_nonzero(slopes))
            self._seen.add(key)
        return planes

    def _checked(self, plane: _Plane, entry: int) -> _Plane | None:
        """Return a plane unless a known schedule belies it. A constraint's gets what margin those leave."""
        guessed, true = self.known @ plane.slopes + plane.level, self.known_values[:, entry]
        size = np.abs(plane.slopes) @ self.sizes
        if (guessed - (true if self.is_objective else np.maximum(true, 0)) > 1e-5 * size).any():
            return None
        room = 0.0 if self.is_objective else np.clip(-guessed.min() / 2, 0, _MARGIN * size)
        return plane._replace(level=plane.level + room)


class OuterApproximation(Formulation):
    """A formulation in which a variable stands for each of a user's objectives. `approximate` adds the planes."""

    def __init__(self, microgrid: Microgrid) -> None:
        self._inputs = [inputs_of(name, microgrid) for name in microgrid.functions]
        self._terms = set(microgrid.terms)
        super().__init__(microgrid, also_counted=self._terms & {name for each in self._inputs for name in each})
        self._lock = threading.Lock()
        self._stand_ins: dict[str, int] = {}

    def audited(self, values: Array) -> Point | None:
        """Audit in one thread at a time, as a user's function need not be safe in several."""
        with self._lock:
            return super().audited(values)

    def approximate(
        self, known_kw: Sequence[Array], work: float, effort: Effort, random_state: np.random.Generator
    ) -> float | None:
        """Add planes until they suit the LP's optima along the front, given the powers of some known schedules.

        Return the work done, or None if an objective has no planes.
        """
        site = self.microgrid
        audits = [audit(site, schedule_frame(site, power_kw)) for power_kw in known_kw]
        terms, F = (
            [list(each.terms.values()) for each in audits],
            np.array([[*each.objectives.values()] for each in audits]),
        )
        known, functions = Schedules(site, np.array(known_kw), np.array(terms)), []
        span = np.maximum(np.ptp(F, axis=0), 1e-2 * np.abs(F).max(axis=0)) + np.all(F == 0, axis=0)
        for name, inputs in zip(site.functions, self._inputs, strict=True):
            is_objective = any(name is each for each in site.objectives)
            is_linear = all(self._linear(each) is not None for each in inputs)
            is_small = 0 < sum(1 if each in self._terms else site.steps for each in inputs) <= _MOST_INPUTS
            function = _Function(name, is_objective, inputs, known) if is_linear and is_small else None
            planes = list(self._first_planes(function, effort, random_state)) if function else []
            if is_objective and not planes:
                return None
            if is_objective:
                column = site.objectives.index(name)
                self._stand_ins[name] = self.add_stand_in(column, unit_for(np.abs(F[:, column]).max()))
            if function:
                functions.append(function)
                self._add(function, planes)
        return self._close_in(functions, span, work, effort, random_state)

    def _first_planes(self, function: _Function, effort: Effort, random_state: np.random.Generator) -> Iterator[_Plane]:
        """Yield planes at the known schedules, then at random while they are sparse, as a maximum's are."""
        for point in function.known[:: 1 + len(function.known) // _KNOWN_SCHEDULES]:
            yield from () if function.is_spent else function.new_planes(point, random_state)
        idle = 0
        while idle < _IDLE_DRAWS * len(function.sizes) and not (function.is_spent or effort.is_spent):
            planes = function.new_planes(random_state.uniform(function.least, function.sizes), random_state)
            if any(np.count_nonzero(plane.slopes) > _SPARSE for plane in planes):
                return
            idle = 0 if planes else idle + function.known_values.shape[1]
            yield from planes

    def _close_in(
        self, functions: list[_Function], span: Array, work: float, effort: Effort, random_state: np.random.Generator
    ) -> float:
        done, corners = 0.0, np.eye(len(span))
        shares = np.unique([*corners, *(corners + 0.3), corners.sum(axis=0)] if len(span) > 1 else corners, axis=0)
        for _ in range(_MOST_ROUNDS):
            program, _ = self.relaxation(self.loosest, CURVE_TOLERANCE)
            program.is_integer[:] = False
            solver, has_grown = Solver(program), False
            for weights in np.maximum(shares, LEAST_SHARE) / span:
                vertex, spent = solve_vertex(self, solver, weights, effort)
                done += spent
                if vertex:
                    has_grown |= any([self._cut_off(each, vertex.values, span, random_state) for each in functions])  # noqa: C419
            if not has_grown or done > work or effort.is_spent:
                break
        return done

    def _cut_off(self, function: _Function, values: Array, span: Array, random_state: np.random.Generator) -> bool:
        """Add planes where an LP's solution is worse than it seems; tell whether there were any."""
        padded, steps = np.append(values, 0.0), self.microgrid.steps
        parts = [[factor * padded[columns] for factor, columns in self._linear(each) or ()] for each in function.inputs]
        point = np.hstack(
            [
                sum(map(np.sum, part)) if name in self._terms else sum(part, np.zeros(steps))
                for name, part in zip(function.inputs, parts, strict=True)
            ]
        )
        allowed = 0.0
        if function.is_objective:
            column = self.microgrid.objectives.index(function.name)
            allowed = values[self._stand_ins[function.name]] + _CLOSE_ENOUGH * span[column]
        is_missed, planes = function.values(point[None])[0] > allowed, list[_Plane]()
        for _ in range(_TRIES_AT_A_POINT if is_missed.any() else 0):
            if function.is_spent or any(np.count_nonzero(plane.slopes) > _SPARSE for plane in planes):
                break
            planes += function.new_planes(point, random_state, is_missed)
        self._add(function, planes)
        return bool(planes)

    def _linear(self, name: str) -> Linear | None:
        site = self.site
        if name in self._terms:
            return site.terms[name]
        return site.power_kw.get(name, []) if name in self.microgrid.power_columns else site.derived.get(name)

    def _add(self, function: _Function, planes: list[_Plane]) -> None:
        for slopes, level in planes:
            row: Linear = [(-1, np.array(self._stand_ins[function.name]))] if function.is_objective else []
            for name, part in zip(function.inputs, np.split(slopes, function.ends[:-1]), strict=True):
                row += scaled(part, self._linear(name) or []) if part.any() else []
            self.site.program.require_total(row, upper=-level)
        self._relaxations.clear()


def _to_six_digits(values: Array) -> Array:
    """Round away the noise of a difference, so that a slope of 1 is exactly that."""
    scale = 10 ** (5 - np.floor(np.log10(np.where(values == 0, 1, np.abs(values)))))
    return np.asarray(np.round(values * scale) / scale + 0.0)

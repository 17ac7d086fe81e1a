"""Improve a stored front of two objectives: more schedules, tighter bounds, and nothing lost that was better."""

import io
import json
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import moocore
import numpy as np
import pandas as pd

from mgproblems import DispatchProblem, Microgrid, audit, exact_front, list_problems, solve
from mgproblems.exact.branched import branched_bounds
from mgproblems.indicators import beaten_ends, hypervolume_ratio
from mgproblems.io.files.output import write_bytes, write_text
from mgproblems.model.objectives import objective_signs
from mgproblems.model.series import Array
from mgproblems.schedules.frames import schedule_frame, schedule_powers
from mgproblems.suite import fronts

N_POINTS = 100
PROVEN_GAP = 1e-4
"""A front counts as proven if every point is this near its bound, which is what ``mgproblems front`` asks for."""
_NEARLY_ALL = 0.999
_ROUNDING = 1e-9  # Of an objective. Stored powers are rounded, which moves a point off its own cap by less.


class Floor(NamedTuple):
    """``weights`` · F is at least ``least`` in every schedule whose second objective is at most ``cap``, if any."""

    weights: Sequence[float]
    least: float
    cap: float | None = None


class Archive:
    """Audited schedules, rounded as they are stored, and proven floors. It begins with what is stored."""

    def __init__(self, name: str, microgrid: Microgrid) -> None:
        self.name, self.microgrid = name, microgrid
        self.powers_kw = np.empty((0, len(microgrid.power_columns), microgrid.steps))
        self.F = np.empty((0, 2))
        record = fronts.stored_record(microgrid) or {}
        self.floors = [Floor(*floor) for floor in record.get("floors", ())]
        self.history: list[dict[str, Any]] = record.get("history", [])
        if stored := fronts.find_reference(microgrid):
            self.add(stored.schedules)

    def add(self, schedules: Iterable[pd.DataFrame]) -> None:
        """Take in those schedules that pass the audit once rounded, and keep the non-dominated."""
        site, powers_kw, F = self.microgrid, list(self.powers_kw), list(self.F)
        for number, schedule in enumerate(schedules):
            power_kw = fronts.unpacked(fronts.packed([schedule_powers(site, schedule)]))[0]
            if (report := audit(site, schedule_frame(site, power_kw))).feasible:
                powers_kw.append(power_kw)
                F.append(np.round([*report.objectives.values()], 7) * objective_signs(site.objectives))
            else:
                print(f"{self.name}: schedule {number} is left out, as {report.violations[0]}")
        if F:
            rows = np.flatnonzero(moocore.is_nondominated(np.array(F)))
            rows = rows[np.argsort(np.array(F)[rows, 0])]
            self.powers_kw, self.F = np.array(powers_kw)[rows], np.array(F)[rows]

    def add_file(self, path: Path) -> None:
        """Take in a ``schedule.csv`` or a ``schedules.csv``."""
        table = pd.read_csv(path, float_precision="round_trip")
        self.add([rows for _, rows in table.groupby("solution")] if "solution" in table else [table])
        self.history.append({"file": path.name})

    def search(self, evaluations: int, seeds: Sequence[int], also_ends: bool) -> None:
        """Take in the fronts of `solve` and, if asked, what it finds for each objective alone."""
        for seed in seeds:
            for objectives in (None, *([name] for name in self.microgrid.objectives if also_ends)):
                self.add(
                    solve(
                        self.microgrid, objectives=objectives, evaluations=evaluations, seed=seed, prove=False
                    ).schedules
                )
            print(f"{self.name}, seed {seed}: least values {self.F.min(axis=0).tolist()}", flush=True)
        self.history.append({"evaluations": evaluations, "seeds": list(seeds), "ends": also_ends})

    def anneal(self, evaluations: int, seed: int, n_objectives: int) -> None:
        """Anneal the stored schedules as a run of so many evaluations would, in the first objective or in both."""
        site = self.microgrid
        problem = DispatchProblem(site, objectives=site.objectives[:n_objectives])
        if not (moves := problem.local_search().fleet):
            raise SystemExit(f"{self.name} has no fleet or valve points to anneal; give --seeds.")
        X = np.array([problem.encode(schedule_frame(site, power_kw)) for power_kw in self.powers_kw])
        rows = moves.anneal(X, self.F[:, :n_objectives], evaluations, np.random.default_rng(seed), lambda share: True)
        self.add(map(problem.schedule, rows))
        print(f"{self.name}, annealed: least values {self.F.min(axis=0).tolist()}", flush=True)
        self.history.append({"annealed": evaluations, "seed": seed, "objectives": n_objectives})

    def bound_sums(self, count: int, time_limit_s: float) -> None:
        """Add the floors that the MILP proves under some weighted sums. They hold for any later front."""
        found = branched_bounds(self.microgrid, count, time_limit_s=time_limit_s)
        self.floors += map(Floor, found.weights.tolist(), found.least.tolist())
        self.history.append({"sums": count, "time_limit_s": time_limit_s, "highspy": version("highspy")})

    def solve_points(self, count: int, **effort: Any) -> None:
        """Take in the MILP's own front, with the bound of each point. These see into dents, as no sum does."""
        front = exact_front(self.microgrid, count, spacing="distance", n_threads=1, **effort)
        self.add(front.schedules)
        floors = [Floor([1.0, 0.0], *pair) for pair in zip(front.lower_bounds, front.F[:, 1], strict=True)]
        floors += map(Floor, np.eye(2).tolist(), front.ideal_bound)
        self.floors += [floor for floor in floors if np.isfinite(floor.least)]
        self.history.append({"points": count, **effort, "highspy": version("highspy")})

    def _rows_to_store(self) -> list[int]:
        """Prefer the points that are proven, if the others add next to nothing."""
        best = thinned(self.F, N_POINTS)
        proven = np.flatnonzero(_is_proven(self.F, point_bounds(self.F, self.floors).max(axis=0, initial=-np.inf)))
        rows = proven[thinned(self.F[proven], N_POINTS)].tolist()
        is_as_good = rows and hypervolume_ratio(self.F[rows], self.F[best]) > _NEARLY_ALL
        return rows if is_as_good and not beaten_ends(self.F, self.F[rows]).any() else best

    def store(self) -> None:
        """Write the best `N_POINTS` with their schedules, and the floors that are the highest anywhere along them."""
        rows = self._rows_to_store()
        F, bounds = self.F[rows], point_bounds(self.F[rows], self.floors)
        ends = np.array([[alone(floor, column) for column in (0, 1)] for floor in self.floors]).reshape(-1, 2)
        lower_bounds, ideal_bound = bounds.max(axis=0, initial=-np.inf), ends.max(axis=0, initial=-np.inf)
        ceilings = F + 1e-7 * np.abs(F)
        if (lower_bounds > ceilings[:, 0]).any() or (ideal_bound > ceilings).any():
            raise SystemExit(f"{self.name}: an audited schedule beats a bound; find out why. Nothing was stored.")
        is_proven = _is_proven(F, lower_bounds).all() and _is_proven(F[:1], ideal_bound[:1]).all()
        between = point_bounds(np.linspace(F[0], F[-1], 3 * N_POINTS), self.floors)
        used = sorted(set(np.hstack([bounds, ends, between]).argmax(axis=0))) if self.floors else []
        head = {
            "format": fronts.FORMAT,
            "case": self.name,
            "objectives": self.microgrid.objectives,
            "kind": fronts.PROVEN if is_proven else fronts.BEST_KNOWN,
            "history": self.history,
            "ideal_bound": list(map(_rounded_down, np.minimum(ideal_bound, F.min(axis=0)))),
        }
        points = [
            {"F": point.tolist(), "lower_bound": _rounded_down(min(bound, point[0]))}
            for point, bound in zip(F, lower_bounds, strict=True)
        ]
        path = write_front(self.name, self.microgrid, head, floors=[self.floors[row] for row in used], points=points)
        write_schedules(path, self.powers_kw[rows])


def write_schedules(front_file: Path, powers_kw: Array) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, milliwatts=fronts.packed(powers_kw))
    write_bytes(front_file.with_suffix(".npz"), content.getvalue())


def write_front(name: str, microgrid: Microgrid, head: dict[str, Any], **lists: Sequence[Any]) -> Path:
    """Write a front's JSON, and remove the files of an earlier version of its case."""
    folder = fronts.INSTANCE_FRONTS if name in list_problems("benchmark") else fronts.FOLDER
    path, text = folder / f"{name}.{microgrid.fingerprint()}.json", json.dumps(head, allow_nan=False)[:-1]
    # One entry a line keeps the differences between two versions readable.
    for key, entries in lists.items():
        text += f', "{key}": [\n' + ",\n".join(json.dumps(entry, allow_nan=False) for entry in entries) + "\n]"
    write_text(path, text + "}\n")
    for stale in folder.glob(f"{name}.*"):
        if stale.stem != path.stem:
            stale.unlink()
    return path


def thinned(F: Array, count: int) -> list[int]:
    """Return the rows of a sorted front, with both ends, that leave it the most hypervolume: a shortest path."""
    if len(F) <= count:
        return list(range(len(F)))
    # Between two kept points, the front is a step at the height of the first. The area under it is to be least.
    area = (F[:, 0] - F[:, :1]) * (F[:, 1:] - F[-1, 1])
    area[np.tril_indices(len(F))] = np.inf
    least, before = area[0], []
    for _ in range(count - 2):
        through = least[:, None] + area
        least = through.min(axis=0)
        before.append(through.argmin(axis=0))
    rows = [len(F) - 1]
    for choice in reversed(before):
        rows.append(int(choice[rows[-1]]))
    return [0, *reversed(rows)]


def point_bounds(F: Array, floors: Sequence[Floor]) -> Array:
    """Return what each floor (a row) proves of the first objective, given each point's second (a column)."""
    bounds = np.full((len(floors), len(F)), -np.inf)
    for row, ((first, second), least, cap) in enumerate(floors):
        if first > 0:
            is_within = cap is None or F[:, 1] <= cap + _ROUNDING * abs(cap)
            bounds[row] = np.where(is_within, (least - second * F[:, 1]) / first, -np.inf)
    return bounds


def alone(floor: Floor, column: int) -> float:
    """Return what a floor proves of one objective, whatever the other."""
    is_of_it = floor.cap is None and floor.weights[column] > 0 and not floor.weights[1 - column]
    return floor.least / floor.weights[column] if is_of_it else -np.inf


def _is_proven(F: Array, lower_bounds: Array) -> Any:
    return F[:, 0] - lower_bounds <= PROVEN_GAP * np.abs(F[:, 0])


def _rounded_down(bound: float) -> float | None:
    return float(np.floor(bound * 1e7) / 1e7) if np.isfinite(bound) else None

"""A study's stored runs: their fronts, traces and scores, read when they are asked for."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgproblems import decision
from mgproblems.exact import FrontBounds
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.objectives import described_table, with_descriptions
from mgproblems.model.series import Array
from mgproblems.study.evaluated import thinned_rows
from mgproblems.study.run import Record, checkpoints
from mgproblems.study.scoring import INDICATORS, Indicator, measure, pooled_front
from mgproblems.study.store import Store
from mgproblems.study.traces import COLUMNS
from mgproblems.suite.fronts import PROVEN

# Of a plan without the key "score". Each front of its history is the first to reach its checkpoint.
_FIRST_CHECKPOINTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_BULKY = ("F", "evaluated_F", "X", "history", "traces", "scores")
_NOT_PACKED = ("format", "key", "settings", "written", "traceback")


class StoredStudy:
    """What `StudyResults` knows of single runs."""

    def __init__(self, store: Store, inputs: Sequence[Path] = ()) -> None:
        plan = store.read_plan()
        self._store, self.folder, self.inputs = store, store.folder, tuple(inputs)
        self.name: str = plan["name"]
        self.evaluations: int = plan["evaluations"]
        self.baseline: str = plan["baseline"]
        self.indicators: tuple[str, ...] = tuple(plan["indicators"])
        self.score: str | None = plan.get("score")
        self.max_points: int | None = plan.get("max_points")
        self._choose, self._own = plan["choose"], plan.get("own_indicators", {})
        own = {name: Indicator(name, None, each["higher_is_better"], is_own=True) for name, each in self._own.items()}
        self.measures = {name: own.get(name) or INDICATORS[name] for name in self.indicators}
        self._problems = {problem["label"]: problem for problem in plan["problems"]}
        self.cells = {(cell["problem"], cell["algorithm"]): cell for cell in plan["cells"]}
        for (_, label), cell in self.cells.items():
            unstated = {"problem": {"parameters": {}}, "algorithm": {"name": label, "parameters": {}}}
            cell["settings"] = unstated | {"evaluations": self.evaluations} | cell["settings"]
        self.problems = tuple(self._problems)
        self.algorithms = tuple(dict.fromkeys(algorithm for _, algorithm in self.cells))
        self._references: dict[str, Array] = {}
        self._facts: dict[tuple[str, str], list[Record]] = {}
        self._curves: dict[tuple[str, str, str], pd.DataFrame] = {}

    def objectives(self, problem: str) -> list[str]:
        """Return the names of a problem's objectives."""
        described = self._problem(problem)
        return with_descriptions(described["objectives"], described.get("own_objectives", {}))

    def budget(self, problem: str) -> int:
        """Return the evaluations of each run on a problem."""
        return int(self._problem(problem).get("evaluations", self.evaluations))

    def reference_front(self, problem: str) -> Array:
        """Return the front, as minimised, that a problem's runs are scored against. `notes` says where it is from."""
        if problem not in self._references:
            front = self._problem(problem)["front"]
            if front is None:
                fronts = (F for name in self.algorithms for F in self.fronts(problem, name).values())
                front = pooled_front(fronts, len(self.objectives(problem)))
            self._references[problem] = self._matrix(problem, front)
        return self._references[problem]

    def reference_kind(self, problem: str) -> str:
        """Return ``"proven"`` or ``"best known"`` for a stored front; else ``"known"``, ``"given"`` or ``"pooled"``."""
        source = self._problem(problem)["front_source"]
        return PROVEN if source == "exact" else str(source)

    def fronts(self, problem: str, algorithm: str, score: str | None = None) -> dict[int, Array]:
        """Return, by seed, the feasible, non-dominated ``F`` that a run is scored by. A failed run has no rows.

        A study that scores by ``"result"`` also has the fronts for ``score="evaluated"``.
        """
        fronts, key = {}, "F" if score in (None, self.score or "result") else f"{score}_F"
        for record in self._records(problem, algorithm):
            if key not in record and (record["status"] != "error" or score != "evaluated"):
                raise InputError(f"These runs keep no fronts for score = {score!r}; run the study with that key.")
            fronts[record["seed"]] = self._front(problem, record.get(key, []))
        return fronts

    def genes(self, problem: str, algorithm: str, seed: int) -> Array:
        """Return ``X`` for the rows of one run's front, if the study has ``keep_genes``."""
        record = self._store.read_run(self._cell(problem, algorithm)["key"], seed)
        if record is None or "X" not in record:
            raise InputError(f"No genes are stored for seed {seed}; run that seed in a study with keep_genes = true.")
        return np.array(record["X"])

    def points(self, problem: str, choose: str | None = None) -> pd.DataFrame:
        """Return, for each feasible run, its best point in each objective and the one that ``choose`` picks.

        The columns are ``algorithm``, ``seed``, ``point`` and the objectives, in their own sign. The default of
        ``choose`` is the study's. A run with no point within the caps of ``choose`` has no such row.
        """
        names, signs, choose = self.objectives(problem), self._problems[problem]["signs"], choose or self._choose
        options = decision.parse_choice(choose, names) if choose else None
        rows = []
        for algorithm in self.algorithms:
            for seed, F in self.fronts(problem, algorithm).items():
                picks = _named_points(F, names, choose, options)
                rows += [(algorithm, seed, point, *F[row] * signs) for point, row in picks.items()]
        return described_table(pd.DataFrame(rows, columns=["algorithm", "seed", "point", *names]), names)

    def convergence(self, problem: str, algorithm: str, indicator: str | None = None) -> pd.DataFrame:
        """Return an indicator by seed (rows) and evaluations (columns), of what was known after so many.

        While nothing feasible is known, it has its worst value.
        """
        name = self._indicator(indicator)
        if (problem, algorithm, name) not in self._curves:
            budget, rows = self.budget(problem), {}
            marks = checkpoints(budget) if self.score else checkpoints(budget, _FIRST_CHECKPOINTS)
            for record in self._records(problem, algorithm):
                spent = [state["evaluations"] for state in record["history"]]
                scores = np.array([*self._scores(name, problem, algorithm, record), self.measures[name].worst])
                states = np.searchsorted(spent, marks, "right") - 1 if self.score else np.searchsorted(spent, marks)
                has_ended = np.array(marks) >= min(record.get("evaluations", budget), budget)
                rows[record["seed"]] = scores[np.where(has_ended, len(spent), states)]
            frame = pd.DataFrame.from_dict(rows, orient="index", columns=marks)
            self._curves[problem, algorithm, name] = frame.rename_axis(index="seed", columns="evaluations")
        return self._curves[problem, algorithm, name].copy()

    def traces(self, problem: str, algorithm: str) -> pd.DataFrame:
        """Return a row for each run and generation.

        The columns are ``seed``, ``generation``, ``evaluations``, the population's ``feasible_share`` and
        ``least_violation``, and the study's ``traces``. A run of over 2,000 generations has evenly fewer rows.
        """
        records = [record for record in self._records(problem, algorithm) if record.get("traces")]
        frames = [pd.DataFrame({"seed": record["seed"], **record["traces"]}, dtype=float) for record in records]
        table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["seed", *COLUMNS])
        return table.astype(dict.fromkeys(("seed", "generation", "evaluations"), int))

    def facts(self, problem: str, algorithm: str) -> list[Record]:
        """Return each run's stored record without its fronts and traces."""
        if (problem, algorithm) not in self._facts:
            self._facts[problem, algorithm] = [
                {key: value for key, value in record.items() if key not in _BULKY}
                for record in self._records(problem, algorithm)
            ]
        return self._facts[problem, algorithm]

    def has_starting_points(self, problem: str, algorithm: str) -> bool:
        """Return whether an algorithm took the problem's starting points."""
        planned = self._cell(problem, algorithm)["settings"].get("starting_points", False)
        return any(facts.get("starting_points", planned) for facts in self.facts(problem, algorithm))

    def _own_scores(self, indicator: Indicator) -> dict[str, Any]:
        """Return what the plan keeps of a user's indicator, so that the results open without its code."""
        scores: dict[str, Any] = {problem: {} for problem in self.problems}
        for problem, algorithm in self.cells:
            reference = self.reference_front(problem)
            scores[problem][algorithm] = {
                record["seed"]: [measure(indicator, F, reference) for F in self._states(problem, record)]
                for record in self._records(problem, algorithm)
            }
        return {"higher_is_better": indicator.higher_is_better, "scores": scores}

    def _pack(self, algorithm: str, target: Store) -> list[dict[str, Any]]:
        """Write an algorithm's runs to another store, with scores in place of earlier fronts. Return their cells."""
        runs = {
            problem: [
                {key: value for key, value in record.items() if key not in (*_BULKY, *_NOT_PACKED)}
                | {"F": self._front(problem, record["F"])}
                | {"history": [{"evaluations": state["evaluations"]} for state in record["history"]]}
                | {"scores": {name: self._scores(name, problem, algorithm, record) for name in self.indicators}}
                for record in self._records(problem, algorithm)
            ]
            for problem in self.problems
        }
        keys = target.write_packed(algorithm, runs)
        return [{**self._cell(problem, algorithm), "key": key, "is_packed": True} for problem, key in keys.items()]

    def _scores(self, name: str, problem: str, algorithm: str, record: Record, first: int = 0) -> list[float]:
        """Return an indicator for each front of a run's history from ``first`` on, and then for its last."""
        indicator = self.measures[name]
        if indicator.is_own or "scores" in record:
            own = self._own[name]["scores"][problem][algorithm] if indicator.is_own else None
            stored = own[str(record["seed"])] if own else record["scores"][name]
            return [indicator.worst if value is None else value for value in stored[first:]]
        stored = self._problem(problem).get("bounds")
        bounds = stored and FrontBounds(self._matrix(problem, stored["weights"]), np.array(stored["least"]))
        # A study from before the key "score" keeps its exact hypervolumes.
        reference, is_exact = self.reference_front(problem), not self.score
        return [measure(indicator, F, reference, bounds, is_exact) for F in self._states(problem, record, first)]

    def _states(self, problem: str, record: Record, first: int = 0) -> Iterator[Array]:
        return (self._front(problem, state["F"]) for state in [*record["history"], record][first:])

    def _records(self, problem: str, algorithm: str) -> Iterator[Record]:
        cell = self._cell(problem, algorithm)
        records = filter(None, (self._store.read_run(cell["key"], seed) for seed in cell["seeds"]))
        first = next(records, None)
        if first is None:
            raise InputError(f"{self.folder} has no run of {algorithm!r} on {problem!r} yet; run the study further.")
        yield first
        yield from records

    def _front(self, problem: str, points: Any) -> Array:
        F = self._matrix(problem, points)
        return F[thinned_rows(F, self.max_points)] if len(F) > (self.max_points or np.inf) else F

    def _matrix(self, problem: str, points: Any) -> Array:
        return np.array(points, dtype=float).reshape(-1, len(self._problem(problem)["objectives"]))

    def _problem(self, label: str) -> Mapping[str, Any]:
        if label not in self._problems:
            raise InputError(f"{label!r} is none of the study's problems; {suggest(label, self.problems)}")
        problem: Mapping[str, Any] = self._problems[label]
        return problem

    def _cell(self, problem: str, algorithm: str) -> Mapping[str, Any]:
        self._problem(problem)
        if algorithm not in self.algorithms:
            raise InputError(f"{algorithm!r} is none of the study's algorithms; {suggest(algorithm, self.algorithms)}")
        cell: Mapping[str, Any] = self.cells[problem, algorithm]
        return cell

    def _indicator(self, name: str | None) -> str:
        if name is not None and name not in self.indicators:
            remedy = "add it to them and run again, which repeats no run." if name in INDICATORS else None
            raise InputError(f"{name!r} is none of the study's indicators; {remedy or suggest(name, self.indicators)}")
        return name or self.indicators[0]


def _named_points(F: Array, names: list[str], choose: str | None, options: dict[str, Any] | None) -> dict[str, int]:
    if not len(F):
        return {}
    rows = {f"best {name}": int(row) for name, row in zip(names, F.argmin(axis=0), strict=True)}
    if choose and options:
        with contextlib.suppress(InputError):  # No point keeps the caps.
            rows[choose] = decision.choose(F, **options)
    return rows

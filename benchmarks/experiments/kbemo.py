"""The KBEMO paper (2020): the search for the knee."""

import functools

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.experiments.sources import Sources
from benchmarks.experiments.verdicts import (
    BOXES,
    SCORES,
    Measure,
    Runs,
    Section,
    distance,
    fact,
    in_all,
    judge,
    knee_excess,
    listed,
    table,
    words,
)
from mgproblems import get_problem
from mgproblems.model.series import Array

KBEMO, CONTROL, RIVAL = "KBEMO", "NSGA-II", "MOEA/D-DE"
CLOSE, NEAR_A_KNEE = 0.01, 0.05  # In scaled objectives. Assumed.


def from_boundary(points: Array, front: Array) -> float:
    return (points.min(axis=0) - front.min(axis=0)).max()


def runs_at_every_knee(runs: Runs) -> int:
    span = np.ptp(runs.front, axis=0)
    knees = get_problem(runs.problem).knees() / span
    return sum(cdist(knees, F / span).min(axis=1).max() < NEAR_A_KNEE for F in runs.fronts(KBEMO))


def section(sources: Sources) -> Section:
    knees, small = sources.study("kbemo-knees"), sources.study("kbemo-population")
    tests, storage = [Runs(problem, knees) for problem in knees.problems], Runs("storage", sources.study("kbemo-moead"))
    sizes, n_runs = [Runs(problem, small) for problem in small.problems], len(storage.fronts(KBEMO))
    scaled = functools.partial(judge, box=BOXES, score=SCORES)

    def median(runs: Runs, name: str, measure: Measure, **view: str) -> float:
        return float(np.median(runs.losses(name, measure, **view)))

    def is_close(name: str, *measures: Measure, **view: str) -> str:
        return fact(all(median(runs, name, measure, **view) < CLOSE for runs in tests for measure in measures))

    def smaller_will_do(runs: Runs, **view: str) -> str:
        return in_all(runs.beats("KBEMO, 20", f"NSGA-II, {size}", knee_excess, **view) for size in (20, 100))

    closeness = distance, knee_excess, from_boundary
    claims = [
        scaled(
            "KBEMO comes close to the test fronts, their knee and ends",
            functools.partial(is_close, KBEMO, *closeness),
            f"Within {CLOSE} in the median run. Evaluated points include early ones that nothing later dominates. "
            f"For NSGA-II's result: {is_close(CONTROL, *closeness).lower()}",
        ),
        scaled(
            "It comes nearer that knee than a search for the whole front",
            lambda **view: in_all(runs.beats(KBEMO, CONTROL, knee_excess, **view) for runs in tests),
            "NSGA-II has the same crossover and mutation",
        ),
        judge(
            "It keeps all knee regions",
            lambda: fact(min(map(runs_at_every_knee, tests)) > n_runs / 2),
            f"{listed(map(runs_at_every_knee, tests), 0)} runs come within {NEAR_A_KNEE} of every knee. "
            "It seeks only the global one",
        ),
        scaled(
            "Its microgrid front is nearer the optimum than MOEA/D-DE's",
            functools.partial(storage.beats, KBEMO, RIVAL, distance),
        ),
        scaled(
            "It converges better at the knee than MOEA/D-DE",
            functools.partial(storage.beats, KBEMO, RIVAL, knee_excess),
        ),
        scaled(
            "That is owed to its focus on the knee",
            functools.partial(storage.beats, KBEMO, CONTROL, knee_excess),
            "Against NSGA-II, which lacks only that",
        ),
        scaled(
            "A smaller population will do",
            lambda **view: in_all(smaller_will_do(runs, **view) for runs in sizes),
            "KBEMO with 20 must beat NSGA-II with 100, and with 20, in knee excess. On `storage` and the three test "
            f"problems: {words(map(smaller_will_do, sizes))}",
        ),
    ]

    def row(problems: list[Runs], name: str) -> list[str]:
        medians = (listed((median(runs, name, measure) for runs in problems), 4) for measure in (distance, knee_excess))
        return [*medians, listed(runs.hypervolume(name) for runs in problems)]

    rows = [["DO2DK, DEB2DK, DEB3DK" * (name == KBEMO), name, *row(tests, name)] for name in (KBEMO, CONTROL)]
    rows += [["`storage`" * (name == KBEMO), name, *row([storage], name)] for name in list(storage.studies)[::-1]]
    rows += [["", f"{name}, population of 20", *row(sizes[:1], f"{name}, 20")] for name in (KBEMO, CONTROL)]
    text = f"""
## Storage microgrid: KBEMO

The paper's formulas, settings and forecasts were not available, so every verdict here rests on our reading. There are
{n_runs} runs, with an assumed population of 100 and {knees.evaluations:,} evaluations. GD is the mean distance to the
true front. The knee excess is the least sum of scaled objectives, less the true front's. Both are medians. NSGA-II and
the normalised MOEA/D-DE are not in the paper.

{table(["Problems", "Algorithm", "GD", "Knee excess", "Ratio"], rows)}

CLAIMS
"""
    return Section("KBEMO", text, claims)

"""Lv, Li, Zhao and Lei (2024): NSGA-II-MC."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pymoo.optimize import minimize

from algorithms import NSGA2MC, GeneticAlgorithm
from benchmarks.experiments.sources import Sources
from benchmarks.experiments.verdicts import (
    BOXES,
    FAILS,
    HOLDS,
    SCORES,
    UNCLEAR,
    Runs,
    Section,
    beats,
    fact,
    in_all,
    judge,
    least,
    listed,
    lost_hypervolume,
    table,
)
from mgproblems import get_problem
from mgproblems.model.series import Array
from mgproblems.report import plot_schedules
from mgproblems.report.style import GREY, PALETTE, panels
from operators import MultiStageSurvival

MC, NSGA2, BEST_RIVAL = "NSGA-II-MC", "NSGA-II", "DCNSGA-III"
ALL_BOXES = ("PlatEMO", *BOXES)
EVALUATIONS = 100_000


class RecordingSurvival(MultiStageSurvival):
    """Notes the progress, ε, and the share of parents and children within ε."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.rows: list[tuple[float, float, float]] = []

    def tolerance(self, CV: Array, progress: float) -> float:
        epsilon = super().tolerance(CV, progress)
        self.rows.append((progress, epsilon, np.mean(epsilon >= CV)))
        return epsilon


def epsilon_figure() -> Figure:
    """The paper's Figure 1, for each reading of its rule."""
    problem = get_problem("resilient-6", "paper")
    left, right = panels(figure := Figure(), (1, 2), (9.5, 3.4))
    for rule, colour in zip(("linear", "printed", "quantile"), PALETTE, strict=False):
        algorithm = NSGA2MC(survival=RecordingSurvival(epsilon=rule))
        runs = (minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=seed) for seed in range(1, 12))
        rows = np.median([run.algorithm.survival.rows for run in runs], axis=0)
        progress, epsilon, share = rows[(rows[:, 0] > 1 / 6) & (rows[:, 0] <= 2 / 3)].T
        left.plot(progress, epsilon, color=colour, label=rule)
        right.plot(progress, share, color=colour)
    right.plot(progress, np.maximum(1 - 2.5 * (progress - 1 / 6), 0), "--", color=GREY, label="the line ε* of eq. 27")
    left.set(xlabel="Share of the budget", ylabel="ε", ylim=(0, 1.5))
    right.set(xlabel="Share of the budget", ylabel="Share of the pool within ε")
    left.legend(frameon=False)
    right.legend(frameon=False)
    return figure


def schedules_figure(runs: Runs) -> Figure:
    """The paper's Figure 7: the schedule of least import, from each algorithm's median run in that."""
    problem, schedules = get_problem(runs.problem, "paper"), {}
    for name, algorithm in ((NSGA2, GeneticAlgorithm()), (MC, NSGA2MC())):
        losses = runs.losses(name, least(1))
        result = minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=1 + np.argsort(losses)[len(losses) // 2])
        (cost, imported), x = result.F[-1], result.X[-1]
        schedules[f"{name}: {cost:,.0f} USD, {imported:,.0f} kWh"] = problem.schedule(x)
    return plot_schedules(problem, schedules, figure=Figure())[0].figure


def tournament_tally(sources: Sources) -> str:
    study, counts = sources.study("resilient-tournament"), []
    sites = [Runs(problem, study) for problem in study.problems]
    for score in SCORES:
        outcomes = [runs.beats("violation first", "rank first", box="wide", score=score) for runs in sites]
        counts.append(f"on {outcomes.count(HOLDS)} and worse on {outcomes.count(FAILS)}")
    return f"Of {len(sites)} generated sites, that is better {counts[0]} (by evaluated points, {counts[1]})"


def section(sources: Sources) -> Section:
    study, readings = sources.study("resilient-table-6"), sources.study("resilient-readings")
    sizes = three, four, _, six = [Runs(problem, readings, study) for problem in study.problems]
    rivals, n_runs = [name for name in study.algorithms if name != MC], len(six.fronts(MC))
    ratios = functools.partial(judge, box=ALL_BOXES, score=SCORES)

    def is_best(**view: str) -> str:
        if any(runs.beats(MC, rival, **view) == FAILS for runs in sizes for rival in rivals):
            return FAILS
        leads = (runs.hypervolume(MC, **view) > runs.hypervolume(rival, **view) for runs in sizes for rival in rivals)
        return HOLDS if all(leads) else UNCLEAR

    def gain(**view: str) -> float:
        return 100 * (six.hypervolume(MC, **view) / max(six.hypervolume(NSGA2, **view), 1e-12) - 1)

    def lead(runs: Runs, **view: str) -> Array:
        return runs.losses(MC, lost_hypervolume, **view) - runs.losses(NSGA2, lost_hypervolume, **view)

    def marks(name: str, box: str) -> str:
        return "".join({HOLDS: "+", FAILS: "−", UNCLEAR: "="}[runs.beats(name, BEST_RIVAL, box=box)] for runs in sizes)

    n_reliable = sum(six.feasible(rival) == n_runs for rival in rivals)
    outside = int((six.losses(NSGA2, lost_hypervolume, "PlatEMO") == 0).sum())
    claims = [
        ratios(
            "Table 6: NSGA-II-MC has the best hypervolume of ten",
            is_best,
            f"Against {BEST_RIVAL} with 3 to 6 loads, it is better (+), worse (−) or level (=): "
            + ", ".join(f"`{marks(MC, box)}` {box}" for box in ALL_BOXES),
        ),
        ratios(
            "Figure 2: it has better fronts than NSGA-II",
            lambda **view: in_all(runs.beats(MC, NSGA2, **view) for runs in sizes),
        ),
        ratios(
            "With six loads, by 49.7%",
            lambda **view: in_all([six.beats(MC, NSGA2, **view), fact(gain(**view) >= 49.7)]),
            f"In the wide box it gains {gain(box='wide'):.0f}%. "
            f"In PlatEMO's, {outside} of NSGA-II's {n_runs} runs lie outside and score 0",
        ),
        ratios(
            "That lead grows with the loads",
            lambda **view: beats(lead(six, **view), lead(three, **view)),
            "Six loads against three",
        ),
        judge(
            "Figure 7: it reaches less import than NSGA-II",
            lambda score: four.beats(MC, NSGA2, least(1), score=score),
            f"{four.best(MC, 1):,.0f} kWh against {four.best(NSGA2, 1):,.0f}, with four loads",
            score=SCORES,
        ),
        judge(
            "Figure 8: it reaches a lower cost than NSGA-II",
            lambda score: six.beats(MC, NSGA2, least(0), score=score),
            f"{six.best(MC, 0):,.0f} USD against {six.best(NSGA2, 0):,.0f}, with six loads",
            score=SCORES,
        ),
        judge(
            "With six loads, it is always feasible and many rivals are not",
            lambda: fact(six.feasible(MC) == n_runs and n_reliable < len(rivals) - 2),
            f"It is feasible in {six.feasible(MC)} runs, and {n_reliable} of the rivals in all. "
            "[Our bounds](papers/resilient.md#departures-from-the-print) on the loads' times make that easier for all",
        ),
        judge(
            "C-TAEA mostly finds nothing feasible",
            lambda: fact(sum(runs.feasible("C-TAEA") for runs in sizes) < 2 * n_runs),
        ),
    ]

    def row(name: str) -> list[str]:
        return [
            listed((runs.feasible(name) for runs in sizes), 0),
            listed((runs.hypervolume(name, "PlatEMO") for runs in sizes), 3),
            listed(runs.hypervolume(name, "wide") for runs in sizes),
            listed([six.best(name, 0)], 0),
            listed([six.best(name, 1)], 0),
        ]

    heads = [
        f"Feasible runs of {n_runs}",
        "PlatEMO's hypervolume",
        "Ratio, wide box",
        "Least cost, USD",
        "Least import, kWh",
    ]
    ranked = sorted(study.algorithms, key=lambda name: -sum(runs.hypervolume(name, "wide") for runs in sizes))
    variants = {name: row(name) for name in readings.algorithms if name != MC}
    text = f"""
## Resilient microgrid: NSGA-II-MC

All ten algorithms have the paper's operators and {EVALUATIONS:,} evaluations. Its measure is taken to be PlatEMO's
hypervolume, whose box from the origin to the exact front's worst values is a third one here. Cells are for 3, 4, 5 and
6 controllable loads; the last two columns are for 6, where the optima are
{six.front[:, 0].min():,.0f} and {six.front[:, 1].min():.0f}.

{table(["Algorithm", *heads], {name: row(name) for name in ranked})}

CLAIMS

{sources.picture("schedules", schedules_figure(four), "The schedules of least import of NSGA-II and NSGA-II-MC")}

### The method, or our reading?

Each row changes one thing in NSGA-II-MC:

{table(["Change", *heads], variants)}

**The narrow fronts come from the method.** Our readings change how narrow they are, but under each the least import
is several times NSGA-II's. Only without the two unconstrained stages does it come near, and most of the lead in cost
goes with them.

**The tournament is our reading,** since Algorithm 1 names no criterion. By default the smaller violation wins, also
while the survival tolerates it. {tournament_tally(sources)}. With tournaments by rank, the marks against {BEST_RIVAL}
are `{marks("tournaments by rank", "PlatEMO")}` in PlatEMO's box, and
`{marks("tournaments by rank", "wide")}` in the wide one.

**So is the archive** of the best feasible points, which lifts its result and which the rivals lack. Scoring all
evaluated points removes that difference.

{sources.picture("epsilon", epsilon_figure(), "ε and the share of the pool within it, for three readings of eq. 28")}

This is the paper's Figure 1, for the second stage with six loads, in the median of 11 runs. Only the quantile makes the
share that passes follow the line, as the paper intends.
"""
    return Section("Resilient", text, claims)

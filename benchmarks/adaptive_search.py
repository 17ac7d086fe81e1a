"""AdaptiveSearch as a black box, on problems that it was not tuned on.

    python benchmarks/adaptive_search.py [cases] [sites] [pymoo] [ablation] [--seeds 3] [--first-site 9101]

It sees only bounds, F and G. Its rivals get the whole problem, with the kinds of gene and the repair. Figures are
hypervolume ratios at 100,000 evaluations, in the median of the seeds. The exit code is 1 if a target is missed.
"""

import argparse
import functools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np
import pandas as pd
import pymoo.problems
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from algorithms import HCHSNSGA2, NSGA2MC, AdaptiveSearch
from algorithms.baselines import CCMO, DCNSGA3
from mgproblems import get_problem, solve
from mgproblems.indicators import hypervolume_ratio
from mgproblems.suite import generate_site
from operators import EpsilonSurvival, SegmentMating
from operators.segments import MOVES

OURS = "AdaptiveSearch"
ALGORITHMS = {cls.__name__: cls() for cls in (AdaptiveSearch, NSGA2MC, HCHSNSGA2, CCMO, DCNSGA3)}
CASES = ("resilient-6", "chp-4", "island", "dc-fair", "storage", "deed-5", "uc-10")
PYMOO = (
    *[
        (name,)
        for name in ("bnh", "osy", "tnk", "truss2d", "welded_beam", "ctp2", "ctp4", "ctp8", "c2dtlz2", "c3dtlz4")
    ],
    *[(f"mw{number}",) for number in (1, 5, 6, 8, 9, 10, 12, 13)],
    *[(f"dascmop{number}", 6) for number in (2, 5, 7, 9)],
)
ABLATION = {
    "whole": AdaptiveSearch(),
    **{f"no {move}": AdaptiveSearch(mating=SegmentMating(moves=[m for m in MOVES if m != move])) for move in MOVES},
    "one move a child": AdaptiveSearch(mating=SegmentMating(repeat=0)),
    "parents by tournament": AdaptiveSearch(mating=SegmentMating(best_share=0)),
    "no tolerance": AdaptiveSearch(survival=EpsilonSurvival(until=0)),
    "raw violations": AdaptiveSearch(survival=EpsilonSurvival(normalize=False)),
    "crowding to the end": AdaptiveSearch(survival=EpsilonSurvival(hypervolume_from=1)),
}
LEAST_MEAN, LEAST_RATIO, LEAD_ON_SITES, LEVEL = 0.8, 0.6, 0.3, 0.005

Trial = tuple[str, Problem, np.ndarray | None]
"""A name, a problem, and its front. Without one, all runs are pooled."""


class BlackBox(Problem):
    def __init__(self, problem: Problem, units: Any = 1.0) -> None:
        sizes = {key: getattr(problem, key) for key in ("n_var", "n_obj", "n_ieq_constr", "xl", "xu")}
        super().__init__(**sizes)
        self._values, self._units = lambda X: problem.evaluate(X, return_values_of=["F", "G"]), units

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        F, G = self._values(X)
        out["F"], out["G"] = F, G * self._units


def cases() -> Iterator[Trial]:
    return ((name, problem := get_problem(name, "paper"), problem.pareto_front()) for name in CASES)


@functools.cache
def sites(first: int) -> list[Trial]:
    drawn = (generate_site(seed, step_minutes=60) for seed in range(first, first + 10))
    costed = [site.replace(objectives=["cost", "emissions"]) for site in drawn]
    return [(own.name, get_problem(own, "paper"), solve(own, evaluations=20_000, prove=False).F) for own in costed]


def ratios(trials: Any, algorithms: dict[str, Algorithm], seeds: int) -> pd.DataFrame:
    """Print and return a row for each trial, and a column for each algorithm."""
    rows = {}
    for name, problem, front in trials:
        fronts = {
            label: [
                minimize(
                    BlackBox(problem) if isinstance(each, AdaptiveSearch) else problem,
                    each,
                    ("n_eval", 100_000),
                    seed=seed,
                ).F
                for seed in range(1, seeds + 1)
            ]
            for label, each in algorithms.items()
        }
        if front is None:
            front = moocore.filter_dominated(np.vstack([F for own in fronts.values() for F in own if F is not None]))
        rows[name] = {label: np.median([hypervolume_ratio(F, front) for F in own]) for label, own in fronts.items()}
    table = pd.DataFrame(rows).T
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3).to_string(), end="\n\n", flush=True)
    return table


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["cases", "sites", "pymoo", "ablation"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-site", type=int, default=9101)
    options, met = parser.parse_args(), {}
    warnings.filterwarnings("ignore", module="pymoo")  # Some of its problems take roots of negative numbers.
    if "cases" in options.parts:
        own = ratios(cases(), ALGORITHMS, options.seeds)[OURS]
        met[f"a mean of {LEAST_MEAN}, and {LEAST_RATIO} on each case"] = (
            own.mean() >= LEAST_MEAN and own.min() >= LEAST_RATIO
        )
    if "sites" in options.parts:
        means = ratios(sites(options.first_site), ALGORITHMS, options.seeds).mean()
        met[f"a lead of {LEAD_ON_SITES} on generated sites"] = means[OURS] >= means.drop(OURS).max() + LEAD_ON_SITES
    if "pymoo" in options.parts:
        trials = ((given[0], pymoo.problems.get_problem(*given), None) for given in PYMOO)
        means = ratios(trials, ALGORITHMS, options.seeds).mean()
        met["level on pymoo's problems"] = means[OURS] >= means.max() - LEVEL
    if "ablation" in options.parts:
        trials = [*cases(), *sites(options.first_site)]
        ratios(trials, ABLATION, options.seeds)
        print("Every second constraint in units a thousand times as small:")
        uneven = [(name, BlackBox(own, 1000 ** (np.arange(own.n_ieq_constr) % 2)), F) for name, own, F in trials]
        ratios(uneven, {name: ABLATION[name] for name in ("whole", "raw violations")}, options.seeds)
    for target, is_met in met.items():
        print(f"Target: {target}: {'met' if is_met else 'missed'}")
    return int(not all(met.values()))


if __name__ == "__main__":
    sys.exit(main())

"""Plans under uncertainty: what hedging is worth on unseen outcomes, and what it costs in time and memory.

    python benchmarks/outcomes.py [worth] [rows] [growth] [--seeds 101 102] [--traits rules]

Times are the least of several, on one thread, after compilation. The exit code is 1 if a target is missed.
"""

import argparse
import functools
import itertools
import sys
import time
import timeit
import tracemalloc
from collections.abc import Sequence

import numpy as np

from mgproblems import DispatchProblem, InfeasibleError, Microgrid, get_problem, solve
from mgproblems.suite import generate_site
from mgproblems.uncertainty import load_outcomes, sample_outcomes

SHIPPED = ("atoll", "hospital")
OTHERS = ("resilient-6", "chp-4", "island", "dc-fair", "storage", "home", "factory", "minigrid", "linked", "hydrogen")
MOST_ROWS, MOST_SOLVES, MOST_GROWTH = 24, 10, 1.5


def worth(generated: Sequence[Microgrid]) -> bool:
    """Compare the plans for 32 outcomes and for the forecast, on 400 other outcomes."""
    cases = [(get_problem(name).microgrid, load_outcomes(name, name)) for name in SHIPPED]
    for site in (each.replace(objectives=["cost"]) for each in generated):
        cases.append((site, sample_outcomes(site, weather=0.3, load=0.15)))
    solve(cases[0][0], outcomes=cases[0][1], evaluations=1000)
    print("case            cost: hedged  forecast   fails: hedged  forecast   seconds: hedged  plain")
    are_met = []
    for site, outcomes in cases:
        started_s = time.perf_counter()
        solve(site)
        plain_s = time.perf_counter() - started_s
        try:
            hedged, trusting = solve(site, outcomes=outcomes).hedging.loc[[0, "forecast"]].itertuples()
        except InfeasibleError:
            print(f"{site.name:<15} no plan holds in all 32 outcomes")
            are_met.append(False)
            continue
        hedged_s = time.perf_counter() - started_s - plain_s
        figures = f"{hedged.cost:12,.1f} {trusting.cost:9,.1f} {hedged.failure:15.1%} {trusting.failure:9.1%}"
        print(f"{site.name:<15} {figures} {hedged_s:17.1f} {plain_s:6.1f}", flush=True)
        are_met.append(hedged.cost < trusting.cost and (site.name not in SHIPPED or hedged_s < MOST_SOLVES * plain_s))
    return all(are_met)


def seconds_per_row(problem: DispatchProblem, repeats: int) -> float:
    X = np.random.default_rng(1).uniform(problem.xl, problem.xu, (100, problem.n_var))
    return min(timeit.repeat(functools.partial(problem.evaluate_arrays, X), number=1, repeat=repeats)) / len(X)


def rows(generated: Sequence[Microgrid]) -> bool:
    """Time a row with 32 outcomes in plain decoded rows, in a batch of 100 with uniform genes."""
    ratios = {}
    for case in (*SHIPPED, *OTHERS, *generated):
        plain = get_problem(case, n_threads=1)
        hedged = get_problem(case, outcomes=sample_outcomes(case), n_threads=1)
        plain_s, hedged_s = seconds_per_row(plain, 50), seconds_per_row(hedged, 7)
        ratios[plain.name()] = hedged_s / plain_s
        print(f"{plain.name():<15} {1e6 * plain_s:6.1f} µs {1e6 * hedged_s:7.1f} µs {hedged_s / plain_s:5.1f} rows")
    return max(ratios.values()) <= MOST_ROWS


def growth(generated: Sequence[Microgrid]) -> bool:
    """Measure a row's time, and the most memory of sampling, building and evaluating, for each outcome."""
    each = []
    for count in (32, 100, 1000):
        tracemalloc.start()
        problem = get_problem("atoll", outcomes=sample_outcomes("atoll", count=count), n_threads=1)
        seconds_per_row(problem, 1)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each.append(np.array([1e6 * seconds_per_row(problem, 7), peak_bytes / 1e3]) / count)
        print(f"{count:5} outcomes: {each[-1][0]:.2f} µs a row and {each[-1][1]:.0f} kB for each")
    return bool((each[-1] <= MOST_GROWTH * each[0]).all())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (worth, rows, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", nargs="*", type=int, default=range(101, 110), help="of the generated sites")
    parser.add_argument("--traits", nargs="*", default=[()], help="one for each generated site, in turn")
    arguments = parser.parse_args()
    sites = [generate_site(seed, traits=each) for seed, each in zip(arguments.seeds, itertools.cycle(arguments.traits))]
    are_met = [parts[name](sites) for name in arguments.parts]
    sys.exit(not all(are_met))

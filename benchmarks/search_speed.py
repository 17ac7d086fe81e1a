"""How much sooner DispatchSearch reaches 0.98 of the hypervolume than the 100-point exact front is done.

    python benchmarks/search_speed.py [CASE ...] [--seeds 5]

All are wall times from this one run, after compilation. Both use every core.
The exit code is 1 if the search is less than 100 times as fast.
"""

import argparse
import itertools
import statistics
import sys
import time

import numpy as np
from references import HARBOUR, REFERENCE_POINTS, problem_of

from algorithms import DispatchSearch
from mgproblems import DispatchProblem
from mgproblems.exact import exact_front
from mgproblems.indicators import hypervolume_ratio

GOAL, LEAST_SPEEDUP, MOST_EVALUATIONS = 0.98, 100, 100_000


def exact_points(problem: DispatchProblem, n_points: int) -> tuple[np.ndarray, float]:
    began = time.perf_counter()
    return exact_front(problem.microgrid, n_points, spacing="distance").F, time.perf_counter() - began


def time_to_goal(problem: DispatchProblem, front: np.ndarray, seed: int) -> tuple[float, int]:
    """Return the seconds, without those spent on scoring, and the evaluations."""
    began = time.perf_counter()
    search = DispatchSearch().setup(problem, termination=("n_eval", MOST_EVALUATIONS), seed=seed)
    while search.has_next():
        search.next()
        best, paused = search.best, time.perf_counter()
        if hypervolume_ratio(best.F, front, best.CV <= 0) >= GOAL:
            return paused - began, search.n_eval
        began += time.perf_counter() - paused
    return np.inf, search.n_eval


def fewest_exact_points(problem: DispatchProblem, front: np.ndarray) -> tuple[int, float]:
    """Begin at the smallest even subset of the front that is enough, and add points until a real sweep is."""

    def is_enough(count: int) -> bool:
        return hypervolume_ratio(front[np.linspace(0, len(front) - 1, count).round().astype(int)], front) >= GOAL

    for count in itertools.count(next(filter(is_enough, itertools.count(2)))):
        F, seconds = exact_points(problem, count)
        if hypervolume_ratio(F, front) >= GOAL:
            break
    return count, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["resilient-6", HARBOUR])
    parser.add_argument("--seeds", type=int, default=5)
    options, speedups = parser.parse_args(), []
    for problem in map(problem_of, options.cases):
        front, exact_s = exact_points(problem, REFERENCE_POINTS)
        time_to_goal(problem, front, seed=0)
        runs = [time_to_goal(problem, front, seed) for seed in range(1, options.seeds + 1)]
        search_s, evaluations = map(statistics.median, zip(*runs, strict=True))
        count, fewest_s = fewest_exact_points(problem, front)
        speedups.append(exact_s / search_s)
        print(
            f"{problem.name()}: search {search_s:.3f} s ({evaluations:.0f} evaluations); "
            f"{REFERENCE_POINTS} exact points {exact_s:.1f} s ({speedups[-1]:.0f}x); "
            f"the fewest that reach {GOAL}, {count} points, {fewest_s:.1f} s ({fewest_s / search_s:.0f}x)",
            flush=True,
        )
    return min(speedups) < LEAST_SPEEDUP


if __name__ == "__main__":
    sys.exit(main())

"""How much faster DispatchSearch is on two threads than on one, with its solver and without. The fronts must be equal.

    python benchmarks/search_threads.py [SITE ...] [--seeds 3]

The exit code is 1 if the median over the sites, with the solver, is under 1.5.
"""

import argparse
import statistics
import sys
import time

import numpy as np
from hard_sites import named_site
from pymoo.optimize import minimize

from algorithms import DispatchSearch
from mgproblems import DispatchProblem

EVALUATIONS, LEAST_SPEEDUP = 30_000, 1.5


def speedup(problem: DispatchProblem, solver: bool, seed: int) -> float:
    seconds, fronts = [], []
    for problem.n_threads in (1, 2):
        began = time.perf_counter()
        fronts.append(minimize(problem, DispatchSearch(solver=solver), ("n_eval", EVALUATIONS), seed=seed).F)
        seconds.append(time.perf_counter() - began)
    np.testing.assert_array_equal(*fronts)
    return seconds[0] / seconds[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*", default=["resilient-6", "ramps-1", "diesels-1", "jobs-1", "fleet-1"])
    parser.add_argument("--seeds", type=int, default=3)
    options, whole = parser.parse_args(), []
    minimize(named_site("diesels-1")[0], DispatchSearch(), ("n_eval", 2000), seed=1)  # This compiles.
    for site in options.sites:
        problem, seeds = named_site(site)[0], range(1, options.seeds + 1)
        helped, alone = (
            statistics.median(speedup(problem, solver, seed) for seed in seeds) for solver in (True, False)
        )
        whole.append(helped)
        print(f"{site:12} {helped:.2f}x, without the solver {alone:.2f}x", flush=True)
    return int(statistics.median(whole) < LEAST_SPEEDUP)


if __name__ == "__main__":
    sys.exit(main())

"""What it costs to score a run by all that it evaluated: a study, against the same runs of ``minimize`` alone.

    python benchmarks/study_scoring.py [CASE ...]

The study's time includes building, counting, traces, the history, storing the runs and scoring them. The exit code
is 1 if that adds over 25% on a dispatch case. pymoo's test functions are shown beside those.
"""

import statistics
import sys
import time
from collections.abc import Callable

from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from algorithms import NSGA2MC
from mgproblems import get_problem
from mgproblems.study import Study

EVALUATIONS, RUNS, ROUNDS = 100_000, 5, 3
CASES = ("resilient-6", "chp-4", "island", "dc-fair", "storage", "zdt1", "dtlz2")
TEST_FUNCTIONS, MOST_ADDED = ("zdt", "dtlz"), 0.25


def cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def times_s(name: str, runs: int) -> tuple[float, float]:
    problem = pymoo_problem(name) if name.startswith(TEST_FUNCTIONS) else get_problem(name, n_threads=1)
    seeds, study = range(1, runs + 1), Study(problem, NSGA2MC(), EVALUATIONS, runs)
    alone_s = cpu_s(lambda: [minimize(problem, NSGA2MC(), ("n_eval", EVALUATIONS), seed=seed) for seed in seeds])
    return alone_s / runs, cpu_s(lambda: study.run(workers=1).runs) / runs


if __name__ == "__main__":
    missed = []
    print("| Problem | `minimize`, s | Added, s | Added |\n|---|---:|---:|---:|")
    for case in sys.argv[1:] or CASES:
        times_s(case, 1)
        rounds = [times_s(case, RUNS) for _ in range(ROUNDS)]
        alone_s = statistics.median(alone for alone, _ in rounds)
        share = statistics.median(whole / alone - 1 for alone, whole in rounds)
        print(f"| `{case}` | {alone_s:.2f} | {share * alone_s:.3f} | {share:.0%} |")
        missed += [case] * (share > MOST_ADDED and not case.startswith(TEST_FUNCTIONS))
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)

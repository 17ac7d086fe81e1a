"""Measure how a study scales: two workers against one, and memory against ten times the runs.

    python benchmarks/study_scaling.py [--runs 48] [--evaluations 50000] [--few 30]

It needs two idle cores and Linux or macOS, and takes about a minute after compilation. The exit code is 1 if a
target is missed.
"""

import argparse
import resource
import subprocess
import sys
import time

from mgproblems.study import Study

LEAST_SPEED_UP = 1.7
MOST_MEMORY_GROWTH = 1.1
# Each of these runs stores 22 fronts of about 100 points, as a long one does.
MEMORY_EVALUATIONS = 5_000


def seconds(workers: int, runs: int, evaluations: int) -> float:
    """Return the time that a whole study takes to build, run and store."""
    start = time.perf_counter()
    Study("resilient-6", "NSGA2MC", evaluations, runs).run(workers=workers)
    return time.perf_counter() - start


def peak_memory_mb(runs: int) -> float:
    """Return the peak memory of a new process that does the runs itself and then scores them."""
    return float(subprocess.check_output([sys.executable, __file__, "--measure-memory", str(runs)], text=True))


def measure_memory(runs: int) -> float:
    results = Study("resilient-6", "NSGA2MC", MEMORY_EVALUATIONS, runs).run(workers=1)
    if not (results.summary()["runs"].item() == runs and results.summary()["feasibility_rate"].item() == 1):
        raise RuntimeError(f"Not every run gave a front: {results.notes()}")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=48, help="runs that are timed")
    parser.add_argument("--evaluations", type=int, default=50_000, help="evaluations of each timed run")
    parser.add_argument("--few", type=int, default=30, help="runs of the smaller study whose memory is measured")
    parser.add_argument("--measure-memory", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure_memory:
        print(measure_memory(options.measure_memory))
        return 0

    # A child inherits its parent's peak on Linux, so memory comes first, and a child does the compiling.
    _, few_mb, many_mb = (peak_memory_mb(runs) for runs in (1, options.few, 10 * options.few))
    seconds(1, 1, 200)
    start_up = seconds(2, 4, 200)
    one, two = (seconds(workers, options.runs, options.evaluations) for workers in (1, 2))
    print(f"One worker:  {options.runs / one:.2f} runs a second")
    print(f"Two workers: {options.runs / two:.2f} runs a second, once started, which takes {start_up:.1f} s")
    print(f"Speed-up: {one / two:.2f} (target: {LEAST_SPEED_UP} or more); {one / (two + start_up):.2f} with the start")
    print(f"Peak memory: {few_mb:.0f} MB for {options.few} runs, {many_mb:.0f} MB for {10 * options.few}")
    print(f"Growth: {many_mb / few_mb:.3f} (target: {MOST_MEMORY_GROWTH} or less)")
    return int(one / two < LEAST_SPEED_UP or many_mb / few_mb > MOST_MEMORY_GROWTH)


if __name__ == "__main__":
    sys.exit(main())

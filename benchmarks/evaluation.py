"""The speed of evaluation: beside plain Python, on two threads, and as a site or the population grows.

    python benchmarks/evaluation.py

Times are medians of five, after compilation. The exit code is 1 if a target is missed.
"""

import resource
import statistics
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable

import numpy as np
from plain_python import plain_evaluator
from pymoo.optimize import minimize

from algorithms import NSGA2MC, DispatchSearch
from mgproblems import DispatchProblem, get_problem
from mgproblems.suite.generated import generate_site


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    call()
    return statistics.median(timeit.repeat(call, number=repeats, repeat=5)) / repeats


def uniform_genes(problem: DispatchProblem, rows: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(problem.xl, problem.xu, (rows, problem.n_var))


def seconds_per_row(problem: DispatchProblem, rows: int = 1000) -> float:
    X = uniform_genes(problem, rows)
    return seconds(lambda: problem.evaluate_arrays(X), 3) / rows


def against_python() -> bool:
    problem = DispatchProblem(get_problem("resilient-6").microgrid, "paper", n_threads=1)
    X, evaluate = uniform_genes(problem, 1000), plain_evaluator(problem)
    rows = X.tolist()
    np.testing.assert_allclose([evaluate(x)[:2] for x in rows], problem.evaluate_arrays(X)[0])
    plain_s, kernel_s = seconds(lambda: [evaluate(x) for x in rows]) / len(X), seconds_per_row(problem)
    print(
        f"resilient-6, paper: Python {plain_s * 1e6:.0f} µs, kernel {kernel_s * 1e6:.2f} µs: {plain_s / kernel_s:.0f}x"
    )
    return plain_s >= 50 * kernel_s


def on_two_threads(encoding: str) -> bool:
    microgrid = get_problem("resilient-6").microgrid
    one_s, two_s = (seconds_per_row(DispatchProblem(microgrid, encoding, n_threads=count), 20_000) for count in (1, 2))
    print(
        f"resilient-6, {encoding}, 20,000 rows: one thread {one_s * 1e6:.2f} µs; two are {one_s / two_s:.2f}x as fast"
    )
    return two_s < one_s


def growth(encoding: str) -> bool:
    def timed(days: int, size: int) -> float:
        site = generate_site(2, hours=24 * days, n_generators=4 * size, n_batteries=size, n_flexible_loads=3 * size)
        copies = [
            part.replace(name=f"{part.name}_{copy}") for part in site.loads + site.renewables for copy in range(size)
        ]
        site = site.replace(loads=copies[: 2 * size], renewables=copies[2 * size :])
        site = site.map_series(lambda path, values: values / size if path[-1] == "power_kw" else values)
        return seconds_per_row(DispatchProblem(site, encoding, n_threads=1), 500)

    base_s, longer_s, larger_s = timed(1, 1), timed(10, 1), timed(1, 10)
    print(
        f"{encoding}: ten times the steps cost {longer_s / base_s:.1f}x, ten times the devices {larger_s / base_s:.1f}x"
    )
    return max(longer_s, larger_s) <= 12 * base_s


def large_population() -> bool:
    """Sorting makes an evaluation dearer by the logarithm of the population, which doubles here."""
    problem = get_problem("resilient-6", "paper")
    small_s, large_s = (
        seconds(lambda size=size: minimize(problem, NSGA2MC(size), ("n_eval", 200_000), seed=1))
        for size in (100, 10_000)
    )
    tracemalloc.start()
    minimize(problem, NSGA2MC(10_000), ("n_gen", 3), seed=1)
    copies = tracemalloc.get_traced_memory()[1] / (10_000 * problem.n_var * 8)
    tracemalloc.stop()
    print(f"A population of 10,000: {large_s / small_s:.1f}x the time of 100, and {copies:.1f}x its genes in memory")
    return large_s <= 4 * small_s and copies <= 10


def large_week() -> bool:
    site = generate_site(1, hours=168, step_minutes=15, n_generators=20, n_batteries=4, n_flexible_loads=30)
    minimize(get_problem("resilient-3"), DispatchSearch(), ("n_gen", 3), seed=1)
    problem, began = DispatchProblem(site), time.perf_counter()
    result = minimize(problem, DispatchSearch(), ("n_eval", 5000), seed=1)
    spent_s = time.perf_counter() - began
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    audited = [problem.audit(problem.schedule(x)).feasible for x in ([] if result.X is None else result.X)]
    print(
        f"A week at 15 minutes, {problem.n_var:,} genes, 5,000 evaluations: {sum(audited)} of {len(audited)} points "
        f"pass the audit, {spent_s:.1f} s, peak {peak_gb:.2f} GB"
    )
    return len(audited) > 1 and all(audited) and spent_s < 60 and peak_gb < 1


if __name__ == "__main__":
    held = [large_week(), against_python(), large_population()]
    held += [check(encoding) for check in (on_two_threads, growth) for encoding in ("paper", "decoded")]
    sys.exit(not all(held))

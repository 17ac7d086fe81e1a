"""Time the array-based algorithms beside stock pymoo and three compiled peers, all in one run.

    python benchmarks/throughput.py [--seeds 5] [--evaluations 100000] [--cpu-time]

Every figure is a median over the seeds, after compilation. The exit code is 1 if a target is missed. fcmaes-rust,
pymoors and pygmo are not dependencies: install them to see their rows.
"""

import argparse
import importlib.util
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems.multi import ZDT1

from algorithms import HCHSNSGA2, KBEMO, NSAPOA, NSGA2MC, AdaptiveSearch, PenaltyNSGA2
from mgproblems import Schedules, get_problem
from operators.genes import genes_of

POP_SIZE = 100
STOCK, MODE, PYMOORS, PYGMO = "pymoo NSGA2", "fcmaes MODE", "pymoors Nsga2", "pygmo nsga2"
# (algorithm, rival): how many times as fast it must be on the dispatch problem.
TARGETS = {
    ("NSGA2MC", STOCK): 100.0,
    ("NSGA2MC", MODE): 5.0,
    ("NSGA2MC", PYMOORS): 5.0,
    ("HCHSNSGA2", STOCK): 80.0,
    ("KBEMO", STOCK): 80.0,
    ("NSAPOA", STOCK): 80.0,
    ("AdaptiveSearch", STOCK): 30.0,
}

Clock = Callable[[], float]
Run = Callable[[Problem, int, int], Any]  # problem, evaluations, seed


def through_minimize(algorithm_class: type) -> Run:
    return lambda problem, evaluations, seed: minimize(
        problem, algorithm_class(pop_size=POP_SIZE), ("n_eval", evaluations), seed=seed
    )


def run_pymoors(problem: Problem, evaluations: int, seed: int) -> None:
    """Breed as many children as the others do, without duplicate removal, on the same compiled evaluator."""
    import pymoors

    span, constraints = problem.xu - problem.xl, []

    def objectives(unit_genes: np.ndarray) -> np.ndarray:
        # pymoors has one pair of bounds for all genes, so it searches the unit box.
        X = np.clip(unit_genes, 0.0, 1.0)
        X *= span
        X += problem.xl
        F, G, _ = problem.evaluate_arrays(X)
        constraints[:] = [G]
        return F

    pymoors.Nsga2(
        sampler=pymoors.RandomSamplingFloat(min=0.0, max=1.0),
        crossover=pymoors.SimulatedBinaryCrossover(distribution_index=20),
        mutation=pymoors.GaussianMutation(gene_mutation_rate=1 / problem.n_var, sigma=0.1),
        fitness_fn=objectives,
        constraints_fn=lambda unit_genes: constraints[0],
        num_vars=problem.n_var,
        population_size=POP_SIZE,
        num_offsprings=POP_SIZE,
        num_iterations=evaluations // POP_SIZE - 1,
        mutation_rate=1.0,
        crossover_rate=0.9,
        keep_infeasible=True,
        verbose=False,
        seed=seed,
    ).run()


def run_mode(problem: Problem, evaluations: int, seed: int) -> None:
    """Run with its defaults, on the same compiled evaluator."""
    import fcmaes_rust

    sizes, is_whole = (problem.n_var, problem.n_obj, problem.n_ieq_constr), genes_of(problem).is_whole()
    search = fcmaes_rust.MODE(*sizes, problem.xl, problem.xu, is_whole, popsize=POP_SIZE, seed=seed)
    for _ in range(evaluations // POP_SIZE):
        search.tell(np.hstack(problem.evaluate_arrays(search.ask())[:2]))


def run_pygmo(problem: Problem, evaluations: int, seed: int) -> None:
    """Run on pygmo's own ZDT1, so that no Python is called."""
    import pygmo

    population = pygmo.population(pygmo.zdt(1, problem.n_var), POP_SIZE, seed=seed)
    search = pygmo.nsga2(gen=evaluations // POP_SIZE - 1, m=1 / problem.n_var, eta_c=20, eta_m=20, seed=seed)
    pygmo.algorithm(search).evolve(population)


def time_evaluation(problem: Problem, method: str, clock: Clock) -> list[float]:
    """Make one method of the problem add the seconds of each call to the returned list."""
    seconds: list[float] = []
    untimed = getattr(problem, method)

    def timed(*args: Any, **kwargs: Any) -> Any:
        start = clock()
        result = untimed(*args, **kwargs)
        seconds.append(clock() - start)
        return result

    setattr(problem, method, timed)
    return seconds


def compare(
    title: str, problem: Problem, method: str, runs: dict[str, Run], options: argparse.Namespace
) -> dict[str, float]:
    """Print and return each run's median seconds. The runs take turns, so that a drifting machine hits all alike."""
    clock = time.process_time if options.cpu_time else time.perf_counter
    evaluating = time_evaluation(problem, method, clock)
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    shares: dict[str, list[float]] = {name: [] for name in runs}
    for run in runs.values():
        run(problem, 20 * POP_SIZE, 0)
    for seed in range(1, options.seeds + 1):
        for name, run in runs.items():
            evaluating.clear()
            start = clock()
            run(problem, options.evaluations, seed)
            seconds[name].append(clock() - start)
            shares[name].append(sum(evaluating) / seconds[name][-1])
    medians = {name: statistics.median(values) for name, values in seconds.items()}
    print(f"\n{title}: {problem.n_var} genes, {options.evaluations:,} evaluations, median of {options.seeds} seeds")
    print(f"{'algorithm':<16}{'seconds':>9}{'x stock':>9}{'evaluating':>12}")
    for name, median in medians.items():
        share = statistics.median(shares[name])
        print(f"{name:<16}{median:>9.3f}{medians[STOCK] / median:>9.1f}{f'{share:.0%}' if share else '-':>12}")
    return medians


def peak(schedules: Schedules) -> np.ndarray:
    return schedules["grid_kw"].max(axis=1)


def share_kept_with_a_function(encoding: str, options: argparse.Namespace) -> float:
    """Print and return NSGA2MC's throughput with a NumPy objective, over that with a built-in one."""
    clock, run = time.process_time if options.cpu_time else time.perf_counter, through_minimize(NSGA2MC)
    problems = [get_problem("resilient-6", encoding, ["cost", second]) for second in ("grid_import", peak)]
    seconds = np.zeros((options.seeds + 1, 2))
    for seed, column in np.ndindex(seconds.shape):
        start = clock()
        run(problems[column], options.evaluations, seed)
        seconds[seed, column] = clock() - start
    built_in_s, own_s = np.median(seconds[1:], axis=0)
    print(
        f"NSGA2MC, {encoding}: {own_s:.3f} s with a function, {built_in_s:.3f} s without: {built_in_s / own_s:.0%} kept"
    )
    return built_in_s / own_s


def if_installed(package: str, name: str, run: Run) -> dict[str, Run]:
    if importlib.util.find_spec(package):
        return {name: run}
    print(f"{package} is not installed, so it is left out.")
    return {}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5, help="runs of each algorithm")
    parser.add_argument("--evaluations", type=int, default=100_000, help="the budget of each run")
    parser.add_argument("--cpu-time", action="store_true", help="measure processor time, for a busy machine")
    options = parser.parse_args()

    stock = {STOCK: through_minimize(NSGA2)}
    ours = {
        cls.__name__: through_minimize(cls) for cls in (NSGA2MC, HCHSNSGA2, PenaltyNSGA2, KBEMO, NSAPOA, AdaptiveSearch)
    }
    rivals = stock | if_installed("fcmaes_rust", MODE, run_mode) | if_installed("pymoors", PYMOORS, run_pymoors)
    dispatch = get_problem("resilient-6", encoding="paper")
    seconds = compare('resilient-6, encoding="paper"', dispatch, "evaluate_arrays", rivals | ours, options)
    rivals = stock | if_installed("pygmo", PYGMO, run_pygmo)
    compare("ZDT1", ZDT1(), "evaluate", rivals | {"NSGA2MC": ours["NSGA2MC"]}, options)

    print()
    missed = min(share_kept_with_a_function(encoding, options) for encoding in ("paper", "decoded")) < 0.5
    for (name, rival), target in TARGETS.items():
        if rival in seconds:
            ratio = seconds[rival] / seconds[name]
            missed |= ratio < target
            print(f"{name} is {ratio:.1f} x {rival}; target {target:g}: {'missed' if ratio < target else 'met'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

"""Small jobs that between them compile the kernels. Those of one job share inner kernels, which no cache holds."""

import contextlib

import numpy as np
from filelock import FileLock, Timeout
from toy_problems import FencedBowls

from mgproblems import get_problem, make_algorithm
from mgproblems.solving import list_algorithms, run_algorithm


def use(problem):
    rng = np.random.default_rng(0)
    X = problem.starting_points(2, rng)
    F = problem.evaluate_arrays(X)[0]
    if moves := problem.local_search():
        moves.polish(moves.explore(moves.construct(2, rng), X, rng), rng)
    if moves and moves.fleet:
        moves.fleet.anneal(X, F, 3000, rng, lambda share: True)


def sites_with_rules():
    use(get_problem("home"))
    use(get_problem("uc-10"))
    use(get_problem(get_problem("deed-5").microgrid.window(0, 2)))


def plain_sites():
    use(get_problem("resilient-3"))
    use(get_problem("resilient-3", "full"))


def outcomes():
    for name in ("resilient-3", "home"):
        problem = get_problem(name, outcomes=[name])
        problem.evaluate_arrays([problem.xl])


def algorithms():
    for name in [*list_algorithms()["algorithms"], *list_algorithms()["algorithms.baselines"]]:
        problem = FencedBowls(1 if name == "APOA" else 2, fence=-8)
        run_algorithm(problem, make_algorithm(name, problem, pop_size=8), 200, 1)


JOBS = (sites_with_rules, plain_sites, algorithms, outcomes)


def compile_together(folder):
    """Take each job that no other worker has, and then wait for the others."""
    for wait_s in (0, -1):
        for job in JOBS:
            done = folder / f"{job.__name__}.done"
            with contextlib.suppress(Timeout), FileLock(done.with_suffix(".lock"), timeout=wait_s):
                if not done.exists():
                    done.touch()
                    with contextlib.suppress(Exception):  # A test will tell, and the others can still run.
                        job()

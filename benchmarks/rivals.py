"""PPS, CMOEA-MS, MTCMO and IMTCMO against the mean IGD that PlatEMO's versions reach.

    python benchmarks/rivals.py [--seeds 5]

Those means are of 5 runs of 100,000 evaluations, from the study "S10 external comparison" of the GitHub project
bitpt00/PlatEMO, which is not peer reviewed. Its reference sets differ from ours, so they agree only roughly. The exit
code is 1 if a mean is over 1.5 times the public one.
"""

import argparse
import functools
import sys

import moocore
import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from algorithms.baselines import CMOEAMS, IMTCMO, MTCMO, PPS

ALGORITHMS = (PPS, CMOEAMS, MTCMO, IMTCMO)
PUBLIC = {
    ("mw3",): (0.00627, 0.00557, 0.00473, 0.00484),
    ("mw4",): (0.0577, 0.0422, 0.0406, 0.0444),
    ("mw7",): (0.00519, 0.0232, 0.00435, 0.00450),
    ("mw11",): (0.00741, 0.00632, 0.00600, 0.00604),
    ("mw14",): (0.145, 0.124, 0.0982, 0.0994),
    ("dascmop1", (0, 0.5, 0.5)): (0.0376, 0.723, 0.648, 0.00327),
}
LIMIT = 1.5


def front_of(problem: Problem, least_distance: float) -> np.ndarray:
    """Return the front on a grid of positions and distances, since pymoo would download some of them."""
    n_positions = problem.n_obj - 1
    axes = (
        [np.linspace(0, 1, 1001), np.linspace(0, 1, 2001)] if n_positions == 1 else [np.linspace(0, 1, 101)] * 2 + [[0]]
    )
    *positions, distance = (axis.ravel() for axis in np.meshgrid(*axes))
    problem.g1 = problem.g2 = problem.g3 = lambda X: (least_distance + X[:, -1]).reshape(
        -1, *[1] * (least_distance < 1)
    )
    X = np.column_stack([*(np.array(positions) * problem.xu[0]), distance])
    problem._evaluate(X, out := {})
    F, G = (
        np.reshape(np.column_stack(out[key]) if isinstance(out[key], list) else out[key], (len(X), -1)) for key in "FG"
    )
    return moocore.filter_dominated(F[(G <= 1e-9).all(axis=1)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, worst = range(1, parser.parse_args().seeds + 1), 0.0
    print("| Problem |", " | ".join(cls.__name__ for cls in ALGORITHMS), "|")
    for arguments, public in PUBLIC.items():
        make, cells = functools.partial(get_problem, *arguments), []
        front = front_of(make(), 0.5 if arguments[0] == "dascmop1" else 1.0)
        for cls, theirs in zip(ALGORITHMS, public, strict=True):
            fronts = (minimize(make(), cls(), ("n_eval", 100_000), seed=seed).F for seed in seeds)
            ours = np.mean([np.inf if F is None else moocore.igd(F, ref=front) for F in fronts])
            worst, cells = max(worst, ours / theirs), [*cells, f"{ours:.3g} ({theirs:.3g})"]
        print(f"| {arguments[0].upper()} |", " | ".join(cells), "|", flush=True)
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())

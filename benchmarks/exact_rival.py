"""How long the fewest exact points take that match `solve`'s hypervolume on a hard site, to within 1%.

    python benchmarks/exact_rival.py [SITE ...] [--patience 5]

The count is that of the smallest even subset of `solve`'s own front that is enough. The sweep is stopped after
--patience times as long as `solve` took. Both use every core.
"""

import argparse
import time

import numpy as np
from hard_sites import HARD, named_site

from mgproblems import solve
from mgproblems.exact import exact_front
from mgproblems.indicators import hypervolume_ratio

GOAL = 0.99


def fewest_points(F: np.ndarray) -> int:
    subsets = (F[np.linspace(0, len(F) - 1, count).round().astype(int)] for count in range(1, len(F) + 1))
    return next(len(subset) for subset in subsets if hypervolume_ratio(subset, F) >= GOAL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*", default=HARD)
    parser.add_argument("--patience", type=float, default=5)
    options = parser.parse_args()
    solve(named_site("diesels-1")[0], evaluations=2000)  # This compiles.
    for site in options.sites:
        problem, began = named_site(site)[0], time.perf_counter()
        F = solve(problem).F
        solve_s, count, began = time.perf_counter() - began, fewest_points(F), time.perf_counter()
        front = exact_front(
            problem.microgrid, count, gap=1e-3, spacing="distance", time_limit_s=options.patience * solve_s
        )
        exact_s = time.perf_counter() - began
        print(
            f"{site:10} solve {solve_s:.1f} s; {len(front)} of {count} exact points in {exact_s:.1f} s "
            f"({exact_s / solve_s:.1f}x, {front.status}), with {hypervolume_ratio(front.F, F):.3f} of its hypervolume",
            flush=True,
        )


if __name__ == "__main__":
    main()

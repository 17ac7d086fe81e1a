"""`solve` with one objective: on static valve-point systems, and on fleets against the MILP in the same time.

    python benchmarks/one_objective.py [valves] [fleets] [--time-limit SECONDS]

A valve-point system is `eld-13`, or units drawn from it with each coefficient changed by up to a tenth. Three seeds
must reach the best cost of a run a hundred times as long. A fleet is a standard system or a generated one; `solve` must
be within 0.01% of `exact_schedule`. The exit code is 1 if a target is missed.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from mgproblems import Microgrid, exact_schedule, get_problem, load_case, solve
from mgproblems.suite import generate_site

ELD_13 = Path(__file__).parents[1] / "configs" / "sites" / "mixed" / "eld-13.toml"
LONG_RUN, SAME_COST, CLOSE_TO_THE_MILP = 3_000_000, 1e-6, 1e-4


def valve_system(n_units: int) -> Microgrid:
    site, rng = load_case(ELD_13), np.random.default_rng(n_units)
    if n_units == len(site.generators):
        return site
    units = [
        unit.replace(
            name=f"g{number}",
            fuel_cost_per_h=(unit.fuel_cost_per_h * rng.uniform(0.9, 1.1, 3)).tolist(),
            valve_point={
                key: getattr(unit.valve_point, key) * rng.uniform(0.9, 1.1) for key in ("cost_per_h", "rad_per_kw")
            },
        )
        for number, unit in enumerate(site.generators[index] for index in rng.integers(13, size=n_units))
    ]
    load = site.loads[0].replace(power_kw=[0.65 * sum(unit.max_kw for unit in units)])
    return site.replace(name=f"eld-{n_units}", generators=units, loads=[load])


def valves() -> bool:
    is_met = True
    for site in map(valve_system, (13, 20, 30, 40)):
        best = solve(site, evaluations=LONG_RUN, seed=99).F[0, 0]
        above = np.array([solve(site, seed=seed).F[0, 0] / best - 1 for seed in (1, 2, 3)])
        is_met &= bool((above <= SAME_COST).all())
        print(f"{site.name:12} best {best:,.2f}; above it: {', '.join(f'{each:.5%}' for each in above)}", flush=True)
    return is_met


def fleets(time_limit_s: float | None) -> bool:
    sites = [get_problem(f"uc-{count}").microgrid for count in (20, 40, 100)]
    sites += [generate_site(count, traits=["fleet", "tight"], n_generators=count) for count in (30, 73, 100)]
    is_met = True
    for site in (each.replace(objectives=["cost"]) for each in sites):
        solve(site, evaluations=300, prove=False)  # This compiles.
        began_s = time.perf_counter()
        result = solve(site, time_limit_s=time_limit_s)
        exact = exact_schedule(site, time_limit_s=(spent_s := time.perf_counter() - began_s))
        is_met &= (above := result.F[0, 0] / exact.value - 1) <= CLOSE_TO_THE_MILP
        print(f"{site.name:28} {spent_s:5.1f} s, {above:+.4%} against the MILP ({exact.status})", flush=True)
    return is_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["valves", "fleets"])
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()
    checks = {"valves": valves, "fleets": lambda: fleets(options.time_limit)}
    return int(not all([checks[part]() for part in options.parts]))  # noqa: C419


if __name__ == "__main__":
    sys.exit(main())

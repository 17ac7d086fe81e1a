"""How near a search comes to the MILP's front when a rule is a user's function and not a key of the case.

Each rule here can also be stated with keys, which gives the MILP's front for it.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pymoo.optimize import minimize

from mgproblems import Microgrid, Schedules, exact_front, exact_schedule, get_problem, make_algorithm
from mgproblems.indicators import hypervolume_ratio
from mgproblems.solving import feasible_front
from mgproblems.solving.runner import front_rows

HARBOUR = Path(__file__).parents[1] / "configs" / "sites" / "harbour" / "harbour.toml"
POINTS, GAP = 41, 1e-3


def peak(schedules: Schedules) -> np.ndarray:
    return schedules["grid_kw"].max(axis=1).clip(0)


def halved_import(schedules: Schedules) -> np.ndarray:
    return schedules["grid_kw"] - schedules.microgrid.grid.max_import_kw / 2


def reserve_charge(schedules: Schedules) -> np.ndarray:
    battery = schedules.microgrid.batteries[0]
    return 0.9 * battery.initial_soc - schedules[f"{battery.name}_soc"].min(axis=1)


def with_import_limit(site: Microgrid, limit_kw: np.ndarray | float) -> Microgrid:
    return site.replace(grid=site.grid.replace(max_import_kw=np.minimum(site.grid.max_import_kw, limit_kw)))


def peak_front(site: Microgrid) -> np.ndarray:
    """Return the least cost under each of many import limits."""
    site, points = site.replace(objectives=["cost"]), []
    highest_kw = max(exact_schedule(site, gap=GAP).schedule["grid_kw"].max(), 0)
    for limit_kw in np.linspace(0, highest_kw, POINTS):
        if (best := exact_schedule(with_import_limit(site, limit_kw), gap=GAP)).schedule is not None:
            points.append((best.value, max(best.schedule["grid_kw"].max(), 0)))
    return np.array(points)[front_rows(np.array(points))]


def rules(site: Microgrid) -> dict[str, tuple[dict, np.ndarray]]:
    battery, *others = site.batteries
    halved = with_import_limit(site, site.grid.max_import_kw / 2)
    reserved = site.replace(
        batteries=[battery.replace(min_soc=max(0.9 * battery.initial_soc, battery.min_soc)), *others]
    )
    return {
        "peak": ({"objectives": ["cost", peak]}, peak_front(site)),
        "halved_import": ({"constraints": [halved_import]}, exact_front(halved, POINTS, gap=GAP).F),
        "reserve_charge": ({"constraints": [reserve_charge]}, exact_front(reserved, POINTS, gap=GAP).F),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[str(HARBOUR)], help="each with a grid and a battery")
    parser.add_argument("--evaluations", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    searches = {
        "DispatchSearch": ("DispatchSearch", {}),
        "without its solver": ("DispatchSearch", {"solver": False}),
        "NSGA2MC": ("NSGA2MC", {}),
    }
    rows = []
    for case in options.cases:
        site = get_problem(case).microgrid
        for rule, (aims, front) in rules(site).items():
            problem = get_problem(site, **aims)
            for label, (name, parameters) in searches.items() if len(front) else ():
                for seed in range(1, options.seeds + 1):
                    began_s, algorithm = time.perf_counter(), make_algorithm(name, problem, **parameters)
                    _, F = feasible_front(minimize(problem, algorithm, ("n_eval", options.evaluations), seed=seed))
                    rows.append((site.name, rule, label, hypervolume_ratio(F, front), time.perf_counter() - began_s))
    table = pd.DataFrame(rows, columns=["case", "rule", "search", "ratio", "seconds"])
    groups = table.groupby(["case", "rule", "search"], sort=False)
    print(groups.agg(median=("ratio", "median"), worst=("ratio", "min"), seconds=("seconds", "median")).round(4))


if __name__ == "__main__":
    main()

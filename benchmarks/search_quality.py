"""How near DispatchSearch comes to the exact fronts, and what each of its parts is worth.

    python benchmarks/search_quality.py [CASE ...] [--seeds 5] [--evaluations 100000] [--ablation]

Figures are medians over the seeds. --ablation leaves the solver out throughout. Without it, the exit code is 1 if a
target is missed.
"""

import argparse
import sys
import time
from typing import Any

import joblib
import numpy as np
import pandas as pd
from pymoo.optimize import minimize
from references import CASES, add_arguments, problem_of, reference_front

from algorithms import DispatchSearch
from mgproblems.indicators import best_gap, hypervolume_ratio
from mgproblems.solving import proven_bounds
from operators import ArraySurvival

VARIANTS: dict[str, dict[str, Any]] = {
    "whole": {},
    "no constructed start": {"construct": False},
    "no polish": {"polish": False},
    "no refining moves": {"refine_share": 0},
    "no crossover and mutation": {"breed_share": 0},
    "no exploring moves": {"refine_share": 0.5, "breed_share": 0.5},
    "crowding survival": {"survival": ArraySurvival()},
}
LEAST_RATIO = {2: 0.99, 3: 0.97}
LEAST_GENERATED_RATIO, LEAST_GENERATED_SHARE, WIDEST_GAP = 0.98, 0.9, 0.005


def run(case: str, front: np.ndarray, variant: str, evaluations: int, seed: int, is_ablation: bool) -> dict[str, Any]:
    problem, began = problem_of(case), time.process_time()
    result = minimize(
        problem, DispatchSearch(solver=not is_ablation, **VARIANTS[variant]), ("n_eval", evaluations), seed=seed
    )
    seconds = time.process_time() - began
    is_feasible = result.X is not None and all(problem.audit(problem.schedule(x)).feasible for x in result.X)
    return {
        "case": problem.name(),
        "variant": variant,
        "objectives": problem.n_obj,
        "feasible": is_feasible,
        "ratio": hypervolume_ratio(result.F, front),
        "gap": best_gap(result.F, front),
        "proven_gap": np.nan if is_ablation else proven_bounds(result)["gap"].median(),
        "cpu_s": seconds,
    }


def missed_targets(table: pd.DataFrame) -> list[str]:
    is_generated = table.index.str.startswith("generated-")
    named, generated = table[~is_generated], table[is_generated]
    misses = [f"{case}: hypervolume" for case in named.index[named.ratio < named.objectives.map(LEAST_RATIO)]]
    misses += [f"{case}: best point" for case in table.index[table.gap > WIDEST_GAP]]
    misses += [f"{case}: an infeasible run" for case in table.index[~table.feasible]]
    if len(generated) and (generated.ratio >= LEAST_GENERATED_RATIO).mean() < LEAST_GENERATED_SHARE:
        misses.append("generated sites: hypervolume")
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser, CASES)
    parser.add_argument("--evaluations", type=int, default=100_000)
    parser.add_argument("--ablation", action="store_true", help="leave out one part at a time")
    parser.add_argument("--workers", type=int, default=-1)
    options = parser.parse_args()
    fronts = {case: reference_front(problem_of(case), options.fronts) for case in options.cases}
    runs = pd.DataFrame(
        joblib.Parallel(options.workers)(
            joblib.delayed(run)(case, front, variant, options.evaluations, seed, options.ablation)
            for case, front in fronts.items()
            for variant in (VARIANTS if options.ablation else ["whole"])
            for seed in range(1, options.seeds + 1)
        )
    )
    if options.ablation:
        ratios = runs.pivot_table("ratio", "case", "variant", "median", sort=False)
        print(pd.concat([ratios, ratios.agg(["mean", "min"])]).round(4).to_string())
        return 0
    table = runs.groupby("case", sort=False).agg(
        objectives=("objectives", "first"),
        feasible=("feasible", "all"),
        ratio=("ratio", "median"),
        worst_ratio=("ratio", "min"),
        gap=("gap", "median"),
        proven_gap=("proven_gap", "median"),
        cpu_s=("cpu_s", "median"),
    )
    print(table.round(4).to_string())
    misses = missed_targets(table)
    print("Missed:", "; ".join(misses) or "nothing")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())

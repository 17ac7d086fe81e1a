"""What `solve` reaches with its defaults on sites that are hard for a search, and what it proves.

    python benchmarks/hard_sites.py [SITE ...]          # those in configs/sites/hard and mixed, or built-in cases
    python benchmarks/hard_sites.py --fresh 100 [--count 20] [--networks]    # generated sites, from that seed on

Figures are medians over the seeds. The ratio is the hypervolume over that of the run and the best known points
together. The ends are in % above the best known, and the gap is what is proven at the chosen schedule. A generated
site's best known points come from a MILP sweep and a search four times as long, and are kept in --fronts.
The exit code is 1 if a target is missed, or if a known point beats a bound.
"""

import argparse
import contextlib
import itertools
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import moocore
import numpy as np
import pandas as pd

from mgproblems import DispatchProblem, InfeasibleError, get_problem, solve
from mgproblems.exact import exact_front
from mgproblems.io.files.output import write_csv
from mgproblems.model.objectives import objective_signs
from mgproblems.suite.generated import generate_site

FRONTS = {
    path.name.removesuffix(".front.csv"): path
    for kind in ("hard", "mixed")
    for path in sorted((Path(__file__).parents[1] / "configs" / "sites" / kind).glob("*.front.csv"))
}
HARD = [name for name, path in FRONTS.items() if path.parent.name == "hard"]
KINDS = [
    *([name] for name in ("chp", "batches", "cycles", "valves", "feed_in", "outage", "rules")),
    *([name] for name in ("ramps", "diesels", "jobs", "tight", "fleet")),
    *(["ramps", "jobs"], ["diesels", "jobs"], ["tight", "jobs"], ["fleet", "ramps"], ["fleet", "tight"]),
]
NETWORKS = [["linked"], ["hydrogen"], ["cooling"]]
HOURS = {"diesels": 96, "tight": 48}
LEAST_RATIO, WIDEST_END, WIDEST_MEDIAN_GAP, LEAST_FRESH_SHARE = 0.99, 0.5, 1.5, 0.9
SWEEP_POINTS, SWEEP_LIMIT_S, LONG_RUN = 7, 15, 120_000
ROUNDING = 1e-3  # Of the stored points.


def signs(problem: DispatchProblem) -> np.ndarray:
    return objective_signs(problem.objectives)


def named_site(name: str) -> tuple[DispatchProblem, np.ndarray]:
    if name in FRONTS:
        problem = get_problem(FRONTS[name].with_name(f"{name}.toml"))
        return problem, pd.read_csv(FRONTS[name]).to_numpy() * signs(problem)
    problem = get_problem(name)
    return problem, problem.pareto_front()


def best_known(problem: DispatchProblem, folder: Path, n_points: int) -> np.ndarray:
    if not (path := folder / f"best-known-{problem.microgrid.fingerprint()}.csv").exists():
        swept = exact_front(problem.microgrid, n_points, gap=1e-3, time_limit_s=SWEEP_LIMIT_S)
        searched = swept.F
        with contextlib.suppress(InfeasibleError):
            searched = solve(problem, evaluations=LONG_RUN, seed=99, prove=False).F
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(path, pd.DataFrame(np.vstack([swept.F, searched]), columns=problem.objectives))
    return pd.read_csv(path).to_numpy(float)


def fresh_sites(first_seed: int, kinds: list[list[str]], folder: Path) -> Iterator[tuple[DispatchProblem, np.ndarray]]:
    """Yield generated sites with their best known points, but none for which neither method finds a schedule."""
    for seed, traits in enumerate(itertools.cycle(kinds), first_seed):
        problem = get_problem(generate_site(seed, traits=traits, hours=HOURS.get(traits[0], 24)))
        if len(known := best_known(problem, folder, SWEEP_POINTS)):
            yield problem, known
        else:
            print(f"{problem.name()}: no schedule is known", flush=True)


def score(F: np.ndarray, known: np.ndarray) -> dict[str, float]:
    both = moocore.filter_dominated(np.vstack([F, known]))
    span = np.where(np.ptp(both, axis=0) > 0, np.ptp(both, axis=0), 1)
    own, best = (moocore.hypervolume((each - both.min(axis=0)) / span, ref=[1.1] * len(span)) for each in (F, both))
    size = np.abs(np.where(known.min(axis=0) != 0, known.min(axis=0), known.max(axis=0))).clip(1e-9)
    ends = 100 * (F.min(axis=0) - known.min(axis=0)) / size
    return {"ratio": own / best, "end_1": ends[0], "end_2": ends[1:].max()}


def measure(problem: DispatchProblem, known: np.ndarray, seed: int) -> dict[str, float]:
    began_s = time.process_time()
    result = solve(problem, seed=seed)
    figures = score(result.F, known) | {"gap": np.inf, "cpu_s": time.process_time() - began_s, "beaten": 0}
    if result.bounds is not None:
        is_admitted = (known[:, None, 1:] + ROUNDING <= result.F[:, 1:]).all(axis=2)
        is_below = known[:, :1] + ROUNDING < signs(problem)[0] * result.bounds.iloc[:, 0].to_numpy()
        is_end_below = known.min(axis=0) + ROUNDING < signs(problem) * result.end_bounds.to_numpy()
        figures["gap"] = 100 * result.bounds["gap"][result.chosen]
        figures["beaten"] = (is_admitted & is_below).sum() + is_end_below.sum()
    return figures


def report(sites: Iterable[tuple[DispatchProblem, np.ndarray]], seeds: int) -> float:
    """Print each site's figures. Return the share of them that meet the targets, or 0 if the proofs fall short."""
    rows = {}
    for problem, known in sites:
        runs = pd.DataFrame([measure(problem, known, seed + 1) for seed in range(seeds)])
        row = rows[problem.name()] = runs.median().to_dict() | {"beaten": runs.beaten.sum()}
        row["met"] = row["ratio"] >= LEAST_RATIO and max(row["end_1"], row["end_2"]) <= WIDEST_END
        print(f"{problem.name():28}", *(f"{key} {value:.4g} " for key, value in row.items()), flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"Met on {table.met.sum()} of {len(table)}. Median proven gap: {table.gap.median():.2f}%.")
    return float(table.met.mean()) * (table.gap.median() <= WIDEST_MEDIAN_GAP and not table.beaten.any())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*", default=list(FRONTS))
    parser.add_argument("--fresh", type=int, metavar="SEED")
    parser.add_argument("--networks", action="store_true", help="generate networks")
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--fronts", type=Path, default=Path("results/fronts"))
    options = parser.parse_args()
    is_fresh = options.fresh is not None
    kinds = NETWORKS if options.networks else KINDS
    sites = itertools.islice(fresh_sites(options.fresh, kinds, options.fronts), options.count)
    share = report(sites if is_fresh else map(named_site, options.sites), options.seeds)
    return int(share < (LEAST_FRESH_SHARE if is_fresh else 1))


if __name__ == "__main__":
    sys.exit(main())

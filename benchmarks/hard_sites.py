"""What `solve` reaches with its defaults on sites that are hard for a search, and what it proves.

    python benchmarks/hard_sites.py [SITE ...]          # the eight in configs/sites/hard, or built-in cases
    python benchmarks/hard_sites.py --fresh 100 [--count 20] [--networks]    # generated sites, from that seed on

Figures are medians over the seeds. The ratio is the hypervolume over that of the run and the best known points
together. The ends and the match (the known point that is missed most) are in % above the best known. A generated site's
best known points come from a MILP sweep and a search four times as long, and are kept in --fronts.
The exit code is 1 if a target is missed.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import moocore
import numpy as np
import pandas as pd

from mgproblems import DispatchProblem, get_problem, solve
from mgproblems.exact import exact_front
from mgproblems.io.files.output import write_csv
from mgproblems.suite.generated import generate_site

FOLDER = Path(__file__).parents[1] / "configs" / "sites" / "hard"
HARD = sorted(path.stem for path in FOLDER.glob("*.toml"))
KINDS = [
    *([name] for name in ("ramps", "diesels", "jobs", "tight", "fleet")),
    *(["ramps", "jobs"], ["diesels", "jobs"], ["tight", "jobs"], ["fleet", "ramps"], ["fleet", "tight"]),
]
NETWORKS = [["linked"], ["hydrogen"], ["cooling"]]
HOURS = {"diesels": 96, "tight": 48}
LEAST_RATIO, WIDEST_END, WIDEST_MATCH, LEAST_FRESH_SHARE = 0.99, 0.3, 0.1, 0.9
SWEEP_POINTS, SWEEP_LIMIT_S, LONG_RUN = 7, 30, 120_000


def named_site(name: str) -> tuple[DispatchProblem, np.ndarray]:
    if name in HARD:
        return get_problem(FOLDER / f"{name}.toml"), pd.read_csv(FOLDER / f"{name}.front.csv").to_numpy()
    problem = get_problem(name)
    return problem, problem.pareto_front()


def best_known(problem: DispatchProblem, folder: Path, n_points: int) -> np.ndarray:
    if not (path := folder / f"best-known-{problem.microgrid.fingerprint()}.csv").exists():
        swept = exact_front(problem.microgrid, n_points, gap=1e-3, time_limit_s=SWEEP_LIMIT_S)
        searched = swept.F if swept.status == "infeasible" else solve(problem, evaluations=LONG_RUN, seed=99).F
        # As few of the search's points as of the sweep's, as in the stored sites.
        rows = np.unique(np.linspace(0, len(searched) - 1, min(len(searched), n_points)).round().astype(int))
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(path, pd.DataFrame(np.vstack([swept.F, searched[rows]]), columns=problem.objectives))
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
    if not len(F):
        return {"ratio": 0.0, "end_1": np.inf, "end_2": np.inf, "match": np.inf}
    both = moocore.filter_dominated(np.vstack([F, known]))
    span = np.where(np.ptp(both, axis=0) > 0, np.ptp(both, axis=0), 1)
    own, best = (moocore.hypervolume((each - both.min(axis=0)) / span, ref=[1.1] * len(span)) for each in (F, both))
    size = np.where(np.abs(known).min(axis=0) > 0, np.abs(known), np.abs(known).max(axis=0)).clip(1e-9)
    ends = 100 * (F.min(axis=0) - known.min(axis=0)) / size[known.argmin(axis=0), range(len(span))]
    match = 100 * ((F[None] - known[:, None]) / size[:, None]).max(axis=2).min(axis=1).max()
    return {"ratio": own / best, "end_1": ends[0], "end_2": ends[1:].max(), "match": match}


def measure(problem: DispatchProblem, known: np.ndarray, seed: int) -> dict[str, float]:
    began = time.process_time()
    result = solve(problem, seed=seed)
    gap = np.inf if result.bounds is None else 100 * result.bounds["gap"].median()
    return score(result.F, known) | {"proven_gap": gap, "cpu_s": time.process_time() - began}


def report(sites: Iterable[tuple[DispatchProblem, np.ndarray]], seeds: int) -> float:
    """Print each site's figures, and return the share of them that meet the targets."""
    rows = {}
    for problem, known in sites:
        row = pd.DataFrame([measure(problem, known, seed + 1) for seed in range(seeds)]).median()
        is_near = row.ratio >= LEAST_RATIO or row.match <= WIDEST_MATCH
        rows[problem.name()] = row.to_dict() | {"met": is_near and max(row.end_1, row.end_2) <= WIDEST_END}
        print(
            f"{problem.name():28}", *(f"{key} {value:.4g} " for key, value in rows[problem.name()].items()), flush=True
        )
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"Met on {table.met.sum()} of {len(table)}. Median proven gap: {table.proven_gap.median():.2f}%.")
    return float(table.met.mean())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*", default=HARD)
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

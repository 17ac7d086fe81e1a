"""Compute the stored fronts of the built-in cases, and print the table of their gaps.

Usage: ``python tools/build_fronts.py [NAME ...]`` for all cases or some; ``--table`` prints the table alone.

The fronts of the papers, the networks and the benchmark are solved anew by the MILP. No setting depends on the clock.
Another version of the solver may give other points, within the gaps. After a front of the benchmark has changed, run
``tools/build_baselines.py`` too.

The others keep their stored schedules and bounds, and gain what more runs of ``solve``, a file, or the MILP find.
"""

import argparse
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from best_known import Archive, write_front, write_schedules

from mgproblems.exact.effort import plan_effort
from mgproblems.exact.front import swept_front
from mgproblems.io import load_case
from mgproblems.model import Microgrid
from mgproblems.model.variants import with_aims
from mgproblems.runtime.threads import default_threads
from mgproblems.schedules.frames import schedule_powers
from mgproblems.suite import case_path, get_problem, list_problems
from mgproblems.suite.fronts import FORMAT, find_reference


class Recipe(NamedTuple):
    case: str
    n_points: int
    gap: float
    max_nodes: int
    objectives: tuple[str, ...] | None = None

    def microgrid(self) -> Microgrid:
        return with_aims(load_case(case_path(self.case)), self.objectives, None)


RECIPES = {
    **{f"resilient-{loads}": Recipe(f"resilient-{loads}", 100, 2e-4, 500) for loads in (3, 4, 5, 6)},
    **{f"chp-{scenario}": Recipe(f"chp-{scenario}", 100, 1e-3, 300) for scenario in (1, 2, 3, 4)},
    "island": Recipe("island", 200, 2e-3, 200),
    "dc-fair": Recipe("dc-fair", 200, 1e-2, 20),
    "dc-adverse": Recipe("dc-adverse", 200, 1e-2, 20),
    "storage": Recipe("storage", 100, 2e-4, 500),
    "dc-fair-income": Recipe("dc-fair", 1, 1e-4, 500, ("net_income",)),
    "dc-fair-income-emissions": Recipe("dc-fair", 100, 1e-3, 100, ("net_income", "emissions")),
    "linked": Recipe("linked", 200, 2e-4, 2000),
    "hydrogen": Recipe("hydrogen", 100, 2e-4, 500),
    "cooling": Recipe("cooling", 100, 2e-4, 500),
}
INSTANCES = list_problems("benchmark")
SEARCHED = [*list_problems("standard"), *list_problems("hard"), "mg15-deed"]
_WIDER_GAPS = {"mg02-island": 1e-3, "mg08-chp": 1e-3, "mg11-factory": 1e-3}
RECIPES |= {
    name: Recipe(name, 100 * min(get_problem(name).n_obj - 1, 3), _WIDER_GAPS.get(name, 2e-4), 300)
    for name in INSTANCES
    if name not in SEARCHED
}


def build(name: str, recipe: Recipe, n_threads: int | None) -> None:
    microgrid, began = recipe.microgrid(), time.process_time()
    settings: dict[str, Any] = {"gap": recipe.gap, "max_nodes": recipe.max_nodes, "spacing": "distance"}
    effort = plan_effort(microgrid, recipe.gap, None, recipe.max_nodes)
    front = swept_front(microgrid, recipe.n_points, effort, n_threads or default_threads(), "distance", progress=show)
    if front.status != "solved":
        raise SystemExit(f"{name}: {front}; the stored front is left as it was.")
    head = {
        "format": FORMAT,
        "case": recipe.case,
        "objectives": microgrid.objectives,
        "settings": settings | {"highspy": version("highspy")},
        "ideal_bound": rounded(front.ideal_bound),
    }
    points = [
        {"F": rounded(F), "lower_bound": rounded(bound)} for F, bound in zip(front.F, front.lower_bounds, strict=True)
    ]
    path = write_front(name, microgrid, head, points=points)
    if name in INSTANCES:
        write_schedules(path, np.array([schedule_powers(microgrid, schedule) for schedule in front.schedules]))
    print(f"{name}: {front}, {time.process_time() - began:.0f} s of CPU", flush=True)


def show(done: float, total: float) -> None:
    print(f"{done:.0f} of {total:.0f} points", end="\r", file=sys.stderr)


def rounded(values: Any) -> Any:
    return (np.round(values, 7) + 0.0).tolist()


def improve(name: str, arguments: argparse.Namespace) -> None:
    archive = Archive(name, get_problem(name).microgrid)
    for path in arguments.add:
        archive.add_file(path)
    if arguments.seeds:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        archive.search(arguments.evaluations, seeds, arguments.ends)
    for n_objectives, evaluations in ((1, arguments.anneal_first), (2, arguments.anneal)):
        if evaluations:
            archive.anneal(evaluations, arguments.first_seed, n_objectives)
    if len(archive.F):
        archive.store()  # What follows may take long, and be stopped.
    if arguments.points:
        effort = {"gap": arguments.gap, "max_nodes": arguments.nodes, "time_limit_s": arguments.time_limit}
        archive.solve_points(arguments.points, **effort)
    if not len(archive.F):
        raise SystemExit(f"{name}: there is no feasible schedule to store; give --seeds, --points or --add.")
    if arguments.sums or not archive.floors:
        archive.bound_sums(arguments.sums or 9, arguments.time_limit or 100.0)
    archive.store()


def table() -> str:
    sites = {name: recipe.microgrid() for name, recipe in RECIPES.items()}
    sites |= {name: get_problem(name).microgrid for name in SEARCHED}
    lines = ["| Front | Kind | Points | Median gap | Widest gap |", "|---|---|---:|---:|---:|"]
    for name, site in sites.items():
        if front := find_reference(site):
            gaps = front.gaps
            lines.append(f"| `{name}` | {front.kind} | {len(gaps)} | {np.median(gaps):.3%} | {max(gaps):.3%} |")
    return "\n".join(lines)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join([*RECIPES, *SEARCHED]))
    parser.add_argument("--threads", type=int, help="for the fronts that are solved anew")
    parser.add_argument("--table", action="store_true")
    group = parser.add_argument_group("for the families standard and hard")
    group.add_argument("--seeds", type=int, default=3, help="how many runs of solve")
    group.add_argument("--first-seed", type=int, default=1001, help="apart from the seeds that studies use")
    group.add_argument("--evaluations", type=int, default=300_000)
    group.add_argument("--ends", action="store_true", help="also solve for each objective alone")
    group.add_argument("--anneal", type=int, default=0, metavar="EVALUATIONS", help="the annealing of so long a run")
    group.add_argument("--anneal-first", type=int, default=0, metavar="EVALUATIONS", help="of the first objective")
    group.add_argument("--add", type=Path, action="append", default=[], metavar="FILE", help="a schedules.csv")
    group.add_argument("--sums", type=int, default=0, help="how many weighted sums the MILP bounds; 2 are the ends")
    group.add_argument("--points", type=int, default=0, help="how many points it solves for, each with a bound")
    group.add_argument("--gap", type=float, default=5e-5, help="for each of those points")
    group.add_argument("--nodes", type=int, default=2000, help="likewise")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the sums (100), and for the points")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*RECIPES, *SEARCHED}:
        parser.error(f"no front is named {', '.join(sorted(unknown))}")
    if arguments.add and (len(arguments.names) != 1 or arguments.names[0] not in SEARCHED):
        parser.error("--add needs one name, of the family standard or hard")
    return arguments


if __name__ == "__main__":
    given = read_arguments()
    for chosen in [] if given.table else given.names or [*RECIPES, *SEARCHED]:
        if chosen in RECIPES:
            build(chosen, RECIPES[chosen], given.threads)
        else:
            improve(chosen, given)
    print(table())

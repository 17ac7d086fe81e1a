"""Compute the stored fronts of the built-in cases, and print the table of their gaps.

Usage: ``python tools/build_fronts.py [NAME ...]`` for all cases or some; ``--table`` prints the table alone.
No setting depends on the clock. Another version of the solver may give other points, within the gaps.
"""

import argparse
import json
import sys
import time
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from mgproblems.exact import exact_front
from mgproblems.exact.search import relative_gap
from mgproblems.io.files.output import write_text
from mgproblems.model import Microgrid
from mgproblems.suite import get_problem
from mgproblems.suite.fronts import FOLDER, FORMAT, stored_record


class Recipe(NamedTuple):
    case: str
    n_points: int
    gap: float
    max_nodes: int
    objectives: tuple[str, ...] | None = None

    def microgrid(self) -> Microgrid:
        return get_problem(self.case, objectives=self.objectives).microgrid


RECIPES = {
    **{f"resilient-{loads}": Recipe(f"resilient-{loads}", 100, 2e-4, 500) for loads in (3, 4, 5, 6)},
    **{f"chp-{scenario}": Recipe(f"chp-{scenario}", 100, 1e-3, 300) for scenario in (1, 2, 3, 4)},
    "island": Recipe("island", 200, 2e-3, 200),
    "dc-fair": Recipe("dc-fair", 200, 1e-2, 20),
    "dc-adverse": Recipe("dc-adverse", 200, 1e-2, 20),
    "storage": Recipe("storage", 100, 2e-4, 500),
    "dc-fair-income": Recipe("dc-fair", 1, 1e-4, 500, ("net_income",)),
    "dc-fair-income-emissions": Recipe("dc-fair", 100, 1e-3, 100, ("net_income", "emissions")),
}


def build(name: str, recipe: Recipe, n_threads: int | None) -> None:
    microgrid, began = recipe.microgrid(), time.process_time()
    settings: dict[str, Any] = {"gap": recipe.gap, "max_nodes": recipe.max_nodes, "spacing": "distance"}
    front = exact_front(microgrid, recipe.n_points, n_threads=n_threads, progress=show, **settings)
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
        json.dumps({"F": rounded(F), "lower_bound": rounded(bound)}, allow_nan=False)
        for F, bound in zip(front.F, front.lower_bounds, strict=True)
    ]
    path = FOLDER / f"{name}.{microgrid.fingerprint()}.json"
    # One point a line keeps the differences between two versions readable.
    write_text(path, json.dumps(head, allow_nan=False)[:-1] + ', "points": [\n' + ",\n".join(points) + "\n]}\n")
    for stale in set(FOLDER.glob(f"{name}.*.json")) - {path}:
        stale.unlink()
    print(f"{name}: {front}, {time.process_time() - began:.0f} s of CPU", flush=True)


def show(done: float, total: float) -> None:
    print(f"{done:.0f} of {total:.0f} points", end="\r", file=sys.stderr)


def rounded(values: Any) -> Any:
    return (np.round(values, 7) + 0.0).tolist()


def table() -> str:
    lines = ["| Front | Points | Median gap | Widest gap |", "|---|---:|---:|---:|"]
    for name, recipe in RECIPES.items():
        if record := stored_record(recipe.microgrid()):
            gaps = [relative_gap(point["F"][0], point["lower_bound"]) for point in record["points"]]
            lines.append(f"| `{name}` | {len(gaps)} | {np.median(gaps):.3%} | {max(gaps):.3%} |")
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(RECIPES))
    parser.add_argument("--threads", type=int)
    parser.add_argument("--table", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - RECIPES.keys():
        parser.error(f"no front is named {', '.join(sorted(unknown))}")
    for chosen in [] if arguments.table else arguments.names or RECIPES:
        build(chosen, RECIPES[chosen], arguments.threads)
    print(table())

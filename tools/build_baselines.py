"""Run algorithms on the benchmark, pack their runs into the package, and write the tables of its page.

Usage: ``python tools/build_baselines.py [NAME ...]`` for all shipped algorithms, or for some names that a study takes.
The whole runs stay in ``--folder``, about 40 MB an algorithm, and the same command resumes them. A change to the code
of an algorithm or of the problems runs them afresh; ``--pack`` takes them as they are, and scores them against today's
fronts. ``--tables`` writes the page alone.
"""

import argparse
from pathlib import Path

from benchmark_tables import write_tables

from mgproblems.benchmark import baseline_results, shipped
from mgproblems.benchmark.protocol import RUNS, Benchmark
from mgproblems.cli.terminal import show_progress
from mgproblems.study import load_results
from mgproblems.study.store import PLAN_FILE, Store
from mgproblems.suite import list_problems, stored_reference


def pack(name: str, folder: Path) -> None:
    store, target, instances = Store(folder), Store(shipped.FOLDER), list_problems("benchmark")
    plan, references = store.read_plan(), {instance: stored_reference(instance) for instance in instances}
    hashes = {cell["problem"]: cell["settings"]["problem"]["hash"] for cell in plan["cells"]}
    if hashes != {instance: reference.microgrid.fingerprint() for instance, reference in references.items()}:
        raise SystemExit(f"{folder} holds runs on other instances; run {name} again.")
    for problem in plan["problems"]:
        problem["front"] = references[problem["label"]].F
    store.write_plan(plan)
    results = load_results(folder)
    if (done := (results.runs["status"] != "error").sum()) < RUNS * len(instances):
        raise SystemExit(f"{name} has only {done} runs without an error in {folder}; nothing was packed.")
    own = results._pack(name, target)
    others = target.read_plan()["cells"] if (shipped.FOLDER / PLAN_FILE).exists() else []
    cells = [cell for cell in others if cell["algorithm"] != name] + own
    cells.sort(key=lambda cell: (cell["problem"], cell["algorithm"]))
    baseline = "NSGA2" if any(cell["algorithm"] == "NSGA2" for cell in cells) else name
    target.write_plan(plan | {"name": "The benchmark", "baseline": baseline, "cells": cells})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--folder", type=Path, default=Path("results/baselines"))
    parser.add_argument("--workers", type=int, help="default: one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster")
    parser.add_argument("--pack", action="store_true")
    parser.add_argument("--tables", action="store_true")
    given = parser.parse_args()
    for chosen in () if given.tables else given.names or baseline_results().algorithms:
        if not given.pack:
            with show_progress(f"Running {chosen}") as show:
                where = {"workers": given.workers, "scheduler": given.scheduler}
                Benchmark(chosen).run(given.folder / chosen, **where, retry_errors=True, progress=show)
        pack(chosen, given.folder / chosen)
        print(f"{chosen} is packed.", flush=True)
    write_tables()

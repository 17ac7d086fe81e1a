"""Time every feature with its defaults, through Python and the command line, on a small and a large invented site.

    python benchmarks/features.py [WORD ...] [--seed 500] [--repeats 1] [--against CHECKOUT] [--first-run]

Only features whose label holds one of the words are timed. With ``--against``, another checkout takes turns with this
one, and each time is also given as a share of its time. Fronts are then compared too, by their hypervolume over that
of both together, and by their median proven gap. The small site is a day; the large one has more devices, and a week
where a feature runs over time. Give a new ``--seed`` for sites that nothing was tuned on.
"""

import argparse
import compileall
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.optimize import minimize

import mgproblems as mg
from algorithms import NSGA2MC

HERE = Path(__file__).resolve().parents[1]
PRICES = "grid.buy_price_per_kwh"
COMMANDS = {
    "check": "check {week}",
    "solve": "solve {day}",
    "front": "front {day}",
    "study": "study {size}-study.toml",
    "operate": "operate {day}",
    "interval": "interval {day} --weather 10% --load 5%",
    "scenarios": "scenarios year --days {days}",
}


def write_inputs(folder: Path, seed: int) -> None:
    from mgproblems.suite import generate_site

    def tied(**keys: Any) -> mg.Microgrid:
        sites = (generate_site(each, **keys) for each in itertools.count(seed))
        return next(site for site in sites if site.grid and "cost" in site.objectives)

    large = {"n_generators": 4, "n_batteries": 2, "n_flexible_loads": 4}
    small = {"n_generators": 2, "n_batteries": 1, "n_flexible_loads": 1}
    for size, keys, minutes in (("small", small, 60), ("large", large, 15)):
        mg.save_case(tied(step_minutes=60, **keys), folder / f"{size}-day.toml")
        mg.save_case(
            tied(hours=24 if size == "small" else 168, step_minutes=minutes, **keys), folder / f"{size}-week.toml"
        )
        study = {"problems": [f"{size}-day.toml"], "algorithms": ["NSGA2MC", "KBEMO"], "evaluations": 20_000}
        keys = {"format": 1, "runs": 3 if size == "small" else 10} | study
        (folder / f"{size}-study.toml").write_text("".join(f"{key} = {json.dumps(v)}\n" for key, v in keys.items()))


def evaluate(encoding: str) -> Callable[[str], Any]:
    def prepare(size: str) -> Callable[[], Any]:
        problem = mg.get_problem(f"{size}-week.toml", encoding)
        batches = np.random.default_rng(0).uniform(problem.xl, problem.xu, (5, 100, problem.n_var))
        return lambda: [problem.evaluate(X) for X in list(batches) * (40 if size == "small" else 2)] and None

    return prepare


def run_search(size: str) -> Callable[[], Any]:
    problem, evaluations = mg.get_problem(f"{size}-week.toml"), 50_000 if size == "small" else 3000
    return lambda: minimize(problem, NSGA2MC(), ("n_eval", evaluations), seed=1) and None


def save_report(size: str) -> Callable[[], Any]:
    from mgproblems.report import save_result

    result = mg.solve(f"{size}-week.toml", "NSGA2MC", evaluations=2000, prove=False)
    return lambda: save_result(result, tempfile.mkdtemp(dir=".")) and None


def scenarios(size: str) -> Callable[[], Any]:
    from mgproblems.uncertainty import read_days

    return lambda: mg.make_scenarios(read_days("year"), 5 if size == "small" else 20) and None


FUNCTIONS: dict[str, Callable[[str], Callable[[], Any]]] = {
    **{f"evaluate {encoding}": evaluate(encoding) for encoding in ("decoded", "paper", "full")},
    "minimize": run_search,
    "check": lambda size: lambda: mg.diagnose(mg.load_case(f"{size}-week.toml")) and None,
    "solve": lambda size: lambda: mg.solve(f"{size}-day.toml"),
    "front": lambda size: lambda: mg.solve_exact(f"{size}-day.toml"),
    "study": lambda size: lambda: mg.load_study(f"{size}-study.toml").run(tempfile.mkdtemp(dir=".")) and None,
    "operate": lambda size: lambda: mg.operate(f"{size}-day.toml") and None,
    "sweep": lambda size: lambda: mg.sweep(f"{size}-day.toml", PRICES, [0.8, 1.2], scale=True) and None,
    "interval": lambda size: lambda: mg.solve_intervals(f"{size}-day.toml", weather=0.1, load=0.05) and None,
    "scenarios": scenarios,
    "report": save_report,
}


def serve() -> None:
    """Time each function that is named on the standard input. This process has imported and compiled all before."""
    warnings.simplefilter("ignore")
    answers, sys.stdout = sys.stdout, sys.stderr
    site = mg.load_case("small-day.toml")
    mg.operate(site.window(0, 2, flexible_loads=[]), "rules")
    save_report("small")()
    mg.solve(site, evaluations=2000)
    for encoding in ("decoded", "paper"):
        for algorithm in ("NSGA2MC", "KBEMO"):
            problem = mg.get_problem(site, encoding)
            minimize(problem, mg.make_algorithm(algorithm, problem), ("n_gen", 3), seed=1)
    print("{}", file=answers, flush=True)
    for line in sys.stdin:
        name, size = json.loads(line)
        call, started_s = FUNCTIONS[name](size), time.perf_counter()
        result = call()
        answer = {"seconds": time.perf_counter() - started_s}
        if hasattr(result, "F"):
            answer |= {
                "F": result.F.tolist(),
                "gap": float(np.nan if result.bounds is None else result.bounds["gap"].median()),
            }
        print(json.dumps(answer), file=answers, flush=True)


class Checkout:
    def __init__(self, root: Path, folder: Path) -> None:
        self._folder, self._environment = folder, os.environ | {"PYTHONPATH": str(root)}
        # An installed package has its bytecode. Without it, each command would spend half a second on parsing.
        for package in ("mgproblems", "algorithms", "operators"):
            compileall.compile_dir(root / package, quiet=1)
        self._server = subprocess.Popen(
            [sys.executable, __file__, "--serve"], cwd=folder, env=self._environment, stdin=-1, stdout=-1, text=True
        )
        self._server.stdout.readline()

    def function(self, name: str, size: str) -> dict[str, Any]:
        print(json.dumps([name, size]), file=self._server.stdin, flush=True)
        return json.loads(self._server.stdout.readline())

    def command(self, name: str, size: str) -> dict[str, Any]:
        files = {"day": f"{size}-day.toml", "week": f"{size}-week.toml"}
        words = COMMANDS[name.split(",")[0]].format(size=size, days=5 if size == "small" else 20, **files).split()
        words += ["--out", tempfile.mkdtemp(dir=self._folder)] * (name != "check")
        cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=self._folder)} if "first" in name else {}
        started_s, command = time.perf_counter(), [sys.executable, "-m", "mgproblems", *words]
        subprocess.run(command, cwd=self._folder, env=self._environment | cache, capture_output=True, check=True)
        return {"seconds": time.perf_counter() - started_s}


def compared_fronts(answers: list[dict[str, Any]]) -> str:
    from mgproblems.indicators import hypervolume_ratio

    both = np.vstack([answer["F"] for answer in answers])
    return " against".join(
        f" ratio {hypervolume_ratio(np.array(a['F']), both):.4f}, gap {a['gap']:.2%}" for a in answers
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seed", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--first-run", action="store_true", help="also time a solve that has to compile")
    options, shares = parser.parse_args(), []
    tasks = [
        (way, name, size)
        for way, names in (("function", FUNCTIONS), ("command", COMMANDS))
        for name in names
        for size in ("small", "large")
    ]
    tasks += [("command", "solve, first run", "small")] * options.first_run
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder), options.seed)
        checkouts = [Checkout(root.resolve(), Path(folder)) for root in (HERE, options.against) if root]
        for way, name, size in tasks:
            label = f"{way} {name} {size}"
            if options.words and not any(word in label for word in options.words):
                continue
            runs = [[getattr(each, way)(name, size) for each in checkouts] for _ in range(options.repeats)]
            seconds = np.median([[answer["seconds"] for answer in run] for run in runs], axis=0)
            shares += list(seconds[0] / seconds[1:])
            against = f"{seconds[1]:8.2f} s {shares[-1]:6.2f}" if options.against else ""
            print(
                f"{label:34}{seconds[0]:8.2f} s{against}{compared_fronts(runs[0]) if 'F' in runs[0][0] else ''}",
                flush=True,
            )
    if shares:
        print(f"Median share {statistics.median(shares):.2f}; largest {max(shares):.2f}")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()

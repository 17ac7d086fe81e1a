"""A user's own problems and algorithms, as files for studies to import."""

import json
from pathlib import Path

from mgproblems.study import load_results

OWN_CODE = """
import os
import time
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem

SHIFT = 1.0


class Bowls(Problem):
    def __init__(self, floor=0.0):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=-2.0, xu=2.0)
        self.floor = floor

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.column_stack([(X**2).sum(axis=1), ((X - SHIFT) ** 2).sum(axis=1)])
        out["G"] = self.floor - X[:, :1]


class Flawed(NSGA2):
    def __init__(self, flaw="none", bad_seed=2, switch="", **options):
        super().__init__(**options)
        self.flaw, self.bad_seed, self.switch = flaw, bad_seed, switch

    def _infill(self):
        if self.seed == self.bad_seed and not Path(self.switch or "/").is_file():
            if self.flaw == "raises":
                raise RuntimeError("lost <its> way")
            if self.flaw == "exits":
                os._exit(1)
            if self.flaw == "hangs":
                time.sleep(60)
        children = super()._infill()
        if self.flaw == "global":
            children.set("X", np.random.uniform(-2, 2, (len(children), 2)))
        return children
"""


def write_study(folder, text, code=OWN_CODE):
    """Write a study file with the user's code beside it, as own.py."""
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    (folder / "own.py").write_text(code)
    (folder / "study.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
    return folder / "study.toml"


def new_runs(study, folder, **options):
    """Run a study in this process, and return how many runs it had to do."""
    counts = []
    study.run(folder, workers=1, progress=lambda done, total: counts.append(done), **options)
    return counts[-1] - counts[0]


def untimed(frame):
    return frame.drop(columns=["seconds", "cpu_seconds"])


def stored_study(folder, runs, problem=(), settings=(), **plan):
    """Write made-up runs, by problem and algorithm, as format 1 has them, and load that. The last is the baseline."""
    files, cells = {}, []
    for label, algorithms in runs.items():
        for algorithm, records in algorithms.items():
            key, seeds = str(len(cells)), list(range(len(records)))
            cells.append(
                {"problem": label, "algorithm": algorithm, "key": key, "seeds": seeds, "settings": dict(settings)}
            )
            files |= {f"runs/{key}/seed-{seed}.json": {"key": key, "seed": seed} | records[seed] for seed in seeds}
    shared = {"objectives": ["a", "b"], "signs": [1, 1], "front": [[0, 1], [1, 0]], "front_source": "given"}
    files["study.json"] = {"name": "s", "evaluations": 10, "baseline": algorithm, "indicators": ["igd_plus"]}
    files["study.json"] |= {"choose": None, "problems": [shared | dict(problem, label=each) for each in runs]}
    files["study.json"] |= {"cells": cells} | plan
    for name, content in files.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"format": 1} | content, default=lambda array: array.tolist()))
    return load_results(folder)

"""The time to evaluate a row of genes, beside that of another checkout.

    python benchmarks/evaluation_side_by_side.py OTHER_CHECKOUT [CASE ...]

The two take turns, on one thread and the same uniform genes. Each figure is the shortest of all its rounds. The exit
code is 1 if this one is more than 5% slower anywhere. Run it on a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

CASES = ["resilient-6", "chp-4", "island", "dc-fair", "storage"]
ROUNDS, SLOWEST = 5, 1.05
TIMING = """
import json, sys, timeit, numpy, mgproblems
times_us = {}
for case in sys.argv[1:]:
    for encoding in ("decoded", "paper"):
        problem = mgproblems.get_problem(case, encoding=encoding)
        problem.n_threads = 1
        X = numpy.random.default_rng(1).uniform(problem.xl, problem.xu, (1000, problem.n_var))
        seconds = timeit.repeat(lambda: problem.evaluate_arrays(X), number=1, repeat=20)
        times_us[f"{case}, {encoding}"] = 1e6 * min(seconds) / len(X)
print(json.dumps(times_us))
"""


def microseconds(checkout: Path, cases: list[str]) -> pd.Series:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    done = subprocess.run(
        [sys.executable, "-P", "-c", TIMING, *cases], env=environment, capture_output=True, check=True
    )
    return pd.Series(json.loads(done.stdout))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("cases", nargs="*", default=CASES)
    options = parser.parse_args()
    versions = {"this_us": Path(__file__).parents[1], "other_us": options.other}
    runs = [microseconds(path, options.cases).rename(name) for _ in range(ROUNDS) for name, path in versions.items()]
    table = pd.DataFrame(runs).groupby(level=0, sort=False).min().T
    table["ratio"] = table.this_us / table.other_us
    print(table.round(3).to_string())
    return int(table.ratio.max() > SLOWEST)


if __name__ == "__main__":
    sys.exit(main())

"""Whole-process times of the command line, beside the time that Python takes to import the libraries alone.

Run ``python benchmarks/startup.py`` on a quiet machine. It exits with 1 if a target is missed.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPEATS = 5
LIBRARIES = "import matplotlib.figure, numba, pandas, pydantic, pymoo.core.algorithm, typer"


def run(arguments: list[str], folder: Path) -> tuple[float, bool]:
    """Return the seconds that a new Python process takes, and whether it said that it was compiling."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    started_s = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started_s, b"Compiling" in done.stderr


def main() -> int:
    solve = ["-m", "mgproblems", "solve", "resilient-6"]
    trials = [
        ("--help", ["-m", "mgproblems", "--help"], REPEATS, 0.5, False),
        ("solve resilient-6, first time", solve, 1, 30.0, True),
        ("solve resilient-6, compiled", solve, REPEATS, 6.0, False),
    ]
    missed = 0
    with tempfile.TemporaryDirectory() as name:
        imports_s = statistics.median(run(["-c", LIBRARIES], Path(name))[0] for _ in range(REPEATS))
        print(f"{'importing the libraries':32}{imports_s:7.2f} s")
        for title, arguments, repeats, target_s, should_compile in trials:
            seconds, compiled = zip(*(run(arguments, Path(name)) for _ in range(repeats)), strict=True)
            median_s = statistics.median(seconds)
            is_met = median_s < target_s and set(compiled) == {should_compile}
            missed += not is_met
            print(
                f"{title:32}{median_s:7.2f} s  {median_s / imports_s:5.2f} x imports  "
                f"says compiling: {'yes' if any(compiled) else 'no ':3}  "
                f"target {target_s:g} s: {'met' if is_met else 'MISSED'}"
            )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())

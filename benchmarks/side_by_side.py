"""The command `solve` beside that of another checkout: what each reaches on the hard sites, and in what time.

    python benchmarks/side_by_side.py OTHER_CHECKOUT [SITE ...] [--seeds 3]

Both run with their defaults, in turn, on every core. Figures are medians over the seeds, as hard_sites.py defines
them; "search" is the part of the time that run.json reports. Run it on a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from hard_sites import FOLDER, HARD, named_site, score

HERE = Path(__file__).parents[1]


def solve_in(checkout: Path, site: str, out: Path, *options: str) -> float:
    case = str(FOLDER / f"{site}.toml") if site in HARD else site
    command = [sys.executable, "-m", "mgproblems", "solve", case, "--out", str(out), *options]
    began = time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    subprocess.run(command, cwd=out.parent, env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def measure(checkout: Path, site: str, seed: int, out: Path) -> dict[str, float]:
    seconds = solve_in(checkout, site, out, "--seed", str(seed))
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    F = pd.read_csv(out / "front.csv", index_col=0).to_numpy()
    gap = 100 * (record.get("proof", {}).get("median_gap") or np.nan)
    return score(F, named_site(site)[1]) | {"gap": gap, "search_s": record["settings"]["seconds"], "whole_s": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("sites", nargs="*", default=[*HARD, "resilient-6"])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    versions = {"this": HERE, "other": options.other}
    with tempfile.TemporaryDirectory() as name:
        out = Path(name) / "out"
        for checkout in versions.values():  # This compiles.
            solve_in(checkout, "diesels-1", out, "--evaluations", "2000")
        for site in options.sites:
            runs = [
                pd.Series(measure(checkout, site, seed + 1, out), name=version)
                for seed in range(options.seeds)
                for version, checkout in versions.items()
            ]
            table = pd.DataFrame(runs).groupby(level=0, sort=False).median().rename_axis(columns=site)
            whole, search = (table.loc["this", key] / table.loc["other", key] for key in ("whole_s", "search_s"))
            print(f"{table.round(4)}\ntime: {whole:.2f}x, of the search {search:.2f}x\n", flush=True)


if __name__ == "__main__":
    main()

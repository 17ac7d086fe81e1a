"""Running the shipped configs, or reading what they left."""

import functools
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from mgproblems.report.style import save_figure
from mgproblems.study import StudyResults, load_results, load_study

CONFIGS = Path(__file__).parents[2] / "configs"


@dataclass(frozen=True)
class Sources:
    """With ``reuse``, whatever the folder has counts, whichever code made it."""

    folder: Path
    pictures: Path
    reuse: bool

    @functools.cache  # noqa: B019 (there is one)
    def study(self, name: str) -> StudyResults:
        if self.reuse and (self.folder / name / "study.json").exists():
            return load_results(self.folder / name)
        print(f"Running the study {name}", file=sys.stderr)
        return load_study(CONFIGS / "studies" / f"{name}.toml").run(self.folder / name)

    def command(self, name: str, command: str, config: str, *options: str) -> Path:
        """Return the folder of results of a command of mgproblems."""
        folder = self.folder / name
        if not (self.reuse and (folder / "run.json").exists()):
            print(f"Running {command} {config}", *options, file=sys.stderr)
            words = [sys.executable, "-m", "mgproblems", command, CONFIGS / config, *options, "--out", folder]
            subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        return folder

    def frame(self, name: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        path = self.folder / f"{name}.csv"
        if not (self.reuse and path.exists()):
            make().to_csv(path)
        return pd.read_csv(path, index_col=0)

    def picture(self, name: str, figure: Figure, caption: str) -> str:
        """Save a figure beside the page, and return its Markdown."""
        self.pictures.mkdir(parents=True, exist_ok=True)
        save_figure(figure, self.pictures / f"{name}.png")
        return f"![{caption}]({self.pictures.name}/{name}.png)"

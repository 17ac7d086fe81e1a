"""Which figures a study's report has, and their files."""

import functools
import hashlib
import io
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from mgproblems.io.files.output import safe_name
from mgproblems.report.ecdf_plot import plot_ecdf
from mgproblems.report.folders import FIGURES_FOLDER, write_figure_record
from mgproblems.report.ranks_plot import plot_ranks
from mgproblems.report.study_front_plots import plot_attainment, plot_study_fronts
from mgproblems.report.study_plots import plot_boxes, plot_study_convergence
from mgproblems.report.style import save_pdf
from mgproblems.study import StudyResults


class StudyFigure(NamedTuple):
    """A figure on one problem, or on all (None). ``file`` is relative to the report's folder."""

    file: str
    problem: str | None
    caption: str
    plot: Callable[..., Figure]


def study_figures(results: StudyResults) -> list[StudyFigure]:
    """Return the figures of a report in the order of its page, without drawing them."""
    planned: list[tuple[tuple[str, ...], str | None, str, Callable[..., Figure]]] = []

    def add(parts: tuple[str, ...], problem: str | None, caption: str, plot: Callable[..., Figure], *of: str) -> None:
        planned.append((parts, problem, caption, functools.partial(plot, results, *of)))

    titles = {name: measure.title for name, measure in results.measures.items()}
    for name, title in titles.items():
        suffix = () if name == results.indicators[0] else (name,)
        add(("ecdf", *suffix), None, f"{title}: evaluations to targets", plot_ecdf, name)
        add(("ranks", *suffix), None, f"{title}: mean ranks", plot_ranks, name)
    for problem in results.problems:
        for name, title in titles.items():
            add(("convergence", name, problem), problem, f"{title}: convergence", plot_study_convergence, problem, name)
            add(("boxes", name, problem), problem, f"{title}: final scores", plot_boxes, problem, name)
        add(("fronts", problem), problem, "Fronts", plot_study_fronts, problem)
        add(("attainment", problem), problem, "Attainment", plot_attainment, problem)
    files = _file_names([parts for parts, *_ in planned])
    return [StudyFigure(file, *each[1:]) for file, each in zip(files, planned, strict=True)]


def _file_names(names: Sequence[tuple[str, ...]]) -> list[str]:
    """Join each name's parts. Names that would be one file where case does not count get a hash."""
    stems = ["-".join(map(safe_name, parts)) for parts in names]
    counts = Counter(stem.casefold() for stem in stems)
    hashes = (hashlib.sha256(ascii(parts).encode()).hexdigest()[:6] for parts in names)
    return [
        f"{FIGURES_FOLDER}/{stem}{f'-{own}' * (counts[stem.casefold()] > 1)}.pdf"
        for stem, own in zip(stems, hashes, strict=True)
    ]


def write_figures(figures: Sequence[StudyFigure], folder: Path) -> dict[StudyFigure, bytes]:
    """Draw each figure once, write its PDF, and return it as a PNG for the page."""
    pictures = {}
    for each in figures:
        figure, png = each.plot(figure=Figure()), io.BytesIO()
        save_pdf(figure, folder / each.file)
        figure.savefig(png, format="png", dpi=110, facecolor="white")
        pictures[each] = png.getvalue()
    write_figure_record(folder, [each.file for each in figures])
    return pictures

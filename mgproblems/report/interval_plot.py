"""Pictures and files of interval runs and replays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mgproblems.io.files.output import PathLike, write_csv
from mgproblems.model import InputError
from mgproblems.report import style
from mgproblems.report.folders import publish_results
from mgproblems.report.record import RECORD_FILE, write_record
from mgproblems.report.style import label_objective, panels, save_figure, shade
from mgproblems.report.text import plain_legend, plain_text
from mgproblems.uncertainty import Intervals, Replay
from mgproblems.uncertainty.intervals import FORECAST

INTERVAL_FILES = (
    "intervals.csv",
    "fronts.csv",
    "chosen.csv",
    "schedule.csv",
    "replay.csv",
    "intervals.png",
    "fronts.png",
    "replay.png",
    RECORD_FILE,
)
_BY_SIGNS = {
    (-1, 0): (style.VERMILION, "v"),
    (1, 0): (style.BLUE, "^"),
    (0, -1): (style.GREEN, "<"),
    (0, 1): (style.ORANGE, ">"),
    (-1, 1): (style.PURPLE, "s"),
    (1, -1): (style.SKY, "D"),
    (-1, -1): (style.GREY, "X"),
    (1, 1): (style.shade(style.YELLOW, -0.3), "P"),
    (0, 0): (style.INK, "o"),
}
_CHOSEN: dict[str, Any] = {"marker": "*", "markersize": 12, "linestyle": "", "zorder": 4}


def plot_intervals(intervals: Intervals, *, figure: Figure | None = None) -> list[Axes]:
    """Draw each objective's interval on each front as a bar, with a star at the chosen schedule."""
    table, names = intervals.table(), intervals.microgrid.objectives
    axes = panels(figure, (1, len(names)), (2.4 + 2.7 * len(names), 1.5 + 0.3 * len(table)), sharey=True)
    looks = _looks(intervals)
    for ax, name in zip(axes, names, strict=True):
        for place, (label, row) in enumerate(table.iterrows()):
            colour, ends = looks[label][0], [row[f"{name}_min"], row[f"{name}_max"]]
            if label in intervals.failures:
                ax.text(0.5, place, row["status"], transform=ax.get_yaxis_transform(), ha="center", va="center")
            ax.plot(ends, [place] * 2, color=colour, linewidth=12, solid_capstyle="butt")
            ax.plot(row[f"{name}_chosen"], place, color=style.INK, markeredgecolor="white", **_CHOSEN)
        label_objective(ax.xaxis, name)
    axes[0].set_yticks(range(len(table)), table.index)
    axes[0].set_ylim(len(table) - 0.5, -0.5)
    _title(axes[0], f"{intervals.microgrid.name}: each front's range, and the chosen schedule (★)")
    return axes


def plot_interval_fronts(intervals: Intervals, *, figure: Figure | None = None) -> list[Axes]:
    """Draw every front of two or more objectives: the first objective against each of the others."""
    first, *others = intervals.microgrid.objectives
    if not others:
        raise InputError("With one objective each front is a point; use plot_intervals.")
    axes, looks = panels(figure, (1, len(others)), (3 + 4.2 * len(others), 4.6)), _looks(intervals)
    for ax, name in zip(axes, others, strict=True):
        for label, result in intervals.results.items():
            points, (colour, marker) = result.front[[first, name]].to_numpy(), looks[label]
            ax.plot(*points.T, marker, color=colour, markersize=4, markeredgewidth=0, label=label)
            if result.chosen is not None:
                ax.plot(*points[result.chosen], color=colour, markeredgecolor=style.INK, **_CHOSEN)
        label_objective(ax.xaxis, first)
        label_objective(ax.yaxis, name)
    star = Line2D([], [], color=style.GREY, label="chosen", **_CHOSEN)
    handles = [*axes[-1].get_legend_handles_labels()[0], star]
    plain_legend(axes[-1], handles, loc="upper left", bbox_to_anchor=(1, 1))
    _title(axes[0], f"{intervals.microgrid.name}: the front at each end of the ranges")
    return axes


def plot_replay(replay: Replay, *, figure: Figure | None = None) -> list[Axes]:
    """Draw the spread of each objective over the outcomes, by whether the schedule held, beside the plan's value."""
    names, outcomes = replay.microgrid.objectives, replay.outcomes
    axes = panels(figure, (1, len(names)), (3 + 3 * len(names), 3.4))
    groups = {
        "keeps every rule": (outcomes["holds"], style.BLUE),
        "breaks a device's rule": (~outcomes["holds"] & outcomes["balanced"], style.ORANGE),
        "lost load or surplus": (~outcomes["balanced"], style.VERMILION),
    }
    for ax, name in zip(axes, names, strict=True):
        planned = replay.planned[name]
        # Rounding alone must not pass for a spread.
        values = outcomes[name].round(6)
        ax.hist(
            [values[rows] for rows, _ in groups.values()],
            np.histogram_bin_edges(values, 25).tolist(),
            stacked=True,
            color=[colour for _, colour in groups.values()],
            label=[f"{label} ({rows.mean():.0%})" for label, (rows, _) in groups.items()],
        )
        ax.axvline(planned, color=style.INK, linestyle="--", label="planned")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        label_objective(ax.xaxis, name)
    axes[0].set_ylabel("Outcomes")
    plain_legend(axes[-1], loc="upper left", bbox_to_anchor=(1, 1))
    shown = [f"{kind} ±{100 * replay.settings[kind]:g}%" for kind in ("weather", "load") if kind in replay.settings]
    ranges = f" ({', '.join(shown)})" * bool(shown)
    _title(axes[0], f"{replay.microgrid.name}: one schedule on {len(outcomes):,} outcomes{ranges}")
    return axes


def _title(ax: Axes, text: str) -> None:
    plain_text(ax.figure.suptitle(text, x=0.01, ha="left", fontsize=11), 110)


def _looks(intervals: Intervals) -> dict[str, tuple[str, str]]:
    """Give each direction of change a colour and a marker; the smaller the change, the lighter."""
    changes = np.array(list(intervals.variations.values()))
    sizes = (np.abs(changes) / np.maximum(np.abs(changes).max(axis=0), 1e-12)).max(axis=1)
    looks = {}
    for label, signs, size in zip(intervals.variations, np.sign(changes).tolist(), sizes, strict=True):
        colour, marker = _BY_SIGNS[signs[0], signs[1]]
        looks[label] = shade(colour, 0.8 * (1 - size) * any(signs)), marker
    return looks


def save_intervals(intervals: Intervals, folder: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write the tables, the pictures and ``run.json``: all of them, or none. A file among ``inputs`` is kept safe."""
    results, replay = intervals.results, intervals.replay
    pictures: list[tuple[str, Any, Any]] = [("intervals.png", plot_intervals, intervals)]
    if len(intervals.microgrid.objectives) > 1:
        pictures.append(("fronts.png", plot_interval_fronts, intervals))
    with publish_results(folder, "interval", INTERVAL_FILES, inputs) as draft:
        write_csv(draft / "intervals.csv", intervals.table(), index=True)
        write_csv(draft / "fronts.csv", intervals.fronts(), index=True)
        if len(chosen := intervals.chosen()):
            write_csv(draft / "chosen.csv", chosen, index=True)
        if FORECAST in results and results[FORECAST].chosen is not None:
            write_csv(draft / "schedule.csv", results[FORECAST].schedule, index=True)
        if replay:
            write_csv(draft / "replay.csv", replay.outcomes, index=True)
            pictures.append(("replay.png", plot_replay, replay))
        for name, plot, subject in pictures:
            figure = Figure()
            plot(subject, figure=figure)
            save_figure(figure, draft / name)
        outcome = {
            "chosen": {label: result.chosen for label, result in results.items()},
            "failures": {label: str(error) for label, error in intervals.failures.items()},
            "replay": replay and {"holds": replay.holds, "balanced": replay.balanced, "planned": replay.planned},
        }
        write_record(draft, "interval", intervals.microgrid, intervals.settings, **outcome)

"""Pictures and files of typical days."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgproblems.io import save_case
from mgproblems.io.files.output import PathLike, write_csv
from mgproblems.report.folders import publish_results
from mgproblems.report.record import RECORD_FILE, write_record
from mgproblems.report.style import BLUE, GREY, INK, NumberFormatter, panels, save_figure, series_style
from mgproblems.report.text import plain_legend, plain_text
from mgproblems.uncertainty import Days, Scenarios, SolvedDays

GAN_FILE = "gan.safetensors"
_FIXED_FILES = (
    *("days.csv", "probabilities.csv", "generated.csv", "quality.csv", "scenarios.png"),
    *("objectives.csv", "fronts.csv", "chosen.csv", RECORD_FILE),
)
_DAY_FILE = re.compile(r"days/day-\d+\.csv|cases/day-\d+\.(csv|toml)")
_EXAMPLES = 3
_MOST_IN_LEGEND = 12
_MOST_COLUMNS_DRAWN = 8


def plot_scenarios(scenarios: Scenarios, *, figure: Figure | None = None) -> list[Axes]:
    """Draw a row for each of the first eight columns: the history's fan, the GAN's if any, and the typical days."""
    fans = {"History": scenarios.history} | ({"Generated": scenarios.generated} if scenarios.generated else {})
    typical, width = scenarios.typical, len(fans) + 1
    columns = typical.columns[:_MOST_COLUMNS_DRAWN]
    axes = panels(
        figure, (len(columns), width), (3.7 * width + 1.8, 2.5 * len(columns) + 0.8), sharex=True, sharey="row"
    )
    for place, column in enumerate(columns):
        row = axes[place * width : (place + 1) * width]
        for ax, days in zip(row, fans.values(), strict=False):
            _draw_fan(ax, days, place)
        for day, probability in enumerate(typical.probabilities):
            look = series_style(day)
            look.update(marker="", linewidth=1 + 3 * probability)
            label = f"day {day}: {probability:.1%}" if day < _MOST_IN_LEGEND else None
            row[-1].plot(_hours(typical), typical.values[day, :, place], label=label, **look)
        plain_text(row[0].set_ylabel(column), 30)
        row[0].yaxis.set_major_formatter(NumberFormatter())
    titles = [*(f"{name}: {len(days):,} days" for name, days in fans.items()), "Typical days"]
    for top, bottom, title in zip(axes, axes[-width:], titles, strict=False):
        top.set_title(title, loc="left", fontsize=11)
        bottom.set(xlabel="Time of day (h)", xlim=(0, 24), xticks=range(0, 25, 6))
    handles = [*axes[0].get_legend_handles_labels()[0], *axes[width - 1].get_legend_handles_labels()[0]]
    plain_legend(axes[width - 1], handles, loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def _hours(days: Days) -> np.ndarray:
    return (np.arange(days.values.shape[1]) + 0.5) * days.step_minutes / 60


def _draw_fan(ax: Axes, days: Days, place: int) -> None:
    hours, values = _hours(days), days.values[..., place]
    for low, alpha in ((5, 0.18), (25, 0.35)):
        band = np.percentile(values, [low, 100 - low], axis=0)
        ax.fill_between(hours, *band, color=BLUE, alpha=alpha, linewidth=0, label=f"{low} to {100 - low}%")
    examples = values[(2 * np.arange(_EXAMPLES) + 1) * len(values) // (2 * _EXAMPLES)]
    ax.plot(hours, examples.T, color=GREY, linewidth=0.7)[0].set_label("single days")
    ax.plot(hours, np.median(values, axis=0), color=INK, linewidth=1.3, label="median")


def scenario_files(folder: PathLike) -> list[str]:
    """Return the files in ``folder`` that a run replaces or removes. A trained GAN is never removed."""
    found = (file.relative_to(folder).as_posix() for file in Path(folder).glob("*/day-*"))
    return [*_FIXED_FILES, *filter(_DAY_FILE.fullmatch, found)]


def save_scenarios(
    scenarios: Scenarios, folder: PathLike, solved: SolvedDays | None = None, *, inputs: Iterable[PathLike] = ()
) -> None:
    """Write the days, the picture, any ``solved`` days and ``run.json``: all of them, or none.

    The GAN is not among them; it has its own `GAN.save`. A file among ``inputs`` is kept safe.
    """
    typical, history = scenarios.typical.to_frame(), scenarios.history
    with publish_results(folder, "scenarios", scenario_files(folder), inputs) as draft:
        write_csv(draft / "days.csv", typical, index=True)
        write_csv(draft / "probabilities.csv", scenarios.typical.summary(), index=True)
        for day in range(len(scenarios.typical)):
            write_csv(draft / "days" / f"day-{day}.csv", typical.loc[day], index=True)
        if scenarios.generated:
            write_csv(draft / "generated.csv", scenarios.generated.to_frame(), index=True, float_format="%.6g")
        if scenarios.quality is not None:
            write_csv(draft / "quality.csv", scenarios.quality, index=True)
        figure = Figure()
        plot_scenarios(scenarios, figure=figure)
        save_figure(figure, draft / "scenarios.png")
        digest = hashlib.sha256(history.values.tobytes()).hexdigest()[:16]
        outcome: dict[str, object] = {"history": {"days": len(history), "columns": history.columns, "hash": digest}}
        if solved:
            _write_solved(solved, draft)
            failures = {day: str(error) for day, error in solved.failures.items()}
            outcome |= {"solving": solved.settings, "expected": solved.expected, "covered": solved.covered}
            outcome |= {"failures": failures}
        write_record(draft, "scenarios", solved.microgrid if solved else None, scenarios.settings, **outcome)


def _write_solved(solved: SolvedDays, folder: Path) -> None:
    write_csv(folder / "objectives.csv", solved.summary(), index=True)
    for day, site in enumerate(solved.cases):
        save_case(site, folder / "cases" / f"day-{day}.toml")
    for name, table in {"fronts.csv": solved.fronts(), "chosen.csv": solved.chosen()}.items():
        if len(table):
            write_csv(folder / name, table, index=True)

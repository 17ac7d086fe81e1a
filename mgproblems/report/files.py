"""The files that ``solve`` and ``front`` leave in a folder."""

import shutil
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mgproblems.decision.scores import normalise
from mgproblems.indicators import spread_rows
from mgproblems.io.files.output import PathLike, write_csv, write_text
from mgproblems.model import InputError, Microgrid
from mgproblems.report.folders import PREVIOUS_FOLDER, own_files, publish_results
from mgproblems.report.front_plot import figure_options, plot_front
from mgproblems.report.hedging_plot import plot_hedging
from mgproblems.report.network_plot import plot_network
from mgproblems.report.page import result_page
from mgproblems.report.record import RECORD_FILE, write_record
from mgproblems.report.savings_table import SAVINGS_FILE, savings_record
from mgproblems.report.schedule_plot import plot_schedule
from mgproblems.report.style import save_figure
from mgproblems.report.text import plain_text
from mgproblems.solving import DispatchResult, HedgedResult, InfeasibleError
from mgproblems.solving.result import standing_of

if TYPE_CHECKING:
    from mgproblems.operation import Savings

_MOST_SCHEDULE_BYTES = 25e6
_SAMPLED_STEPS = 499
PAGE_FILE = "report.html"
RESULT_FILES = (
    "front.csv",
    "bounds.csv",
    "schedules.csv",
    "schedule.csv",
    SAVINGS_FILE,
    "front.png",
    "schedule.png",
    "network.png",
    "hedging.csv",
    "hedging.png",
    PAGE_FILE,
    RECORD_FILE,
)


def save_result(
    result: DispatchResult,
    folder: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    all_schedules: bool = False,
    savings: "Savings | None" = None,
) -> None:
    """Write a result's tables, pictures, web page and ``run.json``: all of them, or none.

    Parameters
    ----------
    result
        What `solve` or `solve_exact` returned.
    folder
        An earlier result there is replaced.
    inputs
        Files that must never be replaced, such as those of `case_files`.
    all_schedules
        Without it, where all would take more than about 25 MB, ``schedules.csv`` holds the chosen schedule, the ends
        and some between.
    savings
        What `savings_of` gave for this result. It goes into ``savings.csv``, the page and ``run.json``.
    """
    if not isinstance(result, DispatchResult):
        raise InputError(f"Give the result of solve(problem, algorithm) or solve_exact, not a {type(result).__name__}.")
    if savings is not None:
        _check_savings(result, savings)
    with publish_results(folder, "solve", RESULT_FILES, inputs) as draft:
        write_csv(draft / "front.csv", result.front, index=True)
        if result.bounds is not None:
            write_csv(draft / "bounds.csv", result.bounds, index=True)
        saved = list(range(len(result.schedules))) if all_schedules else schedules_to_save(result)
        every = pd.concat([result.schedules[row] for row in saved], keys=saved, names=["solution", "time"])
        write_csv(draft / "schedules.csv", every, index=True)
        _save_front_picture(result, draft)
        diagram = _save_diagram(result.microgrid, draft)
        write_text(draft / PAGE_FILE, result_page(result, savings, diagram, _save_hedging(result, draft)))
        chosen = None
        if result.chosen is not None:
            values = result.front.iloc[result.chosen].to_dict()
            chosen = {"solution": result.chosen, "objectives": values, "terms": result.audit.terms}
            write_csv(draft / "schedule.csv", result.schedule, index=True)
            figure = Figure()
            plot_schedule(result, figure=figure)
            save_figure(figure, draft / "schedule.png")
        outcome = {"outcome": "feasible", "solutions": len(result.audits), "chosen": chosen, "proof": _proof(result)}
        outcome |= {"schedules_saved": saved} if len(saved) < len(result.schedules) else {}
        if isinstance(result, HedgedResult):
            outcome["hedging"] = {"statement": result.worth, "are_unseen": result.are_unseen}
        if standing := standing_of(result):
            outcome["reference"] = standing._asdict()
        if savings is not None:
            write_csv(draft / SAVINGS_FILE, savings.table, index=True)
            outcome["savings"] = savings_record(savings)
        is_exact = "algorithm" not in result.settings and "status" in result.settings
        write_record(draft, "front" if is_exact else "solve", result.microgrid, result.settings, **outcome)


def _check_savings(result: DispatchResult, savings: Any) -> None:
    from mgproblems.operation import Savings

    values = list(result.audit.objectives.values())
    if not isinstance(savings, Savings) or savings.table.iloc[0, : len(values)].tolist() != values:
        raise InputError("These are not the savings of this result's chosen schedule; give savings_of(result).")


def schedules_to_save(result: DispatchResult) -> list[int]:
    """Return the solutions whose schedules fit in a small file: the chosen one, the ends, then those most apart."""
    steps, F = result.microgrid.steps, result.F
    sample = result.schedules[result.chosen or 0].iloc[:: 1 + steps // _SAMPLED_STEPS]
    room = max(int(_MOST_SCHEDULE_BYTES / (len(sample.to_csv()) * steps / len(sample))), 1)
    if room >= len(F):
        return list(range(len(F)))
    wanted = [result.chosen, *spread_rows(normalise(F), room)]
    return sorted([row for row in dict.fromkeys(wanted) if row is not None][:room])


def _proof(result: DispatchResult) -> dict[str, Any]:
    gaps = pd.Series([np.inf] * len(result.audits)) if result.bounds is None else result.bounds["gap"]
    figures = {
        "chosen_gap": np.inf if result.chosen is None else gaps[result.chosen],
        "median_gap": gaps.median(),
        "widest_gap": gaps.max(),
    }
    ends = None if result.end_bounds is None else result.end_bounds.to_dict()
    return {"statement": result.proof, **figures, "end_bounds": ends}


def _save_front_picture(result: DispatchResult, folder: Path) -> None:
    size, projection = figure_options(len(result.objectives))
    figure = Figure(figsize=size, layout="constrained")
    ax = plot_front(result, ax=figure.add_subplot(projection=projection))
    plain_text(ax.set_title(result.microgrid.name, loc="left"))
    figure.supxlabel(textwrap.fill(result.proof, 15 * round(size[0])), fontsize=8, parse_math=False)
    save_figure(figure, folder / "front.png")


def _save_diagram(microgrid: Microgrid, folder: Path) -> bytes:
    """Draw a network of several buses, and return the picture. A plain site has none."""
    if microgrid.network.is_single or len(microgrid.network.buses) == 1:
        return b""
    plot_network(microgrid, figure=(figure := Figure()))
    save_figure(figure, folder / "network.png")
    return (folder / "network.png").read_bytes()


def _save_hedging(result: DispatchResult, folder: Path) -> bytes:
    """Write how plans for outcomes fare, and return the picture. Any other result has none."""
    if not isinstance(result, HedgedResult):
        return b""
    write_csv(folder / "hedging.csv", result.hedging, index=True)
    plot_hedging(result, figure=(figure := Figure()))
    save_figure(figure, folder / "hedging.png")
    return (folder / "hedging.png").read_bytes()


def save_failure(
    error: InfeasibleError,
    folder: Path,
    command: str,
    microgrid: Microgrid,
    settings: Mapping[str, Any],
    inputs: Iterable[PathLike],
) -> bool:
    """Record that a run found nothing, and tell whether an earlier result had to move to ``previous/``.

    Left in place, that result would pass for this run's.
    """
    earlier = [name for name in own_files(folder, command) if name in RESULT_FILES]
    has_result = bool(set(earlier) - {RECORD_FILE})
    moved = [f"{PREVIOUS_FOLDER}/{name}" for name in RESULT_FILES] if has_result else []
    with publish_results(folder, command, [*RESULT_FILES, *moved], inputs) as draft:
        outcome = "proven infeasible" if error.is_proven else "nothing found"
        write_record(draft, command, microgrid, settings, outcome=outcome, reason=str(error))
        if has_result:
            (draft / PREVIOUS_FOLDER).mkdir()
            for name in earlier:
                shutil.copy2(folder / name, draft / PREVIOUS_FOLDER)
    return has_result

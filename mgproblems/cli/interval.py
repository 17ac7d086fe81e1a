"""``mgproblems interval``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mgproblems.cli import options
from mgproblems.cli.options import text_option
from mgproblems.cli.terminal import note, print_table, say, show_progress

if TYPE_CHECKING:
    from mgproblems.uncertainty import Intervals

Algorithm = Annotated[
    str | None, text_option(metavar="NAME", meaning="As for solve, or milp.", default="DispatchSearch")
]
Encoding = Annotated[str | None, text_option(metavar="NAME", meaning="decoded, paper or full.", default="decoded")]
Evaluations = Annotated[int | None, text_option(metavar="N", meaning="The budget of each front.", default="20000")]

_WEATHER = "Ranges of irradiance, wind speed and renewable power, as in 20% or 0.1,0.2."
_EITHER = "10% if neither range is given"
_CORNERS = "Where both move: opposite, matching (low with low) or all."
_MEMORY = "How long a sampled error lasts; 0 for independent steps."


def interval(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case's name or file, or a file of these settings.")],
    out: options.Out = None,
    weather: Annotated[str | None, text_option(metavar="SHARES", meaning=_WEATHER, default=_EITHER)] = None,
    load: Annotated[str | None, text_option(metavar="SHARES", meaning="The same for demand.", default=_EITHER)] = None,
    together: Annotated[bool | None, typer.Option(help="Also move weather and load at once (the default).")] = None,
    choose: Annotated[str | None, text_option(metavar="METHOD", meaning="As for solve.", default="grey-target")] = None,
    schedule: Annotated[Path | None, text_option(metavar="FILE", meaning="To replay.", default="the chosen")] = None,
    samples: Annotated[int | None, text_option(metavar="N", meaning="Outcomes to replay on.", default="200")] = None,
    correlation_h: Annotated[float | None, text_option(metavar="HOURS", meaning=_MEMORY, default="6")] = None,
    algorithm: Algorithm = None,
    parameters: options.Parameters = None,
    encoding: Encoding = None,
    objectives: options.Objectives = None,
    evaluations: Evaluations = None,
    seed: Annotated[int | None, text_option(metavar="N", meaning="Of searches and outcomes.", default="1")] = None,
    constraints: options.Constraints = None,
    corners: Annotated[str | None, text_option(metavar="WHICH", meaning=_CORNERS, default="opposite")] = None,
) -> None:
    """Solve a case at the ends of ranges of weather and load, and replay a schedule within them."""
    from mgproblems.io import read_schedule
    from mgproblems.report.interval_plot import INTERVAL_FILES, save_intervals
    from mgproblems.solving.cases import dispatch_problem
    from mgproblems.uncertainty.intervals import read_interval_file, solve_intervals

    given = options.solver_options(
        algorithm, parameters, encoding, objectives, evaluations, constraints
    ) | options.given(
        weather=_read_shares("--weather", weather),
        load=_read_shares("--load", load),
        together=together,
        corners=corners,
        choose=choose,
        samples=samples,
        correlation_h=correlation_h,
        seed=seed,
    )
    from_file = read_interval_file(case)
    arguments: dict[str, Any] = (from_file or {"case": case}) | given
    site = dispatch_problem(arguments["case"], None, None).microgrid
    inputs = [*options.case_inputs(arguments["case"]), Path(case)]
    if schedule is not None:
        arguments["schedule"] = read_schedule(schedule, site)
        inputs.append(schedule)
    name = Path(case).stem if from_file else site.name
    folder = options.checked_folder(out, name, "interval", INTERVAL_FILES, inputs, case)
    options.warn_of_slips(site)
    with show_progress(f"Solving {site.name} at the ends of its ranges") as progress:
        intervals = solve_intervals(**arguments, progress=progress)
    save_intervals(intervals, folder, inputs=inputs)
    _summarise(intervals)
    say(f"The tables and pictures are in {folder}.")


def _read_shares(flag: str, text: str | None) -> list[float] | None:
    from mgproblems.model import InputError

    if text is None:
        return None
    try:
        return [float(word[:-1]) / 100 if word.endswith("%") else float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} {text}: give shares or percentages with commas, as in 0.1,0.2 or 20%.") from None


def _summarise(intervals: "Intervals") -> None:
    say(f"{intervals.microgrid.name}: each objective's interval on each front.\n")
    print_table(intervals.bracketed())
    say(f"\nOver all feasible fronts, and over their chosen schedules ({intervals.settings['choose']}):\n")
    print_table(intervals.summary())
    say()
    if intervals.replay:
        say(f"{intervals.replay.headline}\n")
        print_table(intervals.replay.summary())
        say()
    elif intervals.settings["samples"]:
        note("Warning: the forecast has no chosen schedule, so none was replayed.")
    for label, error in intervals.failures.items():
        note(f"Warning: {label}: {error}")

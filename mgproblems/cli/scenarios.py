"""``mgproblems scenarios``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mgproblems.cli import interval, options
from mgproblems.cli.options import text_option
from mgproblems.cli.terminal import note, print_table, say, show_progress

if TYPE_CHECKING:
    from mgproblems.uncertainty import Scenarios, SolvedDays

_SERIES = "A table of many days, or 'year' for the shipped year of load and PV."
_READ = "How to read the table, as in step_minutes=60 or timezone=Europe/Paris. May repeat."
_USE = "Which column replaces which series of the case, as in 'town=load_pu*400'. May repeat."


def scenarios(
    series: Annotated[str, typer.Argument(metavar="SERIES", help=_SERIES)],
    out: options.Out = None,
    columns: Annotated[str | None, text_option(metavar="NAMES", meaning="With commas.", default="all numbers")] = None,
    read: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help=_READ)] = None,
    days: Annotated[int, typer.Option(metavar="N", help="How many typical days.")] = 5,
    representative: Annotated[str, typer.Option(metavar="KIND", help="A group's mean, or a member of it.")] = "mean",
    gan: Annotated[bool, typer.Option("--gan", help="Train a WGAN-GP, and reduce its days instead.")] = False,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="The same with a GAN trained earlier.")] = None,
    iterations: Annotated[int | None, text_option(metavar="N", meaning="Of the training.", default="5000")] = None,
    samples: Annotated[int | None, text_option(metavar="N", meaning="Days to generate.", default="1000")] = None,
    hold_out: Annotated[bool, typer.Option("--hold-out", help="Test the GAN on every fifth week.")] = False,
    case: Annotated[str | None, typer.Option("--case", metavar="CASE", help="Solve it on each typical day.")] = None,
    use: Annotated[list[str] | None, typer.Option(metavar="NAME=COLUMN", help=_USE)] = None,
    choose: Annotated[str | None, text_option(metavar="METHOD", meaning="As for solve.", default="knee")] = None,
    algorithm: interval.Algorithm = None,
    parameters: options.Parameters = None,
    encoding: interval.Encoding = None,
    objectives: options.Objectives = None,
    evaluations: interval.Evaluations = None,
    seed: options.Seed = 1,
    constraints: options.Constraints = None,
) -> None:
    """Reduce a history, or a GAN's days like it, to typical days, and solve a case on each."""
    from mgproblems import uncertainty
    from mgproblems.io.files.output import check_outputs
    from mgproblems.io.tables.options import TableOptions
    from mgproblems.model import InputError
    from mgproblems.report.scenario_plot import GAN_FILE, save_scenarios, scenario_files
    from mgproblems.uncertainty.days import series_path
    from mgproblems.uncertainty.expectation import check_solvable
    from mgproblems.uncertainty.variants import check_keys

    solving = options.solver_options(algorithm, parameters, encoding, objectives, evaluations, constraints)
    if gan and model:
        raise InputError("Give --gan to train a GAN or --model to load one, not both.")
    _refuse_unless(gan, "--gan", iterations=iterations)
    _refuse_unless(gan or model, "--gan or --model", samples=samples)
    _refuse_unless(case, "--case", use=use or None, choose=choose, **solving)
    solving |= {"use": options.read_pairs("--use", use), "choose": choose or "knee", "seed": seed}
    names = columns and [name.strip() for name in columns.split(",")]
    reading = options.read_pairs("--read", read)
    check_keys(reading, [*TableOptions.model_fields, "start", "steps"])
    history = uncertainty.read_days(series, names or None, **reading)
    table = Path(series_path(series))
    inputs = [table, *(options.case_inputs(case) if case else ())]
    folder = options.checked_folder(out, table.stem, "scenarios", [GAN_FILE], inputs, table, *filter(None, [case]))
    check_outputs(folder, scenario_files(folder), inputs)
    if case:
        options.warn_of_slips(check_solvable(case, history, **solving))
    sizes = options.given(iterations=iterations, samples=samples)
    with show_progress("Training the GAN" if gan else "Grouping days") as progress:
        made = uncertainty.make_scenarios(
            history,
            days,
            gan=uncertainty.load_gan(model) if model else gan,
            hold_out=hold_out,
            representative=representative,
            seed=seed,
            progress=progress,
            **sizes,
        )
    if gan and made.gan:
        made.gan.save(folder / GAN_FILE)
        note(f"The GAN is in {folder / GAN_FILE}; --model takes it.")
    solved = None
    if case:
        with show_progress("Solving each typical day") as progress:
            solved = uncertainty.solve_days(case, made.typical, progress=progress, **solving)
    save_scenarios(made, folder, solved, inputs=inputs)
    _summarise(made, solved)
    say(f"The tables and the picture are in {folder}.")
    if solved and not solved.results:
        raise solved.failures[0]


def _refuse_unless(condition: Any, needed: str, **given: Any) -> None:
    from mgproblems.model import InputError

    for key, value in given.items():
        if value is not None and not condition:
            raise InputError(f"--{'parameter' if key == 'parameters' else key} has no effect without {needed}.")


def _summarise(made: "Scenarios", solved: "SolvedDays | None") -> None:
    say(f"{made.headline}.\n")
    print_table(made.typical.summary())
    say()
    if made.quality is not None:
        say("Errors against the held-out weeks; less is better:\n")
        print_table(made.quality)
        say()
    if solved:
        links = ", ".join(f"{name} = {column}" for name, column in solved.settings["use"].items())
        say(f"{solved.microgrid.name} with {links}; the chosen schedules ({solved.settings['choose']}):\n")
        print_table(solved.summary())
        say()
        for day, error in solved.failures.items() if solved.results else ():
            note(f"Warning: day {day}: {error}")

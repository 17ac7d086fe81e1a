"""``mgproblems scenarios``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mgproblems.cli import interval, options
from mgproblems.cli.options import text_option
from mgproblems.cli.terminal import note, print_table, say, show_progress

if TYPE_CHECKING:
    from mgproblems.uncertainty import Scenarios, SolvedDays

_SERIES = "A table of many days, 'year' for the shipped year of load and PV, or a TOML file of these settings."
_KIND = "A group's mean, or a member of it."
_READ = "How to read the table, as in step_minutes=60 or timezone=Europe/Paris. May repeat."
_USE = "Which column replaces which series of the case, as in 'town=load_pu*400'. May repeat."


def scenarios(
    series: Annotated[str, typer.Argument(metavar="SERIES", help=_SERIES)],
    out: options.Out = None,
    columns: Annotated[str | None, text_option(metavar="NAMES", meaning="With commas.", default="all numbers")] = None,
    read: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help=_READ)] = None,
    days: Annotated[int | None, text_option(metavar="N", meaning="How many typical days.", default="5")] = None,
    representative: Annotated[str | None, text_option(metavar="KIND", meaning=_KIND, default="mean")] = None,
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
    seed: Annotated[int | None, text_option(metavar="N", meaning="Of days and searches.", default="1")] = None,
    constraints: options.Constraints = None,
) -> None:
    """Reduce a history, or a GAN's days like it, to typical days, and solve a case on each."""
    from mgproblems.uncertainty.scenarios import read_scenario_file

    given = options.solver_options(algorithm, parameters, encoding, objectives, evaluations, constraints)
    given |= options.given(
        columns=[name.strip() for name in columns.split(",")] if columns else None,
        read=options.read_pairs("--read", read) or None,
        days=days,
        representative=representative,
        gan=gan or None,
        model=model,
        iterations=iterations,
        samples=samples,
        hold_out=hold_out or None,
        case=case,
        use=options.read_pairs("--use", use) or None,
        choose=choose,
        seed=seed,
    )
    file = Path(series) if series.casefold().endswith(".toml") else None
    settings = read_scenario_file(file) if file else {"series": series}
    if model:  # It takes the place of the file's training.
        settings = {key: value for key, value in settings.items() if key not in ("gan", "iterations", "hold_out")}
    _run(out, file, **settings | given)


def _run(
    out: Path | None,
    file: Path | None,
    *,
    series: str,
    columns: list[str] | None = None,
    read: dict[str, Any] | None = None,
    days: int = 5,
    representative: str = "mean",
    gan: bool = False,
    model: Path | None = None,
    iterations: int | None = None,
    samples: int | None = None,
    hold_out: bool = False,
    case: str | None = None,
    seed: int = 1,
    **solving: Any,
) -> None:
    from mgproblems import uncertainty
    from mgproblems.io.files.output import check_outputs
    from mgproblems.io.tables.options import TableOptions
    from mgproblems.model import InputError
    from mgproblems.report.scenario_plot import GAN_FILE, save_scenarios, scenario_files
    from mgproblems.uncertainty.days import series_path
    from mgproblems.uncertainty.expectation import check_solvable
    from mgproblems.uncertainty.variants import check_keys

    if gan and model:
        raise InputError("Give --gan to train a GAN or --model to load one, not both.")
    _refuse_unless(gan, "--gan", iterations=iterations)
    _refuse_unless(gan or model, "--gan or --model", samples=samples)
    _refuse_unless(case, "--case", **solving)
    solving = {"use": {}, "choose": "knee", "seed": seed, **solving}
    check_keys(read or {}, [*TableOptions.model_fields, "start", "steps"])
    history = uncertainty.read_days(series, columns, **read or {})
    table = Path(series_path(series))
    inputs = [table, *filter(None, [file]), *(options.case_inputs(case) if case else ())]
    sources = [file] if file else [table, *filter(None, [case])]
    folder = options.checked_folder(out, (file or table).stem, "scenarios", [GAN_FILE], inputs, *sources)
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

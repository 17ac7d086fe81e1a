"""``mgproblems benchmark``."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from mgproblems.cli import options, study
from mgproblems.cli.terminal import print_table, say


def benchmark(
    algorithm: Annotated[
        str, typer.Argument(metavar="ALGORITHM", help="Your pymoo algorithm as FILE.py:Name, or one from the list.")
    ],
    out: options.Out = None,
    quick: Annotated[bool, typer.Option("--quick", help="Only three instances and three seeds.")] = False,
    parameters: options.Parameters = None,
    instances: Annotated[
        str | None, options.text_option(metavar="NAMES", meaning="Only these, with commas.", default="all")
    ] = None,
    runs: Annotated[
        int | None, options.text_option(metavar="N", meaning="Runs on each instance.", default="21")
    ] = None,
    workers: study.Workers = None,
    scheduler: study.Scheduler = None,
    retry_errors: study.RetryErrors = False,
) -> None:
    """Run an algorithm on the benchmark, and write a report against the shipped runs of its rivals.

    Each run is stored as it ends. The same command resumes, and the runs of --quick count towards the whole.
    """
    from mgproblems.benchmark import run_benchmark, standings
    from mgproblems.report.study_files import REPORT_FILES

    entry = {"name": algorithm, "parameters": options.read_pairs("--parameter", parameters)}
    place, _, name = algorithm.rpartition(":")
    files = [Path(place)] if place.endswith(".py") else []
    folder = options.checked_folder(out, name, "benchmark", REPORT_FILES, files, *files)
    chosen = {"quick": quick, "instances": options.read_names(instances), "runs": runs}
    where = {"workers": workers, "scheduler": scheduler, "retry_errors": retry_errors}
    run = functools.partial(run_benchmark, entry, folder, **options.given(**chosen, **where))
    with study.reported(name, run, folder) as results:
        say(f"\nBy hypervolume ratio, with the instances on which each is better, worse or like {results.baseline}:")
        print_table(standings(results).join(results.table()["+/−/="]))

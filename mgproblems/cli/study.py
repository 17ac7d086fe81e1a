"""``mgproblems study``."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mgproblems.cli import options
from mgproblems.cli.terminal import note, note_if_slow, print_table, say, show_progress

if TYPE_CHECKING:
    from mgproblems.study import StudyResults

_PATIENCE_S = 10.0

Workers = Annotated[
    int | None, options.text_option(metavar="N", meaning="Processes on this machine.", default="one a core")
]
Scheduler = Annotated[str | None, options.text_option(metavar="ADDRESS", meaning="Run on this Dask cluster instead.")]
RetryErrors = Annotated[bool, typer.Option("--retry-errors", help="Repeat runs that ended in an error.")]


def study(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A study file, in TOML.")],
    out: Annotated[
        Path | None, options.text_option(metavar="DIR", meaning="Where results go.", default="results/FILE-study")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use the few, short runs of the file's [quick] table.")
    ] = False,
    runs: Annotated[
        int | None, options.text_option(metavar="N", meaning="Runs for each algorithm.", default="the file's")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_errors: RetryErrors = False,
) -> None:
    """Compare algorithms on problems over several seeds, and write a report.

    Each run is stored as it ends. The same command resumes a study that was stopped, and does only what is missing.
    """
    from mgproblems.report.study_files import REPORT_FILES
    from mgproblems.report.study_tables import has_problems_as_rows
    from mgproblems.study import load_study

    plan = load_study(file, quick=quick, runs=runs)
    folder = options.checked_folder(out, file.stem, "study-quick" if quick else "study", REPORT_FILES, [file], file)
    run = functools.partial(plan.run, folder, workers=workers, scheduler=scheduler, retry_errors=retry_errors)
    with reported(plan.name, run, folder) as results:
        for indicator in results.indicators:
            title = results.measures[indicator].title
            say(f"\n{title}: mean (deviation), and + better or − worse than {results.baseline}")
            table = results.table(indicator)
            print_table(table.T.rename_axis("problem") if has_problems_as_rows(results) else table)


@contextlib.contextmanager
def reported(name: str, run: Callable[..., "StudyResults"], folder: Path) -> Iterator["StudyResults"]:
    """Run a study with a progress bar and write its report. The block prints its tables, and the notes follow."""
    from mgproblems.model import InputError
    from mgproblems.report.study_files import save_study
    from mgproblems.report.study_tables import describe_study

    counts: list[float] = []
    with show_progress(f"Running {name} (Ctrl-C keeps the finished runs)") as show:

        def progress(done: float, total: float) -> None:
            counts[:] = counts or [done, total]
            show(done, total)

        results = run(progress=progress)
    with note_if_slow("Writing the report ...", _PATIENCE_S):
        page = save_study(results, folder)
    say(f"{results.name}: {describe_study(results)}")
    say(f"Of {counts[1]} runs, {counts[0]} were stored already and {counts[1] - counts[0]} are new.")
    yield results
    say()
    for text in results.notes():
        say(text)
    say(f"The report is {page}, with Markdown, LaTeX and CSV beside it.")
    shipped = [algorithm for (_, algorithm), cell in results.cells.items() if cell.get("is_packed")]
    has_error = results.runs["status"][~results.runs["algorithm"].isin(shipped)] == "error"
    if has_error.all():
        raise InputError(f"Every run ended in an error; the tracebacks are in {folder / 'runs'}.")
    if has_error.any():
        note(f"The tracebacks are in {folder / 'runs'}; --retry-errors repeats those runs.")

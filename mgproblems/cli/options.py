"""The arguments that several commands share, and how their text is read."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mgproblems.cli.guard import command_stack

if TYPE_CHECKING:
    from mgproblems.model import Microgrid


def text_option(*flags: str, metavar: str, meaning: str, default: str | None = None) -> Any:
    """Return an option whose default is described in words."""
    ending = f"  [default: {default}]" if default else ""
    return typer.Option(*flags, metavar=metavar, help=meaning + ending, show_default=default is None)


Case = Annotated[str, typer.Argument(metavar="CASE", help="A name from 'mgproblems list', or a case file.")]
Out = Annotated[Path | None, text_option(metavar="DIR", meaning="Where results go.", default="results/NAME-COMMAND")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Evaluations = Annotated[int, typer.Option(metavar="N", help="The search's budget.")]
Algorithm = Annotated[
    str | None,
    text_option(metavar="NAME", meaning="One from 'mgproblems list', or FILE.py:Name.", default="DispatchSearch"),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option("--parameter", metavar="KEY=VALUE", help="One of the algorithm's, as in pop_size=50. May repeat."),
]
Objectives = Annotated[
    str | None,
    text_option(
        metavar="NAMES",
        meaning="With commas; an owner's as cost@OWNER, your own as FILE.py:function.",
        default="the case's own",
    ),
]
Constraints = Annotated[
    str | None, text_option(metavar="NAMES", meaning="Your own, as FILE.py:function, with commas.", default="none")
]
AllSchedules = Annotated[bool, typer.Option("--all-schedules", help="Write every schedule, however large the file.")]
Savings = Annotated[bool, typer.Option(help="State the saving against the rules, and against having no battery.")]
Choose = Annotated[
    str,
    typer.Option(
        metavar="METHOD",
        help="How to pick one schedule: knee, grey-target, mabac, topsis, weighted-sum or best. Add weights or caps "
        "as in topsis:cost=2,emissions=1 or 'best:cost,emissions<=500'.",
    ),
]


def read_names(text: str | None) -> list[str] | None:
    """Return the names in a list with commas. Spaces part names too, but not a file's path or an owner's name."""
    if text is None:
        return None
    parts = split_at_commas(text)
    return [
        name for part in parts for name in ([part.strip()] if ".py:" in part or "(" in part else _spaced_names(part))
    ]


def split_at_commas(text: str) -> list[str]:
    """Split a text at the commas that lie in no brackets."""
    return re.split(r",(?![^(\[{]*[)\]}])", text)


def _spaced_names(text: str) -> list[str]:
    from mgproblems.model.objectives import is_built_in

    names: list[str] = []
    for word in text.split():
        is_of_owner = names and "@" in names[-1] and not (is_built_in(word) or "@" in word or ":" in word)
        names.append(f"{names.pop()} {word}" if is_of_owner else word)
    return names


def read_pairs(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    """Return ``KEY=VALUE`` options as a dictionary. A value is read as in a TOML file, or else is text."""
    from mgproblems.model import InputError

    values = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} {pair}: write it as {flag} NAME=VALUE.")
        if key in values:
            raise InputError(f"{flag} {key} is there twice; remove one.")
        spelt = {"True": "true", "False": "false"}.get(text, f"0{text}" if text.startswith(".") else text)
        try:
            values[key] = tomllib.loads(f"value = {spelt}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = text
    return values


def given(**values: Any) -> dict[str, Any]:
    """Return the options that were not left out."""
    return {key: value for key, value in values.items() if value is not None}


def solver_options(
    algorithm: str | None,
    parameters: list[str] | None,
    encoding: str | None,
    objectives: str | None,
    evaluations: int | None,
    constraints: str | None = None,
) -> dict[str, Any]:
    """Return those of the options for `solve` that were given."""
    return given(
        algorithm=algorithm,
        parameters=read_pairs("--parameter", parameters) or None,
        encoding=encoding,
        objectives=read_names(objectives),
        constraints=read_names(constraints),
        evaluations=evaluations,
    )


def case_inputs(case: str) -> list[Path]:
    """Return the case file and the series behind a ``CASE`` argument: the files that no result may replace."""
    import warnings

    from mgproblems.io import case_files
    from mgproblems.suite.catalogue import case_path

    with warnings.catch_warnings(action="ignore"):
        return list(case_files(case_path(case)))


def checked_folder(
    out: Path | None, name: str, command: str, files: Iterable[str], inputs: Iterable[Path], *sources: Path | str
) -> Path:
    """Return the `output_folder`, locked until the command ends, if ``files`` there would replace none of ``inputs``.

    ``sources`` are the command's file, or its ``CASE`` as text. They tell apart the default folders of one ``name``.
    """
    from mgproblems.cli.output_folder import output_folder
    from mgproblems.io.files.output import check_outputs, safe_name
    from mgproblems.suite.catalogue import case_path

    paths = [case_path(source) if isinstance(source, str) else source for source in sources]
    folder = command_stack.get().enter_context(output_folder(out, f"{safe_name(name)}-{command}", paths))
    check_outputs(folder, files, inputs)
    return folder


def warn_of_slips(microgrid: "Microgrid") -> None:
    """Print each value that is valid, but probably not what was meant."""
    from mgproblems.cli.terminal import note
    from mgproblems.io import likely_slips

    for slip in likely_slips(microgrid):
        note(f"Warning: {slip}")

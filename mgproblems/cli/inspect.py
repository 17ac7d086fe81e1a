"""``mgproblems inspect``."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from mgproblems.cli import options
from mgproblems.cli.guard import BAD_INPUT
from mgproblems.cli.terminal import note, say

_READ = "Any other key of a table, as in header_row=3 or decimal=,. May repeat."


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV, xlsx, NEM12 or EPW table.")],
    out: options.Out = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook: a name, or a number.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The site's, as in Europe/Berlin.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="ORDER", help="dmy, mdy or ymd.")] = None,
    read: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help=_READ)] = None,
    picture: Annotated[bool, typer.Option(help="Draw the table's series.")] = True,
) -> None:
    """Show what a table holds, draw it, and print lines to paste into a case."""
    from mgproblems.io import inspect_table
    from mgproblems.model import InputError

    flags = options.given(sheet=sheet, timezone=timezone, date_order=date_order)
    keys = options.read_pairs("--read", read)
    if twice := flags.keys() & keys.keys():
        raise InputError(f"{twice.pop()} is given both as a flag and with --read; remove one.")
    if "path" in keys:
        raise InputError("--read path is no key of a table; give the file as FILE.")
    inspection = inspect_table(file, **flags, **keys)
    say(str(inspection))
    if picture and inspection.columns["mean"].notna().any():
        from mgproblems.report.table_plot import PICTURE_FILE, TABLE_FILES, save_table

        folder = options.checked_folder(out, file.stem, "inspect", TABLE_FILES, [file], file)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # Each panel also has its column's position.
            save_table(inspection, folder, flags | keys)
        say(f"\nThe picture is {folder / PICTURE_FILE}.")
    if inspection.fault:
        note("To set a key here, add --read KEY=VALUE.")
        raise typer.Exit(BAD_INPUT)

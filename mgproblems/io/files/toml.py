"""TOML files, as any editor saves them."""

import json
import re
import reprlib
import tomllib
from pathlib import Path
from typing import Any

from mgproblems.io.files.output import PathLike
from mgproblems.io.files.text import read_bytes, read_text
from mgproblems.model.errors import InputError

MOST_TOML_BYTES = 20_000_000

_REMEDIES = {
    r"^```": "remove the code fence",
    r"^\w+@": 'put such a key in double quotes, as in "cost@north" = 100',
    r"[“”„‘’]": 'use straight quotes (")',
    r'"[^"]*\\': "write / instead of \\ in a path",
    r"=\s*-?\d+,\d": "write a number with a decimal point and no commas",
    r"=\s*-?\.\d": "write a digit before the decimal point",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in small letters",
    r"=\s*-?[\d.]+\s*(?![eE][-+\d])[A-Za-z%]": "write the number alone, since the key names its unit",
    r"=\s*(?!true|false)[^\W\d]|=\s*\d+-\d+-\d+.\d+:\d+\s*$": "put text and times in double quotes",
    r"^\s*\[\w+\]": "a table is given once; write [[...]] for each device",
}


def read_toml(path: PathLike, newest_format: int | None = None) -> dict[str, Any]:
    """Read a TOML file in Unicode or the Western code page, with any line ends.

    With ``newest_format``, the key ``format`` must lie between 1 and that number, and is left out of the result.
    """
    path = Path(path)
    if path.suffix.casefold() in (".csv", ".tsv", ".xlsx", ".xls"):
        raise InputError(
            f"{path} is a table; give a TOML file. A case file describes the devices and names the table as its "
            "series: 'mgproblems new' writes one to edit."
        )
    text = read_text(written := read_bytes(path, MOST_TOML_BYTES), path)
    # Text pasted from a web page has no-break spaces around its equals signs and in its indents.
    text = re.sub(r"(?m)^[ \t\xa0]*+(?:[\w-]++[ \t\xa0]*+=[ \t\xa0]*)?", lambda key: key[0].replace("\xa0", " "), text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}{_word(error, text)}") from None
    # Western names have no such runs of accented letters.
    if any(run.encode("latin-1") in written for run in re.findall("[\xa1-\xff]{3}", repr(content))):
        raise InputError(f"{path} has names in a code page that is not Western; save it as UTF-8.")
    if newest_format is not None:
        _check_format(path, content.pop("format", None), newest_format)
    return content


def _word(error: Exception, text: str) -> str:
    place = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
    if not place:
        return " is not valid TOML: a value is too long or too deeply nested; correct it."
    lines = text.rstrip().split("\n")
    number = min(int(place[2] or len(lines)), len(lines))
    line = lines[number - 1].strip()[:120]
    remedy = next((remedy for sign, remedy in _REMEDIES.items() if re.search(sign, line)), "write key = value")
    if "overwrite" in place[1] and not line.startswith("["):
        remedy = "give each key once in a table"
    elif re.search(r",\s*\}|\{[^}]*,$", line) and "initial character" in place[1]:
        remedy = "inside { }, put no comma after the last value, and break a line only within [ ]"
    elif re.search(r"=\s*(\d:\d\d|24:00|\d\d:\d\d(?!:))", line):
        remedy = 'put a time of day in double quotes, as in "07:30"'
    elif "Unclosed" in place[1] or not place[2] or "Illegal character '\\n'" in place[1]:
        remedy = "close each quote and bracket, here and above, and put commas between values"
    return f", line {number}, is not valid TOML ({place[1]}): {line!r}; {remedy}."


def _check_format(path: Path, given: Any, newest: int) -> None:
    if given is None:
        raise InputError(f"{path}: format is missing; make format = {newest} the first line.")
    if type(given) is not int or given < 1:
        raise InputError(
            f"{path}: format = {reprlib.repr(given)} is no format; write format = {newest}, without quotes."
        )
    if given > newest:
        raise InputError(
            f"{path}: format = {given} is newer than this version reads (up to {newest}); upgrade mgproblems."
        )


def toml_lines(table: dict[str, Any]) -> list[str]:
    """Return ``key = value`` lines, with lists and inner tables on one line as a person would write them."""
    return [f"{_toml_key(key)} = {_toml_value(value)}" for key, value in table.items()]


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml_value(key)


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_lines(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    if isinstance(value, float):
        return str(int(value) if value.is_integer() else float(value))
    # JSON's strings, numbers and truth values are TOML's too, but for the delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

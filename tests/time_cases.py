"""Helpers for the tests of times: reading with the notices at hand, and following a message's remedy."""

import re
import tomllib
import warnings

import pytest
from sample_files import put

from mgproblems.io import load_case, read_table
from mgproblems.model import InputError, InputWarning


def noting(read, *arguments, **options):
    """Return what a reader gives, and its notices as one text. They may tell only what ``fill`` or a period did."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        result = read(*arguments, **options)
    assert all(re.search("filled|averaged|spread evenly|cuts|covers", str(notice.message)) for notice in caught)
    return result, "\n".join(str(notice.message) for notice in caught)


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        noting(read, *arguments, **options)
    return str(caught.value)


def proposed(message, key):
    """Return the first value that a message proposes for a key, as a keyword."""
    return tomllib.loads(re.search(rf'{key} = (\{{.*?\}}|\[.*?\]|"[^"]*"|\w+)', message)[0])


def read(folder, table, **options):
    """Return a table's column ``load``, and the notices."""
    frame, notices = noting(read_table, put(folder, table), ["load"], **options)
    return frame["load"], notices


def site(folder, horizon, series, **tables):
    """Return a case with a load for each series, and the notices."""
    for name, table in tables.items():
        put(folder, table, f"{name}.csv")
    loads = "".join(f'[[load]]\nname = "l{number}"\npower_kw = {each}\n' for number, each in enumerate(series))
    return noting(load_case, put(folder, f"format = 1\n[horizon]\n{horizon}\n{loads}", "case.toml"))


def rows(header, labels, values):
    return "\n".join([header, *(f"{label},{value}" for label, value in zip(labels, values, strict=True))]) + "\n"

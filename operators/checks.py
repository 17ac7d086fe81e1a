"""Checks of the settings that users give to operators and algorithms."""

import math
from collections.abc import Sequence
from numbers import Integral, Real


def number_between(name: str, value: float, least: float, most: float = math.inf) -> float:
    """Return a setting as a float, or raise a ValueError that names it."""
    if type(value) is float and least <= value <= most and value < math.inf:  # Asking for Real is slow in a loop.
        return value
    if not isinstance(value, Real) or not math.isfinite(value) or not least <= float(value) <= most:
        allowed = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be a number {allowed}, not {value!r}.")
    return float(value)


def count_from(name: str, value: int, least: int) -> int:
    """Return a setting as an int, or raise a ValueError that names it."""
    if (type(value) is not int and not isinstance(value, Integral)) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: str, options: Sequence[str]) -> str:
    """Return a setting as one of the options, or raise a ValueError that lists them."""
    if value not in options:
        raise ValueError(f"{name} must be one of {list(options)}, not {value!r}.")
    return options[options.index(value)]

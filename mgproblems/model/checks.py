"""Checks of the arguments that many functions share."""

import numbers
import reprlib
from typing import Any

from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid

_LARGEST_SEED = 2**32 - 1


def is_whole(value: Any) -> bool:
    """Tell whether a setting is an integer, of Python or of NumPy."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_count(key: str, value: Any, least: int, most: int | None = None) -> None:
    """Refuse what is no integer from ``least`` to ``most``."""
    if not is_whole(value) or value < least or (most is not None and value > most):
        allowed = f"of {least:,} or more" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{key} = {reprlib.repr(value)}: give a whole number {allowed}.")


def whole_number(key: str, value: Any, least: int, most: int | None = None) -> int:
    """Return a setting as an integer in a range. A whole float, such as ``1e5``, counts as one."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    check_count(key, value, least, most)
    return int(value)


def check_seed(seed: Any) -> None:
    """Refuse a seed that NumPy, pymoo or PyTorch would."""
    check_count("seed", seed, 0, _LARGEST_SEED)


def check_microgrid(microgrid: Any) -> None:
    """Refuse a problem, a result, a name or a path where the model itself is needed."""
    if not isinstance(microgrid, Microgrid):
        remedy = "its .microgrid" if hasattr(microgrid, "microgrid") else "get_problem(name_or_path).microgrid"
        raise InputError(f"Give a Microgrid, not a {type(microgrid).__name__}; pass {remedy}.")


def check_plain(microgrid: Any) -> None:
    """Refuse what is no microgrid that the MILP can read."""
    check_microgrid(microgrid)
    if microgrid.functions:
        raise InputError(
            f"The MILP cannot read a function of your own, and would ignore {', '.join(microgrid.functions)}; "
            "use a search, as solve does, or the case without it."
        )


def check_time_limit(time_limit_s: float | None) -> None:
    """Refuse anything but seconds above 0, or None."""
    if time_limit_s is not None and not (isinstance(time_limit_s, numbers.Real) and time_limit_s > 0):
        raise InputError(f"time_limit_s = {time_limit_s!r}: give seconds above 0, or None for no limit.")

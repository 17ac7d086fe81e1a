"""Values that may change from step to step."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, PlainValidator, ValidationInfo

Array: TypeAlias = NDArray[np.float64]

ColumnResolver: TypeAlias = Callable[[str | dict[str, Any], str], Any]
"""Turns a column's name or table, given with the key that holds it, into numbers. Raises ``ValueError``."""

LARGEST_VALUE = 1e12


def _to_array(value: Any, info: ValidationInfo) -> Array:
    if isinstance(value, str | dict):
        resolve: ColumnResolver | None = (info.context or {}).get("resolve_column")
        if resolve is None:
            raise ValueError("this names a column, but no table was given; give numbers instead")
        value = resolve(value, info.field_name or "")
    try:
        array = np.array(value)
        if array.dtype.kind not in "fiuO" or array.ndim > 1 or array.size == 0:
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("give a number, a flat list of numbers or a column's name") from None
    _refuse(array, ~(np.abs(array) <= LARGEST_VALUE), f"give a number of size at most {LARGEST_VALUE:g}")
    array.flags.writeable = False
    return array


def _not_negative(array: Array) -> Array:
    _refuse(array, array < 0, "it must be 0 or more")
    return array


def _refuse(array: Array, is_bad: NDArray[np.bool_], remedy: str) -> None:
    if is_bad.any():
        step = int(np.argmax(is_bad))
        raise ValueError(f"step {step} is {array[step]:g}; {remedy}" if array.ndim else remedy)


Series: TypeAlias = Annotated[Array, PlainValidator(_to_array)]
"""A number or one number a step. Inside a `Microgrid`, always a read-only array with one value a step."""

NonNegativeSeries: TypeAlias = Annotated[Series, AfterValidator(_not_negative)]


def constant(value: float) -> Array:
    """Return the default of a series."""
    array = np.array(float(value))
    array.flags.writeable = False
    return array


class SeriesKey(NamedTuple):
    """A key that takes a series. A limit is a power that need not flow."""

    unit: str
    is_signed: bool = False
    is_limit: bool = False

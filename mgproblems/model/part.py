"""The frozen, validated record that every part of a microgrid is."""

import reprlib
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from mgproblems.model.errors import InputError, suggest
from mgproblems.model.series import LARGEST_VALUE, Array

Number: TypeAlias = Annotated[float, Field(strict=True, ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
NonNegative: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=LARGEST_VALUE)]
Positive: TypeAlias = Annotated[float, Field(strict=True, gt=0, le=LARGEST_VALUE)]
Share: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=1)]
PositiveShare: TypeAlias = Annotated[float, Field(strict=True, gt=0, le=1)]

SeriesPath: TypeAlias = tuple[str, ...]
"""Where a series lies: ``("loads", "town", "power_kw")``, ``("grid", "buy_price_per_kwh")``."""

_CLOCKS = "_clocks"
_DERIVED = ("_unit", "_network", "_cap_values")


class Clock(NamedTuple):
    """When a dated pandas Series begins, and how far apart its times are."""

    start: pd.Timestamp | None
    step_minutes: float


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _PlainErrors(ModelMetaclass):
    # Overriding __init__ instead would make pydantic drop the validation context in nested parts.
    def __call__(cls, *unnamed: Any, **fields: Any) -> Any:
        if unnamed:
            first_key = next(iter(typing.cast("type[Part]", cls).model_fields))
            raise TypeError(f"{cls.__name__} takes keywords only, as in {first_key}=...")
        try:
            part = super().__call__(**fields)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {explain(error, cls, fields)}") from None
        if clocks := list(_clocks_in(fields)):
            part._note_clocks(clocks)
        return part


class Part(BaseModel, metaclass=_PlainErrors):
    """A frozen record that raises `InputError` for an unknown key or a bad value."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    _KEPT_IF_GIVEN: ClassVar[tuple[str, ...]] = ()
    """Keys whose default means something else when it is given than when it is left out."""

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some keys changed."""
        kept = {key: value for key, value in self if key not in self._KEPT_IF_GIVEN or self._was_given(key)}
        return type(self)(**kept | changes)

    def series(self) -> dict[SeriesPath, Array]:
        """Return every value that may vary in time, by its path."""
        return dict(self._series_by_path(()))

    def map_series(self, change: Callable[[SeriesPath, Array], Any]) -> Self:
        """Return a validated copy in which each series is ``change(path, values)``."""
        return type(self)(**self._describe(change))

    def __copy__(self) -> Self:
        """Leave out what was derived from the keys, since the copy may get others."""
        copy = super().__copy__()
        for key in _DERIVED:
            copy.__dict__.pop(key, None)
        return copy

    def _was_given(self, key: str) -> bool:
        return key in self.model_fields_set

    def _note_clocks(self, clocks: list[Clock]) -> None:
        """Keep the clocks of the dated pandas Series that were given, for the microgrid to hold against its own."""
        self.__dict__[_CLOCKS] = clocks

    def _with_values(self, values: Mapping[str, Any]) -> Self:
        """Return the copy that a microgrid keeps, which may be moved to another start."""
        copy = self.model_copy()  # Its `update` would count every key as given.
        copy.__dict__.update(values)
        if clocks := self.__dict__.get(_CLOCKS):
            copy.__dict__[_CLOCKS] = [clock._replace(start=None) for clock in clocks]
        return copy

    def _series_by_path(self, path: SeriesPath) -> Iterator[tuple[SeriesPath, Array]]:
        for key, value in self:
            if isinstance(value, np.ndarray):
                yield (*path, key), value
            elif isinstance(value, Part):
                yield from value._series_by_path((*path, key))
            elif _holds_parts(value):
                for part in value:
                    yield from part._series_by_path((*path, key, part.name))

    def _describe(
        self, change: Callable[[SeriesPath, Array], Any], path: SeriesPath = (), *, values_only: bool = False
    ) -> dict[str, Any]:
        """Return nested dictionaries of the keys that differ from their default, or that matter for being given."""
        description: dict[str, Any] = {}
        for key, value in self:
            if isinstance(value, np.ndarray):
                value = change((*path, key), value)
            elif isinstance(value, Part):
                value = value._describe(change, (*path, key), values_only=values_only)
            elif _holds_parts(value):
                value = [part._describe(change, (*path, key, part.name), values_only=values_only) for part in value]
            is_kept = not values_only and key in self._KEPT_IF_GIVEN and self._was_given(key)
            if is_kept or not _is_default(value, type(self).model_fields[key].default):
                description[key] = value
        return description

    def __repr__(self) -> str:
        """Show the keys that differ from their default, and of a series only its range."""
        fields = type(self).model_fields
        shown = (f"{key}={_brief(value)}" for key, value in self if not _is_default(value, fields[key].default))
        return f"{type(self).__name__}({', '.join(shown)})"

    __str__ = __repr__

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(mine, theirs) if hasattr(mine, "shape") or hasattr(theirs, "shape") else mine == theirs
            for mine, theirs in zip(dict(self).values(), dict(other).values(), strict=True)
        )

    def __hash__(self) -> int:
        return hash((type(self), getattr(self, "name", None)))


def require_order(part: Part, lower_key: str, upper_key: str) -> None:
    """Raise ``ValueError`` where one key, a number or a series, exceeds another."""
    lower, upper = getattr(part, lower_key), getattr(part, upper_key)
    # The microgrid reports a series of the wrong length.
    if lower is None or upper is None or len({np.shape(lower), np.shape(upper)} - {()}) > 1:
        return
    lower, upper = np.broadcast_arrays(lower, upper)
    if (lower > upper).any():
        step = int(np.argmax(lower > upper))
        where = f" in step {step}" * lower.ndim
        raise ValueError(
            f"{lower_key} = {lower.flat[step]:g} exceeds {upper_key} = {upper.flat[step]:g}{where}; lower it"
        )


def _clocks_in(value: Any) -> Iterator[Clock]:
    if isinstance(value, Part):
        yield from value.__dict__.get(_CLOCKS, ())
    elif isinstance(value, pd.Series):
        if isinstance(value.index, pd.DatetimeIndex) and len(value) > 1:
            yield Clock(value.index[0], float(np.median((value.index[1:] - value.index[:-1]).total_seconds())) / 60)
    elif isinstance(value, dict) or (isinstance(value, list | tuple) and value and isinstance(value[0], dict | Part)):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _clocks_in(item)


def _brief(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)
    return f"<{value.size} values, {value.min():g} to {value.max():g}>" if np.ptp(value) else f"{value.min():g}"


def _holds_parts(value: Any) -> bool:
    return isinstance(value, tuple) and bool(value) and isinstance(value[0], Part)


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(default, np.ndarray):
        return bool(np.all(value == default))
    if isinstance(value, tuple) and isinstance(default, tuple):
        return len(value) == len(default) and all(map(_is_default, value, default))
    return type(value) is type(default) and bool(value == default)


def explain(
    error: ValidationError, root: Any, given: Mapping[str, Any], spelling: Mapping[str, str] | None = None
) -> str:
    """Word the most useful of pydantic's findings: the place, the key, the value and the remedy.

    ``spelling`` gives the user's word for a top-level key, where that differs from the field's name.
    """
    spelling = spelling or {}
    # A misspelt key also makes the right one go missing; the misspelling is the cause.
    finding = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    places: list[str] = []
    owner, part, value = root, root, typing.cast(Any, given)
    for step in finding["loc"]:
        if isinstance(step, int):
            value = value[step] if isinstance(value, list | tuple) and step < len(value) else None
            name = value.get("name") if isinstance(value, dict) else None
            places[-1] += f" {name!r}" if isinstance(name, str) else f" (entry {step + 1})"
        elif part is not None:
            places.append(step if places else spelling.get(step, step))
            owner, part = part, _part_type(getattr(part.model_fields.get(step), "annotation", None))
            value = value.get(step) if isinstance(value, dict) else None
        elif isinstance(value, dict) and step in value:
            places.append(step)
            value = value[step]
    known = [spelling.get(key, key) if owner is root else key for key in owner.model_fields]
    return _word(finding, places, known)


def _part_type(annotation: Any) -> type[Part] | None:
    if isinstance(annotation, type) and typing.get_origin(annotation) is None:
        return annotation if issubclass(annotation, Part) else None
    return next(filter(None, map(_part_type, typing.get_args(annotation))), None)


def _word(finding: ErrorDetails, places: list[str], known: list[str]) -> str:
    where, value = ", ".join(places), finding["input"]
    if finding["type"] == "missing":
        return f"{where} is missing; add it."
    is_whole_part = isinstance(value, Part) or (
        isinstance(value, dict) and (not places or not {"column", "scale"} & value.keys())
    )
    if finding["type"] == "extra_forbidden":
        remedy = f"unknown key; {suggest(str(finding['loc'][-1]), known)}"
    elif finding["type"] == "float_type" and isinstance(value, dict):
        remedy = "give one number here; this key takes no series."
    else:
        remedy = finding["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        remedy = remedy.replace("valid tuple", "list").replace("Tuple should", "the list should")
        remedy = remedy.replace(" after validation", "")
        remedy += "" if remedy.endswith(("?", ".")) else "."
    if is_whole_part or hasattr(value, "shape"):
        return f"{where}: {remedy}" if where else remedy
    return f"{where} = {reprlib.repr(value)}: {remedy}"

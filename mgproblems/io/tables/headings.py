"""Headers that are times: the steps of a day (00:00-00:15, H1 to H24), or dates."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mgproblems.io.tables.timestamps import is_date

DAY_MINUTES = 1440
STEPS_A_DAY = (24, 48, 96, 144, 288)
ACROSS_REMEDY = "its columns are headed by steps of a day or by dates, so write across = true in place of a column"

_CLOCK = re.compile(r"(\d\d?)(?:[:.h](\d\d)(?::\d\d)?|(?=\s*[ap]\.?m))(?:\s*([ap])\.?m\.?)?")
_HOUR_RANGE = re.compile(r"(\d\d?)\s*h?\s*[-–]\s*\d\d?(?!\d)")
_REPEAT_MARK = re.compile(r"(?<![a-z])([abx]|dst|bis)\W*$")
_DATE_LIKE = re.compile(r"\d\D+\w+\D+\d|[^\W\d]{3}\D+\d\d?\D+\d{4}")
_LEAST_STEPS = 6


class StepColumns(NamedTuple):
    """The columns of a day's steps, and the number from 0 of the step that each names.

    For a day of 25 hours, an hour's ``slots`` may come twice or lie past the day's end.
    """

    places: list[int]
    slots: list[int]
    step_minutes: int
    labels: str
    """``"starts"``, ``"ends"``, ``"ranges"`` or ``"numbers"``, which count from 1."""

    @property
    def steps(self) -> int:
        """How many steps an ordinary day has."""
        return DAY_MINUTES // self.step_minutes


def dated_places(names: Sequence[str]) -> list[int]:
    """Return the places of the names that are dates, if there are several and they make up most of the row."""
    filled = [place for place, name in enumerate(names) if name.strip()]
    places = [place for place in filled if _DATE_LIKE.search(names[place][:80]) and is_date(names[place])]
    return places if len(places) > 1 and 2 * len(places) > len(filled) - filled.index(places[0]) else []


def step_columns(names: Sequence[str]) -> list[StepColumns]:
    """Return each set of like names that covers a day. A total, or a status beside each value, is not among them."""
    families: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for place, name in enumerate(names if len(names) >= _LEAST_STEPS else ()):
        if label := _read_label(name):
            families[label[:2]][place] = label[2]
    days = (_as_day(kind, labels) for (kind, _), labels in families.items() if len(labels) >= _LEAST_STEPS)
    return [day for day in days if day]


def _read_label(name: str) -> tuple[str, str, int] | None:
    """Return a name's kind, its words, and its minutes since midnight or its number."""
    text = name.casefold().strip()
    if len(text) > 60:
        return None
    if clocks := _CLOCK.findall(text):
        hour, minute, half = clocks[0]
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        kind, value = "ranges" if len(clocks) > 1 else "clock", 60 * hours + int(minute or 0)
    elif hour_range := _HOUR_RANGE.search(text):
        kind, value = "ranges", 60 * int(hour_range[1])
    elif number := re.search(r"\d+", text):
        kind, value = "numbers", int(number[0])
    else:
        return None
    words = _REPEAT_MARK.sub("", _CLOCK.sub("0", text))
    return kind, re.sub(r"[\W\d_]", "", words), value


def _as_day(kind: str, labels: dict[int, int]) -> StepColumns | None:
    values = list(labels.values())
    if kind == "numbers" and max(values) >= 2300:
        kind, values = "clock", [value // 100 * 60 + value % 100 for value in values]
    if kind == "numbers":
        count = max(values) + 1 - values[0]
        steps = next((steps for steps in STEPS_A_DAY if count in (steps, steps * 25 // 24)), 0)
        if not steps or values[0] > 1:
            return None
        step_minutes, slots = DAY_MINUTES // steps, [value - values[0] for value in values]
        kind = "numbers" if values[0] else "starts"
    else:
        step_minutes = Counter(later - value for value, later in itertools.pairwise(values)).most_common(1)[0][0]
        if step_minutes <= 0 or DAY_MINUTES % step_minutes:
            return None
        is_end = kind == "clock" and values[0] == step_minutes
        if kind == "clock":
            kind = "ends" if is_end else "starts"
        slots = [((value or DAY_MINUTES * is_end) - is_end) // step_minutes for value in values]
    day = StepColumns(list(labels), slots, step_minutes, kind)
    is_whole = [slot for slot in dict.fromkeys(slots) if slot < day.steps] == list(range(day.steps))
    return day if is_whole and len(slots) - day.steps <= max(day.steps // 24, 1) else None

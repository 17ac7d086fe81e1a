"""Rows of several series in one table, and the columns that tell them apart."""

import difflib
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.files.text import fold
from mgproblems.io.files.toml import toml_lines
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import is_number
from mgproblems.io.tables.times.columns import Times
from mgproblems.io.tables.times.timeline import Timeline
from mgproblems.io.tables.timestamps import HOUR_MS, MINUTE_MS
from mgproblems.model.series import Array

_MOST_LOOKED_AT = 200_000
_MOST_SHOWN = 8
_SERIES_NAME = re.compile(
    "(plant|site|meter|sensor|entity|statistic|device|inverter|turbine|building|station|channel|dir|direction|series"
    r"|scenario|anlage|zahler|kanal|richtung|compteur|contador|ean|nmi|mpan)(id|no|nr|number|nummer|name|code)?\W*"
)
_STATE_NAME = re.compile(
    ".*(tarif|qualit|status|flag|season|saison|weekday|wochentag|daytype|quarter|viertel).*"
    "|rate|tou|state|mode|shift|period|day|tag|jour|dia|dow|week|month|monat|year|jahr|hour|min|minutes?"
)
_STATE_LABEL = re.compile(
    "on|off|true|false|yes|no|start|stop|night|ht|nt|(on|off|mid)?peak|shoulder|am|pm|q[1-4]|measured|actual"
    r"|estimated|interpolated|forecast|week(day|end)|workday|holiday|winter|spring|summer|autumn|(day|tag|jour)\d*"
    "|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|(jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec).{0,6}"
)


class Stacking(NamedTuple):
    """The ``labels`` in each column that tells rows apart, and the ``where`` of each series.

    Rows that ``may_be_one`` series are read as that if ``where`` lists their labels.
    """

    labels: dict[str, list[str]]
    series: list[dict[str, list[str]]]
    may_be_one: bool = False

    def advice(self) -> str:
        """Return the cause and the remedy, as an error ends."""
        columns = " and ".join(
            f"{name!r} ({', '.join(map(repr, labels[:_MOST_SHOWN]))}{', ...' * (len(labels) > _MOST_SHOWN)})"
            for name, labels in self.labels.items()
        )
        advice = (
            f"the table holds several series, told apart by column {columns}. Choose one, as with "
            f"{where_line(self.series[0])}, and add up several with sum"
        )
        if self.may_be_one:
            is_short = all(len(each) <= _MOST_SHOWN for each in self.labels.values())
            listing = where_line(self.labels) if is_short else "all labels in where"
            return f"{advice}. If the rows are one series, say so with {listing}"
        may_be_time = all(re.fullmatch(r"\d{1,4}", label) for label in next(iter(self.labels.values())))
        return advice + ". If it is part of the time, name all parts in time_column" * may_be_time


def where_line(where: dict[str, list[str]]) -> str:
    """Return the key ``where`` as a case file has it."""
    return toml_lines({"where": {name: each[0] if len(each) == 1 else each for name, each in where.items()}})[0]


class Stacks:
    """The columns of a table that may label series: those whose few values recur and are no measurements."""

    def __init__(
        self, cells: Cells, times: Times, timeline: Timeline, wanted: Collection[int], chosen: Collection[int]
    ) -> None:
        self._cells, self._times, self._timeline, self._wanted, self._chosen = cells, times, timeline, wanted, chosen
        columns = {}
        for place in (place for place in cells.places[:40] if place not in (*times.places, *wanted)):
            if not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|.*\d:\d\d.*", cell) for cell in cells.sample(place)):
                codes, labels = cells.labelled(place)
                if 1 < len(labels) <= len(cells) / 2:
                    columns[place] = codes, labels
        self._columns = dict(sorted(columns.items(), key=lambda item: (not _are_words(item[1][1]), len(item[1][1]))))

    def at_same_times(self) -> Stacking | None:
        """Return what tells apart rows that share their times."""
        times_ms = self._timeline.starts_ms
        is_shared = pd.Series(times_ms).duplicated(keep=False).to_numpy() & np.isfinite(times_ms)
        order = np.flatnonzero(is_shared)[np.argsort(times_ms[is_shared], kind="stable")][:_MOST_LOOKED_AT]
        groups, rows, places = pd.factorize(times_ms[order])[0], self._timeline.in_cells(order), list[int]()
        while (
            len(order) and groups.max() and self._columns and len(places) < 3 and groups.max() + 1 < 0.95 * len(order)
        ):
            splits = {
                at: pd.factorize(groups * len(labels) + codes[rows])[0] for at, (codes, labels) in self._columns.items()
            }
            if splits[best := max(splits, key=lambda place: splits[place].max())].max() == groups.max():
                break
            groups, places = splits[best], [*places, best]
        if not places or groups.max() + 1 < 0.75 * len(order):
            return None
        codes, labels = self._columns[places[0]]
        # Two exports that overlap a little are one series, whatever marks them.
        if pd.Series(is_shared).groupby(codes := codes[self._timeline.in_cells(slice(None))]).mean().max() < 0.2:
            return None
        stacking = self._stacking(places)
        if len(places) > 1 or len(labels) > 100:
            return stacking
        return stacking._replace(
            series=[dict.fromkeys(stacking.labels, each) for each in _joined(labels, codes, times_ms)]
        )

    def at_other_times(self) -> Stacking | None:
        """Return what tells apart series whose times differ: they take turns, or follow in blocks with no dates."""
        places = [at for at, (_, labels) in self._columns.items() if not _is_state(self._cells.names[at], labels)]
        if not places:
            return None
        times_ms = self._timeline.stamps_ms() if self._times.stamps else np.arange(float(len(self._cells)))
        order = np.argsort(times_ms, kind="stable")[: np.count_nonzero(np.isfinite(times_ms))]
        if np.count_nonzero(np.diff(times_ms[order])) < 0.5 * len(order):
            return None
        words = [place for place in places if _are_words(self._columns[place][1])][:3]
        for group in [*([place] for place in places), *[words] * (len(words) > 1)]:
            may_be_one = self._weighed(group, times_ms[order], self._timeline.in_cells(order))
            if may_be_one is not None and not (may_be_one and set(group) <= set(self._chosen)):
                return self._stacking(group)._replace(may_be_one=may_be_one)
        return None

    def _weighed(self, places: list[int], times_ms: Array, rows: NDArray[np.intp]) -> bool | None:
        """Return whether rows that some columns tell apart may yet be one series, or None if they surely are."""
        codes, labels = self._columns[places[0]]
        for others, _ in map(self._columns.__getitem__, places[1:]):
            codes = pd.factorize(codes * len(codes) + others)[0]
        is_named = bool(_SERIES_NAME.fullmatch(fold(self._cells.names[places[0]])))
        are_names, is_in_blocks = is_named or _are_words(labels), np.count_nonzero(np.diff(codes)) < len(labels)
        step_ms = _own_step(times_ms, codes[rows]) if len(labels) <= 50 else None
        # Hours, shifts and days of the week come round too.
        if step_ms and (is_named or (step_ms < 23 * HOUR_MS if self._times.stamps else len(labels) <= 4)):
            distances_ms = np.diff(times_ms)
            if distances_ms[distances_ms > max(0.9 * step_ms, step_ms - 10 * MINUTE_MS)].sum() > 0.5 * np.ptp(times_ms):
                return False  # The rows come in bursts, one of each series.
            return bool(are_names or is_in_blocks or min(map(len, labels)) > 3 or self._zigzags(codes, rows)) or None
        if self._timeline.lengths_ms is not None:
            least_turns = len(labels) if is_in_blocks else max(0.25 * len(rows), 2 * len(labels))
            return (
                False if (are_names or is_in_blocks) and np.count_nonzero(np.diff(codes[rows])) >= least_turns else None
            )
        count = self._times.stamps.clock_ms if self._times.stamps else self._times.counter
        if self._times.kind in ("dated", "yearless") or not are_names or count is None:
            return (is_named and count is None) or None
        # A label that changes only where the hours begin anew may be a day's, or a series'.
        return bool((np.diff(count)[np.diff(codes) != 0] * np.sign(np.nanmedian(np.diff(count))) < 0).all()) or None

    def _zigzags(self, codes: NDArray[np.intp], rows: NDArray[np.intp]) -> bool:
        """Whether values are much nearer to the last of their own label than to a neighbour with another."""
        columns = (pd.Series(np.clip(self._cells.numbers(place, rows), -1e300, 1e300)) for place in self._wanted)
        return any(each.diff().abs().mean() > 1.5 * each.groupby(codes[rows]).diff().abs().mean() for each in columns)

    def _stacking(self, places: list[int]) -> Stacking:
        codes = pd.DataFrame({place: self._columns[place][0] for place in places}).drop_duplicates()
        series = [
            {self._cells.key(at): [self._columns[at][1][row[at]]] for at in places} for row in codes.to_dict("records")
        ]
        return Stacking({self._cells.key(place): self._columns[place][1] for place in places}, series)


def are_several_series(times: Array, numbers: Array) -> bool:
    """Whether rows that no column tells apart are of several series, rather than copies or finer readings of one."""
    is_known = np.isfinite(times) & np.isfinite(numbers)
    rows = pd.DataFrame({"time": times[is_known], "number": numbers[is_known]}).head(_MOST_LOOKED_AT)
    by_time = rows.groupby("time")["number"]
    if len(by_time) < 3 or (by_time.nunique() > 1).mean() < 0.2:
        return False
    begin_anew = np.count_nonzero(np.diff(rows["time"])) > 1.2 * len(by_time)
    # In one series a row is nearer to the next than to the one in its place at the next time. In several it is not.
    across_times = rows.groupby(by_time.cumcount())["number"].diff().abs().mean()
    return bool(begin_anew or across_times < 0.75 * by_time.diff().abs().mean())


def are_overlapping_blocks(times_ms: Array) -> bool:
    """Whether times begin anew, and then fall between the earlier ones."""
    rises_ms = np.diff(known_ms := times_ms[np.isfinite(times_ms)])
    blocks = np.append(0, np.cumsum(rises_ms * np.sign(np.sign(rises_ms).sum()) < -0.2 * np.ptp(known_ms)))
    if not 0 < blocks[-1] <= len(known_ms) / 8 or len(np.unique(known_ms)) < 0.8 * len(known_ms):
        return False
    turns = np.count_nonzero(np.diff(blocks[np.argsort(known_ms, kind="stable")]))
    return bool(turns > max(0.2 * len(known_ms), 4 * blocks[-1]))


def _is_state(name: str, labels: list[str]) -> bool:
    """Whether a column tells what holds at a time, as a tariff, a quality or a day does, by its name or its labels."""
    words = (re.sub(r"\W", "", fold(label)) for label in labels)
    return bool(_STATE_NAME.fullmatch(fold(name))) or all(map(_STATE_LABEL.fullmatch, words))


def _are_words(labels: list[str]) -> bool:
    return not any(map(is_number, labels))


def _own_step(times: Array, codes: NDArray[np.intp]) -> float | None:
    """Return the shortest step of any label, if each keeps its step where the others' rows come between its own.

    The labels of one series do not: a tariff or a quality pauses while another holds.
    """
    steps = []
    for code in np.flatnonzero(np.bincount(codes) >= 3):
        distances = np.diff(times[own := np.flatnonzero(codes == code)])
        step, around_others = np.median(distances), distances[np.diff(own) > 1]
        if len(around_others) < 2 or np.mean(np.abs(around_others - step) <= 0.2 * step) < 0.75:
            return None
        steps.append(float(step))
    return min(steps) if len(steps) > max(1, codes.max() / 2) else None


def _joined(labels: list[str], codes: NDArray[np.intp], times_ms: Array) -> list[list[str]]:
    """Group like labels of which one takes over where the other is absent, as a night rate does from a day's."""
    series: list[tuple[list[str], Any]] = []
    for code, label in enumerate(labels):
        own_ms = times_ms[codes == code]
        free = [each for each in series if not np.isin(own_ms, each[1]).any()]
        best = max(free, key=lambda each: _likeness(each[0][0], label), default=None)
        if best and _likeness(best[0][0], label) >= 0.5:
            series[[each is best for each in series].index(True)] = [*best[0], label], np.append(best[1], own_ms)
        else:
            series.append(([label], own_ms))
    return [names for names, _ in series]


def _likeness(label: str, other: str) -> float:
    return max(
        difflib.SequenceMatcher(None, label[:60], other[:60]).ratio(), 0.5 * (label.split()[:1] == other.split()[:1])
    )

"""Finding the columns that hold a table's times, by their names and by how their cells run."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from mgproblems.io.files.text import fold
from mgproblems.io.tables.cells import Cells
from mgproblems.io.tables.numbers import is_number
from mgproblems.io.tables.options import Undecided
from mgproblems.io.tables.times.dates import DAY_WORDS, has_clock, holds_dates, holds_day_numbers, read_dates
from mgproblems.io.tables.times.stated_zones import is_named_local, stated_zone
from mgproblems.io.tables.times.zones import forward
from mgproblems.io.tables.timestamps import DAY_MS, NULL_DATE, is_clock, read_clock, serial_times
from mgproblems.model.series import Array

_HOUR_WORDS = "hours?|hr|hh?|he|hourending|hourbeginning|hourofday|stunde|heure|hora|ora|uur|godzina|час|小时|时"
_TIME_WORDS = "time|timestamp|datetime|date|zeit|uhrzeit|zeitstempel|datum|fecha|temps|tijd|время|дата|时间|日期|时刻"
HOUR_NAME = re.compile(rf"({_HOUR_WORDS})(utc|gmt|local|lst)?([\[(].*)?")
DAY_OF_YEAR = re.compile(r"(doy|dayof(the)?year|julian(day)?|j(ul)?day|y(ear)?day|tagdesjahres)([\[(].*)?")
HOUR_OF_YEAR = re.compile(
    r"(h(ou)?rs?(of|in)(the)?year|hoy|(year|annual)hour|jahresstunde|stunde(des|im)jahr(es)?)\b.*"
)
HALF_OF_DAY = re.compile(r"[ap]\.? ?m\.?", re.I)
_TIME_NAME = re.compile(rf"({_TIME_WORDS}|unixtime|epoch)(utc|local)?([\[(].*)?")
_YEAR = re.compile(r"y+|yr|year|j+|jahr|jaar|rok|an+o|annee|vuosi|год|年")
_MONTH = re.compile(r"mm?|mn|mon?|mth|month|monat|mois|maand|mese?|miesiac|mesic|mane?a?d|kuukausi|месяц|月")
_DAY = re.compile(r"dd?|do?m|dy|tt|day|dayofmonth|tag|jour|dag|dia|giorno|dzien|den|paiva|день|日")
_MINUTE = re.compile(r"minut(es?|en|[aoi]|os)|minuut|min?|分")
_INTERVAL = re.compile(r".*(interval|quart|cuarto|viertel|kwartier|period|slot).*|qh?")
_COUNTER = re.compile(r"t|step|period|interval")
_PACKED_CLOCK = re.compile(r"hhmm|h(ou)?rmin(ute)?|hrmn|[ecmpl]st|utc|gmt")
_UNIX = re.compile(r"(?<![a-z])(start|date|unix)?(time(stamp)?|date|ts|epoch|unix|start|zeit)(?![a-z])")
_ENDS = "end|ending|ended|ende|to|until|till?|bis|fin|fine|final|fim|he|hasta|até|tot|einde?|stop|slutt?|koniec|loppu"
_END = re.compile(
    rf"\b({_ENDS})\b|(hour|time|date|period|perioden?|intervall?|zeit|zeitraum|mess|valid)(ei?nd|to\b|bis\b)"
    r"|((?<!s)(?<!tr)(?<!week)end|\b(eind|slutt?|stop|to))(time|zeit|tijd|tid|dat[aeou])|结束"
)
_START = re.compile(r"start|begin|from|von|\b(van|fra|från|desde|in[ií]cio|inizio|d[eé]but|alku\w*)\b")
_BOOKKEEPING = re.compile("revis|publi|creat|updat|modif|insert|ingest|receiv|export|download|retriev|erstellt|aktuali")
_FIRST_ROWS = 3000


def named_label(name: str) -> str:
    """Return ``"start"`` or ``"end"`` if a column's name says which its times are."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\d_]", " ", name).casefold()
    return "start" if _START.search(words) else "end" if _END.search(words) else ""


def is_time_part(name: str) -> bool:
    """Whether a name is that of a time, or of a part of one."""
    words = (
        _TIME_NAME,
        HOUR_NAME,
        DAY_OF_YEAR,
        _YEAR,
        _MONTH,
        _DAY,
        _MINUTE,
        re.compile(r"(date|datum|fecha).*|.*date"),
    )
    return len(name := fold(name)) > 1 and name != "min" and any(each.fullmatch(name) for each in words)


def periods_a_day(numbers: Array) -> int | None:
    """Return into how many parts numbers from 0 or 1 cut a day, which may have an hour more or less."""
    if not len(known := numbers[np.isfinite(numbers)]) or known.min() not in (0, 1) or (known % 1).any():
        return None
    count = known.max() + (known.min() == 0)
    return next((periods for periods in (24, 48, 96, 288) if count * 24 / periods in (23, 24, 25)), None)


def intervals_an_hour(hours: Array, numbers: Array) -> int | None:
    """Return into how many intervals numbers from 0 or 1 cut each of several hours, if they do."""
    is_known = np.isfinite(hours) & np.isfinite(numbers)
    hours, numbers = hours[is_known], numbers[is_known]
    counted, pairs = np.unique(numbers), len(np.unique(hours + 1j * numbers))
    if len(counted) not in (2, 3, 4, 6, 12) or counted[0] not in (0, 1) or (np.diff(counted) != 1).any():
        return None
    # A tariff's period or a year's quarter has one number in an hour.
    is_each_hour_cut = pairs > max(len(np.unique(hours)) - 2, 1) * len(counted)
    return len(counted) if is_each_hour_cut and np.diff(numbers)[np.diff(hours) == 0].any() else None


def find_time_columns(cells: Cells, places: list[int], is_zoned: bool) -> tuple[int, ...]:
    """Return those of some places that hold the times, from the largest part to the smallest.

    Where a zone is given, times in UTC are preferred to local ones, and those to times that say neither.
    """
    search = _Search(cells, places, is_zoned)
    found = search.dated() or search.undated()
    return (*found, *[place for place in places if found and cells.mostly(place, HALF_OF_DAY.fullmatch)][:1])


class _Search:
    def __init__(self, cells: Cells, places: list[int], is_zoned: bool) -> None:
        self.cells, self.is_zoned = cells, is_zoned
        self.names = {place: fold(cells.names[place]) for place in places if cells.sample(place)}
        self.clocks = sorted((place for place in self.names if cells.mostly(place, is_clock)), key=self.preference)
        self.hours = [place for place in self.named(HOUR_NAME) if cells.mostly(place, re.compile(r"\d").search)]

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [place for place, name in self.names.items() if pattern.fullmatch(name)]

    def preference(self, place: int) -> tuple[bool, ...]:
        """Rank a column of times: one that changes, is about the row, holds starts, and has a plain name."""
        is_constant, is_end = len(set(self.cells.sample(place))) == 1, named_label(self.cells.names[place]) == "end"
        return is_constant, bool(_BOOKKEEPING.search(self.names[place])), is_end

    def dated(self) -> tuple[int, ...]:
        cells, named = self.cells, self.named(_TIME_NAME)
        dates = [
            place for place in self.names if holds_dates(cells, place) and not cells.mostly(place, NULL_DATE.match)
        ]
        stamps = sorted((place for place in dates if has_clock(cells, place)), key=self.preference)
        days = [place for place in dates if place not in stamps]
        if not dates:
            numbered = [
                at for at, name in self.names.items() if DAY_WORDS.search(name) and holds_day_numbers(cells, at)
            ]
            # A day's total does not go on by one.
            days = [
                at
                for at in numbered
                if at in named + self.named(_DAY) or (np.abs(np.diff(self.numbers(at))) == 1).any()
            ]
        days.sort(key=lambda place: (self.preference(place)[1], place not in named, cells.mostly(place, is_number)))
        parts = (
            self.calendar()
            if not stamps and all(at not in named and cells.mostly(at, is_number) for at in days)
            else ()
        )
        if len(parts) > 2 or (parts and not days):
            return (*parts, *self.within_day(parts[-1], parts))
        is_lesser = not stamps or any(self.preference(stamps[0])[:2])
        if days and is_lesser and (rest := self.within_day(days[0], (*dates, *days))):
            return (self.date_beside(days, rest[0]), *rest)
        return (self.one_of(stamps),) if stamps else tuple(days[:1])

    def undated(self) -> tuple[int, ...]:
        cells = self.cells
        unix = [at for at in self.names if _UNIX.search(cells.names[at].casefold()) and self.holds_unix_times(at)]
        serial = [place for place in self.names if self.holds_fractions_of_days(place)]
        counters = [at for at in (*self.named(HOUR_OF_YEAR), *self.named(_COUNTER)) if cells.mostly(at, is_number)]
        unread = [at for at in self.names if cells.mostly(at, re.compile(r"\d.{0,30}\d:\d\d").match)]
        likeliest = (
            serial + self.clocks + sorted(unix, key=self.preference) + self.named(_TIME_NAME) + self.named(HOUR_OF_YEAR)
        )
        return tuple((likeliest + self.hours + counters + unread)[:1])

    def numbers(self, place: int) -> Array:
        numbers = self.cells.numbers(place, slice(_FIRST_ROWS))
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def holds_unix_times(self, place: int) -> bool:
        return self.cells.mostly(place, is_number) and bool((serial_times(self.numbers(place)) or (0, False))[1])

    def holds_fractions_of_days(self, place: int) -> bool:
        """Whether a column runs as a spreadsheet's times do: by whole minutes, which are no round numbers of days."""
        if not self.cells.mostly(place, re.compile(r"[3-6]\d{4}([.,]\d+)?").fullmatch):
            return False
        minutes = np.abs(np.diff(self.numbers(place))) * 1440
        return bool(
            len(minutes) > 1
            and np.mean(np.isclose(minutes, np.round(minutes), 0, 0.01) & (minutes < 61) & (minutes > 0.5)) > 0.9
        )

    def counts(self, least: float, most: float) -> list[int]:
        """Return the columns of whole numbers within a range."""

        def fits(cell: str) -> bool:
            return bool(re.fullmatch(r"\d{1,4}(\.0+)?", cell)) and least <= float(cell) <= most

        return [place for place in self.names if np.mean(list(map(fits, self.cells.sample(place)))) > 0.9][:12]

    def calendar(self) -> tuple[int, ...]:
        """Return the year if there is one, and the month and day, or the day of the year."""
        years = [place for place in self.counts(1700, 2200) if place in self.named(_YEAR)][:1]
        days, months = self.named(_DAY), self.named(_MONTH)
        if of_year := self.named(DAY_OF_YEAR) * (not (months and days)) or days * (bool(years) and not months):
            return (*years, of_year[0])
        is_month = (
            self.cells.mostly(at, re.compile(r"(0?\d|1[012])(\.0+)?|[^\W\d]{3,}\.?").fullmatch) for at in months
        )
        for month, day in itertools.product(itertools.compress(months, is_month), self.counts(1, 31)):
            if day in days and (len(self.names[month]) > 2 or _direction(self.cells, month, day, is_named=True)):
                return (*years, month, day)
        for month, day in itertools.product(self.counts(1, 12), self.counts(1, 31)):
            if month != day and _direction(self.cells, month, day, is_named=False):
                beside = {min(month, day) - 1, max(month, day) + (day < month)} & set(self.counts(1900, 2100))
                return (*(years or sorted(beside))[:1], month, day)
        return ()

    def within_day(self, day_place: int, taken: tuple[int, ...]) -> tuple[int, ...]:
        """Return a column of times of day, or one of hours or periods and perhaps one of minutes or intervals."""
        if self.clocks:
            return (self.clocks[0],)
        is_same_day = np.diff(self.cells.labelled(day_place, slice(_FIRST_ROWS))[0]) == 0
        named = self.hours + self.named(_TIME_NAME) + self.named(_PACKED_CLOCK)
        by_values = (at for at in sorted(self.counts(0, 2400), key=self.preference) if self.counts_day(at, is_same_day))
        hour = next((place for place in itertools.chain(named, by_values) if place not in taken), None)
        if hour is None:
            return ()
        hours, free = self.numbers(hour), [place for place in self.counts(0, 60) if place not in (*taken, hour)]
        minutes = [
            at for at in free if _MINUTE.fullmatch(self.names[at]) or _runs_through_hours(hours, self.numbers(at))
        ]
        # Only its name tells a column of intervals from one of numbered plants.
        intervals = [
            at for at in free if _INTERVAL.fullmatch(self.names[at]) and intervals_an_hour(hours, self.numbers(at))
        ]
        return (hour, *(minutes + intervals)[:1])

    def counts_day(self, place: int, is_same_day: NDArray[np.bool_]) -> bool:
        """Whether a column runs evenly through each date: as hours, as periods, or as times such as 0015."""
        numbers = self.numbers(place)
        is_packed = np.nanmax(numbers) >= 2300 and not (numbers % 100 >= 60).any()
        rises = np.abs(np.diff(numbers // 100 * 60 + numbers % 100 if is_packed else numbers))[is_same_day]
        if not len(rises := rises[rises > 0]):
            return False
        is_named = re.search(r"(hour|hr|stunde|heure|hora)(ending|beginning)?$", self.names[place])
        is_even = np.mean(rises == (step := np.median(rises))) > 0.9
        return bool(is_even and (not 60 % step if is_packed else step == 1 and (is_named or periods_a_day(numbers))))

    def date_beside(self, days: list[int], clock_place: int) -> int:
        """Return the first of some columns of dates that changes just where the times of day begin anew."""
        if len(days) == 1:
            return days[0]
        clock_ms = [read_clock(cell)[0] for cell in self.cells.texts(clock_place, slice(_FIRST_ROWS))]
        is_new_day = np.abs(np.diff(clock_ms)) > DAY_MS / 2
        changes = {place: np.diff(self.cells.labelled(place, slice(_FIRST_ROWS))[0]) != 0 for place in days}
        return min(days, key=lambda place: np.count_nonzero(changes[place] != is_new_day) * is_new_day.any())

    def one_of(self, stamps: list[int]) -> int:
        """Choose among columns of full times, by what they say of their zones, or else take the starts."""
        cells = self.cells
        if len(stamps := [at for at in stamps if self.preference(at) == self.preference(stamps[0])]) == 1:
            return stamps[0]
        read = {at: read_dates(cells, at, None) for at in stamps}
        ranks = {}
        for place, each in read.items():
            is_stated = (stated := stated_zone(cells, [place])) and stated.zone and stated.is_firm
            tells_zone = is_stated or (each and each.offset_ms is not None and np.isfinite(each.offset_ms).any())
            is_local, is_plain = is_named_local(cells.names[place]), bool(_TIME_NAME.fullmatch(self.names[place]))
            is_start = named_label(cells.names[place]) == "start"
            ranks[place] = (tells_zone and self.is_zoned, is_local, is_plain or is_start, not tells_zone)
        best, other, *_ = sorted(stamps, key=lambda place: tuple(map(bool, ranks[place])), reverse=True)
        best_ms, other_ms = (each.midnight_ms + each.clock_ms for each in (read[best], read[other]) if each)
        if ranks[best] != ranks[other] or not ranks[best][3] or np.mean(best_ms == other_ms) > 0.9:
            return best
        for place, start_ms, end_ms in ((best, best_ms, other_ms), (other, other_ms, best_ms)):
            if np.mean(start_ms[forward(start_ms)][1:] == end_ms[forward(start_ms)][:-1]) > 0.9:
                return place
        raise Undecided(
            f"{cells.path}: {cells.key(best)!r} and {cells.key(other)!r} hold different times; say which to use, as "
            f'with time_column = "{cells.key(best)}".',
            "these are the times that count",
            time_column=best + 1,
        )


def _direction(cells: Cells, month_place: int, day_place: int, is_named: bool) -> bool:
    """Whether two columns follow the calendar, either way. Without names, a month must be seen to end."""
    for way in (1, -1):
        month, day = (np.clip(cells.numbers(place), 0, 99)[::way] for place in (month_place, day_place))
        months_on, days_on = np.diff(month) % 12, np.diff(day)
        is_turn = (months_on == 1) & (day[:-1] >= 28) & (day[1:] == 1)
        changes = np.count_nonzero((months_on > 0) | (np.abs(days_on) > 0))
        if (is_turn | ((months_on == 0) & (days_on == 1))).sum() >= 0.9 * changes and (is_named or is_turn.any()):
            return True
    return False


def _runs_through_hours(hours: Array, minutes: Array) -> bool:
    rises = np.abs(np.diff(minutes))[np.diff(hours) == 0]
    return bool(
        len(rises) > len(hours) / 3 and np.nanmax(minutes) >= 30 and np.mean(rises == rises[0]) > 0.9 and rises[0]
    )

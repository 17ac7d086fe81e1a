"""The zone that a table states for its times: in a column's name or unit, or in its title rows and footers."""

import contextlib
import datetime
import re
import zoneinfo
from collections.abc import Iterator, Sequence

from mgproblems.io.tables.cells import Cells, StatedZone
from mgproblems.io.tables.times.zones import fixed_zone
from mgproblems.io.tables.timestamps import HOUR_MS, MINUTE_MS

STANDARD_TIME = StatedZone(None, "standard time")
"""Stands for a site's own standard time, all year."""

_OFFSET = r"(?P<sign>[+-])?\s*(?P<h>\d\d?)(?::?(?P<m>[0-5]\d)|(?P<fraction>\.\d+))?(?!\d)"
_UTC = re.compile(
    rf"(?:(?<![a-z])|(?<=time|date|zeit)|(?<=stamp))(?:utc|gmt|zulu|universal time|weltzeit|temps universel)"
    rf"(?:(?![a-z])|(?=time|date|zeit))\s*(?:(?=[+-]){_OFFSET})?"
)
_ZONE_NAME = re.compile(r"\b[A-Z][a-z]{2,9}/[A-Z][\w+/-]{2,30}")
_ZONE_KEY = re.compile(r"\W*(time[ _]?zone|tz|zeitzone|fuseau horaire|utc[ _]offset(?P<seconds>_seconds)?)\s*[:=]?\s*")
_ABOUT_TIMES = re.compile(r"time|date|stamp|hour|zeit|heure|hora|tijd|\buur")
_AFTER_CLOCK = re.compile(r"\d:\d\d\W{0,3}(?:[ap]m\W{0,3})?(?:utc|gmt)")
_LOCAL = re.compile(r"local|lokal|ortszeit")
# "GMT/BST" and "(UTC+01:00) Amsterdam" name a place, whose clocks may change.
_OF_A_PLACE = re.compile(r"\bbst\b|\bdst\b|daylight|summer|(?:utc|gmt)[-+\d: ]+\) *[a-z]")
_CLOCK_PAIRS = {
    r"\b(CET/CEST|CET/CEDT|MEZ/MESZ)\b": "Europe/Brussels",
    r"\b(EET/EEST)\b": "Europe/Helsinki",
    r"\b(WET/WEST|GMT/BST)\b": "Europe/London",
}
# "Pacific Standard Time" is also what some systems call the zone, summer time and all.
_STANDARD_TIME = re.compile(
    r"\bLST\b|(?i:(?:local |\bin |\bare |[(\[]|: )standard time|(?:normal|winter) ?(?:zeit|time|tijd|tid)"
    r"|heure d.hiver|ora solare|horario de invierno)"
)
_SUMMER_TIME = re.compile(r"(?i)s[ou]mm[ea]r|zomer|d.été|legale|verano")
# Anywhere but after a word for time, UT may be Utah.
_UT = re.compile(r"((?i:time|hour|zeit|uur|tijd|heure|hora)s?)[\W_]{1,3}(?:(?:are|is) )?(?:in )?UT(?![A-Za-z])")
_CLOCK_WORD = re.compile(
    r"(?<![A-Z])(?:(?:[ECMPAHN]|A[ECWK]|NZ)[SD]T|[CEW]ES?T|MES?[ZT]|[BIJK]ST|SAST|MSK|[SH][GK]T|[ECW]AT)(?![A-Z])"
    r"|\b[A-Z][a-z]+ (?:Standard|Daylight) Time"
)


def stated_zone(cells: Cells, places: Sequence[int], zone_label: str = "") -> StatedZone | None:
    """Return the zone that the table gives for the times in some columns. A ``zone_label`` counts as a title row."""
    headings = [f"{cells.names[place]} {cells.units[place]}".strip() for place in reversed(places)]
    is_local = any(map(is_named_local, headings))
    for heading in headings:
        if name := next((name for pair, name in _CLOCK_PAIRS.items() if re.search(pair, heading)), None):
            return StatedZone(zoneinfo.ZoneInfo(name), heading)
        if zone := _zone_in(re.sub(r"(?<=[ _(\[])(Z|UT|TU)[)\]]?$", "UTC", heading)):
            return StatedZone(zone, heading, not is_local and not _OF_A_PLACE.search(heading.casefold()))
    titles = [_UT.sub(r"\1 UTC", title) for title in (zone_label, *cells.titles, *cells.footers)]
    statements = (found for found in _title_statements(titles) if is_named_local(found.words) == is_local)
    if found := cells.zone or max(statements, key=lambda found: found.is_firm, default=None):
        return found
    texts = [*headings, *(title for title in titles if _ABOUT_TIMES.search(title.casefold()))]
    if any(_STANDARD_TIME.search(text) and not _SUMMER_TIME.search(text) for text in texts):
        return STANDARD_TIME
    # Many write EST all year round. A name after a time of day tells when the file was made.
    words = [word for text in texts if not re.search(r"\d:\d\d", text) for word in _CLOCK_WORD.findall(text)]
    return StatedZone(None, "/".join(dict.fromkeys(words)), False) if words else None


def is_named_local(name: str) -> bool:
    """Whether a name says that times are local."""
    return bool(_LOCAL.search(name.casefold()))


def _title_statements(titles: Sequence[str]) -> Iterator[StatedZone]:
    rows = [[cell.strip()[:300] for cell in title.split("\t")[:100]] for title in titles]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            if key := _ZONE_KEY.match(cell.casefold()):
                values = [cell[key.end() :], *row[place + 1 : place + 2], *below[place : place + 1]]
                yield from _keyed_zone(cell, values, bool(key["seconds"]))
                continue
            for clause in re.split(r"[,;]", cell):
                words = clause.casefold()
                if _ABOUT_TIMES.search(words) and not _AFTER_CLOCK.search(words) and (zone := _zone_in(clause)):
                    is_firm = not _OF_A_PLACE.search(words) and not re.search(r"zone|local", words)
                    yield StatedZone(zone, clause.strip(), is_firm)


def _keyed_zone(key: str, values: list[str], is_in_seconds: bool) -> Iterator[StatedZone]:
    """Give the zone that stands after a key such as "Time Zone", beside it or under it."""
    for value in filter(None, values):
        words = key if value in key else f"{key} {value}"
        if is_in_seconds and re.fullmatch(r"[+-]?\d{1,5}", value) and abs(int(value)) < 15 * 3600:
            yield StatedZone(fixed_zone(int(value) * 1000), words)
        elif (number := re.fullmatch(_OFFSET, value)) and (zone := _offset_zone(number)):
            yield StatedZone(zone, words, ":" not in value)
        elif zone := _zone_in(value):
            yield StatedZone(zone, words, value.casefold() == "utc")
        else:
            continue
        return


def _zone_in(text: str) -> datetime.tzinfo | None:
    if name := _ZONE_NAME.search(text):
        with contextlib.suppress(KeyError, ValueError, OSError):
            return zoneinfo.ZoneInfo(name[0])
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC|GMT)(?=[A-Z][a-z])", " ", text).casefold().replace("−", "-")
    found = _UTC.search(words)
    return _offset_zone(found) if found and "offset" not in words else None


def _offset_zone(found: re.Match[str]) -> datetime.tzinfo | None:
    size_ms = (int(found["h"] or 0) + float(found["fraction"] or 0)) * HOUR_MS + int(found["m"] or 0) * MINUTE_MS
    return fixed_zone(-size_ms if found["sign"] == "-" else size_ms) if size_ms < 15 * HOUR_MS else None

"""What is known of some services' exports, though the files do not say it in words."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from mgproblems.io.tables.cells import Cells, StatedZone
from mgproblems.io.tables.numbers import to_number
from mgproblems.model.errors import InputError

MARKET_TIME = StatedZone(datetime.timezone(datetime.timedelta(hours=10)), "Australia's market time")


class _Service(NamedTuple):
    """An export, known by a ``sign`` among its titles, header, first row and footers."""

    sign: str
    zone: StatedZone | None = None
    time_label: str | None = None
    units: tuple[tuple[str, str], ...] = ()


_SERVICES = (
    _Service(r"Radiation database:\s*PVGIS|^PVGIS \(c\)", StatedZone(datetime.UTC, "PVGIS"), "within"),
    _Service(r"^NSRDB\t", None, "within"),
    # Germany's weather service wrote some records before 2000 in CET, and its daily ones have no time of day.
    _Service(r"^STATIONS_ID\tMESS_DATUM\t.*\n\d+\t20\d{8}", StatedZone(datetime.UTC, "DWD")),
    _Service(r"\bSETTLEMENTDATE\t.*\bRRP\b", MARKET_TIME, "end", (("RRP", "$/MWh"), ("TOTALDEMAND", "MW"))),
    _Service(r"^Identifiant PRM\b(?s:.*)Courbe de charge(?s:.*)^Horodate\t", None, "end"),
)
_TMY3_MARKER = -9900


def as_its_service_means(cells: Cells) -> Cells:
    """Add the zone, the label, the units and the marker of a known export."""
    text = "\n".join([*cells.titles, "\t".join(cells.names), "\t".join(cells.row(0)), *cells.footers])
    station = next((title.split("\t") for title in reversed(cells.titles) if title), [])
    if len(station) >= 7 and cells.lookup.find("Date (MM/DD/YYYY)") and cells.lookup.find("Time (HH:MM)"):
        if not -12 <= (offset_h := to_number(station[-4].replace(",", "."), ".")) <= 14:
            raise InputError(f"{cells.path}: a TMY3 file's fourth cell is the hours ahead of UTC; give one such as -5.")
        offset = datetime.timezone(datetime.timedelta(hours=offset_h))
        marked = {place: cells.numbers(place) == _TMY3_MARKER for place in cells.places}
        columns = [
            np.where(marked[at], "missing", cells.texts(at)) if marked[at].any() else cells.columns[at] for at in marked
        ]
        return cells.replace(columns=columns, zone=StatedZone(offset, "TMY3"))
    for service in (each for each in _SERVICES if re.search(each.sign, text, re.M | re.I)):
        units = [dict(service.units).get(name.upper(), own) for name, own in zip(cells.names, cells.units, strict=True)]
        return cells.replace(units=units, zone=service.zone, time_label=service.time_label)
    return cells


def is_mean_of_step_before(cells: Cells, name: str) -> bool:
    """Open-Meteo's light is a mean up to the row's time, and its other weather is that at the time."""
    is_open_meteo = any("elevation\tutc_offset_seconds" in title for title in cells.titles)
    return is_open_meteo and bool(re.search(r"(radiation|irradiance)(?!_instant|_sum)", name))


def has_totals_at_ends(cells: Cells, time_name: str) -> bool:
    """Home Assistant's statistics label a period by its start, but give the total at its end."""
    return time_name in ("start", "start_ts") and any(map(cells.lookup.find, ("statistic_id", "metadata_id")))

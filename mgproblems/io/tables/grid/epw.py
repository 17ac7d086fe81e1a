"""EnergyPlus weather files (EPW), whose columns get pvlib's names."""

import datetime
import re

import numpy as np

from mgproblems.io.tables.cells import Cells, Layout, StatedZone
from mgproblems.io.tables.grid.plain import cells_from
from mgproblems.io.tables.grid.rows import Rows
from mgproblems.io.tables.numbers import to_number
from mgproblems.io.tables.times.daylight import middle_of_daylight_h
from mgproblems.model.errors import InputError
from mgproblems.model.series import Array

_TIME_NAMES = ("source_year", "month", "day", "hour", "minute")
# Each field's unit, and the number from which on it stands for no reading.
_FIELDS = {
    "data_source_unct": ("", np.inf),
    "temp_air": ("°C", 99.9),
    "temp_dew": ("°C", 99.9),
    "relative_humidity": ("%", 999),
    "atmospheric_pressure": ("Pa", 999_999),
    **dict.fromkeys(("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"), ("W/m²", 9999)),
    **dict.fromkeys(("global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"), ("lux", 999_900)),
    "zenith_luminance": ("cd/m²", 9999),
    "wind_direction": ("°", 999),
    "wind_speed": ("m/s", 999),
    **dict.fromkeys(("total_sky_cover", "opaque_sky_cover"), ("tenths", 99)),
    "visibility": ("km", 9999),
    "ceiling_height": ("m", 99_999),
    **dict.fromkeys(("present_weather_observation", "present_weather_codes"), ("", np.inf)),
    "precipitable_water": ("mm", 999),
    "aerosol_optical_depth": ("", 0.999),
    "snow_depth": ("cm", 999),
    "days_since_last_snowfall": ("days", 99),
    "albedo": ("", 999),
    "liquid_precipitation_depth": ("mm", 999),
    "liquid_precipitation_quantity": ("h", 99),
}
_LABELS = ("source_year", "data_source_unct", "present_weather_observation", "present_weather_codes")
_PVGIS = re.compile(r"^LOCATION\W+unknown\W+unknown\W+ECMWF/ERA|Irradiance Time Offset")
# Light that is read at the hour's end, and not as its mean, is half an hour off. Fewer days show only the weather.
_MOST_OFF_H, _LEAST_DAYS = 0.75, 28


def epw_cells(rows: Rows) -> Cells | None:
    """Return an EPW file's records, labelled by their starts. They have no year, unless they fill more than one."""
    firsts = ["".join(cells[:1]).strip().upper() for cells in rows.preview[:20]]
    if not {"LOCATION", "DATA PERIODS"} <= set(firsts):
        return None
    periods = firsts.index("DATA PERIODS")
    if (per_hour := to_number("".join(rows.preview[periods][2:3]), ".")) not in (
        1,
        2,
        3,
        4,
        5,
        6,
        10,
        12,
        15,
        20,
        30,
        60,
    ):
        raise InputError(f"{rows.path}: DATA PERIODS counts the records in an hour; give one such as 1.")
    cells = cells_from(rows, periods + 1, [*_TIME_NAMES, *_FIELDS], "." if rows.delimiter == "," else None)
    if not len(cells):
        raise InputError(f"{rows.path} is an EPW file with no records; download it again.")
    for place, (_, marker) in enumerate(_FIELDS.values(), start=len(_TIME_NAMES)):
        if (is_marker := np.isfinite(numbers := cells.numbers(place)) & (numbers >= marker)).any():
            cells.columns[place] = np.where(is_marker, "missing", cells.texts(place))
    hours, minutes = cells.numbers(3), cells.numbers(4)
    if (hours == 0).any():
        raise InputError(f"{cells.describe(int(np.argmax(hours == 0)))}: EPW's hours run from 1 to 24; correct it.")
    # Hourly files write the minute as 0 or 60, and mean the same.
    cells.columns[3:5] = hours - 1, np.where((minutes > 0) & (per_hour > 1), minutes, 60) - 60 // per_hour
    middle_h = cells.columns[3] + cells.columns[4] / 60 + 0.5 / per_hour
    return cells.replace(
        names=["year" if len(cells) > 366 * 24 * per_hour else cells.names[0], *cells.names[1:]],
        units=[""] * len(_TIME_NAMES) + [unit for unit, _ in _FIELDS.values()],
        layout=(Layout.EPW,),
        settled={"time_label": "start", "time_column": None},
        zone=_zone(cells, rows.preview[firsts.index("LOCATION") : periods], middle_h),
        labels=_LABELS,
    )


def _zone(cells: Cells, head: list[list[str]], middle_h: Array) -> StatedZone:
    """Return the offset that the file states, unless its sun belies it. PVGIS may write UTC under the site's offset."""
    location = ",".join(cell.replace(",", ".") for cell in head[0]).rstrip(", ").split(",")
    place = max(8, len(location) - 2)  # A place's name may hold a comma.
    longitude, zone_h = (to_number("".join(location[each:][:1]), ".") for each in (place - 1, place))
    if not -12 <= zone_h <= 14:
        raise InputError(f"{cells.path}: the ninth cell of LOCATION is the hours ahead of UTC; give one such as 1.0.")
    with np.errstate(invalid="ignore"):
        day_of_year = (cells.numbers(1) - 1) * 30.4 + cells.numbers(2)
        season = 2 * np.pi * (day_of_year - 81) / 365
        equation_of_time_h = (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)) / 60
        solar_h = middle_h + longitude / 15 + equation_of_time_h
    if is_pvgis := bool(_PVGIS.search(text := "\n".join(map(",".join, head)))):
        # Where PVGIS does not say when in the hour it took the light, that is between its start and its middle.
        solar_h += 0.5 + float((re.findall(r"Time Offset \(h\): ?(-[01](?:\.\d+)?)", text) or [-0.75])[0])
    noon_h = middle_of_daylight_h(solar_h, cells.numbers(cells.names.index("ghi"))) if len(cells) >= 24 else None
    if noon_h is not None:
        off_h = {each: abs((noon_h - each) % 24 - 12) for each in ((zone_h, 0) if is_pvgis else (zone_h,))}
        zone_h = min(off_h, key=off_h.__getitem__)
        if off_h[zone_h] > _MOST_OFF_H and len(np.unique(day_of_year)) >= _LEAST_DAYS:
            return StatedZone(None, f"UTC{zone_h:+g}, though its sun fits UTC{(round(noon_h) - 1) % 24 - 11:+d}")
    return StatedZone(datetime.timezone(datetime.timedelta(hours=zone_h)), f"UTC{zone_h:+g}")

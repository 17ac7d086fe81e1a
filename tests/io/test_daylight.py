"""The sun as a check on a table's clock."""

import re

import numpy as np
import pandas as pd
import pytest
from format_files import YEAR, epw
from sample_files import put
from time_cases import refusal, rows, site

from mgproblems.io import likely_slips, load_case

PVGIS = "unknown,-,unknown,ECMWF/ERA,unknown"
STATION = "Nowhere,-,XXX,Invented,0"


def sun(hours, noon_h):
    return np.round(800 * np.maximum(np.cos(2 * np.pi * (np.asarray(hours) - noon_h) / 24), 0))


def weather(folder, source, longitude, stated_h, true_h, minute=30, comment="", times=YEAR, light=None):
    """Write an EPW file whose clock is ``true_h`` ahead of UTC, and whose light is that at some minute of each hour."""
    lines = epw(times).splitlines()
    lines[0], lines[6] = f"LOCATION,{source},45,{longitude},{stated_h},250", f"COMMENTS 2,{comment}"
    light = sun(times.hour + minute / 60, 12 - longitude / 15 + true_h) if light is None else light
    for number, ghi in enumerate(light, start=8):
        fields = lines[number].split(",")
        lines[number] = ",".join([*fields[:13], str(ghi), *fields[14:]])
    return put(folder, "\n".join(lines), "site.epw")


def brightest_utc_hour(path, keys=""):
    form = f'{{ file = "{path.name}", column = "ghi"{keys} }}'
    case, _ = site(path.parent, 'start = "2023-01-02"\nsteps = 24\ntimezone = "UTC"', [form])
    return case.loads[0].power_kw.argmax()


@pytest.mark.parametrize("times", [YEAR, YEAR[:72]], ids=["year", "days"])
@pytest.mark.parametrize(
    ("source", "minute", "comment"),
    [(PVGIS, 10, ""), (PVGIS, 30, "Irradiance Time Offset (h):-0.5"), (STATION, 0, "Irradiance Time Offset (h):-1")],
)
@pytest.mark.parametrize(("longitude", "stated_h", "noon_utc"), [(11, 1, 11), (-79, -5, 17), (116, 8, 4), (-4, 0, 12)])
@pytest.mark.parametrize("is_in_utc", [True, False])
def test_the_sun_tells_the_clock_of_pvgis(
    tmp_path, is_in_utc, longitude, stated_h, noon_utc, source, minute, comment, times
):
    path = weather(tmp_path, source, longitude, stated_h, 0 if is_in_utc else stated_h, minute, comment, times)
    assert brightest_utc_hour(path) == noon_utc


@pytest.mark.parametrize(
    ("longitude", "stated_h", "true_h", "noon_utc"), [(8, 1, 0, 11), (8, 1, 2, 11), (-82, 5, -5, 17)]
)
def test_an_epw_whose_sun_belies_its_zone(tmp_path, longitude, stated_h, true_h, noon_utc):
    path = weather(tmp_path, STATION, longitude, stated_h, true_h)
    assert re.search(rf"UTC\{true_h:+}.*timezone", refusal(brightest_utc_hour, path))
    assert brightest_utc_hour(path, f', timezone = "{true_h:+03}:00"') == noon_utc
    assert brightest_utc_hour(weather(tmp_path, STATION, longitude, true_h, true_h)) == noon_utc


@pytest.mark.parametrize("minute", [0, 30, 60])
def test_light_that_is_read_at_an_instant_keeps_its_zone(tmp_path, minute):
    assert brightest_utc_hour(weather(tmp_path, STATION, -3.7, 1, 1, minute)) == 12 - (minute == 60)


def roof(folder, noon_h, name="pv", days=2, horizon="", keys=""):
    times = pd.date_range("2023-06-01", periods=24 * days, freq="h")
    put(folder, rows("time,P", times, sun(times.hour + 0.5, noon_h) / 100))
    plant = f'[[load]]\nname = "a"\npower_kw = 4\n[[renewable]]\nname = "{name}"\npower_kw = {{ column = "P"{keys} }}'
    return load_case(put(folder, f'format = 1\n[horizon]\nseries = "meter.csv"\n{horizon}\n{plant}', "case.toml"))


def test_a_sun_that_shines_at_night_is_a_slip_with_a_remedy(tmp_path):
    (slip,) = likely_slips(roof(tmp_path, 2.5))
    assert "peaks at about 02:30" in slip
    assert 'add timezone = "UTC" to its column' in slip
    mended = roof(tmp_path, 2.5, horizon='timezone = "Australia/Brisbane"', keys=', timezone = "UTC"')
    assert not likely_slips(mended)
    assert mended.times[mended.renewables[0].power_kw.argmax()].hour == 12


@pytest.mark.parametrize(
    ("noon_h", "options", "is_slip"),
    [
        (10, {}, False),
        (15.5, {}, False),
        (19, {}, True),
        (19, {"horizon": 'timezone = "UTC"'}, False),
        (19, {"horizon": "steps = 20"}, False),
        (2, {"name": "turbine"}, False),
        (2, {"name": "plant", "days": 7}, True),
    ],
)
def test_when_the_sun_is_a_slip(tmp_path, noon_h, options, is_slip):
    assert bool(likely_slips(roof(tmp_path, noon_h, **options))) == is_slip


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofyear is deprecated")  # pvlib still reads it.
@pytest.mark.parametrize("first", ["2023-01-25", "2023-10-20"])
def test_pvlibs_sun_fits_its_own_zone_and_not_the_next(tmp_path, first):
    """In these weeks a sundial is a quarter of an hour off, either way."""
    import pvlib

    times = pd.date_range(first, periods=30 * 24, freq="h")
    sky = pvlib.location.Location(45, 30).get_clearsky((times + pd.Timedelta(minutes=30)).tz_localize("+02:00"))
    horizon, form = f'start = "{first} 12:00"\nsteps = 1\ntimezone = "+02:00"', '{ file = "site.epw", column = "ghi" }'
    weather(tmp_path, STATION, 30, 2, 2, times=times, light=sky["ghi"])
    assert site(tmp_path, horizon, [form])[0].loads[0].power_kw == pytest.approx([sky["ghi"].iloc[12]])
    for wrong_h in (1, 3):
        weather(tmp_path, STATION, 30, wrong_h, 2, times=times, light=sky["ghi"])
        assert "UTC+2" in refusal(site, tmp_path, horizon, [form])

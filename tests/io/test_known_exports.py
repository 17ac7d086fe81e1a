"""The manual's line for each export reads an invented file in that layout, as do the lines of ``inspect``."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pasted_lines import line_with, pasted, pasted_site, series_of
from sample_files import put

from mgproblems.io import inspect_table

MANUAL = Path(__file__).parents[2].joinpath("docs", "data-files.md").read_text(encoding="utf-8")
LINES = dict(re.findall(r"^\| ([^|]+) \| `(\w+ = [^`]+)` \|", MANUAL.split("## Well-known")[1].split("\n## ")[0], re.M))
HOUR = pd.Timedelta(hours=1)
PVGIS_TOP = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\nElevation (m):\t250\n"
PVGIS_HOURLY = f"{PVGIS_TOP}Radiation database:\tPVGIS-SARAH2\n\n\nSlope: 30 deg. \nAzimuth: 0 deg. \n"
PVGIS_END = "T2m: 2-m air temperature (degree Celsius)\nWD10m: direction (0 = N, 90 = E) (degree)\n"
PVGIS_END += "\n\nPVGIS (c) European Union, 2001-2024\n"


def written(top, rows, row, zone=None, end=""):
    """Write a row for each hour's start and value, with the time in a zone."""
    return top + "".join(row(time.tz_convert(zone) if zone else time, value) + "\n" for time, value in rows) + end


def comma(number):
    return f"{number:.3f}".replace(".", ",")


def totals(rows):
    """Return the reading at each hour's start, and at the last one's end."""
    times, values = zip(*rows, strict=True)
    return list(zip([*times, times[-1] + HOUR], 500 + np.cumsum([0, *values]), strict=True))


def pvwatts(rows):
    top = (
        '"Requested Location","Nowhere"\n"Lat (deg N)","45.01"\n"DC System Size (kW)","4"\n"Array Tilt (deg)","20"\n\n'
    )
    top += '"Month","Day","Hour","Beam Irradiance (W/m2)","Diffuse Irradiance (W/m2)","Ambient Temperature (C)",'
    top += '"Wind Speed (m/s)","Albedo","Plane of Array Irradiance (W/m2)","Cell Temperature (C)",'
    top += '"DC Array Output (W)","AC System Output (W)"\n'
    cells = '"{0.month}","{0.day}","{0.hour}","9","8","12","2","0.2","7","20","6","{1}"'
    return written(top, rows, lambda time, kw: cells.format(time, kw * 1000), "+01:00")


def pvgis_hourly(rows):
    top, end = f"{PVGIS_HOURLY}time,P,G(i),H_sun,T2m,WS10m,Int\n", f"\nP: PV system power (W)\n{PVGIS_END}"
    return written(top, rows, lambda time, kw: f"{time:%Y%m%d:%H}10,{kw * 1000},9.0,20.5,3.5,2.0,0.0", "UTC", end)


def pvgis_components(rows):
    top = f"{PVGIS_HOURLY}time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
    return written(top, rows, lambda t, g: f"{t:%Y%m%d:%H}10,{g - 3},2.0,1.0,20.5,3.5,2.0,0.0", "UTC", f"\n{PVGIS_END}")


def pvgis_typical(rows):
    top = f"{PVGIS_TOP}month,year\n" + "".join(f"{month},{2000 + month * 3 % 20}\n" for month in range(1, 13))
    top += "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP\n"
    row = "{0}{1:%m%d:%H%M},3.5,80.0,{2},-0.0,0.0,276.4,0.96,203.0,99220.0".format
    return written(top, rows, lambda time, g: row(2000 + time.month * 3 % 20, time, g), "UTC", f"\n{PVGIS_END}")


def nsrdb(rows):
    top = "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,"
    top += "Temperature Units,Version\nNSRDB,1,-,-,-,45.01,8.02,1,250,1,w/m2,c,v3.0.1\n"
    top += "Year,Month,Day,Hour,Minute,DHI,DNI,GHI,Temperature,,,,\n"
    return written(top, rows, lambda t, g: f"{t.year},{t.month},{t.day},{t.hour},30,2,1,{g},-8,,,,", "+01:00")


def tmy3(rows):
    top = '999999,"NOWHERE",XX,1.0,45.000,8.000,250\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),ETRN (W/m^2),'
    top += "GHI (W/m^2),GHI source,GHI uncert (%)\n"
    return written(top, rows, lambda t, g: f"{t:%m/%d}/{2000 - 3 * t.month},{t.hour + 1:02}:00,0,0,{g},1,8", "+01:00")


def epw(rows):
    sample = Path(__file__).with_name("exports").joinpath("epw-a", "site.epw").read_text().splitlines()
    cells = sample[8].split(",")
    row = ",".join(["1999,{0.month},{0.day},{1}", *cells[4:13], "{2}", *cells[14:]]).format
    return written("\n".join(sample[:8]) + "\n", rows, lambda time, g: row(time, time.hour + 1, g), "+01:00")


def nasa_power(rows, clock="UTC"):
    top = f"-BEGIN HEADER-\nDates (month/day/year): 10/30/2021 through 11/02/2021 in {clock}\n"
    top += "Location: Latitude  45.0   Longitude 8.0\nParameter(s): \n"
    top += "ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance (Wh/m^2) \n"
    top += "-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n"
    zone = "UTC" if clock == "UTC" else "+01:00"
    return written(top, rows, lambda time, g: f"{time.year},{time.month},{time.day},{time.hour},{g}", zone)


def open_meteo(rows):
    top = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n45.0,8.0,250.0,0,GMT,GMT\n\n"
    top += "time,temperature_2m (°C),shortwave_radiation (W/m²)\n"
    return written(top, rows, lambda time, g: f"{time + HOUR:%Y-%m-%dT%H:%M},6.1,{g}", "UTC")


def ninja(rows):
    top = "# Renewables.ninja Solar PV (Point API) - 45.000, 8.000 - Version: 1.1\n"
    top += "# Units: time in UTC, local_time in Europe/Rome, electricity in kW\n"
    top += '# {"units": {"time": "UTC", "local_time": "Europe/Rome", "electricity": "kW"}, "params": {"lat": "45"}}\n'
    row = "{:%Y-%m-%d %H:%M},{:%Y-%m-%d %H:%M},{}".format
    return written(f"{top}time,local_time,electricity\n", rows, lambda time, kw: row(time.tz_convert("UTC"), time, kw))


def history(rows):
    row = "sensor.{},{},{:%Y-%m-%dT%H:%M:%S}.000Z".format
    changes = [(time + pd.Timedelta(minutes=each), kw) for time, kw in rows for each in (0, 7 + time.hour, 41)]
    text = written("entity_id,state,last_changed\n", totals(rows), lambda time, kwh: row("energy", kwh, time), "UTC")
    return written(text, [*changes, (rows[-1][0] + HOUR, 0)], lambda time, kw: row("power", kw * 1000, time), "UTC")


def statistics(rows):
    ends = [(time - HOUR, kwh) for time, kwh in totals(rows)]
    top, row = "statistic_id\tunit\tstart\tsum\tstate\n", "sensor.energy\tkWh\t{:%d.%m.%Y %H:%M}\t{}\t{}".format
    return written(top, ends, lambda time, kwh: row(time, kwh - 400, kwh))


def nem12(rows):
    market = pd.Series({time.tz_convert("+10:00"): kw / 2 for time, kw in rows})
    halves = pd.date_range(market.index[0].floor("D"), periods=4 * 48, freq="30min")
    days = market.reindex(halves, method="ffill").fillna(0).groupby(halves.strftime("%Y%m%d"))
    records = "".join(f"300,{date},{','.join(map(str, day))},A,,,,\n" for date, day in days)
    return f"100,NEM12,202111030300,A,B\n200,XX00000001,E1,E1,E1,N1,M1,kWh,30,\n{records}900\n"


def green_button(rows):
    top = 'Name,NOBODY\nAddress,"1 NO STREET, NOWHERE"\nAccount Number,1234\nService,Service 1\n\n'
    top += "TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES\n"
    return written(top, rows, lambda time, kwh: f"Electric usage,{time:%Y-%m-%d,%H:00,%H:59},{kwh},$0.08,")


def fluvius(rows):
    top = "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid;"
    quarters = [(time + each * HOUR / 4, kw / 4) for time, kw in rows for each in range(4)]

    def row(time, kwh):
        first = f'{time:%d-%m-%Y;%H:%M:%S};{time + HOUR / 4:%d-%m-%Y;%H:%M:%S};="541000";1SAG1;Digitale meter'
        rate = "Dag" if 7 <= time.hour < 22 else "Nacht"
        return f"{first};Afname {rate};{comma(kwh)};kWh;Uitgelezen;\n{first};Injectie {rate};0,000;kWh;Uitgelezen;"

    return written(f"{top}Validatiestatus;Omschrijving\n", quarters, row)


def octopus(rows):
    row = "{}, {}, {}".format
    top = "Consumption (kWh), Start, End\n"
    return written(top, rows, lambda time, kwh: row(kwh, time.isoformat(), (time + HOUR).isoformat()), "Europe/London")


def entsoe(rows):
    def shown(time):
        is_at_change = (time - HOUR).utcoffset() != (time + HOUR).utcoffset()
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time.tzname()})" * is_at_change

    top = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
    top += '"Intraday Price (EUR/MWh)"\n'
    row = '"{} - {}","BZN|XX","Without Sequence","{}","",""'.format
    return written(top, rows, lambda time, price: row(shown(time), shown(time + HOUR), price * 1000), "Europe/Paris")


def entsoe_older(rows):
    top = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"\n'
    row = '"{:%d.%m.%Y %H:%M} - {:%d.%m.%Y %H:%M}","{}","EUR"'.format
    text = written(top, rows, lambda t, price: row(t, t.tz_localize(None) + HOUR, price * 1000), "Europe/Paris")
    return text.replace('\n"31.03.2024 03', '\n"31.03.2024 02:00 - 31.03.2024 03:00","",""\n"31.03.2024 03')


def smard(rows):
    top = "\ufeffDatum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen\n"
    row = "{:%d.%m.%Y %H:%M};{:%d.%m.%Y %H:%M};{}".format
    return written(top, rows, lambda time, price: row(time, time + HOUR, comma(price * 1000)), "Europe/Berlin")


def energy_download(rows):
    stamps = ",".join(f"{time.tz_convert('UTC'):%Y-%m-%dT%H:%M}:00.000Z" for time, _ in rows)
    bought, sold = (",".join(f"{value * share:g}" for _, value in rows) for share in (1, 0.5))
    return (
        f"entity_id,type,unit,{stamps}\nsensor.import,grid_consumption,kWh,{bought}\n"
        f"sensor.export,grid_return,kWh,{sold}\n"
    )


def aemo(rows):
    top, row = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n", "XX1,{:%Y/%m/%d %H:%M:%S},7000.5,{},TRADE".format
    ends = [(time + (each + 1) * HOUR / 12, price) for time, price in rows for each in range(12)]
    return written(top, ends, lambda time, price: row(time, price * 1000), "+10:00")


def enedis(rows):
    top = "\ufeffIdentifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Grandeur metier;"
    top += "Etape metier;Unite;Pas en minutes\n"
    top += "00000000000001;Courbe de charge;30/10/2021;02/11/2021;Energie active;Consommation;"
    ends = [(time + each * HOUR / 2, kw) for time, kw in rows for each in (1, 2)]
    return written(
        f"{top}Comptage Brut;W;\nHorodate;Valeur\n",
        ends,
        lambda t, kw: f"{t.isoformat()};{kw * 1000:.0f}",
        "Europe/Paris",
    )


WRITERS = {
    "PVWatts, hourly": pvwatts,
    "PVGIS, hourly": pvgis_hourly,
    "PVGIS, hourly components": pvgis_components,
    "PVGIS, typical year": pvgis_typical,
    "NSRDB": nsrdb,
    "TMY3": tmy3,
    "EPW": epw,
    "NASA POWER, hourly": nasa_power,
    "Open-Meteo": open_meteo,
    "renewables.ninja": ninja,
    "Home Assistant, history of a power": history,
    "Home Assistant, history of an energy": history,
    "Home Assistant, statistics": statistics,
    "Home Assistant, energy download": energy_download,
    "NEM12": nem12,
    "Green Button CSV": green_button,
    "Fluvius": fluvius,
    "Octopus Energy": octopus,
    "ENTSO-E": entsoe,
    "ENTSO-E, older": entsoe_older,
    "SMARD": smard,
    "AEMO, price and demand": aemo,
    "Enedis, load curve": enedis,
}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(folder, write, first, zone):
    """Write three days with a clock change and a month's end. Return the horizon's keys and the values."""
    times = pd.date_range(first, periods=72, freq="h", tz=zone)
    values = np.random.default_rng(1).integers(4, 90, len(times)).astype(float)
    put(folder, write(list(zip(times, values.tolist(), strict=True))))
    return f'timezone = "{zone}"\nstart = "{first}"\nsteps = 72\nstep_minutes = 60\n', values


@pytest.mark.parametrize("first", ["2021-10-30", "2024-03-30"])
@pytest.mark.parametrize("name", LINES | WRITERS)
def test_the_manuals_line_reads_an_export(tmp_path, name, first):
    # A market's clock need not be the site's.
    zone = "Europe/Athens" if "price" in LINES[name] else "Europe/Rome"
    horizon, values = export(tmp_path, WRITERS[name], first, zone)
    site = pasted_site("", LINES[name], f'{horizon}series = "meter.csv"')
    assert series_of(site, LINES[name]) == pytest.approx(values)


@pytest.mark.parametrize("name", LINES)
def test_inspect_finds_a_line_that_reads_the_same(tmp_path, name):
    horizon, values = export(tmp_path, WRITERS[name], "2021-10-30", "Europe/Rome")
    inspection = inspect_table("meter.csv", timezone="Europe/Rome")
    names = re.findall(r'"[^"]+"', re.sub(r'(unit|fill|time\w+|statistic_id) = "[^"]+"', "", LINES[name]))
    line = line_with(inspection.lines, names[-1] if "where" in LINES[name] else names[0])
    if name.endswith("history of a power"):
        assert f'Guess: the unit is "kW", not "W" or "kWh".\n{line}' in inspection.lines
        values *= 1000
    assert pasted("", line, horizon) == pytest.approx(values)


@pytest.mark.parametrize("name", [name for name in WRITERS if "history of a" not in name and "components" not in name])
def test_an_export_states_its_unit_and_label_itself(tmp_path, name):
    horizon, values = export(tmp_path, WRITERS[name], "2021-10-30", "Europe/Rome")
    line = re.sub(r', (unit|time_label) = "[^"]+"', "", LINES[name])
    assert pasted("", line, f'{horizon}series = "meter.csv"') == pytest.approx(values)


def test_tmy3s_marker(tmp_path):
    horizon, values = export(tmp_path, tmy3, "2021-06-01", "Europe/Rome")
    put(tmp_path, (tmp_path / "meter.csv").read_text().replace(f",{values[0]},", ",-9900,"))
    found = pasted("", LINES["TMY3"], f'{horizon}series = "meter.csv"\nfill = "zero"')
    assert found == pytest.approx(np.where(values == values[0], 0, values))


def test_local_solar_time_has_no_summer(tmp_path):
    horizon, values = export(tmp_path, lambda rows: nasa_power(rows, "LST"), "2021-06-01", "Europe/Rome")
    assert pasted("", LINES["NASA POWER, hourly"], f'{horizon}series = "meter.csv"') == pytest.approx(values)


@pytest.mark.slow
def test_a_real_tmy3_file_reads_as_in_pvlib():
    import pvlib

    path = Path(pvlib.__file__).parent / "data" / "703165TY.csv"
    lines = inspect_table(path).lines
    found = pasted(lines, line_with(lines, '"GHI (W/m^2)"'), 'start = "2021-01-01"')
    assert found.tolist() == pvlib.iotools.read_tmy3(path, map_variables=True)[0]["ghi"].tolist()

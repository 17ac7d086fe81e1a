"""Each folder of ``exports`` is an invented sample of a kind of export, with the series that it must give."""

import json
from pathlib import Path

import pandas as pd
import pytest
from time_cases import noting, refusal

from mgproblems.io import load_case

SERIES = {
    "load": lambda site: site.loads[0].power_kw,
    "pv": lambda site: site.renewables[0].power_kw,
    "irr": lambda site: site.renewables[0].pv.irradiance_w_per_m2,
    "price": lambda site: site.grid.buy_price_per_kwh,
}
# What the files leave open, and the key that then gives the series, if one does.
REFUSED = {
    "daily-counter-a": None,
    "end-by-clock-change-a": 'time_label = "end"',
    "end-stamps-a": 'time_label = "end"',
    "marker-a": "missing = [-999]",
    "rows-joined-as-days-a": 'where = { 1 = "North price (EUR/MWh)" }',
    "utc-under-tariff-a": None,
}


@pytest.mark.parametrize("folder", sorted(Path(__file__).with_name("exports").iterdir()), ids=lambda path: path.name)
def test_an_export_gives_its_series(tmp_path, folder):
    expected, case = json.loads((folder / "expected.json").read_text(encoding="utf-8")), folder / "case.toml"
    if folder.name in REFUSED:
        message = refusal(load_case, case).replace(str(folder), "")
        assert expected["or_refusal_with"] in message
        if not (remedy := REFUSED[folder.name]):
            return
        assert remedy in message
        text = case.read_text().replace('series = "', f'{remedy}\nseries = "{folder.as_posix()}/')
        (case := tmp_path / "case.toml").write_text(text)
    site, _ = noting(load_case, case)
    assert SERIES[expected["role"]](site).tolist() == pytest.approx(expected["values"], abs=1e-6)
    assert site.step_minutes == expected["step_minutes"]
    if (first := expected["first_timestamp"]).endswith("(any year)"):
        assert f"{site.start:%m-%d %H:%M} (any year)" == first
    else:
        assert pd.Timestamp(first) == (site.start if pd.Timestamp(first).tz else site.start.tz_localize(None))

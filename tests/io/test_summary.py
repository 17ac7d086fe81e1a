"""What ``check`` shows."""

import functools

import numpy as np
import pytest
from sample_files import HARBOUR, put_case

from mgproblems.io import describe_horizon, likely_slips, load_case, summarise_series
from mgproblems.io.inspection.rules import describe_rules
from mgproblems.suite import case_path


def test_span_range_and_energy(tmp_path):
    site = load_case(put_case(tmp_path))
    assert describe_horizon(site) == "4 steps of 15 minutes (1 h), from 2016-03-17 11:30 to 2016-03-17 12:30"
    assert describe_horizon(site.replace(start=None)).endswith("without dates")
    assert summarise_series(site).to_dict("index") == {
        "load site power_kw": {
            "unit": "kW",
            "min": 980.25,
            "mean": 3842.71875,
            "max": 12040.125,
            "energy_kwh": 3842.71875,
        }
    }


def test_a_sound_case_has_no_slips():
    assert likely_slips(load_case(HARBOUR)) == []


@pytest.mark.parametrize(
    ("where", "change", "words"),
    [
        ("loads", lambda kw: kw * 1000, "The load peaks at 5"),
        ("loads", lambda kw: kw / 1000, 'unit = "MW"'),
        ("loads", np.cumsum, "running total"),
        ("town", lambda kw: np.where(np.arange(24) == 3, 99_999, kw), "99,999 kW at 2016-03-17 03:00"),
        ("pv", lambda kw: kw * 1000, 'unit = "W"'),
        ("pv", lambda kw: kw / 300, "per unit"),
        ("buy_price_per_kwh", lambda price: price * 1000, 'unit = "per MWh"'),
        ("sell_price_per_kwh", lambda price: price * 1000, "selling price"),
        ("emissions_kg_per_kwh", lambda kg: kg + 400, "grams"),
    ],
)
def test_slip_in_a_series(where, change, words):
    def slip(path, values):
        return change(values) if where in path and path[-1] in ("power_kw", where) else values

    assert any(words in text for text in likely_slips(load_case(HARBOUR).map_series(slip)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"capacity_kwh": 400_000}, "kWh and kW"),
        ({"capacity_kwh": 0.4}, "kWh and kW"),
        ({"initial_soc": 0.14}, "brings it back"),
        ({"charge_efficiency": 0.05}, "not the loss"),
    ],
)
def test_slip_in_a_battery(change, words):
    site = load_case(HARBOUR)
    [slip] = likely_slips(site.replace(batteries=[site.batteries[0].replace(**change)]))
    assert words in slip


def test_slips_in_weather():
    array = {"rated_kw": 100, "irradiance_w_per_m2": 0.9, "air_temperature_c": 290}
    plants = [{"name": "pv", "pv": array}, {"name": "wind", "wind": {"rated_kw": 100, "wind_speed_m_per_s": 70}}]
    slips = " ".join(likely_slips(load_case(HARBOUR).replace(renewables=plants)))
    assert all(words in slips for words in ("full sun", "kelvin", "km/h"))


def test_rules_in_words():
    assert describe_rules(load_case(case_path("factory"), steps=72)) == [
        "Limit daily_emissions: 0.55 x engine_kw + 0.25 x grid_kw adds up to at most 1,650 kWh in each day "
        "(3 here, even if covered in part)",
        "Demand charge peak: 9 per kW of the highest import in each month (1 here, even if covered in part), "
        "counting 45 of the 72 steps",
        "Cap: emissions is at most 43,000 kg over the horizon, or over a whole run of operate",
    ]


@functools.cache
def example_site(name):
    return load_case(case_path(name))


def last_changed(site, field, **keys):
    *others, last = getattr(site, field)
    return site.replace(**{field: [*others, last.replace(**keys)]})


@pytest.mark.parametrize(
    ("example", "field", "keys", "words"),
    [
        ("home", "limits", {"min_kw": -3600, "max_kw": 3600}, "can never bind"),
        ("home", "limits", {"sum": {"car": 1}, "min_kw": None}, "between -7 and 0 kW"),
        ("home", "limits", {"sum": {"car": 1, "heat_pump": 1}}, "opposite signs"),
        ("home", "limits", {"when": 0}, "counts in no step"),
        ("home", "batteries", {"max_charge_kw": 7}, "while it is away"),
        ("home", "batteries", {"min_soc": np.where(np.arange(48) == 15, 0.8, 0.2)}, "in the step before"),
        ("home", "batteries", {"final_value_per_kwh": 200}, "both are per kWh"),
        ("home", "heaters", {"cop": None}, "at no cost"),
        ("home", "heaters", {"cop": 300}, "3 for 300%"),
        ("home", "heaters", {"emissions_kg_per_kwh": 200}, "grams"),
        ("home", "heat_stores", {"self_discharge_per_h": 0.5}, "0.005 for 0.5%"),
        ("factory", "demand_charges", {"price_per_kw": 9000}, "per MW"),
        ("factory", "demand_charges", {"reached_kw": 300_000}, "costs nothing"),
        ("minigrid", "limits", {"max_kwh": 300_000}, "can never bind"),
        ("minigrid", "generators", {"fuel_cost_per_h": {"kw": [10, 40], "value": [0.5, 0.4]}}, "multiply each"),
    ],
)
def test_slip_in_a_rule(example, field, keys, words):
    [slip] = likely_slips(last_changed(example_site(example), field, **keys))
    assert words in slip


def test_a_demand_charge_that_is_paid_once_in_two_months():
    site = last_changed(load_case(case_path("factory"), steps=61 * 24), "demand_charges", period="horizon")
    assert 'add period = "month"' in likely_slips(site)[0]

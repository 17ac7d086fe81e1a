"""Networks in case files, and what ``check`` says of them."""

import numpy as np
import pytest
from command_line import run
from random_networks import network_microgrid, shared_keys_microgrid
from small_networks import filling, grid, hydrogen, link, neighbours, store, trade

from mgproblems import InputError, load_case, read_schedule, save_case
from mgproblems.io import likely_slips, summarise_series

CASE = """format = 1
objectives = ["cost@north", "cost@south"]
[horizon]
series = "data.csv"
step_minutes = 60
[[bus]]
name = "north"
[[bus]]
name = "south"
[[load]]
name = "town"
bus = "south"
power_kw = 5
[[grid]]
bus = "north"
max_import_kw = 9
max_export_kw = 0
buy_price_per_kwh = { column = "price", unit = "per MWh" }
sell_price_per_kwh = 0
[[link]]
name = "tie"
from_bus = "north"
to_bus = "south"
"""
TABLE = """time,price,Efficiency (%),rating,signed
2025-05-09 00:00,100,90,2,1
2025-05-09 00:30,200,80,1,-1
2025-05-09 01:00,300,70,3,1
2025-05-09 01:30,300,70,4,1
"""


def case_with(folder, lines, table=TABLE):
    (folder / "data.csv").write_text(table)
    (folder / "case.toml").write_text(CASE + lines)
    return load_case(folder / "case.toml")


@pytest.mark.parametrize("seed", range(12))
def test_a_saved_network_loads_as_it_was(seed, tmp_path):
    for number, site in enumerate((network_microgrid(seed), shared_keys_microgrid(seed))):
        save_case(site, path := tmp_path / f"{number}.toml")
        assert load_case(path) == site


@pytest.mark.parametrize(
    "site",
    [
        lambda: neighbours(caps={"cost@north": "alone", "emissions@south": 5}, objectives=["cost@south"]),
        lambda: neighbours(grids=[grid("grid", "north", [1, 2])]),
        lambda: hydrogen({"min_kw": 10, "max_kw": [0, 0]}),
    ],
)
def test_quoted_keys_a_default_name_and_a_flat_series_are_saved(site, tmp_path):
    save_case(site(), tmp_path / "case.toml")
    assert load_case(tmp_path / "case.toml") == site()


def test_a_links_columns_have_units_and_its_limit_is_not_averaged(tmp_path):
    lines = 'efficiency = "Efficiency (%)"\nmax_kw = { column = "rating", unit = "MW" }\n'
    site = case_with(tmp_path, lines + 'price_per_kwh = { sum = [0.01, { column = "price", unit = "per MWh" }] }')
    (tie,) = site.links
    assert np.array([tie.efficiency, tie.max_kw, tie.price_per_kwh, site.grids[0].buy_price_per_kwh]) == pytest.approx(
        np.array([[0.85, 0.7], [1000, 3000], [0.16, 0.31], [0.15, 0.3]])
    )
    assert summarise_series(site).loc[["link tie efficiency", "link tie max_kw"], "unit"].tolist() == ["ratio", "kW"]


def test_toml_dates_give_an_event_and_holidays(tmp_path):
    event = "{ from = 2025-05-09T01:00:00, to = 2025-05-09 02:00:00, value = 0 }"
    lines = f"max_kw = {{ default = 9, periods = [{{ dates = [2025-05-09], value = 7 }}, {event}] }}"
    assert case_with(tmp_path, lines).links[0].max_kw.tolist() == [7, 0]
    with pytest.raises(InputError, match="the date, but no table has a year; set start"):
        case_with(tmp_path, lines, "month,day,hour,price\n" + "".join(f"5,9,{hour},1\n" for hour in range(24)))


def test_max_kw_may_be_negative_in_a_limit_but_not_in_a_link(tmp_path):
    limit = 'max_kw = 9\n[[limit]]\nname = "floor"\nsum = { tie = -1 }\nmax_kw = "signed"'
    assert case_with(tmp_path, limit).limits[0].max_kw.tolist() == [-1, 1]
    with pytest.raises(InputError, match=r"link 'tie', max_kw = 'signed': .*gives -1 kW, but it must be 0 or more"):
        case_with(tmp_path, 'max_kw = "signed"')
    with pytest.raises(InputError, match="value = -1: it must be 0 or more"):
        case_with(tmp_path, "max_kw = { default = 1, periods = [{ months = [1], value = -1 }] }")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[[electrolyser]]", r"write it as a \[\[link\]\], with from_bus"),
        ("[[line]]", r"write it as a \[\[link\]\]"),
        ("[[tank]]", r"\[\[heat_store\]\], or for another carrier as a \[\[store\]\]"),
        ("[[buses]]", "did you mean 'bus'"),
        ("[store]", "in double brackets"),
        ("[caps]\ncost@north = 5", "put such a key in double quotes"),
        ('[[grid]]\nname = "gas"', "grid 'gas', max_import_kw is missing"),
    ],
)
def test_a_wrong_table_gets_its_remedy(lines, message, tmp_path):
    with pytest.raises(InputError, match=message):
        case_with(tmp_path, f"max_kw = 9\n{lines}")


def test_a_schedule_needs_the_column_of_each_grid(tmp_path):
    site = neighbours(grids=[grid("grid", "north", 1)])
    trade().to_csv(tmp_path / "plan.csv", index=False)
    assert read_schedule(tmp_path / "plan.csv", neighbours())["dear_kw"].tolist() == [0, 30]
    with pytest.raises(InputError, match="grid_kw"):
        read_schedule(tmp_path / "plan.csv", site)


def checked(site, folder, *options):
    save_case(site, folder / "case.toml")
    return " ".join(run("check", folder / "case.toml", "--time-limit", 0, *options).output.split())


def test_check_describes_buses_links_and_caps(tmp_path):
    output = checked(hydrogen(caps={"cost@main": "alone"}), tmp_path)
    assert "grid-tied" in output
    assert "Bus h2 (hydrogen, owner main): ferry, tank, electrolyser, trailer" in output
    assert "Link electrolyser: takes up to 50 kW from main, and gives 50% to h2 and 30% to warm" in output
    assert "Cap: cost@main is at most its optimum without the other owners" in output
    assert "Warning" not in output


def test_a_supply_of_hydrogen_leaves_a_site_an_island(tmp_path):
    site = hydrogen(grids=[grid("trailer", "h2", 1)], renewables=[{"name": "pv", "power_kw": 40}])
    filling(pv_kw=[40, 0]).to_csv(tmp_path / "plan.csv", index=False)
    output = checked(site, tmp_path, "--schedule", tmp_path / "plan.csv")
    assert ("islanded" in output, "is feasible" in output) == (True, True)


def test_check_audits_by_owner_even_if_its_name_has_spaces(tmp_path):
    site = neighbours(buses=[{"name": "north", "owner": "Old Mill"}, {"name": "south"}])
    trade().to_csv(tmp_path / "plan.csv", index=False)
    output = checked(
        site, tmp_path, "--schedule", tmp_path / "plan.csv", "--objectives", "cost@Old Mill cost cost@south"
    )
    assert "Objectives: cost@Old Mill 3.550; cost 15.050; cost@south 11.500" in output
    assert "Terms of south: upkeep 0.1" in output


def loads(north_kw, south_kw):
    return [
        {"name": "mill", "bus": "north", "power_kw": north_kw},
        {"name": "town", "bus": "south", "power_kw": south_kw},
    ]


@pytest.mark.parametrize(
    "site",
    [
        lambda: neighbours(loads=loads(0.1, 20), renewables=[{"name": "wind", "bus": "north", "power_kw": 50}]),
        lambda: neighbours(
            grids=[grid("cheap", "north", 0.1)], renewables=[{"name": "pv", "bus": "south", "power_kw": 1.5}]
        ),
        lambda: neighbours(limits=[{"name": "feeder", "sum": {"tie": 1, "dear": 1}, "max_kw": 60}]),
        lambda: hydrogen(tank={"capacity_kwh": 100_000}, objectives=["cost@main"]),
    ],
)
def test_a_sound_network_raises_no_alarm(site):
    assert likely_slips(site()) == []


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (lambda: neighbours(loads=loads(20, 20_000)), "The load on 'south' peaks at 20,000 kW, 143 times"),
        (lambda: neighbours({"efficiency": 0.03}), "not the loss"),
        (lambda: neighbours(links=[link("tie", "north", "south", efficiency=3)]), "more power than it takes"),
        (lambda: neighbours({"price_per_kwh": 200}), "Link 'tie' has price_per_kwh = 200"),
        (
            lambda: neighbours(grids=[grid("cheap", "north", 0.1), grid("dear", "south", 300)]),
            "of 'dear' is usually 300",
        ),
        (lambda: neighbours(grids=[grid("a", "north", 1, emissions_kg_per_kwh=400)]), "The grid 'a' emits up to 400"),
        (lambda: neighbours(buses=[{"name": name} for name in ("north", "south", "east")]), "'east' has nothing on it"),
        (lambda: neighbours(stores=[store("tank", bus="north", min_soc=0.6)]), "Store 'tank' starts at"),
        (lambda: neighbours(limits=[{"name": "feeder", "sum": {"dear": 1}, "max_kw": 60_000}]), "between 0 and 100 kW"),
        (lambda: hydrogen({"price_per_kwh": 0.1}), "pays to itself"),
        (
            lambda: hydrogen(objectives=["cost@main"], buses=[{"name": "h2", "carrier": "gas"}, hydrogen().buses[1]]),
            "Bus 'h2' has no owner",
        ),
    ],
)
def test_a_likely_mistake_in_a_network(site, words):
    [slip] = likely_slips(site())
    assert words in slip

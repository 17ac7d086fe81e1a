"""The manual names every key."""

import re
from pathlib import Path

from mgproblems import model
from mgproblems.io import likely_slips, load_case, save_case
from mgproblems.io.tables.options import Column, Horizon, TableOptions
from mgproblems.model.series_keys import LISTED_TABLES

DOCS = Path(__file__).parents[2] / "docs"


def words_in_code(page):
    text = re.sub(r"```.*?```", "", (DOCS / page).read_text(encoding="utf-8"), flags=re.DOTALL)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", text))))


def test_case_format():
    parts = [part for part in (*vars(model).values(), Horizon, Column) if hasattr(part, "model_fields")]
    keys = {LISTED_TABLES.get(key, key) for part in parts for key in part.model_fields}
    assert keys | set(model.OBJECTIVES) <= words_in_code("case-format.md")


def test_every_recipe_is_a_valid_piece_of_a_case(tmp_path):
    battery = dict.fromkeys(["capacity_kwh", "max_soc", "max_charge_kw", "max_discharge_kw"], 1)
    battery |= {"min_soc": 0, "initial_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    site = model.Microgrid(
        start="2025-06-04",
        steps=24,
        loads=[{"name": "house", "power_kw": 50}],
        renewables=[{"name": "pv", "power_kw": 5}],
        generators=[{"name": "diesel", "min_kw": 0, "max_kw": 60, "cost_per_kwh": 0.3}],
        batteries=[{"name": "battery"} | battery],
    )
    save_case(site, path := tmp_path / "case.toml")
    tariff, *recipes = re.findall(r"```toml\n(.*?)```", (DOCS / "rules.md").read_text(encoding="utf-8"), re.DOTALL)
    base = f"{path.read_text()}\n{tariff}\n"
    for recipe in recipes:
        path.write_text(base + recipe)
        assert likely_slips(load_case(path)) == [], recipe
    assert len(recipes) > 10


def test_the_network_of_the_manual_extends_the_first_case(tmp_path):
    pages = [(DOCS / page).read_text(encoding="utf-8") for page in ("case-format.md", "networks.md")]
    (tmp_path / "case.toml").write_text("".join(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1] for page in pages))
    (tmp_path / "meter.csv").write_text("time,town_kw\n2025-06-04 00:00,50\n2025-06-04 01:00,60\n")
    site = load_case(tmp_path / "case.toml")
    assert (list(site.network.buses), likely_slips(site)) == (["main", "h2"], [])


def test_data_files():
    assert set(TableOptions.model_fields) <= words_in_code("data-files.md")

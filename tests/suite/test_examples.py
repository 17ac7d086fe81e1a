"""The example sites, and generated sites with rules: each rule matters, and each can be kept."""

import numpy as np
import pytest

from mgproblems.exact import exact_schedule
from mgproblems.io import likely_slips, load_case
from mgproblems.study import load_study
from mgproblems.suite import case_path, copy_case, generate_site


def changed(site, field, name, **keys):
    return site.replace(
        **{field: [each.replace(**keys) if each.name == name else each for each in getattr(site, field)]}
    )


LIFTED = {
    "home": {
        "inverter": lambda site: site.replace(limits=[]),
        "departure": lambda site: changed(site, "batteries", "car", min_soc=0.2),
        "tank": lambda site: site.replace(heat_stores=[]),
    },
    "factory": {
        "daily cap": lambda site: site.replace(limits=[]),
        "charged hours": lambda site: changed(site, "demand_charges", "peak", when=1),
        "pieces": lambda site: changed(site, "flexible_loads", "mill", interruptible=False),
        "cleaning": lambda site: changed(site, "flexible_loads", "mill", available=1),
        "profile": lambda site: changed(site, "flexible_loads", "oven", profile_kw=[230 / 3] * 3),
    },
    "minigrid": {
        "stock": lambda site: site.replace(limits=[]),
        "reserve": lambda site: site.replace(reserve=None),
        "outage": lambda site: changed(site, "generators", "large", available=1),
    },
}


def least_cost(site):
    found = exact_schedule(site, {"cost": 1}, gap=1e-3)
    assert found.status == "solved"
    return found


@pytest.mark.slow
@pytest.mark.parametrize("name", LIFTED)
def test_each_rule_matters_and_the_objectives_conflict(name):
    site = load_case(case_path(name))
    cheapest, other_end = least_cost(site), exact_schedule(site, {site.objectives[1]: 1, "cost": 1e-3}, gap=1e-3)
    assert other_end.F[0] > 1.1 * cheapest.F[0]
    assert other_end.F[1] < 0.9 * cheapest.F[1]
    for rule, lift in LIFTED[name].items():
        assert least_cost(lift(site)).F[0] != pytest.approx(cheapest.F[0], rel=3e-3), rule


@pytest.mark.parametrize("name", LIFTED)
def test_an_example_is_copied_whole_has_no_slips_and_goes_on_for_a_month(name, tmp_path):
    path = copy_case(name, tmp_path)
    site = load_case(path)
    assert (site.name, likely_slips(site)) == (name, [])
    month = load_case(path, steps=31 * site.steps)
    assert month.window(0, site.steps) == site
    assert all("# assumed" in line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith("["))


def test_a_copy_under_the_examples_own_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    shipped = case_path("home")
    path = copy_case("home", "home")
    path.write_text(path.read_text(encoding="utf-8").replace("steps = 48", "steps = 2"), encoding="utf-8")
    assert load_case(case_path("home")).steps == 2
    assert copy_case("home", "again").read_bytes() == shipped.read_bytes()


def test_a_few_seeds_draw_every_rule():
    sites = [generate_site(seed, traits="rules") for seed in range(12)]
    assert sites[5] == generate_site(5, traits="rules")
    for field in ("demand_charges", "caps", "reserve", "heaters", "heat_stores"):
        assert 0 < sum(bool(getattr(site, field)) for site in sites) < len(sites), field
    assert {limit.name for site in sites for limit in site.limits} == {"inverter", "fuel_stock"}
    for key in ("use_kw", "interruptible", "profile_kw"):
        assert any(np.any(getattr(device, key, 0)) for site in sites for device in site.devices), key


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_generated_rules_can_be_kept(seed):
    assert exact_schedule(generate_site(seed, traits="rules"), {"cost": 1}, gap=0.5).schedule is not None


def test_a_study_or_a_comparison_names_an_example_unless_it_has_a_case_of_that_name(tmp_path):
    (tmp_path / "study.toml").write_text(
        "format = 1\nproblems = 'home'\nalgorithms = 'NSGA2'\nevaluations = 100\nruns = 1"
    )

    def objectives():
        return tuple(load_study(tmp_path / "study.toml").run(workers=1).objectives("home"))

    assert objectives() == load_case(case_path("home")).objectives
    copy_case("storage", tmp_path / "home")
    assert objectives() == ("grid_cost", "battery_wear")

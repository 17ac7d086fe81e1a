import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mgproblems.io import load_case, read_table
from mgproblems.model import InputError, InputWarning
from mgproblems.suite import (
    DEB3DK,
    YEAR_SERIES,
    CHPDispatch,
    DCDispatch,
    IslandDispatch,
    ResilientDispatch,
    case_path,
    copy_case,
    get_problem,
    list_problems,
    stored_reference,
)

OBJECTIVES = {
    **{f"resilient-{count}": ("cost", "grid_import") for count in (3, 4, 5, 6)},
    **{f"chp-{scenario}": ("cost", "emissions") for scenario in (1, 2, 3, 4)},
    "island": ("economic_cost", "battery_cost", "emissions"),
    **dict.fromkeys(["dc-fair", "dc-adverse"], ("net_income", "emissions", "battery_wear")),
    "storage": ("grid_cost", "battery_wear"),
}


def test_the_twelve_names():
    assert list_problems("papers") == list_problems()[:12] == list(OBJECTIVES)


@pytest.mark.parametrize("encoding", ["decoded", "paper", "full"])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_name_loads_and_its_kernel_agrees_with_the_audit(name, encoding):
    problem = pickle.loads(pickle.dumps(get_problem(name, encoding)))
    assert (problem.microgrid.name, problem.encoding, tuple(problem.objectives)) == (name, encoding, OBJECTIVES[name])
    x = np.random.default_rng(0).uniform(problem.xl, problem.xu)
    values = problem.audit(problem.schedule(x)).objectives
    expected = [-value if key == "net_income" else value for key, value in values.items()]
    assert_allclose(problem.evaluate(x, return_values_of=["F"]), expected, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_copy_is_the_same_case_with_its_comments(name, tmp_path):
    copy = copy_case(name, tmp_path / "new" / "site")
    assert copy == tmp_path / "new" / "site" / "case.toml"
    assert copy.read_bytes() == case_path(name).read_bytes()
    assert get_problem(copy).microgrid == get_problem(copy.parent).microgrid == get_problem(name).microgrid


def test_a_copy_never_replaces_an_edited_file(tmp_path):
    copy = copy_case("island", tmp_path)
    copy_case("island", tmp_path)
    copy.write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        copy_case("storage", tmp_path)
    assert copy.read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "island.csv"]


@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_number_has_its_source(name):
    # A mark stands on the line, on the line before or on the table's heading; the file's head covers depreciation.
    mark = re.compile(r"#.*(paper|assumed|substitute|REopt|Zhu)")
    heading = before = ""
    for line in case_path(name).read_text(encoding="utf-8").splitlines():
        heading = line if line.startswith("[") else heading
        if heading and re.match(r"(?!name|depreciation)\w+ = [^#]*\d", line):
            assert any(map(mark.search, (line, heading, before if before.startswith("#") else ""))), line
        before = line


def test_resilient_cases_differ_only_in_their_controllable_loads():
    full = ResilientDispatch().microgrid
    for count in (3, 4, 5):
        expected = full.replace(name=f"resilient-{count}", flexible_loads=full.flexible_loads[:count])
        assert ResilientDispatch(count).microgrid == expected


def test_chp_scenarios_differ_only_in_their_rules():
    first, second, third, fourth = (CHPDispatch(scenario).microgrid for scenario in (1, 2, 3, 4))
    free_units = [unit.replace(ramp_kw_per_h=None) for unit in fourth.generators]
    free_battery = fourth.batteries[0].replace(max_charge_kw=110, max_discharge_kw=110)
    assert third == fourth.replace(name="chp-3", generators=free_units, batteries=[free_battery])
    assert second == third.replace(name="chp-2", grid=third.grid.replace(max_import_kw=350, max_export_kw=350))
    cold_units = [unit.replace(heat_recovery=0, heat_loss=0) for unit in second.generators]
    assert first == second.replace(name="chp-1", heat=None, generators=cold_units)


def test_limits_that_a_chp_scenario_lacks_cannot_bind():
    site = CHPDispatch(1).microgrid
    (battery,), (load,) = site.batteries, site.loads
    swing_kw = battery.capacity_kwh * (battery.max_soc - battery.min_soc) / battery.charge_efficiency
    assert swing_kw < min(battery.max_charge_kw, battery.max_discharge_kw)
    supply_kw = sum(unit.max_kw for unit in site.generators) + sum(plant.available_kw for plant in site.renewables)
    assert (load.power_kw + swing_kw < site.grid.max_import_kw).all()
    assert (supply_kw + swing_kw - load.power_kw < site.grid.max_export_kw).all()


def test_dc_cases_are_two_days_of_the_year_on_the_same_plant():
    year = read_table(YEAR_SERIES)
    assert year.shape == (366 * 96, 2)
    fair, adverse = DCDispatch("fair").microgrid, DCDispatch("adverse").microgrid
    assert (fair.batteries, fair.grid) == (adverse.batteries, adverse.grid)
    for site in (fair, adverse):
        assert_allclose(site.loads[0].power_kw, 400 * year.loc[site.times, "load_pu"])
        assert_allclose(site.renewables[0].available_kw, 488 * year.loc[site.times, "pv_pu"])


def test_storage_has_fifteen_days_behind_it_and_the_grid_alone_can_serve_them():
    site = load_case(case_path("storage"), steps="all")
    assert site.steps == 15 * 24
    net_kw = site.loads[0].power_kw - sum(plant.available_kw for plant in site.renewables)
    assert (net_kw < site.grid.max_import_kw).all()


def test_options_reach_the_class():
    problem = get_problem("DC-Adverse", objectives=["net_income"], connection="one-way")
    assert isinstance(problem, DCDispatch)
    assert problem.n_obj == 1
    assert not problem.microgrid.grid.max_export_kw.any()
    assert tuple(DCDispatch(connection="off-grid").objectives) == ("net_income", "battery_wear")
    assert isinstance(get_problem("deb3dk"), DEB3DK)
    assert get_problem("do2dk", n_knees=2).n_knees == 2


def test_an_edited_case_has_no_stored_front():
    site = IslandDispatch().microgrid
    assert get_problem(site.replace(batteries=[])).pareto_front() is None


@pytest.mark.parametrize("name", ["island", "Island", "do2dk"])
def test_a_papers_name_never_hides_a_users_case(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()
    assert get_problem(name).n_obj > 1
    copy_case("storage", name)
    for call in (get_problem, case_path, stored_reference):
        with pytest.raises(InputError, match=f"both a built-in problem and your own .*write ./{name} for yours"):
            call(name)
    assert get_problem(f"./{name}").microgrid.name == "storage"


def test_a_subclass_never_gets_the_plain_cases_front():
    class Tabu(ResilientDispatch):
        """Differs only where few random genes fall, as at the cheap end of the front."""

        def _evaluate(self, X, out, *args, **kwargs):
            super()._evaluate(X, out, *args, **kwargs)
            out["F"][:, 0] = np.maximum(out["F"][:, 0], cheapest + 1)

    cheapest = ResilientDispatch().pareto_front()[:, 0].min()
    with pytest.warns(InputWarning, match="so it has none"):
        assert Tabu().pareto_front() is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: get_problem("resilient6"), "did you mean 'resilient-6'"),
        (lambda: get_problem("zzz"), "use one of resilient-3"),
        (lambda: get_problem("z" * 5000), "no built-in problem"),
        (lambda: get_problem(""), "no built-in problem"),
        (lambda: get_problem("nowhere/site.toml"), "site.toml"),
        (lambda: get_problem(6), "not int"),
        (lambda: get_problem("do2dk", encoding="paper"), "test function"),
        (lambda: case_path("deb2dk"), "not a microgrid"),
        (lambda: copy_case("iland", "unused"), "did you mean 'island'"),
        (lambda: ResilientDispatch(7), "n_loads = 7"),
        (lambda: CHPDispatch(True), "scenario = True"),
        (lambda: IslandDispatch("nox"), "'equivalent', 'co2'"),
        (lambda: DCDispatch(connection="none"), "'off-grid'"),
    ],
)
def test_mistakes_name_their_remedy(call, message):
    with pytest.raises(InputError, match=message):
        call()

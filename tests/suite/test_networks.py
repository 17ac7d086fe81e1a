"""The family of networks, generated networks, and dotted keys and studies on them."""

import moocore
import numpy as np
import pytest
from small_networks import hydrogen, neighbours

from mgproblems import InputError, Study, exact_schedule, list_problems, load_case, sweep
from mgproblems.io import likely_slips
from mgproblems.report import save_study
from mgproblems.suite import copy_case, describe_problems, generate_site, stored_reference

NAMES = ["linked", "hydrogen", "cooling"]


def test_the_three_names():
    table = describe_problems("networks")
    assert list_problems("networks") == table.index.tolist() == NAMES
    assert table["connection"].tolist() == ["grid-tied", "islanded", "grid-tied"]
    assert table.loc["linked", "objectives"] == "cost@town, cost@works, cost@farm"


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_has_a_stored_front_with_a_real_trade_off_and_shows_no_slip(name, tmp_path):
    site = load_case(copy_case(name, tmp_path))
    reference = stored_reference(site)
    assert likely_slips(site) == []
    assert len(reference.F) >= 40
    assert moocore.is_nondominated(reference.F).all()
    assert (np.ptp(reference.F, axis=0) > 0.05 * np.abs(reference.F).max(axis=0)).all()
    assert np.quantile(reference.gaps, 0.95) < 2e-4


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_stored_ends_are_the_optima_of_the_case_as_it_is(name):
    reference = stored_reference(name)
    site = reference.microgrid
    least = [exact_schedule(site, {objective: 1}).value for objective in site.objectives]
    assert reference.F.min(axis=0) == pytest.approx(least, rel=2e-3)


@pytest.mark.parametrize(
    ("traits", "carriers"),
    [
        ("linked", {"power"}),
        ("hydrogen", {"power", "hydrogen"}),
        ("cooling", {"power", "gas", "heat", "cooling"}),
        (["linked", "hydrogen", "cooling", "rules"], {"power", "hydrogen", "gas", "heat", "cooling"}),
    ],
)
def test_generated_networks_repeat_and_show_no_slip(traits, carriers):
    sites = [generate_site(seed, traits=traits) for seed in range(3)]
    assert sites[2] == generate_site(2, traits=traits) != sites[1]
    for site in sites:
        assert {bus.carrier for bus in site.network.buses.values()} == carriers
        assert likely_slips(site) == []


@pytest.mark.slow
@pytest.mark.parametrize("trait", NAMES)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_generated_network_is_feasible(trait, seed):
    assert exact_schedule(generate_site(seed, traits=trait), {"cost": 1}, gap=0.5).schedule is not None


@pytest.mark.parametrize(
    ("site", "key", "value", "cost"),
    [
        # South's 40 kWh cost 0.11 / 0.8 each over the tie, and 0.3 at its own grid.
        (neighbours, "tie.max_kw", 10, 4 + 20 * 0.11 + 24 * 0.3),
        (neighbours, "link.efficiency", 0.5, 4 + 80 * 0.11),
        (neighbours, "dear.buy_price_per_kwh", 0.05, 2 + 20 * 0.06 + 24 * 0.1),
        (neighbours, "grid.cheap.buy_price_per_kwh", 0.19, 40 * 0.19 + 50 * 0.2),
        (neighbours, "caps.emissions@north", 60, 4 + 20 * 0.11 + 24 * 0.3),
        (hydrogen, "tank.charge_efficiency", 1, 5),
        (hydrogen, "electrolyser.also.warm", 0.1, 5),
        (hydrogen, "h2.dump_surplus", True, 5),
    ],
)
def test_a_dotted_key_reaches_each_part_of_a_network(site, key, value, cost):
    found = sweep(site(), key, [value], algorithm="milp")
    assert found.fronts()["cost"].tolist() == pytest.approx([cost], rel=1e-4)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("grid.max_import_kw", r"one of the grids \(cheap, dear\)"),
        ("bus.owner", r"one of the buses \(north, south\)"),
        ("tie.efficency", "did you mean 'efficiency'"),
        ("caps.cost@west", "no bus has the owner 'west'"),
    ],
)
def test_a_wrong_dotted_key_names_the_choices(key, message):
    with pytest.raises(InputError, match=message):
        sweep(neighbours(), key, [1])


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_a_study_takes_owners_objectives_and_keeps_their_names_as_text(tmp_path):
    site = neighbours(buses=[{"name": "north", "owner": "R&D_1"}, {"name": "south"}])
    names = ["cost@R&D_1", "cost@south"]
    study = Study([site], ["NSGA2MC"], objectives=names, evaluations=300, runs=2, choose="best:cost@south")
    save_study(study.run(workers=1), tmp_path)
    assert r"Cost of R\&D\_1 (currency)" in (tmp_path / "report.tex").read_text(encoding="utf-8")
    assert "Cost of R&amp;D_1 (currency)" in (tmp_path / "report.html").read_text(encoding="utf-8")

"""Families, and the fronts that are stored with their schedules."""

import itertools
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from command_line import run
from numpy.testing import assert_allclose
from stored_fronts import look_for_fronts_in, shipped_record

from mgproblems import InputError, audit, exact_schedule, get_problem, list_problems, load_case
from mgproblems.indicators import hypervolume_ratio
from mgproblems.suite import case_path, copy_case, describe_problems, stored_reference

ROOT = Path(__file__).parents[2]
HARD = ["ramps-1", "fleet-1", "diesels-1", "jobs-1"]


def test_the_families_share_out_the_names():
    assert list_problems() == [*list_problems("papers"), *list_problems("Standard"), *HARD, *list_problems("networks")]
    with pytest.raises(InputError, match="did you mean 'standard'"):
        list_problems("standrad")


def test_the_overview_has_size_objectives_source_and_reference():
    table = describe_problems()
    assert table.index.tolist() == list_problems()
    deed = table.loc["deed-5", ["family", "steps", "generators", "objectives", "source", "reference"]]
    assert deed.tolist() == ["standard", 24, 5, "cost, emissions", "Basu 2006", "best known"]
    assert set(table["reference"][:12]) == {"proven"}
    assert np.isfinite(table["widest_gap"]).all()


def test_the_command_lists_one_family():
    listed = run("list", "--family", "hard").output
    assert [line.split()[0] for line in listed.splitlines()[1:5]] == HARD
    assert ("best known" in listed, "invented" in listed, "island " in listed) == (True, True, False)
    assert run("list", "--family", "easy").exit_code == 2


@pytest.mark.parametrize("name", [*list_problems("standard"), *HARD])
def test_every_stored_schedule_passes_the_audit_with_its_stored_values(name):
    reference = stored_reference(name)
    audits = [audit(reference.microgrid, schedule) for schedule in reference.schedules]
    assert all(each.feasible for each in audits)
    assert_allclose([list(each.objectives.values()) for each in audits], reference.F, rtol=1e-9)
    assert_allclose(get_problem(name).pareto_front(), reference.F)
    assert 20 <= len(reference.F) <= 100
    assert moocore.is_nondominated(reference.F).all()
    assert (reference.lower_bounds <= reference.F[:, 0]).all()
    assert (reference.ideal_bound <= reference.F).all()
    assert (reference.kind == "proven") == (reference.gaps.max() <= 1e-4)


@pytest.mark.parametrize("name", HARD)
def test_a_hard_case_is_its_site_in_configs_and_no_earlier_point_beats_its_bounds(name):
    folder, reference = ROOT / "configs" / "sites" / "hard", stored_reference(name)
    assert load_case(folder / f"{name}.toml") == reference.microgrid
    earlier = pd.read_csv(folder / f"{name}.front.csv").to_numpy()
    is_within_cap = earlier[:, 1:] <= reference.F[:, 1]
    assert (earlier[:, :1] >= reference.lower_bounds - 1e-3)[is_within_cap].all()
    assert hypervolume_ratio(earlier, reference.F) < 1


def test_a_front_that_states_no_kind_is_proven_and_an_edited_case_has_none():
    reference = stored_reference("island")
    assert "kind" not in shipped_record("island")
    assert (reference.kind, reference.F.shape, reference.schedules) == ("proven", (200, 3), ())
    with pytest.raises(InputError, match="No front is stored"):
        stored_reference(reference.microgrid.replace(batteries=[]))


def test_a_case_of_ones_own_keeps_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_case("storage", "uc-10")
    assert get_problem("uc-10").microgrid.name == load_case(case_path("uc-10")).name == "storage"
    assert describe_problems("standard").loc["uc-10", "generators"] == 10


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    import best_known

    return best_known


def test_thinning_keeps_the_ends_and_the_most_hypervolume(tool):
    rng = np.random.default_rng(0)
    F = np.column_stack([np.sort(rng.random(12)), -np.sort(rng.random(12))])
    subsets = ([0, *rows, 11] for rows in itertools.combinations(range(1, 11), 3))
    assert tool.thinned(F, 5) == max(subsets, key=lambda rows: moocore.hypervolume(F[rows], ref=[2, 2]))


def test_the_tool_merges_schedules_and_refuses_a_beaten_bound(tool, tmp_path, monkeypatch):
    known = stored_reference("eed-30")
    site, schedules = known.microgrid, known.schedules
    look_for_fronts_in(tmp_path, monkeypatch)
    for batch in (schedules[:3], [*schedules[2:5], schedules[-1] * 0.9]):
        archive = tool.Archive("eed-30", site)
        archive.add(batch)
        archive.floors.append(tool.Floor([1, 0], 600.0, cap=known.F[1, 1]))
        archive.store()
    merged = stored_reference(site)
    assert (merged.kind, merged.F.tolist()) == ("best known", known.F[:5].tolist())
    assert merged.lower_bounds.tolist() == [-np.inf, 600, 600, 600, 600]
    archive.floors.append(tool.Floor([1, 0], 601.0))
    with pytest.raises(SystemExit, match="beats a bound"):
        archive.store()


@pytest.mark.slow
def test_the_tools_branching_on_twins_proves_the_optimum_of_the_whole_milp(tool):
    microgrid = get_problem("uc-20").microgrid.replace(objectives=["cost"])
    least = exact_schedule(microgrid).value
    assert 0.9999 * least < tool.branched_bounds(microgrid).ideal_bound[0] <= least

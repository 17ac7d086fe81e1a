"""Where outcomes come from."""

import numpy as np
import pytest
from scipy import stats
from small_sites import two_hours, write_two_hours

from mgproblems import InputError, Microgrid, get_problem
from mgproblems.suite import copy_case
from mgproblems.uncertainty import (
    Outcomes,
    day_outcomes,
    load_outcomes,
    read_days,
    replay,
    sample_outcomes,
    train_gan,
    typical_days,
)

GRID = {"max_import_kw": 9, "max_export_kw": 9, "buy_price_per_kwh": 1, "sell_price_per_kwh": 0}


def ones(steps):
    loads, plants = [{"name": name, "power_kw": 1} for name in "ab"], [{"name": "pv", "power_kw": 1}]
    units = [{"name": "diesel", "min_kw": 0, "max_kw": 5, "cost_per_kwh": 1}]
    return Microgrid(steps=steps, step_minutes=30, loads=loads, renewables=plants, generators=units, grid=GRID)


@pytest.mark.parametrize(
    ("cases", "probabilities", "message"),
    [
        ([two_hours()] * 2, [0.8, 0.3], "sum to 1.1; make them sum to 1"),
        ([two_hours()] * 2, [1.5, -0.5], "give 2 from 0 to 1"),
        ([two_hours()] * 2, [1], "give 2 from 0 to 1"),
        ([two_hours()] * 2, [np.nan, 1], "give 2 from 0 to 1"),
        ([two_hours()] * 2, "half", "give 2 from 0 to 1"),
        ([two_hours(), two_hours(generator="gas")], None, "Outcome 1 differs from outcome 0 in generators.diesel.name"),
        ([two_hours(), two_hours(generators=[])], None, "in generators; outcomes may differ only in their series"),
        ([two_hours(), two_hours(step_minutes=30)], None, "in step_minutes"),
        ([two_hours(), two_hours(caps={"cost": 5})], None, "in caps"),
        ([two_hours()] * 10_001, None, "too many"),
        (two_hours(), None, "give Outcomes"),
        ([3], None, "a built-in name or a path"),
    ],
)
def test_a_list_that_is_no_set_of_outcomes_is_refused(cases, probabilities, message):
    with pytest.raises(InputError, match=message):
        Outcomes(cases, probabilities)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 10**9}, "from 1 to 10,000"),
        ({"count": 10_000}, "too many for 'microgrid'; give at most 4,000"),
        ({"errors": {"pw": 0.1}}, "no series 'pw'"),
        ({"errors": {"pv": 20}}, "a share from 0 to 1"),
        ({"errors": 0.1}, "give ranges by the names"),
        ({"outages": {"a": 0.1}}, "'a' is no grid"),
        ({"outages": 2}, "a probability"),
        ({"outage_h": 0}, "hours above 0"),
        ({"correlation": 2}, "from -1 to 1"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        sample_outcomes(ones(1000), **options)


@pytest.mark.parametrize("correlation", [0, 0.6, -0.6])
def test_errors_are_uniform_and_as_correlated_as_asked(correlation):
    errors = {"grid.buy_price_per_kwh": 0.5, "diesel.cost_per_kwh": 0.4}
    options = {"errors": errors, "correlation": correlation, "correlation_h": 1, "count": 1}
    (site,) = sample_outcomes(ones(20_000), weather=0.3, load=0.1, **options)
    series = site.loads[0].power_kw, site.renewables[0].power_kw, site.grid.buy_price_per_kwh
    shares = (np.array([*series, site.generators[0].cost_per_kwh]) - 1) / [[0.1], [0.3], [0.5], [0.4]]
    assert all(stats.kstest(each[::20], stats.uniform(-1, 2).cdf).pvalue > 0.001 for each in shares)
    normal = stats.norm.ppf((shares + 1) / 2)
    assert np.corrcoef(normal)[0, 1:] == pytest.approx([correlation, abs(correlation), abs(correlation)], abs=0.04)
    assert np.corrcoef(normal[0, 2:], normal[0, :-2])[0, 1] == pytest.approx(1 / np.e, abs=0.04)
    assert np.array_equal(site.loads[0].power_kw, site.loads[1].power_kw)


def test_outages_come_as_often_and_last_as_long_as_asked():
    outcomes = sample_outcomes(ones(400), outages={"grid": 0.6, "diesel": 0.2}, outage_h=2, count=300)
    lengths_h = np.array([(each.grid.max_import_kw == 0).sum() / 2 for each in outcomes])
    assert stats.binomtest(np.count_nonzero(lengths_h), 300, 0.6).pvalue > 0.01
    assert lengths_h[lengths_h > 0].mean() == pytest.approx(2, rel=0.2)
    assert stats.binomtest(sum(not np.all(each.generators[0].available) for each in outcomes), 300, 0.2).pvalue > 0.01
    assert all(np.array_equal(each.grid.max_export_kw, each.grid.max_import_kw) for each in outcomes)
    assert all((each.loads[0].power_kw == 1).all() for each in outcomes)


@pytest.mark.parametrize(("case", "name"), [("island", "pv"), ("linked", "farm_town"), ("hydrogen", "fuel_cell")])
def test_a_plant_or_a_link_may_be_out_too(case, name):
    outcomes = sample_outcomes(case, outages={name: 1}, outage_h=np.inf, count=30)
    problem = get_problem(case, outcomes=outcomes, objectives="cost")
    assert problem.outcome_table((problem.xl + problem.xu) / 2).round(6).nunique().max() > 1


def test_a_seed_repeats_and_unseen_outcomes_are_others():
    first, again, other = (sample_outcomes(ones(4), count=3, seed=seed) for seed in (1, 1, 2))
    assert first.fingerprint() == again.fingerprint() != other.fingerprint()
    assert len({each.fingerprint() for each in (*first, *other, *first.draw_unseen(3))}) == 9


def test_a_replay_meets_the_same_outcomes():
    problem = get_problem("storage")
    schedule = problem.schedule((problem.xl + problem.xu) / 2)
    drawn = replay(problem, schedule, weather=0.2, load=0.1, samples=3, seed=5)
    given = replay(problem, schedule, outcomes=sample_outcomes(problem, weather=0.2, load=0.1, count=3, seed=5))
    assert drawn.outcomes.equals(given.outcomes)
    with pytest.raises(InputError, match="equally likely"):
        replay(problem, schedule, outcomes=Outcomes(["storage"] * 2, [0.9, 0.1]))


def test_typical_days_are_outcomes_at_their_probabilities():
    days = typical_days(read_days("year", ["load_pu", "pv_pu"]), 3)
    outcomes = day_outcomes("atoll", days)
    assert outcomes.probabilities == pytest.approx(days.probabilities)
    assert [each.loads[1].power_kw.mean() for each in outcomes] == pytest.approx(400 * days.values[..., 0].mean(axis=1))
    stated = load_outcomes("atoll", {"series": "year", "columns": ["load_pu", "pv_pu"], "count": 3})
    assert stated.fingerprint() == outcomes.fingerprint()
    with pytest.raises(InputError, match="longer than a day"):
        day_outcomes(ones(49), days)


@pytest.mark.slow
def test_a_file_names_a_gan(tmp_path):
    pytest.importorskip("torch")
    model = train_gan(read_days("year", ["load_pu", "pv_pu"], step_minutes=60), iterations=2)
    model.save(tmp_path / "gan.safetensors")
    (file := tmp_path / "outcomes.toml").write_text('format = 1\nmodel = "gan.safetensors"\ncount = 3\nseed = 4')
    assert load_outcomes("atoll", file).fingerprint() == day_outcomes("atoll", model.sample(3, seed=4)).fingerprint()


def test_a_file_lists_cases_from_its_own_folder(tmp_path):
    for name, kw in (("calm", 100), ("stormy", 150)):
        (tmp_path / name).mkdir()
        write_two_hours(tmp_path / name, second_kw=kw)
    (file := tmp_path / "outcomes.toml").write_text(
        'format = 1\ncases = ["calm", "stormy"]\nprobabilities = [0.8, 0.2]'
    )
    outcomes = load_outcomes(tmp_path / "calm", file)
    assert [each.loads[0].power_kw[1] for each in outcomes] == [100, 150]
    assert outcomes.probabilities.tolist() == [0.8, 0.2]
    file.write_text("format = 1\nwether = 0.2")
    with pytest.raises(InputError, match=r"outcomes\.toml: wether: unknown setting; did you mean 'weather'"):
        load_outcomes(tmp_path / "calm", file)


def test_keys_may_be_spelt_as_on_a_command_line():
    typed = load_outcomes("atoll", {"weather": "20%", "errors.pv": 0.5, "outages.large": "10%", "count": 3})
    meant = sample_outcomes("atoll", weather=0.2, errors={"pv": 0.5}, outages={"large": 0.1}, count=3)
    assert typed.fingerprint() == meant.fingerprint()
    with pytest.raises(InputError, match="remove one"):
        load_outcomes("hospital", {"outages": 0.5, "outages.diesel": 0.1})


def test_a_copy_of_an_example_has_its_outcomes(tmp_path):
    copied = load_outcomes(copy_case("hospital", tmp_path), tmp_path / "outcomes.toml")
    assert copied.fingerprint() == load_outcomes("hospital", "hospital").fingerprint()

import numpy as np
import pandas as pd
import pytest

from mgproblems import InputError, InputWarning
from mgproblems.suite import YEAR_SERIES
from mgproblems.uncertainty import Days, compare_days, read_days, typical_days


def hours(start, count, **options):
    index = pd.date_range(start, periods=count, freq="h", name="time", **options)
    return pd.DataFrame({"hour": index.hour.astype(float), "date_kw": index.day.astype(float)}, index)


def test_the_shipped_year_is_cut_at_midnight_and_split_by_weeks():
    days = read_days()
    assert days.values.shape == (366, 96, 2)
    assert np.allclose(days.values[144], pd.read_csv(YEAR_SERIES, index_col=0).filter(like="2016-05-24", axis=0))
    seen, held_out = days.split()
    assert np.array_equal(held_out.values[:8], days.values[[*range(14, 21), 49]])
    assert (len(seen), len(held_out)) == (294, 72)


def test_days_that_are_not_whole_are_left_out_with_a_warning():
    frame = hours("2024-03-28 18:00", 6 + 24 * 5 - 1 + 3, tz="Europe/Berlin")
    frame.loc["2024-04-01 05:00", "hour"] = np.nan
    with pytest.warns(InputWarning, match="4 of 7 days"):
        days = read_days(frame)
    assert days.values[:, 0, 1].tolist() == [29, 30, 2]
    assert (days.values[:, :, 0] == np.arange(24)).all()


def test_a_file_is_read_with_its_options(tmp_path):
    hours("2024-01-01", 48).to_csv(tmp_path / "history.csv", sep=";", decimal=",")
    days = read_days(tmp_path / "history.csv", ["hour"], step_minutes=720)
    assert days.values[..., 0].tolist() == [[5.5, 17.5]] * 2
    assert days.to_frame().loc[1].index.tolist() == ["00:00", "12:00"]


def test_a_file_without_times_needs_its_step(tmp_path):
    (tmp_path / "bare.csv").write_text("load\n1\n2\n3\n4\n")
    with pytest.raises(InputError, match="step_minutes"):
        read_days(tmp_path / "bare.csv")
    assert read_days(tmp_path / "bare.csv", step_minutes=720).values[..., 0].tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (hours("2024-01-01", 10), "no whole day"),
        (hours("2024-01-01", 500).iloc[::7], "divides a day"),
        (hours("2024-01-01", 48).reset_index(), "DatetimeIndex"),
        (hours("2024-01-01", 48).rename(columns={"hour": "day"}), "two columns 'day'"),
    ],
)
def test_a_bad_history_is_explained(frame, words):
    with pytest.raises(InputError, match=words):
        read_days(frame)


def three_kinds():
    """Ten sunny, six dull and four dark days, told apart by a column that is tiny beside a noisy one."""
    random = np.random.default_rng(1)
    sun = np.repeat([3e-6, 1e-6, 0.0], [10, 6, 4])[:, None] * np.ones(24)
    return Days(
        np.stack([sun, 1e6 * random.random((20, 24)), np.full((20, 24), 0.1)], axis=2), ["sun", "noise", "price"]
    )


def test_k_means_finds_planted_groups_whatever_the_units():
    typical = typical_days(three_kinds(), 3)
    assert typical.probabilities == pytest.approx([0.5, 0.3, 0.2])
    assert typical.values[:, 0, 0] == pytest.approx([3e-6, 1e-6, 0])


def test_means_keep_the_expected_day_and_members_are_real_days():
    days = Days(three_kinds().values, three_kinds().columns, np.arange(20))
    typical = typical_days(days, 4)
    expected = np.average(days.values, axis=0, weights=np.arange(20))
    assert np.tensordot(typical.probabilities, typical.values, 1) == pytest.approx(expected)
    for member in typical_days(days, 4, representative="member").values:
        assert (days.values == member).all(axis=(1, 2)).any()


@pytest.mark.parametrize(("probabilities", "nearest"), [([1, 1, 1], 1), ([1, 1, 8], 3), ([8, 1, 1], 0)])
def test_a_member_is_the_day_nearest_the_weighted_mean(probabilities, nearest):
    days = Days(np.multiply.outer([0.0, 1, 3], np.ones((24, 1))), ["load"], probabilities)
    assert (typical_days(days, 1, representative="member").values == nearest).all()


def test_as_many_typical_days_as_different_ones_and_no_more():
    days = three_kinds().take([0, 0, 0, 12])
    assert typical_days(days, 2).probabilities.tolist() == [0.75, 0.25]
    assert typical_days(days.take([0]), 1).probabilities.tolist() == [1]
    with pytest.raises(InputError, match="from 2 different"):
        typical_days(days, 3)


def test_errors_are_those_worked_out_by_hand():
    real = Days(np.array([[0, 1, 3, 0], [0, 3, 5, 0]])[..., None], ["pv"])
    errors = compare_days(Days(real.values + 0.5, ["pv"]), real, real).loc["pv"]
    shifted = {"levels": 0.5, "daily_mean": 0.5, "daily_peak": 0.5, "night": 0.5, "zero_share": 0.5}
    assert errors["generated"].to_dict() == pytest.approx(shifted | {"ramps": 0, "autocorrelation": 0})
    assert errors.loc["night", ["resampling", "gaussian"]].tolist() == [0, 0]
    doubled = compare_days(Days(2 * real.values, ["pv"]), real, real)
    assert doubled.loc[("pv", "ramps"), "generated"] == pytest.approx((1 + 2 + 3 + 3 + 2 + 5) / 6)


def test_autocorrelation_of_days_that_differ_by_a_constant():
    times = pd.date_range("2024-01-01", periods=24, freq="3h", name="time")
    apart, alike = (read_days(pd.DataFrame({"town_kw": kw}, times)) for kw in (times.day * 1.0, 1.0))
    # At lags of one and two steps in eight. Days that are all alike have none.
    error = compare_days(apart, apart, alike).loc[("town_kw", "autocorrelation"), "generated"]
    assert error == pytest.approx((7 / 8 + 6 / 8) / 2)


def test_the_gaussian_baseline_fits_gaussian_days():
    walks = np.random.default_rng(1).standard_normal((4000, 8, 1)).cumsum(axis=1)
    history, held_out = Days(walks[:1000], ["walk"]), Days(walks[1000:], ["walk"])
    shuffled = Days(np.random.default_rng(2).permuted(walks[:1000], axis=0), ["walk"])
    errors = compare_days(shuffled, history, held_out).loc["walk"].loc[["ramps", "autocorrelation"]]
    assert (errors["gaussian"] < errors["generated"] / 10).all()

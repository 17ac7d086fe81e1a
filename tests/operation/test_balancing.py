import pytest
from operated_sites import battery, carried_out, diesel, site, tie

from mgproblems.model import InputError
from mgproblems.operation import DayAhead, operate


@pytest.mark.parametrize(
    ("load_kw", "soc", "first", "expected"),
    [
        (60, 0.5, "grid", [20, 0, 40]),
        (60, 0.5, "battery", [20, 10, 30]),
        (60, 0.24, "battery", [20, 4, 36]),
        (90, 0.5, "grid", [45, 0, 45]),
        (90, 0.5, "battery", [25, 20, 45]),
        (40, 0.5, "grid", [20, 0, 20]),
        (40, 0.5, "battery", [20, -10, 30]),
        (40, 0.87, "battery", [20, -3, 23]),
    ],
)
def test_who_takes_an_imbalance_by_hand(load_kw, soc, first, expected):
    microgrid = site([load_kw], generators=[diesel()], batteries=[battery(initial_soc=soc)], grid=tie(max_import_kw=45))
    power_kw, misses = carried_out(microgrid, [load_kw, 20, 0, 30], first)
    assert power_kw[1:] == pytest.approx(expected)
    assert not misses.any()


def test_a_battery_that_goes_first_holds_the_tie_to_its_plan():
    actual = site([25, 10], batteries=[battery()], grid=tie())
    expected = actual.replace(loads=[{"name": "town", "power_kw": 20}])
    policy = DayAhead(algorithm="MILP", weights={"battery_wear": 1})
    run = operate(actual, policy, forecast=expected, objectives=["battery_wear"], balance_first="battery")
    assert run.schedule["grid_kw"].tolist() == pytest.approx([20, 20])
    assert run.schedule["store_soc"].tolist() == pytest.approx([0.45, 0.55])


def test_an_unknown_order_is_refused():
    with pytest.raises(InputError, match=r"balance_first.*'grid', 'battery' or 'follow-load'"):
        operate(site([1], grid=tie()), "rules", balance_first="diesel")

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pictures import legend, lines, stacked
from small_sites import two_hours

from mgproblems.model import InputError, Microgrid
from mgproblems.report import plot_convergence, plot_front, plot_schedule, plot_schedules, plot_storage


def new_axes(**options):
    return Figure().add_subplot(**options)


def legend_of(ax):
    ax.figure.savefig(io.BytesIO(), dpi=30)  # Mathtext and missing glyphs show only when drawn.
    return legend(ax)


def bands(ax):
    """Return bands that keep to one side by their names, which the legend lists last to first."""
    return dict(zip(reversed(legend(ax)), stacked(ax), strict=False))


def points(ax, label):
    return next(item for item in ax.collections if item.get_label() == label).get_offsets().tolist()


def plan(generator="diesel", grid_kw=(40, 70)):
    return pd.DataFrame({"town_kw": [100, 100], f"{generator}_kw": [60, 30], "grid_kw": grid_kw})


def test_a_front_shows_income_with_its_own_sign():
    ax = plot_front([[-80, 9], [-40, 2]], ["net_income", "emissions"], reference=[[-81, 9]], chosen=1, ax=new_axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Net income (currency)", "Emissions (kg)")
    assert points(ax, "2 points") == [[80, 9], [40, 2]]
    assert points(ax, "reference front") == [[81, 9]]
    assert points(ax, "chosen") == [[40, 2]]


@pytest.mark.parametrize(("count", "projection"), [(1, None), (2, None), (3, None), (3, "3d"), (5, None)])
def test_fronts_overlay_in_any_number_of_objectives(count, projection):
    ax, F = new_axes(projection=projection), np.random.default_rng(0).random((4, count))
    plot_front(F, reference=F - 0.1, label="$a_$", chosen=0, ax=ax)
    plot_front(F[:0], reference=F - 0.1, label="empty", ax=ax)
    labels = legend_of(ax)
    assert {"$a_$", "empty", "chosen"} < set(labels)
    assert len(labels) == 4


def test_a_front_refuses_the_wrong_names():
    with pytest.raises(InputError, match="a column for each"):
        plot_front([[1, 2]], ["cost"], ax=new_axes())


def test_the_stack_reaches_the_demand_and_an_infeasible_schedule_is_marked():
    power, prices = plot_schedule(two_hours(), plan(), figure=Figure())
    assert [band.get_paths()[0].vertices[:, 1].max() for band in power.collections] == [60, 100]
    assert (power.get_ylabel(), prices.get_ylabel()) == ("Power to the bus (kW)", "Price (per kWh)")
    assert power.get_title("right") == ""
    (alone,) = plot_schedule(two_hours(), plan(grid_kw=(40, 0)), axes=new_axes())
    assert alone.get_title("right") == "INFEASIBLE: 1 violation"


@pytest.mark.parametrize("name", ["$\\nope{$", "_first", "Дизель", "a&b%#"])
def test_names_are_drawn_as_typed(name):
    (ax,) = plot_schedule(two_hours(generator=name, name=name), plan(name), axes=new_axes())
    assert name in legend_of(ax)


def test_a_name_that_no_font_has_gets_its_role(caplog):
    name = "\U0010fffd\x07\U00016fe1"
    (ax,) = plot_schedule(two_hours(generator=name, name=name), plan(name), axes=new_axes())
    assert "generator 1 (□□□)" in legend_of(ax)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_many_devices_share_a_band_and_keep_their_total():
    units = [{"name": f"g{size}", "min_kw": 0, "max_kw": size} for size in range(1, 51)]
    site = Microgrid(loads=[{"name": "town", "power_kw": [50]}], generators=units)
    schedule = pd.DataFrame({"town_kw": [50], "grid_kw": [0]} | {f"{unit['name']}_kw": [1] for unit in units})
    (ax,) = plot_schedule(site, schedule, figure=Figure())
    assert bands(ax) == {**{f"g{size}": [1] for size in range(46, 51)}, "45 other generators": [45]}


def test_convergence_shows_the_median_and_leaves_a_gap_for_failed_runs():
    ax = plot_convergence([10, 20], [[np.inf, 1], [np.inf, 2], [5, 9]], label="_a", indicator="IGD+", ax=new_axes())
    plot_convergence([10, 20], [3, 1], label="b", ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [np.inf, 2]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert legend_of(ax) == ["_a", "b"]


def test_a_table_of_a_front_keeps_its_names_and_signs():
    table = pd.DataFrame({"solution": [0, 1], "net_income": [30.0, 20.0], "emissions": [5.0, 1.0]})
    ax = plot_front(table, reference=table, label="mine", ax=new_axes())
    assert ax.get_xlabel().startswith("Net income")
    assert [item.get_offsets().tolist() for item in ax.collections] == [[[30, 5], [20, 1]]] * 2


def test_heat_vehicles_and_the_charged_peak():
    store = {"capacity_kwh": 10, "initial_soc": 0.5, "max_charge_kw": 5, "max_discharge_kw": 5}
    car = {"name": "car", "min_soc": [0.2, 0.5, 0.2, 0.2], "max_soc": 1}
    site = Microgrid(
        step_minutes=720,
        loads=[{"name": "house", "power_kw": [1, 2, 3, 9]}],
        batteries=[car | store | {"charge_efficiency": 1, "discharge_efficiency": 1}],
        heat={"demand_kw": 4},
        heaters=[{"name": "pump", "max_heat_kw": 5, "cop": 3}, {"name": "boiler", "max_heat_kw": 5}],
        heat_stores=[{"name": "tank"} | store],
        grid={"max_import_kw": 20, "max_export_kw": 0, "buy_price_per_kwh": 1, "sell_price_per_kwh": 0},
        demand_charges=[{"name": "day", "price_per_kw": 1, "period": "day", "when": [1, 1, 1, 0], "reached_kw": 5}],
    )
    columns = {"house_kw": [1, 2, 3, 9], "car_kw": 0, "pump_kw": 1, "grid_kw": [2, 3, 4, 10]}
    schedule = pd.DataFrame(columns | {"boiler_heat_kw": [1.25, 0.75, 1, 1], "tank_heat_kw": [-0.25, 0.25, 0, 0]})
    power, charge, _, peaks, heat = plot_schedule(site, schedule, figure=Figure())
    assert bands(power) == {"pump": [-1] * 4, "grid": [2, 3, 4, 10]}
    assert legend(heat)[:-4:-1] == ["pump", "boiler", "tank"]
    assert stacked(heat) == [[3] * 4, [1.25, 0.75, 1, 1], [0, 0.25, 0, 0], [-0.25, 0, 0, 0]]
    assert lines(charge) == {"car": [50] * 5, "car, least": [20, 20, 50, 20, 20], "tank": [50, 80, 50, 50, 50]}
    assert lines(peaks) == {"charged: day": [5, 5, 4, 0, 0]}
    assert power.get_title("right") == ""


def test_over_a_long_horizon_peaks_are_each_days_highest():
    charge = {"name": "day", "price_per_kw": 1, "period": "day", "when": np.arange(1680) != 47, "reached_kw": 5}
    load_kw = np.ones(1680)
    load_kw[[3, 30, 47]] = 3, 4, 10
    site = two_hours(loads=[{"name": "town", "power_kw": load_kw}], generators=[], demand_charges=[charge])
    peaks = plot_schedule(site, pd.DataFrame({"town_kw": load_kw, "grid_kw": load_kw}), figure=Figure())[-1]
    assert (bands(peaks)["import"][:3], lines(peaks)["charged: day"][:3]) == ([3, 10, 1], [5, 4, 1])


def two_plans():
    battery = {"name": "cell", "capacity_kwh": 100, "max_charge_kw": 50, "max_discharge_kw": 50, "initial_soc": 0.5}
    site = two_hours(
        batteries=[battery | {"min_soc": 0, "max_soc": 1, "charge_efficiency": 1, "discharge_efficiency": 1}]
    )
    idle = pd.DataFrame({"town_kw": [100, 100], "diesel_kw": 0, "grid_kw": 100, "cell_kw": 0})
    return site, {"idle": idle, "$busy$": idle.assign(cell_kw=[-20, 20], diesel_kw=[20, 0], grid_kw=[100, 80])}


def test_schedules_side_by_side_share_their_scales_and_one_legend():
    left, right, *_ = plot_schedules(*two_plans(), figure=Figure())
    assert [ax.get_title("left") for ax in (left, right)] == ["idle", "$busy$"]
    assert left.get_ylim() == right.get_ylim() and left.get_ylim()[0] <= -20 and left.get_ylim()[1] >= 120
    assert left.get_legend() is None and {"diesel", "cell"} <= set(legend_of(right))


def test_a_batterys_curves_are_overlaid():
    site, plans = two_plans()
    power, charge = plot_storage(site, plans, figure=Figure())
    assert legend_of(power) == ["idle", "$busy$"]
    assert power.lines[1].get_ydata().tolist() == [-20, 20, 20]
    assert charge.lines[1].get_ydata() == pytest.approx([0.5, 0.7, 0.5])
    with pytest.raises(InputError, match="did you mean 'cell'"):
        plot_storage(site, plans, "cel")
    with pytest.raises(InputError, match="schedules by name"):
        plot_schedules(site, list(plans.values()))

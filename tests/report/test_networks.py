"""Pictures and pages of networks."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pictures import legend, lines, stacked
from small_networks import filling, grid, hydrogen, link, neighbours, trade
from small_sites import two_hours

from mgproblems import InputError, Microgrid, audit
from mgproblems.report import plot_front, plot_network, plot_schedule, save_result
from mgproblems.solving import DispatchResult


def result_of(site, *plans):
    return DispatchResult(site, plans, tuple(audit(site, plan) for plan in plans), {}, chosen=0)


def test_each_bus_has_a_panel_in_which_a_link_counts_at_its_own_end():
    north, south, prices, peak = plot_schedule(neighbours(objectives=["peak_import@south"]), trade(), figure=Figure())
    assert (north.get_ylabel(), legend(north)) == ("north (kW)", ["demand", "cheap", "tie"])
    assert stacked(north) == [[0, 8], [-25, 0], [45, 12]]
    assert stacked(south) == [[20, 0], [0, -10], [0, 30]]
    assert lines(prices) == {"buy: cheap": [0.1] * 3, "buy: dear": [0.3] * 3, "trade: tie": [0.2] * 3}
    assert (legend(peak), stacked(peak)) == (["peak", "import of south"], [[0, 30]])


def test_a_further_output_and_a_tank_are_drawn():
    _, h2, warm, charge, _ = plot_schedule(hydrogen(), filling(), figure=Figure())
    assert (lines(h2), stacked(warm)) == ({"demand": [0, 25, 25]}, [[12, 0]])
    assert lines(charge) == {"tank": [50, 70, 50]}


def test_over_many_days_a_link_is_not_netted_and_a_bus_keeps_its_name():
    keys = {"buses": [{"name": "Power"}], "grid": grid("grid", "main", 1), "steps": 1680}
    site = Microgrid(links=[link("tie", "main", "Power", max_back_kw=5)], **keys)
    plan = pd.DataFrame({"tie_kw": np.resize([2.0, -1.0], 1680), "grid_kw": 0})
    far = plot_schedule(site, plan, figure=Figure())[1]
    assert (far.get_ylabel(), legend(far)) == ("Power (kWh a day)", ["tie, sent", "tie"])
    assert [band[0] for band in stacked(far)] == [24, -12]


def test_the_diagram_has_every_device_and_an_arrow_to_each_output():
    ax = plot_network(hydrogen(), figure=Figure())
    places = {text.get_text(): text.get_position()[1] for text in ax.texts}
    assert places["main"] > places["mains"] > places["h2"] > places["tank"] == places["trailer"] > places["warm"]
    assert {"store, 100 kWh", "load, 25 kW", "50 kW, 50% + 30%"} < places.keys()
    bars = [line.get_ydata()[0] for line in ax.lines if line.get_linewidth() > 3]
    tips = [patch.get_xy()[0, 1] for patch in ax.patches if hasattr(patch, "get_xy")]
    assert tips == pytest.approx(bars[1:], abs=0.03)
    with pytest.raises(InputError, match="Give a Microgrid"):
        plot_network("hydrogen")


def test_no_two_texts_of_a_large_diagram_overlap_and_all_fit():
    rng, names = np.random.default_rng(0), [f"$village_{number}^$" for number in range(20)]
    pairs = [*itertools.pairwise(names), *(rng.choice(names, 2, replace=False).tolist() for _ in range(10))]
    site = Microgrid(
        steps=1,
        buses=[{"name": name} for name in names],
        grids=[grid("grid", names[0], 1)],
        loads=[{"name": f"house {number}", "bus": names[1], "power_kw": 1} for number in range(30)],
        links=[link(f"line {number}", *pair, max_back_kw=5) for number, pair in enumerate(pairs)],
    )
    renderer = FigureCanvasAgg(figure := Figure(dpi=72))
    ax = plot_network(site, figure=figure)
    texts = [text for text in ax.texts if text.get_text()]
    boxes = [text.get_window_extent(renderer.get_renderer()) for text in texts]
    assert {"30 loads", *names} < {text.get_text() for text in texts}
    assert max(box.count_overlaps(boxes) for box in boxes) == 1
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())


@pytest.mark.usefixtures("blank_pictures")
def test_a_networks_files_have_its_diagram_and_each_owners_cost(tmp_path):
    save_result(result_of(neighbours(), trade()), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    amounts = dict(zip(data["terms"], data["solutions"][0]["terms"], strict=True))
    assert {label: value for label, value in amounts.items() if "th" in label} == pytest.approx(
        {
            "Cost of north (currency)": 3.55,
            "Paid by north to other owners": -2.4,
            "Cost of south (currency)": 11.5,
            "Paid by south to other owners": 2.4,
        }
    )
    assert ((tmp_path / "network.png").exists(), '<img id="network"' in page) == (True, True)
    save_result(result_of(two_hours(), pd.DataFrame({"town_kw": [100] * 2, "diesel_kw": 0, "grid_kw": 100})), tmp_path)
    assert not (tmp_path / "network.png").exists()
    assert "<img" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_choice_may_name_an_owner():
    buses = [{"name": "north", "owner": "Old-Mill Ltd."}, {"name": "south"}]
    site = neighbours(buses=buses, objectives=["cost@Old-Mill Ltd.", "cost@south"])
    result = result_of(site, trade(), trade(tie_kw=[25, 25], cheap_kw=[45, 45], dear_kw=0))
    assert pytest.approx(np.array([[3.55, 11.5], [1.5, 8]])) == result.F
    assert result.choose("best:cost@Old-Mill Ltd., cost@south <= 9").chosen == 1
    assert result.summary().index[1] == "least cost of Old-Mill Ltd."


def test_an_owners_name_is_no_mathematics_on_a_colour_bar():
    ax = plot_front([[1, 2, 3], [2, 1, 2]], ["cost", "cost@a", "net_income@$\\no{$"], ax=Figure().add_subplot())
    label = ax.figure.axes[1].yaxis.label
    assert (label.get_text(), label.get_parse_math()) == ("Net income of $\\no{$ (currency)", False)

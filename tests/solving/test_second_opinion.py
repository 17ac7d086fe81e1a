"""Under valve points, the exact front takes a search's better schedules and keeps its bounds true."""

from types import SimpleNamespace

import numpy as np
import pytest
from command_line import run

from mgproblems import solve_exact
from mgproblems.exact import ExactFront
from mgproblems.io import save_case
from mgproblems.model import Microgrid
from mgproblems.solving import second_opinion

# The field's 13 units, in MW: a, b, c, the valves' d and e, and the limits.
UNITS = [
    (550, 8.1, 0.00028, 300, 0.035, 0, 680),
    (309, 8.1, 0.00056, 200, 0.042, 0, 360),
    (307, 8.1, 0.00056, 200, 0.042, 0, 360),
    *[(240, 7.74, 0.00324, 150, 0.063, 60, 180)] * 6,
    *[(126, 8.6, 0.00284, 100, 0.084, 40, 120)] * 2,
    *[(126, 8.6, 0.00284, 100, 0.084, 55, 120)] * 2,
]
THIRTEEN = Microgrid(
    step_minutes=60,
    loads=[{"name": "demand", "power_kw": [1.8e6]}],
    generators=[
        {
            "name": f"g{number}",
            "min_kw": 1e3 * least,
            "max_kw": 1e3 * most,
            "must_run": True,
            "fuel_cost_per_h": [a, b / 1e3, c / 1e6],
            "valve_point": {"cost_per_h": d, "rad_per_kw": e / 1e3},
        }
        for number, (a, b, c, d, e, least, most) in enumerate(UNITS)
    ],
)


def test_the_front_of_thirteen_units_is_their_known_optimum_and_admits_its_gap(tmp_path):
    save_case(THIRTEEN, tmp_path / "case.toml")
    output = run("front", tmp_path / "case.toml", "--out", tmp_path / "out", "--no-savings").output
    assert "17,963.83" in output
    assert "wider than the 0.01% asked for" in output


def test_ctrl_c_in_the_search_keeps_what_was_solved(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("algorithms.DispatchSearch.next", interrupt)
    result = solve_exact(THIRTEEN)
    assert (result.settings["status"], len(result.F)) == ("interrupted", 1)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ([[21, 5], [19, 5.5]], [("a", 8), ("b", 17), ("c", 28)]),
        ([[18, 4]], [("a", 8), (0, 17), ("c", 28)]),
        ([[9, 12]], [(0, 7), ("b", 17), ("c", 28)]),  # Beyond all caps, only the ideal bounds it.
        ([[29, 1]], [("a", 8), ("b", 17), (0, 28)]),
        ([[16, 5]], [("a", 8), (0, -np.inf), ("c", 28)]),  # It refutes its bound.
    ],
)
def test_a_schedule_takes_only_a_bound_whose_caps_it_keeps(found, expected):
    F, bounds = np.array([[10.0, 9], [20, 5], [30, 1]]), np.array([8.0, 17, 28])
    front = ExactFront(("cost", "emissions"), F, tuple("abc"), bounds, np.array([7.0, 1]), "solved")
    merged = second_opinion.merged(front, SimpleNamespace(F=np.array(found), schedules=tuple(range(len(found)))))
    assert list(zip(merged.schedules, merged.lower_bounds, strict=True)) == expected

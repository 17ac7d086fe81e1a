import numpy as np
import pandas as pd
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.indicators.spacing import SpacingIndicator
from pymoo.util.ref_dirs import get_reference_directions

from mgproblems import indicators
from mgproblems.model import InputError

FRONT = np.array([[100.0, 40.0], [150.0, 20.0], [200.0, 0.0]])


def test_values_worked_out_by_hand():
    # Scaled, the front is (0, 1), (0.5, 0.5), (1, 0) and the point (0.6, 0.75).
    scores = indicators.score([[160, 30]], FRONT)
    assert scores == pytest.approx(
        {
            "hypervolume_ratio": 0.5 * 0.35 / (0.5 * 0.1 + 0.5 * 0.6 + 0.1 * 1.1),
            "igd_plus": (0.6 + np.hypot(0.1, 0.25) + 0.75) / 3,
            "gd": np.hypot(0.1, 0.25),
            "best_gap": 0.6,
            "platemo_hypervolume": (1 - 160 / 220) * (1 - 30 / 44),
        }
    )


@pytest.mark.parametrize("front", [FRONT, FRONT[:1], FRONT[:1, :1], [[0.0, 0.0]], [[-5.0, 1.0, 2.0], [-3.0, 0.0, 2.0]]])
def test_a_front_scores_perfectly_against_itself(front):
    scores = indicators.score(front, front)
    assert [scores[name] for name in ("hypervolume_ratio", "igd_plus", "gd", "best_gap")] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("F", "feasible"), [(None, None), ([], None), (np.empty((0, 2)), None), ([[np.nan, 1]], None), (FRONT, [False] * 3)]
)
def test_an_empty_set_scores_worst(F, feasible):
    assert list(indicators.score(F, FRONT, feasible).values()) == [0, np.inf, np.inf, np.inf, 0]


def test_infeasible_and_dominated_points_do_not_count():
    F = [[160, 30], [0, 0], [190, 39]]
    assert indicators.score(F, FRONT, [True, False, True]) == indicators.score(F[:1], FRONT)


def test_further_values_worked_out_by_hand():
    # Scaled, the points are (0.1, 0.9), (0.4, 0.8) and (0.9, 0.2).
    F, near, far = [[110, 36], [140, 32], [190, 8]], np.hypot(0.3, 0.1), np.hypot(0.5, 0.6)
    ends = np.hypot(0.1, 0.1) + np.hypot(0.1, 0.2)
    assert indicators.igd(F, FRONT) == pytest.approx((ends + near) / 3)
    assert indicators.epsilon(F, FRONT) == pytest.approx(0.3)
    assert indicators.spacing(F, FRONT) == pytest.approx(np.std([0.4, 0.4, 1.1]))
    assert indicators.spread(F, FRONT) == pytest.approx((ends + 4 / 3 * (far - near)) / (ends + 2 * near + far))
    assert indicators.knee_excess(F[1:], FRONT) == pytest.approx(0.1)
    assert indicators.spread(FRONT, FRONT) == indicators.spacing(FRONT, FRONT) == 0


@pytest.mark.parametrize("name", ["igd", "epsilon", "spacing", "spread", "knee_excess"])
def test_further_indicators_take_an_empty_set_and_one_objective(name):
    indicator = getattr(indicators, name)
    assert indicator(None, FRONT) == np.inf
    assert indicator([[5.0], [6.0]], [[4.0]]) == (np.inf if name in ("spacing", "spread") else 0.25)


@pytest.mark.parametrize("n_objectives", [6, 8])
def test_an_estimated_hypervolume_is_near_the_exact_one_and_repeats(n_objectives):
    front = get_reference_directions("das-dennis", n_objectives, n_partitions=2)
    F = 1.1 * np.random.default_rng(1).dirichlet(np.ones(n_objectives), 30)
    exact = HV(ref_point=np.full(n_objectives, 1.1))
    assert indicators.hypervolume_ratio(F, front, exact=True) == pytest.approx(exact(F) / exact(front))
    assert indicators.hypervolume_ratio(F, front) == pytest.approx(exact(F) / exact(front), rel=0.01)
    assert indicators.hypervolume_ratio(F, front) == indicators.hypervolume_ratio(F[::-1], front)


def test_distances_agree_with_pymoo():
    front = get_reference_directions("das-dennis", 3, n_partitions=6)
    F = np.random.default_rng(1).dirichlet(np.ones(3), 20) * 1.2
    stretch = np.array([1000, 1, 20])
    assert indicators.igd_plus(F * stretch - 7, front * stretch - 7) == pytest.approx(IGDPlus(front)(F))
    assert indicators.igd(F * stretch - 7, front * stretch - 7) == pytest.approx(IGD(front)(F))
    assert indicators.spacing(F * stretch - 7, front * stretch - 7) == pytest.approx(SpacingIndicator()(F))
    assert indicators.gd(F * stretch - 7, front * stretch - 7) == pytest.approx(GD(front)(F))


def test_platemo_hypervolume_of_the_ideal_dtlz2_lattice():
    lattice = get_reference_directions("das-dennis", 3, n_partitions=12)
    sphere = lattice / np.linalg.norm(lattice, axis=1, keepdims=True)
    assert indicators.platemo_hypervolume(sphere, sphere) == pytest.approx(0.55962, abs=1e-5)


def test_best_gap_of_a_negative_or_zero_optimum():
    assert indicators.best_gap([[-90, 1]], [[-100, 5], [-50, 0]]) == pytest.approx(0.1)
    assert indicators.best_gap([[-90, 1]], [[-100, 5], [-50, 0]], column=1) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FRONT, None), "no reference front"),
        (([[1, 2, 3]], FRONT), "2 objectives"),
        ((FRONT, FRONT, [0, 0, 1.5]), "CV"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        indicators.score(*arguments)


def test_a_table_of_a_front_is_read_in_its_own_signs():
    table = pd.DataFrame({"solution": [0, 1], "net_income": [30.0, 20.0], "emissions": [5.0, 1.0]})
    F = [[-30, 5], [-20, 1]]
    assert indicators.hypervolume_ratio(table, F) == indicators.hypervolume_ratio(F, table) == 1

"""Each method's scores and weights, as its choices show them: on a dense front, a small change moves the choice."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis

from mgproblems.decision import choose

# Normalised, these rows are (0, 1), (0.25, 0.5) and (1, 0).
FRONT = np.array([[10.0, 300.0], [20.0, 200.0], [50.0, 100.0]])
SCORING = ("weighted-sum", "grey-target", "mabac", "topsis")


def dense_front(seed):
    """Return points that bulge towards the ideal, in two to four objectives of unlike scales and spreads."""
    rng = np.random.default_rng(seed)
    count = 2 + seed % 3
    rays = rng.dirichlet(rng.uniform(0.5, 3, count), 400)
    return (rng.uniform(1.05, 2, count) - rays / np.linalg.norm(rays, axis=1, keepdims=True)) * rng.uniform(
        1, 900, count
    )


@pytest.mark.parametrize(
    ("method", "tipping_weight"),
    [
        # With w on the first objective, the first two rows cost 1 − w and 0.25 w + 0.5 (1 − w).
        ("weighted-sum", 2 / 3),
        # MABAC's border is the same for every row.
        ("mabac", 2 / 3),
        # Near over far is (1 − w) / w and √((0.25 w)² + (0.5 (1 − w))²) / √((0.75 w)² + (0.5 (1 − w))²).
        ("topsis", 1 / (1 + ((-5 + 41**0.5) / 8) ** 0.5)),
    ],
)
def test_the_weight_at_which_the_choice_tips_by_hand(method, tipping_weight):
    weights = (tipping_weight - 1e-6, tipping_weight + 1e-6)
    assert [choose(FRONT, method, weights=[weight, 1 - weight]) for weight in weights] == [1, 0]


@pytest.mark.parametrize("seed", range(12))
def test_grey_target_follows_the_papers_own_scaling(seed):
    F = dense_front(seed)
    centred = F - F.mean(axis=0)
    v = centred / np.abs(centred).max(axis=0)
    by_entropy, given = 1 - stats.entropy(F, base=len(F)), np.random.default_rng(seed).uniform(0.1, 1, F.shape[1])
    for weights, options in ((by_entropy, {}), (given, {"weights": given})):
        omega = np.diag(np.sqrt(weights))
        metric = omega @ np.linalg.inv(np.cov(v.T)) @ omega
        assert choose(F, "grey-target", **options) == np.argmin([mahalanobis(row, v.min(axis=0), metric) for row in v])


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_pymcdm(seed):
    from pymcdm import methods, weights

    F = dense_front(seed)
    # pymcdm's CRITIC takes every column as a benefit.
    costs, critic = -np.ones(F.shape[1]), weights.critic_weights(-F)
    assert choose(F, "mabac") == methods.MABAC()(F, critic, costs, validation=False).argmax()
    assert choose(F, "topsis", weights=critic) == methods.TOPSIS()(F, critic, costs, validation=False).argmax()
    assert choose(F, "grey-target") == choose(F, "grey-target", weights=weights.entropy_weights(F))


@pytest.mark.parametrize("seed", range(6))
def test_entropy_weights_count_negated_income_by_its_size(seed):
    F = dense_front(seed)
    F[:, 0] -= 2 * F[:, 0].max()
    by_size = 1 - stats.entropy(np.abs(F), base=len(F))
    assert choose(F, "grey-target") == choose(F, "grey-target", weights=by_size)


@pytest.mark.parametrize("method", SCORING)
@pytest.mark.parametrize("seed", range(3))
def test_a_constant_objective_has_no_weight(method, seed):
    F = dense_front(seed)
    assert choose(np.column_stack([F, np.full(len(F), 7.0)]), method) == choose(F, method)


@pytest.mark.parametrize("method", SCORING)
@pytest.mark.parametrize(
    ("F", "allowed"),
    [
        ([[3, 4]], {0}),
        ([[0, 0], [0, 0]], {0, 1}),
        ([[1, 2], [2, 4], [3, 6]], {0}),
        ([[1, 6], [2, 4], [3, 2]], {0, 1, 2}),
        ([[-1, 0], [0, 0], [1, 0]], {0}),
        ([[-1, 1], [0, 0], [1, -1]], {0, 1, 2}),
        ([[1], [2]], {0}),
    ],
    ids=str,
)
def test_degenerate_fronts_give_a_choice_and_no_invalid_number(method, F, allowed):
    with np.errstate(all="raise"):
        assert choose(F, method) in allowed

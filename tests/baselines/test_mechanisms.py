"""What makes each baseline itself, against slow readings of its definition or values worked out by hand."""

import math

import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.reference_direction import das_dennis
from scipy.spatial.distance import cdist
from toy_problems import Bowls, FencedBowls, MixedGenes, shown

from algorithms.baselines import ANSGA3, ARMOEA, CCMO, DCNSGA3, MOEADDE, MOPSO
from operators import HybridCrossover, HybridMutation

every_baseline = pytest.mark.parametrize("cls", [ANSGA3, ARMOEA, CCMO, DCNSGA3, MOEADDE, MOPSO])


class InvertedTriangle(Problem):
    """Every point is optimal, and the front meets only a quarter of the simplex of directions."""

    def __init__(self, scales=(1, 1, 1)):
        super().__init__(n_var=2, n_obj=3, xl=0, xu=1)
        self.scales = np.array(scales)

    def _evaluate(self, X, out, *args, **kwargs):
        a, b = X.T
        out["F"] = (1 - np.column_stack([a * b, a * (1 - b), 1 - a])) * self.scales


def run(algorithm, problem, n_gen, **options):
    return minimize(problem, algorithm, ("n_gen", n_gen), seed=1, **options)


def kept(algorithm):
    return sorted(algorithm.solutions.F.tolist())


@pytest.mark.parametrize(("n_obj", "size"), [(2, 100), (3, 91), (5, 70 + 15), (10, 55 + 10)])
def test_the_size_of_the_lattice(n_obj, size):
    directions = ANSGA3(100).setup(get_problem("dtlz2", n_var=12, n_obj=n_obj)).ref_dirs
    assert len(np.unique(directions, axis=0)) == len(directions) == size
    np.testing.assert_allclose(directions.sum(axis=1), 1)


def test_intercepts_come_from_the_plane_or_else_the_maxima():
    # The plane leaves the scales alone. By the maxima, (6, 1.05) would be nearer to the diagonal.
    assert [1.5, 1.5] in kept(shown(ANSGA3(3), [[0, 1], [1, 0], [9, 9]], [[1.5, 1.5], [6, 1.05]]))
    # One point is both extremes, so there is no plane. Unscaled, (10, 5) would be nearest to the diagonal.
    assert [5, 50] in kept(shown(ANSGA3(3), [[0, 0], [0.5, 100], [10, 5]], [[5, 50], [4, 60]]))


def test_an_empty_niche_takes_its_nearest_point():
    F = np.array([[0, 100], [1, 0], [0.05, 95], [0.4, 60], [0.52, 48], [0.95, 5]])
    assert kept(shown(ANSGA3(3), F[:3], F[3:])) == [[0, 100], [0.52, 48], [1, 0]]


def test_ansga3_adds_directions_around_a_crowd_and_drops_idle_ones():
    crowd, no_news, apart = [[0, 1], [1, 0], [0.5, 0.5], [0.6, 0.4], [0.4, 0.6]], [[2, 2]], [[0.2, 0.6], [0.6, 0.2]]
    added = shown(ANSGA3(5), crowd, no_news).ref_dirs[5:]
    assert sorted(added.tolist()) == [[0.375, 0.625], [0.625, 0.375]]
    np.testing.assert_array_equal(shown(ANSGA3(5), crowd, no_news, apart).ref_dirs, das_dennis(4, 2))


@pytest.mark.parametrize("scales", [(1, 1, 1), (1, 32, 1024)])
def test_ansga3_adds_directions_on_the_front_whatever_the_units(scales):
    added = run(ANSGA3(), InvertedTriangle(scales), 60).algorithm.ref_dirs[91:]
    assert len(added) > 30
    np.testing.assert_allclose(added.mean(axis=0), 1 / 3, atol=0.05)


def slid_distances(points, references):
    """Slide each reference point along its ray to the foot of the nearest point, and measure from there."""
    rays = references / np.linalg.norm(references, axis=1, keepdims=True)
    along = rays @ points.T
    nearest = ((points**2).sum(axis=1) - along**2).argmin(axis=1)
    return cdist(rays * along[np.arange(len(rays)), nearest, None], points)


def igd_ns(distances):
    idle = np.setdiff1d(np.arange(distances.shape[1]), distances.argmin(axis=1))
    return distances.min(axis=1).sum() + distances.min(axis=0)[idle].sum()


def igd_ns_without_each(distances):
    return np.array([igd_ns(np.delete(distances, place, axis=1)) for place in range(distances.shape[1])])


@pytest.mark.parametrize("seed", range(5))
def test_armoea_thins_and_mates_by_the_definition_of_igd_ns(seed):
    F = np.random.default_rng(seed).dirichlet(np.ones(3), 40)
    copying = {"crossover": HybridCrossover(prob=0), "mutation": HybridMutation(prob=0)}
    algorithm, points = shown(ARMOEA(15, **copying), F[:15], F[15:]), np.maximum(F - F.min(axis=0), 1e-6)
    distances, left = slid_distances(points, algorithm.ref_points), list(range(40))
    while len(left) > 15:
        left.pop(igd_ns_without_each(distances[:, left]).argmin())
    assert algorithm.solutions.F.tolist() == F[left].tolist()

    parents = np.vstack([algorithm.ask().get("X")[:, :3] for _ in range(300)])
    places = igd_ns_without_each(slid_distances(points[left], algorithm.ref_points)).argsort().argsort()
    # A binary tournament picks the k-th worst of n in (2 k + 1) / n² of its draws.
    np.testing.assert_allclose(
        (parents[:, None] == F[left]).all(axis=2).mean(axis=0), (2 * places + 1) / 225, atol=0.018
    )


def test_armoea_moves_its_reference_points_onto_the_front():
    points = run(ARMOEA(), InvertedTriangle(), 60).algorithm.ref_points
    assert len(points) == 91
    assert (das_dennis(12, 3).max(axis=1) <= 0.55).mean() < 0.35
    assert (points.max(axis=1) / points.sum(axis=1) <= 0.55).mean() > 0.9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n_survive", [5, 35])
def test_ccmo_selects_by_the_definition_of_spea2(seed, n_survive):
    random = np.random.default_rng(seed)
    F = random.integers(0, 8, (40, 3)).astype(float)  # Whole numbers give ties and repeats.
    F[:, 2] = 14 - F[:, 0] - F[:, 1] + (random.random(40) < 0.2)
    CV = random.choice([0.0, 1.0, 2.0], 40, p=[0.8, 0.1, 0.1])
    first, rest = np.tile(np.arange(n_survive), 2), np.arange(n_survive, 40)
    parents = shown(CCMO(n_survive), F[first], violations=[CV[first]]).solutions
    found = shown(CCMO(n_survive), F[first], F[rest], violations=[CV[first], CV[rest]]).solutions
    F, CV = np.vstack([parents.F, F[rest]]), np.append(parents.CV, CV[rest])
    pareto = (F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)
    dominates = (CV[:, None] < CV) | ((CV[:, None] == CV) & pareto)
    distances = cdist(F, F) + np.diag(np.full(40, np.inf))
    fitness = dominates.sum(axis=1) @ dominates + 1 / (np.sort(distances)[:, math.isqrt(40) - 1] + 2)
    left = np.flatnonzero(fitness < 1).tolist()
    assert 5 < len(left) < 35
    if len(left) < n_survive:
        left = np.argsort(fitness, kind="stable")[:n_survive].tolist()
    while len(left) > n_survive:
        left.remove(min(left, key=lambda row: sorted(distances[row, left])))
    assert (found.F.tolist(), found.CV.tolist()) == (F[left].tolist(), CV[left].tolist())


def test_ccmo_keeps_a_helper_beyond_the_constraints():
    algorithm = run(CCMO(21), FencedBowls(), 60).algorithm
    assert algorithm.n_eval == 2 * 21 + 59 * 21
    assert (algorithm.solutions.CV == 0).all()
    assert (algorithm.helpers.CV > 0).mean() > 0.8


def test_ccmo_crosses_an_infeasible_band():
    problem = get_problem("c1dtlz3", n_var=7, n_obj=3)
    for seed in (1, 2, 3):
        radii = np.linalg.norm(minimize(problem, CCMO(), ("n_gen", 300), seed=seed).F, axis=1)
        assert np.median(radii) < 1.1  # The band spans radii from 4 to 9.


@pytest.mark.parametrize("termination", [("n_gen", 11), ("n_eval", 220)])
def test_dcnsga3_follows_the_published_schedule(termination):
    seen = []
    minimize(
        FencedBowls(),
        DCNSGA3(20),
        termination,
        seed=1,
        callback=lambda algorithm: seen.append((algorithm.epsilon.item(), algorithm.solutions.CV.max())),
    )
    epsilon, worst = np.array(seen).T
    widest, k = worst[0], np.arange(11)
    expected = widest * np.exp(-((k / 10) ** 5) * np.log((widest + 1e-8) / 1e-8)) - 1e-8
    np.testing.assert_allclose(epsilon, expected, atol=2e-8)
    assert epsilon[-1] == 0
    assert worst[5] > 0
    assert worst[-1] == 0


def test_dcnsga3_tightens_equalities_too():
    class OnAPlane(Bowls):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["H"] = self.objectives_at(X), X[:, 2:] - 3

    result = run(DCNSGA3(), OnAPlane(n_eq_constr=1), 300)
    assert len(result.X) > 10
    np.testing.assert_allclose(result.X[:, 2], 3, atol=1e-4)


def test_the_schedules_test_fails_if_survival_tolerates_nothing_or_everything(monkeypatch):
    absorb = DCNSGA3._absorb
    for tolerance in (0.0, np.inf):

        def ignoring_the_schedule(self, children, tolerance=tolerance):
            scheduled, self.epsilon = self.epsilon, np.full_like(self.epsilon, tolerance)
            absorb(self, children)
            self.epsilon = scheduled

        monkeypatch.setattr(DCNSGA3, "_absorb", ignoring_the_schedule)
        with pytest.raises(AssertionError, match="assert np"):
            test_dcnsga3_follows_the_published_schedule(("n_gen", 11))


@pytest.mark.parametrize(("inverted", "power"), [(False, 1), (True, -1)])
def test_moead_breeds_among_neighbours_and_replaces_at_most_two(inverted, power):
    algorithm = MOEADDE(
        20, n_neighbors=5, prob_neighbor_mating=1, mutation=HybridMutation(prob=0), invert_weights=inverted
    )
    problem, counts = Bowls(), []
    algorithm.setup(problem, termination=("n_gen", 5), seed=1).next()
    weights, ideal = algorithm.ref_dirs**power, algorithm.solutions.F.min(axis=0)
    for step in range(60):
        before, row = algorithm.solutions, step % 20
        near = min(max(row - 2, 0), 15) + np.arange(5)
        algorithm.next()
        (child,), (f,) = algorithm.children.X, algorithm.children.F
        possible = np.clip(before.X[row] + 0.5 * (before.X[near, None] - before.X[near]), problem.xl, problem.xu)
        assert np.isclose(possible, child).all(axis=2).any()
        ideal = np.minimum(ideal, f)
        beaten = near[(weights * (f - ideal)).max(axis=1)[near] <= (weights * (before.F - ideal)).max(axis=1)[near]]
        replaced = np.flatnonzero((algorithm.solutions.X != before.X).any(axis=1))
        assert set(replaced) <= set(beaten)
        if not (child == before.X).all(axis=1).any():
            assert len(replaced) == min(2, len(beaten))
        counts.append(len(beaten))
    assert max(counts) > 2


def test_moead_spreads_over_unequal_scales_only_if_it_normalises():
    class Unequal(Bowls):
        def objectives_at(self, X):
            return super().objectives_at(X) * [1, 1000]

    plain, normalised = (run(MOEADDE(30, normalize=on, batch_size=30), Unequal(), 200).F for on in (False, True))
    assert np.median(plain[:, 0]) > 13  # The front spans 0 to 14.7.
    assert 5 < np.median(normalised[:, 0]) < 10


def flight(**settings):
    """Return the swarm's positions and personal bests in each generation, and its leader, on one objective."""
    seen = []

    def note(swarm):
        positions = swarm.personal_bests.X if swarm.n_gen == 1 else swarm.children.X
        seen.append((positions, swarm.personal_bests.X, swarm.solutions.X))

    run(MOPSO(200, mutation=False, **settings), Bowls(1), 8, callback=note)
    return map(np.array, zip(*seen, strict=True))


def test_mopso_pulls_towards_the_leader_by_up_to_c2():
    positions, _, leaders = flight(inertia=0, c1=0, c2=0.6)
    away = leaders[:-1] - positions[:-1]
    shares = np.diff(positions, axis=0)[away != 0] / away[away != 0]
    assert (shares.min(), shares.mean(), shares.max()) == pytest.approx((0, 0.3, 0.6), abs=0.01)


def test_mopso_pulls_towards_a_personal_best_by_up_to_c1():
    # Both swarms draw the same numbers, and agree until a particle has first moved to a worse place.
    (without, bests, _), (pulled, _, _) = flight(c1=0, c2=3), flight(c1=0.5, c2=3)
    away, problem = bests[1] - without[1], Bowls(1)
    is_free = np.logical_and(*((problem.xl < X[2]) & (X[2] < problem.xu) for X in (without, pulled))) & (away != 0)
    shares = (pulled[2] - without[2])[is_free] / away[is_free]
    assert (shares.min(), shares.mean(), shares.max()) == pytest.approx((0, 0.25, 0.5), abs=0.03)


def test_mopso_limits_each_move_to_a_share_of_the_genes_range():
    (positions, _, _), problem = flight(max_velocity_rate=0.01), Bowls(1)
    np.testing.assert_allclose(np.abs(np.diff(positions, axis=0)).max(axis=(0, 1)), 0.01 * (problem.xu - problem.xl))


def test_mopso_lays_its_grid_over_the_range_and_prefers_leaders_from_sparse_cells():
    class FiveLeaders(Problem):
        """Each has one gene of its own, so a particle that sets out from 0 shows whom it follows."""

        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = 200 + X @ (np.array([[0, 100], [0.4, 60], [0.6, 40], [1, 0], [0.9, 10]]) - 200)

    swarm = MOPSO(10_005, n_divisions=2, mutation=False, sampling=np.eye(10_005, 5))
    moved = run(swarm, FiveLeaders(n_var=5, n_obj=2, xl=0, xu=1), 2).algorithm.children.X
    # The cells of two and of three are drawn as 3 to 2.
    np.testing.assert_allclose((moved > 0).mean(axis=0), [0.6 / 2] * 2 + [0.4 / 3] * 3, atol=0.012)


def test_mopso_thins_the_most_crowded_cells():
    places = np.random.default_rng(1).permutation([0, *np.linspace(1.1, 1.9, 5), *np.linspace(2.1, 3, 8)])
    F = np.column_stack([places, 3 - places])
    left = shown(MOPSO(7, n_divisions=3), F[:7], F[7:]).solutions.F[:, 0]
    assert np.histogram(left, [0, 1, 2, 3])[0].tolist() == [1, 3, 3]


@pytest.mark.parametrize("cls", [MOEADDE, MOPSO])
def test_the_constraint_rule_steers_the_search(cls):
    heeding, blind = (run(cls(20, constraint_rule=rule), FencedBowls(), 40) for rule in ("feasibility", "ignore"))
    assert (heeding.pop.get("CV") == 0).all()
    assert (blind.pop.get("CV") > 0).mean() > 0.8
    with pytest.raises(ValueError, match=r"constraint_rule.*'feasibility'"):
        cls(constraint_rule="penalty")


@pytest.mark.parametrize("algorithm", [MOEADDE(20, batch_size=5), MOPSO(20)], ids=["MOEADDE", "MOPSO"])
def test_a_batch_must_be_told_whole(algorithm):
    algorithm.setup(Bowls(), termination=("n_gen", 3), seed=1).next()
    part = algorithm.evaluator.eval(algorithm.problem, algorithm.ask()[:2])
    with pytest.raises(ValueError, match="Tell them all"):
        algorithm.tell(infills=part)


def test_too_few_directions_are_refused():
    with pytest.raises(ValueError, match="pop_size is 2"):
        run(ANSGA3(2), InvertedTriangle(), 2)


@every_baseline
def test_whole_genes_stay_whole(cls):
    batches, problem = [], MixedGenes()
    problem.callback = lambda X, out: batches.append(X)
    run(cls(20), problem, 10)
    whole = np.delete(np.vstack(batches), np.s_[20:30], axis=1)
    np.testing.assert_array_equal(whole, np.rint(whole))


@every_baseline
def test_one_objective(cls):
    assert run(cls(30), Bowls(1), 60).F.item() < 0.5


@every_baseline
@pytest.mark.parametrize("value", [np.nan, 7.0])
def test_objectives_that_tell_nothing(cls, value):
    class Flat(Bowls):
        def objectives_at(self, X):
            return np.full((len(X), 2), value)

    result = run(cls(10), Flat(), 5)
    assert result.F is None if np.isnan(value) else result.F.tolist() == [[7, 7]]

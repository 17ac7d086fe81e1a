"""Each baseline reaches known fronts. With ``-s``, this prints the figures in docs/algorithms.md."""

import numpy as np
import pytest
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.reference_direction import das_dennis

from algorithms.baselines import ANSGA3, ARMOEA, CCMO, DCNSGA3, MOEADDE, MOPSO

LATTICE_IGD = 5.4464e-2  # Of 91 ideal lattice points on the front of DTLZ2.


def on_sphere(directions):
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


SPHERE = on_sphere(das_dennis(139, 3))


def case(cls, *values, **settings):
    name = cls.__name__ + "".join(f" {key}={value}" for key, value in settings.items())
    row_by_row = cls is MOEADDE and "batch_size" not in settings
    return pytest.param(cls(**settings), *values, id=name, marks=[pytest.mark.slow] if row_by_row else [])


@pytest.fixture
def median_igd(request):
    def measure(algorithm, problem, front, n_eval=30_000):
        results = [minimize(problem, algorithm, ("n_eval", n_eval), seed=seed) for seed in (1, 2, 3)]
        assert all((problem.evaluate(result.X, return_values_of=["G"]) <= 0).all() for result in results)
        igd = np.median([IGD(front, zero_to_one=True)(result.F) for result in results])
        print(f"{request.node.name}: {igd:.4f}")
        return igd

    return measure


@pytest.mark.parametrize(
    ("algorithm", "margin"),
    [
        case(ANSGA3, 0.10),
        case(ARMOEA, 0.01),
        case(CCMO, 0.05),
        case(DCNSGA3, 0.01),
        case(MOEADDE, 0.10, invert_weights=True),
        case(MOEADDE, 0.10, invert_weights=True, batch_size=100),
    ],
)
def test_dtlz2_is_covered_as_by_the_lattice(algorithm, margin, median_igd):
    assert median_igd(algorithm, get_problem("dtlz2", n_var=12), SPHERE) == pytest.approx(LATTICE_IGD, rel=margin)


@pytest.mark.parametrize("algorithm", [case(MOEADDE), case(MOEADDE, batch_size=100)])
def test_dtlz2_is_covered_as_by_the_optima_of_the_subproblems(algorithm, median_igd):
    # The largest of w * f is least where f is proportional to 1 / w, which is not the lattice.
    optima = on_sphere(1 / np.maximum(das_dennis(12, 3), 1e-6))
    igd = median_igd(algorithm, get_problem("dtlz2", n_var=12), SPHERE)
    assert igd == pytest.approx(IGD(SPHERE)(optima), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "n_var", "least", "most"),
    [case(MOPSO, 30, 0, 0.02), case(MOPSO, 5, 0, 0.02, mutation=False), case(MOPSO, 30, 0.3, 1, mutation=False)],
)
def test_zdt1_needs_mutation_unless_genes_are_few(algorithm, n_var, least, most, median_igd):
    problem = get_problem("zdt1", n_var=n_var)
    assert least < median_igd(algorithm, problem, problem.pareto_front(), 100_000) < most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "bias"),
    [
        *(case(cls, 100) for cls in (ANSGA3, ARMOEA, CCMO, DCNSGA3, MOEADDE)),
        case(MOEADDE, 100, batch_size=100),
        case(MOPSO, 1),  # Under the usual bias of 100, half of its runs find only one end of the front.
    ],
)
def test_a_front_on_the_boundary_of_the_constraints(algorithm, bias, median_igd):
    # The whole unconstrained front of C3-DTLZ4, the unit circle, is infeasible. The feasible one is two ellipses.
    rays = on_sphere(das_dennis(999, 2))
    front = rays / np.sqrt(1 - 0.75 * rays.max(axis=1, keepdims=True) ** 2)
    problem = get_problem("c3dtlz4", n_var=6, n_obj=2)
    problem.alpha = bias
    assert median_igd(algorithm, problem, front) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("broken", [{"constraint_rule": "ignore"}, {"n_divisions": 1}])
def test_mopso_misses_that_front_without_its_constraint_rule_or_its_grid(broken, median_igd):
    with pytest.raises((AssertionError, AttributeError, TypeError)):  # With nothing feasible, X is None.
        test_a_front_on_the_boundary_of_the_constraints(MOPSO(**broken), 1, median_igd)


@pytest.mark.parametrize("algorithm", [case(MOPSO)])
def test_srn(algorithm, median_igd):
    problem = get_problem("srn")
    assert median_igd(algorithm, problem, problem.pareto_front()) < 0.02

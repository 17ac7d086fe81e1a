"""What every algorithm promises. Each class that `algorithms` or `algorithms.baselines` exports joins by itself."""

import importlib
import importlib.util
import inspect
import pickle

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.core.crossover import Crossover
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize
from pymoo.problems.static import StaticProblem
from pymoo.termination.default import DefaultMultiObjectiveTermination
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from toy_problems import Bowls, ElementwiseBowls, FencedBowls

POP_SIZE = 20


def exported_algorithms():
    names = [name for name in ("algorithms", "algorithms.baselines") if importlib.util.find_spec(name)]
    modules = [importlib.import_module(name) for name in names]
    exports = {name: getattr(module, name) for module in modules for name in getattr(module, "__all__", ())}
    del exports["ArrayAlgorithm"]  # It proposes nothing.
    return [value for value in exports.values() if inspect.isclass(value) and issubclass(value, Algorithm)]


def accepts(algorithm_class, keyword):
    return any(keyword in inspect.signature(ancestor.__init__).parameters for ancestor in algorithm_class.__mro__)


ALGORITHMS = exported_algorithms()
every_algorithm = pytest.mark.parametrize("cls", ALGORITHMS, ids=lambda cls: cls.__name__)


def every_algorithm_with(keyword):
    return pytest.mark.parametrize(
        "cls", [cls for cls in ALGORITHMS if accepts(cls, keyword)], ids=lambda cls: cls.__name__
    )


def problem_for(cls, problem_class=FencedBowls, **options):
    return problem_class(1 if cls.single_objective else 2, **options)


def run(cls, problem=None, termination=("n_gen", 12), *, seed=1, settings=None, **options):
    problem = problem or problem_for(cls)
    return minimize(problem, cls(pop_size=POP_SIZE, **settings or {}), termination, seed=seed, **options)


def started(cls, n_gen=12):
    return cls(pop_size=POP_SIZE).setup(problem_for(cls), termination=("n_gen", n_gen), seed=1)


def assert_same(result, expected):
    np.testing.assert_array_equal(result.X, expected.X)
    np.testing.assert_array_equal(result.F, expected.F)
    np.testing.assert_array_equal(result.pop.get("X"), expected.pop.get("X"))


class Recorder:
    """A problem's callback that keeps every row which is evaluated."""

    def __init__(self):
        self.batches = []

    def __call__(self, X, out):
        self.batches.append(X.copy())

    @property
    def X(self):
        return np.vstack(self.batches)


@every_algorithm
def test_the_seed_decides_the_result(cls):
    assert_same(run(cls), run(cls))
    assert not np.array_equal(run(cls).pop.get("X"), run(cls, seed=2).pop.get("X"))


@every_algorithm
def test_the_result_is_feasible_non_dominated_and_true(cls):
    problem = problem_for(cls)
    result = run(cls, problem, ("n_gen", 30))
    F, G = problem.evaluate(np.atleast_2d(result.X))
    np.testing.assert_allclose(np.atleast_2d(result.F), F)
    assert (G <= 0).all()
    assert (result.CV == 0).all()
    assert len(NonDominatedSorting().do(F, only_non_dominated_front=True)) == len(F)


@every_algorithm
def test_a_limit_on_generations(cls):
    generations = []
    run(cls, termination=("n_gen", 7), callback=lambda algorithm: generations.append(algorithm.n_gen))
    assert generations == [1, 2, 3, 4, 5, 6, 7]


@every_algorithm
def test_a_limit_on_evaluations_counts_every_row(cls):
    recorder, counts = Recorder(), []
    problem = problem_for(cls, callback=recorder)
    run(cls, problem, ("n_eval", 300), callback=lambda algorithm: counts.append(algorithm.evaluator.n_eval))
    assert counts[-2] < 300 <= counts[-1] == len(recorder.X)


@every_algorithm
def test_a_limit_on_time(cls):
    result = run(cls, termination=("time", 0.02))
    assert result.exec_time >= 0.02
    assert result.algorithm.termination.has_terminated()


@every_algorithm
def test_pymoos_default_criteria(cls):
    result = run(cls, termination=DefaultMultiObjectiveTermination(n_max_gen=15))
    assert result.algorithm.n_gen == 16
    assert (result.CV == 0).all()


@pytest.mark.slow
@every_algorithm
def test_no_termination_given(cls):
    result = run(cls, termination=None)
    assert result.algorithm.n_gen <= 1001
    assert (result.CV == 0).all()


@every_algorithm
@pytest.mark.parametrize("outside", [False, True], ids=["evaluator", "outside values"])
def test_ask_and_tell_equals_minimize(cls, outside):
    algorithm = started(cls)
    while algorithm.has_next():
        population, problem = algorithm.ask(), algorithm.problem
        if outside:
            F, G = problem.evaluate(population.get("X"))
            problem = StaticProblem(problem, F=F, G=G)
        algorithm.evaluator.eval(problem, population)
        algorithm.tell(infills=population)
    assert_same(algorithm.result(), run(cls))


@every_algorithm
def test_a_users_evaluator_sees_every_row_and_changes_nothing(cls):
    class Counting(Evaluator):
        seen = 0

        def _eval(self, problem, pop, *args, **kwargs):
            self.seen += len(pop)
            super()._eval(problem, pop, *args, **kwargs)

    result, plain = run(cls, settings={"evaluator": Counting()}), run(cls)
    assert_same(result, plain)
    assert result.algorithm.evaluator.seen == plain.algorithm.evaluator.n_eval


@every_algorithm
def test_watching_a_run_changes_nothing(cls, capsys):
    seen = []

    def watch(algorithm):
        seen.append((algorithm.pop.get("F"), algorithm.opt.get("F")))
        np.testing.assert_array_equal(seen[-1][0], algorithm.solutions.F)

    result = run(cls, callback=watch, verbose=True, save_history=True)
    assert_same(result, run(cls))
    assert [entry.n_gen for entry in result.history] == list(range(1, 13))
    for entry, (population, optimum) in zip(result.history, seen, strict=True):
        np.testing.assert_array_equal(entry.pop.get("F"), population)
        np.testing.assert_array_equal(entry.opt.get("F"), optimum)
    rows = [line for line in capsys.readouterr().out.splitlines() if "|" in line]
    assert "n_eval" in rows[0]
    assert len(rows) == 1 + 12


@every_algorithm
def test_a_callback_reads_arrays_without_building_individuals(cls, monkeypatch):
    algorithm, seen = started(cls), []
    algorithm.callback = lambda a: seen.append((a.progress, a.n_eval, a.solutions.F, a.solutions.F.copy(), a.best.CV))
    algorithm.next()
    monkeypatch.setattr(Individual, "__init__", lambda *args, **kwargs: pytest.fail("An individual was built."))
    while algorithm.has_next():
        algorithm.next()
    np.testing.assert_allclose([entry[0] for entry in seen], np.arange(1, 13) / 12)
    for _, _, kept, copied, _ in seen:
        np.testing.assert_array_equal(kept, copied)


@every_algorithm
def test_a_pickled_run_resumes_to_the_same_result(cls):
    algorithm = started(cls)
    for _ in range(5):
        algorithm.next()
    assert_same(pickle.loads(pickle.dumps(algorithm)).run(), run(cls))


@every_algorithm
def test_a_users_sampling_is_honoured(cls):
    class Corner(Sampling):
        def _do(self, problem, n_samples, *args, random_state, **kwargs):
            return problem.xu - random_state.random((n_samples, problem.n_var))

    recorder = Recorder()
    problem = problem_for(cls, callback=recorder)
    run(cls, problem, ("n_gen", 1), settings={"sampling": Corner()})
    assert (problem.xu - 1 <= recorder.X).all()


@every_algorithm
@pytest.mark.parametrize("n_rows", [2, 5 * POP_SIZE])
def test_a_warm_start_of_any_size_is_evaluated_first(cls, n_rows):
    given, recorder = np.linspace([-35, 15, 3], [-25, 25, 3], n_rows), Recorder()
    result = run(cls, problem_for(cls, callback=recorder), ("n_gen", 3), settings={"sampling": given})
    np.testing.assert_array_equal(recorder.X[:n_rows], given)
    assert len(recorder.batches[0]) >= POP_SIZE
    assert (result.CV == 0).all()


@every_algorithm
def test_a_users_repair_reaches_every_row(cls):
    class WholeNumbers(Repair):
        def _do(self, problem, X, **kwargs):
            return np.round(X)

    recorder = Recorder()
    result = run(cls, problem_for(cls, callback=recorder), settings={"repair": WholeNumbers()})
    np.testing.assert_array_equal(recorder.X, np.round(recorder.X))
    np.testing.assert_array_equal(result.X, np.round(result.X))


@every_algorithm_with("crossover")
def test_a_users_crossover_is_honoured(cls):
    class Marking(Crossover):
        def __init__(self):
            super().__init__(2, 2, prob=1.0)

        def _do(self, problem, X, *args, **kwargs):
            return np.broadcast_to([-31.25, 21.25, 4.25], X.shape).copy()

    recorder = Recorder()
    run(cls, problem_for(cls, callback=recorder), settings={"crossover": Marking()})
    assert np.isin(recorder.X, [-31.25, 21.25, 4.25]).mean() > 0.2


@every_algorithm_with("mutation")
def test_a_users_mutation_is_honoured(cls):
    class Marking(Mutation):
        def _do(self, problem, X, *args, **kwargs):
            return np.where([True, False, False], -31.25, X)

    recorder = Recorder()
    run(cls, problem_for(cls, callback=recorder), settings={"mutation": Marking()})
    assert (recorder.X[:, 0] == -31.25).mean() > 0.5


@every_algorithm
def test_a_misspelt_keyword_raises(cls):
    with pytest.raises(TypeError, match=r"'popsize'.*'pop_size'"):
        cls(popsize=10)
    with pytest.raises(TypeError, match=r"'sed'.*'seed'"):
        run(cls, sed=1)


@every_algorithm
def test_nothing_feasible(cls):
    problem = problem_for(cls, fence=9.0)
    result = run(cls, problem)
    assert result.X is None
    assert result.F is None
    assert len(result.pop) > 0
    nearest = run(cls, problem, ("n_gen", 30), return_least_infeasible=True)
    assert len(nearest.opt) == 1
    assert 1 <= nearest.CV.item() < 1.5


@every_algorithm
def test_an_unconstrained_problem_is_solved_within_its_bounds(cls):
    recorder = Recorder()
    problem = problem_for(cls, Bowls, callback=recorder)
    result = run(cls, problem, ("n_eval", 2000))
    assert ((problem.xl <= recorder.X) & (problem.xu >= recorder.X)).all()
    # On the Pareto set, the two distances add up to the distance between the centres.
    least = 0.0 if cls.single_objective else np.sqrt(10**2 + 10**2 + 4**2)
    assert np.atleast_2d(result.F).sum(axis=1).min() < least + 0.3


@every_algorithm
def test_an_elementwise_problem_gives_the_same_result(cls):
    assert_same(run(cls, problem_for(cls, ElementwiseBowls)), run(cls, problem_for(cls, Bowls)))


@every_algorithm
def test_rows_that_cannot_be_evaluated_never_reach_the_result(cls):
    class Patchy(FencedBowls):
        def _evaluate(self, X, out, *args, **kwargs):
            super()._evaluate(X, out)
            out["F"][X[:, 0] < -40] = np.nan
            out["F"][X[:, 0] > -15] = np.inf
            out["G"][X[:, 1] > 28] = np.nan

    result = run(cls, problem_for(cls, Patchy))
    assert np.isfinite(result.F).all()
    assert (result.G <= 0).all()

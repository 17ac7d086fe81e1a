"""The base class of algorithms that keep their state in arrays."""

import difflib
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.termination import TerminateIfAny, Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.output import Output
from pymoo.util.display.single import SingleObjectiveOutput

from algorithms.adapters import evaluate, mend, sample, unevaluated
from algorithms.parameters import PYMOO_OPTIONS, keywords_of, own_operators
from algorithms.solutions import Solutions
from operators.arrays import Floats
from operators.checks import count_from
from operators.genes import Genes, gene_type, genes_of
from operators.progress import DEFAULT_EVALUATIONS, DEFAULT_GENERATIONS, HeldTolerances, budget_spent, has_tolerance
from operators.ranking import best_rows, fittest, rank_and_crowding
from operators.sampling import GroupedSampling
from operators.wrappers import check_wrappers

Start: TypeAlias = Sampling | np.ndarray  # A Population is an array too.

_POPULATION_STEPS = ("infill", "advance", "_initialize_infill", "_initialize_advance", "_infill", "_advance")


class ArrayAlgorithm(Algorithm):
    """A pymoo algorithm that builds ``Population`` objects only when something reads them.

    A subclass writes ``_propose()``, which returns a matrix with the genes of the next batch, and
    ``_absorb(children)``, which gets that batch as evaluated `Solutions` and sets ``solutions``. It may override
    ``_setup``, ``_first_size``, ``_first_genes`` and ``_start``.
    Ask and tell, and a user's own evaluator, go through populations and give the same result for a seed.

    Parameters
    ----------
    pop_size
        The number of solutions that are kept.
    sampling
        A pymoo ``Sampling``, a ``Population`` or a matrix of genes. Rows are clipped to the bounds and
        evaluated afresh; missing rows are drawn by `GroupedSampling`.
    repair
        A pymoo ``Repair``, applied to every row before it is evaluated.
    **options
        Those of pymoo's ``Algorithm``, such as ``seed``, ``callback`` or ``evaluator``. Any other raises.

    Attributes
    ----------
    solutions : Solutions
        The population, as arrays. ``pop`` is a copy of it as a ``Population``.
    children : Solutions
        The batch that was evaluated last. ``off`` is a copy of it.
    genes : operators.Genes
        The bounds ``lower`` and ``upper``, and the kinds of genes.
    progress : float
        The share of the budget that is spent once this batch is evaluated. It never falls.
    """

    remembers_best: ClassVar[bool] = True
    """Whether `best` comes from all evaluated solutions. Otherwise it comes from the population."""

    follows_schedule: ClassVar[bool] = False
    """Whether the algorithm reads `progress`, so that by default a stall must not end the run."""

    single_objective: ClassVar[bool] = False
    """Whether the algorithm refuses problems with several objectives."""

    output: Output | None
    termination: Termination
    genes: Genes
    solutions: Solutions
    children: Solutions

    @own_operators
    def __init__(
        self,
        pop_size: int = 100,
        *,
        sampling: Start = GroupedSampling(),
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        _refuse_unknown(type(self).__name__, options, [*PYMOO_OPTIONS, *keywords_of(type(self))])
        self._populations: dict[str, Population | None] = {}
        self.is_initialized = False
        super().__init__(**options)
        self.pop_size = count_from("pop_size", pop_size, 1)
        self.sampling = sampling
        self.repair = repair
        self.progress = 0.0
        self.gene_type: type = float
        self.sampled_bits = False
        self._best: Solutions | None = None
        self._best_seen: Solutions | None = None
        self._overrides_steps = any(
            getattr(type(self), step) is not getattr(ArrayAlgorithm, step) for step in _POPULATION_STEPS
        )

    # What a subclass writes

    def _first_size(self) -> int:
        """Return how many solutions `_start` needs."""
        return self.pop_size

    def _first_genes(self) -> Floats:
        """Return the genes of the first batch. If there are too many, the fittest go to `_start`."""
        return sample(self, self._first_size())

    def _start(self, first: Solutions) -> None:
        """Take in the first batch, and set `solutions`."""
        self.solutions = first

    def _propose(self) -> Floats:
        """Return a new matrix with the genes of the next batch, of any size. An empty one ends the run."""
        raise NotImplementedError

    def _absorb(self, children: Solutions) -> bool | None:
        """Take in an evaluated batch, and set `solutions`. Return False if the generation is not over."""
        raise NotImplementedError

    def _annotate(self, population: Population) -> None:
        """Add what the algorithm knows of `solutions` to their individuals."""

    def _relaxes_constraints(self) -> bool:
        """Say whether the population may lose feasible solutions until `progress` is 1."""
        return False

    # What a callback or a user reads

    @property
    def n_eval(self) -> int:
        """The number of evaluations so far."""
        return self.evaluator.n_eval

    @property
    def best(self) -> Solutions:
        """Distinct, feasible, non-dominated solutions, or else the least infeasible one, as arrays."""
        if self._best_seen is not None and (self.remembers_best or self._is_relaxed()):
            return self._best_seen
        if self._best is None:
            self._best = self.solutions.take(best_rows(self.solutions.F, self.solutions.CV, self.pop_size))
        return self._best

    @property
    def pop(self) -> Population | None:
        """The population. Changing its individuals has no effect; assign a new one to go on from that."""
        return self._population("pop", self._build_pop)

    @pop.setter
    def pop(self, population: Population | None) -> None:
        if self.is_initialized:
            self._begin(Solutions.from_population(population))
        else:
            self._populations["pop"] = population

    @property
    def opt(self) -> Population | None:
        """The solutions of `best`, in order of the first objective."""
        return self._population("opt", self._build_opt)

    @opt.setter
    def opt(self, population: Population | None) -> None:
        self._populations["opt"] = population

    @property
    def off(self) -> Population | None:
        """The batch that was evaluated last."""
        return self._population("off", lambda: self.children.to_population(self.gene_type))

    @off.setter
    def off(self, population: Population | None) -> None:
        self._populations["off"] = population

    def _population(self, name: str, build: Callable[[], Population]) -> Population | None:
        if name not in self._populations:
            self._populations[name] = build() if hasattr(self, "solutions") else None
        return self._populations[name]

    def _build_pop(self) -> Population:
        population = self.solutions.to_population(self.gene_type)
        self._annotate(population)
        return population

    def _build_opt(self) -> Population:
        return self.best.take(np.lexsort(self.best.F.T[::-1])).to_population(self.gene_type)

    # pymoo's life cycle

    def setup(self, problem: Problem, verbose: bool | None = None, progress: bool = False, **options: Any) -> Self:
        """Prepare a run, as pymoo does, but refuse unknown keywords and wrappers that cannot work."""
        _refuse_unknown("minimize or setup", options, [*PYMOO_OPTIONS, "progress"])
        check_wrappers(problem)
        if isinstance(self, AdaptiveConstraintHandling):
            raise ValueError(
                f"pymoo's {type(self).__name__} would have no effect: it sets a tolerance on individuals, and this "
                "algorithm ranks arrays. Wrap pymoo's NSGA2, or use NSGA2MC or DCNSGA3, which relax constraints."
            )
        if self.single_objective and problem.n_obj != 1:
            raise ValueError(
                f"{type(self).__name__} minimises one objective, but the problem has {problem.n_obj}. "
                "Choose one objective, or a multi-objective algorithm."
            )
        self.genes, self.gene_type = genes_of(problem), gene_type(problem)
        # pymoo's operators keep to the problem's bounds, from which a whole-number gene may be rounded outwards.
        is_narrowed = (self.genes.lower != problem.xl).any() or (self.genes.upper != problem.xu).any()
        self._must_clip = self.gene_type is not float or is_narrowed
        if self.output is None:
            self.output = SingleObjectiveOutput() if problem.n_obj == 1 else MultiObjectiveOutput()
        is_scheduled = (
            self.follows_schedule or self._relaxes_constraints() or getattr(self.repair, "follows_schedule", False)
        )
        if is_scheduled and self.termination is None:
            self.termination = TerminateIfAny(
                MaximumGenerationTermination(DEFAULT_GENERATIONS),
                MaximumFunctionCallTermination(DEFAULT_EVALUATIONS),
            )
        given = {name: value for name, value in options.items() if value is not None}
        super().setup(problem, verbose=self.verbose if verbose is None else verbose, progress=progress, **given)
        if is_scheduled and has_tolerance(self.termination):
            self.termination = HeldTolerances(self.termination, ArrayAlgorithm._may_stall)
        return self

    def next(self) -> None:
        """Propose, evaluate and take in one batch."""
        if self._needs_populations():
            super().next()
            return
        if not self.is_initialized:
            self._initialize()
        X = self._next_genes()
        generation_is_over = self._take_in(evaluate(self, X)) if len(X) else True
        self.is_initialized = True
        if generation_is_over:
            self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    def _needs_populations(self) -> bool:
        return (
            self.problem is None  # pymoo then says that setup is missing.
            or type(self.evaluator) is not Evaluator
            or self.evaluator.callback is not None
            or self.evaluator.evaluate_values_of != ["F", "G", "H"]
            or self.archive is not None
            or self._overrides_steps
        )

    def _initialize_infill(self) -> Population:
        return unevaluated(self, self._next_genes())

    def _infill(self) -> Population | None:
        X = self._next_genes()
        return unevaluated(self, X) if len(X) else None

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self._take_in(Solutions.from_population(infills))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> bool:
        return infills is None or len(infills) == 0 or self._take_in(Solutions.from_population(infills))

    def _set_optimum(self) -> None:
        """Do nothing, since `opt` is built when it is read."""

    # The steps that the lazy and the eager way share

    def _next_genes(self) -> Floats:
        count_from("pop_size", self.pop_size, 1)  # A callback may have set it.
        batch_size = len(self.children.CV) if self.is_initialized else self._first_size()
        self.progress = max(self.progress, budget_spent(self, batch_size))
        X = np.ascontiguousarray(self._propose() if self.is_initialized else self._first_genes(), dtype=float)
        if len(X) == 0:
            self.termination.terminate()
            return X
        if self._must_clip:
            X = np.clip(X if self.gene_type is float else np.rint(X), self.genes.lower, self.genes.upper)
        if self.repair is None:
            return X
        X = mend(self, self.repair, X)
        return np.clip(X, self.genes.lower, self.genes.upper) if self._must_clip else X

    def _take_in(self, batch: Solutions) -> bool:
        count_from("pop_size", self.pop_size, 1)  # So may code between ask and tell.
        self.children = batch
        if not self.is_initialized:
            self._begin(batch)
            return True
        self._remember(batch)
        generation_is_over = self._absorb(batch) is not False
        self._forget_copies()
        return generation_is_over

    def _begin(self, first: Solutions) -> None:
        self._remember(first)
        if len(first) > self._first_size():
            first = first.take(fittest(*rank_and_crowding(first.F, first.CV), self._first_size()))
        self._start(first)
        self._forget_copies()

    def _is_relaxed(self) -> bool:
        return self.progress < 1 and self._relaxes_constraints() and self.problem.has_constraints()

    def _may_stall(self) -> bool:
        """Say whether a stall means the end, and not that the schedule has yet to bring feasible solutions."""
        return self.progress >= 1 or (not self._is_relaxed() and self.best.CV[0] <= 0)

    def _remember(self, batch: Solutions) -> None:
        if not (self.remembers_best or self._is_relaxed()):
            return
        best = self._best_seen
        if best is None:
            self._best_seen = batch.take(best_rows(batch.F, batch.CV, self.pop_size))
        elif batch.CV[batch.CV.argmin()] <= best.CV[0]:  # argmin is several times as quick to call as min.
            # The old rows go last, where they win ties, so that the best are copied only when they change.
            F, CV = np.concatenate((batch.F, best.F)), np.concatenate((batch.CV, best.CV))
            rows = best_rows(F, CV, self.pop_size)
            if rows[rows.argmin()] < len(batch):
                self._best_seen = batch.merge(best, rows)

    def _forget_copies(self) -> None:
        self._populations, self._best = {}, None


def _refuse_unknown(taker: str, options: Iterable[str], suggestions: list[str]) -> None:
    for name in options:
        if name not in PYMOO_OPTIONS:
            nearest = difflib.get_close_matches(name, [other for other in suggestions if other != name], n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise TypeError(f"{taker} got an unexpected keyword argument {name!r}.{hint}")

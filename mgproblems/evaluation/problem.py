"""A microgrid as a pymoo problem."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numba
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from mgproblems.engine.encodings.base import Encoding, check_numbers
from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.direct import DirectEncoding
from mgproblems.evaluation import description
from mgproblems.evaluation.evaluator import Evaluator
from mgproblems.evaluation.hedging_moves import HedgingMoves
from mgproblems.evaluation.uncertain import UncertainEvaluator, read_aims, read_max_failure
from mgproblems.model.checks import check_count
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import Chosen
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import is_built_in
from mgproblems.model.outcomes import OutcomeSet
from mgproblems.model.series import Array
from mgproblems.runtime.threads import default_threads
from mgproblems.schedules.audit import Audit, audit
from mgproblems.schedules.batch import Schedules
from mgproblems.schedules.frames import schedule_frame, schedule_powers
from mgproblems.schedules.shedding import check_shedding_has_price
from mgproblems.search.moves import DispatchMoves
from operators.protocols import FrontSolver, GeneGroup, LocalSearch
from operators.wrappers import check_wrappers, inner_problem, wrapped_kinds

ENCODINGS = ("decoded", "paper", "full")

_FULL_TOLERANCE_SHARE_OF_PEAK = 1e-3


class DispatchProblem(Problem):
    """The dispatch of a microgrid, evaluated in batches by compiled kernels.

    Parameters
    ----------
    microgrid
        The site and its series.
    encoding
        ``"decoded"``: set-points, which a decoder repairs step by step. ``"paper"``: the powers, with a slack
        unit for each balance. ``"full"``: every power, with the balances as equalities in ``H``.
    objectives
        Replace the microgrid's own. Each is a name, a function of a batch of `Schedules`, or ``"file.py:name"``.
    constraints
        Functions, given likewise, that replace the microgrid's own. Each holds where it is 0 or less.
    balance_tolerance_kw
        For ``"full"`` only: how far a balance may miss. Default: 0.1% of the peak demand.
    n_threads
        The most threads for a large batch. Default: ``NUMBA_NUM_THREADS``, or every core.
    outcomes
        `Outcomes`, or a list of equally likely microgrids. Genes then stand for a plan that is carried out in each,
        and an objective's name means its expected value. `cvar` and ``"lost_load"`` are objectives too.
    max_failure
        The probability with which a plan may lose load or break a rule. Default: 0, or 1 where lost load is an
        objective.

    Attributes
    ----------
    objectives
        The names of the columns of ``F``. All are minimised, so income is negated.
    constraints
        The names of the columns of ``G``. Each sums one kind of rule's violations beyond their tolerance, as
        shares of the rule's natural size, and is 0 where the rule holds. A user's constraints come last, each as
        the sum of its values above 0. After them, with outcomes, ``"failure"`` is above 0 where a plan fails too often.

    Examples
    --------
    >>> from mgproblems import DispatchProblem, Microgrid
    >>> site = Microgrid(
    ...     step_minutes=60,
    ...     loads=[{"name": "town", "power_kw": [100, 150]}],
    ...     generators=[{"name": "diesel", "min_kw": 40, "max_kw": 200, "cost_per_kwh": 0.3}],
    ... )
    >>> problem = DispatchProblem(site, objectives="cost")
    >>> problem.schedule(problem.xl)["diesel_kw"].round().tolist()
    [100.0, 150.0]
    """

    paper_has_status_genes: bool = True
    """Whether ``"paper"`` has genes for on/off and charge/discharge beside the powers."""

    _has_signed_rules: ClassVar[bool] = False

    def __init__(
        self,
        microgrid: Microgrid,
        encoding: str = "decoded",
        objectives: Chosen | None = None,
        *,
        constraints: Chosen | None = None,
        balance_tolerance_kw: float | None = None,
        n_threads: int | None = None,
        outcomes: Iterable[Microgrid] | None = None,
        max_failure: float | None = None,
    ) -> None:
        if not isinstance(microgrid, Microgrid):
            raise InputError(f"{microgrid!r} is not a Microgrid; for a name or a case file, use get_problem.")
        if encoding not in ENCODINGS:
            raise InputError(f"encoding = {encoding!r} is unknown; {suggest(encoding, ENCODINGS)}")
        if n_threads is not None:
            check_count("n_threads", n_threads, 1)
        if outcomes is None and max_failure is not None:
            raise InputError("max_failure is a probability over outcomes; give outcomes too, or leave it out.")
        aims = microgrid, self.objectives = read_aims(microgrid, objectives, constraints, outcomes is not None)
        check_shedding_has_price(microgrid)
        self.microgrid, self.encoding, self.n_threads = microgrid, encoding, n_threads
        self.outcomes = outcomes if isinstance(outcomes, OutcomeSet | None) else OutcomeSet(outcomes)
        self.max_failure = read_max_failure(max_failure, self.objectives) if self.outcomes else 0.0
        uncertain = UncertainEvaluator(aims, self.outcomes, self.max_failure) if self.outcomes else None
        is_paper, waived = encoding == "paper", uncertain.waived_rules() if uncertain else ()
        self._coder: Encoding = (
            DecodedEncoding(microgrid, overrules=not waived)
            if encoding == "decoded"
            else DirectEncoding(
                microgrid,
                has_status_genes=is_paper and self.paper_has_status_genes,
                has_slack=is_paper,
                is_signed=self._has_signed_rules,
            )
        )
        self.balance_tolerance_kw = self._balance_tolerance_kw(balance_tolerance_kw)
        self._evaluator, genome = Evaluator(microgrid, encoding, self._coder, uncertain, waived), self._coder.genome
        self.constraints: tuple[str, ...] = self._evaluator.constraints
        self._as_built = microgrid, self.objectives, self.constraints, encoding, self.outcomes, self.max_failure
        super().__init__(
            n_var=len(genome.lower),
            n_obj=len(self.objectives),
            n_ieq_constr=len(self.constraints),
            n_eq_constr=self._evaluator.n_balances,
            xl=genome.lower.copy(),
            xu=genome.upper.copy(),
            vtype=float,
        )

    def _balance_tolerance_kw(self, given_kw: float | None) -> float:
        if given_kw is None:
            loose_kw = _FULL_TOLERANCE_SHARE_OF_PEAK * self._coder.plant.peak_kw
            return max(loose_kw, TOLERANCE) if self.encoding == "full" else TOLERANCE
        if self.encoding != "full" or not TOLERANCE <= given_kw < np.inf:
            raise InputError(f'balance_tolerance_kw = {given_kw} needs encoding="full" and at least {TOLERANCE} kW.')
        return float(given_kw)

    def schedule(self, x: ArrayLike) -> pd.DataFrame:
        """Return the schedule of one row of genes.

        Parameters
        ----------
        x
            One row of genes, such as a row of ``res.X``.

        Returns
        -------
        DataFrame
            A row for each step. Each device has ``<name>_kw``, the tie ``grid_kw`` (import is positive), and each store
            ``<name>_soc``, from 0 to 1.

        Examples
        --------
        >>> from mgproblems import get_problem
        >>> problem = get_problem("storage")
        >>> schedule = problem.schedule((problem.xl + problem.xu) / 2)
        >>> schedule[["battery_kw", "battery_soc", "grid_kw"]].shape
        (24, 3)
        """
        return schedule_frame(self.microgrid, self._powers_kw(self._one_row(x)[0]))

    def schedules(self, X: ArrayLike) -> Schedules:
        """Return the schedules of rows of genes as a batch of arrays: what a user's objective or constraint gets.

        Parameters
        ----------
        X
            One row of genes for each solution.

        Returns
        -------
        Schedules
            Each column of a schedule as an array, with a row for each solution and a column for each step.

        Examples
        --------
        >>> from mgproblems import get_problem
        >>> problem = get_problem("storage")
        >>> problem.schedules([problem.xl, problem.xu])["grid_kw"].shape
        (2, 24)
        """
        self._check_ready()
        genes = self._as_genes(X if X is None else np.atleast_2d(np.asarray(X)))
        return self._evaluator.with_schedules(genes, self.n_threads)[0]

    def outcome_table(self, x: ArrayLike) -> pd.DataFrame:
        """Return what becomes of one plan in each of the problem's outcomes.

        Parameters
        ----------
        x
            One row of genes.

        Returns
        -------
        DataFrame
            A row for each outcome: its ``probability``, each objective with its own sign, the ``lost_load`` in kWh,
            and whether it ``fails``.

        Examples
        --------
        >>> from mgproblems import get_problem
        >>> problem = get_problem("dc-fair", outcomes=["dc-fair", "dc-adverse"], objectives="net_income")
        >>> list(problem.outcome_table((problem.xl + problem.xu) / 2))
        ['probability', 'net_income', 'lost_load', 'fails']
        """
        self._check_ready()
        if (uncertain := self._evaluator.uncertain) is None:
            raise InputError("This problem has no outcomes; give them to get_problem.")
        schedules, F, _, _ = self._evaluator.with_functions(self._one_row(x), self.n_threads)
        return uncertain.tables(schedules._power_kw, F, self.n_threads)[0]

    def audit(self, schedule: pd.DataFrame) -> Audit:
        """Check a schedule against every rule, independently of the kernels, and add up its objectives.

        Parameters
        ----------
        schedule
            A row for each step, with the powers in kW.

        Returns
        -------
        Audit
            Each broken rule, and the objectives with their own sign.

        Examples
        --------
        >>> from mgproblems import get_problem
        >>> problem = get_problem("storage")
        >>> problem.audit(problem.schedule((problem.xl + problem.xu) / 2)).feasible
        True
        """
        return audit(self.microgrid, schedule, balance_tolerance_kw=self.balance_tolerance_kw)

    def encode(self, schedule: pd.DataFrame) -> Array:
        """Return genes for a schedule, as for a warm start.

        For a feasible schedule, ``"full"`` gives every power back. The other encodings give back generators,
        batteries and flexible loads, and settle curtailment, shedding and the grid by their own rule.

        Parameters
        ----------
        schedule
            A row for each step, with the powers in kW.

        Returns
        -------
        ndarray
            One row of genes.

        Examples
        --------
        >>> from mgproblems import get_problem
        >>> problem = get_problem("storage")
        >>> schedule = problem.schedule((problem.xl + problem.xu) / 2)
        >>> problem.encode(schedule).shape == (problem.n_var,)
        True
        """
        power_kw = schedule_powers(self.microgrid, schedule)
        return min(self._coder.encode(power_kw), key=lambda x: np.abs(self._powers_kw(x) - power_kw).sum()).copy()

    def shift(self, X: ArrayLike, previous: "DispatchProblem", steps: int, random_state: np.random.Generator) -> Array:
        """Move genes of ``previous``, whose horizon began ``steps`` earlier, onto this one. New genes are random."""
        if previous.encoding != self.encoding:
            raise InputError(f"Genes of the encoding {previous.encoding!r} cannot be shifted to {self.encoding!r}.")
        check_numbers(genes := previous._as_genes(X))
        return self._coder.genome.shifted(genes, previous._coder.genome, steps, random_state)

    def evaluate_arrays(self, X: ArrayLike) -> tuple[Array, Array, Array]:
        """Return ``F``, ``G`` and ``H`` for a matrix of genes, without pymoo's overhead.

        Under one of pymoo's wrappers, they are the wrapper's.

        Parameters
        ----------
        X
            One row of genes for each solution.

        Returns
        -------
        tuple of ndarray
            ``F``, ``G`` and ``H``, each with a row for each solution.

        Examples
        --------
        >>> from mgproblems import get_problem
        >>> problem = get_problem("storage")
        >>> F, G, H = problem.evaluate_arrays([problem.xl, problem.xu])
        >>> F.shape
        (2, 2)
        """
        if inner_problem(self) is not None:
            return self._evaluate_wrapped(X)
        return self._evaluate_case(X)

    def _evaluate_case(self, X: ArrayLike) -> tuple[Array, Array, Array]:
        self._check_ready()
        return self._evaluator.evaluate(self._as_genes(X), self.n_threads, self.balance_tolerance_kw)

    def gene_groups(self) -> tuple[GeneGroup, ...]:
        """Return the columns of ``X`` by role and kind."""
        return self._coder.genome.groups()

    def constraint_groups(self) -> tuple[str, ...]:
        """Return the rule behind each column of ``G``, then of ``H``."""
        if (inner := inner_problem(self)) is not None:
            return wrapped_kinds(self, inner, inner.constraint_groups())
        balances = tuple(rule for rule in self._evaluator.equalities for _ in range(self._coder.steps))
        return _for_columns(self.constraints, self.n_ieq_constr) + _for_columns(balances, self.n_eq_constr)

    def repair(self, X: ArrayLike) -> Array:
        """Return genes whose generators keep their ramps. The decoder sees to that itself; a slack unit has no gene."""
        self._check_ready()
        repaired = self._as_genes(X).copy()
        self._coder.repair(repaired)
        added = np.asarray(X)[:, repaired.shape[1] :]
        return np.hstack([repaired, added]) if added.size else repaired

    def starting_points(self, n_points: int, random_state: np.random.Generator) -> Array:
        """Return rows that range from plain plans to noise. Only ``"decoded"`` has any: the papers start at random."""
        return np.clip(self._coder.starting_points(n_points, random_state), self.xl, self.xu)

    def local_search(self) -> LocalSearch | None:
        """Return the moves that `DispatchSearch` uses. Only ``"decoded"`` has any."""
        self._check_ready()
        moves = HedgingMoves if self.outcomes else DispatchMoves
        return moves(self._coder, self.n_threads) if isinstance(self._coder, DecodedEncoding) else None

    def front_solver(self) -> FrontSolver | None:
        """Return the solver that `DispatchSearch` uses. Only ``"decoded"`` has one, for its case with no outcomes."""
        from mgproblems.search.milp.front_solver import DispatchSolver, FleetSolver

        if not isinstance(self._coder, DecodedEncoding) or not self.evaluates_its_case() or self.outcomes:
            return None
        parts = self._evaluator.site, self._coder, self._powers_kw, self.n_threads or default_threads()
        if (fleet := DispatchMoves(self._coder, self.n_threads).fleet) and not self._coder.has_functions:
            return FleetSolver(*parts, fleet, self._evaluate_case)
        return DispatchSolver(*parts)

    def evaluates_its_case(self) -> bool:
        """Whether ``F`` and ``G`` are the case's own, and not a wrapper's or a subclass's."""
        return inner_problem(self) is None and all(
            name not in vars(self) and getattr(type(self), name) is getattr(DispatchProblem, name)
            for name in ("evaluate", "do", "_evaluate", "evaluate_arrays")
        )

    def name(self) -> str:
        """Return the case's name."""
        return self.microgrid.name

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if (inner := inner_problem(self)) is not None:  # A wrapper's `do` is asking for the values to rewrite.
            inner._evaluate(X, out, *args, **kwargs)
            return
        out["F"], G, H = self.evaluate_arrays(X)
        out.update({key: values for key, values in (("G", G), ("H", H)) if values.shape[1]})

    def _evaluate_wrapped(self, X: ArrayLike) -> tuple[Array, Array, Array]:
        check_wrappers(self)
        n_rows = len(self._as_genes(X))
        out = self.do(np.asarray(X, dtype=float), ["F", "G", "H"])
        no_columns = np.empty((n_rows, 0))
        return np.reshape(out["F"], (n_rows, self.n_obj)), out.get("G", no_columns), out.get("H", no_columns)

    def _check_ready(self) -> None:
        """Refuse to run kernels that are not compiled, or that answer for another case than the attributes name."""
        if numba.config.DISABLE_JIT:
            raise InputError("NUMBA_DISABLE_JIT is set, but a dispatch problem runs only when compiled; unset it.")
        site, objectives, constraints, encoding, outcomes, max_failure = self._as_built
        is_as_built = self.microgrid is site and self.objectives is objectives and self.constraints is constraints
        if is_as_built and (self.encoding, self.outcomes, self.max_failure) == (encoding, outcomes, max_failure):
            return
        names = tuple(self.objectives)
        changes = {
            "microgrid": self.microgrid is not site and self.microgrid.fingerprint() != site.fingerprint(),
            "encoding": encoding != self.encoding,
            "outcomes": self.outcomes is not outcomes,
            "max_failure": self.max_failure != max_failure,
            # Other labels, as for a plot or a subclass's own objective, ask nothing of the kernels.
            "objectives": names != objectives and all(callable(name) or is_built_in(name) for name in names),
            "constraints": any(map(callable, self.constraints)),
        }
        if any(changes.values()):
            name = max(changes, key=changes.__getitem__)
            raise InputError(f"Setting {name} does not change what a problem evaluates; build a new problem instead.")

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Array | None:
        return None

    def _as_genes(self, X: ArrayLike) -> Array:
        """Return the columns that the kernels read. A subclass may have added genes of its own after them."""
        genes, n_genes = np.asarray(X, np.float64), self._evaluator.n_genes
        if genes.ndim != 2 or genes.shape[1] not in (n_genes, max(n_genes, self.n_var)):
            hint = " res.X is None when no feasible schedule was found." if X is None else ""
            raise InputError(f"Expected rows of {n_genes} genes, but got the shape {genes.shape}.{hint}")
        if genes.shape[1] > n_genes or not genes.flags.carray:
            return np.array(genes[:, :n_genes], order="C")
        return genes

    def _one_row(self, x: ArrayLike) -> Array:
        if x is None:
            raise InputError("There are no genes; res.X is None when no feasible schedule was found.")
        if np.ndim(x) == 0:
            raise InputError(f"{x} is one gene, not a row; with one objective, res.X is the row itself, so pass that.")
        X = self._as_genes(np.atleast_2d(np.asarray(x)))
        if len(X) != 1:
            raise InputError(f"schedule takes one row of genes, not {len(X)}; pass, say, res.X[0].")
        return X

    def _powers_kw(self, x: Array) -> Array:
        self._check_ready()
        return np.asarray(self._coder.powers_kw(x[None])[0])

    def __repr__(self) -> str:
        return description.as_text(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return description.as_html(self)


def _for_columns(rules: Sequence[str], n_columns: int) -> tuple[str, ...]:
    """Return a rule for each column, of which a subclass may have added some."""
    return (*rules, *["own"] * n_columns)[:n_columns]

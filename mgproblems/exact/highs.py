"""The one place that calls HiGHS. It sees each program in units that keep its numbers near 1."""

import itertools
import threading
import time
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.exact.rows.program import Columns, Program
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.threads import in_own_thread

# These searches cost more than they save on programs of this size, most of all with a warm start.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_pscost_minreliable": 2,
}
# With its defaults, HiGHS 1.16 cuts off optima where units have high minimums and slow ramps, and calls the rest
# proven. Either of these prevents that.
_OPTIONS |= {"presolve_rule_off": 1 << 15, "mip_feasibility_tolerance": 1e-7}  # Rule 15 is probing.
# Costs as HiGHS sees them. It fails on some programs above the last, and its dual tolerance of 1e-7 hides those
# below the first. The second and third are where the least and the largest belong.
_HIDDEN_COST, _LEAST_COST, _LARGEST_COST, _EXCESSIVE_COST = 1e-6, 1e-2, 1024, 1e6
_ABSOLUTE_GAP = 1e-3  # Of what a unit costs.
_UNUSED = 1e-9  # In a variable's unit.
# Measured: a step within branch and bound costs more than a plain one, and setting up costs a step every few rows.
_WORK_PER_MIP_STEP = 2.5
_WORK_PER_ROW, _WORK_PER_ROW_AGAIN = 0.04, 0.01
_ROWS_OF_A_LARGE_PROGRAM = 50_000
_WARM_STEPS_PER_SIZE = 2  # For each row and column. A cold solve takes fewer.
_NOT_STARTED = ("kNotset", "kLoadError", "kModelError")


@dataclass(frozen=True)
class Effort:
    """When a search ends. ``max_nodes`` and ``patience_s`` end one that ``insists`` only once it has a solution.

    ``max_rounds`` counts rounds of cuts and of branching, the same on any machine. It too waits for a solution.
    One that ``doubts_start`` also looks for solutions far from the one that it is given. An LP fails
    beyond ``max_lp_work``.
    """

    gap: float = 1e-4
    max_nodes: int | None = None
    max_rounds: float = np.inf
    max_lp_work: float = np.inf
    patience_s: float = np.inf
    insists: bool = True
    doubts_start: bool = False
    deadline: float = np.inf
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def is_spent(self) -> bool:
        """Whether the time is up, or the user has interrupted."""
        return self.stop.is_set() or time.monotonic() >= self.deadline


class Outcome(NamedTuple):
    """The best values found, if any, and a proven bound on the objective.

    ``work`` is the solve's cost in steps of the simplex method. Unlike its time, that is the same in every run.
    """

    ending: Literal["optimal", "infeasible", "nodes", "time", "failed"]
    values: Array | None
    objective: float
    bound: float
    basis: Any = None
    work: float = 0.0


NO_OUTCOME = Outcome("failed", None, np.inf, -np.inf)


class Solver:
    """A program loaded into HiGHS. An LP that is solved again starts from where the last solve ended."""

    def __init__(self, program: Program, *, presolve: bool = True) -> None:
        import highspy

        self._is_integer, self._units = program.is_integer.copy(), _column_units(program)
        self._lower, self._upper = program.lower / self._units, program.upper / self._units
        values, rows, columns, row_lower, row_upper = program.rows()
        values = values * self._units[columns]
        row_units = _row_units(np.abs(values), rows, program.units[columns] > 0, len(row_lower))
        self._row_units, self._cost_unit = row_units, 1.0
        starts, rows, values = _by_column(values / row_units[rows], rows, columns, len(row_lower), len(self._units))
        self._highs = highs = highspy.Highs()
        self._set(**_OPTIONS, presolve="choose" if presolve else "off")
        status = highs.passModel(
            *(
                len(self._units),
                len(row_lower),
                len(values),
                int(highspy.MatrixFormat.kColwise),
                int(highspy.ObjSense.kMinimize),
            ),
            *(0.0, np.zeros(len(self._units)), self._lower, self._upper),
            *(row_lower / row_units, row_upper / row_units),
            *(starts, rows, values),
            self._is_integer.astype(np.int32),
        )
        _check(status, "take the program")

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"set {name} to {value}")

    def add_new_rows(self, program: Program) -> None:
        """Load the rows that the program has gained since. It must have gained no variables."""
        values, rows, columns, lower, upper = program.rows()
        first = self._highs.getNumRow()
        is_new, count = rows >= first, len(lower) - first
        rows, columns = rows[is_new] - first, columns[is_new]
        values = values[is_new] * self._units[columns]
        units = _row_units(np.abs(values), rows, program.units[columns] > 0, count)
        starts, columns, values = _by_column(values / units[rows], columns, rows, len(self._units), count)
        self._row_units = np.append(self._row_units, units)
        bounds = lower[first:] / units, upper[first:] / units
        _check(self._highs.addRows(count, *bounds, len(values), starts[:-1], columns, values), "add rows")

    def match_audit(self, unit_kw: float) -> None:
        """Keep the rows as closely as the audit asks, whose tolerance does not grow with the site."""
        self._set(primal_feasibility_tolerance=float(np.clip(TOLERANCE / 100 / unit_kw, 1e-10, 1e-7)))

    def fix(self, columns: Columns, values: ArrayLike) -> None:
        """Leave variables no choice in later solves."""
        self.limit(columns, values, values)

    def limit(self, columns: Columns, lower: ArrayLike, upper: ArrayLike) -> None:
        """Give variables other bounds in later solves."""
        self._lower[columns], self._upper[columns] = bounds = [
            np.divide(each, self._units[columns]) for each in (lower, upper)
        ]
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds), "change bounds")

    def solve_again(self, cutoff: float) -> tuple[Outcome, Array]:
        """Solve the last LP within new bounds, unless it cannot get under ``cutoff``. Also return the reduced costs.

        This is for a heuristic: it is quick, and counts the costs only as HiGHS last saw them.
        """
        highs, cost_unit = self._highs, self._cost_unit
        self._set(objective_bound=cutoff / cost_unit)
        work = self._run(_WARM_STEPS_PER_SIZE * len(self._units)) + _WORK_PER_ROW_AGAIN * len(self._row_units)
        self._set(objective_bound=np.inf)
        if highs.getModelStatus().name != "kOptimal":
            return NO_OUTCOME._replace(work=work), np.empty(0)
        solution, objective = highs.getSolution(), highs.getObjectiveValue() * cost_unit
        outcome = Outcome("optimal", solution.col_value * self._units, objective, objective, work=work)
        return outcome, solution.col_dual * (cost_unit / self._units)

    def solve(
        self, cost: Array, effort: Effort, start: Array | None = None, basis: Any = None, tie_break: Array | None = None
    ) -> Outcome:
        """Minimise (``cost`` + ``tie_break``) · x. Later variables cost nothing.

        ``start`` suggests values of integers, and ``basis`` is that of an LP of the same shape. A cost so high that it
        would hide the least is cut, which keeps the bound true, and is restored if the solution uses its variable.
        """
        cost, trace = (self._per_unit(each) for each in (cost, np.zeros(0) if tie_break is None else tie_break))
        sizes = np.abs(cost) * (self._lower < self._upper)
        least, can_be_cut = sizes.min(where=sizes > 0, initial=np.inf), (cost > 0) & np.isfinite(self._lower)
        ceiling = min(sizes.max(), least * _EXCESSIVE_COST / _LEAST_COST)
        ceiling, cost, outcomes = sizes.max(where=~can_be_cut, initial=ceiling), cost + trace, []
        while True:
            unit = min(np.abs(cost).max() / _LARGEST_COST, max(least / _LEAST_COST, ceiling / _EXCESSIVE_COST))
            self._cost_unit = float(_power_of_two(unit))
            is_cut, is_hidden = sizes > ceiling, (sizes > 0) & (sizes < _HIDDEN_COST * self._cost_unit)
            seen = np.where(is_cut, ceiling, cost * ~is_hidden)
            outcome = self._solve_for(seen / self._cost_unit, effort, start, basis)
            outcomes.append(outcome := self._with_unseen(outcome, cost - seen))
            if outcome.values is None or not (is_used := is_cut & (outcome.values > self._lower * self._units)).any():
                break
            ceiling = sizes[is_used].max()
        best = min(outcomes, key=lambda each: each.objective)
        return best._replace(bound=max(each.bound for each in outcomes), work=sum(each.work for each in outcomes))

    def _per_unit(self, cost: Array) -> Array:
        return np.asarray(np.append(cost, np.zeros(len(self._units) - len(cost))) * self._units)

    def _with_unseen(self, outcome: Outcome, cost: Array) -> Outcome:
        """Add what HiGHS did not see of the costs: the least that it can be to the bound, and its value."""
        if not len(columns := np.flatnonzero(cost)) or outcome.ending == "infeasible":
            return outcome
        cost, lower, units = cost[columns], self._lower[columns], self._units[columns]
        least = float(cost @ np.where(cost > 0, lower, self._upper[columns]))
        outcome = outcome._replace(bound=outcome.bound + least)
        if (values := outcome.values) is None:
            return outcome
        values[columns] = np.where(values[columns] < (lower + _UNUSED) * units, lower * units, values[columns])
        return outcome._replace(objective=outcome.objective + float(cost @ (values[columns] / units)))

    def _solve_for(self, cost: Array, effort: Effort, start: Array | None, basis: Any) -> Outcome:
        highs = self._highs
        _check(highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost), "take the costs")
        # HiGHS's clock runs on from one solve to the next.
        self._set(mip_rel_gap=effort.gap, time_limit=highs.getRunTime() + max(effort.deadline - time.monotonic(), 0.0))
        if effort.max_rounds < np.inf:
            self._set(mip_pool_soft_limit=1)  # Keeping old cuts doubles the time of the first rounds.
        # These two are hints: if HiGHS refuses one, it starts cold.
        if start is not None and len(known := np.flatnonzero(self._is_integer & ~np.isnan(start))):
            highs.setSolution(len(known), known.astype(np.int32), start[known])
            self._set(mip_heuristic_run_rens=effort.doubts_start)
        if basis is not None:
            highs.setBasis(basis)
        patient_until = time.monotonic() + effort.patience_s
        max_nodes = np.inf if effort.max_nodes is None else effort.max_nodes

        rounds = itertools.count()

        def interrupt_if_done(event: Any) -> None:
            has_had_enough = event.data_out.mip_node_count > max_nodes or time.monotonic() > patient_until
            has_solution, is_late = event.data_out.mip_primal_bound < np.inf, next(rounds) > effort.max_rounds
            if (
                effort.stop.is_set()
                or (has_solution and is_late)
                or (has_had_enough and (has_solution or not effort.insists))
            ):
                event.interrupt()

        highs.cbMipInterrupt.subscribe(interrupt_if_done)
        is_mip, n_rows = self._is_integer.any(), highs.getNumRow()
        work_per_step = (_WORK_PER_MIP_STEP if is_mip else 1) * max(1, n_rows / _ROWS_OF_A_LARGE_PROGRAM)
        if n_rows > _ROWS_OF_A_LARGE_PROGRAM and not is_mip:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(effort.stop.is_set()))
        steps = self._run() if is_mip else self._run_lp(effort.max_lp_work / work_per_step)
        highs.cbMipInterrupt.clear()
        highs.cbSimplexInterrupt.clear()
        return self._read(max_nodes)._replace(work=(steps + _WORK_PER_ROW * n_rows) * work_per_step)

    def _run(self, most_steps: float = np.inf) -> int:
        """Return the steps of the simplex method that it took."""
        self._set(simplex_iteration_limit=int(min(most_steps, 2**31 - 1)))
        # The first run in a thread fixes how many threads HiGHS may have there, and a run that asks for others fails.
        status = in_own_thread(self._highs.run)
        if self._highs.getModelStatus().name in _NOT_STARTED:
            # From a basis that is nearly singular, the dual simplex method's ratio test can fail.
            self._highs.clearSolver()
            status = in_own_thread(self._highs.run)
        if self._highs.getModelStatus().name in _NOT_STARTED:
            _check(status, "run")
        return max(int(self._highs.getInfoValue("simplex_iteration_count")[1]), 0)

    def _run_lp(self, most_steps: float) -> int:
        """From an old basis, the simplex method can stall where few variables have a cost. Then start anew."""
        highs = self._highs
        patience = _WARM_STEPS_PER_SIZE * (highs.getNumRow() + highs.getNumCol()) if highs.getBasis().valid else np.inf
        steps = self._run(min(most_steps, patience))
        if patience < most_steps and highs.getModelStatus().name == "kIterationLimit":
            _check(highs.clearSolver(), "start anew")
            steps += self._run(most_steps - patience)
        return steps

    def row_prices(self) -> Array:
        """Return by how much the last LP's optimum rises with each row's bounds."""
        return np.asarray(np.array(self._highs.getSolution().row_dual) * self._cost_unit / self._row_units)

    def _read(self, max_nodes: float) -> Outcome:
        highs, cost_unit = self._highs, self._cost_unit
        status, info = highs.getModelStatus().name, highs.getInfo()
        # Every cost lies on bounded variables, so no program here is unbounded.
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):
            return Outcome("infeasible", None, np.inf, np.inf)
        has_values = highs.solutionStatusToString(info.primal_solution_status) == "Feasible"
        if status not in ("kOptimal", "kInterrupt", "kTimeLimit") or (status == "kOptimal" and not has_values):
            return NO_OUTCOME
        values = np.array(highs.getSolution().col_value) * self._units if has_values else None
        objective = info.objective_function_value * cost_unit if has_values else np.inf
        if self._is_integer.any():
            bound = info.mip_dual_bound * cost_unit
        else:
            bound = objective if status == "kOptimal" else -np.inf
        if status == "kOptimal":
            return Outcome("optimal", values, objective, bound, highs.getBasis())
        return Outcome("nodes" if info.mip_node_count > max_nodes else "time", values, objective, bound)


def prove(program: Program, cost: Array, effort: Effort, start: Array | None, at_most: float) -> Outcome:
    """Solve for a bound, knowing that the optimum is ``at_most`` some value.

    Presolve is where HiGHS goes wrong on awkward numbers. So a claim that there is no solution, or none as good as
    the known one, counts only if it also comes without presolve. So does an "optimum" that is far from its own bound.
    """
    outcome = Solver(program).solve(cost, effort, start)
    allowed = 2 * effort.gap * abs(outcome.objective) + _ABSOLUTE_GAP * float(program.sizes(cost))
    is_open = outcome.ending == "optimal" and outcome.objective - outcome.bound > allowed
    if outcome.ending in ("infeasible", "failed") or outcome.bound > at_most or is_open:
        return Solver(program, presolve=False).solve(cost, effort, start)
    return outcome


def _check(status: Any, task: str) -> None:
    if status.name == "kError":
        raise RuntimeError(f"HiGHS could not {task}. If the case has numbers above 1e12, make them smaller.")


def _column_units(program: Program) -> Array:
    """Return each amount's own unit; for any other variable its range if that is below 1, or else 1."""
    is_narrow = ~program.is_integer & (program.lower == 0) & (program.upper < 1)
    return np.where(program.units > 0, program.units, _power_of_two(np.where(is_narrow, program.upper, 1)))


def _by_column(values: Array, rows: Any, columns: Any, n_rows: int, n_columns: int) -> tuple[Any, Any, Any]:
    """Return a matrix in compressed columns, repeated entries summed. Importing SciPy's takes longer than an LP."""
    places, entries = np.unique(columns.astype(np.int64) * n_rows + rows, return_inverse=True)
    starts = np.searchsorted(places, np.arange(n_columns + 1) * n_rows)
    return starts.astype(np.int32), (places % n_rows).astype(np.int32), np.bincount(entries, values, len(places))


def _row_units(sizes: Array, rows: Any, is_amount: Any, count: int) -> Array:
    """Return each row's largest entry on an amount, or on anything if it has none."""
    on_amounts, on_any = np.zeros((2, count))
    np.maximum.at(on_amounts, rows, sizes * is_amount)
    np.maximum.at(on_any, rows, sizes)
    return _power_of_two(np.where(on_amounts > 0, on_amounts, on_any))


def _power_of_two(sizes: Any) -> Array:
    """Return the nearest, by which dividing is exact; 1 for 0."""
    return np.asarray(2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))

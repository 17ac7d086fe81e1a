"""What solving a case gives: audited schedules along a front, or the reason why there are none."""

import functools
import html
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mgproblems import decision
from mgproblems.model import InputError, InputWarning, Microgrid
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.objectives import described_table, objective_of, objective_signs
from mgproblems.model.series import Array
from mgproblems.schedules.audit import Audit
from mgproblems.solving.standing import Standing, standing_against
from mgproblems.suite.fronts import BEST_KNOWN, kind_of

_CLOSE_END = 0.01


class InfeasibleError(RuntimeError):
    """No feasible schedule was found. The message says why.

    Attributes
    ----------
    is_proven
        True if the case has no feasible schedule at all; False if only this attempt found none.
    nearest
        The audit of the least infeasible schedule that the search saw, if there was a search.
    """

    def __init__(self, message: str, is_proven: bool = False, nearest: Audit | None = None) -> None:
        super().__init__(message)
        self.is_proven = is_proven
        self.nearest = nearest


@dataclass(frozen=True, repr=False, eq=False)
class DispatchResult:
    """Feasible, non-dominated schedules, best in the first objective first, and the one that was chosen.

    Attributes
    ----------
    schedules, audits
        One for each solution. Every audit is feasible, and is the source of the objectives' values.
    settings
        How the result was made, as plain values.
    chosen
        The number of the chosen solution; None if none keeps the caps of the choice.
    X
        The genes of each solution, if a search found them. Where the objectives leave some owners out, the genes give
        the same objectives, but not those owners' part of the schedule.
    reference
        The case's stored front, minimised like `F`, if there is one.
    bounds
        For each solution, ``<objective>_bound``: no schedule that is as good in the later objectives beats that in
        the first. ``gap`` is the share between it and the solution. None if nothing is proven.
    end_bounds
        By objective, with its own sign: the value that no schedule at all can beat. Infinite where none is proven.
    """

    microgrid: Microgrid
    schedules: tuple[pd.DataFrame, ...]
    audits: tuple[Audit, ...]
    settings: Mapping[str, Any]
    chosen: int | None = None
    X: Array | None = None
    reference: Array | None = None
    bounds: pd.DataFrame | None = None
    end_bounds: pd.Series | None = None

    @property
    def objectives(self) -> tuple[str, ...]:
        """The objectives' names."""
        return self.microgrid.objectives

    @property
    def balance_tolerance_kw(self) -> float:
        """How far the audits let a balance miss. Only the ``"full"`` encoding allows more than 1e-4 kW."""
        return float(self.settings.get("balance_tolerance_kw", TOLERANCE))

    @functools.cached_property
    def reference_kind(self) -> str | None:
        """Whether ``reference`` is ``"proven"`` or only ``"best known"``. None if it is no stored front."""
        return kind_of(self.reference, self.microgrid)

    @property
    def front(self) -> pd.DataFrame:
        """The objectives of each solution, each with its own sign: income is positive."""
        table = pd.DataFrame([audit.objectives for audit in self.audits]).rename_axis("solution")
        return described_table(table, self.objectives)

    @property
    def F(self) -> Array:
        """The front as pymoo has it, with every column minimised."""
        return self.front.to_numpy() * objective_signs(self.objectives)

    @property
    def schedule(self) -> pd.DataFrame:
        """The chosen schedule."""
        return self.schedules[self._chosen_row()]

    @property
    def audit(self) -> Audit:
        """The chosen schedule's audit, with its cost terms."""
        return self.audits[self._chosen_row()]

    def _chosen_row(self) -> int:
        if self.chosen is None:
            raise InputError("No solution is chosen, since none keeps the caps; call choose with looser ones.")
        return self.chosen

    def choose(self, method: str) -> Self:
        """Return the same solutions with another one chosen.

        ``method`` is the text of ``--choose``: ``"knee"``, ``"topsis:cost=2,emissions=1"``,
        ``"best:cost,emissions<=500"``. If no solution keeps its caps, this warns and chooses none.
        """
        options = decision.parse_choice(method, self.objectives)
        try:
            chosen = decision.choose(self.F, **options)
        except InputError as error:
            warnings.warn(str(error), InputWarning, stacklevel=2)
            chosen = None
        return replace(self, chosen=chosen, settings={**self.settings, "choose": method})

    def summary(self) -> pd.DataFrame:
        """Return the chosen solution and the best in each objective."""
        rows = {} if self.chosen is None else {"chosen": self.chosen}
        if len(self.audits) > 1 or not rows:
            for name, best in zip(self.objectives, self.F.argmin(axis=0).tolist(), strict=True):
                objective = objective_of(name)
                rows[f"{'most' if objective.is_maximised else 'least'} {objective.in_words}"] = best
        return self.front.iloc[list(rows.values())].reset_index().set_axis(list(rows))

    @property
    def headline(self) -> str:
        """The case and the number of its solutions, in words."""
        count = len(self.audits)
        caveat = f", with balances held only to {self.balance_tolerance_kw:g} kW" * (
            self.balance_tolerance_kw > TOLERANCE
        )
        return f"{self.microgrid.name}: {count} audited, feasible schedule{'s' * (count > 1)}{caveat}"

    @property
    def proof(self) -> str:
        """How far the solutions can be from the optimum, in words."""
        if self.bounds is None or not np.isfinite(gaps := self.bounds["gap"].to_numpy()).any():
            reason = self.settings.get("no_bound")
            return f"There is no proven bound{f', as {reason}' if reason else ''}: better schedules may exist."
        first, *others = (objective_of(name).in_words for name in self.objectives)
        sentences = []
        if self.chosen is not None and np.isfinite(gaps[self.chosen]):
            amount = abs(self.bounds.iloc[self.chosen, 0] - self.audit.objectives[self.objectives[0]])
            by = f"{_rounded_up(amount)} {objective_of(self.objectives[0]).unit}".rstrip()
            by = f"{percent_in_words(gaps[self.chosen])} ({by})" if gaps[self.chosen] < 1 else by
            unless = f" without being worse in {' or '.join(others)}" * bool(others)
            sentences.append(f"Proven: no schedule beats the chosen one in {first} by more than {by}{unless}.")
        if len(gaps) > 1 or not sentences:
            widest = (
                f"at most {percent_in_words(gaps.max())}" if np.isfinite(gaps).all() else "not every point has a bound"
            )
            sentences.append(
                f"Along the front, the proven gap is {percent_in_words(np.median(gaps))} in the median, and {widest}."
            )
        if others and self.end_bounds is not None:
            sentences.append(f"At the ends: {'; '.join(map(self._end_in_words, self.end_bounds.items()))}.")
        if own := self.microgrid.constraints:
            sentences.append(
                f"The bound leaves out {', '.join(own)}, so the gap includes the price of keeping to that."
            )
        return " ".join(sentences)

    def _end_in_words(self, end: tuple[str, float]) -> str:
        name, bound = end
        objective = objective_of(name)
        best = objective.sign * self.F[:, self.objectives.index(name)].min()
        words = f"{'most' if objective.is_maximised else 'least'} {objective.in_words} {amount_in_words(best, name)}"
        if not np.isfinite(bound):
            return f"{words}, with no bound"
        gap = abs(best - bound) / (abs(best) or np.inf)
        if gap > _CLOSE_END or (not best and bound):
            return f"{words}, but {amount_in_words(bound, name)} is not ruled out"
        return f"{words}, proven {f'within {percent_in_words(gap)}' if gap else 'optimal'}"

    def _remarks(self) -> str:
        standing = standing_of(self) if self.reference_kind == BEST_KNOWN else None
        return f"{self.proof} {standing.statement}" if standing else self.proof

    def __repr__(self) -> str:
        return f"{self.headline}\n{self.summary().to_string(float_format='{:,.2f}'.format)}\n{self._remarks()}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:,.2f}".format, border=0)
        headline = f'<strong class="tex2jax_ignore mathjax_ignore">{html.escape(self.headline)}</strong>'
        return f"{headline}{table}<p>{html.escape(self._remarks())}</p>"


def standing_of(result: DispatchResult) -> Standing | None:
    """Return how a result stands against its reference front, or None if it has none."""
    if (front := result.reference) is None:
        return None
    return standing_against(result.F, front, result.reference_kind, result.objectives, result.balance_tolerance_kw)


def amount_in_words(value: float, objective: str) -> str:
    """Return a value with its objective's unit. The currency has no name."""
    figure = f"{value + 0.0:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
    return f"{figure} {objective_of(objective).unit}".removesuffix("currency").rstrip()


def _rounded_up(value: float) -> str:
    """Return two digits, never below the value, so that the words stay true."""
    if not 0 < value < np.inf:
        return f"{value:g}"
    digits = 1 - math.floor(math.log10(value))
    return f"{math.ceil(round(value * 10.0**digits, 9)) / 10.0**digits:,.{max(digits, 0)}f}"


def percent_in_words(share: float) -> str:
    """Return a share, rounded up."""
    return f"{_rounded_up(100 * share)}%" if np.isfinite(share) else "unknown"

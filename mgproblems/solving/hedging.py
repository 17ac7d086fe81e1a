"""The result of a search under outcomes, and what it gains over the plan that trusts the forecast."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.uncertain import Aims, UncertainEvaluator
from mgproblems.exact.gaps import relative_gaps
from mgproblems.model.checks import check_count, is_whole
from mgproblems.model.objectives import described_table, is_built_in, objective_of, objective_signs
from mgproblems.model.outcomes import MOST_OUTCOMES, OutcomeSet
from mgproblems.model.risk import LOST_LOAD, expected, over_outcomes, quantity_of
from mgproblems.model.series import Array
from mgproblems.model.variants import without_functions
from mgproblems.schedules.frames import schedule_powers
from mgproblems.solving.bounds import bounds_table
from mgproblems.solving.result import DispatchResult, amount_in_words, percent_in_words
from mgproblems.solving.runner import front_rows
from mgproblems.suite.catalogue import outcome_set

FORECAST = "forecast"
PERCENTILES = (5, 25, 50, 75, 95)
_DIGITS, _LEAST_UNSEEN, _TRIAL_SHARE_OF_TIME = 8, 20, 0.8
_UNSEEN_COUNT, _UNSEEN_DEVICE_STEPS, _BOUNDED_DEVICE_STEPS = 400, 2_000_000, 200_000


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HedgedResult(DispatchResult):
    """What `solve` returns for a problem with outcomes. Its ``front`` is over those, which flatters; read `hedging`.

    Schedules and audits show each plan on the case's own series, where it may fail if the outcomes allow that.

    Attributes
    ----------
    outcomes
        Those that the search saw.
    forecast
        The result without outcomes, whose chosen schedule is the plan that trusts the forecast; None if it has none.
    trials
        What becomes of each solution, and of the plan ``"forecast"``, in each outcome: as from `outcome_table`.
    are_unseen
        Whether the trials are on outcomes that the search never saw.
    """

    outcomes: OutcomeSet
    forecast: DispatchResult | None
    trials: Mapping[int | str, pd.DataFrame]
    are_unseen: bool
    _front: pd.DataFrame = field(repr=False)
    _objectives: tuple[str, ...] = field(repr=False)

    @property
    def objectives(self) -> tuple[str, ...]:
        """The objectives' names."""
        return self._objectives

    @property
    def front(self) -> pd.DataFrame:
        """The objectives of each solution over the outcomes that the search saw, each with its own sign."""
        return described_table(self._front.copy(), self.objectives)

    @property
    def hedging(self) -> pd.DataFrame:
        """By plan, over the `trials`: the objectives, lost load, the chance of ``failure``, and some percentiles."""
        names = list(dict.fromkeys([*self.objectives, expected(LOST_LOAD)]))
        first, rows = str(quantity_of(names[0])), {}
        for plan, table in self.trials.items():
            chances, values = table["probability"].to_numpy(), table[first].to_numpy()
            order = np.argsort(values)
            places = np.searchsorted(np.cumsum(chances[order]), np.divide(PERCENTILES, 100) - 1e-12)
            rows[plan] = {
                str(name): sign * float(over_outcomes(name, sign * table[quantity_of(name)].to_numpy(), chances))
                for name, sign in zip(names, objective_signs(names), strict=True)
            }
            rows[plan]["failure"] = chances @ table["fails"].to_numpy()
            rows[plan] |= {
                f"{first}_p{share}": values[order[at]] for share, at in zip(PERCENTILES, places, strict=True)
            }
        return described_table(pd.DataFrame.from_dict(rows, "index").rename_axis("plan"), names)

    @property
    def tried_on(self) -> str:
        """The outcomes of the `trials`, in words."""
        count = f"{len(self.trials[0]):,} outcome{'s' * (len(self.trials[0]) > 1)}"
        return f"{count} that the search never saw" if self.are_unseen else f"the {count} that the search saw"

    @property
    def worth(self) -> str:
        """How the chosen plan fares beside the plan that trusts the forecast, in words."""
        table, first = self.hedging, self.objectives[0]
        plans = {self.chosen: "the chosen plan", FORECAST: "the plan that trusts the forecast"}
        parts = [
            f"{words} has {objective_of(first).in_words} {amount_in_words(table.loc[plan, first], first)}, "
            f"loses {table.loc[plan, LOST_LOAD]:,.3g} kWh, and fails in {table.loc[plan, 'failure']:.1%}"
            for plan, words in plans.items()
            if plan in self.trials
        ]
        sentences = [f"On {self.tried_on}, {'; '.join(parts)}."] if parts else []
        if parts and not self.are_unseen:
            sentences.append("Those flatter it; for a fair test, give others as unseen.")
        if len(parts) == 2:
            more = table.loc[FORECAST] - table.loc[self.chosen]
            if more[first] * objective_of(first).sign < 0 < more["failure"]:
                sentences.append("The trusting plan fails more often, and pays nothing for lost load or broken rules.")
        if self.chosen is not None and not self.audit.feasible:
            rules = ", ".join(dict.fromkeys(each.rule for each in self.audit.violations))
            sentences.append(f"On the case's own series, the chosen schedule breaks {rules}.")
        return " ".join(sentences)

    @property
    def headline(self) -> str:
        """The case and the number of its plans, in words."""
        plans, count = len(self.audits), len(self.outcomes)
        allowed = f", of which {100 * share:g}% may fail" if (share := self.settings["max_failure"]) else ""
        return (
            f"{self.microgrid.name}: {plans} plan{'s' * (plans > 1)} for {count:,} outcome{'s' * (count > 1)}{allowed}"
        )

    @property
    def proof(self) -> str:
        """What no plan can beat, in words."""
        if self.bounds is None:
            return super().proof
        first, gap = self.objectives[0], percent_in_words(self.bounds["gap"].min())
        return (
            f"Proven for the search's outcomes: even with each outcome known ahead, {objective_of(first).in_words} "
            f"cannot beat {amount_in_words(self.bounds.iloc[0, 0], first)}. The best plan's gap of {gap} includes the "
            "worth of that foresight."
        )

    def _remarks(self) -> str:
        return f"{self.worth} {self.proof}".strip()


def read_unseen(problem: DispatchProblem, unseen: Any) -> OutcomeSet | int | None:
    """Return the outcomes on which to try the plans, or how many to draw if time allows, unless there are none."""
    assert problem.outcomes
    site, draw = problem.microgrid, problem.outcomes.draw_unseen
    if unseen is None:
        affordable = _UNSEEN_DEVICE_STEPS // (site.steps * len(site.power_columns))
        return min(_UNSEEN_COUNT, max(affordable, len(problem.outcomes))) if draw else None
    if is_whole(unseen) and (draw or not unseen):
        check_count("unseen", unseen, 0, MOST_OUTCOMES)
        return draw(unseen) if draw and unseen else None
    (given := outcome_set(unseen)).of(site)
    return given


def hedged_result(
    problem: DispatchProblem,
    X: Array,
    F: Array,
    settings: dict[str, Any],
    forecast: DispatchResult | None,
    unseen: OutcomeSet | int | None,
    deadline: float | None,
) -> HedgedResult:
    """Try a front's plans on unseen outcomes. With a ``deadline``, also prove what no plan can beat."""
    assert problem.outcomes and problem._evaluator.uncertain
    site, names, seen = problem.microgrid, problem.objectives, problem._evaluator.uncertain
    ends_s = time.monotonic() + ((settings["time_limit_s"] or np.inf) - settings["seconds"]) * _TRIAL_SHARE_OF_TIME
    # Plans that do the same in every outcome may still differ by rounding.
    rows = front_rows(np.round(F / (1 + np.abs(F).max(axis=0)), _DIGITS))
    X, F = X[rows], F[rows]
    schedules: dict[int | str, pd.DataFrame] = dict(enumerate(map(problem.schedule, X)))
    if forecast:
        schedules[FORECAST] = forecast.schedule
    audits = list(map(problem.audit, schedules.values()))
    own_F = np.array([list(each.objectives.values()) for each in audits]) * objective_signs(site.objectives)
    power_kw = np.array([schedule_powers(site, each) for each in schedules.values()])

    def trials_on(outcomes: OutcomeSet | None) -> list[pd.DataFrame]:
        evaluator = UncertainEvaluator(Aims(site, names), outcomes, 1.0) if outcomes else seen
        return evaluator.tables(power_kw, own_F, problem.n_threads)

    if isinstance(unseen, int):
        draw = problem.outcomes.draw_unseen
        assert draw
        trials = _as_many_as_time_allows(lambda count: trials_on(draw(count)), unseen, ends_s)
    else:
        trials = trials_on(unseen)
    least = "none was asked for" if deadline is None else _with_foresight(problem, deadline)
    settings |= {"outcomes": len(problem.outcomes), "outcomes_hash": problem.outcomes.fingerprint()}
    settings |= {"max_failure": problem.max_failure} | ({"no_bound": least} if isinstance(least, str) else {})
    bounds = None
    if not isinstance(least, str):
        lower = np.full(len(F), min(least, F[:, 0].min()))
        bounds = bounds_table(names, lower, relative_gaps(F[:, 0], lower))
    return HedgedResult(
        site,
        tuple(schedules.values())[: len(X)],
        tuple(audits[: len(X)]),
        settings,
        X=X,
        bounds=bounds,
        outcomes=problem.outcomes,
        forecast=forecast,
        trials=dict(zip(schedules, trials, strict=True)),
        are_unseen=bool(unseen),
        _front=pd.DataFrame(F * objective_signs(names) + 0.0, columns=list(map(str, names))).rename_axis("solution"),
        _objectives=names,
    )


def _as_many_as_time_allows(trial: Callable[[int], list[pd.DataFrame]], most: int, ends_s: float) -> list[pd.DataFrame]:
    """Try plans on ``most`` outcomes, or on as many as the time of a few shows to fit before ``ends_s``."""
    if ends_s == np.inf or most <= _LEAST_UNSEEN:
        return trial(most)
    started_s, tables = time.monotonic(), trial(_LEAST_UNSEEN)
    now_s = time.monotonic()
    count = int(min(most, _LEAST_UNSEEN * (ends_s - now_s) / max(now_s - started_s, 1e-6)))
    return trial(count) if count > _LEAST_UNSEEN else tables


def _with_foresight(problem: DispatchProblem, deadline: float) -> float | str:
    """Return the first objective over a lower bound on each outcome's own optimum, or why there is none."""
    from mgproblems.exact import front_bounds

    assert problem.outcomes
    site, name, chances = problem.microgrid, problem.objectives[0], problem.outcomes.probabilities
    if problem.max_failure >= chances[chances > 0].min():
        return "an outcome that fails may cost less than its optimum"
    if not is_built_in(quantity := str(quantity_of(name))) or quantity in site.functions:
        return f"the LP cannot read {quantity}"
    if len(chances) * site.steps * len(site.power_columns) > _BOUNDED_DEVICE_STEPS:
        return "there are too many outcomes for an LP each"
    least = np.zeros(len(chances))
    for number, outcome in enumerate(problem.outcomes.of(site)):
        if (left_s := deadline - time.monotonic()) <= 0:
            return "the time ran out"
        if chances[number]:
            alone = without_functions(outcome).replace(objectives=[quantity])
            least[number] = front_bounds(alone, time_limit_s=left_s if left_s < np.inf else None).ideal_bound[0]
    return float(over_outcomes(name, least, chances)) if np.isfinite(least).all() else "an outcome's LP gave none"

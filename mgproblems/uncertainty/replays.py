"""One schedule, carried out on many outcomes of weather and load."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Final, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from mgproblems.engine.balancing.balancer import Balancer, as_orders
from mgproblems.engine.balancing.guide import Guide
from mgproblems.engine.balancing.layout import PROFILED, BalanceFirst, rows_in_role
from mgproblems.engine.balancing.misses import TOTALS, miss_columns, missed_kw, short_kw_of, with_payments
from mgproblems.engine.balancing.state import complete_state
from mgproblems.evaluation.uncertain import Aims, UncertainEvaluator
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_count
from mgproblems.model.devices import State, in_role
from mgproblems.model.devices.store import stored_energy_kwh
from mgproblems.model.functions import check_free_names
from mgproblems.model.outcomes import OutcomeSet
from mgproblems.model.series import Array
from mgproblems.schedules.audit import audit
from mgproblems.schedules.frames import schedule_frame, schedule_powers
from mgproblems.solving.cases import Case, case_microgrid
from mgproblems.solving.runner import Progress
from mgproblems.suite.catalogue import outcome_set
from mgproblems.uncertainty.sampling import DEFAULT_CORRELATION_H, Sampler

MOST_SAMPLES = 1_000_000
LEAST_COST: Final = "least-cost"
_OUTCOMES_AT_ONCE = 64

_Carried: TypeAlias = tuple[Microgrid, Array, Array]
"""An outcome, the powers that really flow in it, and what each of its buses lacks."""


def outcome_columns(site: Microgrid) -> tuple[str, ...]:
    """Return the names that a replay keeps for its own columns."""
    missed = (f"{name}h" for name in (*TOTALS, *miss_columns(site)))
    return "holds", "balanced", *missed, "moved_kwh", "final_stored_kwh", "broken_rules"


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What became of a schedule.

    Attributes
    ----------
    planned
        Its objectives on the forecast, each with its own sign, and what it leaves in the batteries.
    outcomes
        A row a sample: whether it ``holds`` (passes the audit), whether it is ``balanced`` (loses no load and has
        no surplus), its objectives, the energy missed, ``moved_kwh`` (how far generators, batteries and the grid left
        the plan), ``final_stored_kwh`` and its ``broken_rules``.
    """

    microgrid: Microgrid
    planned: Mapping[str, float]
    outcomes: pd.DataFrame
    settings: Mapping[str, Any]

    @property
    def holds(self) -> float:
        """The share of outcomes in which every rule is kept."""
        return float(self.outcomes["holds"].mean())

    @property
    def balanced(self) -> float:
        """The share of outcomes in which supply meets demand in every step."""
        return float(self.outcomes["balanced"].mean())

    def summary(self) -> pd.DataFrame:
        """Return the plan's value and the spread over all outcomes, of each objective and energy."""
        spread = self.outcomes.select_dtypes(float).describe(percentiles=[0.05, 0.5, 0.95]).T.drop(columns="count")
        spread.insert(0, "planned", pd.Series(self.planned))
        return spread.rename_axis("quantity")

    @property
    def headline(self) -> str:
        """How often the schedule holds, with the 95% confidence interval of that share, and what breaks."""
        from scipy.special import betaincinv

        count, held = len(self.outcomes), int(self.outcomes["holds"].sum())
        # Clopper and Pearson's interval. scipy.stats has it too, but takes half a second to import.
        low = betaincinv(held, count - held + 1, 0.025) if held else 0.0
        high = betaincinv(held + 1, count - held, 0.975) if held < count else 1.0
        rules = Counter(" ".join(self.outcomes["broken_rules"]).split()).most_common()
        broken = f" Broken: {', '.join(f'{rule} in {times:,}' for rule, times in rules)}." if rules else ""
        return (
            f"The schedule keeps every rule in {held:,} of {count:,} outcomes ({self.holds:.1%}; 95% confidence: "
            f"{low:.1%} to {high:.1%}), and meets demand in {self.balanced:.1%}.{broken}"
        )

    def __repr__(self) -> str:
        return f"{self.headline}\n{self.summary().to_string(float_format='{:,.2f}'.format, na_rep='')}"


def replay(
    case: Case,
    schedule: pd.DataFrame,
    *,
    weather: float | None = None,
    load: float | None = None,
    samples: int = 200,
    correlation_h: float = DEFAULT_CORRELATION_H,
    seed: int = 1,
    progress: Progress | None = None,
    balance_first: BalanceFirst | Literal["least-cost"] = "grid",
    outcomes: Iterable[Case] | None = None,
) -> Replay:
    """Carry a schedule out on sampled outcomes, with real-time balancing and no new plan, and audit each.

    Parameters
    ----------
    weather, load, samples, correlation_h, seed
        As for `sample_outcomes`, whose ``count`` is ``samples``.
    balance_first
        What takes an imbalance first: ``"grid"``, and then the running generators; ``"battery"``; or
        ``"follow-load"``, as for `operate`. These start a unit where one is needed. ``"least-cost"`` starts none, and
        does what a problem with outcomes does.
    outcomes
        Equally likely ones, in place of the ranges.
    """
    site = case_microgrid(case, "a replay")
    check_free_names(site.objectives, outcome_columns(site))
    if balance_first not in (known := (*get_args(BalanceFirst), LEAST_COST)):
        raise InputError(
            f'balance_first = {balance_first!r}: give "grid", "battery" or "follow-load"; or "{known[-1]}".'
        )
    settings: dict[str, Any]
    agreed = site.replace(caps=site.cap_values)  # What is "alone" was settled on the forecast.
    if outcomes is None:
        sampler = Sampler(agreed, weather, load, correlation_h, seed)
        check_count("samples", samples, 1, MOST_SAMPLES)
        sites: Iterable[Microgrid] = map(sampler.draw, range(samples))
        settings = sampler.ranges | {"samples": samples, "correlation_h": correlation_h, "seed": seed}
    else:
        if weather is not None or load is not None:
            raise InputError("Give either outcomes, or ranges of weather and load.")
        if np.ptp((given := outcome_set(outcomes)).probabilities) > 1e-12:
            raise InputError("A replay counts each outcome once, so give equally likely ones; or use outcome_table.")
        sites, settings = given.of(site), {"samples": len(given)}
    planned_kw, rows = schedule_powers(site, schedule), []
    if balance_first == LEAST_COST:
        carried = _at_least_cost(agreed, sites, planned_kw)
    else:
        carried = (_balanced(site, Balancer(each, balance_first), planned_kw) for each in sites)
    for outcome, power_kw, short_kw in carried:
        rows.append(_judge(outcome, planned_kw, power_kw, short_kw))
        if progress:
            progress(len(rows), settings["samples"])
    settings["balance_first"] = balance_first
    planned = audit(site, schedule).objectives | _final_charge(site, planned_kw)
    return Replay(site, planned, pd.DataFrame(rows).rename_axis("sample"), settings)


def _at_least_cost(site: Microgrid, outcomes: Iterable[Microgrid], planned_kw: Array) -> Iterator[_Carried]:
    """Carry a schedule out as a problem with outcomes does, on a few of them at a time."""
    remaining, aims = iter(outcomes), Aims(site, site.objectives)
    while part := list(itertools.islice(remaining, _OUTCOMES_AT_ONCE)):
        for outcome, power_kw in UncertainEvaluator(aims, OutcomeSet(part), 1.0).carried_out(planned_kw):
            yield outcome, power_kw, short_kw_of(outcome, power_kw)


def _balanced(forecast: Microgrid, balancer: Balancer, planned_kw: Array) -> _Carried:
    outcome = balancer.site
    state, guide = complete_state(outcome, State()), Guide(forecast, planned_kw, 0, forecast.steps)
    power_kw, short_kw = np.zeros_like(planned_kw), np.zeros((len(outcome.network.buses), outcome.steps))
    for step, step_orders in enumerate(as_orders(forecast, planned_kw).T.tolist()):
        _, step_kw, short_kw[:, step], _ = balancer.apply(step, state, step_orders, guide)
        power_kw[:, step] = step_kw
        state = balancer.next_state(step, state, step_kw)
    return outcome, power_kw, short_kw


def _judge(site: Microgrid, planned_kw: Array, power_kw: Array, short_kw: Array) -> dict[str, Any]:
    report = audit(with_payments(site, site, power_kw, short_kw), schedule_frame(site, power_kw))
    network = site.network
    others = [row for row in range(len(power_kw)) if network.is_declared and not network.is_on_power(row)]
    moved_kw = np.delete(np.abs(power_kw - planned_kw), rows_in_role(site, *PROFILED, "link") + others, axis=0)
    return {
        "holds": report.feasible,
        "balanced": not short_kw.any(),
        **report.objectives,
        **{f"{name}h": kw.sum() * site.step_h for name, kw in missed_kw(site, short_kw).items()},
        "moved_kwh": moved_kw.sum() * site.step_h,
        **_final_charge(site, power_kw),
        "broken_rules": " ".join(sorted({violation.rule for violation in report.violations})),
    }


def _final_charge(site: Microgrid, power_kw: Array) -> dict[str, float]:
    stored_kwh = [
        stored_energy_kwh(store, power_kw[row], site.step_h)[-1]
        for row, store in zip(rows_in_role(site, "storage"), in_role(site, "storage"), strict=True)
    ]
    return {"final_stored_kwh": float(sum(stored_kwh))} if stored_kwh else {}

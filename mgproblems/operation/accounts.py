"""A plan beside its baselines: the saving against each, or why there is none."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import pandas as pd

from mgproblems.engine.balancing.misses import Miss, bus_misses
from mgproblems.model import Microgrid
from mgproblems.model.devices import in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.errors import listed
from mgproblems.model.objectives import objective_of, split_owner
from mgproblems.operation.figures import key_figures, money_objective, net_cost, shed_of_other_carriers
from mgproblems.operation.result import Operation
from mgproblems.operation.savings import NO_BATTERY, PLAN, RULES, Savings
from mgproblems.operation.stored_energy import Allowance, Ending, StoredEnergy
from mgproblems.schedules.audit import Audit
from mgproblems.schedules.frames import schedule_frame, schedule_powers

_IN_WORDS = {RULES: "the rule-based operation", NO_BATTERY: "the site without its batteries"}
_UNPRICED = (
    "it leaves the stores otherwise than the plan, and the solver found no schedule to price that; "
    "allow more time, or give each store a final_value_per_kwh"
)
# Differences below these are not worth a word: an amount that prints as 0.00, and a share of an objective.
_LEAST_AMOUNT, _LEAST_SHARE = 0.005, 1e-3
DOUBT_WORTH_A_WORD = 0.01


class Account(NamedTuple):
    """One way to run a site. With a ``fault``, it is no schedule of the case, and its cost compares with nothing."""

    objectives: Mapping[str, float]
    net_cost: float
    final_soc: Mapping[str, float]
    figures: Mapping[str, float]
    demand_charge: float
    fault: str = ""
    remark: str = ""

    @classmethod
    def of_plan(cls, site: Microgrid, schedule: pd.DataFrame, audit: Audit) -> Self:
        last, figures = schedule_frame(site, schedule_powers(site, schedule)).iloc[-1], key_figures(site, schedule)
        final_soc = {store.name: float(last[f"{store.name}_soc"]) for store in in_role(site, *STORES)}
        return cls(audit.objectives, net_cost(site, audit), final_soc, figures, audit.terms["demand_charge"])

    @classmethod
    def of_run(cls, run: Operation) -> Self:
        summary = run.summary()
        faults = [
            _fault(miss, kwh) for column, miss in bus_misses(run.microgrid).items() if (kwh := summary[f"{column}h"])
        ]
        if broken := run.other_violations:
            faults.append(f"breaks a rule ({broken[0]}{f', and {len(broken) - 1:,} more' * (len(broken) > 1)})")
        return cls.of_plan(run.microgrid, run.schedule, run.audit)._replace(fault=" and ".join(faults))

    @property
    def ending(self) -> Ending:
        return Ending(self.final_soc, self.net_cost)


def _fault(miss: Miss, kwh: float) -> str:
    if miss.is_lack:
        return f"{'loses' if miss.what.startswith('load') else 'lacks'} {amount(kwh)} kWh of {miss.what}"
    what = miss.what.removeprefix("load") if miss.what.startswith("load") else f" of {miss.what}"
    return f"has {amount(kwh)} kWh{what} that nothing can take"


def weigh(site: Microgrid, plan: Account, baselines: Mapping[str, Account | str], stored: StoredEnergy) -> Savings:
    """Set a plan beside its baselines. Text in place of one says why it has no schedule."""
    rows, statements = {PLAN: _row(plan, 0.0, math.nan)}, {}
    for name, baseline in baselines.items():
        worth = saving = math.nan
        if isinstance(baseline, str):
            obstacle = baseline
        else:
            faults = {"it": baseline.fault, "the plan": plan.fault}
            obstacle = ", and ".join(f"{who} {fault}" for who, fault in faults.items() if fault)
            if not obstacle:
                try:
                    allowance = stored.allowance(baseline.ending, plan.ending)
                except TimeoutError:
                    obstacle = _UNPRICED
                else:
                    worth, saving = allowance.worth, baseline.net_cost - allowance.worth - plan.net_cost
                    gains = _gains(site, plan, baseline, saving, allowance)
                    statements[name] = f"Against {_IN_WORDS[name]}, the plan {gains}"
            rows[name] = _row(baseline, worth, saving)
        if obstacle:
            statements[name] = f"No saving is stated against {_IN_WORDS[name]}: {obstacle.rstrip('.')}."
    return Savings(pd.DataFrame(list(rows.values()), pd.Index(rows, name="operation")), statements)


def _row(account: Account, worth: float, saving: float) -> dict[str, float]:
    own = {"net_cost": account.net_cost, "stored_allowance": round(worth, 6), "saving": saving}
    own |= account.figures
    # A user's objective may bear the name of a figure.
    objectives = {name + "_objective" * (name in own): value for name, value in account.objectives.items()}
    return {str(name): value + 0.0 for name, value in (objectives | own).items()}


def _gains(site: Microgrid, plan: Account, baseline: Account, saving: float, allowance: Allowance) -> str:
    """Return the saving with all that else differs, so that it is never read alone."""
    words = f"saves {amount(saving)}" if saving > 0 else f"costs {amount(saving)} more"
    whole = baseline.net_cost - allowance.worth
    if abs(saving) < _LEAST_AMOUNT:
        words = "costs the same"
    elif money_objective(site) == "cost" and whole > max(saving, 0):
        words += f" ({abs(saving) / whole:.1%})"
    others = {
        (objective.in_words, objective.unit): (plan.objectives[name], baseline.objectives[name])
        for name in site.objectives
        if (objective := objective_of(name)).shown_unit != "currency" or (objective.terms and split_owner(name)[1])
    }
    others["shed load", "kWh"] = plan.figures.get("shed_kwh", 0.0), baseline.figures.get("shed_kwh", 0.0)
    for name in (load.name for load in shed_of_other_carriers(site)):
        others[f"shed of {name}", "kWh"] = plan.figures[f"{name}_shed_kwh"], baseline.figures[f"{name}_shed_kwh"]
    changes = [
        f"{amount(own - other)} {unit}".strip() + f" {'more' if own > other else 'less'} {label}"
        for (label, unit), (own, other) in others.items()
        if abs(own - other) > max(_LEAST_SHARE * abs(other), _LEAST_AMOUNT)
    ]
    sentences = [f"{words}, with {listed(changes)}." if changes else f"{words}."]
    # A day's plan bears a whole month's charge, so this part does not recur each day.
    if abs(spared := baseline.demand_charge - plan.demand_charge) >= _LEAST_AMOUNT:
        side = "lower" if spared > 0 else "higher"
        sentences.append(f"Its demand charges, each counted for a whole period, are {amount(spared)} {side}.")
    if abs(allowance.worth) >= _LEAST_AMOUNT:
        verb, side = ("charge", "less") if allowance.worth > 0 else ("credit", "more")
        sentences.append(f"This includes a {verb} of {amount(allowance.worth)} for ending with {side} stored energy.")
        if saving * (paid_less := saving + allowance.worth) < 0 and min(abs(saving), abs(paid_less)) >= _LEAST_AMOUNT:
            sentences.append(f"Without that, the plan costs {amount(paid_less)} {'less' if paid_less > 0 else 'more'}.")
    if allowance.doubt > max(DOUBT_WORTH_A_WORD * abs(saving), _LEAST_AMOUNT):
        within = f"known to within {amount(allowance.doubt)}" if allowance.doubt < math.inf else "not proven"
        sentences.append(f"The value of the energy that is stored at the end is {within}.")
    return " ".join([*sentences, baseline.remark]).strip()


def amount(value: float) -> str:
    """Return the size of a value for a sentence."""
    return f"{abs(value):,.2f}" if abs(value) >= _LEAST_AMOUNT else f"{abs(value):.1g}"

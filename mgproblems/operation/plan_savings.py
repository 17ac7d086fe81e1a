"""What the chosen schedule of a front is worth. For a short horizon, neither baseline compiles a kernel."""

import time
from collections.abc import Callable, Mapping

from mgproblems.decision import parse_choice
from mgproblems.exact import ExactSchedule, exact_schedule
from mgproblems.exact.effort import meanwhile
from mgproblems.model import InputError, Microgrid
from mgproblems.model.checks import check_time_limit
from mgproblems.model.devices import by_kind, in_role
from mgproblems.model.objectives import BATTERY_COST_TERMS, objective_of, split_owner
from mgproblems.operation.accounts import DOUBT_WORTH_A_WORD, Account, amount, weigh
from mgproblems.operation.baselines import stationary_batteries, without_batteries
from mgproblems.operation.figures import money_objective
from mgproblems.operation.loop import run
from mgproblems.operation.policies import Rules
from mgproblems.operation.savings import NO_BATTERY, RULES, Savings
from mgproblems.operation.simulation import Settings, Simulation
from mgproblems.operation.stored_energy import StoredEnergy
from mgproblems.schedules.audit import audit
from mgproblems.solving import DispatchResult, HedgedResult

_LEAST_S, _SHARE_OF_SOLVING = 10.0, 0.25
_GAP = 1e-3
# A small site branches, if its first node leaves this share of the cost in doubt.
_DOUBT_WORTH_BRANCHING, _NODES, _MOST_DEVICE_STEPS_TO_BRANCH = 0.01, 200, 1_000
# Beyond these, branching finds nothing in useful time, and one LP outlasts any limit.
_MOST_DEVICE_STEPS_WITH_CHOICES, _MOST_DEVICE_STEPS = 15_000, 500_000
_BATTERY_TERMS = {*BATTERY_COST_TERMS, "battery_wear"}
_USE_OPERATE = "operate works it out window by window"


def savings_of(result: DispatchResult, *, time_limit_s: float | None = None) -> Savings:
    """Set a result's chosen schedule beside the rule-based operation, and beside the site without its batteries.

    The latter gets the cheapest schedule that is no worse than the chosen one in the other objectives of the choice,
    or that comes nearest. A baseline that has no schedule, loses load or breaks a rule gives words and no saving.

    Parameters
    ----------
    time_limit_s
        For each baseline. Default: 10 s or, if that is more, a quarter of the time that the result took; but at most
        a quarter of the result's own time limit. Each schedule that prices the final stored energy gets half of it.
    """
    if not isinstance(result, DispatchResult):
        raise InputError(
            f"Give the result of solve or solve_exact, not a {type(result).__name__}. "
            "For a closed loop, call operate with savings=True."
        )
    if isinstance(result, HedgedResult):
        raise InputError("Savings are for the case's own series, and would ignore the outcomes; read result.hedging.")
    check_time_limit(time_limit_s)
    site, settings = result.microgrid, result.settings
    plan = Account.of_plan(site, result.schedule, result.audit)
    if time_limit_s is None:
        time_limit_s = max(_LEAST_S, _SHARE_OF_SOLVING * settings.get("seconds", 0))
        if own_limit_s := settings.get("time_limit_s"):
            time_limit_s = min(time_limit_s, _SHARE_OF_SOLVING * own_limit_s)

    def worked_out(baseline: Callable[[DispatchResult, float], Account | str]) -> Account | str:
        try:
            return baseline(result, time.monotonic() + time_limit_s)
        except TimeoutError:
            return f"it was not worked out in {time_limit_s:.3g} s; {_USE_OPERATE}"
        except InputError as error:
            return f"it cannot be worked out. {error}"

    stored = StoredEnergy(site, time_limit_s=time_limit_s / 2)
    if not stationary_batteries(site):
        return weigh(site, plan, {RULES: worked_out(_by_rules)}, stored)
    with meanwhile(lambda: worked_out(_without_batteries)) as bare:
        baselines = {RULES: worked_out(_by_rules)}
        weigh(site, plan, baselines, stored)  # This prices two endings while the other baseline is solved.
        return weigh(site, plan, baselines | {NO_BATTERY: bare()}, stored)


def _by_rules(result: DispatchResult, deadline: float) -> Account | str:
    simulation = Simulation(
        result.microgrid.replace(caps=result.microgrid.cap_values), Settings(forecast="perfect", daily_jobs=False)
    )
    return Account.of_run(run(simulation, Rules(), 1, lambda *_: _check_time(deadline)))


def _check_time(deadline: float) -> None:
    if time.monotonic() >= deadline:
        raise TimeoutError


def _without_batteries(result: DispatchResult, deadline: float) -> Account | str:
    if own := result.microgrid.functions:
        return f"the MILP cannot read {', '.join(own)}; solve a copy of the case that has no battery"
    site = without_batteries(result.microgrid, stationary_batteries(result.microgrid))
    has_choices = any(kind.has_choices(each) for kind, each in by_kind(site))
    if site.steps * len(site.devices) > (_MOST_DEVICE_STEPS_WITH_CHOICES if has_choices else _MOST_DEVICE_STEPS):
        return f"this horizon is too long for one MILP; {_USE_OPERATE}"
    money, caps = _aim(result, site)
    _check_time(deadline)
    aimed, remarks = site.replace(objectives=[money, *caps], caps=site.cap_values), []
    best = _solve(aimed, {money: 1.0}, caps, deadline)
    if best.status == "infeasible" and caps:
        best = _solve(aimed, {name: 1 / max(abs(cap), 1) for name, cap in caps.items()}, {}, deadline)
        if best.schedule is not None:
            # Caps at the very edge would leave the solver no room.
            reached = best.F[1:] + _GAP * abs(best.F[1:]) / 2
            nearest = {name: max(cap, value) for (name, cap), value in zip(caps.items(), reached, strict=True)}
            missed = " and ".join(objective_of(name).in_words for name in caps) + " at once" * (len(caps) > 1)
            remarks.append(f"Without them, no schedule matches the plan in {missed}; this one comes nearest.")
            if (best := _solve(aimed, {money: 1.0}, nearest, deadline)).schedule is None:
                return f"no schedule of it matches the plan in {missed}, and the solver found none to compare"
    if best.status == "infeasible":
        return "it has no feasible schedule, so the site needs them"
    if best.schedule is None:
        return "the solver found no schedule for it, and no proof that there is none"
    account = Account.of_plan(site, best.schedule, audit(site, best.schedule))
    gain = best.value - objective_of(money).sign * result.audit.objectives.get(money, best.value)
    if (doubt := best.value - best.lower_bound) == float("inf"):
        remarks.append("A cheaper schedule without them may exist.")
    elif doubt > max(DOUBT_WORTH_A_WORD * abs(gain), 0.005):
        remarks.append(f"A schedule without them may exist that is up to {amount(doubt)} cheaper.")
    return account._replace(remark=" ".join(remarks))


def _aim(result: DispatchResult, site: Microgrid) -> tuple[str, dict[str, float]]:
    """Return the objective in money, and caps on those others that the choice cared for, as they are minimised."""
    names, values = result.objectives, result.audit.objectives
    choice = parse_choice(result.settings.get("choose", "knee"), names)
    cared = [name for name in names if (choice["weights"] or {name: 1}).get(name)]
    if choice["method"] == "best":
        cared = [choice["objective"] or names[0]]
    caps = (choice["caps"] or {}) | {name: values[name] for name in cared}
    of_batteries = [name for name in names if objective_of(split_owner(name)[0]).terms.keys() <= _BATTERY_TERMS]
    in_money = [name for name in names if not objective_of(name).unit and name not in of_batteries]
    # The saving is the whole site's, however its owners share it.
    of_owners = [name for name in in_money if split_owner(name)[1]]
    money = (
        money_objective(site)
        if of_owners
        else next((name for name in ("net_income", "cost", *in_money) if name in names), "cost")
    )
    settled = [money, *of_owners, *([] if in_role(site, "storage") else of_batteries)]
    return money, {name: objective_of(name).sign * cap for name, cap in caps.items() if name not in settled}


def _solve(site: Microgrid, weights: Mapping[str, float], caps: Mapping[str, float], deadline: float) -> ExactSchedule:
    def within(nodes: int) -> ExactSchedule:
        left_s = max(deadline - time.monotonic(), 1e-3)
        return exact_schedule(site, weights, caps, gap=_GAP, max_nodes=nodes, time_limit_s=left_s)

    _check_time(deadline)
    if (best := within(0)).schedule is None:
        if best.status == "time_limit":
            raise TimeoutError
        return best
    is_small = site.steps * len(site.devices) <= _MOST_DEVICE_STEPS_TO_BRANCH
    if is_small and best.value - best.lower_bound > _DOUBT_WORTH_BRANCHING * abs(best.value):
        branched = within(_NODES)
        return branched if branched.schedule is not None and branched.value <= best.value else best
    return best

"""A policy at work: from a state and a forecast to one step's orders, and on to the next state."""

import dataclasses
from typing import NamedTuple

import numpy as np

from mgproblems.engine.balancing.balancer import Balancer, as_orders
from mgproblems.engine.balancing.guide import Guide
from mgproblems.engine.balancing.layout import BalanceFirst
from mgproblems.exact.effort import plan_effort
from mgproblems.model import Microgrid
from mgproblems.model.devices import State
from mgproblems.model.horizon import DAY_H
from mgproblems.model.objectives import objective_of
from mgproblems.model.series import Array
from mgproblems.model.variants import untimed_window, without_functions
from mgproblems.operation import forecasts
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.look_ahead import LookAhead
from mgproblems.operation.planner import Planner
from mgproblems.operation.policies import MILP, MPC, PerfectForesight, Policy
from mgproblems.operation.rules import RuleBook
from mgproblems.operation.shares import Remainders, Shares, without_totals
from mgproblems.operation.sharing import Sharing
from mgproblems.operation.window_ends import with_free_ends
from mgproblems.schedules.batch import for_window
from mgproblems.schedules.frames import schedule_powers

_SHARING_NODES = 20


class Step(NamedTuple):
    """One step: what was asked and what happened, both by ``power_columns``. ``condition`` is 0 under a plan.

    ``short_kw`` is what each bus lacks, and negative for what it cannot place.
    """

    set_points_kw: list[float]
    power_kw: list[float]
    short_kw: list[float]
    status: str
    condition: int
    state: State


class Course(NamedTuple):
    """A plan in the site's own columns, one row each, from the step ``first`` on."""

    first: int
    power_kw: Array
    orders: Array
    status: str
    guide: Guide


class Controller:
    """Runs a site, whose series are the actual ones. Plans see them only through ``forecaster``.

    A live site has ``live_steps``: the length of the run over which its caps hold, whatever that of its series.
    A forecast that ``is_sure`` has no error.
    """

    def __init__(
        self,
        site: Microgrid,
        calendar: Calendar,
        policy: Policy,
        forecaster: forecasts.Forecaster,
        seed: int,
        balance_first: BalanceFirst = "grid",
        live_steps: int | None = None,
        is_sure: bool = False,
    ) -> None:
        self.site, self.calendar, self.forecaster = site, calendar, forecaster
        self.balancer, self.columns = Balancer(site, balance_first, live_steps), site.power_columns
        self.remainders = Remainders(site, self.balancer.tallies, live_steps or site.steps)
        self.rules, self.is_live = RuleBook(self.balancer, calendar), live_steps is not None
        self.knows_all = isinstance(policy, PerfectForesight)
        if isinstance(policy, PerfectForesight):
            run_h = site.steps * site.step_h
            policy, self.forecaster = (
                MPC(algorithm=MILP, horizon_h=run_h, replan_h=run_h, **dict(policy)),
                forecasts.forecaster(site),
            )
        self.is_sure = is_sure or self.knows_all
        self.look_ahead = LookAhead(calendar, self.remainders, policy.weights if isinstance(policy, MPC) else None)
        self.planner: Planner | None = None
        if isinstance(policy, MPC):
            self.horizon = max(site.whole_steps(policy.horizon_h), 1)
            self.period = max(site.whole_steps(policy.replan_h or 0), 1)
            sample = untimed_window(with_free_ends(site), 0, min(self.horizon, site.steps))
            self.planner = Planner(policy, sample, seed, proves=self.knows_all)
        self.course: Course | None = None
        self.bound: float | None = None
        self._next_plan = 0
        self._day_prices: tuple[int, dict[int, Array]] | None = None
        self._has_totals = self.is_live or bool(self.planner and not self.knows_all)  # Only a later plan reads them.
        if self._has_totals:
            self.remainders.check_can_count()

    def step(self, step: int, state: State) -> Step:
        """Decide a step from the state at its start, and apply that to the actual series."""
        if self.planner and step >= self._next_plan:
            self.course = self._plan(self.planner, step, state)
            self._next_plan = (step // self.period + 1) * self.period
        if course := self.course:
            orders, condition, status = course.orders[:, step - course.first].tolist(), 0, course.status
        else:
            (orders, condition), status = self.rules.orders(step, state, self._prices(step)), "rules"
        _, power_kw, short_kw, _ = self.balancer.apply(step, state, orders, course.guide if course else None)
        # The rules act on what they measure, so they ask for what happens.
        set_points_kw = course.power_kw[:, step - course.first].tolist() if course else power_kw
        after = self.balancer.next_state(step, state, power_kw, self.calendar.progress(step, state, power_kw))
        if self._has_totals and state.totals:
            totals = self.remainders.totals_after(step, state, np.array(power_kw)[:, None], np.array(short_kw)[:, None])
            after = dataclasses.replace(after, totals=totals)
        return Step(set_points_kw, power_kw, short_kw, status, condition, after)

    def _plan(self, planner: Planner, step: int, state: State) -> Course | None:
        steps = min(self.horizon, self.site.steps - step, self.remainders.run_steps - step)
        forecast = self.forecaster(step, steps, min(self.look_ahead.end(step + steps), self.site.steps) - step - steps)
        window, owners = self.look_ahead.window(forecast, step, steps, state)
        if self.site.functions:
            window = window.replace(**self._aims(step, steps, owners))
        if self.knows_all and not self.is_live:
            plan = planner.plan(window, step)
        else:
            plan = planner.plan(without_totals(window), step, self._shares(planner, window, forecast, step, state))
        if plan.schedule is None:
            return None
        if self.knows_all and plan.bound is not None:
            self.bound = plan.bound * (1 if planner.policy.weights else objective_of(window.objectives[0]).sign)
        planned_kw = schedule_powers(window, plan.schedule)
        rows = [self.columns.index(owners.get(column, column)) for column in window.power_columns]
        power_kw, orders = np.zeros((2, len(self.columns), steps))
        np.add.at(power_kw, rows, planned_kw)
        np.add.at(orders, rows, as_orders(window, planned_kw))
        return Course(step, power_kw, orders, plan.status, Guide(window, planned_kw, step, self.period))

    def _shares(self, planner: Planner, window: Microgrid, forecast: Microgrid, step: int, state: State) -> Shares:
        shares, end = self.remainders.shares(window, step, state), self.look_ahead.end(step + window.steps)
        if not shares.allowances and end == step + window.steps:
            return shares
        policy, windows = planner.policy, (end - step) / window.steps
        # An allowance must not hold a job that the window leaves to the next plan, or the window spends that too.
        replan_steps = window.steps if shares.allowances else min(self.period, window.steps)
        spans = self.look_ahead.spans(forecast, step, window.steps, state, replan_steps)
        sharing = Sharing(spans, self.remainders, shares, window.steps, planner.aim(window, windows))
        effort = plan_effort(without_functions(window), policy.gap / windows, policy.time_limit_s, _SHARING_NODES)
        return sharing.solved(window, state, self.is_sure, effort)

    def _aims(self, step: int, steps: int, owners: dict[str, str]) -> dict[str, list[str]]:
        """Return the site's objectives and constraints for a window."""
        time = self.site.times[step : step + steps]
        return {
            key: [for_window(name, self.columns, owners, time) for name in getattr(self.site, key)]
            for key in ("objectives", "constraints")
        }

    def _prices(self, step: int) -> dict[int, Array]:
        """Return each grid's tariff for the day, as expected at the day's start."""
        if not self.site.network.has_grid:
            return {}
        day_steps = max(self.site.whole_steps(DAY_H), 1)
        first = step - step % day_steps
        if self._day_prices is None or self._day_prices[0] != first:
            grids = self.forecaster(first, min(day_steps, self.site.steps - first)).network.grids
            self._day_prices = (
                first,
                {row: grid.buy_price_per_kwh for row, grid in zip(self.balancer.grids, grids, strict=True)},
            )
        return self._day_prices[1]

"""The rest of the run as a window sees it: the next days in their order, then representative days."""

import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from mgproblems.engine.balancing.state import started_from
from mgproblems.model import Microgrid
from mgproblems.model.devices import State, changed_devices
from mgproblems.model.devices.kind import STORES, Beyond
from mgproblems.model.horizon import DAY_H, Horizon
from mgproblems.model.objectives import is_peak
from mgproblems.model.periods import period_numbers
from mgproblems.model.variants import untimed_window
from mgproblems.operation.blocks import Span
from mgproblems.operation.calendar import Calendar
from mgproblems.operation.forecasts import WEEK_DAYS
from mgproblems.operation.representative_days import MOST_DAYS, Steps, representative_days
from mgproblems.operation.shares import Remainders
from mgproblems.operation.window_ends import WindowEnds


class LookAhead:
    """Cuts a forecast into a window, and into the spans of the program that gives that window its shares."""

    def __init__(self, calendar: Calendar, remainders: Remainders, weights: Mapping[str, float] | None = None) -> None:
        self.site, self.calendar, self.ends = calendar.site, calendar, WindowEnds(calendar.site)
        site, tallies, self._run_steps = self.site, remainders.tallies, remainders.run_steps
        self._periods = [budget.periods for budget in tallies.budgets] + [periods for _, periods in tallies.charges]
        self._spans_run = bool(
            remainders.caps or any(price for name, price in (weights or {}).items() if is_peak(name))
        )
        self._day_steps = max(site.whole_steps(DAY_H), 1)
        whole = Horizon(step_minutes=site.step_minutes, steps=max(self.end(site.steps), 1), start=site.start)
        starts = np.flatnonzero(np.diff(period_numbers(whole, "day"), prepend=-1))
        self._day_edges = np.union1d(starts, [site.steps, self._run_steps])

    def end(self, stop: int) -> int:
        """Return the step after the last that shares a rule with a window, which ends before ``stop``."""
        return max([stop, self._run_steps * self._spans_run, *(each.end(stop - 1) for each in self._periods)])

    def window(
        self,
        forecast: Microgrid,
        step: int,
        steps: int,
        state: State,
        beyond: Beyond = Beyond(),  # noqa: B008 (a tuple)
    ) -> tuple[Microgrid, dict[str, str]]:
        """Return a forecast's first steps from a state, and the site's column that each timed device adds to."""
        steps += beyond.steps
        expected = forecast if forecast.steps == steps else untimed_window(forecast, 0, steps)
        due, owners = self.calendar.placed(expected, step, state, beyond)
        return self.ends.ending(expected.replace(**started_from(state, expected) | due), step), owners

    def spans(self, forecast: Microgrid, step: int, steps: int, state: State, replan_steps: int) -> Iterator[Span]:
        """Yield the window with the days that follow it, then the days that stand for the others."""
        stop, known = step + steps, step + forecast.steps
        end = self.end(stop)
        edges = np.append(self._day_edges[(self._day_edges >= stop) & (self._day_edges < end)], end)
        near = edges[edges <= min(known, self._run_steps)]
        if len(near) > MOST_DAYS + 2:
            near = near[: np.searchsorted(near, stop + self._day_steps) + 1]
        first, _ = self.window(forecast, step, steps, state, Beyond(int(near[-1]) - stop, replan_steps))
        yield Span(first, np.array([step]), np.ones(1))
        firsts, lengths = edges[len(near) - 1 : -1], np.diff(edges[len(near) - 1 :])
        sources, source_ends = self._sources(firsts - step, lengths, forecast.steps)
        # A day stands only for those that count toward the same month and the same run.
        months = [each.numbers[firsts] == each.numbers[stop - 1] for each in self._periods]
        groups = np.sum([firsts < self._run_steps, *months], axis=0)
        for days in (np.flatnonzero(groups == group) for group in np.unique(groups)):
            for day, source, members in representative_days(forecast, sources[days], source_ends[days]):
                day = self._usual_day(day, step + source, state)
                yield Span(day, firsts[days[members]], lengths[days[members]] / day.steps)

    def _sources(self, firsts: Steps, lengths: Steps, known: int) -> tuple[Steps, Steps]:
        """Return where each day begins and ends in a forecast. Beyond a live one, its last days come again."""
        length = min(self._day_steps, known)
        repeated = known - length * (1 + np.arange(len(firsts)) % min(known // length, WEEK_DAYS))
        is_known = firsts < known
        return np.where(is_known, firsts, repeated), np.where(is_known, firsts + lengths, repeated + length)

    def _usual_day(self, day: Microgrid, step: int, state: State) -> Microgrid:
        """Return a day whose stores start as a window leaves them, and whose units are free to run or rest."""
        free = dict.fromkeys(state.output_kw, math.inf)
        usual = dataclasses.replace(state, soc=self.ends.usual_soc(step), output_kw=free, state_h=free, jobs={})
        day, _ = self.window(day, step, day.steps, usual)
        return day.replace(**changed_devices(day, lambda _, each: each.replace(final_value_per_kwh=0.0), *STORES))

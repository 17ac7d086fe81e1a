"""A flexible load's rules: one run or several pieces, at a free power or by a fixed profile."""

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.exact.rows.program import ABSENT, Columns, Linear, earlier, scaled
from mgproblems.exact.rows.site import Choice, Site
from mgproblems.model.devices import TOLERANCE, FlexibleLoad
from mgproblems.model.series import Array

_MOST_PROFILE_VARIABLES = 400


def add_job(site: Site, job: FlexibleLoad) -> None:
    """Write a flexible load's rules."""
    if job.interruptible:
        steps = job.open_steps(site.microgrid)
        power, is_running = (_add_pieces_in_order if len(set(job.profile_kw)) > 1 else _add_like_pieces)(
            site, job, steps
        )
        if job.counts_pieces:
            _add_starts(site, job, steps, is_running)
    else:
        starts = job.start_steps(site.microgrid)
        steps = np.arange(starts[0], starts[-1] + job.running_steps(site.microgrid))
        power = _add_one_run(site, job, starts)
    site.connect(job, [(1, site.placed(power, steps))])


def _limits_kw(site: Site, job: FlexibleLoad) -> tuple[float, float, float]:
    """Return the least and the most power of a job whose running steps are alike, and its sum over them."""
    least_kw, most_kw = job.running_limits_kw(site.microgrid)
    total_kw = np.clip(job.needed_kwh(site.microgrid) / site.step_h, least_kw.sum(), most_kw.sum())
    return float(least_kw[0]), float(most_kw[0]), float(total_kw)


def _add_one_run(site: Site, job: FlexibleLoad, starts: Columns) -> Columns:
    """The binaries say whether it has begun, which halves the starts at each branch."""
    program, duration = site.program, job.running_steps(site.microgrid)
    has_begun = program.variables(len(starts), 0, 1, integer=True)
    program.fix(has_begun[-1], 1)

    def read_begun(power_kw: Array) -> ArrayLike:
        first_running = starts[0] + np.argmax(power_kw[starts[0] :] > TOLERANCE)
        return starts >= starts[starts <= first_running][-1]

    site.choices.append(Choice(has_begun, starts, job.column, read_begun))
    begins: Linear = [(1, has_begun), (-1, earlier(has_begun))]
    program.require(begins, lower=0)
    steps = np.arange(starts[0], starts[-1] + duration)
    power = site.amounts(len(steps), 0, job.highest_kw)
    begun_by_step = has_begun[np.searchsorted(starts, steps, side="right") - 1]
    if job.profile_kw:
        rises_kw = np.diff(job.profile_kw, prepend=0, append=0)
        program.equate([(-1, power), *((kw, earlier(begun_by_step, lag)) for lag, kw in enumerate(rises_kw) if kw)])
        return power
    least_kw, most_kw, total_kw = _limits_kw(site, job)
    if len(starts) * duration <= _MOST_PROFILE_VARIABLES:
        # A profile for each start is the tightest form, while it stays small.
        above_least = site.amounts((duration, len(starts)))
        program.require([(1, above_least), *scaled(least_kw - most_kw, begins)], upper=0)
        program.equate([*((1, part) for part in above_least), *scaled(least_kw * duration - total_kw, begins)])
        parts = np.full((duration, len(steps)), ABSENT)
        np.put_along_axis(parts, starts - starts[0] + np.arange(duration)[:, None], above_least, axis=1)
    else:
        parts = site.amounts((1, len(steps)))
        program.require_total([(1, power)], total_kw, total_kw)
    is_running: Linear = [(1, begun_by_step), (-1, earlier(begun_by_step, duration))]
    program.equate([(-1, power), *scaled(least_kw, is_running), *((1, part) for part in parts)])
    if len(parts) == 1:
        program.require([(1, power), *scaled(-most_kw, is_running)], upper=0)
    return power


def _running_places(power_kw: Array, duration: int) -> Columns:
    """Return where a job runs among its open steps. With no minimum, it may idle in some of them."""
    return np.sort(np.argsort(-power_kw, kind="stable")[:duration])


def _add_like_pieces(site: Site, job: FlexibleLoad, steps: Columns) -> tuple[Columns, Linear]:
    program, duration = site.program, job.running_steps(site.microgrid)
    least_kw, most_kw, total_kw = _limits_kw(site, job)
    power = site.amounts(len(steps), 0, most_kw)
    program.require_total([(1, power)], total_kw, total_kw)
    is_running = program.variables(len(steps), duration == len(steps), 1, integer=True)
    program.require_total([(1, is_running)], duration, duration)
    # One step takes what the others leave, which may be narrower than its own limits.
    least_kw, most_kw = np.clip(total_kw - (duration - 1) * np.array([most_kw, least_kw]), least_kw, most_kw)
    program.require([(1, power), (-least_kw, is_running)], lower=0)
    program.require([(1, power), (-most_kw, is_running)], upper=0)

    def read_running(power_kw: Array) -> ArrayLike:
        return np.isin(np.arange(len(steps)), _running_places(power_kw[steps], duration))

    site.choices.append(Choice(is_running, steps, job.column, read_running))
    return power, [(1, is_running)]


def _add_pieces_in_order(site: Site, job: FlexibleLoad, steps: Columns) -> tuple[Columns, Linear]:
    """For each piece of the profile and each number of pauses, a binary says whether it has run after so many."""
    program, duration = site.program, len(job.profile_kw)
    pauses = np.arange(len(steps) - duration + 1)
    has_run = program.variables((duration, len(pauses)), pauses == pauses[-1], 1, integer=True)
    program.require([(1, has_run[:, 1:]), (-1, has_run[:, :-1])], lower=0)
    program.require([(1, has_run[:-1]), (-1, has_run[1:])], lower=0)
    power = site.amounts(len(steps), 0, job.highest_kw)
    drawn_kw: Linear = []
    is_running: Linear = []
    for piece, piece_kw in enumerate(job.profile_kw):
        for sign, columns in ((1, has_run[piece]), (-1, earlier(has_run[piece]))):
            by_step = np.pad(columns, (piece, duration - 1 - piece), constant_values=ABSENT)
            drawn_kw.append((sign * piece_kw, by_step))
            is_running.append((sign, by_step))

        def read_run(power_kw: Array, piece: int = piece) -> ArrayLike:
            return piece + pauses >= _running_places(power_kw[steps], duration)[piece]

        site.choices.append(Choice(has_run[piece], steps[piece + pauses], job.column, read_run))
    program.equate([(-1, power), *drawn_kw])
    return power, is_running


def _add_starts(site: Site, job: FlexibleLoad, steps: Columns, is_running: Linear) -> None:
    """Write the cost and the least length of each unbroken stretch. Unlike a generator's, none may be cut short."""
    program, span = site.program, np.arange(steps[0], steps[-1] + 1)
    is_on = [(sign, site.placed(columns, steps)[span]) for sign, columns in is_running]
    up = max(site.microgrid.whole_steps(job.min_up_h), 1)
    starts = program.variables(len(span), 0, span + up <= span[-1] + 1)
    was_on = [(sign, earlier(columns)) for sign, columns in is_on]
    program.require([*is_on, *scaled(-1, was_on), (-1, starts)], upper=(span == 0) & (job.initial_state_h > 0))
    program.require([*scaled(-1, is_on), *((1, earlier(starts, lag)) for lag in range(up))], upper=0)
    if held := job.held_steps(site.microgrid):
        program.require_total(scaled(span < held, is_on), lower=held)
    site.record("start_stop", [(job.start_cost, starts)])

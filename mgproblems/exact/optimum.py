"""One goal: bound it by a relaxation, polish that into a schedule, and tighten until the two meet."""

import dataclasses
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mgproblems.exact import windows
from mgproblems.exact.bounding import Bounding, start_from
from mgproblems.exact.formulation import Formulation, Goal, Point, Tightening
from mgproblems.exact.gaps import checked_bound, highest_credible, relative_gap
from mgproblems.exact.highs import Effort, Solver
from mgproblems.exact.polishing import REACH_FROM_RELAXATION, best_of, directions_near_clashes, polish
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.objectives import split_owner
from mgproblems.model.series import Array

Status: TypeAlias = Literal["solved", "infeasible", "time_limit", "interrupted", "undecided"]

_NODES_FOR_A_TIE = 20
_HIGHEST_LEVEL = 6
# Beyond this many layers in a curve, a solve takes several times as long. Only a wide gap is worth that.
_FEW_LAYERS = 100
_HIGHEST_COSTLY_LEVEL = 3
_WIDE_GAP = 1e-2
_REACH_FROM_NEIGHBOUR = 1 / 2
_POLISHED_TO = 2e-6


class Answer(NamedTuple):
    """The best schedule found for a goal, and a proven lower bound on what the goal minimises."""

    goal: Goal
    point: Point | None
    bound: float
    status: Status
    tightening: Tightening


def find_optimum(
    formulation: Formulation,
    goal: Goal,
    effort: Effort,
    neighbours: Sequence[Point] = (),
    tightening: Tightening | None = None,
    prove: bool = True,
) -> Answer:
    """Solve for a goal. The choices of ``neighbours`` are tried first, and the best is the warm start."""
    tightening = tightening or formulation.loosest
    is_choice = formulation.site.program.is_integer
    # Without whole-number choices, neighbours differ in where they lie on the curves, so each is worth a try.
    distinct = {point.values[is_choice].round().astype(int).tobytes() or id(point): point for point in neighbours}
    bounding = Bounding(formulation, goal, effort)
    starts = () if bounding.is_convex else distinct.values()
    adapted = [polish(formulation, goal, point.values, _REACH_FROM_NEIGHBOUR, effort) for point in starts]
    best, bounds, noise = best_of(goal, *neighbours, *adapted), [-np.inf], formulation.noise(goal)

    def proven() -> tuple[float, float]:
        value = best.value(goal) if best else np.inf
        bound = max(checked_bound(bound, value, noise) for bound in bounds) if best else max(bounds)
        return bound, relative_gap(value, bound)

    # Over many steps, finer layers under valve points cost minutes and give no better schedule. Windows prove more.
    is_rippled = windows.suit(formulation)
    while True:
        at_most = highest_credible(best.value(goal), noise) if best else np.inf
        outcome, has_same_choices = bounding.solve(tightening, best, at_most)
        if outcome.ending == "infeasible" and best is None:
            return Answer(goal, None, np.inf, "infeasible", tightening)
        bounds.append(outcome.bound)
        if outcome.values is None:
            break
        if not (best and best in adapted and has_same_choices):
            best = best_of(goal, best, polish(formulation, goal, outcome.values, bounding.reach, effort))
        if bounding.is_convex and proven()[1] > effort.gap:
            # Where a cap leaves next to no room, chords have none, but a solution on the curves is a schedule as it is.
            best = best_of(goal, best, formulation.audited(outcome.values))
        if formulation.site.caps and formulation.site.curves and proven()[1] > effort.gap:
            # An LP plays on chords to get under a cap, and may then have strayed too far to come back.
            along = polish(formulation, goal, outcome.values, REACH_FROM_RELAXATION, effort, by_tangent=True)
            best = best_of(goal, best, along)
        _, gap = proven()
        if effort.is_spent or gap <= effort.gap:
            break
        at_any_cost = gap > _WIDE_GAP or effort.max_nodes is None
        curves = formulation.site.curves
        errors = np.array([each.error(outcome.values, "layers" if bounding.is_touched else "any") for each in curves])
        other_error = errors.max(initial=0.0)
        if is_rippled and best and effort.max_nodes is not None:
            errors *= [not curve.has_ripple for curve in curves] & (errors > other_error / 4)
        tighter = _tighten(formulation, tightening, outcome.values, errors, effort.gap if best else 0.0, at_any_cost)
        if best and outcome.ending != "optimal" and tighter.binaries == tightening.binaries:
            break
        if not bounding.draw_closer(outcome.values, other_error) and tighter == tightening:
            break
        tightening = tighter
    if prove and is_rippled and best and not formulation.prices and proven()[1] > effort.gap:
        bounds.append(bounding.by_windows(proven()[1]))
    if best and (owners := _only_owners(formulation, goal)):
        site, network = formulation.site, formulation.site.network
        own = {part.column for part, owner in zip(network.parts, network.owners, strict=True) if owner in owners}
        kept = [column for choice in site.choices if choice.power_column in own for column in choice.columns.tolist()]
        best = _least_of_ties(formulation, goal, best, tightening, effort, formulation.site_cost, kept)
    elif best and best.value(goal) - proven()[0] <= noise and _may_cycle_in_vain(formulation, goal, best):
        moved_kw = formulation.site.program.coefficients([(1, np.ravel(formulation.site.store_flows))])
        brief = dataclasses.replace(effort, gap=_WIDE_GAP, max_nodes=_NODES_FOR_A_TIE)
        best = _least_of_ties(formulation, goal, best, tightening, effort, moved_kw, brief=brief)
    bound, gap = proven()
    if gap > effort.gap and (outcome.ending == "time" or effort.is_spent):
        return Answer(goal, best, bound, "time_limit", tightening)
    return Answer(goal, best, bound, "solved" if best else "undecided", tightening)


def _may_cycle_in_vain(formulation: Formulation, goal: Goal, point: Point) -> bool:
    """Whether other whole-number choices might spare the stores at no cost, as they can where energy is left unused."""
    if not (goal.weights.any() or point.violations):
        return False  # Any schedule shows that the case is feasible.
    site = formulation.site
    is_curtailed = any(
        (plant.available_kw - point.schedule[plant.column] > TOLERANCE).any() for plant in site.microgrid.renewables
    )
    is_moving = any((point.values[flow] > TOLERANCE).any() for flow in site.store_flows)
    return is_curtailed and is_moving and site.program.has_choices


def _only_owners(formulation: Formulation, goal: Goal) -> set[str]:
    """Return the owners whose objectives a goal weighs, if it leaves others' whole-number choices without a price."""
    microgrid = formulation.microgrid
    names = [name for name, weight in zip(microgrid.objectives, goal.weights, strict=True) if weight]
    owners = {split_owner(name)[1] for name in names}
    is_open = formulation.site_cost.any() and "" not in owners and len(owners) < len(microgrid.owners)
    return owners if is_open else set()


def _least_of_ties(
    formulation: Formulation,
    goal: Goal,
    point: Point,
    tightening: Tightening,
    effort: Effort,
    other_cost: Array,
    kept: Sequence[int] = (),
    brief: Effort | None = None,
) -> Point:
    """Return a schedule that is as good and has less of another cost, if one is found with the ``kept`` choices."""
    program, layers = formulation.relaxation(tightening, effort.gap / 2)
    formulation.capped(program, goal)
    most = point.value(goal) + formulation.noise(goal) / 100
    program.cap_total(formulation.cost(goal), most)
    start, brief = start_from(formulation, program, layers, point), brief or effort
    whole = np.intersect1d(kept, np.flatnonzero(formulation.site.program.is_integer)).astype(int)
    program.fix(whole, start[whole])
    values = Solver(program).solve(other_cost, dataclasses.replace(brief, insists=False), start).values
    less = other_cost @ point.values - brief.gap * abs(other_cost @ point.values)
    if values is None or other_cost @ values[: len(other_cost)] > less:
        return point
    other = polish(formulation, goal, values, REACH_FROM_RELAXATION, effort)
    # Polishing follows a curve only so closely.
    most += _POLISHED_TO * abs(most) * bool(kept and formulation.site.curves)
    return other if other and other.value(goal) <= most and other_cost @ other.values <= less else point


def _tighten(
    formulation: Formulation, tightening: Tightening, values: Array, errors: Array, gap: float, at_any_cost: bool
) -> Tightening:
    """Close the loopholes that a relaxed solution used: flows that run both ways first, else the loosest curves."""
    binaries = tightening.binaries.union(directions_near_clashes(formulation, values))
    if binaries != tightening.binaries:
        return tightening._replace(binaries=binaries)
    levels = np.array(tightening.levels, dtype=int)
    layers = 2**levels * np.array([len(curve.argument) * (len(curve.kinks) + 1) for curve in formulation.site.curves])
    may_rise = levels < np.where(layers < _FEW_LAYERS, _HIGHEST_LEVEL, _HIGHEST_COSTLY_LEVEL * at_any_cost)
    mendable = errors * may_rise
    # An objective may be a small difference of large terms, so even an error far below the gap can matter.
    levels += mendable > max(mendable.max(initial=0) / 4, gap / 1000, 1e-9)
    return tightening._replace(levels=tuple(levels.tolist()))

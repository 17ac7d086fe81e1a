"""What the two decoders share: the meaning of the genes, and the state that they carry from step to step."""

import math
from typing import NamedTuple

from mgproblems.engine.encodings.jobs import JobScratch, new_job_scratch, place_job
from mgproblems.engine.physics import fill, power_to_draw_kw, stored_after_kwh
from mgproblems.engine.plant import Plant, Record, Records, record_type
from mgproblems.engine.steps.commitment import MARGIN, NEGLIGIBLE_KW, UNIT_STATE, hold, plan_ceilings
from mgproblems.engine.steps.merit_order import BID
from mgproblems.engine.steps.offers import Offers, new_offers, write_prices
from mgproblems.model.devices import TOLERANCE
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, new_values, where

IDLE_UP_TO = 0.1
"""A store's gene this near to 0 means idle, so that a search can find rest."""

# A ceiling's or a floor's gene does nothing up to LIMIT_FROM, and above that closes in on the other end of the range.
# A set-point's does nothing up to SET_FROM, and above that runs through the step's own range.
LIMIT_FROM, SET_FROM, FREE_GENE = 0.5, 0.75, 0.25
FOLLOW_GENE = (1 + SET_FROM) / 2

LIMITED = record_type("least_kw most_kw", "row")
STORE_STATE = record_type("stored_kwh least_kw most_kw")
_LEAST_WEIGHT = 1e-3


class DecodedLayout(NamedTuple):
    """The genes begin with a row of steps for each unit, then for each battery, and end with the trade-off.

    ``term_weights`` has a row for each of its genes, scaled to about 1 per kWh; ``tie_break`` is a trace of cost.
    The ``limited`` rows have a ceiling, a floor and set-points within ``limited_ranges``. Where genes ``narrow``, those
    replace the rows' ``ranges``. ``margins`` and ``net_demand_kw`` are indexed by bus, then step. A decoder that
    ``overrules`` the genes starts and stops units to keep the balance of power.
    """

    first_trade_off: int
    narrows: bool
    overrules: bool
    genes: Records
    merit_order: Records
    term_weights: Array
    tie_break: Array
    ranges: Records
    margins: Records
    net_demand_kw: Array
    limited: Records
    limited_ranges: Records


class Workspace(NamedTuple):
    """One thread's working memory, for a group of rows or for one. ``jobs_kw`` is what all jobs draw."""

    x: Values
    offers: Offers
    units: Records
    stores: Records
    margins: Records
    ceiling_kw: Values
    jobs_kw: Values
    bids: Records
    jobs: JobScratch


def new_workspace(plant: Plant, layout: DecodedLayout, width: int = 1) -> Workspace:
    return Workspace(
        x=new_values((layout.first_trade_off + len(layout.term_weights),), width),
        offers=new_offers(plant, layout.ranges, len(layout.tie_break), width),
        units=new_values(plant.units.shape, width, UNIT_STATE),
        stores=new_values(plant.stores.shape, width, STORE_STATE),
        margins=new_values(layout.margins.shape, width, MARGIN),
        ceiling_kw=new_values((len(plant.units), plant.n_steps), width),
        jobs_kw=new_values((plant.n_steps,), width),
        bids=new_values((len(plant.columns) + 1,), width, BID),
        jobs=new_job_scratch(plant, width),
    )


@inner_kernel
def store_set_point_kw(store: Record, gene: Value) -> Value:
    share = clip((abs(gene) - IDLE_UP_TO) / (1 - IDLE_UP_TO), 0.0, 1.0)
    return share * where(gene > 0, store.discharge_kw, -store.charge_kw)


@inner_kernel
def store_gene(store: Record, power_kw: float) -> float:
    """Return the gene whose set-point is this power."""
    if abs(power_kw) < NEGLIGIBLE_KW:
        return 0.0
    share = clip(abs(power_kw) / (store.discharge_kw if power_kw > 0 else store.charge_kw), 0.0, 1.0)
    return math.copysign(IDLE_UP_TO + share * (1 - IDLE_UP_TO), power_kw)


@inner_kernel
def set_point_range_kw(layout: DecodedLayout, index: int, x: Values, step: int) -> tuple[Value, Value]:
    """Return what its genes leave of a limited row's range."""
    whole, own = layout.limited[index], layout.limited_ranges[index, step]
    genes, per_gene_kw = layout.genes[whole.row], (whole.most_kw - whole.least_kw) / (1 - LIMIT_FROM)
    most_kw = whole.most_kw - per_gene_kw * clip(x[genes.ceiling] - LIMIT_FROM, 0.0, 1.0)
    most_kw = clip(most_kw, own.least_kw, own.most_kw)
    least_kw = clip(whole.least_kw + per_gene_kw * clip(x[genes.floor] - LIMIT_FROM, 0.0, 1.0), own.least_kw, most_kw)
    gene = x[genes.set_point + step]
    set_kw = clip(own.least_kw + (gene - SET_FROM) / (1 - SET_FROM) * (own.most_kw - own.least_kw), least_kw, most_kw)
    return where(gene >= SET_FROM, set_kw, least_kw), where(gene >= SET_FROM, set_kw, most_kw)


@called_kernel
def read_trade_off(plant: Plant, layout: DecodedLayout, x: Values, offers: Offers) -> None:
    """Weigh the terms, and with them the offers."""
    largest, rate_vector = _LEAST_WEIGHT, offers.rate_vector
    for objective in range(len(layout.term_weights)):
        largest = max(largest, x[layout.first_trade_off + objective])
    for term in range(len(rate_vector)):
        rate_vector[term] = layout.tie_break[term]
    for objective in range(len(layout.term_weights)):
        # Squaring lets the genes reach ratios of weights that are far from 1.
        share = clip(x[layout.first_trade_off + objective], _LEAST_WEIGHT * largest, 1.0) / largest
        for term in range(len(rate_vector)):
            rate_vector[term] += max(share * share, _LEAST_WEIGHT) * layout.term_weights[objective, term]
    write_prices(plant, offers)


@inner_kernel
def _narrow(plant: Plant, layout: DecodedLayout, x: Values, workspace: Workspace) -> None:
    for index in range(len(layout.limited)):
        row = layout.limited[index].row
        for step in range(plant.n_steps):
            own, offer = layout.limited_ranges[index, step], workspace.offers.ranges[row, step]
            offer.least_kw, offer.most_kw = set_point_range_kw(layout, index, x, step)
            lowered_kw, raised_kw = own.most_kw - offer.most_kw, offer.least_kw - own.least_kw
            workspace.margins[0, step].headroom_kw -= lowered_kw if plant.columns[row].sign > 0 else raised_kw
            workspace.margins[0, step].footroom_kw -= raised_kw if plant.columns[row].sign > 0 else lowered_kw


@called_kernel
def begin_decoding(
    plant: Plant, layout: DecodedLayout, X: Array, x: Values, workspace: Workspace, power_kw: Values
) -> None:
    """Read the trade-off, place the jobs, and set every device to its initial state. ``x`` has the rows in lanes."""
    read_trade_off(plant, layout, x, workspace.offers)
    for bus in range(plant.n_buses):
        for step in range(plant.n_steps):
            margin, given = workspace.margins[bus, step], layout.margins[bus, step]
            margin.headroom_kw, margin.footroom_kw = given.headroom_kw, given.footroom_kw
    if layout.narrows:
        _narrow(plant, layout, x, workspace)
    fill(workspace.jobs_kw, 0.0)
    for index in range(len(plant.jobs)):
        job = plant.jobs[index]
        drawn_kw, margins = power_kw[job.row], workspace.margins[job.bus]
        place_job(job, plant.job_steps[index], layout.genes[job.row], X, plant.step_h, workspace.jobs, drawn_kw)
        for step in range(job.first, job.end):
            workspace.jobs_kw[step] += drawn_kw[step]
            margins[step].headroom_kw -= drawn_kw[step]
            margins[step].footroom_kw += drawn_kw[step]
    for index in range(len(plant.units)):
        unit, state = plant.units[index], workspace.units[index]
        state.before_kw, state.leeway_kw = unit.initial_kw, unit.leeway_kw
        hold(unit, state, workspace.margins, 0, unit.held, unit.initial_kw > TOLERANCE, True)
        plan_ceilings(unit, x[index * plant.n_steps :], plant.ranges[unit.row], workspace.ceiling_kw[index])
    for index in range(len(plant.stores)):
        workspace.stores[index].stored_kwh = plant.stores[index].initial_kwh


@inner_kernel
def safe_range_kw(store: Record, limits: Record, stored_kwh: Value) -> tuple[Value, Value]:
    """Return the least and the most power that end a step within a store's safe limits, or nearest to them."""
    idle_kwh = stored_kwh * store.retention - limits.drain_kwh
    most_kw = clip(power_to_draw_kw(store, idle_kwh - limits.safe_lower_kwh), -limits.charge_kw, limits.discharge_kw)
    return clip(power_to_draw_kw(store, idle_kwh - limits.safe_upper_kwh), -limits.charge_kw, most_kw), most_kw


@inner_kernel
def end_step(plant: Plant, workspace: Workspace, step: int, power_kw: Values) -> None:
    """Carry the units' and stores' states into the next step."""
    for index in range(len(workspace.units)):
        unit, state = plant.units[index], workspace.units[index]
        is_on, was_on = state.is_on > 0, state.before_kw > TOLERANCE
        hold(unit, state, workspace.margins, step, step + unit.min_up, True, is_on & ~was_on)
        hold(unit, state, workspace.margins, step, step + unit.min_down, False, was_on & ~is_on)
        state.before_kw, state.leeway_kw = power_kw[unit.row, step], 0.0
    for index in range(len(workspace.stores)):
        store, limits, state = plant.stores[index], plant.store_steps[index, step], workspace.stores[index]
        state.stored_kwh = stored_after_kwh(store, limits, state.stored_kwh, power_kw[store.row, step])

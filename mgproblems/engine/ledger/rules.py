"""What a `Plant` leaves out: rules that tie devices or steps together, heaters, tanks, losses and further curves.

A site that has none of them runs kernels that know none of them.
"""

from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.ledger.accounting import RULES, breakable_rules
from mgproblems.engine.ledger.plant import BATTERY, ENERGY_LIMIT, Plant, Records, is_plain_job, record_type, records_of
from mgproblems.model.devices import by_kind
from mgproblems.model.devices.curves import MOST_POINTS, DataSheet
from mgproblems.model.devices.generator import Generator
from mgproblems.model.devices.heating import Heater, HeatStore
from mgproblems.model.limits import reserve_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import TERMS, objective_of, term_weights
from mgproblems.model.periods import period_spans
from mgproblems.model.rules import DemandCharge, Limit
from mgproblems.model.series import Array

_LIMIT = record_type("min_kw max_kw min_kwh max_kwh size_kw", "counts ends_period")
"""A limit in one step. A bound that it does not have there is infinite; those on energy are its period's."""
_CHARGE = record_type("price_per_kw reached_kw", "counts ends_period")
_CAP = record_type("most size", weights=len(TERMS))
_HEATER = record_type("most_kw heat_per_kw cost_per_kwh emissions_kg_per_kwh", "row")
_SHEET = record_type("", "row points is_emissions", kw=MOST_POINTS, value=MOST_POINTS)
_ADDED_TERMS = record_type("min_kw valve_cost_per_h valve_rad_per_kw exp_kg_per_h exp_per_kw")


class Rules(NamedTuple):
    """Limits, charges, heaters and tanks' limits are indexed by each of them, then by step.

    ``bus_signs`` and each row of ``limit_weights`` have a value for each row of the power matrix. A tank is a battery
    without losses. ``reserve_kw`` is empty where there is no reserve, and ``loss_per_kw`` where nothing is lost.
    ``added_terms`` are each generator's valve points and exponential emissions.
    """

    bus_signs: Array
    limit_weights: Array
    limits: Records
    charges: Records
    caps: Records
    reserve_kw: Array
    reserve_h: float
    heaters: Records
    tanks: Records
    tank_limits: Records
    sheets: Records
    has_outages: bool
    added_terms: Records = np.zeros(0, _ADDED_TERMS)
    loss_per_kw: Array = np.zeros((0, 0))


def has_rules(microgrid: Microgrid) -> bool:
    """Whether a site needs `Rules` beside its `Plant`."""
    site = microgrid
    return bool(
        any([site.limits, site.demand_charges, site.caps, site.reserve, site.heaters, site.heat_stores])
        or site.losses
        or any(unit.valve_point or unit.emissions_exp for unit in site.generators)
        or "peak_import" in site.objectives
        or not all(map(is_plain_job, site.flexible_loads))
        or not all(np.all(unit.available == 1) for unit in site.generators)
        or any(isinstance(value, DataSheet) for unit in site.generators for _, value in unit)
    )


def pack_rules(microgrid: Microgrid) -> Rules:
    """Return the arrays of a microgrid's rules."""
    site, steps = microgrid, (microgrid.steps,)
    row = {device.name: index for index, device in enumerate(site.devices)}
    sheets = [
        dict(sheet) | {"row": row[unit.name], "points": len(sheet.kw), "is_emissions": key == "emissions_kg_per_h"}
        for unit in site.generators
        for key, sheet in unit
        if isinstance(sheet, DataSheet)
    ]
    return Rules(
        bus_signs=np.array([kind.bus_sign(device) for kind, device in by_kind(site)] + [1], dtype=float),
        limit_weights=np.array([site.limit_weights(limit) for limit in site.limits]).reshape(-1, len(row) + 1),
        limits=records_of(_LIMIT, [_limit(site, limit) for limit in site.limits], steps),
        charges=records_of(_CHARGE, [dict(each) | _calendar(site, each) for each in site.demand_charges], steps),
        caps=records_of(_CAP, [_cap(name, cap) for name, cap in site.caps.items()]),
        reserve_kw=np.array(reserve_kw(site) if site.reserve else [], dtype=float),
        reserve_h=(site.reserve and site.reserve.duration_h) or site.step_h,
        heaters=records_of(_HEATER, [_heater(heater, row[heater.name]) for heater in site.heaters], steps),
        tanks=records_of(BATTERY, [_tank(site, tank) | {"row": row[tank.name]} for tank in site.heat_stores]),
        tank_limits=records_of(ENERGY_LIMIT, [_tank(site, tank) for tank in site.heat_stores], steps),
        sheets=records_of(_SHEET, sheets),
        has_outages=not all(np.all(unit.available_kw) for unit in site.generators)
        or any(unit.must_run and not unit.is_always_available for unit in site.generators),
        added_terms=records_of(_ADDED_TERMS, list(map(_added_terms, site.generators))),
        loss_per_kw=site.losses.matrix_per_kw if site.losses else np.zeros((0, 0)),
    )


def breakable_with(plant: Plant, rules: Rules) -> tuple[str, ...]:
    """Return the kinds of rule that a plant and its rules have."""
    applies = dict.fromkeys(breakable_rules(plant), True)
    further = {
        "state_of_charge": len(rules.tanks),
        "final_soc": np.isfinite(rules.tanks["final_least_kwh"]).any(),
        "limit": np.isfinite([rules.limits["min_kw"], rules.limits["max_kw"]]).any(),
        "limit_energy": np.isfinite([rules.limits["min_kwh"], rules.limits["max_kwh"]]).any(),
        "reserve": len(rules.reserve_kw),
        "cap": len(rules.caps),
    }
    return tuple(rule for rule in RULES if applies.get(rule) or further.get(rule))


def _calendar(site: Microgrid, rule: Limit | DemandCharge) -> dict[str, Any]:
    ends = [span.stop - 1 for span in period_spans(site, rule.period)]
    return {"counts": site.each_step(rule.when), "ends_period": np.isin(np.arange(site.steps), ends)}


def _limit(site: Microgrid, limit: Limit) -> dict[str, Any]:
    fields: dict[str, Any] = _calendar(site, limit) | {"size_kw": max(map(abs, limit.sum.values()))}
    period_counts = np.zeros(site.steps, dtype=bool)
    for span in period_spans(site, limit.period):
        period_counts[span] = fields["counts"][span].any()
    for key, none in (("min_kw", -np.inf), ("max_kw", np.inf), ("min_kwh", -np.inf), ("max_kwh", np.inf)):
        bound, counts = getattr(limit, key), period_counts if key.endswith("kwh") else fields["counts"]
        fields[key] = none if bound is None else np.where(counts, bound, none)
    return fields


def _added_terms(unit: Generator) -> dict[str, Any]:
    valves = {f"valve_{key}": value for key, value in unit.valve_point or ()}
    return {"min_kw": unit.min_kw} | valves | {f"exp_{key}": value for key, value in unit.emissions_exp or ()}


def _cap(name: str, cap: float) -> dict[str, Any]:
    return {"most": objective_of(name).sign * cap, "size": max(abs(cap), 1), "weights": term_weights([name])[0]}


def _heater(heater: Heater, row: int) -> dict[str, Any]:
    heat_per_kw = heater.heat_per_kw
    return dict(heater) | {"row": row, "heat_per_kw": heat_per_kw, "most_kw": heater.max_heat_kw / heat_per_kw}


def _tank(site: Microgrid, tank: HeatStore) -> dict[str, Any]:
    full_kw = tank.capacity_kwh / site.step_h
    return {
        "capacity_kwh": tank.capacity_kwh,
        "upper_kwh": tank.capacity_kwh,
        "initial_kwh": tank.initial_soc * tank.capacity_kwh,
        "final_least_kwh": tank.final_kwh or -np.inf,
        "final_most_kwh": np.inf,
        "charge_kw": min(tank.max_charge_kw, full_kw),
        "discharge_kw": min(tank.max_discharge_kw, full_kw),
        "kwh_per_kw_in": site.step_h,
        "kwh_per_kw_out": site.step_h,
        "retention": tank.retention(site.step_h),
    }

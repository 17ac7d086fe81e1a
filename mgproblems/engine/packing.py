"""From a microgrid to its `Plant`."""

from typing import Any

import numpy as np

from mgproblems.engine import plant as packed
from mgproblems.engine.accounts import Accounts, minimised_terms
from mgproblems.engine.flows import Flows
from mgproblems.engine.plant import CONVERTER, GRID, JOB, LOAD, NONE, RENEWABLE, STORE, UNIT, Plant, Records, records_of
from mgproblems.model.devices import TOLERANCE, FlexibleLoad, by_kind
from mgproblems.model.devices.battery import Battery
from mgproblems.model.devices.curves import DataSheet
from mgproblems.model.devices.generator import SAME_TIME_H, Generator, must_run_steps
from mgproblems.model.devices.store import Store, store_limits_kw
from mgproblems.model.limits import ranges_kw, reserve_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import objective_of
from mgproblems.model.periods import period_spans
from mgproblems.model.recovery import energy_limits_kwh
from mgproblems.model.rules import DemandCharge, Limit
from mgproblems.model.series import Array

_FOREVER_H = 1e12
_KINDS = {"demand": LOAD, "renewable": RENEWABLE, "scheduled": JOB, "heating": CONVERTER, "link": CONVERTER}


def is_plain_job(job: FlexibleLoad) -> bool:
    """Whether a job is one unbroken run anywhere in its window, at any powers between its limits."""
    return not (job.interruptible or job.profile_kw) and bool(np.all(job.available))


def pack(site: Microgrid) -> Plant:
    """Return the arrays of a microgrid."""
    network, accounts, flows, steps = site.network, Accounts(site), Flows(site), (site.steps,)
    buses, sheets = list(network.buses), list[dict[str, Any]]()

    def place_of(name: str) -> dict[str, Any]:
        row = network.rows[name]
        bus, account = buses.index(network.ports[row][0].bus), accounts.of(network.owners[row])
        return {"row": row, "account": account, "bus": bus, "holds_reserve": network.is_on_power(row)}

    stores = site.batteries + site.heat_stores + site.stores
    jobs = sorted(site.flexible_loads, key=lambda job: not is_plain_job(job))
    units = [_unit(site, unit, place_of(unit.name), flows, sheets) for unit in network.units.values()]
    kinds = {
        "units": records_of(packed.UNIT_RECORD, units),
        "stores": records_of(packed.STORE_RECORD, [_store(site, each, place_of(each.name)) for each in stores]),
        "jobs": records_of(packed.JOB_RECORD, [_job(site, job) | place_of(job.name) for job in jobs]),
    }
    columns = _columns(site, buses, *kinds.values())
    ranges = _ranges(site, columns)
    peak_kw = _peak_kw(site, kinds["stores"])
    importers = [owner for owner in ("", *accounts.numbers) if network.has_grid and network.power_grids(owner)]
    sums, sum_flows = flows.sums(peak_kw, importers)
    charges = [*site.demand_charges, None]
    peaks = [
        {
            "sum": target,
            "calendar": calendar,
            "entry": accounts.entry("demand_charge" if each else "peak_import", owner),
        }
        | (dict(each) if each else {"price_per_kw": 1})
        for target, owner in enumerate(importers, len(sums) - len(importers))
        for calendar, each in enumerate(charges)
    ]
    caps = [{"most": objective_of(name).sign * cap, "size": max(abs(cap), 1)} for name, cap in site.cap_values.items()]
    prices = flows.prices(accounts)
    return Plant(
        step_h=site.step_h,
        peak_kw=peak_kw,
        reserve_h=(site.reserve and site.reserve.duration_h) or site.step_h,
        n_steps=site.steps,
        n_buses=len(buses),
        n_batteries=len(site.batteries),
        n_plain_jobs=sum(map(is_plain_job, jobs)),
        columns=columns,
        ranges=ranges,
        series=np.array(flows.series, dtype=float),
        sums=sums,
        flows=sum_flows,
        prices=prices,
        sheets=records_of(packed.SHEET, sheets),
        loss_per_kw=site.losses.matrix_per_kw if site.losses else np.zeros((0, 0)),
        store_steps=records_of(packed.STORE_STEP, [_store_steps(site, each) for each in stores], steps),
        job_steps=records_of(packed.JOB_STEP, [_job_steps(site, job) for job in jobs], steps),
        limit_steps=records_of(packed.LIMIT_STEP, [_limit_steps(site, limit) for limit in site.limits], steps),
        peaks=records_of(packed.PEAK, peaks),
        calendar_steps=records_of(packed.CALENDAR, [_calendar(site, each) for each in charges], steps),
        reserve_kw=np.array(reserve_kw(site) if site.reserve else [], dtype=float),
        caps=records_of(packed.CAP, caps),
        cap_readings=accounts.readings(list(map(minimised_terms, site.caps))),
        widest_margin=0.0,
        **kinds,
    )


def _columns(site: Microgrid, buses: list[str], units: Records, stores: Records, jobs: Records) -> Records:
    columns, firsts = np.zeros(len(site.network.parts), packed.COLUMN), [ports[0] for ports in site.network.ports]
    columns["kind"] = [_KINDS.get(kind.role, NONE) for kind, _ in by_kind(site)] + [GRID] * len(site.network.grids)
    columns["sign"] = [np.sign(np.max(port.forward)) for port in firsts]
    columns["bus"] = [buses.index(port.bus) for port in firsts]
    for kind, records in ((UNIT, units), (STORE, stores), (JOB, jobs)):
        columns["kind"][records["row"]], columns["place"][records["row"]] = kind, np.arange(len(records))
    return columns


def _ranges(site: Microgrid, columns: Records) -> Records:
    """Return what each row's own keys allow. A unit's most is 0 where it cannot run."""
    ranges = np.zeros((len(columns), site.steps), packed.RANGE)
    least_kw, most_kw = ranges["least_kw"], ranges["most_kw"]
    for row, range_kw in enumerate(ranges_kw(site)):
        least_kw[row], most_kw[row] = range_kw
    for job in site.flexible_loads:
        most_kw[site.network.rows[job.name]] *= _is_open(site, job)
    for row, unit in site.network.units.items():
        if unit.must_run:  # Where that is waived, it could not run in any case.
            most_kw[row] *= must_run_steps(unit, site)
            least_kw[row] = np.minimum(unit.lowest_on_kw, most_kw[row])
    # Bring "no limit" down to one that still cannot bind, since a solver's rounding grows with an offer's size.
    is_open = (columns["kind"] == GRID) | (columns["kind"] == CONVERTER)
    own_kw = (most_kw - np.minimum(least_kw, 0)).max(axis=1)[~is_open].sum()
    if far_kw := 100 * (own_kw + sum(demand_kw.max() for demand_kw in site.network.demand_kw.values())):
        is_open[[site.network.rows[heater.name] for heater in site.heaters]] = False
        least_kw[is_open], most_kw[is_open] = (
            np.maximum(least_kw[is_open], -far_kw),
            np.minimum(most_kw[is_open], far_kw),
        )
    return ranges


def _peak_kw(site: Microgrid, stores: Records) -> float:
    """Return the size of the site's demand, of which violations are shares."""
    demand_kw = np.max(sum(load.power_kw for load in site.loads))
    demand_kw += max((job.highest_kw for job in site.flexible_loads if is_plain_job(job)), default=0)
    demand_kw += sum(job.highest_kw for job in site.flexible_loads if not is_plain_job(job))
    demand_kw += sum(np.max(each.max_heat_kw / each.cop) for each in site.heaters if each.cop is not None)
    return max(float(demand_kw), float(stores["charge_kw"][: len(site.batteries)].sum()), 1e-3)


def _unit(
    site: Microgrid, unit: Generator, place: dict[str, Any], flows: Flows, sheets: list[dict[str, Any]]
) -> dict[str, Any]:
    network, row, power_kw = site.network, place["row"], np.linspace(unit.lowest_on_kw, unit.max_kw, 3)
    buses, is_heat_led, port = list(network.buses), row in network.heat_buses, network.ports[row][:2][-1]
    min_heat_kw, _, max_heat_kw = unit.heat_kw_at(power_kw) if is_heat_led else (0, 0, 0)
    fuel_price = float(np.mean(unit.fuel_price_per_kwh))
    fields: dict[str, Any] = (
        dict(unit)
        | place
        | dict(zip(("ramp_kw", "start_kw", "stop_kw"), unit.step_limits_kw(site.step_h), strict=True))
    )
    fields |= {
        "min_kw": unit.lowest_on_kw,
        "initial_kw": unit.before_kw,
        "initial_state_h": _FOREVER_H if unit.initial_state_h is None else unit.initial_state_h,
        "leeway_kw": unit.max_kw * unit.has_free_start,
        "hot_until_h": 0.0 if unit.cold_after_h is None else unit.cold_after_h + SAME_TIME_H,
        "min_up": min(site.whole_steps(unit.min_up_h), site.steps),
        "min_down": min(site.whole_steps(unit.min_down_h), site.steps),
        "held": min(site.held_steps(unit), site.steps),
        "holds_reserve": bool(site.reserve) and place["holds_reserve"] and len(network.ports[row]) == 1,
        "bus": buses.index(port.bus),
        "least_supply_kw": unit.lowest_on_kw * np.min(port.forward),
        "most_supply_kw": unit.max_kw * np.min(port.forward),
        "cost_per_kwh": np.mean(unit.cost_per_kwh),
        "depreciation_per_kwh": unit.depreciation_per_kwh,
        "efficiency": unit.efficiency or (1.0,),
        "fuel_price_per_kwh": fuel_price,
        "fuel_series": flows.scaled(unit.fuel_price_per_kwh / (fuel_price or 1))[1],
        "is_heat_led": is_heat_led,
        "heat_bus": buses.index(unit.heat_bus) if is_heat_led else NONE,
        "min_heat_kw": min_heat_kw,
        "max_heat_kw": max_heat_kw,
        "first_valve_kw": unit.min_kw,
    }
    fields |= {f"valve_{key}": value for key, value in unit.valve_point or ()}
    fields |= {f"exp_{key}": value for key, value in unit.emissions_exp or ()}
    smooth = unit.replace(valve_point=None) if unit.valve_point else unit
    curves = {"fuel": smooth.fuel_cost_per_h_at, "emissions": unit.emissions_kg_per_h_at}
    for (name, curve), key in zip(curves.items(), ("fuel_cost_per_h", "emissions_kg_per_h"), strict=True):
        rate_per_h = curve(power_kw)
        slope, curvature = _marginal_line(power_kw, rate_per_h)
        at_zero = rate_per_h[2] - unit.max_kw * (slope + curvature * unit.max_kw / 2)
        fields |= {f"{name}_at_zero": at_zero, f"{name}_slope": slope, f"{name}_curvature": curvature}
        fields[f"{name}_sheet"] = len(sheets) if isinstance(fields[key], DataSheet) else NONE
        if isinstance(sheet := fields[key], DataSheet):
            sheets.append(dict(sheet) | {"points": len(sheet.kw)})
            fields[key] = ()
    if fields["fuel_series"]:
        slope, curvature = _marginal_line(power_kw, unit.fuel_kw_at(power_kw))
        fields["fuel_per_kw"] = slope + curvature * power_kw[1]
    return fields | {"degree": max(len(fields["fuel_cost_per_h"]), len(fields["emissions_kg_per_h"])) - 1}


def _marginal_line(power_kw: Array, rate_per_h: Array) -> tuple[float, float]:
    """Return the marginal rate at zero output, and its rise per kW, of the convex parabola nearest three points."""
    half_kw = power_kw[1] - power_kw[0]
    if half_kw < 1e-6:
        return float(rate_per_h[1] / power_kw[1]), 0.0
    curvature = max(float(np.diff(rate_per_h, 2)[0] / half_kw**2), 0.0)
    return float((rate_per_h[2] - rate_per_h[0]) / (2 * half_kw) - curvature * power_kw[1]), curvature


def _store(site: Microgrid, store: Store, place: dict[str, Any]) -> dict[str, Any]:
    final_least_kwh, final_most_kwh = store.final_range_kwh()
    discharge_kw, charge_kw = store_limits_kw(store, site.step_h)
    fields = dict(store) | place
    fields |= {
        "is_battery": (is_battery := isinstance(store, Battery)),
        "holds_reserve": bool(site.reserve) and place["holds_reserve"] and is_battery,
        "initial_kwh": store.initial_soc * store.capacity_kwh,
        "final_least_kwh": final_least_kwh if final_least_kwh or is_battery else -np.inf,
        "final_most_kwh": final_most_kwh,
        "charge_kw": np.max(charge_kw),
        "discharge_kw": np.max(discharge_kw),
        "kwh_per_kw_in": site.step_h * store.charge_efficiency,
        "kwh_per_kw_out": site.step_h / store.discharge_efficiency,
        "retention": store.retention(site.step_h),
    }
    if wear := fields.get("wear"):
        fields |= {"wear_points": len(wear.soc), "wear_soc": wear.soc, "wear_weight": wear.weight}
    if life := fields.get("cycle_life"):
        fields |= {
            "replacement_cost": life.replacement_cost_per_kwh * store.capacity_kwh,
            "cycle_life": life.coefficients,
        }
    return fields


def _store_steps(site: Microgrid, store: Store) -> dict[str, Any]:
    limits = (*energy_limits_kwh(site, store), *store_limits_kw(store, site.step_h))
    fields = dict(zip(("lower_kwh", "upper_kwh", "discharge_kw", "charge_kw"), limits, strict=True))
    return fields | {"rated_kw": store.max_discharge_kw, "drain_kwh": store.drain_kw * site.step_h}


def _job(site: Microgrid, job: FlexibleLoad) -> dict[str, Any]:
    fields = dict(job) | dict(zip(("first", "end", "duration"), site.job_steps(job), strict=True))
    fields |= {"min_kw": job.lowest_on_kw, "is_plain": is_plain_job(job), "min_up": site.whole_steps(job.min_up_h)}
    return fields | {"has_begun": job.initial_state_h > 0, "held": job.held_steps(site)}


def _is_open(site: Microgrid, job: FlexibleLoad) -> Array:
    return np.bincount(job.open_steps(site), minlength=site.steps).astype(float)


def _job_steps(site: Microgrid, job: FlexibleLoad) -> dict[str, Any]:
    steps = np.arange(site.steps)
    starts = steps if job.interruptible else job.start_steps(site)
    nearest = starts[np.searchsorted((starts[1:] + starts[:-1]) / 2, steps)]
    return {"profile_kw": job.profile_kw, "is_open": _is_open(site, job), "nearest_start": nearest}


def _calendar(site: Microgrid, rule: Limit | DemandCharge | None) -> dict[str, Any]:
    ends = [span.stop - 1 for span in period_spans(site, rule.period if rule else "horizon")]
    return {"counts": site.each_step(rule.when if rule else 1), "ends_period": np.bincount(ends)}


def _limit_steps(site: Microgrid, limit: Limit) -> dict[str, Any]:
    fields, period_counts = _calendar(site, limit), np.zeros(site.steps, dtype=bool)
    for span in period_spans(site, limit.period):
        period_counts[span] = fields["counts"][span].any()
    for key, none in (("min_kw", -np.inf), ("max_kw", np.inf), ("min_kwh", -np.inf), ("max_kwh", np.inf)):
        bound, counts = getattr(limit, key), period_counts if key.endswith("kwh") else fields["counts"]
        fields[key] = none if bound is None else np.where(counts, bound, none)
    return fields


def breakable_rules(plant: Plant) -> tuple[str, ...]:
    """Return the kinds of rule that a plant has, and that some encoding can break.

    Where rules are signed, those that slack units and genes of power keep by themselves are left out: they read 0.
    """
    buses, is_signed = plant.sums[: plant.n_buses], bool(plant.widest_margin)
    balances = buses["rule"][buses["is_closed"] == 0] if is_signed else buses["rule"]
    units, stores, jobs, limits = plant.units, plant.stores, plant.jobs, plant.limit_steps
    is_held_on = (units["held"] > 0) & (units["initial_kw"] > TOLERANCE)
    applies = {rule: getattr(packed.RULE, rule) in balances for rule in packed.RULES[:3]} | {
        "generator_limits": units["must_run"].any() and not is_signed,
        "ramp": any((units[key] < units["max_kw"]).any() for key in ("ramp_kw", "start_kw", "stop_kw")),
        "min_up": ((units["min_up"] > 1) | is_held_on).any() or ((jobs["min_up"] > 1) | (jobs["held"] > 0)).any(),
        "min_down": ((units["min_down"] > 1) | (units["held"] > 0) & ~is_held_on).any(),
        "state_of_charge": len(stores),
        "final_soc": np.isfinite([stores["final_least_kwh"], stores["final_most_kwh"]]).any(),
        "flexible_run": plant.n_plain_jobs,
        "flexible_energy": plant.n_plain_jobs,
        "grid_limits": len(open_grids(plant)),
        "limit": np.isfinite([limits["min_kw"], limits["max_kw"]]).any(),
        "limit_energy": np.isfinite([limits["min_kwh"], limits["max_kwh"]]).any(),
        "reserve": len(plant.reserve_kw),
        "cap": len(plant.caps),
    }
    return tuple(rule for rule in packed.RULES if applies[rule])


def rows_of(plant: Plant, *kinds: int, has_range: bool = False) -> list[int]:
    """Return the rows of some kinds; with ``has_range``, only those whose power is a choice in some step."""
    rows = [row for row, kind in enumerate(plant.columns["kind"].tolist()) if kind in kinds]
    return [
        row for row in rows if not has_range or (plant.ranges["least_kw"][row] < plant.ranges["most_kw"][row]).any()
    ]


def open_grids(plant: Plant) -> list[int]:
    """Return the rows of the grids that can carry anything."""
    return rows_of(plant, GRID, has_range=True)

"""A microgrid as the kernels read it: arrays of records with named fields."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mgproblems.model.devices import FlexibleLoad, Load, Renewable
from mgproblems.model.devices.battery import MOST_WEAR_POINTS, Battery, Wear
from mgproblems.model.devices.curves import MOST_COEFFICIENTS, DataSheet
from mgproblems.model.devices.generator import SAME_TIME_H, Generator, must_run_steps
from mgproblems.model.devices.store import store_limits_kw
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.recovery import energy_limits_kwh
from mgproblems.model.series import Array

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any

_FOREVER_H = 1e12


def record_type(reals: str, wholes: str = "", **vectors: int) -> np.dtype[Any]:
    """Return the dtype with these float fields, integer fields, and float vectors of these lengths."""
    fields: list[Any] = [(name, np.float64) for name in reals.split()] + [(name, np.int64) for name in wholes.split()]
    return np.dtype(fields + [(name, np.float64, (length,)) for name, length in vectors.items()], align=True)


LOAD = record_type("power_kw sheddable_kw shed_cost_per_kwh tariff_per_kwh")
RENEWABLE = record_type("available_kw least_kw cost_per_kwh depreciation_per_kwh curtail_cost_per_kwh")
GENERATOR = record_type(
    "min_kw max_kw ramp_kw start_stop_kw initial_kw initial_state_h cost_per_kwh depreciation_per_kwh "
    "fuel_price_per_kwh heat_recovery heat_loss min_heat_kw max_heat_kw start_cost cold_start_cost cooling_h stop_cost "
    "fuel_at_zero fuel_slope fuel_curvature emissions_at_zero emissions_slope emissions_curvature "
    "leeway_kw hot_until_h",
    "row min_up min_down held must_run is_heat_led",
    fuel_cost_per_h=MOST_COEFFICIENTS,
    emissions_kg_per_h=MOST_COEFFICIENTS,
    efficiency=MOST_COEFFICIENTS,
)
"""``leeway_kw`` adds to the first step's ramp upward. ``hot_until_h`` is 0 for a unit that cools gradually."""
BATTERY = record_type(
    "capacity_kwh initial_kwh final_least_kwh final_most_kwh charge_kw discharge_kw charge_efficiency "
    "discharge_efficiency kwh_per_kw_in kwh_per_kw_out retention cost_per_kwh switch_cost replacement_cost "
    "final_value_per_kwh",
    "row initial_mode wear_points has_varying_power",
    wear_soc=MOST_WEAR_POINTS,
    wear_weight=MOST_WEAR_POINTS,
    cycle_life=5,
)
"""``charge_kw`` and ``discharge_kw`` are the most of any step."""
ENERGY_LIMIT = record_type(
    "lower_kwh upper_kwh safe_lower_kwh safe_upper_kwh charge_kw discharge_kw rated_kw drain_kwh"
)
"""``rated_kw`` is the limit of discharge as it was given, even where one step of that would empty the store."""
JOB = record_type("min_kw max_kw energy_kwh", "row first end duration")
STEP = record_type(
    "max_import_kw max_export_kw buy_price_per_kwh sell_price_per_kwh emissions_kg_per_kwh heat_kw "
    "net_demand_kw headroom_kw footroom_kw fixed_import_kw"
)
"""``fixed_import_kw`` is 0 but in a plant that genes have narrowed, whose limits of the tie count from it."""


class Plant(NamedTuple):
    """Loads, renewables and energy limits are indexed by device, then step. ``row`` is a row of a power matrix.

    In that matrix of ``n_rows``, loads come first, renewables next, and the grid last. ``jobs`` are the plain ones.
    ``available_kw`` is the most of each generator in each step, and 0 where it cannot run.
    """

    step_h: float
    peak_kw: float
    peak_heat_kw: float
    dumps_heat: bool
    loads: Records
    renewables: Records
    generators: Records
    batteries: Records
    energy_limits: Records
    jobs: Records
    steps: Records
    available_kw: Array
    n_rows: int


def is_plain_job(job: FlexibleLoad) -> bool:
    """Whether a job is one unbroken run anywhere in its window, at any powers between its limits."""
    return not (job.interruptible or job.profile_kw) and bool(np.all(job.available))


def pack(microgrid: Microgrid) -> Plant:
    """Return the arrays of a microgrid."""
    row = {device.name: index for index, device in enumerate(microgrid.devices)}
    steps, plain_jobs = (microgrid.steps,), list(filter(is_plain_job, microgrid.flexible_loads))
    further_kw = sum(job.highest_kw for job in microgrid.flexible_loads if not is_plain_job(job))
    further_kw += sum(np.max(each.max_heat_kw / each.cop) for each in microgrid.heaters if each.cop is not None)
    plant = Plant(
        step_h=microgrid.step_h,
        peak_kw=1.0,
        peak_heat_kw=max(float(microgrid.heat.demand_kw.max()), 1e-3) if microgrid.heat else 0.0,
        dumps_heat=bool(microgrid.heat and microgrid.heat.dump_surplus),
        loads=records_of(LOAD, [_load(load) for load in microgrid.loads], steps),
        renewables=records_of(RENEWABLE, [_renewable(source) for source in microgrid.renewables], steps),
        generators=records_of(
            GENERATOR, [_generator(microgrid, unit, row[unit.name]) for unit in microgrid.generators]
        ),
        batteries=records_of(BATTERY, [_battery(microgrid, unit, row[unit.name]) for unit in microgrid.batteries]),
        energy_limits=records_of(
            ENERGY_LIMIT, [_energy_limits(microgrid, unit) for unit in microgrid.batteries], steps
        ),
        jobs=records_of(JOB, [_job(microgrid, job, row[job.name]) for job in plain_jobs]),
        steps=np.zeros(steps, STEP),
        available_kw=np.array([_available_kw(microgrid, unit) for unit in microgrid.generators]).reshape(-1, *steps),
        n_rows=len(row) + 1,
    )
    for key, values in microgrid.grid or ():
        if key not in ("name", "bus"):
            plant.steps[key] = values
    if microgrid.heat:
        plant.steps["heat_kw"] = microgrid.heat.demand_kw
    _narrow_grid_limits(plant, further_kw)
    _add_margins(plant)
    demand_kw = plant.loads["power_kw"].sum(axis=0).max() + plant.jobs["max_kw"].max(initial=0) + further_kw
    return plant._replace(peak_kw=max(float(demand_kw), float(plant.batteries["charge_kw"].sum()), 1e-3))


def records_of(dtype: np.dtype[Any], rows: Sequence[dict[str, Any]], shape: tuple[int, ...] = ()) -> Records:
    records = np.zeros((len(rows), *shape), dtype)
    for index, fields in enumerate(rows):
        for key in dtype.names or ():
            if isinstance(value := fields.get(key, 0), tuple):
                records[key][index, : len(value)] = value
            else:
                records[key][index] = value
    return records


def _load(load: Load) -> dict[str, Any]:
    return dict(load) | {"sheddable_kw": load.max_shed * load.power_kw}


def _renewable(source: Renewable) -> dict[str, Any]:
    available_kw = source.available_kw
    return dict(source) | {
        "available_kw": available_kw,
        "least_kw": 0 if source.curtailable else available_kw,
        "depreciation_per_kwh": source.depreciation_per_kwh,
    }


def _generator(microgrid: Microgrid, unit: Generator, row: int) -> dict[str, Any]:
    ramp_kw = min(unit.ramp_kw_per_h * microgrid.step_h, unit.max_kw) if unit.ramp_kw_per_h else unit.max_kw
    power_kw = np.linspace(unit.lowest_on_kw, unit.max_kw, 3)
    is_heat_led = bool(microgrid.heat and unit.heat_recovery)
    min_heat_kw, _, max_heat_kw = unit.heat_kw_at(power_kw) * is_heat_led
    fields = dict(unit) | {
        "row": row,
        "min_kw": unit.lowest_on_kw,
        "ramp_kw": ramp_kw,
        "initial_kw": unit.before_kw,
        "leeway_kw": unit.max_kw * unit.has_free_start,
        "hot_until_h": 0.0 if unit.cold_after_h is None else unit.cold_after_h + SAME_TIME_H,
        "start_stop_kw": max(ramp_kw, unit.lowest_on_kw),
        "min_up": min(microgrid.whole_steps(unit.min_up_h), microgrid.steps),
        "min_down": min(microgrid.whole_steps(unit.min_down_h), microgrid.steps),
        "held": min(microgrid.held_steps(unit), microgrid.steps),
        "initial_state_h": _FOREVER_H if unit.initial_state_h is None else unit.initial_state_h,
        "depreciation_per_kwh": unit.depreciation_per_kwh,
        "efficiency": unit.efficiency or (1.0,),
        "is_heat_led": is_heat_led,
        "min_heat_kw": min_heat_kw,
        "max_heat_kw": max_heat_kw,
    }
    # Data sheets are counted with the `Rules`.
    fields |= {key: () for key, value in unit if isinstance(value, DataSheet)}
    smooth = unit.replace(valve_point=None) if unit.valve_point else unit
    for name, curve in (("fuel", smooth.fuel_cost_per_h_at), ("emissions", unit.emissions_kg_per_h_at)):
        slope, curvature = _marginal_line(power_kw, curve(power_kw))
        at_zero = curve(unit.max_kw) - unit.max_kw * (slope + curvature * unit.max_kw / 2)
        fields |= {f"{name}_at_zero": at_zero, f"{name}_slope": slope, f"{name}_curvature": curvature}
    return fields


def _available_kw(microgrid: Microgrid, unit: Generator) -> Array:
    """Where ``must_run`` is waived, the unit could not run in any case."""
    return microgrid.each_step(unit.available_kw) * (must_run_steps(unit, microgrid) | (not unit.must_run))


def _marginal_line(power_kw: Array, rate_per_h: Array) -> tuple[float, float]:
    """Return the marginal rate at zero output, and its rise per kW, of the convex parabola nearest three points."""
    half_kw = power_kw[1] - power_kw[0]
    if half_kw < 1e-6:
        return float(rate_per_h[1] / power_kw[1]), 0.0
    curvature = max(float(np.diff(rate_per_h, 2)[0] / half_kw**2), 0.0)
    return float((rate_per_h[2] - rate_per_h[0]) / (2 * half_kw) - curvature * power_kw[1]), curvature


def _battery(microgrid: Microgrid, battery: Battery, row: int) -> dict[str, Any]:
    wear = battery.wear or Wear(soc=(0.0, 1.0), weight=(1.0, 1.0))
    life = battery.cycle_life
    final_least_kwh, final_most_kwh = battery.final_range_kwh()
    discharge_kw, charge_kw = store_limits_kw(battery, microgrid.step_h)
    return dict(battery) | {
        "row": row,
        "initial_kwh": battery.initial_soc * battery.capacity_kwh,
        "final_least_kwh": final_least_kwh,
        "final_most_kwh": final_most_kwh,
        "charge_kw": np.max(charge_kw),
        "discharge_kw": np.max(discharge_kw),
        "has_varying_power": bool(np.ptp(charge_kw) or np.ptp(discharge_kw)),
        "kwh_per_kw_in": microgrid.step_h * battery.charge_efficiency,
        "kwh_per_kw_out": microgrid.step_h / battery.discharge_efficiency,
        "retention": battery.retention(microgrid.step_h),
        "wear_points": len(wear.soc) if battery.wear else 0,
        "wear_soc": wear.soc,
        "wear_weight": wear.weight,
        "replacement_cost": life.replacement_cost_per_kwh * battery.capacity_kwh if life else 0,
        "cycle_life": life.coefficients if life else (1.0,),
    }


def _energy_limits(microgrid: Microgrid, battery: Battery) -> dict[str, Any]:
    limits = (*energy_limits_kwh(microgrid, battery), *store_limits_kw(battery, microgrid.step_h))
    fields = dict(zip(("lower_kwh", "upper_kwh", "discharge_kw", "charge_kw"), limits, strict=True))
    return fields | {"rated_kw": battery.max_discharge_kw, "drain_kwh": battery.drain_kw * microgrid.step_h}


def _job(microgrid: Microgrid, job: FlexibleLoad, row: int) -> dict[str, Any]:
    return dict(job) | dict(zip(("first", "end", "duration"), microgrid.job_steps(job), strict=True), row=row)


def _narrow_grid_limits(plant: Plant, further_kw: float) -> None:
    """Bring "no limit" down to one that still cannot bind, since the market's rounding grows with an offer's size."""
    most_kw = plant.loads["power_kw"].sum(axis=0).max() + plant.renewables["available_kw"].sum(axis=0).max()
    most_kw += plant.generators["max_kw"].sum() + plant.jobs["max_kw"].sum() + further_kw
    most_kw += plant.batteries["charge_kw"].sum() + plant.batteries["discharge_kw"].sum()
    for key in ("max_import_kw", "max_export_kw"):
        plant.steps[key] = np.minimum(plant.steps[key], 100 * most_kw)


def _add_margins(plant: Plant) -> None:
    """Work out what the decoder looks ahead to. Every feasible schedule keeps these margins.

    Headroom is all supply less the least demand, and footroom all demand less the least supply, flexible loads
    aside. Outside its safe limits, a battery can no longer meet a later peak or its final state of charge.
    """
    loads, renewables, generators, batteries = plant.loads, plant.renewables, plant.generators, plant.energy_limits
    demand_kw = loads["power_kw"].sum(axis=0)
    plant.steps["net_demand_kw"] = demand_kw - renewables["available_kw"].sum(axis=0)
    supply_kw = renewables["available_kw"].sum(axis=0) + generators["max_kw"].sum() + plant.steps["max_import_kw"]
    headroom_kw = supply_kw + batteries["discharge_kw"].sum(axis=0) + loads["sheddable_kw"].sum(axis=0) - demand_kw
    footroom_kw = demand_kw + plant.steps["max_export_kw"] + batteries["charge_kw"].sum(axis=0)
    footroom_kw -= renewables["least_kw"].sum(axis=0)
    plant.steps["headroom_kw"], plant.steps["footroom_kw"] = headroom_kw, footroom_kw
    footroom_kw -= (generators["min_kw"] * generators["must_run"]).sum()
    for job in plant.jobs:
        footroom_kw[job["first"] : job["end"]] += job["max_kw"]
    for battery, limits in zip(plant.batteries, plant.energy_limits, strict=True):
        set_safe_limits(battery, limits, limits["discharge_kw"] - headroom_kw, footroom_kw - limits["charge_kw"])


def set_safe_limits(store: Record, limits: Records, least_kw: Array, most_kw: Array) -> None:
    """Work a store's safe limits back from its end, given the least and the most power that the site leaves it."""
    most_gain_kwh, least_gain_kwh = _gain_kwh(store, limits, -least_kw), _gain_kwh(store, limits, -most_kw)
    lowers, uppers = limits["lower_kwh"].tolist(), limits["upper_kwh"].tolist()
    lower_kwh, upper_kwh = float(store["final_least_kwh"]), float(store["final_most_kwh"])
    retention = max(float(store["retention"]), 1e-12)
    for step in reversed(range(len(limits))):
        own_lower_kwh, own_upper_kwh = lowers[step], uppers[step]
        lowers[step] = min(max(lower_kwh, own_lower_kwh), own_upper_kwh)
        uppers[step] = max(min(upper_kwh, own_upper_kwh), lowers[step])
        lower_kwh = (lowers[step] - most_gain_kwh[step]) / retention
        upper_kwh = (uppers[step] - least_gain_kwh[step]) / retention
    limits["safe_lower_kwh"], limits["safe_upper_kwh"] = lowers, uppers


def _gain_kwh(store: Record, limits: Records, inflow_kw: Array) -> list[float]:
    inflow_kw = np.clip(inflow_kw, -limits["discharge_kw"], limits["charge_kw"])
    kwh_per_kw = np.where(inflow_kw > 0, store["kwh_per_kw_in"], store["kwh_per_kw_out"])
    return list((inflow_kw * kwh_per_kw - limits["drain_kwh"]).tolist())

"""Values of a case that are valid, but probably not what was meant."""

import re
from collections.abc import Iterator

import numpy as np

from mgproblems.io.inspection.network_slips import network_slips
from mgproblems.io.inspection.rule_slips import rule_slips
from mgproblems.io.tables.times.daylight import middle_of_daylight_h
from mgproblems.model import Grid, Microgrid
from mgproblems.model.devices import by_kind, in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.horizon import DAY_H
from mgproblems.model.limits import most_flows_kw, profile_kw
from mgproblems.model.series import Array

_HOURLY_RATIO = 100  # A battery that fills in 36 s, or takes 100 h.
_PRICE_RATIO = 50
_SOLAR_NAME = re.compile(r"pv|sol|sun|sonne|roof|panel", re.I)
# From an array that faces east, to one that faces west in a Spanish summer.
_EARLIEST_NOON_H, _LATEST_NOON_H = 9, 16.5


def likely_slips(microgrid: Microgrid) -> list[str]:
    """Return a sentence, with its remedy, for each valid value that is probably not what was meant."""
    checks = (_size_slips, _series_slips, _job_slips, _store_slips, _price_slips, _weather_slips, _sun_slips)
    return [slip for check in (*checks, rule_slips, network_slips) for slip in check(microgrid)]


def _size_slips(microgrid: Microgrid) -> Iterator[str]:
    for bus in microgrid.network.buses:
        yield from _bus_size_slips(microgrid, bus)


def _bus_size_slips(microgrid: Microgrid, bus: str) -> Iterator[str]:
    units, batteries, plants = (
        [device for device in in_role(microgrid, role) if device.bus == bus]
        for role in ("dispatchable", "storage", "renewable")
    )
    demand_kw = profile_kw(microgrid, "demand", bus).max()
    if not (demand_kw or plants):
        return
    use_kw, supply_kw = (flow_kw.max() for flow_kw in most_flows_kw(microgrid, bus))
    plant_kw = sum(unit.max_kw for unit in units) + sum(np.max(battery.max_discharge_kw) for battery in batteries)
    own_kw = plant_kw or sum(plant.available_kw.max() for plant in plants)
    is_linked = any(bus in (link.from_bus, link.to_bus) for link in microgrid.links)
    load = f"The load on {bus!r}" if microgrid.network.is_declared else "The load"
    if demand_kw > 10 * supply_kw > 0:
        yield (
            f"{load} peaks at {demand_kw:,.6g} kW, {demand_kw / supply_kw:,.0f} times all the supply "
            f'({supply_kw:,.6g} kW); if it is in W, add unit = "W" to its column.'
        )
    # A grid's limit is often a large number that stands for none, so it does not count here.
    elif 0 < 200 * demand_kw < own_kw and not is_linked:
        yield (
            f"{load} peaks at {demand_kw:,.6g} kW, against {own_kw:,.6g} kW of plant; "
            'if it is in MW, add unit = "MW" to its column, and check that the plant is in kW.'
        )
    for plant in plants:
        peak_kw = plant.available_kw.max()
        if peak_kw > 50 * use_kw > 0:
            yield (
                f"Renewable {plant.name!r} peaks at {peak_kw:,.6g} kW, {peak_kw / use_kw:,.0f} times what the site "
                'can take; if it is in W, add unit = "W" to its column.'
            )
        elif 0 < peak_kw <= 1.2 and peak_kw < demand_kw / 100 <= supply_kw / 10:
            yield (
                f"Renewable {plant.name!r} peaks at only {peak_kw:.3g} kW; if its column is per unit, add scale = "
                'its rating in kW, and if it is in MW, unit = "MW".'
            )


def _series_slips(microgrid: Microgrid) -> Iterator[str]:
    for load in in_role(microgrid, "demand"):
        power_kw = load.power_kw
        if len(power_kw) >= 20 and (np.diff(power_kw) >= 0).all() and np.mean(np.diff(power_kw) > 0) > 0.8:
            yield (
                f"Load {load.name!r} only ever rises, like a meter's running total; if so, add "
                'cumulative = true and unit = "kWh" to its column.'
            )
        elif power_kw.max() > 100 * _usual(power_kw) > 0 and np.mean(power_kw > power_kw.max() / 10) < 0.05:
            yield (
                f"Load {load.name!r} is {power_kw.max():,.6g} kW at {microgrid.times[int(power_kw.argmax())]}, but "
                f"usually {_usual(power_kw):,.6g} kW; check that value, or set valid and fill for its column."
            )
    for unit in in_role(microgrid, "dispatchable"):
        if not (unit.fuel_cost_per_h_at(unit.max_kw) or np.any(unit.cost_per_kwh) or unit.depreciation):
            yield f"Generator {unit.name!r} runs at no cost; if it burns fuel, add fuel_cost_per_h."


def _job_slips(microgrid: Microgrid) -> Iterator[str]:
    length_h = microgrid.steps * microgrid.step_h
    for job in microgrid.flexible_loads:
        if length_h < job.latest_h <= job.earliest_h + DAY_H and job.earliest_h < DAY_H < job.latest_h:
            yield (
                f"Flexible load {job.name!r} may run until latest_h = {job.latest_h:g}, but the horizon ends after "
                f"{length_h:g} h; for all of its window, plan steps = {microgrid.whole_steps(job.latest_h)}."
            )


def _store_slips(microgrid: Microgrid) -> Iterator[str]:
    for kind, store in by_kind(microgrid, *STORES):
        named, least, most = f"{kind.noun.capitalize()} {store.name!r}", np.min(store.min_soc), np.max(store.max_soc)
        if not least <= store.initial_soc <= most:
            yield (
                f"{named} starts at initial_soc = {store.initial_soc:g}, outside its limits of "
                f"{least:g} to {most:g}; the plan brings it back as fast as the site allows."
            )
        power_kw = max(np.max(store.max_charge_kw), np.max(store.max_discharge_kw))
        is_usual = not power_kw or 1 / _HOURLY_RATIO < store.capacity_kwh / power_kw < 2 * _HOURLY_RATIO
        if kind.role == "storage" and not is_usual:  # A tank may well last for a season.
            yield (
                f"{named} holds {store.capacity_kwh:,.6g} kWh at {power_kw:,.6g} kW, which lasts "
                f"{store.capacity_kwh / power_kw:,.3g} h; check that these are kWh and kW."
            )
        if min(store.charge_efficiency, store.discharge_efficiency) < 0.25:
            yield f"{named} has an efficiency under 0.25; give the share that is kept, not the loss."
        if kind.role != "storage" and store.self_discharge_per_h > 0.3:
            yield (
                f"{named} loses {store.self_discharge_per_h:.0%} of its energy each hour; "
                "give self_discharge_per_h as a share, such as 0.005 for 0.5%."
            )


def _price_slips(microgrid: Microgrid) -> Iterator[str]:
    """The currency is unknown, so a price can only be judged beside another."""
    network = microgrid.network
    for grid in network.grids if network.has_grid else ():
        yield from _grid_slips(microgrid, grid)
    prices = {grid.name: price for grid in network.grids if (price := _usual(grid.buy_price_per_kwh))}
    if not prices:
        return
    cheapest, dearest = (end(prices, key=prices.__getitem__) for end in (min, max))
    if prices[dearest] > 2 * _PRICE_RATIO * prices[cheapest]:
        yield (
            f"The buying price of {dearest!r} is usually {prices[dearest]:,.4g}, but that of {cheapest!r} "
            f"{prices[cheapest]:.3g}; check that both are per kWh."
        )
    for kind, device in by_kind(microgrid, "link", *STORES):
        for key in ("cost_per_kwh", "price_per_kwh") if kind.role == "link" else ("final_value_per_kwh",):
            if (value := _usual(np.atleast_1d(getattr(device, key)))) > _PRICE_RATIO * prices[dearest]:
                yield (
                    f"{kind.noun.capitalize()} {device.name!r} has {key} = {value:,.4g}, but the "
                    f"grid's price is usually {prices[dearest]:.3g}; check that both are per kWh."
                )


def _grid_slips(microgrid: Microgrid, grid: Grid) -> Iterator[str]:
    named = f"grid {grid.name!r}" if microgrid.grids else "grid"
    buy, sell = _usual(grid.buy_price_per_kwh), _usual(grid.sell_price_per_kwh)
    units = [unit for unit in in_role(microgrid, "dispatchable") if unit.bus == grid.bus]
    costs = [float(unit.fuel_cost_per_h_at(unit.max_kw)) / unit.max_kw for unit in units]
    if costs and buy > _PRICE_RATIO * max(costs) > 0:
        yield (
            f"The buying price of the {named} is usually {buy:,.4g} per kWh, but fuel costs at most {max(costs):.3g}; "
            'if the price is per MWh, add unit = "per MWh" to its column, and if it is in cents, scale = 0.01.'
        )
    elif costs and min(costs) > _PRICE_RATIO * buy > 0:
        yield f"Fuel costs at least {min(costs):,.4g} per kWh, but the {named} {buy:.3g}; check that both are per kWh."
    if buy and sell and not 1 / (4 * _PRICE_RATIO) < sell / buy < _PRICE_RATIO:
        yield (
            f"The buying price of the {named} is usually {buy:,.4g} and the selling price {sell:,.4g}; "
            "check that both are per kWh."
        )
    if grid.emissions_kg_per_kwh.max() > 5:
        yield (
            f"The {named} emits up to {grid.emissions_kg_per_kwh.max():,.4g} kg per kWh, and coal about 1; "
            'if that is in grams, divide it by 1000, or add unit = "g/kWh" to its column.'
        )


def _weather_slips(microgrid: Microgrid) -> Iterator[str]:
    for (_, *names, key), values in microgrid.series().items():
        peak = values.max()
        if key == "irradiance_w_per_m2" and (0 < peak < 2 or peak > 2000):
            yield f"Renewable {names[0]!r} has irradiance up to {peak:,.4g} W/m², and full sun is 1000; check its unit."
        elif key == "air_temperature_c" and peak > 60:
            yield f"Renewable {names[0]!r} has air at up to {peak:,.4g} °C; convert it from °F or kelvin."
        elif key == "wind_speed_m_per_s" and peak > 50:
            yield f'Renewable {names[0]!r} has wind up to {peak:,.4g} m/s; if that is km/h, add unit = "km/h".'


def _sun_slips(microgrid: Microgrid) -> Iterator[str]:
    days = int(microgrid.steps * microgrid.step_h / DAY_H + 1e-9)
    # A site that is planned in UTC may have its noon at any hour.
    if microgrid.start is None or str(microgrid.start.tz) == "UTC" or not days or microgrid.step_h > 3:
        return
    times = microgrid.times[: microgrid.whole_steps(days * DAY_H)]
    hours = np.asarray(times.hour + times.minute / 60 + microgrid.step_h / 2)
    for plant in in_role(microgrid, "renewable"):
        # The wind may blow through one night or two, and rest by day.
        if not (plant.pv or (plant.power_kw is not None and (days > 6 or _SOLAR_NAME.search(plant.name)))):
            continue
        noon_h = middle_of_daylight_h(hours, plant.available_kw[: len(hours)])
        if noon_h is not None and not _EARLIEST_NOON_H <= noon_h <= _LATEST_NOON_H:
            hour, tens = divmod(round(noon_h * 6) % 144, 6)
            yield (
                f"Renewable {plant.name!r} follows a sun that peaks at about {hour:02}:{tens}0; if its table is in "
                'UTC, add timezone = "UTC" to its column and give [horizon] the timezone of the site. If the table has '
                "no times, it must begin when the horizon does."
            )


def _usual(values: Array) -> float:
    """Return the median size of the values that are not 0."""
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 0.0

"""A schedule as few enough coloured bands and lines to read, for the picture and the web page alike."""

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.evaluation.survival import is_survival, survival_h
from mgproblems.model import DemandCharge, Microgrid
from mgproblems.model.devices import KINDS, TOLERANCE, Device, in_role
from mgproblems.model.devices.base import MAIN_BUS
from mgproblems.model.devices.kind import STORES, Kind
from mgproblems.model.limits import profile_kw
from mgproblems.model.objectives import split_owner
from mgproblems.model.periods import period_spans
from mgproblems.model.series import Array
from mgproblems.report.style import GREEN, GREY, INK, NAMED_COLOURS, PALETTE, PURPLE, VERMILION, shade
from mgproblems.schedules.frames import LOSSES_COLUMN, schedule_powers

MAIN_LABEL = "Power to the bus (kW)"
GRID_COLOURS = tuple(shade(GREY, lightness) for lightness in (0.3, -0.2, 0.65))

_DRAWN_KINDS = [kind for kind in KINDS if kind.colours]
_STORING_KINDS = [kind for kind in KINDS if kind.role in STORES]
_PEAK_COLOURS = (VERMILION, INK, PURPLE)
_PRICE_COLOURS = tuple(dict.fromkeys((INK, GREEN, *PALETTE)))
_INCHES_PER_LABEL = 0.2
_MOST_SURVIVAL_STEPS = 700  # Its time grows with the square of the steps.


class Band(NamedTuple):
    """One value a step. ``role`` says what a device is, for where its ``label`` cannot be shown.

    ``taking`` is the word for its negative values.
    """

    label: str
    colour: str
    values: Array
    role: str = ""
    is_hatched: bool = False
    is_limit: bool = False
    taking: str = "charging"


class Panel(NamedTuple):
    """One chart: ``stacked`` bands pile up on either side of zero, and ``lines`` run over them.

    Lines hold their value through each step, unless they have one more value than there are steps. Over a day or a
    month, a panel of peaks shows its highest values. ``height`` is in inches.
    """

    label: str
    stacked: list[Band]
    lines: list[Band]
    limits: tuple[float, float] | None = None
    is_of_peaks: bool = False
    height: float = 1.3


def schedule_panels(microgrid: Microgrid, frame: pd.DataFrame) -> list[Panel]:
    """Return a panel for each bus, then those of state of charge, prices and peak import where the site has them.

    ``frame`` is a schedule with its derived columns. Where the case declares no bus, heat comes last.
    """
    network = microgrid.network
    schedule = dict(zip(frame.columns.tolist(), frame.to_numpy(dtype=float).T, strict=True))
    power_kw = np.array([schedule[column] for column in microgrid.power_columns])
    buses = [_balance(microgrid, bus, flows_kw, schedule) for bus, flows_kw in network.supplies_kw(power_kw).items()]
    others = [_state_of_charge(microgrid, schedule)] if in_role(microgrid, *STORES) else []
    if prices := _prices(microgrid):
        others.append(Panel("Price (per kWh)", [], prices))
    aims = map(split_owner, (*["peak_import"] * bool(microgrid.demand_charges), *microgrid.objectives, *microgrid.caps))
    for owner in dict.fromkeys(owner for name, owner in aims if name == "peak_import" and network.has_grid):
        others.append(_peaks(microgrid, network.import_kw(power_kw, owner), owner))
    if not network.is_declared:
        return [buses[0], *others, *buses[1:]]
    others = [each._replace(height=max(each.height, _INCHES_PER_LABEL * len(each.lines))) for each in others]
    return buses + others


def survival_panels(case: Any, schedules: Sequence[pd.DataFrame], is_wanted: bool | None = None) -> list[list[Panel]]:
    """Return each schedule's panel of outage survival. By default, only outcomes or that objective call for one."""
    site = getattr(case, "microgrid", case)
    if is_wanted is None:
        is_tied = site.network.has_grid and site.network.power_grids() and site.steps <= _MOST_SURVIVAL_STEPS
        is_wanted = bool(is_tied and getattr(case, "outcomes", None)) or any(map(is_survival, site.objectives))
    if not is_wanted:
        return [[] for _ in schedules]
    left = Band("to the horizon's end", GREY, np.arange(site.steps, 0, -1) * site.step_h, is_limit=True)
    hours = survival_h(site, np.array([schedule_powers(site, schedule) for schedule in schedules]))
    return [[Panel("Outage survival (h)", [], [left, Band("survival", VERMILION, each)])] for each in hours]


def _balance(microgrid: Microgrid, bus: str, flows_kw: Mapping[int, Array], schedule: Mapping[str, Array]) -> Panel:
    network = microgrid.network
    by_name = {network.parts[row].name: flow_kw for row, flow_kw in flows_kw.items()}
    none_kw = np.zeros(microgrid.steps)
    stacked = [
        band._replace(values=sum((by_name.get(device.name, none_kw) for device in group), none_kw))
        for kind in _DRAWN_KINDS
        for band, group in device_groups(microgrid, kind, by_name if network.is_declared else None)
    ]
    grids = zip((grid for grid in network.grids if grid.bus == bus), itertools.cycle(GRID_COLOURS))
    stacked += [Band(grid.name, colour, by_name[grid.name], "grid", taking="export") for grid, colour in grids]
    loads, plants, drawing = (
        [device for device in devices if device.bus == bus]
        for devices in (microgrid.loads, microgrid.renewables, in_role(microgrid, "scheduled", "heating"))
    )
    stacked.append(Band("shed load", INK, none_kw + _total(schedule, loads, "shed_kw"), is_hatched=True))
    stacked.append(Band("curtailed", GREEN, none_kw + _total(schedule, plants, "curtailed_kw"), is_hatched=True))
    if microgrid.losses and microgrid.generators[0].bus == bus:
        stacked.append(Band("losses", shade(GREY, -0.4), -schedule[LOSSES_COLUMN], taking="lost"))
    demand_kw = profile_kw(microgrid, "demand", bus) + network.demand_kw.get(bus, 0.0)
    demand = Band("fixed demand" if drawing else "demand", INK, demand_kw)
    if network.is_declared:
        height = max(1.9, _INCHES_PER_LABEL * min(len(stacked), 20))
        return Panel(f"{bus} (kW)", _in_use(stacked), [demand] * bool(demand_kw.any()), height=height)
    if bus == MAIN_BUS:
        return Panel(MAIN_LABEL, _in_use(stacked), [demand], height=4.2)
    return Panel("Heat (kW)", _in_use(stacked), [demand._replace(label="heat demand")])


def _prices(microgrid: Microgrid) -> list[Band]:
    """Return a line for each price of a grid or a link. Of several, equal ones share a line."""
    network = microgrid.network
    prices: list[tuple[str, str, Array | float]] = []
    for grid in network.grids if network.has_grid else ():
        prices.append(("buy", grid.name, grid.buy_price_per_kwh))
        prices += [("sell", grid.name, grid.sell_price_per_kwh)] * bool(grid.max_export_kw.any())
    prices += [("trade", link.name, link.price_per_kwh) for link in microgrid.links if np.any(link.price_per_kwh)]
    alike: dict[tuple[str, bytes], list[str]] = {}
    for word, name, price in prices:
        alike.setdefault((word, microgrid.each_step(price).tobytes()), []).append(name)
    lines = []
    for ((word, price_bytes), names), colour in zip(alike.items(), itertools.cycle(_PRICE_COLOURS)):
        whose = ", ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} more"
        label = word if word != "trade" and len(network.grids) == 1 and not network.is_declared else f"{word}: {whose}"
        lines.append(Band(label, colour, np.frombuffer(price_bytes), word))
    return lines


def _state_of_charge(microgrid: Microgrid, schedule: Mapping[str, Array]) -> Panel:
    lines = []
    for band, stores in (group for kind in _STORING_KINDS for group in device_groups(microgrid, kind)):
        soc = [np.append(store.initial_soc, schedule[f"{store.name}_soc"]) for store in stores]
        capacity_kwh = [store.capacity_kwh for store in stores]
        lines.append(band._replace(values=100 * np.average(soc, axis=0, weights=capacity_kwh)))
        for key, word in (("min_soc", "least"), ("max_soc", "most")):
            limits = [microgrid.each_step(getattr(store, key)) for store in stores]
            if np.ptp(limit := np.average(limits, axis=0, weights=capacity_kwh)):
                # A limit of charge holds at the end of its step, as the state of charge is drawn.
                values = 100 * np.append(limit[0], limit)
                lines.append(Band(f"{band.label}, {word}", shade(band.colour, 0.3), values, band.role, is_limit=True))
    return Panel("Charge (%)", [], lines, limits=(0, 100))


def _peaks(microgrid: Microgrid, import_kw: Array, owner: str) -> Panel:
    lines = [
        Band(f"charged: {charge.name}", colour, _charged_kw(microgrid, charge, import_kw), "demand charge")
        for charge, colour in zip(microgrid.demand_charges, itertools.cycle(_PEAK_COLOURS))
    ]
    if not lines:
        lines.append(Band("peak", VERMILION, np.full(microgrid.steps, import_kw.max())))
    label = f"import of {owner}" if owner else "import"
    return Panel("Import (kW)", [Band(label, GRID_COLOURS[0], import_kw, "import")], lines, is_of_peaks=True)


def _charged_kw(microgrid: Microgrid, charge: DemandCharge, import_kw: Array) -> Array:
    """Return each period's peak in the steps that count toward it, and 0 in the others."""
    counts, peak_kw = microgrid.each_step(charge.when), np.zeros(microgrid.steps)
    for span in period_spans(microgrid, charge.period):
        peak_kw[span] = max((import_kw[span] * counts[span]).max(), charge.reached_kw * (span.start == 0))
    return peak_kw * counts


def device_groups(
    microgrid: Microgrid, kind: Kind[Any], names: Collection[str] | None = None
) -> list[tuple[Band, list[Any]]]:
    """Give each device, or each one named, a colour, and the smallest a shared one.

    The schedule has no say, so colours never move. Where a kind has enough, a device has its own in every panel.
    """
    if not (devices := getattr(microgrid, kind.field)):
        return []
    colours = [_colour(name, light) for name, light in kind.colours]
    numbered = [(number, each) for number, each in enumerate(devices, start=1) if names is None or each.name in names]
    others = []
    if len(numbered) > len(colours):
        by_size = sorted(numbered, key=lambda entry: -kind.size(entry[1]))
        numbered, others = sorted(by_size[: len(colours) - 1]), [device for _, device in by_size[len(colours) - 1 :]]
    elif len(devices) <= len(colours):
        colours = [colours[number - 1] for number, _ in numbered]
    blank = Band("", "", np.empty(0), taking="sent" if kind.role == "link" else "charging")
    groups = [
        (blank._replace(label=device.name, colour=colour, role=f"{kind.noun} {number}"), [device])
        for (number, device), colour in zip(numbered, colours, strict=False)
    ]
    if others:
        groups.append((blank._replace(label=f"{len(others)} other {kind.plural}", colour=colours[-1]), others))
    return groups


@functools.cache
def _colour(name: str, lightness: float) -> str:
    return shade(NAMED_COLOURS[name], lightness) if lightness else NAMED_COLOURS[name]


def _total(schedule: Mapping[str, Array], devices: Sequence[Device], suffix: str) -> Array | float:
    return sum(schedule.get(f"{device.name}_{suffix}", 0.0) for device in devices)


def _in_use(bands: list[Band]) -> list[Band]:
    return [band for band in bands if np.abs(band.values).max() > TOLERANCE]

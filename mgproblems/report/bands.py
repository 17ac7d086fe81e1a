"""A schedule as few enough coloured bands and lines to read, for the picture and the web page alike."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgproblems.model import DemandCharge, Microgrid
from mgproblems.model.devices import KINDS, TOLERANCE, Device, in_role
from mgproblems.model.devices.kind import STORES, Kind
from mgproblems.model.limits import profile_kw
from mgproblems.model.periods import period_spans
from mgproblems.model.series import Array
from mgproblems.report.style import GREEN, GREY, INK, NAMED_COLOURS, PURPLE, VERMILION, shade
from mgproblems.schedules.frames import LOSSES_COLUMN

_DRAWN_KINDS = [kind for kind in KINDS if kind.colours]
_STORING_KINDS = [kind for kind in KINDS if kind.role in STORES]
_PEAK_COLOURS = (VERMILION, INK, PURPLE)


class Band(NamedTuple):
    """One value a step. ``role`` says what a device is, for where its ``label`` cannot be shown."""

    label: str
    colour: str
    values: Array
    role: str = ""
    is_hatched: bool = False
    is_limit: bool = False


class Panel(NamedTuple):
    """One chart: ``stacked`` bands pile up on either side of zero, and ``lines`` run over them.

    Lines hold their value through each step, unless they have one more value than there are steps. Over a day or a
    month, a panel of peaks shows its highest values.
    """

    label: str
    stacked: list[Band]
    lines: list[Band]
    limits: tuple[float, float] | None = None
    is_of_peaks: bool = False


def schedule_panels(microgrid: Microgrid, frame: pd.DataFrame) -> list[Panel]:
    """Return the power panel, then those of state of charge, prices, peak import and heat where the site has them.

    ``frame`` is a schedule with its derived columns.
    """
    schedule = dict(zip(frame.columns.tolist(), frame.to_numpy(dtype=float).T, strict=True))
    panels = [_power(microgrid, schedule)]
    if in_role(microgrid, *STORES):
        panels.append(_state_of_charge(microgrid, schedule))
    if grid := microgrid.grid:
        prices = [Band("buy", INK, grid.buy_price_per_kwh), Band("sell", GREEN, grid.sell_price_per_kwh)]
        panels.append(Panel("Price (per kWh)", [], prices if grid.max_export_kw.any() else prices[:1]))
        if microgrid.demand_charges or "peak_import" in (*microgrid.objectives, *microgrid.caps):
            panels.append(_peaks(microgrid, np.maximum(schedule["grid_kw"], 0)))
    if heat := microgrid.heat:
        bands = _bands(microgrid, lambda kind, device: kind.heat_kw(device, schedule[device.column]))
        panels.append(Panel("Heat (kW)", _in_use(bands), [Band("heat demand", INK, heat.demand_kw)]))
    return panels


def _power(microgrid: Microgrid, schedule: Mapping[str, Array]) -> Panel:
    stacked = _bands(microgrid, lambda kind, device: kind.bus_sign(device) * schedule[device.column])
    stacked += [
        Band("grid", shade(GREY, 0.3), schedule["grid_kw"]),
        Band("shed load", INK, _total(schedule, in_role(microgrid, "demand"), "shed_kw"), is_hatched=True),
        Band("curtailed", GREEN, _total(schedule, in_role(microgrid, "renewable"), "curtailed_kw"), is_hatched=True),
    ]
    if microgrid.losses:
        stacked.append(Band("losses", shade(GREY, -0.4), -schedule[LOSSES_COLUMN]))
    label = "fixed demand" if in_role(microgrid, "scheduled", "heating") else "demand"
    return Panel("Power to the bus (kW)", _in_use(stacked), [Band(label, INK, profile_kw(microgrid, "demand"))])


def _state_of_charge(microgrid: Microgrid, schedule: Mapping[str, Array]) -> Panel:
    lines = []
    for band, stores in (group for kind in _STORING_KINDS for group in _groups(microgrid, kind)):
        soc = [np.append(store.initial_soc, schedule[f"{store.name}_soc"]) for store in stores]
        capacity_kwh = [store.capacity_kwh for store in stores]
        lines.append(band._replace(values=100 * np.average(soc, axis=0, weights=capacity_kwh)))
        for key, word in (("min_soc", "least"), ("max_soc", "most")):
            limits = [microgrid.each_step(getattr(store, key, 0.0)) for store in stores]
            if np.ptp(limit := np.average(limits, axis=0, weights=capacity_kwh)):
                # A limit of charge holds at the end of its step, as the state of charge is drawn.
                values = 100 * np.append(limit[0], limit)
                lines.append(Band(f"{band.label}, {word}", shade(band.colour, 0.3), values, band.role, is_limit=True))
    return Panel("Charge (%)", [], lines, limits=(0, 100))


def _peaks(microgrid: Microgrid, import_kw: Array) -> Panel:
    lines = [
        Band(f"charged: {charge.name}", colour, _charged_kw(microgrid, charge, import_kw), "demand charge")
        for charge, colour in zip(microgrid.demand_charges, itertools.cycle(_PEAK_COLOURS))
    ]
    if not lines:
        lines.append(Band("peak", VERMILION, np.full(microgrid.steps, import_kw.max())))
    return Panel("Import (kW)", [Band("import", shade(GREY, 0.3), import_kw)], lines, is_of_peaks=True)


def _charged_kw(microgrid: Microgrid, charge: DemandCharge, import_kw: Array) -> Array:
    """Return each period's peak in the steps that count toward it, and 0 in the others."""
    counts, peak_kw = microgrid.each_step(charge.when), np.zeros(microgrid.steps)
    for span in period_spans(microgrid, charge.period):
        peak_kw[span] = max((import_kw[span] * counts[span]).max(), charge.reached_kw * (span.start == 0))
    return peak_kw * counts


def _bands(microgrid: Microgrid, flow_kw: Callable[[Kind[Any], Any], Array]) -> list[Band]:
    return [
        band._replace(values=np.sum([flow_kw(kind, device) for device in group], axis=0))
        for kind in _DRAWN_KINDS
        for band, group in _groups(microgrid, kind)
    ]


def _groups(microgrid: Microgrid, kind: Kind[Any]) -> list[tuple[Band, list[Any]]]:
    """Give each device a colour, and the smallest a shared one. The schedule has no say, so colours never move."""
    colours = [shade(NAMED_COLOURS[name], light) if light else NAMED_COLOURS[name] for name, light in kind.colours]
    numbered = list(enumerate(getattr(microgrid, kind.field), start=1))
    others = []
    if len(numbered) > len(colours):
        by_size = sorted(numbered, key=lambda entry: -kind.size(entry[1]))
        numbered, others = sorted(by_size[: len(colours) - 1]), [device for _, device in by_size[len(colours) - 1 :]]
    groups = [
        (Band(device.name, colour, np.empty(0), f"{kind.noun} {number}"), [device])
        for (number, device), colour in zip(numbered, colours, strict=False)
    ]
    if others:
        groups.append((Band(f"{len(others)} other {kind.plural}", colours[-1], np.empty(0)), others))
    return groups


def _total(schedule: Mapping[str, Array], devices: Sequence[Device], suffix: str) -> Array:
    columns = [f"{device.name}_{suffix}" for device in devices]
    return sum((schedule[column] for column in columns if column in schedule), np.zeros_like(schedule["grid_kw"]))


def _in_use(bands: list[Band]) -> list[Band]:
    return [band for band in bands if np.abs(band.values).max() > TOLERANCE]

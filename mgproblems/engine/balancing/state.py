"""What a site carries from one step to the next."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mgproblems.model import Microgrid
from mgproblems.model.devices import KINDS, Device, State, by_kind, changed_devices
from mgproblems.model.devices.kind import DeviceState, Kind, StateKey
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.objectives import is_peak
from mgproblems.model.periods import period_numbers
from mgproblems.model.series import LARGEST_VALUE

_RULE_KEYS = {
    "peak_kw": ("demand charge", StateKey(0, LARGEST_VALUE, "the period's highest import so far, 0 kW or more")),
    "used_kwh": ("limit on energy", StateKey(-LARGEST_VALUE, LARGEST_VALUE, "the period's sum so far, in kWh")),
    "totals": ("cap", StateKey(-LARGEST_VALUE, LARGEST_VALUE, "the objective's value so far")),
}
_KEYS = tuple(field.name for field in dataclasses.fields(State) if field.name not in _RULE_KEYS)


def state_of(state: State, kind: Kind[Any], device: Device) -> DeviceState:
    """Return one device's entries."""
    return {key: values[device.name] for key in kind.state_keys if device.name in (values := getattr(state, key))}


def complete_state(site: Microgrid, state: State, step: int = 0) -> State:
    """Check the state measured at a step, and fill in what it leaves out."""
    if not isinstance(state, State):
        raise InputError(f'Give the state as State(soc={{"battery": 0.4}}, ...), not as a {type(state).__name__}.')
    for key in _KEYS:
        rule = next(kind.state_keys[key] for kind in KINDS if key in kind.state_keys)
        _check(key, getattr(state, key), [each.name for kind, each in by_kind(site) if key in kind.state_keys], rule)
    tallies: dict[str, Any] = {
        "peak_kw": {
            charge.name: 0.0 if period_numbers(site, charge.period)[step] else charge.reached_kw
            for charge in site.demand_charges
        },
        "used_kwh": {limit.name: 0.0 for limit in site.limits if limit.bounds_energy},
        "totals": dict.fromkeys([*site.caps, *filter(is_peak, site.objectives)], 0.0),
    }
    for key, (noun, rule) in _RULE_KEYS.items():
        _check(key, given := getattr(state, key), list(tallies[key]), rule, noun)
        tallies[key] |= {name: float(value) for name, value in given.items()}
    devices = ((each.name, kind.initial_state(each, state_of(state, kind, each))) for kind, each in by_kind(site))
    return State(**_gathered(devices), **tallies)


def _check(key: str, given: Any, names: list[str], rule: StateKey, noun: str = "device") -> None:
    if not isinstance(given, Mapping):
        owner = "device name" if noun == "device" else f"the name of each {noun}"
        raise InputError(f"State, {key} = {given!r}: give a dictionary by {owner}.")
    for name, value in given.items():
        if name not in names:
            remedy = suggest(name, names) if names else "the case has none of that kind."
            raise InputError(f"State, {key}: there is no such {noun} as {name!r}; {remedy}")
        values = value if rule.length > 1 and isinstance(value, Sequence) else [value]
        is_in_range = all(isinstance(each, numbers.Real) and rule.least <= float(each) <= rule.most for each in values)
        if len(values) != rule.length or not is_in_range:
            raise InputError(f"State, {key}[{name!r}] = {value!r}: give {rule.wanted}.")


def next_state(
    devices: Iterable[tuple[Kind[Any], Device]],
    step_h: float,
    step: int,
    state: State,
    power_kw: Sequence[float],
    progress: Iterable[tuple[str, DeviceState]],
) -> dict[str, Any]:
    """Return the devices' fields of the state after a step, with ``progress`` for the timed devices."""
    after = [
        (device.name, kind.next_state(device, step, state_of(state, kind, device), given_kw, step_h))
        for (kind, device), given_kw in zip(devices, power_kw, strict=False)
        if kind.state_keys
    ]
    return _gathered([*after, *progress])


def started_from(state: State, window: Microgrid) -> dict[str, list[Device]]:
    """Return the devices of a window that begins in ``state``."""
    return changed_devices(window, lambda kind, device: kind.started_from(device, state_of(state, kind, device)))


def _gathered(states: Iterable[tuple[str, DeviceState]]) -> dict[str, Any]:
    fields: dict[str, dict[str, Any]] = {key: {} for key in _KEYS}
    for name, entries in states:
        for key, value in entries.items():
            fields[key][name] = value
    return fields

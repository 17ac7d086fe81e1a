"""The timed devices of a site over a run of many windows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from mgproblems.balancing.state import state_of
from mgproblems.model import Microgrid
from mgproblems.model.devices import KINDS, Device, State, by_kind
from mgproblems.model.devices.kind import DeviceState, Kind, Recurrence


class Timed(NamedTuple):
    """A timed device, and its row in the site's matrix of powers."""

    row: int
    kind: Kind[Any]
    device: Device
    recurrence: Recurrence


class Calendar:
    """When each timed device is due. Their hours count from ``origin``, by default the site's start."""

    def __init__(self, site: Microgrid, *, is_daily: bool = True, origin: pd.Timestamp | None = None) -> None:
        self.site = site
        self.timed = [
            Timed(row, kind, device, kind.recurrence(device, site, is_daily, origin))
            for row, (kind, device) in enumerate(by_kind(site))
            if kind.is_timed
        ]

    def due(self, step: int, steps: int, state: State) -> tuple[dict[str, list[Device]], dict[str, str]]:
        """Return a window's timed devices as keywords for ``replace``, and the site's column that each one adds to."""
        devices: dict[str, list[Device]] = {kind.field: [] for kind in KINDS if kind.is_timed}
        columns: dict[str, str] = {}
        for _, kind, device, recurrence in self.timed:
            tasks = recurrence.due(step, steps, state_of(state, kind, device))
            devices[kind.field] += tasks
            columns |= {task.column: device.column for task in tasks}
        return devices, columns

    def placed(self, window: Microgrid, step: int, state: State) -> tuple[dict[str, Any], dict[str, str]]:
        """Return what `due` returns for a window, and among the keywords the site's limits on those devices."""
        devices, columns = self.due(step, window.steps, state)
        names = {device.name: [device.name] for device in self.site.devices} | {"grid": ["grid"]}
        for _, kind, device, _ in self.timed:
            names[device.name] = [task.name for task in devices[kind.field] if columns[task.column] == device.column]
        expected, limits = {limit.name: limit for limit in window.limits}, []
        for limit in self.site.limits:
            weights = {task: weight for name, weight in limit.sum.items() for task in names[name]}
            if any(weights.values()):
                cut = expected.get(limit.name) or limit.map_series(lambda _, values: values[step:][: window.steps])
                limits.append(cut.replace(sum=weights))
        return {**devices, "limits": limits}, columns

    def can_wait(self, step: int, state: State) -> list[int]:
        """Return the rows of those that need not run in a step."""
        return [row for row, kind, device, each in self.timed if each.can_wait(step, state_of(state, kind, device))]

    def steady_kw(self, step: int, state: State) -> dict[int, float]:
        """Return their powers without a plan, by row."""
        return {row: each.steady_kw(step, state_of(state, kind, device)) for row, kind, device, each in self.timed}

    def progress(self, step: int, state: State, power_kw: list[float]) -> Iterator[tuple[str, DeviceState]]:
        """Yield their states after a step."""
        for row, kind, device, recurrence in self.timed:
            yield device.name, recurrence.next_state(step, state_of(state, kind, device), power_kw[row])

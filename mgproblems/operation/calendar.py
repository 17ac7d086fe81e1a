"""The timed devices of a site over a run of many windows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from mgproblems.engine.balancing.state import complete_state, state_of
from mgproblems.model import Microgrid
from mgproblems.model.devices import KINDS, Device, State, by_kind, changed_devices
from mgproblems.model.devices.kind import Beyond, DeviceState, Kind, Recurrence, Timing
from mgproblems.model.variants import without_devices


class Timed(NamedTuple):
    """A timed device, and its row in the site's matrix of powers."""

    row: int
    kind: Kind[Any]
    device: Device
    recurrence: Recurrence


class Calendar:
    """When each timed device is due.

    Its ``site`` is a valid microgrid: each such device has the hours of its first task, or is left out for lack of
    one. A live site stays as it is, so that its columns do. Its caps are numbers: ``"alone"`` counts every task.
    """

    def __init__(self, site: Microgrid, timing: Timing = Timing()) -> None:  # noqa: B008 (a tuple)
        recurrences = {each.name: kind.recurrence(each, site, timing) for kind, each in by_kind(site) if kind.is_timed}
        if not timing.is_live:
            firsts = {name: recurrence.first() for name, recurrence in recurrences.items()}
            site = without_devices(site, [name for name, first in firsts.items() if first is None])
            site = Microgrid(**dict(site) | changed_devices(site, lambda _, each: firsts.get(each.name, each)))
        self.site = site
        self.timed = [
            Timed(row, kind, device, recurrences[device.name])
            for row, (kind, device) in enumerate(by_kind(site))
            if kind.is_timed
        ]
        if "alone" in site.caps.values():
            self.site = site.replace(caps=(site.replace(**self.all_tasks()) if self.timed else site).cap_values)

    def all_tasks(self) -> dict[str, Any]:
        """Return the keywords for ``replace`` that give the site all its timed devices at once."""
        return self.placed(self.site, 0, complete_state(self.site, State()))[0]

    def due(
        self, step: int, steps: int, state: State, beyond: Beyond
    ) -> tuple[dict[str, list[Device]], dict[str, str]]:
        """Return a window's timed devices as keywords for ``replace``, and the site's column that each one adds to."""
        devices: dict[str, list[Device]] = {kind.field: [] for kind in KINDS if kind.is_timed}
        columns: dict[str, str] = {}
        for _, kind, device, recurrence in self.timed:
            tasks = recurrence.due(step, steps, state_of(state, kind, device), beyond)
            devices[kind.field] += tasks
            columns |= {task.column: device.column for task in tasks}
        return devices, columns

    def placed(
        self,
        window: Microgrid,
        step: int,
        state: State,
        beyond: Beyond = Beyond(),  # noqa: B008 (a tuple)
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """Return what `due` returns for a window, and among the keywords the site's limits on those devices.

        The last steps of ``window``, ``beyond`` the planned ones, get only what those before them leave.
        """
        devices, columns = self.due(step, window.steps - beyond.steps, state, beyond)
        names = {name: [name] for name in self.site.network.rows}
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

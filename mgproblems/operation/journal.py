"""The rows of a run so far, and all that its controller needs to go on from the last time that it planned."""

import time
from typing import Any, NamedTuple

import numpy as np

from mgproblems.engine.balancing.state import complete_state
from mgproblems.evaluation import DispatchProblem
from mgproblems.model.devices import State
from mgproblems.model.variants import Excerpt
from mgproblems.operation.checkpoints import Snapshot
from mgproblems.operation.controller import Controller
from mgproblems.operation.planner import Elite

_STATUSES = ("planned", "recovery", "rules")
_NOT_STORED = ("objectives", "constraints", "start")


class _Mark(NamedTuple):
    """The start of a step at which no earlier plan counts any more."""

    step: int
    state: State
    bound: float | None
    elite: Elite | None = None
    evaluations: int = 0
    scales: dict[str, float] | None = None


class Journal:
    """Takes a controller through its run. Only a row of numbers is kept of each step."""

    def __init__(self, controller: Controller) -> None:
        self.controller, site = controller, controller.site
        self.step, self.state = 0, complete_state(site, State())
        self.set_points_kw, self.power_kw = np.zeros((2, site.steps, len(site.power_columns)))
        self.short_kw = np.zeros((site.steps, len(site.network.buses)))
        self.conditions, self._statuses = np.zeros((2, site.steps), int)
        self._started_s = time.process_time()
        self._mark = self._marked()

    @property
    def statuses(self) -> list[str]:
        return [_STATUSES[number] for number in self._statuses]

    @property
    def cpu_seconds(self) -> float:
        return time.process_time() - self._started_s

    def advance(self) -> bool:
        """Do one step, and tell whether the run could now go on from a `snapshot` without repeating any."""
        controller, step = self.controller, self.step
        done = controller.step(step, self.state)
        self.set_points_kw[step], self.power_kw[step] = done.set_points_kw, done.power_kw
        self.short_kw[step], self.conditions[step] = done.short_kw, done.condition
        self._statuses[step] = _STATUSES.index(done.status)
        self.step, self.state = step + 1, done.state
        if not controller.planner or self.step % controller.period == 0 or self.step == controller.site.steps:
            self._mark = self._marked()
        return self._mark.step == self.step

    def _marked(self) -> _Mark:
        mark, planner = _Mark(self.step, self.state, self.controller.bound), self.controller.planner
        if planner is None:
            return mark
        return mark._replace(elite=planner.elite, evaluations=planner.evaluations, scales=dict(planner.chooser.scales))

    def _rows(self) -> dict[str, Any]:
        names = ("set_points_kw", "power_kw", "short_kw", "conditions", "statuses")
        tables = (self.set_points_kw, self.power_kw, self.short_kw, self.conditions, self._statuses)
        return dict(zip(names, tables, strict=True))

    def snapshot(self) -> Snapshot:
        """Return the run as it was at the last mark. A step that was cut short has not spoilt that."""
        mark, planner = self._mark, self.controller.planner
        arrays = {name: rows[: mark.step] for name, rows in self._rows().items()}
        fronts = [(step, front) for step, front in planner.fronts.items() if step < mark.step] if planner else []
        values = mark._asdict() | {"elite": None, "fronts": fronts, "cpu_seconds": self.cpu_seconds}
        if mark.elite:
            window = mark.elite.problem.microgrid._describe(lambda _, series: series)
            kept = {key: value for key, value in window.items() if key not in _NOT_STORED}
            values["elite"], arrays["elite"] = {"step": mark.elite.step, "window": kept}, mark.elite.X
        return Snapshot(values, arrays)

    def restore(self, snapshot: Snapshot) -> None:
        """Go on from a snapshot of the same run."""
        (values, arrays), controller = snapshot, self.controller
        self.step, self.state, controller.bound = (
            values["step"],
            State(**_with_tuples(values["state"])),
            values["bound"],
        )
        self._started_s -= values["cpu_seconds"]
        for name, rows in self._rows().items():
            rows[: self.step] = arrays[name]
        if planner := controller.planner:
            planner.evaluations, planner.chooser.scales = values["evaluations"], values["scales"]
            planner.fronts = dict(values["fronts"])
            if elite := values["elite"]:
                site = controller.site
                start = None if site.start is None else site.times[elite["step"]]
                window = Excerpt(
                    **elite["window"], objectives=site.objectives, constraints=site.constraints, start=start
                )
                planner.elite = Elite(arrays["elite"], DispatchProblem(window, planner.policy.encoding), elite["step"])
        self._mark = self._marked()


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value

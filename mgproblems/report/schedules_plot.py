"""Several schedules of one case, to compare algorithms or choices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgproblems.model import InputError, Microgrid
from mgproblems.model.devices import in_role
from mgproblems.model.devices.kind import STORES
from mgproblems.model.errors import suggest
from mgproblems.report.bands import schedule_panels
from mgproblems.report.schedule_plot import plot_schedule
from mgproblems.report.style import INK, NumberFormatter, panels, series_style, time_axis
from mgproblems.report.text import plain_legend, plain_text
from mgproblems.schedules.frames import schedule_frame, schedule_powers

_MOST_SIDE_BY_SIDE, _MOST_OVERLAID = 4, 28


def plot_schedules(case: Any, schedules: Mapping[str, pd.DataFrame], *, figure: Figure | None = None) -> list[Axes]:
    """Draw up to four schedules side by side, each as by `plot_schedule`, on the same scales.

    Parameters
    ----------
    case
        A `Microgrid`, a dispatch problem, or the result of `solve`.
    schedules
        Each under its title.
    figure
        An empty figure to draw in. Default: a new one.

    Returns
    -------
    list of Axes
        The panels, row by row.

    Examples
    --------
    >>> from mgproblems import get_problem
    >>> from mgproblems.report import plot_schedules
    >>> problem = get_problem("storage")
    >>> axes = plot_schedules(problem, {"idle": problem.schedule(0 * problem.xu), "busy": problem.schedule(problem.xu)})
    """
    microgrid, frames = _completed(case, schedules, _MOST_SIDE_BY_SIDE)
    heights = [panel.height for panel in schedule_panels(microgrid, next(iter(frames.values())))]
    size = (2.2 + 4.4 * len(frames), sum(heights) + 0.8)
    axes = panels(figure, (len(heights), len(frames)), size, sharex=True, height_ratios=heights)
    for column, (title, frame) in enumerate(frames.items()):
        plot_schedule(case, frame, axes=axes[column :: len(frames)])
        plain_text(axes[column].set_title(str(title), loc="left"), 40)
    for first in range(0, len(axes), len(frames)):
        _join(axes[first : first + len(frames)])
    return axes


def _join(row: list[Axes]) -> None:
    """Give a row of panels one scale, one title of the y axis, and one legend."""
    limits, handles = np.array([ax.get_ylim() for ax in row]), dict[object, Any]()
    for ax in row:
        ax.set_ylim(limits.min(), limits.max())
        if legend := ax.get_legend():
            handles |= {handle.get_label(): handle for handle in legend.legend_handles if handle}
            legend.remove()
        if ax is not row[0]:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
    plain_legend(row[-1], [*handles.values()], loc="upper left", bbox_to_anchor=(1, 1), borderpad=0, labelspacing=0.3)


def plot_storage(
    case: Any, schedules: Mapping[str, pd.DataFrame], store: str | None = None, *, figure: Figure | None = None
) -> list[Axes]:
    """Draw one battery's or store's power and state of charge, with a line for each of several schedules.

    Parameters
    ----------
    case, figure
        As for `plot_schedules`.
    schedules
        Each under its name in the legend.
    store
        The device's name. Default: the first.

    Returns
    -------
    list of Axes
        That of the power, where discharging is positive, and that of the state of charge.

    Examples
    --------
    >>> from mgproblems import get_problem
    >>> from mgproblems.report import plot_storage
    >>> problem = get_problem("storage")
    >>> axes = plot_storage(problem, {"idle": problem.schedule(0 * problem.xu), "busy": problem.schedule(problem.xu)})
    """
    microgrid, frames = _completed(case, schedules, _MOST_OVERLAID)
    stores = {device.name: device for device in in_role(microgrid, *STORES)}
    if (name := next(iter(stores), "") if store is None else store) not in stores:
        remedy = suggest(name, stores) if stores else "use plot_schedules."
        raise InputError(f"{microgrid.name} has no battery or store{f' {store!r}' * bool(store)}; {remedy}")
    power, charge = axes = panels(figure, (2, 1), (9, 5.2), sharex=True)
    edges = time_axis(charge, microgrid)
    for number, (label, frame) in enumerate(frames.items()):
        look: dict[str, Any] = series_style(number) | {"marker": "", "linewidth": 1.3}
        power_kw = frame[f"{name}_kw" if f"{name}_kw" in frame else f"{name}_heat_kw"].to_numpy()
        power.plot(edges, np.append(power_kw, power_kw[-1]), drawstyle="steps-post", label=str(label), **look)
        charge.plot(edges, np.append(stores[name].initial_soc, frame[f"{name}_soc"]), **look)
    plain_legend(power, list(power.lines), loc="upper left", bbox_to_anchor=(1, 1))
    power.axhline(0, color=INK, linewidth=0.6)
    power.set_ylabel("Discharge (kW)")
    power.yaxis.set_major_formatter(NumberFormatter())
    charge.set(ylabel="State of charge", ylim=(0, 1))
    plain_text(power.set_title(f"{microgrid.name}: {name}", loc="left"))
    return axes


def _completed(case: Any, schedules: Any, most: int) -> tuple[Microgrid, dict[str, pd.DataFrame]]:
    """Return the site, and each schedule with the columns that follow from its powers."""
    microgrid = getattr(case, "microgrid", case)
    are_frames = isinstance(schedules, Mapping) and all(isinstance(each, pd.DataFrame) for each in schedules.values())
    if not (isinstance(microgrid, Microgrid) and are_frames and 1 <= len(schedules) <= most):
        raise InputError(f'Give a problem, and 1 to {most} schedules by name: {{"mine": problem.schedule(x)}}.')
    return microgrid, {
        key: schedule_frame(microgrid, schedule_powers(microgrid, own)) for key, own in schedules.items()
    }

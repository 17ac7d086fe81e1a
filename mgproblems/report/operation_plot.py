"""Pictures and files of closed-loop runs."""

import itertools
import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mgproblems.engine.balancing.layout import rows_in_role
from mgproblems.engine.balancing.misses import bus_misses
from mgproblems.io.files.output import PathLike, write_csv
from mgproblems.model.devices import in_role
from mgproblems.model.objectives import objective_of
from mgproblems.operation import Comparison, Operation
from mgproblems.operation.figures import lost_columns
from mgproblems.operation.result import described_policy
from mgproblems.report.bands import schedule_panels
from mgproblems.report.folders import publish_results
from mgproblems.report.record import RECORD_FILE, write_record
from mgproblems.report.savings_table import SAVINGS_FILE, savings_record
from mgproblems.report.schedule_plot import plot_schedule
from mgproblems.report.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    NumberFormatter,
    objective_label,
    save_figure,
    series_style,
    sized_figure,
    styled_axes,
    time_axis,
)
from mgproblems.report.text import plain_legend, plain_text

OPERATION_FILES = (
    "summary.csv",
    "runs.csv",
    "differences.csv",
    "schedule.csv",
    "schedules.csv",
    "set_points.csv",
    "plans.csv",
    SAVINGS_FILE,
    "schedule.png",
    "comparison.png",
    RECORD_FILE,
)
_DASHES = ("-", ":", "--", "-.")


def plot_operation(operation: Operation, *, figure: Figure | None = None) -> list[Axes]:
    """Draw a closed-loop run: the panels of `plot_schedule`, then balancing and losses, or the rules' condition.

    Parameters
    ----------
    operation
        What `operate` gave.
    figure
        An empty figure to draw in. Default: a new one.

    Returns
    -------
    list of Axes
        From the top.

    Examples
    --------
    >>> from mgproblems import operate
    >>> from mgproblems.report import plot_operation
    >>> axes = plot_operation(operate("storage", "rules"))
    """
    site, schedule = operation.microgrid, operation.schedule
    has_conditions = "condition" in schedule
    heights = [panel.height for panel in schedule_panels(site, schedule.drop(columns="status"))]
    heights += [1.2] * (1 + has_conditions)
    figure = sized_figure(figure, 10.5, sum(heights) + 0.8)
    axes = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    drawn = len(plot_schedule(site, schedule, axes=axes))
    axes[drawn - 1].set_xlabel("")
    axes[drawn - 1].tick_params(labelbottom=False)
    _draw_misses(styled_axes(axes[drawn]), operation)
    if has_conditions:
        ax = styled_axes(axes[-1])
        ax.stairs(schedule["condition"].where(schedule["condition"] > 0), time_axis(ax, site), baseline=None, color=INK)
        ax.set(ylabel="Condition", ylim=(0.5, 7.5), yticks=range(1, 8))
        axes[drawn].set_xlabel("")
    title = plain_text(
        axes[0].set_title(f"{axes[0].get_title('left')}: {described_policy(operation)}", loc="left"), 100
    )
    if verdict(operation):
        title.set_text(f"{title.get_text()}\n")  # Both may be long, so the verdict gets a line of its own.
    # plot_schedule knows nothing of recurring jobs or recorded losses, so its verdict gives way to the run's.
    axes[0].set_title(verdict(operation), loc="right", color=VERMILION, fontsize=10)
    return axes


def verdict(operation: Operation) -> str:
    """Return what a run lost or missed, and how many other rules it broke, or nothing."""
    summary = operation.summary()
    misses = bus_misses(operation.microgrid).items()
    parts = [f"{miss.label}: {kwh:,.1f} kWh" for column, miss in misses if (kwh := summary[f"{column}h"])]
    if kwh := summary["final_shortfall_kwh"]:
        parts.append(f"final charge missed by {kwh:,.1f} kWh")
    if kwh := summary.get("final_heat_shortfall_kwh", 0.0):
        parts.append(f"final heat missed by {kwh:,.1f} kWh")
    for name in (store.name for store in operation.microgrid.stores):
        if kwh := summary[f"{name}_shortfall_kwh"]:
            parts.append(f"final charge of {name} missed by {kwh:,.1f} kWh")
    if count := len(operation.other_violations):
        parts.append(f"{count:,} other violation{'s' * (count > 1)}")
    return ", ".join(parts)


def _draw_misses(ax: Axes, operation: Operation) -> None:
    site, schedule = operation.microgrid, operation.schedule
    edges = time_axis(ax, site)
    network, columns = site.network, list(site.power_columns)
    rows = [*rows_in_role(site, "dispatchable", "storage", "store", "link"), *network.power_grids()]
    done_kw, planned_kw = (
        sum(
            flows_kw.get(row, 0.0)
            for bus, flows_kw in network.supplies_kw(table[columns].to_numpy().T).items()
            if network.buses[bus].is_power
            for row in rows
        )
        + np.zeros(site.steps)
        for table in (schedule, operation.set_points)
    )
    if (schedule["status"] != "rules").any():
        ax.stairs(done_kw - planned_kw, edges, fill=True, color=GREY, alpha=0.6, label="balancing")
    missed = {
        column: miss for column, miss in bus_misses(site).items() if schedule[column].any() or column == "lost_load_kw"
    }
    dashes = dict(zip(dict.fromkeys(miss.bus for miss in missed.values()), itertools.cycle(_DASHES)))
    for column, miss in missed.items():
        colour = VERMILION if miss.is_lack else BLUE
        ax.stairs(
            schedule[column], edges, baseline=None, lw=1.3, label=miss.label, color=colour, linestyle=dashes[miss.bus]
        )
    if not missed:
        ax.stairs(schedule["lost_load_kw"], edges, baseline=None, lw=1.3, label="lost load", color=VERMILION)
    ax.set_ylabel("Unplanned (kW)")
    ax.yaxis.set_major_formatter(NumberFormatter())
    plain_legend(ax, loc="upper left", bbox_to_anchor=(1, 1), borderpad=0, labelspacing=0.3)


def plot_policies(comparison: Comparison, *, figure: Figure | None = None) -> list[Axes]:
    """Draw each policy's objectives, lost load, final stored energy and any regret: a dot for each seed, and the mean.

    ``figure`` is an empty figure to draw in. Returns the axes, from the left.
    """
    site, runs, names = comparison.microgrid, comparison.runs, list(comparison.operations)
    labels = {name: objective_label(name) for name in site.objectives}
    for column, what in lost_columns(site).items():
        if column == "lost_load_kw" or runs[f"{column}h"].any():
            labels[f"{column}h"] = f"Lost {what} (kWh)"
    if in_role(site, "storage"):
        labels["stored_change_kwh"] = "Stored, end less start (kWh)"
    if "regret" in runs and runs["regret"].notna().any():
        labels["regret"] = f"Regret ({objective_of(site.objectives[0]).shown_unit})"
    figure = sized_figure(figure, 3.2 + 2.5 * len(labels), 1.3 + 0.55 * len(names))
    axes = list(figure.subplots(1, len(labels), sharey=True))
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        _draw_seeds(styled_axes(ax), [runs.loc[name, column] for name in names])
        plain_text(ax.set_xlabel(label))
    _name_policies(axes[0], names, comparison.settings.get("aims", {}))
    count = comparison.settings["runs"]
    title = f"{site.name}, {site.steps * site.step_h:g} h" + (f": {count} seeds and their mean" if count > 1 else "")
    plain_text(figure.suptitle(title, x=0.01, ha="left"))
    return axes


def _name_policies(ax: Axes, names: Sequence[str], aims: Mapping[str, str]) -> None:
    ax.set_yticks(range(len(names)), ["-"] * len(names))
    ax.set_ylim(len(names) - 0.5, -0.5)
    labels = []
    for name, tick in zip(names, ax.get_yticklabels(), strict=True):
        lines = []
        for words, longest in ((name, 40), (f"({aims[name]})" if name in aims else "", 80)):
            tick.set_text(words)
            lines += textwrap.wrap(plain_text(tick, longest).get_text(), 42)
        labels.append("\n".join(lines))
    ax.set_yticklabels(labels, fontsize=9)


def _draw_seeds(ax: Axes, by_policy: Sequence[pd.Series]) -> None:
    for row, values in enumerate(by_policy):
        colour = series_style(row)["color"]
        offsets = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
        ax.plot(values, row + offsets, "o", color=colour, markersize=4, alpha=0.65, markeredgewidth=0)
        ax.plot(values.mean(skipna=False), row, "|", color=INK, markersize=16, markeredgewidth=1.5)
    if not any(values.any() for values in by_policy):
        ax.set(xlim=(-1, 1), xticks=[0])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(NumberFormatter())


def save_comparison(comparison: Comparison, folder: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write the tables, pictures and ``run.json`` of closed-loop runs: all of them, or none."""
    first, *others = comparison.operations.values()
    with publish_results(folder, "operate", OPERATION_FILES, inputs) as draft:
        aims = pd.Series(comparison.settings.get("aims", {}), name="optimised", dtype=object)
        write_csv(
            draft / "summary.csv", pd.concat([comparison.summary(), aims], axis=1).rename_axis("policy"), index=True
        )
        write_csv(draft / "runs.csv", comparison.runs, index=True)
        write_csv(draft / "schedule.csv", first.schedule, index=True)
        write_csv(draft / "set_points.csv", first.set_points, index=True)
        if first.plans is not None:
            write_csv(draft / "plans.csv", first.plans, index=True)
        plot_operation(first, figure=(figure := Figure()))
        save_figure(figure, draft / "schedule.png")
        if others:
            schedules = {name: operation.schedule for name, operation in comparison.operations.items()}
            write_csv(draft / "schedules.csv", pd.concat(schedules, names=["policy", "time"]), index=True)
            write_csv(draft / "differences.csv", comparison.differences(), index=True)
            plot_policies(comparison, figure=(figure := Figure()))
            save_figure(figure, draft / "comparison.png")
        outcome = {}
        if comparison.savings is not None:
            write_csv(draft / SAVINGS_FILE, comparison.savings, index=True)
            runs = comparison.operations.items()
            outcome["savings"] = {name: savings_record(run.savings) for name, run in runs if run.savings}
        write_record(draft, "operate", comparison.microgrid, comparison.settings, **outcome)

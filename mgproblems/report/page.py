"""One self-contained web page on which each point of a front shows its schedule and costs."""

import base64
import html
import json
import math
import re
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mgproblems.model import OBJECTIVES, Microgrid
from mgproblems.model.objectives import COST_TERMS, TERMS, objective_of, objective_signs
from mgproblems.model.series import Array
from mgproblems.report.bands import Band, schedule_panels, survival_panels
from mgproblems.report.periods import by_period, choose_periods
from mgproblems.report.record import notices_of
from mgproblems.report.savings_table import labelled
from mgproblems.report.style import objective_label, reference_name
from mgproblems.solving import DispatchResult, HedgedResult
from mgproblems.solving.result import standing_of

if TYPE_CHECKING:
    from mgproblems.operation import Savings

_MOST_STEPS_SHOWN = 700
_DIAGRAM = '<h2>Network</h2><img id="network" alt="The buses, devices and links" src="data:image/png;base64,{}">'
_HEDGING = (
    '<h2>What hedging is worth</h2><img id="hedging" alt="The spread of each plan" src="data:image/png;base64,{}">'
    '<p class="hint">The front is over the outcomes that the search saw. A schedule, and the terms below its '
    "objectives, show a plan on the case's own series.</p>"
)
_TERM_LABELS = {"start_stop": "Starts and stops", "grid": "Grid, less sales", "stored_value": "Fall in stored value"}


def result_page(
    result: DispatchResult, savings: "Savings | None" = None, diagram_png: bytes = b"", hedging_png: bytes = b""
) -> str:
    """Return the page's HTML. It loads nothing, and users' names reach it only as text."""
    files = resources.files("mgproblems.report") / "page_parts"
    described = _describe(result) | {"savings": savings and _describe_savings(result.microgrid, savings)}
    # Escaping "<" keeps a name such as "</script>" inside the data.
    data = json.dumps(described, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    parts = {
        "title": html.escape(result.microgrid.name),
        "notices": "".join(f"<li>{html.escape(notice)}</li>" for notice in notices_of(result.microgrid)),
        "network": _DIAGRAM.format(base64.b64encode(diagram_png).decode()) if diagram_png else "",
        "hedging": _HEDGING.format(base64.b64encode(hedging_png).decode()) if hedging_png else "",
        "data": data,
        "style": (files / "page.css").read_text(encoding="utf-8"),
        "script": (files / "page.js").read_text(encoding="utf-8"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], (files / "page.html").read_text(encoding="utf-8"))


def _describe(result: DispatchResult) -> dict[str, Any]:
    microgrid = result.microgrid
    periods = choose_periods(microgrid, _MOST_STEPS_SHOWN, has_months=False)
    stride = int(periods.starts[1]) if periods.name == "steps" else 1
    series: dict[tuple[float, ...], int] = {}
    numbers: dict[bytes, int] = {}

    def describe_band(band: Band) -> dict[str, Any]:
        # Solutions share prices, demand and much else, so each distinct series is stored once.
        if (number := numbers.get(key := band.values.tobytes())) is None:
            number = numbers[key] = series.setdefault(_rounded(band.values), len(series))
        return {"label": band.label, "colour": band.colour, "hatched": band.is_hatched, "series": number}

    terms = _terms(result)
    amounts, values = terms.to_numpy().tolist(), result.front.to_numpy().tolist()
    survival = survival_panels(result, result.schedules)
    solutions = [
        {
            "objectives": values[number],
            "terms": amounts[number],
            "panels": [
                panel._asdict() | {key: list(map(describe_band, getattr(panel, key))) for key in ("stacked", "lines")}
                for each in (*schedule_panels(microgrid, schedule), *survival[number])
                for panel in [by_period(each, periods, microgrid)]
            ],
        }
        for number, schedule in enumerate(result.schedules)
    ]
    gaps = [] if result.bounds is None else result.bounds["gap"].tolist()
    reference = [] if result.reference is None else (result.reference * objective_signs(result.objectives)).tolist()
    return {
        "headline": result.headline.removeprefix(f"{microgrid.name}: "),
        "objectives": [objective_label(name) for name in result.objectives],
        "terms": list(terms.columns),
        "solutions": solutions,
        "series": list(series),
        "chosen": result.chosen,
        "reference": reference,
        "aboutReference": _about_reference(result),
        "gaps": [gap if math.isfinite(gap) else None for gap in gaps],
        "proof": f"{result.worth} {result.proof}" if isinstance(result, HedgedResult) else result.proof,
        "times": _time_labels(microgrid, periods.starts),
        "stepMinutes": 1440 if periods.name == "day" else microgrid.step_minutes * stride,
        "period": periods.name,
    }


def _about_reference(result: DispatchResult) -> str:
    standing = standing_of(result)
    return f"{standing.statement} Small black dots are the {reference_name(standing.kind)}." if standing else ""


def _describe_savings(microgrid: Microgrid, savings: "Savings") -> dict[str, Any]:
    table = labelled(microgrid, savings.table)
    rows = [[label, *(None if math.isnan(value) else value for value in row)] for label, row in table.iterrows()]
    return {"statements": list(savings.statements.values()), "columns": list(table.columns), "rows": rows}


def _terms(result: DispatchResult) -> pd.DataFrame:
    """Return the cost terms that any solution has, their total, the other quantities, and each owner's cost."""
    every = pd.DataFrame([audit.terms for audit in result.audits])
    terms = every[list(TERMS)]
    costs = terms[list(COST_TERMS)]
    table = pd.concat([costs, costs.sum(axis=1).rename("total_cost"), terms.drop(columns=costs.columns)], axis=1)
    table = table.loc[:, (table.abs().max() > 1e-9) | (table.columns == "total_cost")]

    def label(term: str) -> str:
        if term in OBJECTIVES:
            return objective_label(term)
        return _TERM_LABELS.get(term, term.replace("_", " ").capitalize())

    table, owners = table.rename(columns=label), result.microgrid.owners
    of_owners = {}
    for owner in owners if len(owners) > 1 else ():
        of_owners[objective_label(f"cost@{owner}")] = every[list(objective_of(f"cost@{owner}").terms)].sum(axis=1)
        if every[f"trade@{owner}"].any():
            of_owners[f"Paid by {owner} to other owners"] = every[f"trade@{owner}"]
    return pd.concat([table, pd.DataFrame(of_owners, index=table.index)], axis=1)


def _rounded(values: Array) -> tuple[float, ...]:
    largest = float(np.abs(values).max())
    rounded = np.round(values, max(0, 4 - math.floor(math.log10(largest))) if largest > 1e-9 else 0)
    numbers, is_whole = rounded.astype(object), (rounded == np.trunc(rounded)) & (largest < 2**53)
    numbers[is_whole] = rounded[is_whole].astype(np.int64)
    return tuple(numbers.tolist())


def _time_labels(microgrid: Microgrid, steps: Any) -> list[str]:
    if microgrid.start is None:
        return [f"{step * microgrid.step_h:.6g} h" for step in steps]
    return microgrid.times[steps].strftime("%Y-%m-%d %H:%M").tolist()

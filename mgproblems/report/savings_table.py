"""A plan's savings and key figures, as the terminal, the page and ``run.json`` show them."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from mgproblems.model import Microgrid
from mgproblems.report.style import objective_label

if TYPE_CHECKING:
    from mgproblems.operation import Savings

SAVINGS_FILE = "savings.csv"
_MOST_UNITS_SHOWN = 10
_OPERATIONS = {"no_battery": "no battery"}
_FIGURES = {
    "stored_allowance": "Stored beyond the plan, worth",
    "saving": "The plan saves",
    "self_consumption": "Self-consumption (%)",
    "curtailed_kwh": "Curtailed (kWh)",
    "import_kwh": "Grid import (kWh)",
    "export_kwh": "Export (kWh)",
    "peak_import_kw": "Peak import (kW)",
    "shed_kwh": "Shed load (kWh)",
    "losses_kwh": "Line losses (kWh)",
}


def labelled(site: Microgrid, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of savings for reading: a row for each figure, in words, and none twice."""
    from mgproblems.operation.figures import lost_columns, money_objective

    units = site.network.units.values()
    labels = {name + "_objective" * (f"{name}_objective" in table): objective_label(name) for name in site.objectives}
    labels |= _FIGURES | {
        "net_cost": objective_label("cost") if money_objective(site) == "cost" else "Cost less revenue"
    }
    labels |= {f"{column}h": f"Lost {what} (kWh)" for column, what in lost_columns(site).items()}
    labels |= {f"{grid.name}_import_kwh": f"{grid.name}: import (kWh)" for grid in site.network.grids}
    labels |= {f"{load.name}_shed_kwh": f"{load.name}: shed (kWh)" for load in site.loads}
    for unit in units:
        labels |= {f"{unit.name}_hours": f"{unit.name}: hours", f"{unit.name}_starts": f"{unit.name}: starts"}
    shown = table.drop(columns=["net_cost"] * ("net_income" in site.objectives)).astype(float)
    if len(units) > _MOST_UNITS_SHOWN:
        for figure in ("hours", "starts"):
            columns = [f"{unit.name}_{figure}" for unit in units]
            total = (
                shown[columns]
                .sum(axis=1)
                .rename(f"All {'generators' if len(units) == len(site.generators) else 'units'}: {figure}")
            )
            shown = pd.concat([shown.drop(columns=columns), total], axis=1)
    shown = shown.drop(columns=[name for name in ("stored_allowance", "saving") if not shown[name].any()])
    if "self_consumption" in shown:
        shown["self_consumption"] *= 100
    shown = shown.rename(columns=labels, index=_OPERATIONS).T.rename_axis(columns=None)
    return shown[~shown.round(3).reset_index().duplicated().to_numpy()]


def savings_record(savings: "Savings") -> dict[str, Any]:
    """Return what ``run.json`` holds of them."""
    return {
        "against_rules": savings.against_rules,
        "against_no_battery": savings.against_no_battery,
        "statements": savings.statements,
        "figures": savings.table.to_dict("index"),
    }

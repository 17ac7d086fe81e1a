"""``mgproblems check``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mgproblems.cli import options
from mgproblems.cli.guard import INFEASIBLE
from mgproblems.cli.terminal import number, print_table, say, show_progress

if TYPE_CHECKING:
    from mgproblems.model import Microgrid
    from mgproblems.schedules.audit import Audit


def check(
    case: options.Case,
    schedule: Annotated[Path | None, typer.Option(metavar="FILE", help="A schedule to audit.")] = None,
    solution: Annotated[
        int | None, typer.Option(metavar="N", help="Which one, if the file holds several as schedules.csv does.")
    ] = None,
    balance_tolerance: Annotated[
        float, typer.Option(metavar="KW", min=1e-4, help="How far the schedule may miss a bus's balance.")
    ] = 1e-4,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="For deciding whether the case is feasible; 0 skips that.")
    ] = 30,
    objectives: options.Objectives = None,
    constraints: options.Constraints = None,
) -> None:
    """Show what was understood of a case and whether it is feasible, or audit a schedule."""
    from mgproblems.io import load_case, read_schedule
    from mgproblems.model import InputError
    from mgproblems.model.variants import with_aims
    from mgproblems.schedules.audit import audit
    from mgproblems.suite.catalogue import case_path

    if solution is not None and schedule is None:
        raise InputError("--solution picks one from a file of schedules; add --schedule FILE.")
    if not math.isfinite(balance_tolerance):
        raise InputError(f"--balance-tolerance {balance_tolerance}: give a power in kW.")
    microgrid = with_aims(load_case(case_path(case)), options.read_names(objectives), options.read_names(constraints))
    _describe(microgrid)
    options.warn_of_slips(microgrid)
    if schedule is not None:
        plan = read_schedule(schedule, microgrid, solution=solution)
        _report_audit(audit(microgrid, plan, balance_tolerance_kw=balance_tolerance), schedule)
    elif time_limit:
        _report_feasibility(microgrid, time_limit)
    else:
        say("The case is valid. Whether it is feasible was not tested.")


def _describe(microgrid: "Microgrid") -> None:
    from mgproblems.io import describe_horizon, summarise_series
    from mgproblems.io.inspection.network import describe_connection, describe_network
    from mgproblems.io.inspection.rules import describe_rules
    from mgproblems.model.devices import KINDS

    say(f"{microgrid.name}: {describe_connection(microgrid)}, {describe_horizon(microgrid)}")
    say(f"Objectives: {', '.join(microgrid.objectives)}")
    if microgrid.constraints:
        say(f"Constraints: {', '.join(microgrid.constraints)}")
    for kind in KINDS:
        if names := [device.name for device in getattr(microgrid, kind.field)]:
            say(f"{kind.plural.capitalize()}: {', '.join(names)}")
    if microgrid.grids:
        say(f"Grids: {', '.join(grid.name for grid in microgrid.grids)}")
    for line in describe_network(microgrid) + describe_rules(microgrid):
        say(line)
    say()
    print_table(summarise_series(microgrid).rename(columns={"energy_kwh": "energy (kWh)"}))
    say()


def _report_audit(audit: "Audit", file: Path) -> None:
    from mgproblems.model.objectives import split_owner
    from mgproblems.solving.search import broken_rules

    count = len(audit.violations)
    verdict = "is feasible: it keeps every rule." if audit.feasible else f"is INFEASIBLE. Violations: {count}."
    say(f"The schedule {file} {verdict}")
    for line in broken_rules(audit, most=30):
        say(line)
    say("Objectives: " + "; ".join(f"{name} {value:.3f}" for name, value in audit.objectives.items()))
    terms: dict[str, list[str]] = {}
    for name, value in audit.terms.items():
        term, owner = split_owner(name)
        terms.setdefault(f"Terms of {owner}" if owner else "Terms", []).extend(
            [f"{term} {number(value)}"] * bool(value)
        )
    for title, amounts in terms.items():
        say(f"{title}: {'; '.join(amounts) or 'all 0'}")
    for name, years in audit.battery_life_years.items():
        say(f"Life of {name}, if every horizon were like this one: {years:.3g} years")
    if not audit.feasible:
        raise typer.Exit(INFEASIBLE)


def _report_feasibility(microgrid: "Microgrid", time_limit_s: float) -> None:
    from mgproblems.solving.feasibility import decide_feasibility

    with show_progress("Looking for a feasible schedule"):
        diagnosis = decide_feasibility(microgrid, time_limit_s)
    say(str(diagnosis))
    if diagnosis.status == "undecided":
        say("Allow more time with --time-limit, or check a shorter horizon.")
    if diagnosis.status == "infeasible":
        raise typer.Exit(INFEASIBLE)

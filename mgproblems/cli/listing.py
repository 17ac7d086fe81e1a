"""``mgproblems list``."""

import math
import textwrap
from typing import Annotated

import typer

from mgproblems.cli.terminal import print_table, say

_ORIGINS = {"algorithms": "Algorithms", "algorithms.baselines": "Baselines", "pymoo": "From pymoo"}


def list_cases(
    family: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only the cases of one: papers, standard, hard, networks or benchmark."),
    ] = None,
) -> None:
    """List the built-in cases with their encodings, the example sites, the objectives and the algorithms."""
    _list_built_in(family)
    _list_encodings(family)
    if family is None:
        _list_the_rest()


def _list_built_in(family: str | None) -> None:
    import pandas as pd

    from mgproblems.suite import describe_problems

    rows = [
        {
            "case": name,
            "family": case["family"],
            "horizon": f"{case['steps']} x {case['step_minutes']:g} min",
            "devices": case["devices"],
            "connection": case["connection"],
            "objectives": case["objectives"],
            "source": case["source"],
            "reference": case["reference"],
            "gap": f"{math.ceil(case['widest_gap'] * 1e4) / 100:.2f}%" if math.isfinite(case["widest_gap"]) else "",
        }
        for name, case in describe_problems(family).iterrows()
    ]
    print_table(pd.DataFrame(rows), index=False)
    say()
    say("gap: the most by which a point of the reference front could be beaten in the first objective.")


def _list_encodings(family: str | None) -> None:
    import pandas as pd

    from mgproblems.suite import describe_encodings

    table, columns = describe_encodings(family), {}
    for encoding, cases in table.droplevel("encoding").groupby(table.index.get_level_values("encoding"), sort=False):
        columns[f"{encoding}: genes"] = cases["genes"]
        columns |= {f"{encoding} G": cases["inequalities"], f"{encoding} H": cases["equalities"]}
        columns[f"{encoding} % feasible"] = 100 * cases["feasible_share"]
    titles = [key if key.endswith("genes") else key.partition(" ")[2] for key in columns]
    say()
    print_table(pd.DataFrame(columns).set_axis(titles, axis=1))
    say()
    say("G, H: the inequality and equality constraints in each encoding.")
    say(f"% feasible: of {table.attrs['rows']:,} rows with genes drawn uniformly between their bounds.")


def _list_the_rest() -> None:
    from mgproblems.model import OBJECTIVES
    from mgproblems.solving import list_algorithms
    from mgproblems.suite.catalogue import EXAMPLES

    say()
    say("'mgproblems list --family benchmark' shows the benchmark's instances.")
    say()
    say("Example sites, which 'mgproblems new' copies for you to edit:")
    for name, contents in EXAMPLES.items():
        say(f"  {name:<8}  {contents}")
    say()
    groups = {
        "Objectives": [*OBJECTIVES, "outage_survival"],
        "With outcomes": ["lost_load", "cost_cvar90 and the like"],
    } | {_ORIGINS[key]: names for key, names in list_algorithms().items()}
    for title, names in groups.items():
        if names:
            say(textwrap.fill(f"{title}: {', '.join(names)}", 100, subsequent_indent="  "))

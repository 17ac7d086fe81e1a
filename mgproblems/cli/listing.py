"""``mgproblems list``."""

import textwrap

from mgproblems.cli.terminal import print_table, say

_ORIGINS = {"algorithms": "Algorithms", "algorithms.baselines": "Baselines", "pymoo": "From pymoo"}


def list_cases() -> None:
    """List the built-in cases, the example sites, the objectives and the algorithms."""
    import pandas as pd

    from mgproblems.io import load_case
    from mgproblems.model import OBJECTIVES
    from mgproblems.solving import list_algorithms
    from mgproblems.suite.catalogue import EXAMPLES, case_path, list_problems

    sites = {name: load_case(case_path(name)) for name in list_problems()}
    rows = [
        {
            "case": name,
            "horizon": f"{site.steps} x {site.step_minutes:g} min",
            "devices": len(site.devices),
            "connection": "grid-tied" if site.grid else "islanded",
            "objectives": ", ".join(site.objectives),
        }
        for name, site in sites.items()
    ]
    print_table(pd.DataFrame(rows), index=False)
    say()
    say("Example sites, which 'mgproblems new' copies for you to edit:")
    for name, contents in EXAMPLES.items():
        say(f"  {name:<8}  {contents}")
    say()
    groups = {"Objectives": list(OBJECTIVES)} | {_ORIGINS[key]: names for key, names in list_algorithms().items()}
    for title, names in groups.items():
        if names:
            say(textwrap.fill(f"{title}: {', '.join(names)}", 100, subsequent_indent="  "))

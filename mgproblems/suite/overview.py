"""The built-in cases at a glance, and their stored references by name."""

import json
from pathlib import Path

import pandas as pd

from mgproblems.io import load_case
from mgproblems.io.files.output import PathLike
from mgproblems.io.inspection.network import describe_connection
from mgproblems.model import InputError, Microgrid
from mgproblems.suite.catalogue import FAMILIES, built_in_file, case_path, list_problems
from mgproblems.suite.fronts import StoredReference, find_reference
from mgproblems.suite.instances import INSTANCES

ENCODING_TABLE = Path(__file__).with_name("encodings.json")
_SOURCES = {
    "resilient": "Lv et al. 2024",
    "chp": "Li et al. 2017",
    "island": "Zhang et al. 2021",
    "dc": "Zhu et al. 2024",
    "storage": "KBEMO paper 2020",
    "uc": "Kazarlis et al. 1996",
    "eed": "Abido 2006",
    "deed-5": "Basu 2006",
    "deed-10": "Basu 2008",
    **dict.fromkeys(FAMILIES["hard"] + FAMILIES["networks"], "invented"),
    **{name: instance.source for name, instance in INSTANCES.items()},
}


def describe_problems(family: str | None = None) -> pd.DataFrame:
    """Return a row for each name of `list_problems`, with its family, size, objectives, source and reference.

    ``reference`` is ``"proven"`` or ``"best known"``, and ``widest_gap`` the largest proven gap of any of its points.
    """
    rows = {}
    for name in list_problems(family):
        site = load_case(built_in_file(name))
        reference = find_reference(site)
        rows[name] = {
            "family": next(each for each, names in FAMILIES.items() if name in names),
            "steps": site.steps,
            "step_minutes": site.step_minutes,
            "devices": len(site.devices),
            "generators": len(site.generators),
            "connection": describe_connection(site),
            "objectives": ", ".join(site.objectives),
            "source": _SOURCES.get(name) or _SOURCES[name.partition("-")[0]],
            "reference": reference.kind if reference else "none",
            "widest_gap": reference.gaps.max() if reference else float("inf"),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


def describe_encodings(family: str | None = None) -> pd.DataFrame:
    """Return a row for each name of `list_problems` and each encoding, from stored measurements.

    The columns are ``genes``, ``inequalities`` (of ``G``), ``equalities`` (of ``H``) and ``feasible_share``: that of
    ``attrs["rows"]`` rows whose genes were drawn uniformly between their bounds.
    """
    stored = json.loads(ENCODING_TABLE.read_text(encoding="utf-8"))
    rows = [
        {"case": name, "encoding": encoding} | counts
        for name in list_problems(family)
        for encoding, counts in (stored["cases"] | stored["instances"])[name]["encodings"].items()
    ]
    table = pd.DataFrame(rows).set_index(["case", "encoding"])
    table["feasible_share"] = table.pop("feasible_rows") / stored["rows"]
    table.attrs = {"rows": stored["rows"]}
    return table


def stored_reference(case: PathLike | Microgrid) -> StoredReference:
    """Return the stored front of a built-in case, with its kind, its bounds and any schedules."""
    site = case if isinstance(case, Microgrid) else load_case(case_path(case))
    if (reference := find_reference(site)) is None:
        raise InputError(
            f"No front is stored for {site.name!r} with these values and objectives; "
            "name a case from list_problems(), or find a front with solve."
        )
    return reference

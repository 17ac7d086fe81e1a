"""The example sites, and generated sites with rules: each rule matters, and each can be kept."""

import numpy as np
import pytest

from mgproblems.exact import exact_schedule
from mgproblems.io import likely_slips, load_case
from mgproblems.suite import case_path, copy_case
from mgproblems.suite.catalogue import EXAMPLES
from mgproblems.suite.generated import generate_site


def changed(site, field, name, **keys):
    return site.replace(
        **{field: [each.replace(**keys) if each.name == name else each for each in getattr(site, field)]}
    )


LIFTED = {
    "home": {
        "inverter": lambda site: site.replace(limits=[]),
        "departure": lambda site: changed(site, "batteries", "car", min_soc=0.2),
        "tank": lambda site: site.replace(heat_stores=[]),
    },
    "factory": {
        "daily cap": lambda site: site.replace(limits=[]),
        "charged hours": lambda site: changed(site, "demand_charges", "peak", when=1),
        "pieces": lambda site: changed(site, "flexible_loads", "mill", interruptible=False),
        "cleaning": lambda site: changed(site, "flexible_loads", "mill", available=1),
        "profile": lambda site: changed(site, "flexible_loads", "oven", profile_kw=[230 / 3] * 3),
    },
    "minigrid": {
        "stock": lambda site: site.replace(limits=[]),
        "reserve": lambda site: site.replace(reserve=None),
        "outage": lambda site: changed(site, "generators", "large", available=1),
    },
}

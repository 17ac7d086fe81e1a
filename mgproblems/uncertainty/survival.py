"""Resilience: how long a schedule leaves a site able to do without its grid."""

import pandas as pd

from mgproblems.evaluation.survival import LEAST_SURVIVAL, survival_h
from mgproblems.schedules.frames import schedule_powers
from mgproblems.solving.cases import Case
from mgproblems.suite.catalogue import site_of


def outage_survival(case: Case, schedule: pd.DataFrame) -> pd.Series:
    """Return for how long the load that may not be shed is served, if the grid is lost at the start of each step.

    Nobody foresees the loss, so stores hold what the schedule gives them, and units run when it has them on. From then
    on, all that may be shed is shed, jobs pause, and stores take any spare power and may go down to their ``min_soc``.

    As an objective, by name or as this function, it is the least value among the outages that end in lost load before
    the horizon does; where there is none, the horizon's length.

    Parameters
    ----------
    case
        A built-in name, a case file, a `Microgrid` or a problem.
    schedule
        A row for each step, with the powers in kW.

    Returns
    -------
    Series
        Hours in whole steps, up to the horizon's end, on the schedule's index.

    Examples
    --------
    >>> from mgproblems import get_problem
    >>> from mgproblems.uncertainty import outage_survival
    >>> problem = get_problem("storage")
    >>> outage_survival(problem, problem.schedule((problem.xl + problem.xu) / 2)).shape
    (24,)
    """
    site = site_of(case)
    return pd.Series(survival_h(site, schedule_powers(site, schedule)[None])[0], site.times, name="outage_survival_h")


vars(outage_survival)["as_objective"] = LEAST_SURVIVAL

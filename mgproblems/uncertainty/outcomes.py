"""Outcomes from a list of cases, or from days."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from mgproblems.model import InputError
from mgproblems.model.outcomes import OutcomeSet, listed
from mgproblems.solving.cases import Case
from mgproblems.suite.catalogue import site_of
from mgproblems.uncertainty.days import Days
from mgproblems.uncertainty.scenario_cases import day_cases


class Outcomes(OutcomeSet):
    """The ways in which a site's series may turn out, for the ``outcomes`` of `get_problem` and `solve`.

    ``len`` counts them, and iterating gives their microgrids.

    Parameters
    ----------
    microgrids
        Up to 10,000 microgrids, built-in names or case files, which differ only in their series. Their names, dates
        and objectives are not read.
    probabilities
        One for each, which sum to 1. Default: all equal.

    Examples
    --------
    >>> from mgproblems.uncertainty import Outcomes
    >>> Outcomes(["dc-fair", "dc-adverse"], [0.8, 0.2])
    <2 outcomes of 'dc-fair'>
    """

    def __init__(self, microgrids: Iterable[Case], probabilities: ArrayLike | None = None) -> None:
        super().__init__(map(site_of, listed(microgrids)), probabilities)


def day_outcomes(case: Case, days: Days, use: Mapping[str, str] | None = None) -> Outcomes:
    """Return a case of one day with each of some days' series, at the days' probabilities.

    Parameters
    ----------
    case
        A built-in name, a case file or a `Microgrid`.
    days
        From `read_days`, `typical_days` or `GAN.sample`.
    use
        As for `day_cases`, which says how the days enter the case.

    Returns
    -------
    Outcomes

    Examples
    --------
    >>> from mgproblems.uncertainty import Days, day_outcomes
    >>> days = Days([[[0.3]], [[0.5]]], ["load_pu"], [3, 1])
    >>> day_outcomes("minigrid", days).probabilities.tolist()
    [0.75, 0.25]
    """
    if (site := site_of(case)).steps > site.whole_steps(24):
        raise InputError(f"{site.name} is longer than a day, so days are no outcomes of it; shorten its horizon.")
    return Outcomes(day_cases(case, days, use), days.probabilities)

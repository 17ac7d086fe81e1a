"""The shipped runs: the folder of a study, with one packed file for each algorithm."""

from pathlib import Path

import pandas as pd

from mgproblems.study import StudyResults, load_results

FOLDER = Path(__file__).with_name("baselines")


def baseline_results() -> StudyResults:
    """Return the shipped runs as a study's results, with their tables, tests, anytime curves and last fronts.

    Examples
    --------
    >>> from mgproblems.benchmark import baseline_results
    >>> baseline_results().convergence("mg01-eed", "NSGA2MC").shape  # seeds, checkpoints
    (21, 22)
    """
    return load_results(FOLDER)


def baseline_runs() -> pd.DataFrame:
    """Return a row for each shipped run.

    Returns
    -------
    DataFrame
        The columns of a study's ``runs``, among them ``problem``, ``algorithm``, ``seed``, ``hypervolume_ratio``,
        ``igd_plus`` and ``first_feasible``: the evaluation that gave the first feasible point, or NaN.

    Examples
    --------
    >>> from mgproblems.benchmark import baseline_runs
    >>> len(baseline_runs().query("problem == 'mg01-eed' and algorithm == 'NSGA2MC'"))
    21
    """
    runs: pd.DataFrame = baseline_results().runs
    return runs

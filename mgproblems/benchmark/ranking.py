"""The algorithms of a study, from the best to the worst."""

import pandas as pd

from mgproblems.study import StudyResults


def standings(results: StudyResults) -> pd.DataFrame:
    """Return a row for each algorithm, in the order of their mean ranks by hypervolume ratio.

    Parameters
    ----------
    results
        Those of `run_benchmark` or `baseline_results`.

    Returns
    -------
    DataFrame
        ``mean_rank`` over the instances, where 1 is best; ``mean_ratio``, the mean of its median on each;
        ``feasibility_rate``, the share of runs that found a feasible point; and the mean ``cpu_seconds`` of a run.

    Examples
    --------
    >>> from mgproblems.benchmark import baseline_results, standings
    >>> standings(baseline_results())["mean_rank"].is_monotonic_increasing
    True
    """
    runs = results.runs
    medians = runs.groupby(["algorithm", "problem"])["hypervolume_ratio"].median()
    columns = {
        "mean_rank": results.mean_ranks("hypervolume_ratio"),
        "mean_ratio": medians.groupby("algorithm").mean(),
        "feasibility_rate": runs["status"].eq("feasible").groupby(runs["algorithm"]).mean(),
        "cpu_seconds": runs.groupby("algorithm")["cpu_seconds"].mean(),
    }
    return pd.DataFrame(columns).sort_values("mean_rank", kind="stable")

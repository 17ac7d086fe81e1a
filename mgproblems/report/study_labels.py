"""What a study's figures call its algorithms and indicators, and the notes that explain the labels."""

import numpy as np
import pandas as pd

from mgproblems.report.layout import FONT_SIZE, LABEL_WIDTH, wrapped
from mgproblems.study import StudyResults
from mgproblems.suite.fronts import BEST_KNOWN


def indicator_title(results: StudyResults, problem: str, indicator: str) -> str:
    """Return the title of an indicator's axis."""
    is_relative = results.reference_kind(problem) == BEST_KNOWN and results.measures[indicator].needs_reference
    return results.measures[indicator].title + ", to the best-known front" * is_relative


def runs_by_algorithm(results: StudyResults, problem: str | None) -> list[pd.DataFrame]:
    """Return the rows of `StudyResults.runs` on one problem, or on all, for each algorithm."""
    runs = results.runs if problem is None else results.runs[results.runs["problem"] == problem]
    groups = dict(iter(runs.groupby("algorithm")))
    return [groups[algorithm] for algorithm in results.algorithms]


def algorithm_labels(
    results: StudyResults, problem: str | None, inches: float = LABEL_WIDTH, size: float = FONT_SIZE
) -> list[str]:
    """Return each algorithm's marked name, above its failed runs if it has any."""
    labels = []
    for algorithm, runs in zip(results.algorithms, runs_by_algorithm(results, problem), strict=True):
        label, status = " ".join(results.marked_name(algorithm, problem).split()), runs["status"].to_numpy()
        if failed := (status != "feasible").sum():
            label += f"\n{failed} of {len(runs)} failed"
            violations = runs["least_violation"][status == "infeasible"].dropna()
            # Violations of different problems share no unit.
            label += f", violation {violations.median():.3g}" if problem is not None and len(violations) else ""
        labels.append(wrapped(label, inches, size))
    return labels


def label_notes(results: StudyResults, problem: str | None) -> list[str]:
    """Return what a reader needs to understand `algorithm_labels`."""
    runs = results.runs if problem is None else results.runs[results.runs["problem"] == problem]
    statuses = set(runs["status"])
    causes = {"infeasible": "found nothing feasible", "error": "ended in an error"}
    failure = " or ".join(cause for status, cause in causes.items() if status in statuses)
    has_violation = problem is not None and np.any(runs["least_violation"][runs["status"] == "infeasible"].notna())
    violation = "; the violation is the median of their least violations" * bool(has_violation)
    return [f"Failed runs {failure}{violation}." * bool(failure), results.mark_note(problem)]

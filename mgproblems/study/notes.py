"""The words and numbers in a study's tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mgproblems.indicators import HYPERVOLUME_SAMPLES, MOST_EXACT_OBJECTIVES
from mgproblems.model.errors import listed
from mgproblems.model.series import Array
from mgproblems.study.statistics import can_be_significant
from mgproblems.study.stored import StoredStudy
from mgproblems.suite.fronts import BEST_KNOWN, PROVEN

_FRONT_NOTES = {
    PROVEN: "Scored against the stored exact front: {}.",
    BEST_KNOWN: "Scored against a best-known front, which is not proven optimal and can be beaten: {}.",
    "known": "Scored against the problem's own front: {}.",
    "given": "Scored against the front that the study names: {}.",
    "pooled": "No front is known for {}: the reference is the non-dominated points of all runs pooled, so scores "
    "compare only within this study and do not show the distance from the optimum. On a dispatch case, the "
    "indicator proven_gap does.",
}
_NOTEWORTHY_BUDGET_MISS = 0.01


def mean_and_deviation(values: Array) -> str:
    """Return "mean (deviation)". A failed run makes a distance's mean infinite, so that of the others follows it."""
    finite = values[np.isfinite(values)]
    if len(finite) < len(values):
        worst = "−∞" if values.min() == -np.inf else "∞"
        return f"{worst} ({len(finite)} of {len(values)}: {finite.mean():.4g})" if len(finite) else worst
    return f"{values.mean():#.4g}".rstrip(".") + (f" ({values.std(ddof=1):.2g})" if len(values) > 1 else "")


def tally(marks: pd.Series) -> str:
    """Return how often an algorithm was better, worse and no different."""
    return "/".join(str((marks == mark).sum()) for mark in "+−=") if any(marks) else "baseline"


def seconds(value: float) -> str:
    """Return a time to two digits, or in whole seconds."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def best_known_note(results: StoredStudy, indicator: str) -> str:
    """Return what must stand beside an indicator that was measured against best-known fronts, or nothing."""
    labels = [label for label in results.problems if results.reference_kind(label) == BEST_KNOWN]
    is_relative = labels and results.measures[indicator].needs_reference
    return _FRONT_NOTES[BEST_KNOWN].format(", ".join(labels)) if is_relative else ""


def study_notes(
    results: StoredStudy, runs: pd.DataFrame, groups: list[list[str]], uses: Mapping[str, str]
) -> Iterator[str]:
    """Say all that can move a ranking and that the tables do not show.

    ``groups`` are the problems' near copies. ``uses`` is what each algorithm, by its marked name, used beyond F and G.
    """
    for kind, text in _FRONT_NOTES.items():
        if labels := [label for label in results.problems if results.reference_kind(label) == kind]:
            yield text.format(", ".join(labels))
    yield from _scoring_notes(results, groups)
    yield from _advantage_notes(results, uses)
    yield from _run_notes(results, runs)


def _scoring_notes(results: StoredStudy, groups: list[list[str]]) -> Iterator[str]:
    many = [label for label in results.problems if len(results.objectives(label)) > MOST_EXACT_OBJECTIVES]
    if many and results.score and any(each.is_hypervolume for each in results.measures.values()):
        yield (
            f"The hypervolume is approximated on {listed(many)}: moocore's estimate along the same "
            f"{HYPERVOLUME_SAMPLES:,} directions for every run."
        )
    if copies := [listed(group) for group in groups if len(group) > 1]:
        yield f"Near copies count once in Friedman's test and in the critical difference: {'; '.join(copies)}."
    if packed := dict.fromkeys(name for (_, name), plan in results.cells.items() if plan.get("is_packed")):
        yield f"The runs of {listed(packed)} are shipped with mgproblems, so their times are another machine's."
    if not results.score:
        yield (
            "These runs are scored by what each algorithm returned, and each point of a curve by the first generation "
            "to reach it. Run the study again for equal starts and one rule of scoring."
        )


def _advantage_notes(results: StoredStudy, uses: Mapping[str, str]) -> Iterator[str]:
    encodings = {cell: plan["settings"]["problem"].get("encoding") for cell, plan in results.cells.items()}
    helped = {cell for cell in results.cells if results.has_starting_points(*cell)}
    rivalled = {(problem, encodings[problem, algorithm]) for problem, algorithm in helped}
    unhelped = [cell for cell in results.cells if cell not in helped and (cell[0], encodings[cell]) in rivalled]
    has_run = [cell for cell in unhelped if any(facts["status"] != "error" for facts in results.facts(*cell))]
    alike = [cell for cell, plan in results.cells.items() if plan["settings"].get("starts_alike")]
    if names := dict.fromkeys(algorithm for _, algorithm in has_run):
        yield (
            f"The starts differ: all but {', '.join(names)} begin with the problem's starting points. "
            'With starts = "equal", so does any algorithm whose sampling was not chosen.'
        )
    elif alike and (names := dict.fromkeys(cell[1] for cell in results.cells if cell not in alike)):
        yield f"The starts differ: the first population of {listed(names)} is its own."
    archives = [
        algorithm
        for algorithm in results.algorithms
        if any(facts.get("returns_archive") for each in results.problems for facts in results.facts(each, algorithm))
    ]
    if archives:
        yield f"Scored by an archive of the best points seen, and not by a last population: {listed(archives)}."
    for name, used in uses.items():
        if used:
            yield (
                f"{name} uses more than F and G: the problem's {listed(used.split(', '))}. "
                "That work is not counted as evaluations, so compare its CPU time too."
            )


def _run_notes(results: StoredStudy, runs: pd.DataFrame) -> Iterator[str]:
    """Say what is missing, what went wrong, and where the comparison is weak."""
    planned = sum(len(cell["seeds"]) for cell in results.cells.values())
    if len(runs) < planned:
        yield f"Only {len(runs)} of {planned} runs are finished; run the study again to complete it."
    for (problem, algorithm), failed in runs[runs["status"] == "error"].groupby(["problem", "algorithm"], sort=False):
        seeds = ", ".join(map(str, failed["seed"]))
        yield f"{algorithm} on {problem} ended in an error (seed {seeds}): {failed['error'].iloc[0][:300]}"
    faults: dict[str, dict[str, str]] = {}
    for problem, algorithm in results.cells:
        for facts in results.facts(problem, algorithm):
            for name, error in facts.get("trace_errors", {}).items():
                faults.setdefault(name, {}).setdefault(algorithm, error)
    for name, errors in faults.items():
        yield f"The trace {name} has gaps for {listed(errors)}. The first error was {next(iter(errors.values()))[:300]}"
    misses = runs["evaluations"] / runs["problem"].map(results.budget) - 1
    # What lies beyond the budget is not among the evaluated points that count.
    misses = (misses.clip(upper=0) if results.score == "evaluated" else misses).dropna().abs()
    for algorithm, own in misses.groupby(runs["algorithm"], sort=False):
        if own.max() > _NOTEWORTHY_BUDGET_MISS:
            run = runs.loc[own.idxmax()]
            spent, budget = run["evaluations"], results.budget(run["problem"])
            cause = "its last generation went past the budget" if spent > budget else "it stopped by itself"
            yield f"A run of {algorithm} spent {spent:,.0f} evaluations, not {budget:,}: {cause}."
    counts = runs.groupby(["algorithm", "problem"], sort=False).size().groupby("algorithm", sort=False).min()
    rivals = counts.drop(results.baseline)
    if not all(can_be_significant(count, counts[results.baseline], len(rivals)) for count in rivals):
        yield "There are too few runs for the corrected test to show even a clear difference, so = says little here."

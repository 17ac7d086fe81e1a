"""The empirical distribution of the evaluations that runs need to reach targets, as COCO draws it."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mgproblems.model import InputError
from mgproblems.model.series import Array
from mgproblems.report import layout
from mgproblems.report.study_labels import algorithm_labels, label_notes
from mgproblems.report.study_plots import evaluations_axis
from mgproblems.report.style import curve_styles
from mgproblems.study import StudyResults
from mgproblems.study.notes import best_known_note

_PRECISIONS = 10 ** (-np.arange(1, 31) / 10)
# What a run scores if it finds the whole reference front. No such value holds on all problems for the other indicators.
_OPTIMA = {"hypervolume_ratio": 1} | dict.fromkeys(
    ("igd_plus", "igd", "gd", "epsilon", "knee_excess", "best_gap", "proven_gap"), 0
)


def plot_ecdf(
    results: StudyResults,
    indicator: str | None = None,
    *,
    targets: ArrayLike | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw, over all problems, the share of pairs of a run and a target that is reached within so many evaluations.

    Parameters
    ----------
    indicator
        Default: the study's first.
    targets
        Values of the indicator. Default: 30 that lie 10^−0.1, 10^−0.2, ..., 10^−3 from a hypervolume ratio of 1, or
        from a distance or gap of 0. Any other indicator gets 30 for each problem, evenly from the worst to the best
        final score of a feasible run.
    """
    indicator = results._indicator(indicator)
    by_problem, stated = _targets(results, indicator, targets)
    runtimes = [
        np.concatenate(
            [_runtimes(results, problem, algorithm, indicator, by_problem[problem]) for problem in by_problem]
        )
        for algorithm in results.algorithms
    ]
    spent = np.unique([mark for each in by_problem for mark in results.convergence(each, results.baseline, indicator)])
    shares = np.array([np.searchsorted(np.sort(each), spent, "right") / len(each) for each in runtimes])
    problems = results.problems[0] if len(by_problem) == 1 else f"{len(by_problem)} problems"
    notes = [
        f"{results.measures[indicator].title} on {problems}. Targets: {stated}.",
        "A target counts from the first checkpoint at which the run has reached it.",
        best_known_note(results, indicator),
    ]
    labels, styles = algorithm_labels(results, None), curve_styles(len(runtimes))
    ax = layout.curve_axes(figure, labels, [*notes, *label_notes(results, None)])
    first = max(int(shares.any(axis=0).argmax()) - 1, 0)
    for number, style in enumerate(styles):
        ax.plot(spent[first:], shares[number, first:], drawstyle="steps-post", markevery=(number % 3, 3), **style)
    top = min(1.0, 1.1 * shares.max()) or 1
    ax.set_ylim(-0.01 * top, 1.01 * top)
    evaluations_axis(ax, spent[first], spent[-1])
    layout.title_axis(ax.yaxis, "Share of run–target pairs reached")
    layout.label_curves(ax, labels, list(shares[:, -1]), styles)
    return ax.figure  # type: ignore[return-value]


def _targets(results: StudyResults, indicator: str, given: ArrayLike | None) -> tuple[dict[str, Array], str]:
    """Return each problem's targets, and the words that state them."""
    if given is not None:
        values = _numbers(given)
        listed = ", ".join(f"{value:g}" for value in values)
        stated = listed if len(values) <= 12 else f"{len(values)} from {values.min():g} to {values.max():g}"
        return dict.fromkeys(results.problems, values), stated
    if indicator in _OPTIMA:
        values = np.abs(_OPTIMA[indicator] - _PRECISIONS)
        spacing = f"ten for each factor of 10 in the distance from {_OPTIMA[indicator]}"
        stated = f"{len(values)} from {values[0]:.3f} to {values[-1]:.3f}, {spacing}"
        return dict.fromkeys(results.problems, values), stated
    runs, by_problem = results.runs, {}
    scored = runs[(runs["status"] == "feasible") & np.isfinite(runs[indicator])]
    for problem in results.problems:
        scores = scored[indicator][scored["problem"] == problem]
        by_problem[problem] = np.linspace(scores.min(), scores.max(), len(_PRECISIONS))  # NaN is never reached.
    return by_problem, f"{len(_PRECISIONS)} a problem, evenly from the worst to the best final score of a feasible run"


def _numbers(targets: ArrayLike) -> Array:
    try:
        values = np.asarray(targets, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or not np.isfinite(values).all():
        raise InputError(f"targets = {targets!r} must be finite values of the indicator, such as [0.5, 0.9, 0.99].")
    return values


def _runtimes(results: StudyResults, problem: str, algorithm: str, indicator: str, targets: Array) -> Array:
    """Return the evaluations at which each run first reaches each target: infinite if it never does."""
    curves, measure = results.convergence(problem, algorithm, indicator), results.measures[indicator]
    values = curves.to_numpy()[:, :, None]
    is_reached = (values >= targets if measure.higher_is_better else values <= targets) & (values != measure.worst)
    return np.where(is_reached.any(axis=1), curves.columns.to_numpy()[is_reached.argmax(axis=1)], np.inf).ravel()

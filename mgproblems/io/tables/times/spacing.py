"""How a table's times are spaced: evenly, a moment early or late, by a step that changes, or by no step at all."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.io.tables.timestamps import DAY_MS, HOUR_MS, MINUTE_MS
from mgproblems.model.series import Array

LEAST_SILENCE_MS = HOUR_MS
"""Among irregular times, a shorter silence is never a gap."""

_ROUND_STEPS_MS = MINUTE_MS * np.array([1 / 60, 1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60])
_ROUND_STEPS_MS = np.round(np.append(_ROUND_STEPS_MS, HOUR_MS * np.array([2, 3, 4, 6, 12, 24])))
_ROUNDED_SHARE = 0.02
_MOST_JITTER_SHARE = 0.1
_MOST_JITTER_MS = 90_000
_RUN = 3
_SILENT_STEPS = 10


class Spacing(NamedTuple):
    """The usual step, and unless the times are even, how long each row lasts."""

    kind: Literal["even", "changing", "irregular"]
    step_ms: int
    lengths_ms: Array | None = None


def usual_step(times: Array) -> float | None:
    """Return the commonest distance between neighbours in time, and the shortest of several."""
    return commonest(distances) if len(distances := _distances(times)) else None


def commonest(values: Array) -> float:
    """Return the commonest value, and the least of several."""
    different, counts = np.unique(values, return_counts=True)
    return float(different[np.argmax(counts)])


def without_jitter(wall_ms: Array) -> Array:
    """Put the times of a logger that writes each a moment early or late on its steps."""
    is_known = np.isfinite(wall_ms)
    if is_known.sum() < 3:
        return wall_ms
    even_ms = wall_ms.copy()
    even_ms[is_known] = _on_round_steps(_on_whole_minutes(wall_ms[is_known]))
    return even_ms


def read_spacing(times_ms: Array, step_ms: int, label: str, fill: str | None) -> Spacing:
    """Tell times that are uneven by design from even ones with faults, and give each uneven row its length.

    Times that all lie on steps, but seldom on neighbouring ones, are uneven unless ``fill`` puts other values between.
    """
    distances = _distances(times_ms)
    if len(distances) < _RUN or not step_ms or (distances == step_ms).all() or np.median(distances) > DAY_MS:
        return Spacing("even", step_ms)
    # A row that is labelled by its end reaches back, as one labelled by its start reaches forward.
    onward_ms, distances = (-times_ms, distances[::-1]) if label == "end" else (times_ms, distances)
    runs = _run_lengths(np.abs(np.diff(distances)) <= _MOST_JITTER_SHARE * distances[1:])
    is_steady = runs >= _RUN
    is_odd, is_long = distances % step_ms != 0, distances > 1.5 * step_ms
    # A few times, every other row can be lost by chance.
    is_chance = not (is_long & is_steady & ((runs >= 2 * _RUN) | (distances > 2 * step_ms))).any()
    is_coarser = not is_chance and is_steady[is_long].mean() > 0.5
    usual_share = np.mean(distances == step_ms)
    is_scattered = is_odd.sum() >= _RUN and usual_share < 0.5
    is_scattered |= len(distances) >= 10 and usual_share < 1 / 3 and fill in (None, "previous")
    if not (is_coarser or is_scattered or _run_lengths(is_odd[1:] & is_odd[:-1]).max() >= _RUN):
        return Spacing("even", step_ms)
    if is_changing := is_steady.mean() >= 0.75:
        steady = pd.Series(np.where(is_steady, distances, np.nan))
        local = steady.ffill().bfill().to_numpy()
        longest = 1.5 * np.fmax(local, steady.bfill().to_numpy())
    else:
        local = np.round(pd.Series(distances).rolling(21, center=True, min_periods=1).median().to_numpy())
        longest = np.where(is_steady, np.inf, np.maximum(_SILENT_STEPS * local, LEAST_SILENCE_MS))
    lengths = np.append(np.where(distances > longest, local, distances), local[-1])
    different = np.unique(onward_ms[np.isfinite(onward_ms)])
    lengths_ms = lengths[np.minimum(np.searchsorted(different, onward_ms), len(distances))]
    if is_changing and usual_share > 0.25 and (step_ms in _ROUND_STEPS_MS or not is_odd.any()):
        return Spacing("changing", step_ms, lengths_ms)
    if is_odd.any() or step_ms < MINUTE_MS:
        step_ms = round(max(_round_step(np.median(distances)), MINUTE_MS))
    return Spacing("irregular", step_ms, lengths_ms)


def _distances(times: Array) -> Array:
    distances = np.diff(np.sort(times[np.isfinite(times)]))
    return distances[distances > 0]


def _round_step(distance_ms: float) -> float:
    return float(_ROUND_STEPS_MS[np.argmin(np.abs(np.log(_ROUND_STEPS_MS / distance_ms)))])


def _run_lengths(is_like_next: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return for each item the length of its run of items that are alike."""
    runs = np.append(0, np.cumsum(~is_like_next))
    return np.bincount(runs)[runs]


def _on_whole_minutes(times_ms: Array) -> Array:
    if not np.ptp(times_ms % MINUTE_MS):
        return times_ms
    distances = np.abs(np.diff(times_ms))
    rounded_ms = np.round(times_ms / MINUTE_MS) * MINUTE_MS
    is_slight = np.abs(rounded_ms - times_ms).max() <= _ROUNDED_SHARE * np.median(distances)
    merged = np.count_nonzero(distances) - np.count_nonzero(np.diff(rounded_ms))
    return rounded_ms if is_slight and np.ptp(distances) and merged < _RUN else times_ms


def _on_round_steps(times_ms: Array) -> Array:
    """Move every time to the nearest round step, if all are near one and no neighbours meet there."""
    distances = np.abs(np.diff(times_ms))
    if not len(apart := distances[distances > 0]):
        return times_ms
    usual_ms = commonest(apart)
    step_ms = _round_step(np.median(apart))
    if not (apart % usual_ms).any() and usual_ms > step_ms / 4:
        return times_ms
    most_ms = max(min(_MOST_JITTER_SHARE * step_ms, HOUR_MS / 3), min(_MOST_JITTER_MS, step_ms / 4))
    first_ms = times_ms[0] % step_ms
    usual_phase_ms = first_ms + np.median((times_ms - first_ms + step_ms / 2) % step_ms - step_ms / 2)
    unit_ms = MINUTE_MS if step_ms > MINUTE_MS else 1000
    for phase_ms in (0, np.round(usual_phase_ms / unit_ms) * unit_ms):
        moved_ms = np.round((times_ms - phase_ms) / step_ms) * step_ms + phase_ms
        if np.abs(moved_ms - times_ms).max() <= most_ms and np.count_nonzero(np.diff(moved_ms)) == len(apart):
            return moved_ms
    return times_ms

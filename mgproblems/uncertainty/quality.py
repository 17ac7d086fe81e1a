"""How like real days generated ones are, beside two plain ways to make days."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgproblems.model import InputError
from mgproblems.model.checks import check_seed
from mgproblems.model.series import Array
from mgproblems.uncertainty.days import Days, check_days

_LONGEST_LAG_SHARE = 1 / 4


def compare_days(generated: Days, history: Days, held_out: Days, *, seed: int = 1) -> pd.DataFrame:
    """Measure ``generated`` days against ``held_out`` ones, beside two baselines made from ``history``.

    The baselines are ``resampling``, which draws the history's own days, and ``gaussian``: a normal distribution with
    the history's mean and full covariance, kept within the history's range at each time of day as the GAN is.
    Every day counts once.

    Returns
    -------
    DataFrame
        A row for each column and measure of docs/uncertainty.md. Each is an error: the less the better.
    """
    check_seed(seed)
    for days in (generated, history, held_out):
        check_days(days)
        if (days.columns, days.step_minutes) != (generated.columns, generated.step_minutes) or len(days) < 2:
            raise InputError(f"Give two or more days with the same columns and step in each set, not {days}.")
    random, known = np.random.default_rng(seed), history.values
    mixes = random.standard_normal((len(generated), len(known))) / np.sqrt(len(known) - 1)
    gaussian = known.mean(axis=0) + np.tensordot(mixes, known - known.mean(axis=0), 1)
    rivals = {
        "generated": generated.values,
        "resampling": known[random.integers(len(known), size=len(generated))],
        "gaussian": gaussian.clip(known.min(axis=0), known.max(axis=0)),
    }
    is_night = np.abs(np.concatenate([known, held_out.values])).max(axis=0) == 0
    table = {
        rival: {
            (column, measure): error
            for place, column in enumerate(history.columns)
            for measure, error in _errors(values[..., place], held_out.values[..., place], is_night[:, place])
        }
        for rival, values in rivals.items()
    }
    return pd.DataFrame(table).rename_axis(["column", "measure"])


def _errors(made: Array, real: Array, is_night: NDArray[np.bool_]) -> Iterator[tuple[str, float]]:
    from scipy.stats import wasserstein_distance

    yield "levels", np.mean([wasserstein_distance(*step) for step in zip(made.T, real.T, strict=True)])
    yield "daily_mean", wasserstein_distance(made.mean(axis=1), real.mean(axis=1))
    yield "daily_peak", wasserstein_distance(made.max(axis=1), real.max(axis=1))
    yield "ramps", wasserstein_distance(np.diff(made).ravel(), np.diff(real).ravel())
    yield "autocorrelation", np.abs(autocorrelation(made) - autocorrelation(real)).mean()
    if is_night.any():
        yield "night", np.abs(made[:, is_night]).max()
        yield "zero_share", abs((made == 0).mean() - (real == 0).mean())


def autocorrelation(days: Array) -> Array:
    """Return that of days' departures from their mean day, at each lag from one step to six hours."""
    departures = days - days.mean(axis=0)
    lags = range(1, max(round(days.shape[1] * _LONGEST_LAG_SHARE), 1) + 1)
    covariances = np.array([(departures[:, lag:] * departures[:, :-lag]).sum() for lag in lags])
    return covariances / np.square(departures).sum() if np.ptp(days, axis=0).any() else np.zeros(len(lags))

"""From a history to typical days in one call (Zhu, Wang and Zeng 2024, section 2.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mgproblems.io.files.output import PathLike
from mgproblems.io.files.toml import read_toml
from mgproblems.model import InputError
from mgproblems.model.checks import check_count
from mgproblems.solving.runner import Progress
from mgproblems.uncertainty.days import SHIPPED_YEAR, Days, check_days
from mgproblems.uncertainty.gan import DEFAULT_ITERATIONS, GAN, check_samples, train_gan
from mgproblems.uncertainty.quality import compare_days
from mgproblems.uncertainty.reduction import check_reduction, typical_days
from mgproblems.uncertainty.variants import SOLVER_KEYS, located

FORMAT = 1
_FILE_KEYS: dict[str, tuple[Any, str]] = {
    "series": (str, 'a table\'s path, or "year"'),
    "columns": (list, "a list of names"),
    **dict.fromkeys(("read", "use"), (dict, "a table, in braces")),
    **dict.fromkeys(("representative", "model"), (str, "text, in quotes")),
    **dict.fromkeys(("gan", "hold_out"), (bool, "true or false")),
    **dict.fromkeys(("days", "iterations", "samples"), (int | float, "a whole number")),
}


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Typical days, and what they were made from.

    Attributes
    ----------
    generated, gan
        The GAN's days, and the GAN; None if the history itself was reduced.
    quality
        With ``hold_out``: the table of `compare_days`.
    """

    history: Days
    typical: Days
    generated: Days | None
    gan: GAN | None
    quality: pd.DataFrame | None
    settings: Mapping[str, Any]

    @property
    def headline(self) -> str:
        """Where the typical days come from, in words."""
        source = f"{len(self.generated):,} generated days, like " if self.generated else ""
        return f"{len(self.typical)} typical day{'s' * (len(self.typical) > 1)} from {source}{self.history}"

    def __repr__(self) -> str:
        return f"{self.headline}\n{self.typical.summary().to_string(float_format='{:,.3f}'.format)}"


def make_scenarios(
    history: Days,
    count: int = 5,
    *,
    gan: bool | GAN = False,
    iterations: int = DEFAULT_ITERATIONS,
    samples: int = 1000,
    hold_out: bool = False,
    representative: str = "mean",
    seed: int = 1,
    progress: Progress | None = None,
) -> Scenarios:
    """Reduce a history, or a GAN's days like it, to ``count`` typical days: ``mgproblems scenarios`` in Python.

    Parameters
    ----------
    history
        Whole days, as `read_days` gives them.
    count
        How many typical days to find.
    gan
        True trains one for ``iterations``; or give a trained one. ``samples`` of its days are then reduced.
    hold_out
        Keep every fifth week out of the training, and compare the GAN's days with those weeks.
    representative
        As for `typical_days`.
    seed
        Of the training and the reduction.
    progress
        Follows the training.

    Returns
    -------
    Scenarios
        The typical days, with their probabilities.

    Examples
    --------
    >>> from mgproblems.uncertainty import make_scenarios, read_days
    >>> len(make_scenarios(read_days("year"), 3).typical)
    3
    """
    check_days(history)
    check_reduction(count, representative, seed)
    if not isinstance(gan, bool | GAN):
        raise InputError(f"gan = {gan!r}: give True to train one, or a trained one from load_gan.")
    if hold_out and gan is not True:
        raise InputError("Holding days out tests a GAN that is trained now; train one, or hold nothing out.")
    settings: dict[str, Any] = {"days": count, "representative": representative, "seed": seed}
    if gan is False:
        typical = typical_days(history, count, representative=representative, seed=seed)
        return Scenarios(history, typical, None, None, None, settings)
    check_samples(samples, history.values[0].size)
    check_count("samples", samples, max(count, 1 + hold_out), max(samples, 1_000_000))
    seen, held_out = history.split() if hold_out else (history, None)
    trained = gan if isinstance(gan, GAN) else train_gan(seen, iterations, seed=seed, progress=progress)
    generated = trained.sample(samples, seed=seed)
    if (generated.columns, generated.step_minutes) != (history.columns, history.step_minutes):
        raise InputError(f"The GAN gives {generated}, but the history is {history}; give the one it was trained on.")
    typical = typical_days(generated, count, representative=representative, seed=seed)
    quality = compare_days(generated, seen, held_out, seed=seed) if held_out else None
    settings |= {"samples": samples, "hold_out": hold_out, "gan": dict(trained.settings)}
    return Scenarios(history, typical, generated, trained, quality, settings)


def read_scenario_file(path: PathLike) -> dict[str, Any]:
    """Return the options of ``mgproblems scenarios`` that a file holds. Paths count from its folder."""
    settings = located(path, read_toml(path, FORMAT), (*_FILE_KEYS, *SOLVER_KEYS, "case", "choose", "seed"))
    for key, (kind, wanted) in _FILE_KEYS.items():
        if (key in settings or key == "series") and not isinstance(settings.get(key), kind):
            raise InputError(f"{path}: give {key} as {wanted}.")
    paths = [key for key in ("series", "model") if settings.get(key, SHIPPED_YEAR) != SHIPPED_YEAR]
    return settings | {key: str(Path(path).parent / settings[key]) for key in paths}

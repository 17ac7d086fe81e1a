"""The ways in which a site's series may turn out, each with its probability."""

import hashlib
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.part import Part
from mgproblems.model.series import Array
from mgproblems.model.series_keys import SERIES_OF_FIELD

MOST_OUTCOMES, MOST_OUTCOME_STEPS = 10_000, 20_000_000
_SUM_TOLERANCE = 1e-6
_LABELS = ("name", "start", "objectives", "constraints")
_WEATHER = ("pv", "wind", "wave")


class OutcomeSet:
    """Microgrids that differ only in their series.

    Attributes
    ----------
    microgrids, probabilities
        One of each for every outcome.
    draw_unseen
        If they were sampled: gives so many others from the same distribution.
    """

    draw_unseen: Callable[[int], "OutcomeSet"] | None = None

    def __init__(self, microgrids: Iterable[Microgrid], probabilities: ArrayLike | None = None) -> None:
        self.microgrids = tuple(listed(microgrids))
        for each in self.microgrids:
            if not isinstance(each, Microgrid):
                raise InputError(f"An outcome is a Microgrid, not {reprlib.repr(each)}; see Outcomes.")
        check_outcome_count(len(self), self.microgrids[0])
        self.probabilities = _checked_probabilities(probabilities, len(self))
        for number, each in enumerate(self.microgrids[1:], 1):
            _check_alike(self.microgrids[0], each, f"Outcome {number} differs from outcome 0")

    def __len__(self) -> int:
        return len(self.microgrids)

    def __iter__(self) -> Iterator[Microgrid]:
        return iter(self.microgrids)

    def __getitem__(self, number: int) -> Microgrid:
        return self.microgrids[number]

    def __repr__(self) -> str:
        return f"<{len(self):,} outcome{'s' * (len(self) > 1)} of {self[0].name!r}>"

    def fingerprint(self) -> str:
        """Return a hash of the outcomes and their probabilities."""
        parts = [f"{each.fingerprint()} {chance:.9g}" for each, chance in zip(self, self.probabilities, strict=True)]
        return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]

    def of(self, site: Microgrid) -> list[Microgrid]:
        """Return the outcomes with a site's objectives and constraints. A cap of ``"alone"`` keeps its value there."""
        for each in self:
            _check_alike(site, each, f"The outcomes differ from the case {site.name!r}")
        aims = {"objectives": site.objectives, "constraints": site.constraints, "caps": site.cap_values}
        return [each._with_values(aims) for each in self]


def listed(outcomes: Any) -> list[Any]:
    """Return some cases as a list, unless there are none or too many."""
    if isinstance(outcomes, str | Part | dict) or not isinstance(outcomes, Iterable):
        raise InputError(
            f"outcomes = {reprlib.repr(outcomes)}: give Outcomes([calm, stormy], [0.8, 0.2]), or what "
            "sample_outcomes, day_outcomes or load_outcomes returns."
        )
    cases = [each for _, each in zip(range(MOST_OUTCOMES + 1), outcomes, strict=False)]
    if not cases:
        raise InputError("There are no outcomes; list at least one.")
    if len(cases) > MOST_OUTCOMES:
        raise InputError(f"There are too many outcomes; give at most {MOST_OUTCOMES:,}.")
    return cases


def check_outcome_count(count: int, site: Microgrid) -> None:
    """Refuse more outcomes than fit in about two gigabytes."""
    if count > (most := min(MOST_OUTCOMES, MOST_OUTCOME_STEPS // (site.steps * len(site.network.parts)))):
        raise InputError(f"{count:,} outcomes are too many for {site.name!r}; give at most {most:,}.")


def _checked_probabilities(given: Any, count: int) -> Array:
    try:
        chances = np.full(count, 1 / count) if given is None else np.array(given, dtype=float)
    except (TypeError, ValueError):
        chances = np.zeros(0)
    if chances.shape != (count,) or not (chances >= 0).all():
        raise InputError(f"probabilities = {reprlib.repr(given)}: give {count} from 0 to 1, one for each outcome.")
    if not abs(chances.sum() - 1) <= _SUM_TOLERANCE:
        raise InputError(f"The probabilities sum to {chances.sum():.7g}; make them sum to 1.")
    chances /= chances.sum()
    chances.flags.writeable = False
    return chances


def _check_alike(site: Microgrid, other: Microgrid, subject: str) -> None:
    for key, own in site:
        if key not in _LABELS and (place := _difference(own, getattr(other, key), key, SERIES_OF_FIELD.get(key, {}))):
            raise InputError(f"{subject} in {place}; outcomes may differ only in their series.")


def _difference(own: Any, other: Any, place: str, series: Any) -> str:
    """Return the first place, other than the keys of ``series``, in which two values differ."""
    if own is other:
        return ""
    if isinstance(own, Part) and isinstance(other, Part):
        # A renewable's power may stand in for its weather.
        skipped = _WEATHER if any(getattr(each, "power_kw", None) is not None for each in (own, other)) else ()
        for key in type(own).model_fields:
            first, second = getattr(own, key), getattr(other, key)
            is_series = key in series and (key == "power_kw" or (first is None) == (second is None))
            if not is_series and key not in skipped and (found := _difference(first, second, f"{place}.{key}", series)):
                return found
        return ""
    if isinstance(own, tuple) and own and isinstance(own[0], Part) and len(own) == len(other):
        found_in = (_difference(a, b, f"{place}.{a.name}", series) for a, b in zip(own, other, strict=True))
        return next(filter(None, found_in), "")
    is_array = isinstance(own, np.ndarray) or isinstance(other, np.ndarray)
    return "" if (np.array_equal(own, other) if is_array else own == other) else place

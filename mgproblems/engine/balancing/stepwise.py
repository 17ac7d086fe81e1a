"""An array of which some entries change from step to step."""

from collections.abc import Mapping

import numpy as np

from mgproblems.model.series import Array


class Stepwise:
    """Each of ``entries`` is a number or a series, by its place. All others are ``fill``."""

    def __init__(
        self, shape: tuple[int, ...], entries: Mapping[tuple[int, ...], Array | float], fill: float = 0.0
    ) -> None:
        self._first, varying = np.full(shape, fill), {}
        for place, value in entries.items():
            series = np.atleast_1d(value)
            self._first[place] = series[0]
            if len(series) > 1 and (series != series[0]).any():
                varying[np.ravel_multi_index(place, shape)] = series
        self._places, self._series = np.array(list(varying), int), np.array(list(varying.values()), float).T

    def at(self, step: int) -> Array:
        """Return a new array for a step."""
        array = self._first.copy()
        if len(self._places):
            array.put(self._places, self._series[step])
        return array

"""A formulation's whole-number choices as one vector: where each lies, and what a schedule makes of them."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mgproblems.exact.formulation import Formulation
from mgproblems.model.series import Array

Mask: TypeAlias = NDArray[np.bool_]

_DRAWS = 10


class Choices:
    """The whole-number variables that a schedule's powers tell.

    Attributes
    ----------
    columns, steps, devices
        Each one's column in the program, its step, and its row among the power columns.
    is_segment
        Those that only say where on its curve a running unit is.
    """

    def __init__(self, formulation: Formulation) -> None:
        site, names = formulation.site, formulation.microgrid.power_columns
        self._readers = [(each.read, names.index(each.power_column)) for each in site.choices]
        series = np.repeat(np.arange(len(site.choices)), [len(each.columns) for each in site.choices])
        columns = np.concatenate([series[:0], *(each.columns for each in site.choices)])
        self._is_whole = site.program.is_integer[columns]
        self.columns, self._series = columns[self._is_whole], series[self._is_whole]
        self.steps = np.concatenate([series[:0], *(each.steps for each in site.choices)])[self._is_whole]
        self.devices = np.array([row for _, row in self._readers], int)[self._series]
        self.is_segment = np.array([each.is_segment for each in site.choices], bool)[self._series]
        by_kind: dict[type, list[int]] = {}
        for number in np.unique(self._series[~self.is_segment]).tolist():
            by_kind.setdefault(type(site.network.parts[self._readers[number][1]]), []).append(number)
        self._likes = [group for group in by_kind.values() for _ in group[1:]]

    @property
    def can_swap(self) -> bool:
        """Whether there are two series of choices on devices of one kind."""
        return bool(self._likes)

    def __len__(self) -> int:
        return len(self.columns)

    def read(self, power_kw: Array) -> Array:
        """Return the choices that a schedule makes."""
        return np.concatenate([[], *(read(power_kw[row]) for read, row in self._readers)])[self._is_whole]

    def near_switches(self, values: Array, reach: int) -> Mask:
        """Return those within ``reach`` steps of a start, a stop or any such change."""
        is_near = np.zeros(len(self), bool)
        for lag in range(1, reach + 1):
            differs = (values[lag:] != values[:-lag]) & (self._series[lag:] == self._series[:-lag])
            is_near[lag:] |= differs
            is_near[:-lag] |= differs
        return is_near & ~self.is_segment

    def swapped(self, values: Array, random_state: np.random.Generator) -> Array:
        """Return the choices after two devices of a kind have traded theirs: in all steps, or before or after one."""
        swapped = values.copy()
        for place in random_state.integers(len(self._likes), size=_DRAWS):
            pair = random_state.choice(self._likes[place], 2, replace=False)
            first, second = (np.flatnonzero(self._series == each) for each in pair)
            steps, own, other = np.intersect1d(self.steps[first], self.steps[second], return_indices=True)
            if (differs := values[first[own]] != values[second[other]]).any():
                cut = random_state.choice(steps[differs])
                differs &= (True, True, steps <= cut, steps >= cut)[random_state.integers(4)]
                first, second = first[own[differs]], second[other[differs]]
                swapped[first], swapped[second] = values[second], values[first]
                break
        return swapped

    def with_their_like(self, is_marked: Mask) -> Mask:
        """Return those of the same device and step as a marked one."""
        cells = self.steps * (self.devices.max(initial=0) + 1) + self.devices
        return np.isin(cells, cells[is_marked])

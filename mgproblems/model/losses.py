"""Transmission losses, as a quadratic form in the generators' powers."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from mgproblems.model.devices.generator import Generator
from mgproblems.model.part import Number, Part
from mgproblems.model.series import Array


class Losses(Part):
    """Supply must also cover PᵀBP, where P holds the generators' powers in kW.

    Parameters
    ----------
    b_per_kw
        B, with a row and a column for each generator, in their order. Papers give it per MW, which is 1,000 times this.

    Examples
    --------
    >>> losses = Losses(b_per_kw=[[4.9e-8, 1.4e-8], [1.4e-8, 4.5e-8]])
    """

    b_per_kw: tuple[tuple[Number, ...], ...]

    @field_validator("b_per_kw", mode="before")
    @classmethod
    def _is_a_matrix(cls, value: Any) -> Any:
        rows = np.asarray(value).tolist() if hasattr(value, "shape") else value
        if not isinstance(rows, list | tuple) or not rows or not all(hasattr(row, "__len__") for row in rows):
            raise ValueError("give a list of rows, one for each generator, as in [[5e-8, 1e-8], [1e-8, 4e-8]]")
        return [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        for number, row in enumerate(self.b_per_kw, start=1):
            if len(row) != len(self.b_per_kw):
                raise ValueError(
                    f"b_per_kw has {len(self.b_per_kw)} rows, but row {number} has {len(row)} numbers; make it square"
                )
        return self

    @property
    def matrix_per_kw(self) -> Array:
        """The symmetric matrix that gives the same losses."""
        matrix = np.array(self.b_per_kw, dtype=float)
        return (matrix + matrix.T) / 2

    def lost_kw(self, generators_kw: Array) -> Array:
        """Return the losses in each step. The last two axes of ``generators_kw`` are the generator and the step."""
        return np.asarray((generators_kw * (np.array(self.b_per_kw) @ generators_kw)).sum(axis=-2))


def check_losses(losses: Losses, generators: Sequence[Generator]) -> None:
    """Raise ``ValueError`` unless the matrix fits the generators, and more of each one's power delivers more."""
    if len(losses.b_per_kw) != len(generators):
        raise ValueError(
            f"losses, b_per_kw has {len(losses.b_per_kw)} rows, but the case has {len(generators)} generators; "
            "give a row and a column for each, in their order"
        )
    if len({unit.bus for unit in generators}) > 1:
        raise ValueError("losses are for generators on one bus; between buses, give each link an efficiency")
    marginal = 2 * np.maximum(losses.matrix_per_kw, 0) @ [unit.max_kw for unit in generators]
    if marginal.max() >= 1:
        raise ValueError(
            f"losses, b_per_kw: at full output, one more kW of {generators[int(marginal.argmax())].name!r} would lose "
            f"{marginal.max():.3g} kW; if the matrix is per MW, divide it by 1000"
        )
    if (is_negative := np.diag(losses.matrix_per_kw) < 0).any():
        name = generators[int(is_negative.argmax())].name
        raise ValueError(f"losses, b_per_kw: {name!r} alone would have negative losses; make the diagonal 0 or more")

"""The lines' losses PᵀBP, as a signed sum of squares: one curve along each eigenvector of B."""

from functools import partial

import numpy as np

from mgproblems.exact.rows.curves import Curve
from mgproblems.exact.rows.program import Columns, Linear, scaled, unit_for
from mgproblems.exact.rows.site import Site
from mgproblems.model.devices.generator import must_run_steps
from mgproblems.model.losses import Losses
from mgproblems.model.series import Array

_ROUNDING = 1e-14
_LEAST_UNIT = 2.0**-20  # Of the site's. HiGHS would drop a much smaller entry from the balance.


def add_losses(site: Site, losses: Losses) -> None:
    """Draw the losses from the generators' bus. They are held from both sides, as more would use up a surplus."""
    program, units = site.program, site.microgrid.generators
    powers = np.array([site.power_kw[unit.column][0][1] for unit in units])
    least_kw = np.array([unit.lowest_on_kw * must_run_steps(unit, site.microgrid) for unit in units])
    most_kw = np.array([unit.max_kw for unit in units])
    sizes_kw, directions = np.linalg.eigh(losses.matrix_per_kw * np.outer(most_kw, most_kw))
    lost_kw: Linear = []
    for size_kw, direction in zip(sizes_kw, directions.T, strict=True):
        if abs(size_kw) <= _ROUNDING * np.abs(sizes_kw).max():
            continue
        scale_per_kw = np.abs(direction / most_kw).max()
        weights = direction / most_kw / scale_per_kw
        ends_kw = np.sort([weights * least_kw.min(axis=1), weights * most_kw], axis=0).sum(axis=1)
        along = program.variables(site.steps, *ends_kw, unit=unit_for(np.abs(ends_kw).max()))
        program.equate([(-1, along), *zip(weights, powers, strict=True)])
        curve = Curve(along, site.always, ends_kw[0], ends_kw[1], least_size=np.abs(sizes_kw).max() / 4)
        square_kw = curve.follow(
            program, partial(_square_kw, abs(size_kw) * scale_per_kw**2), is_two_sided=True, is_convex=True
        )
        for columns, square, *_ in curve.outputs:
            program.units[columns] = np.maximum(program.units[columns], _LEAST_UNIT * site.unit_kw)
            # Limits let HiGHS derive cuts from the balance. The margin leaves room for a tangent.
            program.lower[columns], program.upper[columns] = square(ends_kw).max() * np.array([-0.01, 1.01])
        lost_kw += scaled(np.sign(size_kw), square_kw)
        site.add_curve(curve)
    site.supply_kw[units[0].bus] += scaled(-1, lost_kw)
    if lost_kw:
        _add_ceiling(site, losses.matrix_per_kw, lost_kw, powers, least_kw, most_kw[:, None])


def _square_kw(per_kw: float, power_kw: Array) -> Array:
    return per_kw * np.square(power_kw)


def _add_ceiling(
    site: Site, b_per_kw: Array, lost_kw: Linear, powers: Columns, least_kw: Array, most_kw: Array
) -> None:
    """Add a plane above the losses (McCormick's) that meets them where all units are lowest, as in a surplus."""
    slopes = 2 * b_per_kw @ least_kw + np.maximum(b_per_kw, 0) @ (most_kw - least_kw)
    level_kw = (least_kw * (b_per_kw @ least_kw - slopes)).sum(axis=0)
    site.program.require([*lost_kw, *zip(-slopes, powers, strict=True)], upper=level_kw)

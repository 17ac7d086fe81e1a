"""A generator's curves from a data sheet, exactly: its power fills the segments between the points from below."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from mgproblems.exact.rows.program import Columns
from mgproblems.exact.rows.site import Choice, Site
from mgproblems.model.devices.curves import DataSheet
from mgproblems.model.devices.generator import Generator

_STRAIGHT = 1e-12


def add_data_sheets(
    site: Site, unit: Generator, sheets: Mapping[str, DataSheet], power: Columns, is_on: Columns
) -> None:
    """Add each sheet to its term.

    Less of either term is always better, so a solver fills a flatter segment before a steeper one by itself. Only a
    kink at which a slope falls needs a binary.
    """
    program, lowest_kw = site.program, unit.lowest_on_kw
    edges_kw = np.unique(np.clip([kw for sheet in sheets.values() for kw in sheet.kw], lowest_kw, unit.max_kw))
    values = np.array([np.interp(edges_kw, sheet.kw, sheet.value) for sheet in sheets.values()])
    widths_kw = np.diff(edges_kw)
    slopes = np.diff(values) / widths_kw
    falls = (np.diff(slopes) < -_STRAIGHT * np.abs(slopes).max(axis=1, keepdims=True, initial=0)).any(axis=0)
    is_beyond = program.variables((int(falls.sum()), site.steps), 0, 1, integer=True)
    for columns, kink_kw in zip(is_beyond, edges_kw[1:-1][falls], strict=True):
        site.choices.append(Choice(columns, site.each_step, unit.column, partial(np.less, kink_kw), is_segment=True))
    # The segments between two such kinks form one stretch.
    stretch = np.append(0, np.cumsum(falls))[: len(widths_kw)]
    is_entered, has_next = np.vstack([is_on, is_beyond]), stretch < len(is_beyond)
    filled = site.amounts((len(widths_kw), site.steps), 0, widths_kw[:, None])
    program.equate([(-1, power), (lowest_kw, is_on), *((1, segment) for segment in filled)])
    program.require([(1, filled), (-widths_kw[:, None], is_entered[stretch])], upper=0)
    program.require([(1, filled[has_next]), (-widths_kw[has_next, None], is_beyond[stretch[has_next]])], lower=0)
    for term, value, slope in zip(sheets, values, slopes, strict=True):
        site.record_rate(term, [(value[0], is_on), *zip(slope, filled, strict=True)])

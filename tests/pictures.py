"""Reading the values back from a picture of a schedule."""

import numpy as np


def stacked(ax):
    """Return the height of each band in each period, from the axis outwards. A band has one side of the axis."""
    heights = []
    for band in ax.collections:
        x, y = band.get_paths()[0].vertices.T
        is_level = np.diff(x) != 0
        starts, levels = np.minimum(x[:-1], x[1:])[is_level], y[:-1][is_level]
        near, far = levels[np.lexsort((np.abs(levels), starts))].reshape(-1, 2).T
        heights.append((far - near).round(9).tolist())
    return heights


def lines(ax):
    """Return the values of each named line. One that is held through each period repeats its last."""
    return {line.get_label(): line.get_ydata().tolist() for line in ax.lines if not line.get_label().startswith("_")}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]

"""The sun as a clock, against which times can be checked."""

import numpy as np

from mgproblems.model.series import Array


def middle_of_daylight_h(hours: Array, light: Array) -> float | None:
    """Return the time of day about which some whole days' light lies, or None if it is not like the sun's."""
    is_known = np.isfinite(hours) & np.isfinite(light)
    hours, light = hours[is_known], np.maximum(light[is_known], 0)
    # Even a northern summer has nights, and gathers its light about noon.
    if not light.any() or np.mean(light <= 0.01 * light.max()) < 0.15:
        return None
    pointer = np.average(np.exp(2j * np.pi * hours / 24), weights=light)
    return float(np.angle(pointer, deg=True) / 15 % 24) if abs(pointer) >= 0.5 else None

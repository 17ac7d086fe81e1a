"""The cheapest way to fill a store over a chain of steps whose costs are convex.

At a value v of stored energy, a step gains ``least_gain`` plus its ramps: each ramp gives its ``gain`` as v rises
from ``low`` to ``high``. Going forward, the content as a function of v is a sum of ramps clipped to the store's
limits; going back, v changes only where a limit clips it. This is exact, and takes time in line with the ramps.
"""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.plant import Records, record_type
from mgproblems.runtime.compilation import inner_kernel
from mgproblems.runtime.lanes import clip

_LINK = record_type("least_gain lower upper low_value high_value gain", "end_ramp")
_RAMP = record_type("low high gain")
_KINK = record_type("value slope_change")


class Chain(NamedTuple):
    """Link ``i`` owns the ramps from the end of link ``i - 1`` up to its own ``end_ramp``."""

    links: Records
    ramps: Records
    kinks: Records


def new_chain(steps: int, ramps_per_step: int) -> Chain:
    return Chain(
        np.zeros(steps, _LINK),
        np.zeros(steps * ramps_per_step, _RAMP),
        np.zeros(2 * steps * (ramps_per_step + 1) + 2, _KINK),
    )


@inner_kernel
def _insert(kinks: Records, head: int, tail: int, value: float, slope_change: float) -> None:
    while tail > head and kinks[tail - 1].value > value:
        kinks[tail].value, kinks[tail].slope_change = kinks[tail - 1].value, kinks[tail - 1].slope_change
        tail -= 1
    kinks[tail].value, kinks[tail].slope_change = value, slope_change


@inner_kernel
def _find_values(chain: Chain, n_links: int, content: float) -> None:
    """Write to each link the values below which its lower limit binds, and above which its upper one does."""
    kinks, head, tail, first_ramp, least, most = chain.kinks, 0, 0, 0, content, content
    for index in range(n_links):
        link = chain.links[index]
        least, most = least + link.least_gain, most + link.least_gain
        for place in range(first_ramp, link.end_ramp):
            ramp = chain.ramps[place]
            slope = ramp.gain / (ramp.high - ramp.low)
            _insert(kinks, head, tail, ramp.low, slope)
            _insert(kinks, head, tail + 1, ramp.high, -slope)
            tail, most = tail + 2, most + ramp.gain
        first_ramp, link.low_value, link.high_value = link.end_ramp, -np.inf, np.inf
        if most <= link.lower or least >= link.upper or head == tail:
            # The limit is out of reach, so do all that can be done toward it.
            link.low_value = link.high_value = np.inf if most <= link.lower else -np.inf
            least = most = most if most <= link.lower else least
            head = tail
            continue
        if least < link.lower:
            slope, value = kinks[head].slope_change, kinks[head].value
            while head + 2 < tail and least + slope * (kinks[head + 1].value - value) < link.lower:
                head += 1
                least += slope * (kinks[head].value - value)
                slope, value = slope + kinks[head].slope_change, kinks[head].value
            link.low_value = clip(value + (link.lower - least) / slope, value, kinks[head + 1].value)
            kinks[head].value, kinks[head].slope_change, least = link.low_value, slope, link.lower
        if most > link.upper:
            slope, value = -kinks[tail - 1].slope_change, kinks[tail - 1].value
            while head + 2 < tail and most - slope * (value - kinks[tail - 2].value) > link.upper:
                tail -= 1
                most -= slope * (value - kinks[tail - 1].value)
                slope, value = slope - kinks[tail - 1].slope_change, kinks[tail - 1].value
            link.high_value = clip(value - (most - link.upper) / slope, kinks[tail - 2].value, value)
            kinks[tail - 1].value, kinks[tail - 1].slope_change, most = link.high_value, -slope, link.upper


@inner_kernel
def solve_chain(chain: Chain, n_links: int, content: float) -> None:
    """Write each link's best ``gain``, for a store that starts with ``content`` and is worth nothing at the end."""
    _find_values(chain, n_links, content)
    value = 0.0
    for index in range(n_links - 1, -1, -1):
        link = chain.links[index]
        value, gain = clip(value, link.low_value, link.high_value), link.least_gain
        for place in range(chain.links[index - 1].end_ramp if index else 0, link.end_ramp):
            ramp = chain.ramps[place]
            gain += ramp.gain * clip((value - ramp.low) / (ramp.high - ramp.low), 0.0, 1.0)
        link.gain = gain

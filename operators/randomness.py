"""Random numbers inside kernels.

Handing a NumPy ``Generator`` to numba costs more than most kernels take to run. A kernel gets a *stream*
instead: one 64-bit word drawn from the run's generator and advanced by SplitMix64 (Steele, Lea and Flood,
2014). The generator stays the only random state, so seeds, copies and pickles work as usual.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mgproblems.runtime.compilation import inner_kernel, lean_kernel

Stream = NDArray[np.uint64]

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)
_ONE = np.float64(1).view(np.uint64)


def new_stream(random_state: np.random.Generator) -> Stream:
    """Draw a stream for one kernel call."""
    return random_state.bit_generator.random_raw(1)


@inner_kernel
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _FIRST_MIX
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MIX
    return word ^ (word >> np.uint64(31))


@lean_kernel
def uniform(stream: Stream) -> float:
    """Return a number strictly between 0 and 1."""
    stream[0] += _STEP
    return _as_share(_mix(stream[0]))


@inner_kernel
def _as_share(word: np.uint64) -> float:
    """Put the word's highest bits behind the point of a 1, which needs no conversion."""
    return float(np.uint64(word >> np.uint64(12) | _ONE).view(np.float64) - (1 - 2.0**-53))


@inner_kernel
def fill_with_uniform(stream: Stream, shares: NDArray[np.float64]) -> None:
    state = stream[0]
    for index in range(len(shares)):
        state += _STEP
        shares[index] = _as_share(_mix(state))
    stream[0] = state


@lean_kernel
def below(stream: Stream, limit: int) -> int:
    """Return a whole number from 0 to ``limit - 1``."""
    return int(uniform(stream) * limit)


@lean_kernel
def normal(stream: Stream) -> float:
    """Return a standard normal number."""
    return math.sqrt(-2.0 * math.log(uniform(stream))) * math.cos(2.0 * math.pi * uniform(stream))


@lean_kernel
def fill_with_bits(stream: Stream, words: NDArray[np.uint64]) -> None:
    """Fill ``words`` with random bits. Viewed as 16-bit numbers, each word serves four genes."""
    state = stream[0]
    for index in range(len(words)):
        state += _STEP
        words[index] = _mix(state)
    stream[0] = state

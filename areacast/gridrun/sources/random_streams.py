"""Random numbers keyed by seed, purpose, element and step. No rank, block or partition changes them."""

from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from cases.arrays import Floats, Ints

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """What a stream is drawn for. The numbers key the streams, so they must never change."""

    LOAD_DEVIATION, NOISE, GROSS_ERROR, MISSING_READING = range(4)


def _scrambled(x: Ints) -> Ints:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014), in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x ^= x >> np.uint64(shift)
        x *= np.uint64(factor)
    x ^= x >> np.uint64(31)
    return x


class RandomStreams:
    """One stream for each element."""

    def __init__(self, seed: int, purpose: Purpose, elements: Ints) -> None:
        key = _scrambled(_scrambled(np.array([seed], np.uint64) + GOLDEN) + np.uint64(purpose))
        self.keys = _scrambled(key + elements.astype(np.uint64) * GOLDEN)

    def uniform(self, first: int, count: int) -> Floats:
        """(steps, elements) between 0 and 1, never at either."""
        steps = np.arange(first + 1, first + count + 1, dtype=np.uint64)[:, None]
        bits = _scrambled(self.keys + steps * GOLDEN) >> np.uint64(12)
        return (bits.view(np.int64) + 0.5) * 2.0**-52

    def normal(self, first: int, count: int) -> Floats:
        normal: Floats = ndtri(self.uniform(first, count))
        return normal

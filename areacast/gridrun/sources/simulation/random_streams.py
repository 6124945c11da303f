"""Random numbers keyed by seed, purpose, element and step. No rank, block or partition changes them."""

from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from cases.arrays import Floats, Ints

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """What a stream is drawn for. The numbers key the streams, so they must never change."""

    LOAD_DEVIATION, NOISE, GROSS_ERROR, MISSING_READING = range(4)
    REACTIVE_DEVIATION, WIND_FARM, WIND, FORCED_OUTAGE, PLANNED_OUTAGE, GENERATOR_TRIP = range(4, 10)
    TAP_LEVEL, SHUNT_LEVEL, SET_POINT_LEVEL, PARAMETER_ERROR, PMU_FRAME = range(10, 15)
    TEMPERATURE, TEMPERATURE_FORECAST, WIND_FORECAST, SCHEDULE_ERROR = range(15, 19)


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


class Autoregression:
    """An AR(1) process for each stream, with this deviation and this correlation from step to step."""

    remembers: ClassVar = {"last": "last"}

    def __init__(self, streams: RandomStreams, std: float, correlation: float) -> None:
        self.streams, self.std, self.correlation = streams, std, correlation
        self.last = std * streams.normal(-1, 1)[0]

    def advance(self, first: int, count: int) -> Floats:
        """(steps, streams). Blocks must be taken in order."""
        values: Floats = self.streams.normal(first, count) * self.std * np.sqrt(1 - self.correlation**2)
        for row in values:
            row += self.correlation * self.last
            self.last = row
        return values


class WholeRunDraws(NamedTuple):
    """AR(1) series for all the steps of a run at once, for what must be known ahead."""

    seed: int
    steps: int
    step_hours: float

    def series(self, purpose: Purpose, count: int, std: float, hourly_correlation: float) -> Floats:
        """(steps, count)."""
        streams = RandomStreams(self.seed, purpose, np.arange(count))
        return Autoregression(streams, std, hourly_correlation**self.step_hours).advance(0, self.steps)

"""What a series usually is at some time, and how far it has lately been from that."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.prediction.calendar import Conditions
from cases.arrays import Floats

DAY_TYPE_GAIN = 0.25
MEDIAN_WEEKS = 3
HOURS_MEMORY = 5  # The mean over the last hours has this time constant.


class UsualValues(NamedTuple):
    """The usual values at the time of issue, (steps, series), and at the target times, (horizons, ...)."""

    now: Floats
    target: Floats


class Departure(NamedTuple):
    """A departure from the usual, now and a step before, and its running means. Each is (steps, series)."""

    now: Floats
    before: Floats
    hours_mean: Floats
    day_mean: Floats


class DayTypeProfile:
    """A running mean for each time of day, kept apart for working days and days off.

    It is fed at most a day at a time, and never across the end of a day.

    Attributes:
        mean, count: (2, steps per day, series), first for working days.
    """

    remembers: ClassVar = {"step": "step", "mean": "mean", "count": "count"}

    def __init__(self, series: int, horizons: tuple[int, ...], steps_per_day: int) -> None:
        self.horizons, self.steps_per_day = np.array(horizons), steps_per_day
        self.mean = np.full((2, steps_per_day, series), np.nan)
        self.count = np.zeros(self.mean.shape, np.float32)
        self.step = 0

    def advance(self, values: Floats, conditions: Conditions) -> UsualValues:
        """Take (steps, series). NaN is skipped, and is returned for a time of day that has had no value."""
        slot = (self.step + np.arange(len(values))) % self.steps_per_day
        target_slot = (slot + self.horizons[:, None]) % self.steps_per_day
        day_type, target_type = conditions.is_day_off.astype(int), conditions.target_is_day_off.T.astype(int)
        now, target = self.mean[day_type, slot], self.mean[target_type, target_slot]

        is_known = ~np.isnan(values)
        count = self.count[day_type, slot] = self.count[day_type, slot] + is_known
        gain = np.maximum(DAY_TYPE_GAIN, 1 / np.maximum(count, 1.0, dtype=float))
        mean = np.where(np.isnan(now), values, np.where(is_known, now + gain * (values - now), now))
        self.mean[day_type, slot] = mean
        # Until a type of day has been seen, the other type serves for it.
        other = 1 - day_type
        self.mean[other, slot] = np.where(self.count[other, slot] == 0, mean, self.mean[other, slot])
        self.step += len(values)

        is_updated = target_slot <= slot
        target[is_updated] = self.mean[target_type[is_updated], target_slot[is_updated]]
        return UsualValues(now, target)


class WeeklyMedian:
    """The median of the last three weeks at one time of the week, which ignores a single odd day."""

    remembers: ClassVar = {"step": "step", "ring": "ring"}

    def __init__(self, series: int, horizons: tuple[int, ...], steps_per_day: int) -> None:
        self.week = 7 * steps_per_day
        self.leads = np.array([0, *horizons])
        self.ring = np.zeros((MEDIAN_WEEKS * self.week + steps_per_day, series))
        self.step = 0

    def advance(self, values: Floats, otherwise: UsualValues) -> UsualValues:
        """Take at most a day of (steps, series). `otherwise` serves for the weeks before the first."""
        steps = self.step + np.arange(len(values))
        self.ring[steps % len(self.ring)] = values
        self.step += len(values)
        earlier = steps + self.leads[:, None] - self.week * np.arange(1, MEDIAN_WEEKS + 1)[:, None, None]
        weeks = self.ring[earlier % len(self.ring)]
        if earlier.min() < 0:
            weeks = np.where(earlier[..., None] < 0, np.stack([otherwise.now, *otherwise.target]), weeks)
        first, second, third = weeks
        median = np.clip(first, np.minimum(second, third), np.maximum(second, third))
        return UsualValues(median[0], median[1:])


class DepartureTracker:
    remembers: ClassVar = {"last": "last", "hours_mean": "hours_mean", "day_mean": "day_mean"}

    def __init__(self, series: int, steps_per_day: int) -> None:
        self.hours_gain, self.day_gain = 24 / HOURS_MEMORY / steps_per_day, 1 / steps_per_day
        self.last, self.hours_mean, self.day_mean = (np.zeros(series) for _ in range(3))

    def advance(self, departure: Floats) -> Departure:
        """Take (steps, series). NaN counts as no departure."""
        now = np.where(np.isnan(departure), 0.0, departure)
        before, self.last = np.concatenate([self.last[None], now[:-1]]), now[-1].copy()
        return Departure(
            now,
            before,
            hours_mean=_running_mean(now, self.hours_mean, self.hours_gain),
            day_mean=_running_mean(now, self.day_mean, self.day_gain),
        )


@kernel
def _running_mean(values: Floats, mean: Floats, gain: float) -> Floats:
    """The mean after each step. `mean` is carried forward in place."""
    means = np.empty(values.shape)
    for t in range(len(values)):
        for s in range(len(mean)):
            mean[s] += gain * (values[t, s] - mean[s])
            means[t, s] = mean[s]
    return means

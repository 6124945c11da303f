"""What a series usually is at some time, and how far it has lately been from that."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.numerics.vectors import WIDTH, contiguous, is_number, read, where, write
from areas.prediction.calendar import Conditions
from areas.prediction.samples import extend_ring
from cases.arrays import Floats, Ints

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

    Attributes:
        mean, count: (2, steps per day, series), first for working days.
    """

    remembers: ClassVar = {"step": "step", "mean": "mean", "count": "count"}

    def __init__(self, series: int, horizons: tuple[int, ...], steps_per_day: int) -> None:
        self.horizons = np.array(horizons)
        self.mean = np.full((2, steps_per_day, series), np.nan)
        self.count = np.zeros(self.mean.shape, np.float32)
        self.step = 0

    def advance(self, values: Floats, conditions: Conditions) -> UsualValues:
        """Take (steps, series). NaN is skipped, and is returned for a time of day that has had no value."""
        day_types = np.column_stack([conditions.is_day_off, conditions.target_is_day_off]).astype(
            np.int64, order="C"
        )
        usual = UsualValues(np.empty(values.shape), np.empty((len(self.horizons), *values.shape)))
        _follow_profile(
            self.mean,
            self.count,
            self.step,
            self.horizons,
            day_types,
            contiguous(values),
            *usual,
        )
        self.step += len(values)
        return usual


@kernel
def _follow_profile(
    mean: Floats,
    count: Floats,
    first_step: int,
    horizons: Ints,
    day_types: Ints,
    values: Floats,
    now: Floats,
    target: Floats,
) -> None:
    """`day_types` is (steps, 1 + horizons), for the time of issue and then the target times."""
    _, steps_per_day, series = mean.shape
    for t in range(len(values)):
        slot, day_type = (first_step + t) % steps_per_day, day_types[t, 0]
        for i in range(0, series, WIDTH):
            value, usual = read(values, (t, i)), read(mean, (day_type, slot, i))
            write(now, (t, i), usual)
            seen = read(count, (day_type, slot, i)) + where(is_number(value), 1.0, 0.0)
            updated = usual + max(DAY_TYPE_GAIN, 1.0 / seen) * (value - usual)
            updated = where(is_number(usual), where(is_number(value), updated, usual), value)
            write(count, (day_type, slot, i), seen)
            write(mean, (day_type, slot, i), updated)
            # Until a type of day has been seen, the other type serves for it.
            other = (1 - day_type, slot, i)
            write(mean, other, where(read(count, other) == 0.0, updated, read(mean, other)))
        for index in range(len(horizons)):
            target_slot = (slot + horizons[index]) % steps_per_day
            for i in range(0, series, WIDTH):
                write(target, (index, t, i), read(mean, (day_types[t, 1 + index], target_slot, i)))


class WeeklyMedian:
    """The median of the last three weeks at one time of the week, which ignores a single odd day."""

    remembers: ClassVar = {"step": "step", "ring": "ring"}

    def __init__(self, series: int, horizons: tuple[int, ...], steps_per_day: int) -> None:
        self.week = 7 * steps_per_day
        self.leads = (0, *horizons)
        self.ring = np.zeros((MEDIAN_WEEKS * self.week + steps_per_day, series))
        self.step = 0

    def advance(self, values: Floats, otherwise: UsualValues) -> UsualValues:
        """Take (steps, series). `otherwise` serves for the weeks before the first."""
        past = MEDIAN_WEEKS * self.week
        known, medians = extend_ring(self.ring, self.step, values, past), []
        for lead, usual in zip(self.leads, [otherwise.now, *otherwise.target], strict=True):
            weeks = []
            for row in range(lead, past + lead, self.week):
                week, too_early = known[row : row + len(values)], past - row - self.step
                weeks.append(np.concatenate([usual[:too_early], week[too_early:]]) if too_early > 0 else week)
            first, second, third = weeks
            medians.append(first.clip(np.minimum(second, third), np.maximum(second, third)))
        self.step += len(values)
        return UsualValues(medians[0], np.array(medians[1:]))


class DepartureTracker:
    remembers: ClassVar = {"last": "last", "hours_mean": "hours_mean", "day_mean": "day_mean"}

    def __init__(self, series: int, steps_per_day: int) -> None:
        self.hours_gain, self.day_gain = 24 / HOURS_MEMORY / steps_per_day, 1 / steps_per_day
        self.last, self.hours_mean, self.day_mean = (np.zeros(series) for _ in range(3))

    def advance(self, departure: Floats) -> Departure:
        """Take (steps, series). NaN counts as no departure."""
        tracked = Departure(*np.empty((len(Departure._fields), *departure.shape)))
        departure = contiguous(departure)
        _track_departure(
            self.last, self.hours_mean, self.day_mean, self.hours_gain, self.day_gain, departure, *tracked
        )
        return tracked


@kernel
def _track_departure(
    last: Floats,
    hours_mean: Floats,
    day_mean: Floats,
    hours_gain: float,
    day_gain: float,
    departure: Floats,
    now: Floats,
    before: Floats,
    hours_means: Floats,
    day_means: Floats,
) -> None:
    for i in range(0, len(last), WIDTH):
        value, of_hours, of_day = read(last, (i,)), read(hours_mean, (i,)), read(day_mean, (i,))
        for t in range(len(departure)):
            write(before, (t, i), value)
            value = read(departure, (t, i))
            value = where(is_number(value), value, 0.0)
            of_hours += hours_gain * (value - of_hours)
            of_day += day_gain * (value - of_day)
            write(now, (t, i), value)
            write(hours_means, (t, i), of_hours)
            write(day_means, (t, i), of_day)
        write(last, (i,), value)
        write(hours_mean, (i,), of_hours)
        write(day_mean, (i,), of_day)

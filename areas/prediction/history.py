"""What predictors know of a series' past: lags and running profiles, as differences of about unit size."""

from functools import cache

import numpy as np

from areas.kernel import kernel
from cases.arrays import Floats, Ints

# The tracks kept of each series. A profile is a running mean over days, or over weeks, at one time of day.
ZERO, VALUE, HOURS_MEAN, DAY_MEAN, PROFILE, QUICK_PROFILE, WEEKLY, HOURS_EXCESS, DAY_EXCESS, WEEKLY_MEAN = (
    range(10)
)

PROFILE_GAIN, QUICK_GAIN, WEEKLY_GAIN = 0.12, 0.4, 0.2
SCALE_DAYS = 14
LAGS = 6  # the leading features, which are plain lags
BRIEF = 13  # the leading features, which say most
CLIP = 12.0


@cache
def _terms(horizon: int, day: int) -> Ints:
    """(features, 4): each feature is one track at one lag, less another at another."""
    days, weeks = -(-horizon // day) * day, -(-horizon // (7 * day)) * 7 * day
    hour = max(day // 24, 1)
    return np.array(
        [
            (VALUE, 1, VALUE, 0),
            (VALUE, 2, VALUE, 0),
            (VALUE, days - horizon, VALUE, days),
            (VALUE, days, VALUE, 0),
            (VALUE, days + 1, VALUE, days),
            (VALUE, weeks - horizon, VALUE, weeks),
            (PROFILE, days - horizon, PROFILE, days),
            (PROFILE, days, VALUE, 0),
            (PROFILE, days + 1, PROFILE, days),
            (PROFILE, days + 2, PROFILE, days),
            (HOURS_MEAN, 0, VALUE, 0),
            (HOURS_EXCESS, 0, ZERO, 0),
            (WEEKLY, weeks - horizon, WEEKLY, weeks),
            (VALUE, 3 * hour, VALUE, 0),
            (DAY_MEAN, 0, VALUE, 0),
            (DAY_EXCESS, 0, ZERO, 0),
            (VALUE, days + 2, VALUE, days),
            (VALUE, max(days - horizon - 1, 0), VALUE, days - horizon),
            (PROFILE, max(days - horizon - 1, 0), PROFILE, days - horizon),
            (QUICK_PROFILE, days - horizon, QUICK_PROFILE, days),
            (QUICK_PROFILE, days, VALUE, 0),
            (QUICK_PROFILE, days + 1, QUICK_PROFILE, days),
            (WEEKLY, weeks, ZERO, 0),
            (WEEKLY, weeks + 1, WEEKLY, weeks),
            (WEEKLY_MEAN, 0, ZERO, 0),
        ]
    )


FEATURES = len(_terms(1, 24))
INTERACTIONS = 32


def interactions(features: Floats, waves: Floats) -> Floats:
    """Products that a linear model cannot form, from (steps, series, FEATURES) and (steps, 8) daily waves.

    How far a surprise carries on depends on the time of day, and a high day has steeper ramps.
    """
    ramp, shortfall, last_ramp = features[..., 6], features[..., 7], features[..., 8]
    surprise, hours_excess = features[..., 0] - last_ramp, features[..., 11]
    dip, day_excess = features[..., 14], features[..., 15]
    products = np.empty((*ramp.shape, INTERACTIONS))
    column = 0
    for term, count in ((surprise, 8), (shortfall, 8), (hours_excess, 4), (ramp, 4)):
        np.multiply(term[..., None], waves[:, None, :count] / 2, out=products[..., column : column + count])
        column += count
    pairs = [(shortfall, ramp), (day_excess, ramp), (hours_excess, ramp), (shortfall, last_ramp)]
    pairs += [(hours_excess, dip), (day_excess, dip), (shortfall, dip), (shortfall, features[..., 12])]
    for k, (first, second) in enumerate(pairs, column):
        products[..., k] = 0.15 * first * second
    return products


class History:
    """The recent past of some series, fed at most a day at a time and never across the end of a day.

    Attributes:
        scale: (horizons, series) the typical change over each horizon, as it stood when the day began.
    """

    remembers = ("steps", "ring", "scale", "change")

    def __init__(self, series: int, horizons: tuple[int, ...], day: int) -> None:
        self.horizons, self.day = horizons, day
        reach = max(int(_terms(horizon, day).max()) for horizon in horizons)
        self.ring = np.zeros((reach + day + 1, WEEKLY_MEAN + 1, series))
        self.steps = 0
        self.scale = np.ones((len(horizons), series))
        self.change = np.zeros((len(horizons), series))

    def extend(self, values: Floats) -> None:
        """Add (steps, series) finite values."""
        if self.steps and self.steps % self.day == 0:
            self._rescale()
        _extend(self.ring, self.steps, self.day, np.ascontiguousarray(values))
        self.steps += len(values)

    def recent(self, steps: int, lag: int = 0) -> Floats:
        """(steps, series) the last values, up to `lag` steps ago."""
        recent: Floats = self.ring[
            np.arange(self.steps - lag - steps, self.steps - lag) % len(self.ring), VALUE
        ]
        return recent

    def features(self, steps: int, which: int, count: int = FEATURES) -> Floats:
        """(steps, series, count) at each of the last steps, for the horizon at position `which`."""
        features = np.empty((steps, self.ring.shape[2], count))
        _gather(
            self.ring, self.steps - steps, _terms(self.horizons[which], self.day), self.scale[which], features
        )
        return features

    def _rescale(self) -> None:
        today, gain = self.recent(self.day), 1 / min(self.steps // self.day, SCALE_DAYS)
        for change, horizon in zip(self.change, self.horizons, strict=True):
            change += gain * (np.abs(today - self.recent(self.day, horizon)).mean(axis=0) - change)
        self.scale = self.change + 1e-5 * np.abs(today).mean(axis=0) + 1e-9


@kernel
def _extend(ring: Floats, first_step: int, day: int, values: Floats) -> None:
    size, week = len(ring), 7 * day
    if first_step == 0:  # as if each series had always stood at its first value
        for row in range(size):
            for track in range(VALUE, QUICK_PROFILE + 1):
                for s in range(values.shape[1]):
                    ring[row, track, s] = values[0, s]
    hours_gain, day_gain = min(4.8 / day, 1.0), 1 / day
    for t in range(first_step, first_step + len(values)):
        now, last = ring[t % size], ring[(t - 1) % size]
        yesterday, last_week = ring[(t - day) % size], ring[(t - week) % size]
        profile_gain, quick_gain = max(PROFILE_GAIN, 1 / (t // day + 1)), max(QUICK_GAIN, 1 / (t // day + 1))
        weekly_gain = max(WEEKLY_GAIN, 1 / (t // week + 2))
        for s in range(values.shape[1]):
            y = now[VALUE, s] = values[t - first_step, s]
            excess = y - yesterday[PROFILE, s] if t >= day else 0.0
            for track, towards, gain, before in (
                (HOURS_MEAN, y, hours_gain, last[HOURS_MEAN, s]),
                (DAY_MEAN, y, day_gain, last[DAY_MEAN, s]),
                (PROFILE, y, profile_gain, yesterday[PROFILE, s]),
                (QUICK_PROFILE, y, quick_gain, yesterday[QUICK_PROFILE, s]),
                (WEEKLY, excess, weekly_gain, last_week[WEEKLY, s]),
                (HOURS_EXCESS, excess, hours_gain, last[HOURS_EXCESS, s]),
                (DAY_EXCESS, excess, day_gain, last[DAY_EXCESS, s]),
                (WEEKLY_MEAN, last_week[WEEKLY, s], hours_gain / 2, last[WEEKLY_MEAN, s]),
            ):
                now[track, s] = before + gain * (towards - before)


@kernel
def _gather(ring: Floats, first_step: int, terms: Ints, scale: Floats, features: Floats) -> None:
    for t in range(len(features)):
        for f in range(features.shape[2]):
            plus = ring[(first_step + t - terms[f, 1]) % len(ring), terms[f, 0]]
            minus = ring[(first_step + t - terms[f, 3]) % len(ring), terms[f, 2]]
            for s in range(len(scale)):
                features[t, s, f] = min(max((plus[s] - minus[s]) / scale[s], -CLIP), CLIP)

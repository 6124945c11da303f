"""What predictors know of a series' past: lags and running profiles, as differences of about unit size."""

from functools import cache
from typing import ClassVar

import numpy as np

from areas.numerics.kernel import kernel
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
        rings, start: each track has the rows from `start[track]`, and uses them in a circle.
        scale: (horizons, series) the typical change over each horizon, as it stood when the day began.
    """

    remembers: ClassVar = {"steps": "steps", "rings": "rings", "scale": "scale", "change": "change"}

    def __init__(self, series: int, horizons: tuple[int, ...], day: int) -> None:
        self.horizons, self.day = horizons, day
        reach = np.ones(WEEKLY_MEAN + 1, np.int64)
        for tracks_and_lags in (_terms(horizon, day).reshape(-1, 2) for horizon in horizons):
            np.maximum.at(reach, *tracks_and_lags.T)
        self.start = np.concatenate([[0], np.cumsum(reach + day + 1)])
        self.rings = np.zeros((self.start[-1], series))
        self.steps = 0
        self.scale = np.ones((len(horizons), series))
        self.change = np.zeros((len(horizons), series))

    def extend(self, values: Floats) -> None:
        """Add (steps, series) finite values."""
        if self.steps and self.steps % self.day == 0:
            self._rescale()
        _extend(self.rings, self.start, self.steps, self.day, np.array(values, order="C"))
        self.steps += len(values)

    def recent(self, steps: int, lag: int = 0) -> Floats:
        """(steps, series) the last values, up to `lag` steps ago."""
        ring, end = self.rings[self.start[VALUE] : self.start[VALUE + 1]], self.steps - lag
        return ring.take(np.arange(end - steps, end), axis=0, mode="wrap")

    def features(self, steps: int, which: int, count: int = FEATURES) -> Floats:
        """(steps, series, count) at each of the last steps, for the horizon at position `which`."""
        features, terms = (
            np.empty((steps, self.rings.shape[1], count)),
            _terms(self.horizons[which], self.day),
        )
        _gather(self.rings, self.start, self.steps - steps, terms, self.scale[which], features)
        return features

    def _rescale(self) -> None:
        today, gain = self.recent(self.day), 1 / min(self.steps // self.day, SCALE_DAYS)
        for change, horizon in zip(self.change, self.horizons, strict=True):
            change += gain * (np.abs(today - self.recent(self.day, horizon)).mean(axis=0) - change)
        self.scale = self.change + 1e-5 * np.abs(today).mean(axis=0) + 1e-9


@kernel
def _row(start: Ints, track: int, step: int) -> int:
    return int(start[track] + step % (start[track + 1] - start[track]))


@kernel
def _extend(rings: Floats, start: Ints, first_step: int, day: int, values: Floats) -> None:
    week, excess = 7 * day, np.zeros(values.shape[1])
    if first_step == 0:  # as if each series had always stood at its first value
        for row in range(start[VALUE], start[QUICK_PROFILE + 1]):
            for s in range(len(excess)):
                rings[row, s] = values[0, s]
    hours_gain, day_gain = min(4.8 / day, 1.0), 1 / day
    for t in range(first_step, first_step + len(values)):
        y, usual = values[t - first_step], rings[_row(start, PROFILE, t - day)]
        for s in range(len(y)):
            excess[s] = y[s] - usual[s] if t >= day else 0.0
        # Each track moves from where it stood a period ago towards a target.
        for track, period, target, gain in (
            (VALUE, 1, y, 1.0),
            (HOURS_MEAN, 1, y, hours_gain),
            (DAY_MEAN, 1, y, day_gain),
            (PROFILE, day, y, max(PROFILE_GAIN, 1 / (t // day + 1))),
            (QUICK_PROFILE, day, y, max(QUICK_GAIN, 1 / (t // day + 1))),
            (WEEKLY, week, excess, max(WEEKLY_GAIN, 1 / (t // week + 2))),
            (HOURS_EXCESS, 1, excess, hours_gain),
            (DAY_EXCESS, 1, excess, day_gain),
            (WEEKLY_MEAN, 1, rings[_row(start, WEEKLY, t - week)], hours_gain / 2),
        ):
            now, before = rings[_row(start, track, t)], rings[_row(start, track, t - period)]
            for s in range(len(y)):
                now[s] = gain * target[s] + (1 - gain) * before[s]


@kernel
def _gather(
    rings: Floats, start: Ints, first_step: int, terms: Ints, scale: Floats, features: Floats
) -> None:
    for t in range(len(features)):
        for f in range(features.shape[2]):
            plus = _row(start, terms[f, 0], first_step + t - terms[f, 1])
            minus = _row(start, terms[f, 2], first_step + t - terms[f, 3])
            for s in range(len(scale)):
                features[t, s, f] = min(max((rings[plus, s] - rings[minus, s]) / scale[s], -CLIP), CLIP)

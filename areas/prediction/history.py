"""What predictors know of a series' past: lags and running profiles, as differences of about unit size."""

from enum import IntEnum
from functools import cache
from typing import ClassVar

import numpy as np

from areas.numerics.kernel import kernel
from cases.arrays import Floats, Ints

# These tracks are kept of each series. A profile is a running mean over days at one time of day. The excess
# is the value less the profile, and the weekly track is a running mean of the excess over weeks.
ZERO, VALUE, HOURS_MEAN, DAY_MEAN, PROFILE, QUICK_PROFILE, WEEKLY, HOURS_EXCESS, DAY_EXCESS, WEEKLY_MEAN = (
    range(10)
)

PROFILE_GAIN, QUICK_GAIN, WEEKLY_GAIN = 0.12, 0.4, 0.2
SCALE_DAYS = 14
LAGS = 6  # The first features are plain lags.
MAIN_FEATURES = 13  # The first features are the most useful, and some predictors see only these.
CLIP = 12.0  # Inputs and targets are limited to this many typical moves.


class Feature(IntEnum):
    """The inputs that describe a series' own past. Users' predictors rely on the order of the first 13.

    Unless its name says otherwise, each is a difference from the present value. "Yesterday" and "last week"
    are the latest such periods that reach the target time. A ramp is the change over the horizon.
    """

    LAG_1, LAG_2, YESTERDAY_RAMP, YESTERDAY, YESTERDAY_LAG_1, LAST_WEEK_RAMP = range(6)
    PROFILE_RAMP, PROFILE_LEVEL, PROFILE_LAG_1, PROFILE_LAG_2 = range(6, 10)
    HOURS_MEAN, HOURS_EXCESS, WEEKLY_RAMP, THREE_HOURS_AGO, DAY_MEAN, DAY_EXCESS = range(10, 16)
    YESTERDAY_LAG_2, YESTERDAY_AFTER_TARGET, PROFILE_AFTER_TARGET = range(16, 19)
    QUICK_RAMP, QUICK_LEVEL, QUICK_LAG_1, WEEKLY_LEVEL, WEEKLY_LAG_1, WEEKLY_MEAN = range(19, 25)


FEATURES = len(Feature)
INTERACTIONS = 32
TRACK, LAG, BASE_TRACK, BASE_LAG = range(4)  # These are the columns of `_terms`.


@cache
def _terms(horizon: int, steps_per_day: int) -> Ints:
    """(features, 4): each feature is one track at one lag, less a base track at another lag."""
    week = 7 * steps_per_day
    days, weeks = -(-horizon // steps_per_day) * steps_per_day, -(-horizon // week) * week
    hour, after_target = max(steps_per_day // 24, 1), max(days - horizon - 1, 0)
    terms = {
        Feature.LAG_1: (VALUE, 1, VALUE, 0),
        Feature.LAG_2: (VALUE, 2, VALUE, 0),
        Feature.YESTERDAY_RAMP: (VALUE, days - horizon, VALUE, days),
        Feature.YESTERDAY: (VALUE, days, VALUE, 0),
        Feature.YESTERDAY_LAG_1: (VALUE, days + 1, VALUE, days),
        Feature.LAST_WEEK_RAMP: (VALUE, weeks - horizon, VALUE, weeks),
        Feature.PROFILE_RAMP: (PROFILE, days - horizon, PROFILE, days),
        Feature.PROFILE_LEVEL: (PROFILE, days, VALUE, 0),
        Feature.PROFILE_LAG_1: (PROFILE, days + 1, PROFILE, days),
        Feature.PROFILE_LAG_2: (PROFILE, days + 2, PROFILE, days),
        Feature.HOURS_MEAN: (HOURS_MEAN, 0, VALUE, 0),
        Feature.HOURS_EXCESS: (HOURS_EXCESS, 0, ZERO, 0),
        Feature.WEEKLY_RAMP: (WEEKLY, weeks - horizon, WEEKLY, weeks),
        Feature.THREE_HOURS_AGO: (VALUE, 3 * hour, VALUE, 0),
        Feature.DAY_MEAN: (DAY_MEAN, 0, VALUE, 0),
        Feature.DAY_EXCESS: (DAY_EXCESS, 0, ZERO, 0),
        Feature.YESTERDAY_LAG_2: (VALUE, days + 2, VALUE, days),
        Feature.YESTERDAY_AFTER_TARGET: (VALUE, after_target, VALUE, days - horizon),
        Feature.PROFILE_AFTER_TARGET: (PROFILE, after_target, PROFILE, days - horizon),
        Feature.QUICK_RAMP: (QUICK_PROFILE, days - horizon, QUICK_PROFILE, days),
        Feature.QUICK_LEVEL: (QUICK_PROFILE, days, VALUE, 0),
        Feature.QUICK_LAG_1: (QUICK_PROFILE, days + 1, QUICK_PROFILE, days),
        Feature.WEEKLY_LEVEL: (WEEKLY, weeks, ZERO, 0),
        Feature.WEEKLY_LAG_1: (WEEKLY, weeks + 1, WEEKLY, weeks),
        Feature.WEEKLY_MEAN: (WEEKLY_MEAN, 0, ZERO, 0),
    }
    return np.array([terms[feature] for feature in Feature])


def interactions(features: Floats, waves: Floats) -> Floats:
    """Products that a linear model cannot form, from (steps, series, FEATURES) and (steps, 8) daily waves.

    How long a departure from the profile lasts depends on the time of day, and a day of high load has
    steeper ramps.
    """
    ramp, last_ramp = features[..., Feature.PROFILE_RAMP], features[..., Feature.PROFILE_LAG_1]
    below_profile, below_day_mean = features[..., Feature.PROFILE_LEVEL], features[..., Feature.DAY_MEAN]
    hours_excess, day_excess = features[..., Feature.HOURS_EXCESS], features[..., Feature.DAY_EXCESS]
    unusual_step = features[..., Feature.LAG_1] - last_ramp
    products = np.empty((*ramp.shape, INTERACTIONS))
    column = 0
    for term, count in ((unusual_step, 8), (below_profile, 8), (hours_excess, 4), (ramp, 4)):
        np.multiply(term[..., None], waves[:, None, :count] / 2, out=products[..., column : column + count])
        column += count
    pairs = [
        (below_profile, ramp),
        (day_excess, ramp),
        (hours_excess, ramp),
        (below_profile, last_ramp),
        (hours_excess, below_day_mean),
        (day_excess, below_day_mean),
        (below_profile, below_day_mean),
        (below_profile, features[..., Feature.WEEKLY_RAMP]),
    ]
    for k, (first, second) in enumerate(pairs, column):
        products[..., k] = 0.15 * first * second
    return products


class SeriesHistory:
    """The recent past of some series, fed at most a day at a time and never across the end of a day.

    Attributes:
        rings, start: each track is a ring buffer in the rows from `start[track]`.
        scale: (horizons, series) the typical change over each horizon, as it was when the day began.
    """

    remembers: ClassVar = {"steps": "steps", "rings": "rings", "scale": "scale", "change": "mean_move"}

    def __init__(self, series: int, horizons: tuple[int, ...], steps_per_day: int) -> None:
        self.horizons, self.steps_per_day = horizons, steps_per_day
        reach = np.ones(WEEKLY_MEAN + 1, np.int64)
        for tracks_and_lags in (_terms(horizon, steps_per_day).reshape(-1, 2) for horizon in horizons):
            np.maximum.at(reach, *tracks_and_lags.T)
        self.start = np.concatenate([[0], np.cumsum(reach + steps_per_day + 1)])
        self.rings = np.zeros((self.start[-1], series))
        self.steps = 0
        self.scale = np.ones((len(horizons), series))
        self.mean_move = np.zeros((len(horizons), series))

    def extend(self, values: Floats) -> None:
        """Add (steps, series) finite values."""
        if self.steps and self.steps % self.steps_per_day == 0:
            self._rescale()
        _extend(self.rings, self.start, self.steps, self.steps_per_day, np.array(values, order="C"))
        self.steps += len(values)

    def recent(self, steps: int, lag: int = 0) -> Floats:
        """(steps, series) the last values, up to `lag` steps ago."""
        ring, end = self.rings[self.start[VALUE] : self.start[VALUE + 1]], self.steps - lag
        return ring.take(np.arange(end - steps, end), axis=0, mode="wrap")

    def features(self, steps: int, horizon_index: int, count: int = FEATURES) -> Floats:
        """(steps, series, count) at each of the last steps, for one of the horizons."""
        features, terms = (
            np.empty((steps, self.rings.shape[1], count)),
            _terms(self.horizons[horizon_index], self.steps_per_day),
        )
        _gather(self.rings, self.start, self.steps - steps, terms, self.scale[horizon_index], features)
        return features

    def as_input(self, forecast: Floats, horizon_index: int) -> Floats:
        """From the last steps' forecasts (steps, series) to their moves (steps, series, 1), as features."""
        move = (forecast - self.recent(len(forecast))) / self.scale[horizon_index]
        clipped: Floats = np.clip(move, -CLIP, CLIP)
        return clipped[..., None]

    def _rescale(self) -> None:
        today, gain = self.recent(self.steps_per_day), 1 / min(self.steps // self.steps_per_day, SCALE_DAYS)
        for change, horizon in zip(self.mean_move, self.horizons, strict=True):
            change += gain * (np.abs(today - self.recent(self.steps_per_day, horizon)).mean(axis=0) - change)
        self.scale = self.mean_move + 1e-5 * np.abs(today).mean(axis=0) + 1e-9


@kernel
def _row(start: Ints, track: int, step: int) -> int:
    return int(start[track] + step % (start[track + 1] - start[track]))


@kernel
def _extend(rings: Floats, start: Ints, first_step: int, steps_per_day: int, values: Floats) -> None:
    week, excess = 7 * steps_per_day, np.zeros(values.shape[1])
    if first_step == 0:
        # Each series begins as if it had always had its first value.
        for row in range(start[VALUE], start[QUICK_PROFILE + 1]):
            for s in range(len(excess)):
                rings[row, s] = values[0, s]
    hours_gain, day_gain = min(4.8 / steps_per_day, 1.0), 1 / steps_per_day
    for t in range(first_step, first_step + len(values)):
        y, usual = values[t - first_step], rings[_row(start, PROFILE, t - steps_per_day)]
        for s in range(len(y)):
            excess[s] = y[s] - usual[s] if t >= steps_per_day else 0.0
        # Each track moves from its value a period ago towards a target.
        for track, period, target, gain in (
            (VALUE, 1, y, 1.0),
            (HOURS_MEAN, 1, y, hours_gain),
            (DAY_MEAN, 1, y, day_gain),
            (PROFILE, steps_per_day, y, max(PROFILE_GAIN, 1 / (t // steps_per_day + 1))),
            (QUICK_PROFILE, steps_per_day, y, max(QUICK_GAIN, 1 / (t // steps_per_day + 1))),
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
            plus = _row(start, terms[f, TRACK], first_step + t - terms[f, LAG])
            minus = _row(start, terms[f, BASE_TRACK], first_step + t - terms[f, BASE_LAG])
            for s in range(len(scale)):
                features[t, s, f] = min(max((rings[plus, s] - rings[minus, s]) / scale[s], -CLIP), CLIP)

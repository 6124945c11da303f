"""What predictors know of a series' past: lags and running profiles, as differences of about unit size."""

from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.numerics.vectors import WIDTH, filled, read, write
from areas.prediction.samples import CLIP, clipped, ring_rows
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
    """Products that a linear model cannot form, from (FEATURES, steps, series) and (8, steps) daily waves.

    How long a departure from the profile lasts depends on the time of day, and a day of high load has
    steeper ramps.
    """
    ramp, last_ramp = features[Feature.PROFILE_RAMP], features[Feature.PROFILE_LAG_1]
    below_profile, below_day_mean = features[Feature.PROFILE_LEVEL], features[Feature.DAY_MEAN]
    hours_excess, day_excess = features[Feature.HOURS_EXCESS], features[Feature.DAY_EXCESS]
    unusual_step = features[Feature.LAG_1] - last_ramp
    half_waves = np.repeat(waves[..., None] / 2, ramp.shape[1], axis=2)
    products, row = np.empty((INTERACTIONS, *ramp.shape)), 0
    for term, count in ((unusual_step, 8), (below_profile, 8), (hours_excess, 4), (ramp, 4)):
        np.multiply(term, half_waves[:count], out=products[row : row + count])
        row += count
    pairs = [
        (below_profile, ramp),
        (day_excess, ramp),
        (hours_excess, ramp),
        (below_profile, last_ramp),
        (hours_excess, below_day_mean),
        (day_excess, below_day_mean),
        (below_profile, below_day_mean),
        (below_profile, features[Feature.WEEKLY_RAMP]),
    ]
    for product, (first, second) in zip(products[row:], pairs, strict=True):
        np.multiply(0.15 * first, second, out=product)
    return products


class SeriesFeatures(NamedTuple):
    """Some steps of some series, as they are seen for one horizon.

    Attributes:
        values, scale: (steps, series). The scale is the typical move, as it was when the day began.
        features: (features, steps, series), in the order of `Feature`.
    """

    values: Floats
    scale: Floats
    features: Floats

    def as_input(self, forecast: Floats) -> Floats:
        """From the forecasts (steps, series) to their moves (1, steps, series), as features."""
        return clipped((forecast - self.values) / self.scale)[None]


class SeriesHistory:
    """The recent past of some series, of which it gives the first `features`.

    Attributes:
        rings, start: each track is a ring buffer in the rows from `start[track]`.
        scale: (horizons, series) the typical change over each horizon, as it was when the day began.
    """

    remembers: ClassVar = {"steps": "steps", "rings": "rings", "scale": "scale", "change": "mean_move"}

    def __init__(
        self, series: int, horizons: tuple[int, ...], steps_per_day: int, features: int = MAIN_FEATURES
    ) -> None:
        self.horizons, self.steps_per_day, self.features = np.array(horizons), steps_per_day, features
        self.terms = np.array([_terms(horizon, steps_per_day) for horizon in horizons])
        reach = np.ones(WEEKLY_MEAN + 1, np.int64)
        np.maximum.at(reach, *self.terms.reshape(-1, 2).T)
        self.start = np.concatenate([[0], np.cumsum(reach + steps_per_day + 1)])
        self.rings = np.zeros((self.start[-1], series))
        self.steps = 0
        self.scale = np.ones((len(horizons), series))
        self.mean_move = np.zeros((len(horizons), series))

    def extend(self, values: Floats) -> list[SeriesFeatures]:
        """Add (steps, series) finite values, and describe those steps for each horizon."""
        values = np.array(values, float, order="C")
        if self.steps == 0:
            # Each series begins as if it had always had its first value.
            self.rings[self.start[VALUE] : self.start[QUICK_PROFILE + 1]] = values[0]
        scales = np.empty((len(self.horizons), *values.shape))
        features = np.empty((len(self.horizons), self.features, *values.shape))
        rings = _Rings(self.rings, self.start, np.empty(len(self.start) - 1, np.int64), self.steps_per_day)
        _extend(
            rings, self.steps, values, self.horizons, self.terms, self.mean_move, self.scale, scales, features
        )
        self.steps += len(values)
        return [SeriesFeatures(values, *each) for each in zip(scales, features, strict=True)]

    def recent(self, steps: int) -> Floats:
        """(steps, series) the last values, of at most a week."""
        return ring_rows(
            self.rings[self.start[VALUE] : self.start[VALUE + 1]], self.steps - steps, self.steps
        )


class _Rings(NamedTuple):
    """As in `SeriesHistory`. `latest` is the row of each track that holds the present step."""

    rows: Floats
    start: Ints
    latest: Ints
    steps_per_day: int


@kernel
def _row(start: Ints, latest: Ints, track: int, lag: int) -> int:
    row: int = latest[track] - lag
    return row if row >= start[track] else row + start[track + 1] - start[track]


@kernel
def _rescale(rings: _Rings, days: int, horizons: Ints, mean_move: Floats, scale: Floats) -> None:
    """Take in the day that ended a step ago."""
    rows, start, latest, day = rings
    for index in range(len(horizons)):
        for i in range(0, rows.shape[1], WIDTH):
            moves = sizes = filled(0.0)
            for lag in range(day, 0, -1):
                value = read(rows, (_row(start, latest, VALUE, lag), i))
                moves += abs(value - read(rows, (_row(start, latest, VALUE, lag + horizons[index]), i)))
                sizes += abs(value)
            mean = read(mean_move, (index, i))
            mean += 1 / min(days, SCALE_DAYS) * (moves * (1 / day) - mean)
            write(mean_move, (index, i), mean)
            write(scale, (index, i), mean + 1e-5 / day * sizes + 1e-9)


@kernel
def _track(rings: _Rings, step: int, values: Floats, t: int) -> None:
    rows, start, latest, day = rings
    week, hours_gain, day_gain = 7 * day, min(4.8 / day, 1.0), 1 / day
    profile_gain, quick_gain = (
        max(PROFILE_GAIN, 1 / (step // day + 1)),
        max(QUICK_GAIN, 1 / (step // day + 1)),
    )
    weekly_gain = max(WEEKLY_GAIN, 1 / (step // week + 2))
    for i in range(0, rows.shape[1], WIDTH):
        y = read(values, (t, i))
        excess = y - read(rows, (_row(start, latest, PROFILE, day), i)) if step >= day else filled(0.0)
        write(rows, (latest[VALUE], i), y)
        # Each track moves from its value a period ago towards a target.
        for track, period, target, gain in (
            (HOURS_MEAN, 1, y, hours_gain),
            (DAY_MEAN, 1, y, day_gain),
            (PROFILE, day, y, profile_gain),
            (QUICK_PROFILE, day, y, quick_gain),
            (WEEKLY, week, excess, weekly_gain),
            (HOURS_EXCESS, 1, excess, hours_gain),
            (DAY_EXCESS, 1, excess, day_gain),
            (WEEKLY_MEAN, 1, read(rows, (_row(start, latest, WEEKLY, week), i)), hours_gain / 2),
        ):
            before = read(rows, (_row(start, latest, track, period), i))
            write(rows, (latest[track], i), gain * target + (1 - gain) * before)


@kernel
def _extend(
    rings: _Rings,
    first_step: int,
    values: Floats,
    horizons: Ints,
    terms: Ints,
    mean_move: Floats,
    scale: Floats,
    scales: Floats,
    features: Floats,
) -> None:
    rows, start, latest, day = rings
    for t in range(len(values)):
        step = first_step + t
        for track in range(len(latest)):
            latest[track] = start[track] + step % (start[track + 1] - start[track])
        if step and step % day == 0:
            _rescale(rings, step // day, horizons, mean_move, scale)
        _track(rings, step, values, t)
        for index in range(len(horizons)):
            for i in range(0, rows.shape[1], WIDTH):
                write(scales, (index, t, i), read(scale, (index, i)))
            for f in range(features.shape[1]):
                plus = _row(start, latest, terms[index, f, TRACK], terms[index, f, LAG])
                minus = _row(start, latest, terms[index, f, BASE_TRACK], terms[index, f, BASE_LAG])
                for i in range(0, rows.shape[1], WIDTH):
                    move = (read(rows, (plus, i)) - read(rows, (minus, i))) / read(scale, (index, i))
                    write(features, (index, f, t, i), min(max(move, -CLIP), CLIP))

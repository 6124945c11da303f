"""Prediction intervals by online conformal calibration, for many series at once.

The half width is q σ. The scale σ² is the running mean square error, less the noise of the observations.
The quantile q rises after a miss and falls after a hit (Angelopoulos, Candès and Tibshirani, 2023), so the
share of misses tends to its target however the errors are distributed.

Noise of variance v hides whether the truth was missed. It raises the squared quantile of the errors by z² v,
where z is the normal quantile: exactly for normal errors, and closely for heavy tails. So a miss is an
observed error beyond √(half width² + z² v).
"""

import math
from statistics import NormalDist
from typing import ClassVar, NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.numerics.vectors import (
    WIDTH,
    Mask,
    Vector,
    contiguous,
    load,
    padded_array,
    read,
    store,
    where,
    write,
)
from cases.arrays import Floats
from cases.errors import InputError

# The rows of `Conformal.tracked`. Checkpoints store that array, so the order is fixed.
COUNT, MEAN_SQUARE, NOISE, QUANTILE, SURPRISES, SIGNAL, SCALE_UNCERTAINTY = range(7)
FORECAST, HALF_WIDTH = range(2)  # These are the rows of `Conformal.issued`.

SCALE_GAIN = 0.01
QUANTILE_GAIN = 0.04
OUTLIER = 50.0  # A squared error counts as at most this many mean squares.
# The scale starts afresh when the errors have been far from it for this many steps. That is longer than a
# night, during which a solar farm's errors are zero.
RESTART_STEPS = 36.0


class Intervals(NamedTuple):
    """Both arrays are (steps, series), and NaN until a series' first error is known.

    Attributes:
        half_width: of the interval for the noise-free truth, around that step's forecast.
        variance: the running mean square error against the observed values, their noise included.
    """

    half_width: Floats
    variance: Floats


class Conformal:
    """Intervals that hold the truth at the rate `coverage`, for forecasts `delay` steps ahead.

    Attributes:
        issued, tracked: (delay, 2, series) and (7, series), padded to whole vectors. `pending` and `state`
            are views of them in the shapes that checkpoints hold.
    """

    remembers: ClassVar = {"step": "step", "pending": "pending", "state": "state"}

    def __init__(self, series: int, *, delay: int, coverage: float = 0.9) -> None:
        if delay < 1:
            raise InputError(f"the delay must be at least 1 step, not {delay}")
        if not 0 < coverage < 1:
            raise InputError(f"the coverage must be between 0 and 1, such as 0.9, not {coverage}")
        self.coverage = float(coverage)
        self.z = NormalDist().inv_cdf((1 + coverage) / 2)
        self.step, self.series = 0, series
        self.issued = padded_array((delay, 2, series), np.nan)
        self.tracked = padded_array((7, series))
        self.tracked[QUANTILE] = self.z
        self.tracked[[MEAN_SQUARE, SIGNAL]] = np.nan

    @property
    def pending(self) -> Floats:
        return self.issued[..., : self.series].swapaxes(1, 2)

    @pending.setter
    def pending(self, stored: Floats) -> None:
        self.pending[:] = stored

    @property
    def state(self) -> Floats:
        return self.tracked[:, : self.series].T

    @state.setter
    def state(self, stored: Floats) -> None:
        self.state[:] = stored

    def advance(self, forecast: Floats, observed: Floats, noise_variance: Floats | None = None) -> Intervals:
        """In each step, learn from the observed value and then size that step's interval.

        Args:
            forecast: (steps, series), for `delay` steps later.
            observed: (steps, series). NaN here or in the forecast that it scores is skipped.
            noise_variance: (steps, series), of `observed` about the truth. NaN counts as zero.
        """
        forecast, observed = contiguous(forecast), contiguous(observed)
        if not forecast.shape == observed.shape == (len(observed), self.series):
            raise ValueError(f"expected {self.series} series: {forecast.shape}, {observed.shape}")
        noise = np.empty(observed.shape)
        noise[:] = 0.0 if noise_variance is None else noise_variance
        intervals = Intervals(np.empty(observed.shape), np.empty(observed.shape))
        _advance(
            self.issued, self.tracked, self.step, self.coverage, self.z, forecast, observed, noise, *intervals
        )
        self.step += len(observed)
        return intervals


@kernel
def _update(tracked: Floats, row: int, i: int, changes: Mask, value: Vector) -> None:
    store(tracked, (row, i), where(changes, value, load(tracked, (row, i))))


@kernel
def _track_scale(
    tracked: Floats, i: int, is_scored: Mask, square: Vector, noise: Vector, least_gain: float
) -> None:
    usual = load(tracked, (MEAN_SQUARE, i))
    is_surprising = (square > OUTLIER * usual) | (square < usual * (1 / OUTLIER**2))
    surprises = where(is_surprising, load(tracked, (SURPRISES, i)) + 1.0, 0.0)
    carries_on = (surprises < RESTART_STEPS) & (usual > 0.0)
    count = where(carries_on, load(tracked, (COUNT, i)), 0.0) + 1.0
    mean_square, mean_noise = where(carries_on, usual, 0.0), where(carries_on, load(tracked, (NOISE, i)), 0.0)
    # When most of the error is meter noise, a longer average is needed to measure the remainder.
    signal_share, is_settled = max(load(tracked, (SIGNAL, i)) / usual, 0.25), count > 10.0
    gain = max(2.0 / (count + 1.0), where(is_settled, least_gain * signal_share * signal_share, 0.0))
    limit = where(is_settled, OUTLIER * usual, np.inf)
    mean_square += gain * (min(square, limit) - mean_square)
    mean_noise += gain * (min(noise, limit) - mean_noise)
    # The signal is the mean square less the noise. It is kept above the standard error of that difference.
    signal = max(mean_square - mean_noise, mean_square * math.sqrt(gain))
    # Noise makes σ uncertain, which lowers the coverage without causing any visible miss. So the interval
    # is widened, as Student's t widens the normal interval.
    uncertainty = where(signal > 0.0, 2.0 * gain * (mean_square * mean_square / signal - signal), 0.0)
    _update(tracked, SURPRISES, i, is_scored, where(carries_on, surprises, 0.0))
    _update(tracked, COUNT, i, is_scored, count)
    _update(tracked, MEAN_SQUARE, i, is_scored, mean_square)
    _update(tracked, NOISE, i, is_scored, mean_noise)
    _update(tracked, SIGNAL, i, is_scored, signal)
    _update(tracked, SCALE_UNCERTAINTY, i, is_scored, uncertainty)


@kernel
def _advance(
    issued: Floats,
    tracked: Floats,
    first_step: int,
    coverage: float,
    z: float,
    forecast: Floats,
    observed: Floats,
    noise_variance: Floats,
    half_width: Floats,
    variance: Floats,
) -> None:
    # The errors of a long horizon overlap, so each carries less information and the gains are lowered.
    slowing = 1 / math.sqrt(len(issued))
    for t in range(len(observed)):
        slot = (first_step + t) % len(issued)
        for i in range(0, observed.shape[1], WIDTH):
            error, noise = (
                read(observed, (t, i)) - load(issued, (slot, FORECAST, i)),
                read(noise_variance, (t, i)),
            )
            square, noise = error * error, where((noise > 0.0) & (noise < 1e100), noise, 0.0)
            is_scored, width, usual = (
                square < 1e100,
                load(issued, (slot, HALF_WIDTH, i)),
                load(tracked, (MEAN_SQUARE, i)),
            )
            missed = where(square > width * width + z * z * noise, 1.0, 0.0)
            signal_share = load(tracked, (SIGNAL, i)) / usual
            gain = QUANTILE_GAIN * slowing * signal_share * signal_share
            quantile = min(max(load(tracked, (QUANTILE, i)) + gain * (missed - (1 - coverage)), z / 4), 4 * z)
            _update(tracked, QUANTILE, i, is_scored & (width > 0.0) & (usual > 0.0), quantile)
            _track_scale(tracked, i, is_scored, square, noise, SCALE_GAIN * slowing)

            quantile, signal = load(tracked, (QUANTILE, i)), load(tracked, (SIGNAL, i))
            write(half_width, (t, i), quantile * math.sqrt(signal + load(tracked, (SCALE_UNCERTAINTY, i))))
            write(variance, (t, i), load(tracked, (MEAN_SQUARE, i)))
            store(issued, (slot, FORECAST, i), read(forecast, (t, i)))
            store(issued, (slot, HALF_WIDTH, i), quantile * math.sqrt(signal))

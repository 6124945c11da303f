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
from cases.arrays import Floats
from cases.errors import InputError

# The columns of `Conformal.state`. Checkpoints store that array, so the order is fixed.
COUNT, MEAN_SQUARE, NOISE, QUANTILE, SURPRISES, SIGNAL, SCALE_UNCERTAINTY = range(7)
FORECAST, HALF_WIDTH = range(2)  # These are the columns of `Conformal.pending`.

SCALE_GAIN = 0.01
QUANTILE_GAIN = 0.04
OUTLIER = 50.0  # A squared error counts as at most this many mean squares.
# The scale starts afresh when the errors have been far from it for this many steps. That is longer than a
# night, during which a solar farm's errors are zero.
RESTART_STEPS = 36


class Intervals(NamedTuple):
    """Both arrays are (steps, series), and NaN until a series' first error is known.

    Attributes:
        half_width: of the interval for the noise-free truth, around that step's forecast.
        variance: the running mean square error against the observed values, their noise included.
    """

    half_width: Floats
    variance: Floats


class Conformal:
    """Intervals that hold the truth at the rate `coverage`, for forecasts `delay` steps ahead."""

    remembers: ClassVar = {"step": "step", "pending": "pending", "state": "state"}

    def __init__(self, series: int, *, delay: int, coverage: float = 0.9) -> None:
        if delay < 1:
            raise InputError(f"the delay must be at least 1 step, not {delay}")
        if not 0 < coverage < 1:
            raise InputError(f"the coverage must be between 0 and 1, such as 0.9, not {coverage}")
        self.coverage = float(coverage)
        self.z = NormalDist().inv_cdf((1 + coverage) / 2)
        self.step = 0
        self.pending = np.full((delay, series, 2), np.nan)
        self.state = np.zeros((series, 7))
        self.state[:, QUANTILE] = self.z
        self.state[:, [MEAN_SQUARE, SIGNAL]] = np.nan

    def advance(self, forecast: Floats, observed: Floats, noise_variance: Floats | None = None) -> Intervals:
        """In each step, learn from the observed value and then size that step's interval.

        Args:
            forecast: (steps, series), for `delay` steps later.
            observed: (steps, series). NaN here or in the forecast that it scores is skipped.
            noise_variance: (steps, series), of `observed` about the truth. NaN counts as zero.
        """
        forecast = np.require(forecast, float, ["C", "W"])
        observed = np.require(observed, float, ["C", "W"])
        if not forecast.shape == observed.shape == (len(observed), len(self.state)):
            raise ValueError(f"expected {len(self.state)} series: {forecast.shape}, {observed.shape}")
        noise = np.empty(observed.shape)
        noise[:] = 0.0 if noise_variance is None else noise_variance
        intervals = Intervals(np.empty(observed.shape), np.empty(observed.shape))
        _advance(
            self.pending, self.state, self.step, self.coverage, self.z, forecast, observed, noise, intervals
        )
        self.step += len(observed)
        return intervals


@kernel
def _track_scale(state: Floats, i: int, square: float, noise: float, least_gain: float) -> None:
    usual = state[i, MEAN_SQUARE]
    surprising = square > OUTLIER * usual or square < usual / OUTLIER**2
    state[i, SURPRISES] = state[i, SURPRISES] + 1 if surprising else 0
    if state[i, SURPRISES] >= RESTART_STEPS or not usual > 0:
        state[i, COUNT] = state[i, SURPRISES] = state[i, MEAN_SQUARE] = state[i, NOISE] = 0
    state[i, COUNT] += 1
    gain = 2 / (state[i, COUNT] + 1)
    if state[i, COUNT] > 10:
        # When most of the error is meter noise, a longer average is needed to measure the remainder.
        gain = max(gain, least_gain * max(state[i, SIGNAL] / usual, 0.25) ** 2)
        square, noise = min(square, OUTLIER * usual), min(noise, OUTLIER * usual)
    state[i, MEAN_SQUARE] += gain * (square - state[i, MEAN_SQUARE])
    state[i, NOISE] += gain * (noise - state[i, NOISE])
    # The signal is the mean square less the noise. It is kept above the standard error of that difference.
    signal = max(state[i, MEAN_SQUARE] - state[i, NOISE], state[i, MEAN_SQUARE] * math.sqrt(gain))
    state[i, SIGNAL] = signal
    # Noise makes σ uncertain, which lowers the coverage without causing any visible miss. So the interval
    # is widened, as Student's t widens the normal interval.
    state[i, SCALE_UNCERTAINTY] = (
        2 * gain * (state[i, MEAN_SQUARE] ** 2 / signal - signal) if signal > 0 else 0.0
    )


@kernel
def _advance(
    pending: Floats,
    state: Floats,
    first_step: int,
    coverage: float,
    z: float,
    forecast: Floats,
    observed: Floats,
    noise_variance: Floats,
    intervals: Intervals,
) -> None:
    half_width, variance = intervals.half_width, intervals.variance
    # The errors of a long horizon overlap, so each carries less information and the gains are lowered.
    slowing = 1 / math.sqrt(len(pending))
    for t in range(len(observed)):
        slot = (first_step + t) % len(pending)
        for i in range(len(state)):
            square = (observed[t, i] - pending[slot, i, FORECAST]) ** 2
            if square < 1e100:
                noise = noise_variance[t, i] if 0 < noise_variance[t, i] < 1e100 else 0.0
                issued = pending[slot, i, HALF_WIDTH]
                if issued > 0 and state[i, MEAN_SQUARE] > 0:
                    missed = square > issued**2 + z**2 * noise
                    gain = QUANTILE_GAIN * slowing * (state[i, SIGNAL] / state[i, MEAN_SQUARE]) ** 2
                    quantile = state[i, QUANTILE] + gain * (missed - (1 - coverage))
                    state[i, QUANTILE] = min(max(quantile, z / 4), 4 * z)
                _track_scale(state, i, square, noise, SCALE_GAIN * slowing)
            half_width[t, i] = state[i, QUANTILE] * math.sqrt(state[i, SIGNAL] + state[i, SCALE_UNCERTAINTY])
            variance[t, i] = state[i, MEAN_SQUARE]
            pending[slot, i, FORECAST] = forecast[t, i]
            pending[slot, i, HALF_WIDTH] = state[i, QUANTILE] * math.sqrt(state[i, SIGNAL])

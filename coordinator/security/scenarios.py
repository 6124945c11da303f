"""From past errors to the errors that the next forecasts may have.

Each past step is one scenario for the whole grid. The scenarios give the shape of the errors and the way in
which they move together. Their size is brought up to date for each branch and bus.
"""

from typing import NamedTuple

import numpy as np

from areas.powerflow.outages.factors import active_flows
from cases.arrays import Floats, Ints
from cases.network import Network
from cases.switching.configuration import REACTANCE
from coordinator.intervals import STANDING_SHARE
from coordinator.security.history import WINDOW_STEPS
from coordinator.security.model import SecurityTask

# The size of the next error blends those of the last days, of the last steps, and of the same time of day.
RECENT_HALF_LIFE_STEPS = 120
LATEST_HALF_LIFE_STEPS, LATEST_SHARE = 4, 0.2
SAME_TIME_HALF_LIFE_STEPS, SAME_TIME_SHARE, SAME_TIME_HOURS = 240, 0.4, 2.0
# However noisy the estimates are, at least this share of an error's variance is put down to the forecast.
LEAST_FORECAST_SHARE = 0.25
# The next error may exceed all in the window. So each scenario has a log-normal factor of this spread.
# It grows with the horizon, since errors that overlap in time make fewer independent scenarios.
SPREAD, SPREAD_EXPONENT, LARGEST_SPREAD = 0.3, 1 / 6, 0.5
GOLDEN_RATIO = (5**0.5 - 1) / 2
TINY = 1e-30


class ErrorScenarios(NamedTuple):
    """The errors that one forecast may have: `expected`, plus or minus `gain` times one of the `samples`.

    The columns are each branch's P, then each branch's Q, and then each node's voltage magnitude. All arrays
    but the first are (columns,).

    Attributes:
        samples: (columns, past steps), of which those from `first` to before `end` count.
        typical, largest: the mean and the maximum size of those, with the gain.
        standing: the variance of what forecasts and estimates both have wrong, and past errors cannot show.
    """

    samples: Floats
    first: int
    end: int
    expected: Floats
    gain: Floats
    typical: Floats
    largest: Floats
    standing: Floats

    @property
    def reach(self) -> Floats:
        """The largest error that any scenario holds."""
        reach: Floats = np.abs(self.expected) + self.largest + np.sqrt(3 * self.standing)
        return reach


class _Weights(NamedTuple):
    """Each is (forecasts, past steps). A row sums to 1, and is 0 after its step of issue."""

    equal: Floats
    recent: Floats
    blended: Floats


def error_scenarios(task: SecurityTask, rows: Ints, network: Network, cut_off: Ints) -> list[ErrorScenarios]:
    """Return the scenarios for some of a task's forecasts, which are all for this network."""
    from scipy.ndimage import maximum_filter1d

    past, last = task.errors, task.first_step + rows - task.errors.first_step
    # Errors of injections hold for any network, whichever branches were closed when they were made.
    injection = np.vstack([past.injection, past.expected[last - len(past.injection)]])
    p, expected_p = np.split(active_flows(network, cut_off, injection), [len(past.injection)])
    error = np.hstack([p, past.q * (network.admittance[:, 0, 1] != 0), past.vm])
    expected = np.pad(expected_p, ((0, 0), (0, error.shape[1] - network.branches)))

    weights, size = _weights(task, last), np.abs(error)
    # An error against an estimate holds the estimate's own error too. The mean size resists a few wild steps.
    noise, variance = weights.recent @ past.noise, np.pi / 2 * (weights.recent @ size) ** 2 + TINY
    typical = (weights.blended @ size) * np.sqrt(np.maximum(1 - noise / variance, LEAST_FORECAST_SHARE))
    gain = typical / (weights.equal @ size + TINY)
    standing = _standing_variance(task, rows, past.noise[last].astype(float), np.maximum(variance, noise))

    widening = _spread(past.first_step + np.arange(len(error)), task.horizon)
    samples = np.ascontiguousarray(error.T * widening, np.float32)
    trailing = (WINDOW_STEPS - 1) // 2
    largest = gain * maximum_filter1d(np.abs(samples), WINDOW_STEPS, mode="constant", origin=trailing).T[last]
    return [
        ErrorScenarios(samples, max(end - WINDOW_STEPS, 0), end, *arrays)
        for end, *arrays in zip((last + 1).tolist(), expected, gain, typical, largest, standing, strict=True)
    ]


def _weights(task: SecurityTask, last: Ints) -> _Weights:
    """`last` (forecasts,) is the row of the past errors in which each was issued."""
    age, ages = last[:, None] - np.arange(len(task.errors.injection)), np.arange(WINDOW_STEPS)
    position = np.where((age >= 0) & (age < WINDOW_STEPS), age, WINDOW_STEPS)

    def by_age(weight: Floats) -> Floats:
        in_window: Floats = np.append(weight, 0.0)[position]
        in_window /= in_window.sum(axis=1, keepdims=True)
        return in_window

    hours_apart = ((ages + task.horizon) * 24 / task.steps_per_day + 12) % 24 - 12
    # With short steps, the window may hold no error from the target's time of day.
    nearness = np.exp(-0.5 * (hours_apart / SAME_TIME_HOURS) ** 2) + 1e-3
    recent = by_age(0.5 ** (ages / RECENT_HALF_LIFE_STEPS))
    blended = (
        (1 - LATEST_SHARE - SAME_TIME_SHARE) * recent
        + LATEST_SHARE * by_age(0.5 ** (ages / LATEST_HALF_LIFE_STEPS))
        + SAME_TIME_SHARE * by_age(nearness * 0.5 ** (ages / SAME_TIME_HALF_LIFE_STEPS))
    )
    return _Weights(by_age(np.ones(WINDOW_STEPS)), recent, blended)


def _standing_variance(task: SecurityTask, rows: Ints, noise: Floats, usual: Floats) -> Floats:
    """An estimate that is less certain than the errors suggest, as when meters are lost, passes that on.

    So does one that rests on estimated parameters. `noise` and `usual` are (forecasts, columns).
    """
    is_corrected = (task.targets.configurations.correction[..., REACTANCE] != 0)[task.targets.index_at(rows)]
    standing: Floats = np.maximum(noise - usual, 0.0)
    powers = 2 * is_corrected.shape[1]
    standing[:, :powers] += STANDING_SHARE * np.tile(is_corrected, 2) * noise[:, :powers]
    return standing


def _spread(steps: Ints, horizon: int) -> Floats:
    """Return factors with a mean of 1. Multiples of the golden ratio cover the quantiles evenly."""
    from scipy.special import ndtri

    normal = ndtri((steps + 1) * GOLDEN_RATIO % 1).clip(-2.5, 2.5)
    spread = min(SPREAD * horizon**SPREAD_EXPONENT, LARGEST_SPREAD)
    factors: Floats = np.exp(spread * normal - spread**2 / 2)
    return factors

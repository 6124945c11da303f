"""From past errors to the errors that the next forecasts may have.

Each past step is one scenario for the whole grid. The scenarios give the shape of the errors and the way in
which they move together. Their size is brought up to date for each branch and bus.
"""

from typing import Any, NamedTuple

import numpy as np

from areas.powerflow.lanes import lane_array
from areas.powerflow.outages.factors import active_flows
from cases.arrays import Floats, Ints
from cases.network import Network
from cases.switching.configuration import REACTANCE
from coordinator.intervals import STANDING_SHARE
from coordinator.security.history import WINDOW_STEPS
from coordinator.security.model import LEAST_PROBABILITY, SecurityTask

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
# The kernels read whole vectors of this many samples, and give no weight to those outside the window.
VECTOR_SAMPLES = 16
# This many successive forecasts share one search for the extreme sizes.
FORECASTS_PER_SEARCH = 24


class ErrorScenarios(NamedTuple):
    """The errors that one forecast may have: `expected`, plus or minus `gain` times one of the `samples`.

    The columns are each branch's P, then each branch's Q, and then each node's voltage magnitude. The arrays
    are (columns,) unless stated.

    Attributes:
        samples: (columns, past steps). Those that count lie from `first` to before `end`.
        weight: (past steps,) 1 for those that count, and otherwise 0.
        counted: how many count.
        typical, largest: the mean size of those, and one that none exceeds, with the gain.
        rare: a size that so few of them exceed that those alone cannot make an exceedance worth listing.
        standing: the variance of what forecasts and estimates both have wrong, and past errors cannot show.
    """

    samples: Floats
    first: int
    end: int
    weight: Floats
    counted: int
    expected: Floats
    gain: Floats
    typical: Floats
    largest: Floats
    rare: Floats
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
    samples = lane_array(error.shape[1], _whole_vectors(len(error)), lanes=1, dtype=np.float32)
    samples[:, : len(error)] = error.T * widening
    first, end, steps = np.maximum(last + 1 - WINDOW_STEPS, 0), last + 1, np.arange(samples.shape[1])
    weight = ((steps >= first[:, None]) & (steps < end[:, None])).astype(np.float32)
    largest, rare = (gain * sizes for sizes in _extreme_sizes(samples, first, end))
    read = (first - first % VECTOR_SAMPLES).tolist(), _whole_vectors(end).tolist()
    by_forecast = *read, weight, (end - first).tolist(), expected, gain, typical, largest, rare, standing
    return [ErrorScenarios(samples, *each) for each in zip(*by_forecast, strict=True)]


def _whole_vectors(samples: Any) -> Any:
    return samples + -samples % VECTOR_SAMPLES


def _extreme_sizes(samples: Floats, first: Ints, end: Ints) -> tuple[Floats, Floats]:
    """Return bounds (forecasts, columns) on the largest and the rare size in each forecast's window.

    A scenario counts with both signs, and only one of them drives a flow further. So twice the least
    probability of the samples may exceed the rare size. The bounds only spare work, so those of
    a window that covers several forecasts will do.
    """
    sizes = np.abs(samples)
    largest, rare = np.empty((2, len(first), len(samples)))
    for start in range(0, len(first), FORECASTS_PER_SEARCH):
        group = slice(start, start + FORECASTS_PER_SEARCH)
        exceeding = int(2 * LEAST_PROBABILITY * (end[start] - first[start] - 1))
        wider = sizes[:, first[start] : end[group][-1]]
        top = np.partition(wider, -1 - exceeding, axis=1)[:, -1 - exceeding :]
        largest[group], rare[group] = top.max(axis=1), top[:, 0]
    return largest, rare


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

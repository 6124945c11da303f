"""What the direct baselines are given, and the shifts and fading means that they apply to it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from cases.arrays import Floats, Ints
from cases.weather.forecasts import Weather


@dataclass(frozen=True)
class BusWeather:
    """places: (buses,) the position of each bus's place in the weather's."""

    weather: Weather
    places: Ints


@dataclass(frozen=True)
class MeteredLoads:
    """p_mw: (steps, buses). hour, weekday, holiday: (steps,), by the local clock. day: steps in a day."""

    p_mw: Floats
    hour: Floats
    weekday: Floats
    holiday: Floats
    day: int
    weather: BusWeather | None = None

    @property
    def size_mw(self) -> Floats:
        """(buses,) the usual load, from the first week."""
        size_mw: Floats = np.fmax(pd.DataFrame(self.p_mw[: 7 * self.day]).abs().mean().to_numpy(), 1e-3)
        return size_mw

    def encode(self, knee: float) -> Floats:
        """A logarithm that also takes zero and negative loads, with a slope of 1 at the usual load."""
        encoded: Floats = np.hypot(1, knee) * np.arcsinh(self.p_mw / (knee * self.size_mw))
        return encoded

    def decode(self, z: Floats, knee: float) -> Floats:
        p_mw: Floats = np.sinh(z / np.hypot(1, knee)) * knee * self.size_mw
        return p_mw


def earlier(values: Floats, steps: int) -> Floats:
    moved = np.full(values.shape, np.nan)
    moved[steps:] = values[: max(len(values) - steps, 0)]
    return moved


def filled(values: Floats) -> Floats:
    return np.array(pd.DataFrame(values).ffill()).reshape(values.shape)


def seasonal_mean(values: Floats, period: int, half_life: float) -> Floats:
    """A fading mean of each value and those whole periods before it."""
    folded = np.append(values, np.full(-len(values) % period, np.nan)).reshape(-1, period)
    known = np.isfinite(folded)
    total, weight = lfilter([1], [1, -(0.5 ** (1 / half_life))], [np.where(known, folded, 0), known], axis=1)
    mean: Floats = total / np.where(weight > 0, weight, np.nan)
    return mean.ravel()[: len(values)]


def by_day(rows: Floats, day: int) -> Floats:
    """Fold (steps, columns) to (days, steps of a day, columns), with zeros after the last step."""
    return np.pad(rows, ((0, -len(rows) % day), (0, 0))).reshape(-1, day, rows.shape[1])


def fading_sums(rows: Floats, day: int, half_life_days: float) -> Floats:
    """(days, columns, columns) the sums of the rows' outer products up to the end of each day."""
    days = by_day(rows, day)
    fading = [1], [1, -(0.5 ** (1 / half_life_days))]
    return np.asarray(lfilter(*fading, days.transpose(0, 2, 1) @ days, axis=0))


def solve_ridge(sums: Floats, penalty: float) -> Floats:
    """(days, inputs, 1) from the `fading_sums` of rows that end with the target."""
    return np.linalg.solve(sums[:, :-1, :-1] + penalty * np.eye(sums.shape[1] - 1), sums[:, :-1, -1:])


def apply_daily(x: Floats, coefficients: Floats, day: int, horizon: int) -> Floats:
    """Predict (steps, outputs) from (steps, inputs), both by target time, or NaN before the first fit.

    Fit d has seen the targets up to the end of day d, and serves the day of issues that follows.
    """
    served = day - 1 + horizon
    later = by_day(x[served:], day)
    predicted = np.full((len(x), coefficients.shape[2]), np.nan)
    predicted[served:] = (later @ coefficients[: len(later)]).reshape(-1, predicted.shape[1])[
        : len(x) - served
    ]
    return predicted

"""The direct forecasters that direct_baselines.py compares Areacast with.

Their settings:
    knee: targets are ratios above this share of a bus's usual load, and differences below it.
    lags: how many consecutive readings are inputs, besides those of earlier days and weeks.
    half_life_days: the age at which a training row counts half.
    penalty, calendar, by_hour: the ridge penalty, and the sizes of two groups of inputs against it.
    leaves, rate, huber: LightGBM's num_leaves, learning_rate, and the alpha of its Huber loss.
    base: LightGBM predicts the change from the "last" reading, or from that plus the usual "profile".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from cases.arrays import Floats

Settings = dict[str, Any]

TREES, TRAINING_ROWS, LIGHTGBM_REFIT_DAYS = 200, 150_000, 14


@dataclass(frozen=True)
class MeteredLoads:
    """p_mw: (steps, buses). hour, weekday, holiday: (steps,), by the local clock. day: steps in a day."""

    p_mw: Floats
    hour: Floats
    weekday: Floats
    holiday: Floats
    day: int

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


def own_inputs(z: Floats, horizon: int, day: int, lags: int) -> tuple[Floats, Floats]:
    """One bus's last reading (steps,) and inputs (steps, inputs), by target time.

    Inputs are relative to the last reading. The first is the usual change over the horizon at that hour.
    """
    z = filled(z)
    week = 7 * day
    days_back, weeks_back = day * -(-horizon // day), week * -(-horizon // week)
    last = earlier(z, horizon)
    change = z - last
    step = z - earlier(z, 1)
    columns = [earlier(seasonal_mean(change, day, days), days_back) for days in (7, 2)]
    columns += [earlier(seasonal_mean(change, week, 4), weeks_back)]
    columns += [earlier(change, back) for back in (days_back, days_back + day, weeks_back)]
    # How unusual the latest steps and the latest level were, for their hour.
    surprise = step - earlier(seasonal_mean(step, day, 7), day)
    columns += [earlier(surprise, horizon + back) for back in range(3)]
    for period, half_life in ((day, 2), (day, 7), (week, 4)):
        level = seasonal_mean(z, period, half_life)
        anomaly = earlier(z - earlier(level, period), horizon)
        columns += [anomaly, earlier(level, days_back if period == day else weeks_back) - last]
        columns += [seasonal_mean(anomaly, 1, steps) - anomaly for steps in (1, day / 3)]
    columns += [seasonal_mean(last, 1, steps) - last for steps in (day / 2, week / 2)]
    backs = {
        *range(horizon + 1, horizon + lags),
        days_back + 1,
        weeks_back + 1,
        days_back - 1,
        weeks_back - 1,
    }
    columns += [earlier(z, back) - last for back in sorted(backs) if back > horizon]
    return last, np.stack(columns, axis=1)


def calendar_inputs(readings: MeteredLoads) -> Floats:
    """(steps, inputs): the hour, and a smooth daily shape for each kind of day."""
    angles = np.outer(readings.hour, [1, 2, 3]) * 2 * np.pi / 24
    shape = np.column_stack([np.ones(len(angles)), np.sin(angles), np.cos(angles)])
    kinds = [readings.weekday == weekday for weekday in (0, 5, 6)] + [readings.holiday]
    kinds += [earlier(readings.holiday, readings.day) == 1]
    hours = readings.hour.astype(int)[:, None] == np.arange(24)
    weekdays = readings.weekday[:, None] == np.arange(7)
    return np.column_stack([hours, weekdays, *(kind[:, None] * shape for kind in kinds)])


def ridge(readings: MeteredLoads, horizon: int, first: int, settings: Settings) -> Floats:
    """(steps, buses) by target time, as all the forecasts here."""
    z, day = readings.encode(settings["knee"]), readings.day
    calendar = calendar_inputs(readings) * settings["calendar"]
    angles = np.outer(readings.hour, [1, 2]) * 2 * np.pi / 24
    waves = np.column_stack([np.sin(angles), np.cos(angles)]) * settings["by_hour"]
    fading = [1], [1, -(0.5 ** (1 / settings["half_life_days"]))]
    forecast = np.full(z.shape, np.nan)

    def by_day(rows: Floats) -> Floats:
        return np.pad(rows, ((0, -len(rows) % day), (0, 0))).reshape(-1, day, rows.shape[1])

    for bus in range(z.shape[1]):
        last, own = own_inputs(z[:, bus], horizon, day, settings["lags"])
        # How far the latest surprises and anomalies carry on depends on the hour.
        by_hour = (own[:, [6, 7, 9, 12, 13, 15], None] * waves[:, None]).reshape(len(z), -1)
        x, y = np.nan_to_num(np.column_stack([own, by_hour, calendar])), z[:, bus] - last
        usable = np.isfinite(y) & np.isfinite(own[:, 0])
        rows = by_day(np.where(usable[:, None], np.column_stack([x, y]), 0))
        sums = lfilter(*fading, rows.transpose(0, 2, 1) @ rows, axis=0)
        gram = sums[:, :-1, :-1] + settings["penalty"] * np.eye(x.shape[1])
        coefficients = np.linalg.solve(gram, sums[:, :-1, -1:])
        # Row d is fitted on the targets up to the end of day d, and serves the day of issues that follows.
        served = day - 1 + horizon
        later = by_day(x[served:])
        change = (later @ coefficients[: len(later)]).ravel()
        forecast[served:, bus] = last[served:] + change[: len(z) - served]
    return readings.decode(forecast, settings["knee"])


def lightgbm(readings: MeteredLoads, horizon: int, first: int, settings: Settings) -> Floats:
    """Forecasts from step `first` on. Training rows are drawn by load, as WAPE weighs them, and by age."""
    import lightgbm as lgb

    z, day, size_mw = readings.encode(settings["knee"]), readings.day, readings.size_mw
    steps, buses = z.shape
    calendar = [readings.hour, readings.weekday, readings.holiday]
    calendar += [earlier(readings.holiday, days * day) for days in (1, 7)]
    base = np.empty(z.shape)
    for bus in range(buses):
        last, own = own_inputs(z[:, bus], horizon, day, settings["lags"])
        base[:, bus] = last + (np.nan_to_num(own[:, 0]) if settings["base"] == "profile" else 0)
        if settings["base"] == "profile":
            own[:, 1:6] -= own[:, :1]
        identity = np.tile([bus, size_mw[bus]], (steps, 1))
        table = np.column_stack([own, *calendar, last, identity])
        if bus == 0:
            x = np.empty((steps * buses, table.shape[1]), np.float32)
        x[bus::buses] = table
    y = (z - base).ravel()

    options = {"num_leaves": settings["leaves"], "learning_rate": settings["rate"], "min_data_in_leaf": 100}
    options |= {"feature_fraction": 0.5, "max_bin": 63, "num_threads": 1, "force_col_wise": True}
    options |= {
        "objective": "huber",
        "alpha": settings["huber"],
        "verbose": -1,
        "seed": 0,
        "deterministic": True,
    }
    change = np.full(steps * buses, np.nan)
    for start in range(first, steps, LIGHTGBM_REFIT_DAYS * day)[:: settings.get("stride", 1)]:
        known = start - horizon + 1
        age_days = np.arange(known)[::-1] / day
        weight = np.outer(0.5 ** (age_days / settings["half_life_days"]), size_mw).ravel()
        weight *= np.isfinite(y[: len(weight)])
        chance = np.minimum(weight * TRAINING_ROWS / weight.sum(), 1)
        rows = np.flatnonzero(np.random.default_rng(start).random(len(chance)) < chance)
        rest = weight[rows] / chance[rows]
        model = lgb.train(options, lgb.Dataset(x[rows], y[rows], weight=rest / rest.mean()), TREES)
        served = slice(start * buses, (start + LIGHTGBM_REFIT_DAYS * day) * buses)
        change[served] = model.predict(x[served], num_threads=1)
    return readings.decode(base + change.reshape(z.shape), settings["knee"])


MODELS: dict[str, Callable[[MeteredLoads, int, int, Settings], Floats]] = {
    "ridge": ridge,
    "LightGBM": lightgbm,
}

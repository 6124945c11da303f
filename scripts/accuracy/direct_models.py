"""The direct forecasters that direct_baselines.py compares Areacast with.

Their settings:
    knee: targets are ratios above this share of a bus's usual load, and differences below it.
    lags: how many consecutive readings are inputs, besides those of earlier days and weeks.
    half_life_days: the age at which a training row counts half.
    penalty, calendar, by_hour: the ridge penalty, and the sizes of two groups of inputs against it.
    leaves, rate, huber: LightGBM's num_leaves, learning_rate, and the alpha of its Huber loss.
    base: LightGBM predicts the change from the "last" reading, or from that plus the usual "profile", or
        from both plus the fitted effect of the "weather".
    response_days, response_penalty: the half-life and the penalty of the fitted response to the weather.
    weather: the size of the heating and cooling terms against the ridge penalty.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.arrays import Floats
from scripts.accuracy.direct_readings import (
    MeteredLoads,
    apply_daily,
    earlier,
    fading_sums,
    filled,
    seasonal_mean,
    solve_ridge,
)
from scripts.accuracy.direct_weather import WeatherInputs

Settings = dict[str, Any]

TREES, TRAINING_ROWS, LIGHTGBM_REFIT_DAYS = 200, 150_000, 14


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
    weather = WeatherInputs(readings, z, horizon, settings) if readings.weather else None
    forecast = np.full(z.shape, np.nan)
    for bus in range(z.shape[1]):
        last, own = own_inputs(z[:, bus], horizon, day, settings["lags"])
        # How far the latest surprises and anomalies carry on depends on the hour.
        by_hour = (own[:, [6, 7, 9, 12, 13, 15], None] * waves[:, None]).reshape(len(z), -1)
        inputs = [own, by_hour, calendar]
        if weather:
            inputs += [weather.responses(bus), weather.degree_changes(bus) * settings["weather"]]
        x, y = np.nan_to_num(np.column_stack(inputs)), z[:, bus] - last
        usable = np.isfinite(y) & np.isfinite(own[:, 0])
        rows = np.where(usable[:, None], np.column_stack([x, y]), 0)
        coefficients = solve_ridge(fading_sums(rows, day, settings["half_life_days"]), settings["penalty"])
        forecast[:, bus] = last + apply_daily(x, coefficients, day, horizon)[:, 0]
    return readings.decode(forecast, settings["knee"])


def lightgbm(readings: MeteredLoads, horizon: int, first: int, settings: Settings) -> Floats:
    """Forecasts from step `first` on. Training rows are drawn by load, as WAPE weighs them, and by age."""
    import lightgbm as lgb

    z, day, size_mw = readings.encode(settings["knee"]), readings.day, readings.size_mw
    steps, buses = z.shape
    calendar = [readings.hour, readings.weekday, readings.holiday]
    calendar += [earlier(readings.holiday, days * day) for days in (1, 7)]
    weather = WeatherInputs(readings, z, horizon, settings) if readings.weather else None
    base = np.empty(z.shape)
    for bus in range(buses):
        last, own = own_inputs(z[:, bus], horizon, day, settings["lags"])
        base[:, bus] = last + (np.nan_to_num(own[:, 0]) if settings["base"] != "last" else 0)
        if settings["base"] != "last":
            own[:, 1:6] -= own[:, :1]
        if weather:
            responses = weather.responses(bus)
            if settings["base"] == "weather":
                base[:, bus] += np.nan_to_num(responses[:, 0])
            own = np.column_stack([own, responses, weather.plain(bus)])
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

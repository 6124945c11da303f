"""The ELM and the SVR each learn something that ridge regression cannot."""

import numpy as np
import pandas as pd
import pytest
from area_options import area_options
from scipy.signal import lfilter

from areas.ahead import KnownAhead, LoadWeather, LoadWeatherColumn
from areas.prediction.area_predictors import AreaPredictors
from areas.prediction.calendar import Conditions
from areas.quantities import DC
from cases.measurements.injections import Injections

LOADS, STEPS, SCORED = 6, 24 * 70, 24 * 42
HOUR = np.arange(STEPS + 24)[:, None] % 24
SHAPE = 1 + 0.2 * np.sin(2 * np.pi * HOUR / 24)
RIDGE = ("ridge", "pooled-ridge")


def slow(seed, correlation):
    noise = np.random.default_rng(seed).normal(size=(STEPS + 24, LOADS))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=0)


def error(load, horizon, experts, weather=None):
    options = area_options(
        components=DC,
        horizons=(horizon,),
        load_experts=experts,
        weather_quantities=0 if weather is None else weather.shape[-1],
    )
    loads = np.arange(LOADS)
    predictors = AreaPredictors(Injections(loads, loads, LOADS, np.ones((LOADS, 2))), 1, options)
    times, zeros = pd.date_range("2021-03-01", periods=STEPS, freq="h"), np.zeros(STEPS)
    conditions = Conditions.at(times, [pd.Timedelta(hours=horizon)], None, None, zeros)
    ahead = KnownAhead()
    if weather is not None:
        ahead = KnownAhead(LoadWeather(weather[:STEPS], weather[None, horizon : STEPS + horizon]))
    forecast = predictors.advance(
        load[:STEPS, :, None], zeros[:, None, None], zeros, zeros > 0, conditions, ahead
    )
    return np.abs(forecast.power.mean[0, :, :, 0] - load[horizon : STEPS + horizon])[SCORED:].mean()


def test_the_svr_follows_a_load_transfer_and_ignores_small_noise():
    random = np.random.default_rng(0)
    transfers = np.cumsum(
        (random.random((STEPS + 24, LOADS)) < 0.01) * random.choice([-0.2, 0.2], (STEPS + 24, LOADS)), 0
    )
    load = 3 + SHAPE + transfers + 0.01 * slow(1, 0.0)
    assert error(load, 1, (*RIDGE, "residual-svr")) < 0.95 * error(load, 1, RIDGE)


def test_the_elm_learns_where_the_response_to_the_temperature_bends():
    temperature = 28 + 5 * slow(2, 0.98)
    load = SHAPE + 0.05 * np.maximum(temperature - 27, 0) * (HOUR > 8) + 0.005 * slow(3, 0.9)
    weather = np.dstack([temperature] * 3)
    linear = error(load, 24, RIDGE, weather)
    assert linear < 0.9 * error(load, 24, RIDGE)
    assert error(load, 24, (*RIDGE, "residual-elm"), weather) < 0.85 * linear


@pytest.mark.parametrize(("quantity", "size"), [("IRRADIANCE", 200), ("HUMIDITY", 15), ("WIND", 3)])
def test_the_rest_of_the_weather_is_used(quantity, size):
    weather = np.full((STEPS + 24, LOADS, len(LoadWeatherColumn)), np.nan)
    weather[..., :3] = 20 + slow(4, 0.98)[..., None]
    cause, experts = slow(5, 0.95), (*RIDGE, "residual-elm")
    load = SHAPE + 0.1 * cause + 0.005 * slow(6, 0.9)
    without = error(load, 24, experts, weather)
    weather[..., LoadWeatherColumn[quantity]] = size * (3 + cause)
    assert error(load, 24, experts, weather) < 0.4 * without

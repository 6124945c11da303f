import importlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from synthetic_days import synthetic_loads

from cases.bundled import texas_loads
from cases.tabular.options import ReadingOptions
from cases.weather.reader import read_weather
from scripts.accuracy.weather_errors import with_errors


@pytest.fixture
def script():
    return importlib.import_module("scripts.accuracy.direct_baselines")


@pytest.mark.parametrize(("horizon", "reach"), [(1, "near"), (24, "far")])
@pytest.mark.parametrize("model", ["ridge", "LightGBM"])
def test_a_baseline_beats_the_last_reading_and_never_looks_ahead(script, model, horizon, reach):
    if model == "LightGBM":
        pytest.importorskip("lightgbm")
    p_mw = texas_loads().values.to_numpy()[3600:5400, 4:7] * [1, -1, 1]
    p_mw[[100, 1400], 0] = np.nan
    steps, first = np.arange(len(p_mw)), 1344
    p_mw[steps // 24 % 7 >= 5] *= 0.8
    readings = script.MeteredLoads(p_mw, steps % 24.0, steps // 24 % 7.0, 0.0 * steps, 24)

    def forecast(values):
        settings = script.SETTINGS[model][reach]
        return script.MODELS[model](replace(readings, p_mw=values), horizon, first, settings)[first:]

    plain = forecast(p_mw)
    last_reading = script.filled(p_mw)[first - horizon : -horizon]
    assert script.wape(plain, p_mw[first:]) < 0.75 * script.wape(last_reading, p_mw[first:])

    for served in (1, 24 + horizon - 1, 337):  # the edit starts just after a refit, or just before one
        edited = forecast(np.where(steps[:, None] >= first + served - horizon, 2 * p_mw, p_mw))
        np.testing.assert_array_equal(edited[:served], plain[:served])
        assert (edited[served] != plain[served]).all()


@pytest.mark.parametrize("model", ["ridge", "LightGBM"])
def test_a_baseline_gains_from_its_place_s_weather_and_uses_no_later_issue(script, model):
    if model == "LightGBM":
        pytest.importorskip("lightgbm")
    places = [synthetic_loads(54, seed=seed).assign(place=str(seed)) for seed in range(2)]
    p_mw, times, first = np.column_stack([place["load"] for place in places]), places[0].index, 40 * 24
    rows = pd.concat(places).drop(columns="load").reset_index()
    blind = script.MeteredLoads(
        p_mw, times.hour.to_numpy(), times.weekday.to_numpy(), np.zeros(len(times)), 24
    )

    def forecast(rows, p_mw=p_mw):
        weather = read_weather(rows, times[0], times[1] - times[0], ReadingOptions()).weather
        readings = replace(blind, p_mw=p_mw, weather=script.BusWeather(weather, np.arange(2)))
        settings = script.SETTINGS[model]["far"] | script.WITH_WEATHER[model]["far"]
        return script.MODELS[model](readings, 24, first, settings)[first:]

    plain = forecast(rows)
    without = script.MODELS[model](blind, 24, first, script.SETTINGS[model]["far"])[first:]
    assert script.wape(plain, p_mw[first:]) < 0.6 * script.wape(without, p_mw[first:])

    revised = pd.concat([rows, rows.assign(temperature=rows["temperature"] + 5, issued=times[first])])
    later_loads = np.where(np.arange(len(times))[:, None] >= first, 2 * p_mw, p_mw)
    for edited in (forecast(revised), forecast(rows, later_loads)):
        np.testing.assert_array_equal(edited[:24], plain[:24])
        assert (edited[24] != plain[24]).all()


def test_only_a_runaway_baseline_gives_way_to_the_last_reading(script):
    p_mw, forecast = np.array([[2.0, 4, 3, 3, 3, 900]]).T, np.array([[np.nan, 2, 4.9, 5.1, 1.1, 900]]).T
    assert script.without_runaways(forecast, p_mw, 1)[1:, 0].tolist() == [2, 4.9, 3, 1.1, 3]


def test_the_weather_s_errors_have_their_size_and_memory_and_differ_by_place():
    times = pd.date_range("2021-01-01", periods=20_000, freq="3h")
    rows = pd.DataFrame({"time": times.repeat(2), "place": ["a", "b"] * len(times), "temperature": 10.0})
    errors = with_errors(rows).pivot(index="time", columns="place", values="temperature") - 10
    np.testing.assert_allclose(errors.std(), 1, atol=0.05)
    assert errors["a"].autocorr(6) == pytest.approx(np.exp(-1), abs=0.05)
    assert abs(errors["a"].corr(errors["b"])) < 0.06

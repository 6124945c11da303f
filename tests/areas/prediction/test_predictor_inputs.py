"""What predictors are given, against plain numpy over all the past."""

import numpy as np
import pandas as pd
import pytest
from area_options import area_options
from scipy.signal import lfilter

from areas.ahead import KnownAhead, LoadWeather, ScheduledPower
from areas.checkpointing import load_state_dict, state_dict
from areas.prediction.area_predictors import AreaPredictors
from areas.prediction.calendar import Conditions
from areas.prediction.history import FEATURES, Feature, SeriesHistory
from areas.prediction.samples import as_samples, extend_ring, spans
from cases.measurements.injections import Injections

STEPS = 24 * 25


def running_mean(values, period, least_gain, first_count, start):
    """Row t + `period` is the mean after step t."""
    means = np.concatenate([np.broadcast_to(start, (period, values.shape[1])), values])
    for t, value in enumerate(values):
        means[t + period] = means[t] + max(least_gain, 1 / (t // period + first_count)) * (value - means[t])
    return means


@pytest.mark.parametrize("length", [7, 250])
def test_features_are_differences_of_lags_and_running_means_in_typical_moves(length):
    values, horizon = np.random.default_rng(0).normal(size=(STEPS, 11)).cumsum(axis=0), 3
    history = SeriesHistory(11, (1, horizon), 24, FEATURES)
    found = [history.extend(values[piece])[1] for piece in spans(0, STEPS, length)]

    moves = (
        np.abs(values - values[np.maximum(np.arange(STEPS) - horizon, 0)]).reshape(-1, 24, 11).mean(axis=1)
    )
    sizes = np.abs(values).reshape(-1, 24, 11).mean(axis=1)
    daily = running_mean(moves, 1, 1 / 14, 1, 0.0)[1:] + 1e-5 * sizes + 1e-9
    scale = np.repeat([np.ones(11), *daily[:-1]], 24, axis=0)
    np.testing.assert_allclose(np.concatenate([each.scale for each in found]), scale)

    profile, quick = (running_mean(values, 24, gain, 1, values[0]) for gain in (0.12, 0.4))
    excess = np.where(np.arange(STEPS)[:, None] < 24, 0.0, values - profile[:STEPS])
    weekly, t = running_mean(excess, 168, 0.2, 2, 0.0), np.arange(168, STEPS)
    expected = {
        Feature.LAG_2: values[t - 2] - values[t],
        Feature.LAST_WEEK_RAMP: values[t - 168 + horizon] - values[t - 168],
        Feature.PROFILE_RAMP: profile[t + horizon] - profile[t],
        Feature.QUICK_LEVEL: quick[t] - values[t],
        Feature.HOURS_MEAN: running_mean(values, 1, 0.2, np.inf, values[0])[t + 1] - values[t],
        Feature.DAY_MEAN: running_mean(values, 1, 1 / 24, np.inf, values[0])[t + 1] - values[t],
        Feature.HOURS_EXCESS: running_mean(excess, 1, 0.2, np.inf, 0.0)[t + 1],
        Feature.DAY_EXCESS: running_mean(excess, 1, 1 / 24, np.inf, 0.0)[t + 1],
        Feature.WEEKLY_RAMP: weekly[t + horizon] - weekly[t],
        Feature.WEEKLY_MEAN: lfilter([0.1], [1, -0.9], weekly, axis=0)[t],
    }
    features = np.concatenate([each.features for each in found], axis=1)
    for feature, move in expected.items():
        np.testing.assert_allclose(features[feature, t], (move / scale[t]).clip(-12, 12), atol=1e-10)


@pytest.mark.parametrize("series", [1, 13])
def test_parts_are_joined_into_samples(series):
    random = np.random.default_rng(1)
    shapes = [(3, 9, series), (2, 9, 1), (0, 9, series), (17, 9, series), (1, 9, series)]
    parts = [random.normal(size=shape) for shape in shapes]
    expected = np.concatenate([np.broadcast_to(part, (len(part), 9, series)) for part in parts])
    np.testing.assert_array_equal(as_samples(parts, slice(2, 7)), expected.transpose(1, 2, 0)[2:7])


@pytest.mark.parametrize("length", [1, 4, 5, 12])
def test_a_ring_buffer_gives_back_the_rows_before_the_new_ones(length):
    ring, rows = np.zeros(5), np.arange(40.0)
    for piece in spans(0, 40, length):
        expected = np.pad(rows, (5, 0))[piece.start : piece.stop + 5]
        np.testing.assert_array_equal(extend_ring(ring, piece.start, rows[piece], 5), expected)


def test_blocks_and_resuming_change_no_forecast_once_every_part_has_begun_to_learn():
    random, horizons = np.random.default_rng(2), (1, 30)
    day = np.sin(np.arange(STEPS) * np.pi / 12)[:, None, None]
    power, state = 3 + day + 0.05 * random.normal(size=(2, STEPS, 5, 2)).cumsum(axis=1)
    weather, schedule = 15 + random.normal(size=(3, STEPS, 3, 3)), 3 + random.normal(size=(3, STEPS, 2))
    weather[:, 300:320], schedule[:, 200:260] = np.nan, np.nan
    times = pd.date_range("2021-03-01", periods=STEPS, freq="h")
    conditions = Conditions.at(times, [pd.Timedelta(hours=h) for h in horizons], None, None, np.zeros(STEPS))
    options = area_options(
        horizons=horizons,
        load_experts=("ridge", "pooled-ridge", "residual-elm", "residual-svr"),
        state_experts=("ridge", "residual-svr"),
        weather_quantities=3,
        has_generation_schedule=True,
    )

    def forecasts(length):
        stored, found = None, []
        for block in spans(0, STEPS, length):
            predictors = AreaPredictors(
                Injections(np.arange(5), np.arange(5), 3, np.ones((5, 2))), 5, options
            )
            if stored:
                load_state_dict(predictors, stored)
            ahead = KnownAhead(
                LoadWeather(weather[0, block], weather[1:, block]),
                ScheduledPower(schedule[0, block], schedule[1:, block]),
            )
            given = power[block], state[block], day[block, 0, 0], day[block, 0, 0] > 0.9
            forecast = predictors.advance(*given, conditions.during(block), ahead)
            found.append([*forecast.power, *forecast.state])
            stored = state_dict(predictors)
        return np.concatenate(found, axis=2)

    np.testing.assert_allclose(forecasts(37), forecasts(STEPS), rtol=0, atol=1e-8)

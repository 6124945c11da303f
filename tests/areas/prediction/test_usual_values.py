"""The running profiles, against plain loops over all the past."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from areas.prediction.calendar import Conditions
from areas.prediction.samples import spans
from areas.prediction.usual_values import (
    DAY_TYPE_GAIN,
    DayTypeProfile,
    DepartureTracker,
    UsualValues,
    WeeklyMedian,
)

HORIZONS, STEPS = (1, 7, 24, 50, 168), 24 * 30
TIMES = pd.date_range("2021-06-17 05:00", periods=STEPS + 168, freq="h")
IS_OFF = (TIMES.dayofweek >= 5) | (TIMES.normalize() == "2021-07-05") | (TIMES.normalize() == "2021-06-18")
CONDITIONS = Conditions.at(
    TIMES[:STEPS], [pd.Timedelta(hours=horizon) for horizon in HORIZONS], None, "US", np.zeros(STEPS)
)


def plain_profile(values, known_until, target):
    past = [t for t in range(target % 24, known_until + 1, 24) if not np.isnan(values[t])]
    alike = [t for t in past if IS_OFF[t] == IS_OFF[target]] or past
    mean = np.nan
    for count, t in enumerate(alike, 1):
        mean = values[t] if count == 1 else mean + max(DAY_TYPE_GAIN, 1 / count) * (values[t] - mean)
    return mean


@pytest.mark.parametrize("length", [1, 5, 200])
def test_the_profile_knows_each_value_up_to_the_time_of_issue_and_no_later_one(length):
    values = np.random.default_rng(0).normal(size=STEPS)
    values[100:140] = np.nan
    profile = DayTypeProfile(1, HORIZONS, 24)
    found = [
        profile.advance(values[piece, None], CONDITIONS.during(piece)) for piece in spans(0, STEPS, length)
    ]
    now = [plain_profile(values, t - 1, t) for t in range(STEPS)]
    np.testing.assert_allclose(np.concatenate([each.now for each in found])[:, 0], now)
    target = [[plain_profile(values, t, t + horizon) for t in range(STEPS)] for horizon in HORIZONS]
    np.testing.assert_allclose(np.concatenate([each.target for each in found], axis=1)[..., 0], target)


@pytest.mark.parametrize("length", [17, 600])
def test_the_weekly_median_is_that_of_the_last_three_weeks(length):
    values, median, found = np.random.default_rng(1).normal(size=STEPS), WeeklyMedian(1, HORIZONS, 24), []
    for piece in spans(0, STEPS, length):
        zeros = np.zeros((len(HORIZONS), piece.stop - piece.start, 1))
        found.append(median.advance(values[piece, None], UsualValues(zeros[0], zeros)).target)
    padded = np.concatenate([np.zeros(3 * 168), values])
    expected = [[np.median(padded[t + horizon :: 168][:3]) for t in range(STEPS)] for horizon in HORIZONS]
    np.testing.assert_allclose(np.concatenate(found, axis=1)[..., 0], expected)


def test_departures_are_averaged_over_hours_and_over_the_day():
    values, tracker = np.random.default_rng(2).normal(size=(STEPS, 11)), DepartureTracker(11, 24)
    values[30:40, 3] = np.nan
    found = np.concatenate([tracker.advance(values[piece]) for piece in spans(0, STEPS, 50)], axis=1)
    now = np.nan_to_num(values)
    means = [lfilter([1 / steps], [1, 1 / steps - 1], now, axis=0) for steps in (5, 24)]
    np.testing.assert_allclose(found, [now, np.pad(now[:-1], [(1, 0), (0, 0)]), *means], atol=1e-12)

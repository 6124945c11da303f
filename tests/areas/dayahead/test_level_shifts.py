"""Forecasts after a load's level has changed suddenly, and after its meter has died."""

import numpy as np
import pandas as pd
import pytest

import areacast
from areas.checkpointing import load_state_dict, state_dict
from areas.dayahead.forecaster import DayAheadForecaster
from areas.dayahead.model import ModelOptions

SHIFT_DAY = pd.Timestamp("2021-02-09")
DAY = pd.Timedelta(days=1)


def after_the_shift(frame, **options):
    return areacast.forecast(frame, model="gp", test_from=SHIFT_DAY + DAY, **options)


def notes(result):
    return " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("hour", "factor", "added"), [(0, 2.0, 0), (13, 1.7, 0), (19, 0.5, 0), (9, 1, -110)], ids=str
)
def test_a_lasting_shift_is_followed_from_the_next_day(loads, hour, factor, added):
    frame = loads(45)
    shifted = frame.index >= SHIFT_DAY + pd.Timedelta(hours=hour)
    frame.loc[shifted, "load"] = factor * frame["load"] + added
    result = after_the_shift(frame)
    scores = result.scores.query("days == 'all'").set_index("model")
    assert scores.loc["gp", "mae"] < scores.loc["yesterday", "mae"]
    assert scores.loc["gp", "coverage_percent"] > 70
    assert "The level of 'load' changed suddenly on 2021-02-09." in notes(result)


@pytest.mark.parametrize(("hours", "days_misled"), [(18, 0), (24, 1)])
def test_a_passing_change_misleads_for_a_day_at_most(loads, hours, days_misled):
    frame = loads(40)
    frame.loc[SHIFT_DAY : SHIFT_DAY + pd.Timedelta(hours=hours - 1), "load"] *= 1.8
    rows = after_the_shift(frame).forecast
    misled, sound = rows[: 24 * days_misled], rows[24 * days_misled :]
    np.testing.assert_allclose(sound["forecast"], sound["actual"], rtol=0.08)
    assert (misled["low"] < 1.08 * misled["actual"]).all()


def test_a_checkpoint_holds_a_shift_only_while_it_is_followed(days_of):
    days = days_of(40)
    days.load[34:] *= 2

    def new_forecaster():
        return DayAheadForecaster(("knn",), days.slots, 1, ModelOptions())

    def issue(forecaster, day):
        forecaster.history.add(days[:day])
        return forecaster.issue(days[:day], days[day : day + 1]).forecast if day >= 14 else None

    running = new_forecaster()
    for day in range(1, 37):
        issue(running, day)
        assert any("level_shift" in key for key in state_dict(running)) == (day > 34)
    resumed = load_state_dict(new_forecaster(), state_dict(running))
    for day in range(37, 40):
        np.testing.assert_array_equal(issue(resumed, day), issue(running, day))


@pytest.mark.parametrize(("value", "wording"), [(0.0, "zero"), (300.0, "at 300")])
def test_a_load_that_stands_still_is_named_and_inside_the_interval(loads, value, wording):
    frame = loads(30)
    assert "has been" not in notes(areacast.forecast(frame, model="msl"))
    frame.loc["2021-01-29 07:00":, "load"] = value
    result = areacast.forecast(frame, model="msl")
    assert f"'load' has been {wording} since 2021-01-29 07:00. That is taken for a faulty" in notes(result)
    assert result.forecast.eval(f"low <= {value} <= high").all()

"""Load forecasts with a weather file."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import areacast
from areacast.commands.forecast import command

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
TEST = {"model": "msl", "test_from": "2021-02-01", "days": 2}


def notes(result):
    return " ".join(result.summary["notes"])


def wape(result):
    rows = result.forecast
    return (rows["forecast"] - rows["actual"]).abs().sum() / rows["actual"].abs().sum()


def issued_daily(temperature):
    """At 18:00 of each day, a forecast of the next two days with an error of its own."""
    random = np.random.default_rng(1)
    issues = [
        temperature[day : day + 47 * HOUR].add(random.normal()).reset_index().assign(issued=day - 6 * HOUR)
        for day in temperature.index[::24]
    ]
    return pd.concat(issues, ignore_index=True)


@pytest.mark.parametrize(("minutes", "timezone"), [(60, None), (30, "America/Chicago")])
def test_a_weather_file_gives_what_the_load_file_s_column_does(loads, minutes, timezone):
    frame = loads(35, minutes=minutes, timezone=timezone)
    in_file = areacast.forecast(frame[["load"]], weather_file=frame[["temperature"]] * 1.8 + 32, **TEST)
    assert_frame_equal(in_file.forecast, areacast.forecast(frame, **TEST).forecast)
    assert in_file.summary["measured_weather"] and "read in °F" in notes(in_file)


def test_each_load_has_the_weather_of_its_place(loads):
    north, south = loads(35), loads(35, seed=1)
    both = pd.DataFrame({"north_mw": north["load"], "south_mw": south["load"]})
    weather = pd.concat([south.assign(place="South"), north.assign(place="North")]).drop(columns="load")
    rows = areacast.forecast(both, weather_file=weather, **TEST).forecast
    for name, own in (("north_mw", north), ("south_mw", south)):
        alone = areacast.forecast(own, **TEST).forecast
        np.testing.assert_allclose(rows[rows["series"] == name]["forecast"], alone["forecast"])


def test_a_back_test_uses_what_was_issued_by_each_midnight(loads):
    frame, midnight = loads(35), pd.Timestamp("2021-02-03")
    weather = issued_daily(frame["temperature"])
    plain = areacast.forecast(frame[["load"]], weather_file=weather, **TEST)
    assert not plain.summary["measured_weather"]
    issue = plain.forecast["time"].dt.normalize() - (plain.forecast["lead_days"] - 1) * DAY

    def revised(issued):
        """Replace all later issues by one that revises the past too."""
        revision = (frame[["temperature"]] + 5).reset_index().assign(issued=issued)
        edited = pd.concat([weather[weather["issued"] < issued], revision], ignore_index=True)
        return areacast.forecast(frame[["load"]], weather_file=edited, **TEST).forecast

    too_late, in_time = revised(midnight + pd.Timedelta(seconds=1)), revised(midnight)
    assert_frame_equal(too_late[issue <= midnight], plain.forecast[issue <= midnight], check_exact=True)
    assert (in_time["forecast"] != plain.forecast["forecast"]).equals(issue >= midnight)


def test_hours_without_a_weather_forecast_are_forecast_as_without_weather(loads):
    frame = loads(35)
    gap = frame["2021-02-03 12:00":"2021-02-04"].index
    result = areacast.forecast(frame[["load"]], weather_file=frame[["temperature"]].drop(gap), **TEST)
    without = areacast.forecast(frame[["load"]], **TEST).forecast
    in_gap = without["time"].isin(gap)
    assert_frame_equal(result.forecast[in_gap], without[in_gap])
    assert (result.forecast["forecast"] != without["forecast"])[~in_gap].all()
    assert "72 of 336 forecasts, first for 2021-02-03 12:00" in notes(result)


def test_the_load_file_has_the_past_and_the_weather_file_the_forecast(loads, tmp_path):
    frame = loads(32)
    past, ahead = frame[:"2021-02-02"], frame["2021-02-03":]
    past.assign(temperature=past["temperature"] + 273.15).to_csv(tmp_path / "loads.csv")
    ahead[["temperature"]].assign(issued="2021-02-02 18:00").to_csv(tmp_path / "weather.csv")
    words = [tmp_path / "loads.csv", "--weather-file", tmp_path / "weather.csv", "--out", tmp_path / "out"]
    done = CliRunner().invoke(command, [*map(str, words), "--model", "msl", "--days", "2"])
    assert done.exit_code == 0, done.output
    expected = areacast.forecast(pd.concat([past, ahead.assign(load=np.nan)]), model="msl", days=2).forecast
    written = pd.read_csv(tmp_path / "out/forecast.csv")
    np.testing.assert_allclose(written[["forecast", "low"]], expected[["forecast", "low"]], rtol=1e-5)
    assert (
        json.loads((tmp_path / "out/summary.json").read_text())["settings"]["weather_file"] == "weather.csv"
    )


@pytest.mark.parametrize(("kind", "usual"), [("irradiance", 400), ("humidity", 55), ("wind", 6)])
def test_a_variable_that_drives_the_load_helps(loads, kind, usual):
    frame = loads(50)
    spell = np.tanh(lfilter([0.3], [1, -0.95], np.random.default_rng(2).normal(size=len(frame))))
    daylight = np.maximum(-np.cos(frame.index.hour * np.pi / 12), 0) if kind == "irradiance" else 1
    frame[kind] = usual * daylight * (1 + 0.8 * spell)
    frame["load"] += (-30 if kind == "irradiance" else 10) * frame[kind] / usual
    with_it, without = (
        areacast.forecast(frame[["load"]], weather_file=frame[columns], model="gp", test_from="2021-02-12")
        for columns in (["temperature", kind], ["temperature"])
    )
    assert wape(with_it) < 0.6 * wape(without)


def test_weather_that_covers_too_little_is_left_out_or_shortens_the_history(loads):
    frame, options = loads(200), {"model": "msl", "test_from": "2021-07-20"}
    short = areacast.forecast(frame[["load"]], weather_file=frame[["temperature"]][-20 * 24 :], **options)
    assert_frame_equal(short.forecast, areacast.forecast(frame[["load"]], **options).forecast)
    assert "known on 17 of the 197 days" in notes(short)
    longer = areacast.forecast(frame[["load"]], weather_file=frame[["temperature"]][-95 * 24 :], **options)
    np.testing.assert_allclose(wape(longer), wape(areacast.forecast(frame[-95 * 24 :], **options)), rtol=0.01)


def test_no_weather_contradicts_a_weather_file(loads):
    with pytest.raises(areacast.InputError, match="--no-weather contradicts --weather-file"):
        areacast.forecast(loads(30), weather=False, weather_file=loads(30))

"""Weather files as users bring them."""

import numpy as np
import pandas as pd
import pytest

from cases.errors import InputError
from cases.tabular.options import ReadingOptions
from cases.weather.reader import read_weather

HOUR = pd.Timedelta(hours=1)
NOW = np.array([0])


@pytest.fixture
def read(tmp_path):
    def read(*texts, start="2021-01-01T00:00Z", **options):
        paths = [tmp_path / f"weather{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return read_weather(paths, pd.Timestamp(start), HOUR, ReadingOptions(**options))

    return read


def hourly(headings, *rows):
    return f"time,{headings}\n" + "".join(f"2021-01-01 {hour:02}:00,{row}\n" for hour, row in enumerate(rows))


@pytest.mark.parametrize(
    ("heading", "cells", "guess"),
    [
        ("temperature", ["-5", "20", "25"], "°C"),
        ("temperature", ["23", "68", "77"], "°F"),
        ("t2m", ["268.15", "293.15", "298.15"], "K"),
        ("Temp (°F)", ["23", "68", "77"], None),
        ("tempF", ["23", "68", "77"], None),
        ("air_temperature_K", ["268.15", "293.15", "298.15"], None),
        ("temperature", ["23 °F", "68F", "77℉"], None),
        ("temperature", ["−5 ºC", "68 °F", "298.15 K"], None),
    ],
)
def test_temperatures_become_celsius_and_a_guess_is_noted(read, heading, cells, guess):
    weather, notes = read(hourly(heading, *cells))
    np.testing.assert_allclose(weather.known(0, 3, NOW).ravel(), [-5, 20, 25])
    guesses = [note for note in notes if "names no unit" in note]
    assert [f"read in {guess}." in note for note in guesses] == [True] * bool(guess)


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("wind_speed_10m (km/h)", "36", 10),
        ("Wind", "10 mph", 4.4704),
        ("wind_kt", "10", 5.14444),
        ("GHI", "999", 999),
        ("GHI", "-2", 0),
        ("irradiance (kW/m2)", "0.8", 800),
        ("solar radiation (MJ/m²)", "1.8", 500),
        ("irradiance (Wh/m^2)", "500", 500),
        ("RH", "0.55", 55),
        ("humidity", "55%", 55),
        ("dew point", "10", 52.54),
    ],
)
def test_the_other_variables_are_converted(read, heading, cell, expected):
    weather, _ = read(hourly(f"temperature,wind direction,{heading}", *[f"20,270,{cell}"] * 2))
    np.testing.assert_allclose(weather.known(0, 1, NOW).ravel(), [20, expected], rtol=1e-4)


@pytest.mark.parametrize("code", ["-999", "-9999", "999.9", "99.9", "-99", "M", "NA", ""])
def test_codes_for_missing_values_are_gaps(read, code):
    weather, _ = read(hourly("temperature", 1, code, code, 4))
    np.testing.assert_allclose(weather.known(0, 4, NOW).ravel(), [1, 2, 3, 4])


def test_a_daily_value_holds_for_its_local_day(read):
    text = "date,tmin,tmax\n2021-03-27,0,2\n2021-03-28,1,3\n2021-03-30,2,4\n"
    weather, _ = read(text, start="2021-03-26T23:00Z", timezone="Europe/Berlin")
    expected = np.repeat([1, 2, np.nan, 3, np.nan], [24, 23, 24, 24, 1])
    np.testing.assert_array_equal(weather.known(0, 96, NOW).ravel(), expected)


def test_local_times_and_issues_in_the_repeated_hour(read):
    rows = [f"2021-10-31 0{hour}:00,,{value}\n" for value, hour in enumerate([1, 2, 2, 3])]
    text = "time,issued,temperature\n" + "".join(rows) + "2021-10-31 03:00,2021-10-31 02:00,9\n"
    weather, notes = read(text, start="2021-10-30T23:00Z", timezone="Europe/Berlin")
    assert weather.known(0, 4, NOW).ravel().tolist() == [0, 1, 2, 9]
    assert weather.known_at(np.arange(3), np.array(3)).ravel().tolist() == [3, 3, 9]
    assert any("4 rows without `issued`" in note for note in notes)


def test_the_first_rows_may_lack_the_issue_time_that_stands_first(read):
    rows = [f"{'2021-01-01 00:00' * (hour > 2)},2021-01-01 0{hour}:00,{hour}\n" for hour in range(8)]
    weather, _ = read("issued,time,temperature\n" + "".join(rows))
    assert weather.known(0, 8, NOW).ravel().tolist() == list(range(8))


def test_files_with_other_columns_are_joined(read):
    weather, _ = read(hourly("station,temp_f", "Bus 5,50", "5.0,59"), hourly("wind", 3, 4))
    assert weather.known(0, 2, NOW)[:, 0, 0].tolist() == [[10, 3], [15, 4]]


def test_rows_that_disagree_are_refused_unless_a_rule_is_given(read):
    texts = hourly("temperature", 1, 2), hourly("temperature", 1, 4)
    with pytest.raises(InputError, match=r"weather0.csv, line 3 and .*weather1.csv, line 3 give a different"):
        read(*texts)
    assert read(*texts, duplicates="mean").weather.known(0, 2, NOW).ravel().tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (hourly("north,south", "1,2", "1,2"), "lacks the column 'temperature'"),
        (hourly("wind", 1, 2), "has no temperatures"),
        (hourly("north temp,south temp", "1,2", "1,2"), "several temperatures"),
        (hourly("temp (°C)", 70, 75, 80), "line 2: 70 .* is no possible temperature"),
        (hourly("temperature", 55, 120, 155, 180, 210), "is no possible temperature"),
        (
            hourly("temperature,issued", "1,2021-01-01", "2,2021-01-02", "2,soon"),
            "line 4: 'soon' is not a date",
        ),
    ],
)
def test_bad_files_are_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_zone_in_the_weather_alone_is_refused(read):
    with pytest.raises(InputError, match="give --timezone"):
        read(hourly("temperature", 1, 2).replace(":00,", ":00Z,"), start="2021-01-01")

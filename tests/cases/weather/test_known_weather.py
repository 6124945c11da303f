"""What is known of the weather at each step, against a plain reference."""

import numpy as np
import pandas as pd
import pytest

from cases.tabular.options import ReadingOptions
from cases.weather.forecasts import WHOLE_GRID, Weather, WeatherVariable
from cases.weather.reader import read_weather

START, HOUR = pd.Timestamp("2021-01-01", tz="UTC"), pd.Timedelta(hours=1)
OFFSETS = np.array([-24, -1, 0, 1, 5, 24])


def read(frame, step=HOUR):
    return read_weather(frame, START, step, ReadingOptions()).weather


@pytest.fixture(scope="module")
def forecasts():
    """Rows at uneven times, issued at uneven times, of which some are empty and some undated."""
    random = np.random.default_rng(0)
    size = 260
    frame = pd.DataFrame(
        {
            "time": START + random.integers(-40, 200, size) * HOUR / 2,
            "issued": START + random.integers(-10, 200, size) * HOUR / 3,
            "place": random.choice(["north", "south"], size),
            "temperature": random.normal(10, 5, size),
        }
    )
    frame.loc[::9, "issued"] = pd.NaT
    frame.loc[::13, "temperature"] = np.nan
    return frame.drop_duplicates(["time", "issued", "place"])


def reference(frame, place, step):
    rows = frame[(frame.place == place) & ~(frame.issued > START + step * HOUR)].dropna(subset="temperature")
    latest = rows.sort_values("issued", na_position="first").groupby("time").temperature.last()
    hours = np.asarray((latest.index - START) / HOUR)
    for target in step + OFFSETS:
        gap = hours[hours >= target].min(initial=np.inf) - hours[hours <= target].max(initial=-np.inf)
        yield np.interp(target, hours, latest) if gap <= 6 else np.nan


def test_the_latest_known_rows_are_interpolated_over_short_gaps(forecasts):
    known = read(forecasts).known(0, 80, OFFSETS)[..., 0]
    expected = [
        [list(reference(forecasts, place, step)) for step in range(80)] for place in ("north", "south")
    ]
    np.testing.assert_allclose(known[..., :2], np.moveaxis(expected, 0, -1))
    assert 0.2 < np.isnan(expected).mean() < 0.8
    np.testing.assert_allclose(
        known[..., 2].ravel(), pd.DataFrame(known[..., :2].reshape(-1, 2)).mean(axis=1)
    )


def test_blocks_do_not_matter(forecasts):
    weather = read(forecasts)
    single = np.concatenate([weather.known(step, 1, OFFSETS) for step in range(80)])
    np.testing.assert_array_equal(single, weather.known(0, 80, OFFSETS))


@pytest.mark.parametrize("edit", ["change", "remove"])
def test_rows_issued_later_change_nothing_known_before(forecasts, edit):
    is_later = forecasts.issued > START + 30 * HOUR
    changed = forecasts.assign(temperature=forecasts.temperature + 5 * is_later)
    one, other = read(forecasts), read(changed if edit == "change" else forecasts[~is_later])
    np.testing.assert_array_equal(one.known(0, 31, OFFSETS), other.known(0, 31, OFFSETS))
    np.testing.assert_equal(one.known_in(31, 24), other.known_in(31, 24))
    assert not np.array_equal(one.known(31, 9, OFFSETS), other.known(31, 9, OFFSETS), equal_nan=True)
    assert not np.array_equal(one.known_in(40, 24)[-1], other.known_in(40, 24)[-1])


def test_the_digest_ignores_later_times_and_new_places(forecasts):
    more = pd.DataFrame({"time": START + np.arange(200, 204) * HOUR, "place": "east", "temperature": 1.0})
    longer = read(pd.concat([forecasts, more], ignore_index=True))
    np.testing.assert_equal(read(forecasts).known_in(60, 24), longer.known_in(60, 24))


@pytest.mark.parametrize(("every", "step"), [("10min", "1h"), ("3h", "15min"), ("12h", "1h")])
def test_another_step_gives_the_value_at_each_step(every, step):
    times = pd.date_range(START, START + 24 * HOUR, freq=every)
    weather = read(pd.DataFrame({"time": times, "temperature": (times - START) / HOUR}), pd.Timedelta(step))
    expected = np.arange(20) * (pd.Timedelta(step) / HOUR)
    np.testing.assert_allclose(weather.known(0, 20, np.array([0])).ravel(), expected)


def test_a_step_of_a_day_has_the_mean_of_its_hours():
    frame = pd.DataFrame({"time": START + np.arange(48) * HOUR, "temperature": np.arange(48.0)})
    np.testing.assert_allclose(read(frame, 24 * HOUR).known(0, 2, np.array([0])).ravel(), [11.5, 35.5])


def test_rows_without_a_place_are_the_whole_grid_and_supply_what_a_place_lacks():
    frame = pd.DataFrame(
        {"time": START, "place": ["a", "b", None], "temperature": [1, 2, 9], "wind": [3, None, 5]}
    )
    weather = read(frame)
    assert weather.places == ("a", "b", WHOLE_GRID)
    assert weather.variables == (WeatherVariable.TEMPERATURE, WeatherVariable.WIND)
    assert weather.known(0, 1, np.array([0]))[0, 0].tolist() == [[1, 3], [2, 5], [9, 5]]


def test_buses_find_their_places():
    weather = Weather.of_arrays(["7", "North", "Atlantis"], [WeatherVariable.TEMPERATURE], np.ones((2, 3, 1)))
    index, notes = weather.places_of(
        np.array([7, 8, 9, 10, 11]), ["north", "NORTH", "north_mw", "east", None]
    )
    assert index.tolist() == [0, 1, 1, 3, 3]
    assert notes[0].endswith("'Atlantis'.")
    assert notes[1].endswith("the mean of all places: '10'.")


def test_arrays_are_known_from_the_start():
    values = np.arange(8.0).reshape(4, 2, 1)
    known = Weather.of_arrays(["a", "b"], [WeatherVariable.TEMPERATURE], values).known(
        0, 1, np.array([-1, 3, 4])
    )
    np.testing.assert_array_equal(known[0, ..., 0], [[np.nan] * 3, [6, 7, 6.5], [np.nan] * 3])

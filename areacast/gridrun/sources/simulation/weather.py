"""Simulated weather: it moves the loads, and the areas get a forecast of it that has errors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.sources.ahead_feed import PlacedWeather
from areacast.gridrun.sources.simulation.random_streams import Purpose, WholeRunDraws
from cases.arrays import Floats
from cases.loads.mapping import Profiles
from cases.weather.forecasts import Weather, WeatherVariable

# The climate is a mild northern one. All temperatures are in °C, and all correlations from hour to hour.
YEARLY_MEAN, YEARLY_SWING, WARMEST_DAY = 19.0, 9.0, 205
DAILY_SWING, WARMEST_HOUR = 5.0, 15
ANOMALY_STD, ANOMALY_CORRELATION = 3.5, 0.98
SHARED_ANOMALY = 0.6  # This share of the anomaly's variance is common to all places.
FORECAST_ERROR, FORECAST_ERROR_CORRELATION = 1.0, 0.94
AIR_HOURS, BUILDING_HOURS = 3.0, 4.0  # These are the time constants with which each follows its cause.
COOLING_ABOVE, HEATING_BELOW, HEATING_SHARE = 20.0, 13.0, 0.7


class SimulatedWeather(NamedTuple):
    """`load_factor` is (steps, places), and multiplies the loads at each place."""

    load_factor: Floats
    forecast: PlacedWeather

    def factor_of_loads(self, steps: slice) -> Floats:
        return self.load_factor[steps, self.forecast.load_places]


def simulate_weather(
    profiles: Profiles, clock: pd.DatetimeIndex, sensitivity: float, seed: int
) -> SimulatedWeather:
    """Each series of active load is a place. `clock` is the local time of each step.

    The profiles have seasons and daily cycles of their own, so only the departure from the normal
    temperature moves them: by `sensitivity` for each degree of cooling.
    """
    series, load_places = np.unique(profiles.p_series, return_inverse=True)
    step_hours = (profiles.times[1] - profiles.times[0]) / pd.Timedelta(hours=1)
    random = WholeRunDraws(seed, len(clock), step_hours)
    draws = random.series(Purpose.TEMPERATURE, 1 + len(series), ANOMALY_STD, ANOMALY_CORRELATION)
    anomaly = np.sqrt(SHARED_ANOMALY) * draws[:, :1] + np.sqrt(1 - SHARED_ANOMALY) * draws[:, 1:]
    normal = _normal_temperature(clock)[:, None]
    temperature = normal + _lagging(anomaly, step_hours / AIR_HOURS)
    felt, usually_felt = (_lagging(each, step_hours / BUILDING_HOURS) for each in (temperature, normal))
    error = random.series(
        Purpose.TEMPERATURE_FORECAST, len(series), FORECAST_ERROR, FORECAST_ERROR_CORRELATION
    )
    forecast = Weather.of_arrays(
        [profiles.names[each] for each in series],
        [WeatherVariable.TEMPERATURE],
        (temperature + error)[..., None],
    )
    load_factor = np.exp(sensitivity * (_degrees(felt) - _degrees(usually_felt)))
    return SimulatedWeather(load_factor, PlacedWeather(forecast, load_places))


def _normal_temperature(clock: pd.DatetimeIndex) -> Floats:
    hour = (clock.hour + clock.minute / 60).to_numpy(float)
    day = clock.dayofyear.to_numpy(float) + hour / 24
    normal: Floats = (
        YEARLY_MEAN
        + YEARLY_SWING * np.cos(2 * np.pi * (day - WARMEST_DAY) / 365.25)
        + DAILY_SWING * np.cos(2 * np.pi * (hour - WARMEST_HOUR) / 24)
    )
    return normal


def _lagging(values: Floats, time_constants_per_step: float) -> Floats:
    lagging: Floats = pd.DataFrame(values).ewm(alpha=-np.expm1(-time_constants_per_step)).mean().to_numpy()
    return lagging


def _degrees(temperature: Floats) -> Floats:
    """Cooling degrees, and heating degrees at their share."""
    degrees: Floats = np.maximum(temperature - COOLING_ABOVE, 0) + HEATING_SHARE * np.maximum(
        HEATING_BELOW - temperature, 0
    )
    return degrees

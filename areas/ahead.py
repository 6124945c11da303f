"""What an area is told of the target times: the weather at its loads, and its generators' schedule."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats


class LoadWeatherColumn(IntEnum):
    """Buildings are slow to warm and to cool, so the temperature of the last hours and days counts too."""

    TEMPERATURE, HOURS_TEMPERATURE, DAYS_TEMPERATURE, IRRADIANCE, HUMIDITY, WIND = range(6)


TEMPERATURES = slice(LoadWeatherColumn.TEMPERATURE, LoadWeatherColumn.DAYS_TEMPERATURE + 1)
OTHERS = slice(TEMPERATURES.stop, None)


class LoadWeather(NamedTuple):
    """The weather at each load, as it is known at the step of issue. What is unknown is NaN.

    Attributes:
        now: (steps, loads, quantities). The quantities are the temperatures, and if the weather has anything
            else, all of `LoadWeatherColumn`.
        target: (horizons, steps, loads, quantities).
    """

    now: Floats
    target: Floats

    def at(self, steps: slice, loads: slice) -> "LoadWeather":
        return LoadWeather(self.now[steps, loads], self.target[:, steps, loads])

    @property
    def is_known(self) -> Bools:
        """(horizons, steps, loads) where the temperature is known both now and for the target time."""
        temperature = LoadWeatherColumn.TEMPERATURE
        known: Bools = ~np.isnan(self.now[..., temperature] + self.target[..., temperature])
        return known


class ScheduledPower(NamedTuple):
    """The generators' scheduled P, as it is known at the step of issue, or NaN.

    Attributes:
        now: (steps, generators).
        target: (horizons, steps, generators).
    """

    now: Floats
    target: Floats

    def during(self, steps: slice) -> "ScheduledPower":
        return ScheduledPower(self.now[steps], self.target[:, steps])


class KnownAhead(NamedTuple):
    """Each is None in a run that does not have it."""

    weather: LoadWeather | None = None
    generation: ScheduledPower | None = None

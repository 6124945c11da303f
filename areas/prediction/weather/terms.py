"""Terms of the weather in which a load is nearly linear. Each is of about unit size."""

import numpy as np

from areas.ahead import OTHERS, LoadWeatherColumn
from cases.arrays import Floats

HEATING_BELOW_C, COOLING_ABOVE_C = 15.0, 18.0
BEND_C = 3.0  # A response sets in over about this many degrees.
OTHER_UNITS = np.array([300.0, 30.0, 5.0])  # These are in W/m², % and m/s.


def degrees_above(difference: Floats) -> Floats:
    """max(difference, 0), with its corner rounded."""
    rounded: Floats = (difference + np.sqrt(difference**2 + BEND_C**2)) / 2
    return rounded


def others(weather: Floats) -> Floats:
    """From (..., quantities) to the irradiance, humidity and wind, if they are among them."""
    scaled: Floats = weather[..., OTHERS] / OTHER_UNITS[: weather[..., OTHERS].shape[-1]]
    return scaled


def linear_terms(weather: Floats) -> Floats:
    """From (..., quantities) to what a linear model is given: heating and cooling degrees, and the others."""
    temperature = weather[..., [LoadWeatherColumn.TEMPERATURE, LoadWeatherColumn.HOURS_TEMPERATURE]]
    heating, cooling = (
        degrees_above(HEATING_BELOW_C - temperature),
        degrees_above(temperature - COOLING_ABOVE_C),
    )
    return np.concatenate([heating / 3, cooling / 3, others(weather)], axis=-1)

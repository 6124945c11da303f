"""How terms of the weather, such as heating degrees, differ from the usual and how they will change."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.options import AreaOptions
from areas.prediction.calendar import Conditions
from areas.prediction.usual_values import DayTypeProfile, Departure, DepartureTracker
from cases.arrays import Floats

VIEWS = 5


class WeatherChanges(NamedTuple):
    """Each array is (steps, loads, terms), after any axis of horizons. What is unknown is zero.

    Attributes:
        ramp, departure_change: how the terms and their departures from the usual change over each horizon.
    """

    ramp: Floats
    departure_change: Floats
    departure: Departure

    def views(self, horizon_index: int) -> list[Floats]:
        """The `VIEWS` arrays that a load's move depends on."""
        now, _, hours_mean, day_mean = self.departure
        return [self.ramp[horizon_index], self.departure_change[horizon_index], now, hours_mean, day_mean]


class WeatherTracker:
    """A load's profile already holds its response to the usual weather, so only the departures are news."""

    remembers: ClassVar = {"profile": "profile", "departures": "departures"}

    def __init__(self, loads: int, terms: int, options: AreaOptions) -> None:
        self.profile = DayTypeProfile(loads * terms, options.horizons, options.steps_per_day)
        self.departures = DepartureTracker(loads * terms, options.steps_per_day)

    def advance(self, now: Floats, target: Floats, conditions: Conditions) -> WeatherChanges:
        """Take the terms, (steps, loads, terms), and the same for each horizon."""
        flat = now.reshape(len(now), -1)
        usual = self.profile.advance(flat, conditions)
        departure = Departure(
            *(each.reshape(now.shape) for each in self.departures.advance(flat - usual.now))
        )
        change = target - usual.target.reshape(target.shape) - departure.now
        return WeatherChanges(_known(target - now), _known(change), departure)


def _known(values: Floats) -> Floats:
    values[np.isnan(values)] = 0.0
    return values

"""The weather forecasts and the scheduled generation that each area is told of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from areas.ahead import TEMPERATURES, KnownAhead, LoadWeather, LoadWeatherColumn, ScheduledPower
from cases.arrays import Floats, Ints
from cases.switching.generation import GenerationPlan
from cases.weather.forecasts import Weather, WeatherVariable
from coordinator.decomposition import AreaIndexMap


class _FadingMean(NamedTuple):
    hours_before: Sequence[int]
    time_constant_h: float


# Even the present temperature is a short mean, since a load follows it with some delay.
_TEMPERATURE_MEANS = {
    LoadWeatherColumn.TEMPERATURE: _FadingMean((0, 1, 2), 1.5),
    LoadWeatherColumn.HOURS_TEMPERATURE: _FadingMean(range(0, 16, 3), 8.0),
    LoadWeatherColumn.DAYS_TEMPERATURE: _FadingMean(range(0, 73, 6), 33.0),
}
_HOURS_BEFORE = np.unique([hour for mean in _TEMPERATURE_MEANS.values() for hour in mean.hours_before])
_MEAN_WEIGHTS = np.array(
    [
        np.isin(_HOURS_BEFORE, mean.hours_before) * np.exp(-_HOURS_BEFORE / mean.time_constant_h)
        for mean in _TEMPERATURE_MEANS.values()
    ]
)


class PlacedWeather(NamedTuple):
    """`load_places` is (loads,), the position of each load's place in `weather.places`."""

    weather: Weather
    load_places: Ints

    @property
    def quantities(self) -> int:
        return len(LoadWeatherColumn) if len(self.weather.variables) > 1 else TEMPERATURES.stop


class AheadInputs(NamedTuple):
    """What is known of the future besides planned switchings, where a run has it."""

    weather: PlacedWeather | None = None
    generation: GenerationPlan | None = None

    def known_in(self, steps: int) -> list[Floats]:
        """For a digest: the rows that are known in the first steps, and are about them."""
        arrays = list(self.generation.known_in(steps)) if self.generation else []
        if self.weather:
            arrays += self.weather.weather.known_in(steps, reach=0)
        return arrays


class AheadFeed:
    """It keeps no state, so `inputs` may be replaced by newer ones at any time."""

    def __init__(
        self,
        inputs: AheadInputs,
        index_maps: Sequence[AreaIndexMap],
        load_count: int,
        horizons: Sequence[int],
        steps_per_day: int,
    ) -> None:
        self.inputs, self.leads = inputs, np.array([0, *horizons])
        self.offsets = self.leads[:, None] - _HOURS_BEFORE * (steps_per_day // 24)
        self.quantities = inputs.weather.quantities if inputs.weather else 0
        self.loads = [area.injections[area.injections < load_count] for area in index_maps]
        self.generators = [area.injections[area.injections >= load_count] - load_count for area in index_maps]

    def of_areas(self, first: int, count: int) -> list[KnownAhead]:
        """What is known in these steps, and nothing that is issued later."""
        known = [KnownAhead()] * len(self.loads)
        if placed := self.inputs.weather:
            weather = self._weather(placed.weather, first, count)
            of_areas = (weather[:, :, placed.load_places[loads]] for loads in self.loads)
            known = [KnownAhead(weather=LoadWeather(each[0], each[1:])) for each in of_areas]
        if generation := self.inputs.generation:
            steps = np.arange(first, first + count)
            power = np.stack([generation.planned(steps, steps + lead) for lead in self.leads])
            known = [
                each._replace(generation=ScheduledPower(power[0][:, own], power[1:, :, own]))
                for each, own in zip(known, self.generators, strict=True)
            ]
        return known

    def _weather(self, weather: Weather, first: int, count: int) -> Floats:
        """(leads, steps, places, quantities)."""
        quantities = np.full((len(self.leads), count, len(weather.places), len(LoadWeatherColumn)), np.nan)
        for at_lead, offsets in zip(quantities, self.offsets, strict=True):
            known = weather.known(first, count, offsets)
            at_lead[..., TEMPERATURES] = _temperature_means(known[..., WeatherVariable.TEMPERATURE])
            for position, variable in enumerate(weather.variables[1:], 1):
                at_lead[..., LoadWeatherColumn[variable.name]] = known[:, 0, :, position]
        return quantities[..., : self.quantities]


def _temperature_means(temperature: Floats) -> Floats:
    """From (steps, hours before, places) to (steps, places, means). They are NaN if the latest hour is."""
    by_place = temperature.swapaxes(1, 2)
    is_known = ~np.isnan(by_place)
    weight = np.where(is_known[..., :1], is_known @ _MEAN_WEIGHTS.T, np.nan)
    means: Floats = np.where(is_known, by_place, 0.0) @ _MEAN_WEIGHTS.T / weight
    return means

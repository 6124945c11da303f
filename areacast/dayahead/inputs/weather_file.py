"""Arrange a weather file as local days: the past, and the days ahead as they were known at each midnight."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.dayahead.day_grid import DayGrid
from areas.dayahead.days import HOURS
from areas.dayahead.weather import fill_day
from cases.arrays import Bools, Floats, Ints
from cases.tabular.options import ReadingOptions
from cases.tabular.sources import read_cells
from cases.weather.forecasts import Weather, WeatherVariable
from cases.weather.units import read_quantity

FILLED_HOURS = 3  # A day's forecast that lacks no more hours than this counts as whole.
_DAYS_AT_ONCE = 30


class PlaceWeather(NamedTuple):
    """Hourly means by the name of each variable, with NaN where they are unknown.

    Attributes:
        past: (days, 24) each day as it is known when it ends, or at the first issue if that is later.
        ahead: (midnights, leads, 24) the days to forecast, as they are known at each midnight.
        is_undated: whether any temperature ahead of an issue was known from the start.
    """

    past: dict[str, Floats]
    ahead: dict[str, Floats]
    is_undated: bool


@dataclass(frozen=True, eq=False)
class WeatherAhead:
    """The weather that the models are given at each midnight from `first_midnight` on.

    Attributes:
        values: (midnights, leads, 24) without gaps, by the name of each variable.
        is_known: (midnights, leads, 24) whether each hour's temperature is given, and not filled in.
    """

    first_midnight: int
    values: dict[str, Floats]
    is_known: Bools
    is_undated: bool

    def at(self, midnight: int) -> dict[str, Floats]:
        return {kind: values[midnight - self.first_midnight] for kind, values in self.values.items()}


class DailyWeather:
    """A weather file on the days of a grid, for the forecasts issued at `issues` and the warm-up before."""

    def __init__(self, weather: Weather, grid: DayGrid, midnights: range, issues: range, leads: int) -> None:
        self.weather, self._grid = weather, grid
        self._first_steps = np.searchsorted(np.maximum.accumulate(grid.day), np.arange(len(grid.dates) + 1))
        first_issue = self._first_steps[issues.start]
        known_at = np.maximum(self._first_steps[grid.day + 1], first_issue)
        self._past = np.concatenate(
            [self._hourly(day, _DAYS_AT_ONCE, known_at) for day in range(0, len(grid.dates), _DAYS_AT_ONCE)]
        )[: len(grid.dates)]
        self._ahead = np.stack([self._hourly(day, leads, self._first_steps[day]) for day in midnights])
        from_start = self._hourly(issues.start, len(issues) + leads - 1, np.array(0))
        self._is_undated = np.zeros(len(weather.places), bool)
        for row, ahead in enumerate(self._ahead[-len(issues) :, ..., WeatherVariable.TEMPERATURE]):
            same = ahead == from_start[row : row + leads, ..., WeatherVariable.TEMPERATURE]
            self._is_undated |= same.any(axis=(0, 1))

    def of_place(self, place: int) -> PlaceWeather:
        kinds = [variable.name.lower() for variable in self.weather.variables]
        past, ahead = (
            dict(zip(kinds, np.moveaxis(values[..., place, :], -1, 0), strict=True))
            for values in (self._past, self._ahead)
        )
        return PlaceWeather(past, ahead, bool(self._is_undated[place]))

    def _hourly(self, first_day: int, days: int, known_at: Ints) -> Floats:
        """(days, 24, places, variables) as known at one step, or at a step for each of the grid's."""
        grid = self._grid
        steps = np.arange(*self._first_steps[[first_day, min(first_day + days, len(grid.dates))]])
        values = self.weather.known_at(np.broadcast_to(known_at, grid.day.shape)[steps], steps)
        hours = (grid.day[steps] - first_day) * HOURS + grid.slot[steps] * HOURS // grid.slots
        means = (
            pd.DataFrame(values.reshape(len(steps), -1)).groupby(hours).mean().reindex(range(days * HOURS))
        )
        return np.reshape(means.to_numpy(), (days, HOURS, *values.shape[1:]))


def in_celsius(temperatures: pd.DataFrame, notes: list[str]) -> pd.Series:
    """Return the mean of a load file's temperature columns, whose units are found as in a weather file."""
    (cells,) = read_cells(temperatures.reset_index(drop=True).assign(row=0), ReadingOptions(), [])
    columns = [
        read_quantity(cells, name, "temperature", None, notes, step_s=1.0)[0]
        for name in list(cells.columns)[:-1]
    ]
    return pd.Series(np.mean(columns, axis=0))


def weather_ahead(
    place: PlaceWeather, filled: dict[str, Floats], midnights: range, issues: range, *, is_test: bool
) -> WeatherAhead:
    """Fill the gaps in the days ahead from the day before. `filled` is the past without its gaps.

    The warm-up sizes the intervals, so it needs weather like that of the issues. Where it had no forecast, it
    takes what was known by the first issue. Outside a back-test, it sees only as far as the last issue does.
    """
    warm_up, values = len(midnights) - len(issues), {}
    for kind, past in filled.items():
        ahead = place.ahead[kind].copy()
        days = np.add.outer(midnights[:warm_up], np.arange(ahead.shape[1]))
        in_hindsight = np.concatenate([place.past[kind][: issues.start], ahead[warm_up]])[days]
        ahead[:warm_up] = np.where(np.isnan(ahead[:warm_up]), in_hindsight, ahead[:warm_up])
        if not is_test:
            ahead[:warm_up, np.isnan(ahead[-1])] = np.nan
        if kind == "temperature":
            is_known = np.isfinite(ahead) | (np.isnan(ahead).sum(axis=2, keepdims=True) <= FILLED_HOURS)
        for midnight, leads in zip(midnights, ahead, strict=True):
            for lead in np.flatnonzero(np.isnan(leads).any(axis=1)):
                leads[lead] = fill_day(leads[lead], leads[lead - 1] if lead else past[midnight - 1])
        values[kind] = ahead
    return WeatherAhead(midnights.start, values, is_known, place.is_undated)

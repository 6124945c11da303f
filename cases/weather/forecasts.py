"""The weather at each place, as it was known at each step."""

import re
import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Ints
from cases.tabular.names import has_words, listing, series_key, words
from cases.weather.headings import POWER_WORDS
from cases.weather.history import NEVER, IssuedRows, IssueHistory

WHOLE_GRID = ""
_HOUR_S = 3600


class WeatherVariable(IntEnum):
    """Their units are °C, W/m², % and m/s."""

    TEMPERATURE = 0
    IRRADIANCE = 1
    HUMIDITY = 2
    WIND = 3


class PlacesFound(NamedTuple):
    """`index` holds a position in `Weather.places` for each bus or load."""

    index: Ints  # type: ignore[assignment]
    notes: list[str]


def place_key(name: str) -> str:
    """Return what the spellings of one place have in common: "Bus 05" and "5.0" are both "5"."""
    key = series_key(name)
    number = re.fullmatch(r"(?:bus[ _]?)?0*(\d+)(?:[.,]0)?", key)
    return number[1] if number else key


def _stem(name: str) -> str:
    """Return a load's name without its unit, so that "north_mw" finds the place "North"."""
    return " ".join(word for word in words(name) if not has_words(word, POWER_WORDS))


class Weather:
    """Weather forecasts and observations on the steps of a run.

    Attributes:
        places: the last is always `WHOLE_GRID`. It has the rows without a place, or else the mean of the
            places that are known. Until a place has rows of some variable, it has the whole grid's values.
        variables: those that are given, temperature first.
    """

    def __init__(
        self, places: Sequence[str], variables: Sequence[WeatherVariable], rows: IssuedRows, step_s: int
    ) -> None:
        """The series of a row is its place's position times the number of variables, plus its variable's."""
        self.places, self.variables = tuple(places), tuple(variables)
        self._history = IssueHistory(rows, len(places) * len(variables))
        self._step_s = step_s

    @classmethod
    def of_arrays(
        cls, places: Sequence[str], variables: Sequence[WeatherVariable], values: Floats
    ) -> "Weather":
        """Take values (steps, places, variables) that are known from the start. NaN stays unknown.

        The whole grid is added, as the mean, unless the last place is `WHOLE_GRID`.
        """
        by_series = np.asarray(values, float).reshape(len(values), len(places) * len(variables)).T
        series, steps = np.indices(by_series.shape).reshape(2, -1)
        rows = IssuedRows(series, steps * _HOUR_S, np.zeros_like(steps), by_series.ravel())
        has_grid = len(places) > 0 and places[-1] == WHOLE_GRID
        return cls(places if has_grid else (*places, WHOLE_GRID), variables, rows, _HOUR_S)

    def known(self, first: int, count: int, offsets: Ints) -> Floats:
        """(count, offsets, places, variables) the value at step + offset as it is known at each step.

        Offsets may be negative. What is unknown is NaN.
        """
        steps = np.arange(first, first + count)[:, None]
        return self.known_at(steps, steps + np.asarray(offsets, np.int64))

    def known_at(self, steps: Ints, targets: Ints) -> Floats:
        """(..., places, variables) the value at each target step as it is known at the matching step."""
        steps, targets = np.broadcast_arrays(steps, targets)
        # Nothing changes after the last issue, so that most pairs are alike if no row has an issue time.
        pairs = targets.astype(np.int64) * NEVER + steps.clip(0, self._history.last_issue)
        distinct, which = np.unique(pairs.ravel(), return_inverse=True)
        distinct_targets, distinct_steps = np.divmod(distinct, NEVER)
        # A step of several hours has the mean of its hours.
        within = range(0, self._step_s, _HOUR_S)
        total = sum(self._of_places(distinct_steps, distinct_targets * self._step_s + s) for s in within)
        values = np.moveaxis(np.asarray(total) / len(within), -1, 0)
        return np.reshape(values[which], (*steps.shape, len(self.places), len(self.variables)))

    def _of_places(self, steps: Ints, seconds: Ints) -> Floats:
        """(places, variables, queries) with the whole grid and the places filling in for each other."""
        shape = (len(self.places), len(self.variables))
        values = self._history.values(steps, seconds).reshape(*shape, len(steps))
        has_no_rows = self._history.series_known_from.reshape(*shape, 1) > steps
        total, count = np.zeros((2, *values.shape[1:]))
        # A loop adds in the same order for any number of queries, which `sum` does not.
        for place in values[:-1]:
            is_known = ~np.isnan(place)
            total += np.where(is_known, place, 0.0)
            count += is_known
        mean = total / np.where(count > 0, count, np.nan)
        values[-1] = np.where(has_no_rows[-1], mean, values[-1])
        values[:-1] = np.where(has_no_rows[:-1], values[-1], values[:-1])
        return values

    def known_in(self, steps: int, reach: int) -> tuple[Floats, ...]:
        """Return, for a digest, the rows known in the first `steps` for times up to `reach` steps later."""
        rows = self._history.rows
        used = (rows.known_from < steps) & (rows.seconds <= (steps - 1 + reach) * self._step_s)
        # Positions would change when later rows bring a new place or variable, and names do not.
        names = [f"{place_key(place)} {each.name}" for place in self.places for each in self.variables]
        codes = np.array([zlib.crc32(name.encode()) for name in names], np.int64)
        return codes[rows.series[used]], rows.seconds[used], rows.known_from[used], rows.values[used]

    def places_of(self, bus_ids: Ints, series: Sequence[str | None]) -> PlacesFound:
        """Give each bus the place named by its id, else by its load series, else the whole grid."""
        ids = [str(bus) for bus in np.asarray(bus_ids).tolist()]
        index = [self._find(bus, name) for bus, name in zip(ids, series, strict=True)]
        # Where loads come from series, a bus without a series has no load, and needs no weather.
        needy = [name is not None or not any(series) for name in series]
        return self._found(index, dict(zip(ids, needy, strict=True)), "bus or load series", "buses")

    def places_of_loads(self, names: Sequence[str]) -> PlacesFound:
        """Give each load the place of its name, else the whole grid."""
        return self._found([self._find(name) for name in names], dict.fromkeys(names, True), "load", "loads")

    def _find(self, *names: str | None) -> int:
        for spell in (place_key, _stem):
            keys = [spell(place) for place in self.places[:-1]]
            for key in (spell(name) for name in names if name):
                if key and keys.count(key) == 1:
                    return keys.index(key)
        return len(self.places) - 1

    def _found(
        self, index: list[int], needs_weather: dict[str, bool], thing: str, things: str
    ) -> PlacesFound:
        grid, notes = len(self.places) - 1, []
        if unused := [self.places[place] for place in sorted(set(range(grid)) - set(index))]:
            notes.append(f"These places of the weather name no {thing}: {listing(unused)}.")
        pairs = zip(needs_weather.items(), index, strict=True)
        if grid and (unplaced := [name for (name, needs), place in pairs if needs and place == grid]):
            has_rows = self._history.series_known_from[grid * len(self.variables)] < NEVER
            source = "the rows without a place" if has_rows else "the mean of all places"
            notes.append(
                f"These {things} have no weather of their own, and get {source}: {listing(unplaced)}."
            )
        return PlacesFound(np.array(index, np.int64), notes)

"""The work of a forecast: a task for each load, and what all of them share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from areacast.dayahead.day_grid import DayGrid
from areacast.dayahead.inputs.weather_file import WeatherAhead
from areacast.dayahead.settings import ForecastSettings
from areas.dayahead.days import HOURS, Days
from areas.dayahead.model import LEAST_DAYS
from cases.arrays import Bools, Floats, Ints

WARM_UP_DAYS = 42


@dataclass(frozen=True, eq=False)
class LoadTask:
    """One active load, with its reactive load if it has one. Ranks share out these tasks.

    Attributes:
        loads: the readings (steps,) by name, with the active load first.
        first_day: the first row of the grid on which both have a reading.
        days: the calendar and the weather of every row of the grid, without a load.
        weather_days: how many days ahead each kind of weather in the load file is known at a midnight.
        ahead: the weather forecasts, if they come from a weather file.
        without_weather: the task that forecasts the hours for which that file has no forecast, if any.
    """

    loads: dict[str, Floats]
    first_day: int
    days: Days
    weather_days: dict[str, int]
    experts: tuple[str, ...]
    ahead: WeatherAhead | None = None
    without_weather: "LoadTask | None" = None

    @property
    def has_undated_weather(self) -> bool:
        return self.ahead.is_undated if self.ahead else bool(self.weather_days)


class ResultRows(NamedTuple):
    """For each row of a series' forecasts, its step, its lead from 0, and its position among the issues."""

    step: Ints
    lead: Ints
    issue: Ints


@dataclass(frozen=True, eq=False)
class ForecastSetup:
    """What all loads of a forecast share.

    Attributes:
        issues: the rows of the grid at whose starting midnight a forecast is issued.
        wanted: (steps,) whether each step belongs in the result.
    """

    settings: ForecastSettings
    grid: DayGrid
    issues: range
    wanted: Bools

    def midnights(self, task: LoadTask) -> range:
        """Return the issue days, preceded by the warm-up days on which weights and intervals are learnt."""
        return range(max(self.issues.start - WARM_UP_DAYS, task.first_day + LEAST_DAYS), self.issues.stop)

    def rows(self) -> ResultRows:
        leads = self.settings.days
        step, lead = np.repeat(np.flatnonzero(self.wanted), leads), np.tile(range(leads), self.wanted.sum())
        issue = self.grid.day[step] - lead - self.issues.start
        keep = (issue >= 0) & (issue < len(self.issues))
        if self.settings.test_from is None:
            keep &= (issue == len(self.issues) - 1) | (lead == 0)  # Keep each time's latest forecast.
        return ResultRows(step[keep], lead[keep], issue[keep])

    def of_rows(self, hourly: Floats) -> Floats:
        """Pick (rows,) from (midnights, leads, 24), whose last midnights are the issues."""
        step, lead, issue = self.rows()
        return np.asarray(
            hourly[issue - len(self.issues), lead, self.grid.slot[step] * HOURS // self.grid.slots]
        )

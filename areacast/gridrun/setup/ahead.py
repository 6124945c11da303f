"""Reading what is known ahead: the schedule and the weather."""

from collections.abc import Sequence
from typing import NamedTuple

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.setup.clock import RunClock
from areacast.gridrun.sources.ahead_feed import AheadInputs, PlacedWeather
from cases.grid import Grid
from cases.switching.names import ChangeNames
from cases.switching.schedule import Schedule
from cases.switching.schedule_files import ScheduleFile, read_schedule
from cases.tabular.options import ReadingOptions
from cases.weather.reader import read_weather


class AheadFiles(NamedTuple):
    """The planned switchings, the rest of what is known ahead, and notes for the user."""

    schedule: Schedule
    inputs: AheadInputs
    notes: list[str]


def read_ahead(
    settings: Settings, grid: Grid, clock: RunClock, load_series: Sequence[str] | None = None
) -> AheadFiles:
    """`load_series` names the series that drives each load, where loads are simulated."""
    schedule, generation, notes = schedule_of(settings, grid, clock)
    weather, weather_notes = weather_of(settings, grid, clock, load_series)
    inputs = AheadInputs(weather, None if settings.schedule is None else generation)
    return AheadFiles(schedule, inputs, [*notes, *weather_notes])


def schedule_of(settings: Settings, grid: Grid, clock: RunClock) -> ScheduleFile:
    if settings.schedule is None:
        return ScheduleFile.none(grid)
    return read_schedule(
        settings.schedule, ChangeNames(grid), clock.start, clock.step, _options(settings, clock)
    )


def weather_of(
    settings: Settings, grid: Grid, clock: RunClock, load_series: Sequence[str] | None = None
) -> tuple[PlacedWeather | None, list[str]]:
    if settings.weather_file is None:
        simulated = "The weather is simulated. It moves the loads, and the predictors get a forecast of it."
        return None, [simulated] if settings.world.weather_sensitivity else []
    weather, notes = read_weather(settings.weather_file, clock.start, clock.step, _options(settings, clock))
    buses = grid.bus_ids[grid.load_buses]
    places = weather.places_of(buses, load_series or [None] * len(buses))
    return PlacedWeather(weather, places.index), [*notes, *places.notes]


def _options(settings: Settings, clock: RunClock) -> ReadingOptions:
    """The files are read with the run's zone, encoding and ways of writing dates and numbers."""
    return ReadingOptions(
        clock.timezone, date_order=settings.date_order, decimal=settings.decimal, encoding=settings.encoding
    )

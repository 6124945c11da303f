"""Prepare a forecast: choose the days to issue it on, and gather each load's readings and weather."""

import numpy as np

from areacast.dayahead.day_grid import DayGrid
from areacast.dayahead.inputs.columns import assign_roles
from areacast.dayahead.inputs.holidays import find_holidays
from areacast.dayahead.inputs.weather_choice import add_weather
from areacast.dayahead.settings import ForecastSettings
from areacast.dayahead.tasks import ForecastSetup, LoadTask
from areas.dayahead.days import Days
from areas.dayahead.model import LEAST_DAYS
from cases.arrays import Bools, Floats
from cases.errors import InputError
from cases.loads.series import SeriesTable
from cases.tabular.names import counted, listing
from cases.weather.reader import WeatherFile

HISTORY_DAYS = LEAST_DAYS + 7  # The first intervals need a week of errors.


def prepare(
    table: SeriesTable,
    settings: ForecastSettings,
    date_order: str | None,
    weather_file: WeatherFile | None = None,
) -> tuple[ForecastSetup, list[LoadTask], list[str]]:
    """Return the setup, a task for each load, and notes for the user."""
    columns = assign_roles(table, settings)
    grid = DayGrid(table, settings.days + 1)
    notes = [*table.notes, *columns.notes]
    if table.timezone is None and grid.times.tz is not None:
        notes.append("Days start at midnight UTC. --timezone gives the local clock, which loads follow.")
    groups = [
        {name: grid.by_step(table.values[name]) for name in (load.active, load.reactive) if name is not None}
        for load in columns.loads
    ]
    measured = np.isfinite([steps for group in groups for steps in group.values()]).any(axis=0)
    if not measured.any():
        raise InputError(f"there is no load in {listing(load.active for load in columns.loads)}")
    setup = ForecastSetup(settings, grid, *_period(grid, settings, int(np.flatnonzero(measured)[-1]), notes))
    holiday, note = find_holidays(table, grid, columns.holidays, settings.holiday_sources, date_order)
    notes.append(note)
    calendar = Days(
        date=grid.dates.to_numpy().astype("datetime64[D]").astype(np.int64),
        load=np.full((len(holiday), grid.slots), np.nan),
        usable=np.ones(len(holiday), bool),
        holiday=holiday,
        holiday_eve=np.append(holiday[1:], False),
    )
    first_days = _first_days(groups, setup, notes)
    loads = [columns.loads[index] for index in first_days]
    tasks = [LoadTask(groups[index], first_day, calendar, {}, ()) for index, first_day in first_days.items()]
    tasks = add_weather(setup, tasks, loads, table, weather_file, notes)
    if all(task.days.temperature is None for task in tasks):
        notes.append("The forecasts use no temperature.")
    return setup, tasks, list(dict.fromkeys(notes))


def _period(
    grid: DayGrid, settings: ForecastSettings, last_step: int, notes: list[str]
) -> tuple[range, Bools]:
    """Return the `issues` and the `wanted` steps of the setup."""
    last_day = int(grid.day[last_step])
    if settings.test_from is None:
        first_issue = int(grid.day[last_step + 1])
        if first_issue == last_day:
            notes.append(
                f"The loads end during {grid.date_of(last_day)}. The rest of that day is forecast from the "
                "midnight before it, and the following days from the midnight after it."
            )
        return range(first_issue, last_day + 2), np.arange(len(grid.day)) > last_step
    first, last = grid.row_of(settings.test_from), grid.row_of(settings.test_to or grid.date_of(last_day))
    if max(first, last) > last_day:
        raise InputError(
            f"the back-test runs to {grid.date_of(max(first, last))}, but the loads end on "
            f"{grid.date_of(last_day)}; leave out the test dates to forecast past the last load"
        )
    return range(first - settings.days + 1, last + 1), (grid.day >= first) & (grid.day <= last)


def _first_days(groups: list[dict[str, Floats]], setup: ForecastSetup, notes: list[str]) -> dict[int, int]:
    """Return the first day of each group of loads that has enough history, by the group's index.

    Any other group is left out with a note, or refused if the user named it.
    """
    settings, grid, first_issue = setup.settings, setup.grid, setup.issues.start
    first_days, refusals = {}, []
    needed = HISTORY_DAYS + settings.days - 1
    for index, loads in enumerate(groups):
        present = [np.isfinite(grid.by_day(steps)).any(axis=1) for steps in loads.values()]
        rows = np.flatnonzero(np.all(present, axis=0))
        if (held := int((rows < first_issue).sum())) >= needed:
            first_days[index] = int(rows[0])
            if rows[-1] < setup.issues[-1] - 2:
                notes.append(f"The readings of {listing(loads)} stop on {grid.date_of(rows[-1])}.")
            continue
        refusal = (
            f"{' with '.join(map(repr, loads))} has {counted(held, 'day')} of load before the first "
            f"forecast, on {grid.date_of(first_issue)}, and needs {needed}"
        )
        if settings.test_from and len(rows) > needed + settings.days:
            refusal += f"; give --test-from {grid.date_of(rows[needed - 1] + settings.days)} or later"
        refusals.append(refusal)
    if refusals and (settings.series or not first_days):
        raise InputError(f"too little history: {refusals[0]}")
    notes += [f"Left out: {refusal}." for refusal in refusals]
    return first_days

"""Give each load its weather, from the columns of the load file or from a weather file."""

from dataclasses import replace
from typing import Any

import numpy as np

from areacast.dayahead.inputs.columns import LoadColumns
from areacast.dayahead.inputs.weather_file import DailyWeather, PlaceWeather, in_celsius, weather_ahead
from areacast.dayahead.settings import ForecastSettings
from areacast.dayahead.tasks import WARM_UP_DAYS, ForecastSetup, LoadTask
from areas.dayahead.catalogue import MODELS, experts_of
from areas.dayahead.days import HOURS, block_means, earlier
from areas.dayahead.weather import fill_days
from cases.arrays import Bools, Floats
from cases.errors import InputError
from cases.loads.series import SeriesTable
from cases.tabular.names import listing
from cases.weather.reader import WeatherFile

LEAST_WEATHER_DAYS = 90  # With this much weather, the loads from before it may be left out.


def add_weather(
    setup: ForecastSetup,
    tasks: list[LoadTask],
    columns: list[LoadColumns],
    table: SeriesTable,
    weather_file: WeatherFile | None,
    notes: list[str],
) -> list[LoadTask]:
    """Return the tasks with their weather, and with the experts that can run on it."""
    if weather_file is None:
        pairs = zip(tasks, columns, strict=True)
        return [_from_columns(setup, task, load, table, notes) for task, load in pairs]
    grid, weather = setup.grid, weather_file.weather
    midnights = range(max(setup.issues.start - WARM_UP_DAYS, 1), setup.issues.stop)
    daily = DailyWeather(weather, grid, midnights, setup.issues, setup.settings.days)
    found = weather.places_of_loads([load.active for load in columns])
    notes += [*weather_file.notes, *found.notes]
    with_weather = []
    for task, load, index in zip(tasks, columns, found.index, strict=True):
        place = daily.of_place(index)
        if names := load.weather.get("temperature"):
            notes.append(
                "The load file's temperature serves only for past hours that the weather file lacks."
            )
            measured = block_means(grid.by_day(grid.by_step(in_celsius(table.values[names], notes))))
            given = place.past["temperature"]
            place.past["temperature"] = np.where(np.isnan(given), measured, given)
        if "humidity" in load.weather:
            notes.append("The load file's humidity is not used beside a weather file.")
        with_weather.append(_from_file(setup, task, place, midnights, notes))
    return with_weather


def _from_columns(
    setup: ForecastSetup, task: LoadTask, load: LoadColumns, table: SeriesTable, notes: list[str]
) -> LoadTask:
    weather: dict[str, Any] = {}
    grid, weather_days = setup.grid, {}
    for kind, names in load.weather.items():
        readings = grid.by_day(grid.by_step(table.values[names].mean(axis=1, skipna=False)))
        if _covers_history(kind, readings[task.first_day : setup.issues.start], setup.settings, notes):
            weather[kind] = block_means(fill_days(readings))
            weather_days[kind] = _days_known(kind, readings, setup, notes)
    experts = experts_of(setup.settings.model, temperature="temperature" in weather)
    return replace(task, days=replace(task.days, **weather), weather_days=weather_days, experts=experts)


def _from_file(
    setup: ForecastSetup, task: LoadTask, place: PlaceWeather, midnights: range, notes: list[str]
) -> LoadTask:
    settings, issues = setup.settings, setup.issues
    is_covered = 2 * np.isfinite(place.past["temperature"]).sum(axis=1) >= HOURS
    first_day = _first_day_with_weather(setup, task, is_covered, notes)
    past: dict[str, Any] = {
        kind: fill_days(readings)
        for kind, readings in place.past.items()
        if _covers_history(kind, readings[first_day : issues.start], settings, notes)
    }
    if "temperature" not in past:
        return replace(task, experts=experts_of(settings.model, temperature=False))
    notes.append(f"The weather file gives the forecasts {listing(past)}.")
    ahead = weather_ahead(place, past, midnights, issues, is_test=settings.test_from is not None)
    if not ahead.is_undated and not settings.test_from:
        notes.append(
            "The intervals include the weather forecast's error as far as the file has past forecasts."
        )
    # The models take a day's load together with the weather of the day before.
    days = replace(task.days, usable=is_covered & earlier(is_covered), **past)
    experts = experts_of(settings.model, temperature=True)
    without_weather = None
    if (unknown := ~setup.of_rows(ahead.is_known)).any():
        needs_weather = all(MODELS[name].needs_temperature for name in experts)
        if not needs_weather:
            without_weather = replace(task, experts=experts_of(settings.model, temperature=False))
        first = setup.grid.clock[setup.rows().step[unknown][0]]
        notes.append(
            f"No temperature was issued by the forecast's midnight for {unknown.sum():,} of "
            f"{len(unknown):,} forecasts, first for {first:%Y-%m-%d %H:%M}. "
            + ("The day before is repeated." if needs_weather else "They are made without weather.")
        )
    return LoadTask(task.loads, first_day, days, {}, experts, ahead, without_weather)


def _first_day_with_weather(setup: ForecastSetup, task: LoadTask, is_covered: Bools, notes: list[str]) -> int:
    """Return the task's first day, or the weather's if that covers too little of the history before it."""
    history = slice(task.first_day, setup.issues.start)
    has_load = [np.isfinite(setup.grid.by_day(steps)).any(axis=1) for steps in task.loads.values()]
    days = task.first_day + np.flatnonzero(np.all([is_covered, *has_load], axis=0)[history])
    if is_covered[history].mean() >= 0.5 or len(days) < max(
        LEAST_WEATHER_DAYS, (history.stop - days[:1].sum()) / 2
    ):
        return task.first_day
    notes.append(f"The models learn from {setup.grid.date_of(days[0])} on, when the weather begins.")
    return int(days[0])


def _covers_history(kind: str, readings: Floats, settings: ForecastSettings, notes: list[str]) -> bool:
    """Return whether this weather is known on at least half the days of history."""
    covered = int(np.isfinite(readings).any(axis=1).sum())
    if 2 * covered >= len(readings):
        return True
    problem = f"{kind} is known on {covered} of the {len(readings)} days of history, and is needed on half"
    if getattr(settings, kind, None) and not settings.weather_file:
        raise InputError(f"the {problem}; leave out --{kind}")
    notes.append(f"Not used: the {problem}.")
    return False


def _days_known(kind: str, readings: Floats, setup: ForecastSetup, notes: list[str]) -> int:
    """Return how many days ahead this weather is known. A day counts if it has half of its usual readings."""
    days, counts = setup.settings.days, np.isfinite(readings).sum(axis=1)
    if setup.settings.test_from:
        notes.append(
            f"The back-test uses the measured {kind} of each target day in place of a weather forecast, "
            "so errors in operation will be larger."
        )
        return days
    usual = np.median(counts[counts > 0])
    known = int(np.cumprod(2 * counts[setup.issues[-1] :][:days] >= usual).sum())
    if known:
        notes.append(
            f"The {kind} past the last load is the weather forecast, for {known} of {days} days. "
            "The intervals do not include its error."
        )
    if known < days:
        notes.append(
            f"There is no {kind} from {setup.grid.date_of(setup.issues[-1] + known)} on, so the day before "
            "is repeated, and the intervals allow for that. Add rows with the weather forecast to do better."
        )
    return known

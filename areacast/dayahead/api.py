"""The function `areacast.forecast`."""

import datetime as dt
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

import areacast
from areacast.dayahead.preparation import prepare
from areacast.dayahead.result import LoadForecast, assemble, claim_folder, fingerprint, write
from areacast.dayahead.rolling import SeriesResult, forecast_day_by_day
from areacast.dayahead.settings import ForecastSettings, as_date
from areacast.dayahead.tasks import ForecastSetup, LoadTask
from areacast.parallel.job import job
from areacast.parallel.launcher import THREAD_VARIABLES
from areas.aggregation.mixer import Mixer
from areas.dayahead.interval import PredictionInterval
from areas.learning.svr import fit_svr
from cases.errors import InputError
from cases.loads.reader import TableSource, read_loads
from cases.loads.series import SeriesTable
from cases.tabular.options import ReadingOptions
from cases.weather.reader import WeatherFile, read_weather

HolidaySource: TypeAlias = str | os.PathLike[str]


def forecast(
    source: TableSource,
    *,
    out: str | os.PathLike[str] | None = None,
    series: str | Sequence[str] = (),
    reactive: str | Sequence[str] = (),
    temperature: str | None = None,
    humidity: str | None = None,
    weather: bool = True,
    weather_file: TableSource | None = None,
    holidays: HolidaySource | Sequence[HolidaySource] | None = None,
    model: str = "auto",
    days: int = 1,
    test_from: str | dt.date | None = None,
    test_to: str | dt.date | None = None,
    clean: bool = True,
    threshold: float | None = None,
    seed: int = 0,
    progress: bool = False,
    **reading: Any,
) -> LoadForecast | None:
    """Forecast loads one to seven days ahead, each forecast issued at local midnight.

    Under an MPI launcher the loads are spread over the ranks, and all ranks but 0 return None.

    Args:
        source: a load file, several that continue each other, or a pandas object.
        out: the result folder. Without one, nothing is written.
        series: the loads. By default, every column that is neither weather nor holidays.
        reactive: the reactive load of each series, in the same order.
        temperature, humidity: their columns, if the names do not tell. `weather=False` uses neither.
        weather_file: a file, several, or a DataFrame, with time and temperature, and optionally irradiance,
            humidity, wind, place and issued. Each forecast uses the rows issued by its own midnight.
        holidays: a country ("US"), a region ("GB-ENG"), a column of flags, or a file of dates or
            date ranges. The holidays of several add up.
        test_from, test_to: the first and last day of a back-test. By default it ends with the loads.
            Without `test_from`, the days after the last load are forecast.
        clean: replace faulty readings before learning. Gaps are filled in any case.
        threshold: how far a similar day's mean load may differ in `cluster-svr`, in the load's unit.
            By default it is 5% of the mean load.
        progress: show a bar on a terminal.
        reading: `timezone` and the other options of `areacast.inspect`.
    """
    began = time.perf_counter()
    if isinstance(weather_file, list | tuple) and not weather_file:
        weather_file = None
    with job() as transport:
        notes: list[str] = []
        facts: dict[str, Any] = {"source": _name(source), "ranks": transport.size}

        def tasks_by_rank() -> list[tuple[ForecastSetup, list[LoadTask]]]:
            settings = ForecastSettings(
                series=_names(series),
                reactive=_names(reactive),
                temperature=temperature,
                humidity=humidity,
                weather=weather,
                holidays=_holiday_sources(holidays),
                model=model,
                days=days,
                test_from=as_date(test_from, "--test-from"),
                test_to=as_date(test_to, "--test-to"),
                clean=clean,
                threshold=threshold,
                seed=seed,
                weather_file=None if weather_file is None else _name(weather_file),
            )
            table = _read(source, settings, reading)
            given = None if weather_file is None else _read_weather(weather_file, table, reading)
            setup, tasks, notes[:] = prepare(table, settings, reading.get("date_order"), given)
            facts.update(timezone=table.timezone, fingerprint=fingerprint(setup, tasks))
            facts["measured_weather"] = bool(test_from) and any(task.has_undated_weather for task in tasks)
            if out is not None:
                claim_folder(Path(out), facts["fingerprint"])
            if transport.size > 1:
                _compile(tasks[0].experts)
            shares = np.array_split(np.arange(len(tasks)), transport.size)
            return [(setup, [tasks[index] for index in share]) for share in shares]

        setup, tasks = transport.scatter(tasks_by_rank)
        shares = transport.gather(_forecast_tasks(setup, tasks, progress and transport.rank == 0))
    if not shares:
        return None
    results = [each for share in shares for each in share]
    result = assemble(setup, results, notes, facts | {"seconds": round(time.perf_counter() - began, 2)})
    if out is not None:
        write(result, results, Path(out))
        areacast.report(Path(out).absolute())
    return result


def _read(source: TableSource, settings: ForecastSettings, reading: dict[str, Any]) -> SeriesTable:
    """Read all columns, since any may be weather.

    If that fails, read only the columns that the user named.
    """
    try:
        return read_loads(source, **reading)
    except InputError as error:
        if not settings.series:
            raise
        names = [
            *settings.series,
            *settings.reactive,
            *filter(None, [settings.temperature, settings.humidity]),
        ]
        table = read_loads(source, series=names, **reading)
        return replace(table, notes=(*table.notes, f"Only the named columns were read, because {error}."))


def _read_weather(source: TableSource, loads: SeriesTable, reading: dict[str, Any]) -> WeatherFile:
    """Read the weather in the loads' zone. The options that name their columns or sheets do not apply."""
    if len(loads.values) < 2:
        raise InputError("the file has one time only; a forecast needs three weeks of history")
    shared = {key: reading.get(key) for key in ("date_order", "decimal", "encoding", "duplicates")}
    return read_weather(source, loads.values.index[0], loads.step, ReadingOptions(loads.timezone, **shared))


def _forecast_tasks(setup: ForecastSetup, tasks: list[LoadTask], progress: bool) -> list[SeriesResult]:
    console = Console(stderr=True)
    threads = None if any(name in os.environ for name in THREAD_VARIABLES) else 1
    bars = Progress(console=console, transient=True, disable=not (progress and console.is_terminal))
    with threadpool_limits(threads), bars:
        passes = [*tasks, *filter(None, (task.without_weather for task in tasks))]
        bar = bars.add_task("Forecasting", total=sum(len(setup.midnights(t)) * len(t.loads) for t in passes))
        return [
            each for task in tasks for each in forecast_day_by_day(setup, task, lambda: bars.advance(bar))
        ]


def _compile(experts: tuple[str, ...]) -> None:
    """Fill numba's cache from one rank, so that the ranks do not race for it."""
    Mixer(1, 1).advance(np.zeros((1, 1, 1)), np.zeros((1, 1)))
    PredictionInterval(1, 1).advance(np.zeros(1), np.zeros(1))
    if any("svr" in name for name in experts):
        fit_svr(np.eye(2), np.eye(2))


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def _holiday_sources(given: HolidaySource | Sequence[HolidaySource] | None) -> str | tuple[str, ...] | None:
    listed = [given] if isinstance(given, str | os.PathLike) else given or ()
    sources = tuple(dict.fromkeys(os.fspath(source) for source in listed if source))
    return sources[0] if len(sources) == 1 else sources or None


def _name(source: TableSource) -> str:
    """Describe the source for the summary, without its folder."""
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    return ", ".join(map(_name, source)) if isinstance(source, list | tuple) else "a pandas object"

"""Read a weather file: time and temperature, and optionally irradiance, humidity, wind, place and issued."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct
from cases.tabular.names import counted, listing, tidy
from cases.tabular.options import ReadingOptions
from cases.tabular.row_times import read_row_times
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.time_columns import find_time_columns
from cases.weather.forecasts import WHOLE_GRID, Weather, WeatherVariable, place_key
from cases.weather.headings import issue_column, place_column, value_columns
from cases.weather.history import LONGEST_GAP_S, NEVER, IssuedRows
from cases.weather.times import are_daily, day_bounds, issue_instants, row_instants, usual_step_s
from cases.weather.units import WeatherUnit, read_quantity, relative_humidity

# A day's value is repeated at so many times of the day that interpolation holds it throughout.
_POINTS_PER_DAY = 2 + 86400 // LONGEST_GAP_S


class WeatherFile(NamedTuple):
    weather: Weather
    notes: list[str]


class _WeatherRows(NamedTuple):
    """Rows in the order of their files. Times are seconds since 1970.

    Attributes:
        places: the position of each row's place among all that were met so far.
        values: (rows, all variables).
        origins: the row of the cells that each came from, counted through all tables.
    """

    places: Ints
    seconds: Floats
    issued_s: Floats
    values: Floats
    origins: Ints


def read_weather(
    source: TableSource, start: pd.Timestamp, step: pd.Timedelta, options: ReadingOptions
) -> WeatherFile:
    """The steps begin at `start`. Times without a zone are in that of the options."""
    notes: list[str] = []
    names = {WHOLE_GRID: WHOLE_GRID}
    tables: list[Cells] = []
    parts = []
    for cells in read_cells(source, options, []):
        cells, part = _read_table(cells, names, options, notes, is_utc=start.tz is not None)
        parts.append(part._replace(origins=part.origins + sum(map(len, tables))))
        tables.append(cells)
    rows = _WeatherRows(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    variables = [each for each in WeatherVariable if not np.isnan(rows.values[:, each]).all()]
    if WeatherVariable.TEMPERATURE not in variables:
        raise InputError(f"{tables[0].name} has no temperatures; it has {listing(tables[0].columns)}")
    if undated := len(pd.unique(rows.origins[np.isinf(rows.issued_s)])):
        notes.append(
            f"The weather has {counted(undated, 'row')} without `issued`, taken as known from the start. "
            "If they are measurements, the errors are lower than with a weather forecast."
        )
    keys = [*sorted(names.keys() - {WHOLE_GRID}), WHOLE_GRID]
    rows = rows._replace(places=pd.Index(keys).get_indexer(pd.Index(names))[rows.places])
    issued = _issued_rows(rows, variables, start, step, tables, options.duplicates)
    weather = Weather([names[key] for key in keys], variables, issued, round(step.total_seconds()))
    return WeatherFile(weather, list(dict.fromkeys(notes)))


def _read_table(
    cells: Cells, names: dict[str, str], options: ReadingOptions, notes: list[str], *, is_utc: bool
) -> tuple[Cells, _WeatherRows]:
    """Return the cells that have a time, and their rows. New places are added to `names`, by their keys."""
    issued, place = issue_column(cells.columns), place_column(cells.columns)
    columns = value_columns([name for name in cells.columns if name not in (issued, place)], cells.name)
    if not columns:
        raise InputError(
            f"{cells.name} lacks the column 'temperature'; it needs time and temperature, but it has "
            f"{listing(cells.columns)}"
        )
    taken = [issued, place, *(name for found in columns.values() for name in found)]
    rest = {name: column for name, column in cells.columns.items() if name not in taken}
    time_columns = find_time_columns(replace(cells, columns=rest), options.time_column)
    if unused := [name for name in rest if name not in time_columns.used]:
        notes.append(f"These columns of the weather are not used: {listing(unused)}.")
    timeline = read_row_times(cells, time_columns, options, [])
    cells = timeline.cells
    places = _place_numbers(cells, place, names)
    step_s = usual_step_s(timeline, places)
    values = _read_values(cells, columns, step_s, options.decimal, notes)
    issued_s = issue_instants(cells, issued, options, is_utc=is_utc)
    keys = pd.factorize(issued_s)[0] * len(names) + places
    zone = options.timezone if is_utc else None
    seconds = row_instants(timeline, step_s, keys, values, is_utc=is_utc, timezone=zone, notes=notes)
    rows = _WeatherRows(places, seconds, issued_s, values, np.arange(len(cells)))
    groups = pd.factorize((cells.source_numbers * len(names) + places) * 2 + np.isinf(issued_s))[0]
    if (is_daily := are_daily(timeline, groups)).any():
        notes.append("Weather that is given once a day holds for the whole of that day.")
        copies = np.where(is_daily, _POINTS_PER_DAY, 1)
        first_s, length_s = (part[is_daily, None] for part in day_bounds(timeline, seconds, zone))
        rows = _WeatherRows(*(np.repeat(array, copies, axis=0) for array in rows))
        spread = first_s + np.round((length_s - 1) * np.linspace(0, 1, _POINTS_PER_DAY))
        rows.seconds[np.repeat(is_daily, copies)] = spread.ravel()
    return cells, rows


def _place_numbers(cells: Cells, heading: str | None, names: dict[str, str]) -> Ints:
    codes, texts = distinct(cells.columns[heading]) if heading else (np.zeros(len(cells), int), [WHOLE_GRID])
    keys = [place_key(text) for text in texts]
    for key, text in zip(keys, texts, strict=True):
        names.setdefault(key, tidy(text))
    return np.asarray(pd.Index(names).get_indexer(pd.Index(keys))[codes])


def _read_values(
    cells: Cells, columns: dict[str, list[str]], step_s: float, decimal: str | None, notes: list[str]
) -> Floats:
    """(rows, all variables). A day's lowest and highest value give their mean."""
    units: dict[str, WeatherUnit] = {}

    def read(kind: str, like: str) -> Floats:
        found = []
        # The highest values show the unit best, so they are read first.
        for name in reversed(columns.get(kind, [])):
            values, units[kind] = read_quantity(
                cells, name, kind, decimal, notes, step_s=step_s, unstated=units.get(like)
            )
            found.append(values)
        return np.mean(found, axis=0) if found else np.full(len(cells), np.nan)

    values = np.column_stack([read(each.name.lower(), each.name.lower()) for each in WeatherVariable])
    if "humidity" not in columns and {"dew point", "temperature"} <= columns.keys():
        notes.append(f"The humidity is worked out from {listing(columns['dew point'])}.")
        values[:, WeatherVariable.HUMIDITY] = relative_humidity(
            values[:, WeatherVariable.TEMPERATURE], read("dew point", "temperature")
        )
    return values


def _issued_rows(
    rows: _WeatherRows,
    variables: list[WeatherVariable],
    start: pd.Timestamp,
    step: pd.Timedelta,
    tables: list[Cells],
    duplicates: str | None,
) -> IssuedRows:
    """Give each variable rows of its own, and keep of each time's rows the last that a step comes to know."""
    order = np.lexsort((rows.issued_s, rows.seconds, rows.places))
    order = order[~np.isnan(rows.seconds[order])]
    start_s, parts = start.value // 10**9, []
    for position, variable in enumerate(variables):
        given = order[~np.isnan(rows.values[order, variable])]
        given, values = _without_duplicates(rows, given, variable, tables, duplicates)
        series = rows.places[given] * len(variables) + position
        seconds = np.round(rows.seconds[given]).astype(np.int64) - start_s
        steps = np.ceil((rows.issued_s[given] - start_s) / step.total_seconds())
        known_from = steps.clip(0, NEVER - 1).astype(np.int64)
        is_last = np.roll(_starts_group(series, seconds, known_from), -1)
        parts.append([array[is_last] for array in (series, seconds, known_from, values)])
    joined = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
    by_series = np.argsort(joined[0], kind="stable")
    return IssuedRows(*(array[by_series] for array in joined))


def _starts_group(*keys: Floats) -> Ints:
    """(rows,) whether each row differs from the one before in any of the keys."""
    starts = np.ones(len(keys[0]), bool)
    starts[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return starts


def _without_duplicates(
    rows: _WeatherRows, given: Ints, variable: WeatherVariable, tables: list[Cells], rule: str | None
) -> tuple[Ints, Floats]:
    """Return one of the sorted rows `given` for each place, time and issue, and its value."""
    values = rows.values[given, variable]
    starts = _starts_group(rows.places[given], rows.seconds[given], rows.issued_s[given])
    conflicts = np.flatnonzero(~starts & _starts_group(values))
    if not len(conflicts):
        return given[starts], values[starts]
    if rule:
        return given[starts], pd.Series(values).groupby(np.cumsum(starts)).agg(rule).to_numpy()
    first, second = (_where(tables, rows.origins[given[row]]) for row in (conflicts[0] - 1, conflicts[0]))
    raise InputError(
        f"{first} and {second} give a different {variable.name.lower()} for one time; tell them apart by a "
        "column 'place' or 'issued', or settle it with --timezone if clocks were put back then, or with "
        "--duplicates first, last or mean"
    )


def _where(tables: list[Cells], row: int) -> str:
    ends = np.cumsum([len(cells) for cells in tables])
    table = int(np.searchsorted(ends, row, side="right"))
    return tables[table].where(row - ends[table] + len(tables[table]))

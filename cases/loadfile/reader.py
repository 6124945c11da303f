"""Read load files into series on a regular time grid."""

import difflib
from collections.abc import Sequence
from os import PathLike
from typing import TypeAlias

import pandas as pd

from cases.errors import InputError
from cases.series import SeriesTable

Source: TypeAlias = "str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame | pd.Series"


def pick(table: SeriesTable, name: str) -> str:
    """The column that a user means by this name."""
    names: list[str] = list(table.values.columns)
    for column in sorted(names, key=lambda column: column != name):
        if column.casefold() == name.strip().casefold():
            return column
    close = difflib.get_close_matches(name, names) or names[:10]
    raise InputError(f"there is no series {name!r}; try {', '.join(close)}")


def read_loads(
    source: Source,
    *,
    series: Sequence[str] = (),
    timezone: str | None = None,
    value: str | None = None,
    time_column: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> SeriesTable:
    """Read the series of a file, of several files that continue each other, or of a pandas object."""
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(source)
        frame = frame.reset_index() if isinstance(frame.index, pd.DatetimeIndex) else frame
    else:
        paths = [source] if isinstance(source, str | PathLike) else source
        frame = pd.concat([pd.read_csv(path, encoding=encoding) for path in paths])
    times = pd.DatetimeIndex(pd.to_datetime(frame.iloc[:, 0]))
    if times.tz is None and timezone:
        times = times.tz_localize(timezone, ambiguous=False, nonexistent="NaT")
    if times.tz is not None:
        times = times.tz_convert("UTC")
    values = frame.iloc[:, 1:].select_dtypes(["number", "bool"]).astype(float).rename(columns=str)
    values = values.set_axis(times)[times.notna()].sort_index()
    values = values.asfreq(values.index.diff().median()).rename_axis("time")
    table = SeriesTable(values, timezone)
    return SeriesTable(values[[pick(table, name) for name in series]], timezone) if series else table

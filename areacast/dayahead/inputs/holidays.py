"""Find the holidays of a forecast, from countries, files of dates, and columns of the load file."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from areacast.dayahead.day_grid import DayGrid
from areacast.dayahead.inputs.columns import holiday_column
from areacast.dayahead.inputs.holiday_files import read_holidays
from cases.arrays import Bools
from cases.errors import InputError
from cases.loads.holidays import describe_calendar, is_holiday
from cases.loads.series import SeriesTable
from cases.tabular.names import counted

_COUNTRY = re.compile(r"[A-Za-z]{2,3}(-[\w -]+)?")


def find_holidays(
    table: SeriesTable, grid: DayGrid, columns: list[str], given: Sequence[str], date_order: str | None
) -> tuple[Bools, str]:
    """Return whether any source calls each day a holiday (days,), and a note that names the sources.

    Args:
        columns: the load file's columns of holiday flags.
        given: the values of --holidays.
    """
    found, sources = np.zeros(len(grid.dates), bool), []
    for name in columns:
        found |= _flagged_days(table, grid, name)
        sources.append(f"the column {name}, as far as it goes")
    for source in given:
        if holiday_column(table, source):
            continue
        if (path := Path(source).expanduser()).is_file():
            days = read_holidays(str(path), date_order)
            found |= grid.dates.isin(days)
            sources.append(f"the file {path.name} ({counted(len(days), 'day')})")
        elif _COUNTRY.fullmatch(source):
            found |= is_holiday(grid.dates, source)
            sources.append(f"the calendar of {describe_calendar(source)}")
        elif source.lower() != "none":
            raise InputError(
                f"--holidays {source!r} is no file, column of flags, or code such as US or GB-ENG"
            )
    if not sources:
        return found, "No holidays are known. --holidays with a country code, such as US, improves forecasts."
    return found, f"Holidays come from {' and '.join(sources)}."


def _flagged_days(table: SeriesTable, grid: DayGrid, column: str) -> Bools:
    """Return the days (days,) that a column of flags marks.

    Flags that follow UTC days spill into the next local day, so most of a day must be flagged, unless the
    file flags only one row of each holiday.
    """
    flags = np.nan_to_num(grid.by_day(grid.by_step(table.values[column])))
    marked = np.count_nonzero(flags, axis=1)
    return np.asarray(marked > (grid.slots / 2 if marked.max() > 1 else 0))

"""Find the holidays of a forecast, from a country, a file of dates, or columns of the load file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from areacast.dayahead.columns import HOLIDAY_WORDS, holiday_column
from areacast.dayahead.day_grid import DayGrid
from cases.arrays import Bools
from cases.errors import InputError
from cases.loads.holidays import is_holiday
from cases.loads.series import SeriesTable
from cases.tabular.names import has_words
from cases.tabular.table import date_column, read_table

_COUNTRY = re.compile(r"[A-Za-z]{2,3}(-\w+)?")


def find_holidays(
    table: SeriesTable, grid: DayGrid, columns: list[str], source: str | None, date_order: str | None
) -> tuple[Bools, str]:
    """Return whether any source calls each day a holiday (days,), and a note that names the sources."""
    found, sources = np.zeros(len(grid.dates), bool), []
    for name in columns:
        flags = grid.by_day(grid.by_step(table.values[name]))
        # Flags that follow UTC days spill into the next local day, so most of a day must be flagged,
        # unless the file flags only one row of each holiday.
        marked = np.nan_to_num(flags) != 0
        found |= marked.sum(axis=1) > grid.slots / 2 if marked.sum(axis=1).max() > 1 else marked.any(axis=1)
        sources.append(f"the column {name}, as far as it goes")
    if source and not holiday_column(table, source):
        if Path(source).is_file():
            found |= grid.dates.isin(_read_dates(source, date_order))
            sources.append(f"the file {Path(source).name}")
        elif _COUNTRY.fullmatch(source):
            found |= is_holiday(grid.dates, source)
            sources.append(f"the calendar of {source.upper()}")
        else:
            raise InputError(
                f"--holidays {source!r} is no file, column of flags, or code such as US or GB-ENG"
            )
    if not sources:
        return found, "No holidays are known. --holidays with a country code, such as US, improves forecasts."
    return found, f"Holidays come from {' and '.join(sources)}."


def _read_dates(path: str, date_order: str | None) -> pd.DatetimeIndex:
    """The first column of dates. In a full calendar, a column of holidays or flags selects among them."""
    table = read_table(path)
    dated = [name for name in table if table[name].str.contains(r"\d{8}|\d.*[-./ ].*\d").mean() > 0.5]
    if not dated:
        raise InputError(f"{path} has no column of dates; list one holiday a line, such as 2024-12-25")
    others = [name for name in table if name not in dated]
    if len(others) > 1:
        others = [name for name in others if has_words(name, HOLIDAY_WORDS)]
    if others:
        cells = table[others[0]].str.lower()
        ordinary = cells.isin(["0", "0.0", "false", "no", "n"])
        # An unnamed day in a list of holidays is one. Where most days are unnamed, the names mark them.
        table = table[~(ordinary | ((cells == "") & ((cells == "").mean() > 0.5 and (cells != "").any())))]
    return date_column(table, dated[0], date_order=date_order).dropna().normalize()

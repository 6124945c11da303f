"""Read a file of holidays: a list of dates, a list of date ranges, or a calendar with a column of flags."""

import numpy as np
import pandas as pd

from areacast.dayahead.inputs.columns import HOLIDAY_WORDS
from cases.errors import InputError
from cases.tabular.dates.spelling import is_date, split_date_range
from cases.tabular.names import has_words, listing
from cases.tabular.numbers import FLAGS
from cases.tabular.table import date_column, number_column, read_table
from cases.tabular.time_columns import marks_end, marks_start

_LONGEST_RANGE_DAYS = 366
_LENGTH_WORDS = "days|duration|length|tage|dauer|jours"
_OBSERVED_WORDS = r"observ\w+|substitute|lieu"


def read_holidays(path: str, date_order: str | None) -> pd.DatetimeIndex:
    """Return every day that the file calls a holiday. A range includes its last day."""
    table = read_table(path)
    dated = [name for name in table if _holds_dates(table[name])]
    dated = dated or [name for name in table if _holds_day_numbers(table[name])]
    if not dated:
        raise InputError(f"{path} has no column of dates; list one holiday a line, such as 2024-12-25")
    lengths = [name for name in table if name not in dated and has_words(name, _LENGTH_WORDS)]
    table = _marked_rows(table, [name for name in table if name not in dated + lengths])
    if table.empty:
        return pd.DatetimeIndex([])
    first_column, last_column, observed = _date_roles(dated, path)
    ranges = pd.DataFrame(map(split_date_range, table[first_column]), table.index, ["first", "last"])
    if last_column:
        ranges["last"] = table[last_column]
    ranges = pd.concat([ranges, table[observed]], axis=1)
    # All the dates are parsed as one column, so that any of them can settle the order of day and month.
    stacked = pd.concat([ranges[name] for name in ranges]).to_frame("date")
    stacked.attrs = table.attrs
    days = date_column(stacked, "date", date_order=date_order).normalize().to_numpy()
    first, last, *observed_days = days.reshape(ranges.shape[1], -1)
    counts = np.where(np.isnat(last), 1, (last - first) / np.timedelta64(1, "D") + 1)
    if lengths and not last_column:
        given = number_column(table, lengths[0])
        counts = np.where(np.isnan(given), counts, np.ceil(given))
    if (wrong := ~((counts >= 1) & (counts <= _LONGEST_RANGE_DAYS))).any():
        raise InputError(
            f"{path}, line {table.index[wrong.argmax()]}: a holiday must have a first day, and end on that "
            "day or within a year after it"
        )
    spans = [
        day + np.arange(count, dtype=int) * np.timedelta64(1, "D")
        for day, count in zip(first, counts, strict=True)
    ]
    return pd.DatetimeIndex(np.concatenate([first, *spans, *observed_days])).dropna().unique().sort_values()


def _holds_dates(column: pd.Series) -> bool:
    texts = column[column != ""].head(200)
    return bool(2 * sum(is_date(split_date_range(text)[0]) for text in texts) > len(texts))


def _holds_day_numbers(column: pd.Series) -> bool:
    """Return whether a column holds a spreadsheet's day numbers, of the years 1982 to 2063."""
    texts = column[column != ""]
    return bool(len(texts) and texts.str.fullmatch(r"[345]\d{4}(?:[.,]0*)?").all())


def _date_roles(dated: list[str], path: str) -> tuple[str, str | None, list[str]]:
    """Return the column of first days, that of last days if any, and those of days taken off instead."""
    observed = [name for name in dated if has_words(name, _OBSERVED_WORDS)]
    rest = [name for name in dated if name not in observed]
    if not rest:
        return observed[0], None, observed[1:]
    ends = [name for name in rest if marks_end(name) or has_words(name, "last(?: day| date)?$|through|till")]
    first = next((name for name in rest if marks_start(name)), None) or min(rest, key=ends.__contains__)
    later = [name for name in rest if name != first]
    is_pair = len(later) == 1 and (marks_start(first) or later[0].startswith("column "))
    last = next((name for name in later if name in ends or is_pair), None)
    if last is None and len(later) and not has_words(first, f"date|day|datum|{HOLIDAY_WORDS}"):
        raise InputError(
            f"{path} has dates in {listing(rest)}; keep one of these columns, or name two 'start' and 'end'"
        )
    return first, last, observed


def _marked_rows(table: pd.DataFrame, others: list[str]) -> pd.DataFrame:
    """In a full calendar, keep the rows that a column of holidays or flags marks."""
    if len(others) > 1:
        others = [name for name in others if has_words(name, HOLIDAY_WORDS)]
    if not others:
        return table
    cells = table[others[0]].str.lower()
    ordinary = cells.map(FLAGS).eq(0) | cells.str.fullmatch(r"0(?:[.,]0*)?(?:e[-+]?0+)?")
    # An unnamed day in a list of holidays is one. Where most days are unnamed, the names mark them.
    unnamed = cells == ""
    return table[~(ordinary | (unnamed & (0.5 < unnamed.mean() < 1)))]

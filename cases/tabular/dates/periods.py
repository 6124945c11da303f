"""Parse times of day that are written as numbers: hours, periods of the day, hhmm or fractions of a day."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct
from cases.tabular.dates.stamps import DAY_S
from cases.tabular.names import has_words
from cases.tabular.time_columns import MINUTE, PERIOD, TimeColumns

MARK = r"(?i)(?<=\d) ?(?:[*xabr]|dst)$"  # This marks the repeated hour, as in "02X".
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


class CountedClock(NamedTuple):
    """The times of day that a column of numbers gives.

    Attributes:
        clock_s: (rows,) seconds since midnight, NaN where the cell is no number.
        is_end: whether these are the ends of the intervals; None if the numbers do not say.
    """

    clock_s: Floats
    is_end: bool | None


def small_numbers(cells: Cells, name: str) -> Floats:
    """(rows,) the numbers of a column that has no thousands marks, with NaN for any other cell."""
    codes, texts = distinct(cells.columns[name])
    numbers = pd.to_numeric(
        pd.Series(texts, dtype=object).str.replace(",", ".").str.replace(MARK, "", regex=True),
        errors="coerce",
    )
    return np.asarray(numbers.where(numbers.abs() < 1e6), float)[codes]


def _whole(numbers: Floats) -> bool:
    return bool((np.nan_to_num(numbers) % 1 == 0).all())


def _hours_and_parts(hours: Floats, parts: Floats, are_minutes: bool) -> CountedClock:
    """Combine a column of hours with a column of minutes, or of numbered intervals within the hour."""
    hours = hours - (np.nanmin(hours) >= 1 and np.nanmax(hours) >= 24)
    if np.isnan(parts).all():
        return CountedClock(parts, None)
    first, last = np.nanmin(parts), np.nanmax(parts)
    if are_minutes:
        return CountedClock(hours * 3600 + parts * 60, bool(first > 0 and last == 60))
    return CountedClock(hours * 3600 + (parts - first) * 3600 / (last - first + 1), False)


def counted_clock(cells: Cells, columns: TimeColumns, dated: Floats) -> CountedClock:
    """Work out what the numbers count from their range, and convert them to times of day.

    `dated` (rows,) is NaN in rows without a date, such as totals, whose numbers are ignored.
    """
    name = columns.heading
    numbers = np.where(np.isnan(dated), np.nan, small_numbers(cells, name))
    if np.isnan(numbers).all():
        return CountedClock(numbers, None)
    first, last = np.nanmin(numbers), np.nanmax(numbers)
    if columns.within_hour:
        parts = np.where(np.isnan(dated), np.nan, small_numbers(cells, columns.within_hour))
        return _hours_and_parts(numbers, parts, has_words(columns.within_hour, MINUTE))
    if not _whole(numbers):
        hundredths = np.round(np.nan_to_num(numbers) % 1 * 100)
        if last <= 1:
            return CountedClock(numbers * DAY_S, None)
        if 30 in hundredths and hundredths.max() < 60:  # Here 6.30 is half past six.
            return CountedClock(numbers // 1 * 3600 + hundredths * 60, None)
        return CountedClock(numbers * 3600, None)
    if last >= 2300 and (np.nan_to_num(numbers) % 100 < 60).all():
        scale = 100 if last > 2500 else 1  # Larger numbers are hhmmss.
        return CountedClock(numbers // (100 * scale) * 3600 + numbers // scale % 100 * 60, None)
    if has_words(name, MINUTE) or (last >= 1380 and (np.nan_to_num(numbers) % 5 == 0).all()):
        return CountedClock(numbers * 60, None)
    if last <= 23 and not has_words(name, PERIOD):
        return CountedClock(numbers * 3600, True if first == 1 and len(np.unique(dated)) > 2 else None)
    for count in _PERIODS_A_DAY:
        if count * 23 / 24 <= last + (first == 0) <= count * 25 / 24:
            return CountedClock(numbers * DAY_S / count, bool(first > 0))
    raise InputError(
        f"{cells.name}: column {name!r} runs from {first:g} to {last:g}, which is neither the hours of a day "
        "nor its periods of 5, 10, 15 or 30 minutes"
    )

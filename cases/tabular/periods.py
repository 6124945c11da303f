"""Times of day that are numbers: hours from 0 or 1, periods of the day, hhmm, fractions of a day."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct
from cases.tabular.names import says
from cases.tabular.stamps import DAY_S
from cases.tabular.time_columns import MINUTE, PERIOD, TimeColumns

MARK = r"(?i)(?<=\d) ?(?:[*xabr]|dst)$"  # on the repeated hour, as in "02X"
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


class CountedClock(NamedTuple):
    """Attributes:
    clock_s: (rows,) seconds since midnight, NaN where the cell is no number.
    is_end: whether these are the ends of the intervals; None if the numbers do not say.
    """

    clock_s: Floats
    is_end: bool | None


def small_numbers(cells: Cells, name: str) -> Floats:
    """(rows,) of a column that has no thousands marks; NaN for all that is no number."""
    codes, texts = distinct(cells.columns[name])
    numbers = pd.to_numeric(
        pd.Series(texts, dtype=object).str.replace(",", ".").str.replace(MARK, "", regex=True),
        errors="coerce",
    )
    return np.asarray(numbers.where(numbers.abs() < 1e6), float)[codes]


def _whole(numbers: Floats) -> bool:
    return bool((np.nan_to_num(numbers) % 1 == 0).all())


def _hours_and_parts(hours: Floats, parts: Floats, are_minutes: bool) -> CountedClock:
    hours = hours - (np.nanmin(hours) >= 1 and np.nanmax(hours) >= 24)
    if np.isnan(parts).all():
        return CountedClock(parts, None)
    first, last = np.nanmin(parts), np.nanmax(parts)
    if are_minutes:
        return CountedClock(hours * 3600 + parts * 60, bool(first > 0 and last == 60))
    return CountedClock(hours * 3600 + (parts - first) * 3600 / (last - first + 1), False)


def counted_clock(cells: Cells, columns: TimeColumns, dated: Floats) -> CountedClock:
    """`dated` (rows,) is NaN in rows without a date, such as totals, whose numbers must not count."""
    name = columns.heading
    numbers = np.where(np.isnan(dated), np.nan, small_numbers(cells, name))
    if np.isnan(numbers).all():
        return CountedClock(numbers, None)
    first, last = np.nanmin(numbers), np.nanmax(numbers)
    if columns.within_hour:
        parts = np.where(np.isnan(dated), np.nan, small_numbers(cells, columns.within_hour))
        return _hours_and_parts(numbers, parts, says(columns.within_hour, MINUTE))
    if not _whole(numbers):
        hundredths = np.round(np.nan_to_num(numbers) % 1 * 100)
        if last <= 1:
            return CountedClock(numbers * DAY_S, None)
        if 30 in hundredths and hundredths.max() < 60:  # 6.30 is half past six
            return CountedClock(numbers // 1 * 3600 + hundredths * 60, None)
        return CountedClock(numbers * 3600, None)
    if last >= 2300 and (np.nan_to_num(numbers) % 100 < 60).all():
        scale = 100 if last > 2500 else 1  # with seconds
        return CountedClock(numbers // (100 * scale) * 3600 + numbers // scale % 100 * 60, None)
    if says(name, MINUTE) or (last >= 1380 and (np.nan_to_num(numbers) % 5 == 0).all()):
        return CountedClock(numbers * 60, None)
    if last <= 23 and not says(name, PERIOD):
        return CountedClock(numbers * 3600, True if first == 1 and len(np.unique(dated)) > 2 else None)
    for count in _PERIODS_A_DAY:
        if count * 23 / 24 <= last + (first == 0) <= count * 25 / 24:
            return CountedClock(numbers * DAY_S / count, bool(first > 0))
    raise InputError(
        f"{cells.name}: column {name!r} runs from {first:g} to {last:g}, which is neither the hours of a day "
        "nor its periods of 5, 10, 15 or 30 minutes"
    )

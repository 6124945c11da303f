"""Parse a whole column of dates and times. The other cells settle what one cell leaves ambiguous."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.tabular.cells import Cells, Column, distinct, is_text, sample
from cases.tabular.dates.spelling import ORDERS, Stamp, is_date, parse_stamp
from cases.tabular.zones import offset_s

DAY_S = 86400
_SPREADSHEET_1970 = 25569


@dataclass(frozen=True, eq=False)
class Stamps:
    """A parsed column. Each distinct cell is stored once, since a long file repeats its times.

    Attributes:
        codes: (rows,) the cell of each row.
        days: (cells, 3) days since 1970 under each of ORDERS; NaN without a date.
        clock_s: (cells,) seconds since midnight; NaN without a time of day.
        zones: (cells,) the label after the time, or "".
        is_range: whether the cells give a start and an end.
        dotted: whether the dates are written like 01.02.2021, which always means day first.
        rounding_s: (cells,) what was rounded off `clock_s`, if it was.
    """

    codes: Ints
    days: Floats
    clock_s: Floats
    zones: Ints
    is_range: bool = False
    dotted: bool = False
    rounding_s: Floats | None = None

    @property
    def dated(self) -> Bools:
        """(cells,) whether each cell holds a date."""
        return np.asarray(~np.isnan(self.days).all(axis=1))


class TimeScale(NamedTuple):
    """How a column counts time: the length of its unit, its value at the start of 1970, and its zone."""

    unit_s: float
    origin: float
    zone: str


def _from_seconds(seconds: Floats, zone: str) -> Stamps:
    codes, cells = pd.factorize(seconds, use_na_sentinel=False)
    cells = np.where((cells > -2.2e9) & (cells < 7.2e9), cells, np.nan)
    days, clock = np.divmod(np.round(cells), DAY_S)
    zones, rounding_s = np.full(len(cells), zone), cells - np.round(cells)
    return Stamps(codes, np.repeat(days[:, None], 3, axis=1), clock, zones, rounding_s=rounding_s)


def _as_number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def number_scale(column: Column) -> TimeScale | None:
    """Recognise a column of spreadsheet day numbers or Unix times, and return its scale."""
    texts = sample(column)
    numbers = np.array([_as_number(text) for text in texts])
    if not texts or np.isnan(numbers).mean() > 0.3 or 10 * sum(map(is_date, texts)) >= 9 * len(texts):
        return None
    middle = np.nanmedian(numbers)
    if 20_000 < middle < 80_000:
        return TimeScale(DAY_S, _SPREADSHEET_1970, "")
    for unit_s in (1, 1e-3, 1e-6, 1e-9):
        if 3e8 < middle * unit_s < 5e9:
            return TimeScale(unit_s, 0, "utc")
    return None


def _ranges_for_offsets(stamps: Stamps) -> Stamps:
    """Reread "06:00-07:00" as a range and not as a time with an offset, if the offsets follow the times."""
    labels, codes = np.unique(stamps.zones, return_inverse=True)
    ends = np.array([-(offset_s(label) or 0) if label.startswith("-") else np.nan for label in labels])[codes]
    lengths = (ends - stamps.clock_s) % DAY_S
    lengths = lengths[~np.isnan(lengths)]
    if len(labels) > 2 and len(lengths) and np.mean((lengths > 0) & (lengths <= 7200)) > 0.9:
        return replace(stamps, zones=np.where(np.isnan(ends), stamps.zones, ""), is_range=True)
    return stamps


def parse_stamps(column: Column) -> Stamps:
    if pa.types.is_timestamp(column.type):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
        return _from_seconds(
            np.asarray(column.cast(pa.int64())) / per_second, "utc" if column.type.tz else ""
        )
    codes, texts = distinct(column)
    if scale := number_scale(column):
        numbers = np.array([_as_number(text) for text in texts])
        cells = _from_seconds((numbers - scale.origin) * scale.unit_s, scale.zone)
        # Day numbers are written with too few digits to tell parts of a second.
        rounding_s = None if scale.unit_s == DAY_S else cells.rounding_s
        return replace(cells, codes=cells.codes[codes], rounding_s=rounding_s)
    parsed = [parse_stamp(text) or Stamp(None) for text in texts]
    stamps = Stamps(
        codes,
        np.array([stamp.days or (np.nan,) * 3 for stamp in parsed], float),
        np.array([stamp.clock_s for stamp in parsed]),
        np.array([stamp.zone for stamp in parsed]),
        is_range=2 * sum(stamp.is_range for stamp in parsed) > len(parsed),
        dotted=is_text(column) and 2 * sum(text[:6].count(".") == 2 for text in texts) >= len(texts),
    )
    return _ranges_for_offsets(stamps)


def possible_orders(cells: Cells, name: str, stamps: Stamps, date_order: str | None) -> dict[str, Floats]:
    """Return the days since 1970 (cells,) under each date order that fits every date.

    Orders that give the same days count once.
    """
    unfit = np.isnan(stamps.days) & stamps.dated[:, None]
    allowed = [ORDERS.index(date_order)] if date_order else range(3)
    found: dict[str, Floats] = {}
    for order in allowed:
        days = stamps.days[:, order]
        if not unfit[:, order].any() and not any(
            np.array_equal(days, seen, equal_nan=True) for seen in found.values()
        ):
            found[ORDERS[order]] = days
    if not found:
        nearest = min(allowed, key=lambda order: unfit[:, order].sum())
        row = unfit[stamps.codes, nearest].argmax()
        cause = (
            f"--date-order {date_order}" if date_order else f"the order of the other dates, {ORDERS[nearest]}"
        )
        raise InputError(f"{cells.where(row)}: the date {cells.text(name, row)!r} does not fit {cause}")
    return found


def only_order(cells: Cells, name: str, stamps: Stamps, orders: dict[str, Floats]) -> str:
    """Return the one date order that is left, or raise an error that asks for it."""
    if len(orders) == 1:
        return next(iter(orders))
    if stamps.dotted and "dmy" in orders:
        return "dmy"
    first, second, *_ = orders.values()
    row = ((first != second) & stamps.dated)[stamps.codes].argmax()
    choices = " or ".join(f"--date-order {order}" for order in orders)
    raise InputError(
        f"{cells.where(row)}: the order of day and month in {cells.text(name, row)!r} is open, and no other "
        f"date settles it; give {choices}, or write the dates like 2021-01-31"
    )

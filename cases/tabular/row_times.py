"""Put together the date and time that each row of a table shows, from its time columns."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct, filled
from cases.tabular.dates.periods import MARK, counted_clock, small_numbers
from cases.tabular.dates.spelling import day_number
from cases.tabular.dates.stamps import DAY_S, Stamps, only_order, parse_stamps, possible_orders
from cases.tabular.names import counted, has_words, listing
from cases.tabular.numbers import FLAGS, is_number
from cases.tabular.options import ReadingOptions
from cases.tabular.time_columns import SUMMARY, TimeColumns
from cases.tabular.zones import (
    USUAL_ZONES,
    ZONE_OF_LABEL,
    changing_zone,
    full_label,
    offset_s,
    zone_in_heading,
)

_ORDER_NAMES = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_FOOTER_ROWS = 50


@dataclass(frozen=True, eq=False)
class RowTimes:
    """The time of each row as it is written, before any conversion to UTC.

    Attributes:
        cells: the rows that have a time.
        columns: the columns that the times come from.
        days: (rows,) days since 1970.
        clock_s: (rows,) seconds since that day's midnight.
        label_codes: (rows,) the index of each row's label in `labels`.
        labels: the offsets, zones or marks that follow the times; "" for none.
        heading_zone: the zone label in the name of the time column, or "".
        local_label: the label of a zone that another column or the column's type reveals, or "".
        is_end: whether the times are the ends of their intervals. It is None if neither the options nor the
            form of the times say; see `interval_ends`.
        is_counted: whether the times are numbered periods, which may count the time since midnight.
        fraction_s: (rows,) what the whole seconds of `clock_s` lack of the time as written.
        is_uneven: whether the times follow no step, so that they need not recur in the repeated hour.
    """

    cells: Cells
    columns: TimeColumns
    days: Floats
    clock_s: Floats
    label_codes: Ints
    labels: list[str]
    heading_zone: str
    local_label: str
    is_end: bool | None
    is_counted: bool
    fraction_s: Floats
    is_uneven: bool = False

    def take(self, rows: Ints) -> "RowTimes":
        return replace(
            self,
            cells=self.cells.take(rows),
            days=self.days[rows],
            clock_s=self.clock_s[rows],
            label_codes=self.label_codes[rows],
            fraction_s=self.fraction_s[rows],
        )

    @property
    def local_zone(self) -> str | None:
        return changing_zone(self.local_label)

    @property
    def zone_labels(self) -> list[str]:
        """Every label by which the table refers to its zone."""
        return [self.local_label, self.heading_zone, *self.labels]

    @cached_property
    def wall_s(self) -> Floats:
        """(rows,) seconds since 1970 on the clock as written."""
        return np.asarray(self.days * DAY_S + self.clock_s)

    @cached_property
    def approximate_s(self) -> Floats:
        """(rows,) seconds since 1970, less any written offset.

        These ignore clock changes, but are good enough to find the step and the rows that share a time.
        """
        offsets = np.array([offset_s(label) or 0.0 for label in self.labels])
        return np.asarray(self.wall_s - offsets[self.label_codes])


def day_lengths_s(days: Floats, zone: str) -> tuple[Floats, Floats]:
    """Return the UTC second at which each of these local days begins, and each day's length."""
    midnights = pd.to_datetime(np.concatenate([days, days + 1]), unit="D")
    exact = midnights.tz_localize(zone, ambiguous=np.ones(len(midnights), bool), nonexistent="shift_forward")
    start, end = exact.as_unit("s").asi8.reshape(2, -1).astype(float)
    return start, end - start


def _likely_orders(orders: dict[str, Floats], labels: list[str], timezone: str | None) -> dict[str, Floats]:
    """Keep the date orders in which the days follow each other.

    For a single day with a clock change, keep the orders that put it on the date of a real one.
    """
    days = {order: np.unique(cells[~np.isnan(cells)]) for order, cells in orders.items()}
    scores = {order: float(np.sum(np.diff(found) == 1)) for order, found in days.items()}
    if not any(scores.values()) and len({offset_s(label) for label in labels} - {None}) > 1:
        zones = (
            [timezone]
            if timezone
            else [ZONE_OF_LABEL[label] for label in labels if label in ZONE_OF_LABEL] or USUAL_ZONES
        )
        scores = {
            order: any((day_lengths_s(found, zone)[1] != DAY_S).any() for zone in zones)
            for order, found in days.items()
        }
    return {order: orders[order] for order, score in scores.items() if 2 * score >= max(scores.values())}


def _days(
    cells: Cells, name: str, stamps: Stamps, labels: list[str], options: ReadingOptions, notes: list[str]
) -> Floats:
    """(rows,) days since 1970, in the one date order that fits the column."""
    orders = possible_orders(cells, name, stamps, options.date_order)
    if len(orders) > 1:
        orders = _likely_orders(orders, labels, options.timezone)
    order = only_order(cells, name, stamps, orders)
    if not np.array_equal(stamps.days[:, 0], stamps.days[:, 2], equal_nan=True):
        notes.append(f"Dates are read as {_ORDER_NAMES[order]}.")
    return orders[order][stamps.codes]


def _days_from_parts(cells: Cells, names: tuple[str, ...]) -> Floats:
    parts = np.column_stack([np.nan_to_num(small_numbers(cells, name)) for name in names]).astype(int)
    dates, codes = np.unique(parts, axis=0, return_inverse=True)
    return np.array([day_number(*date) for date in dates.tolist()], float)[codes.ravel()]


def _offset_label(text: str) -> str:
    """Rewrite an offset in hours (-5), as hhmm (-0500) or in minutes (-300) as "-05:00"."""
    number = abs(float(text))
    is_hhmm = len(text) == 5 or number % 15 != 0
    minutes = number * 60 if number <= 14 else number // 100 * 60 + number % 100 if is_hhmm else number
    return f"{'-' if text[0] == '-' else '+'}{minutes // 60:02.0f}:{minutes % 60:02.0f}"


def _column_labels(cells: Cells, name: str) -> tuple[Ints, list[str]]:
    """Return the codes and labels of a zone column.

    Numbers under "offset" become offsets, and a flag that is set becomes the mark "dst".
    """
    codes, texts = distinct(cells.columns[name])

    def label(text: str) -> str:
        if has_words(name, "offset") and re.fullmatch(r"[-+]?\d{1,4}(?:\.\d+)?", text):
            return _offset_label(text)
        flag = FLAGS.get(text, {"0": 0, "1": 1}.get(text))
        return text if flag is None else "dst" if flag else ""

    return codes, [label(text.lower()) for text in texts]


def _labels(cells: Cells, columns: TimeColumns, clocks: Stamps | None) -> tuple[Ints, list[str]]:
    """Return the codes and labels of what follows each row's time, or else of the zone column."""
    codes, labels = np.zeros(len(cells), int), [""]
    if clocks:
        found, inverse = np.unique(clocks.zones, return_inverse=True)
        codes, labels = inverse[clocks.codes], found.tolist()
    elif columns.count:
        codes, texts = distinct(cells.columns[columns.count])
        labels = ["".join(re.findall(MARK, text)).strip().lower() for text in texts]
    if columns.zone and all(offset_s(label) is None for label in labels):
        return _column_labels(cells, columns.zone)
    return codes, labels


def _rows_to_keep(cells: Cells, columns: TimeColumns, timed: Bools, notes: list[str]) -> Bools:
    """Drop footers, totals and repeated headers, which have no time. Refuse a row of data without one."""
    if timed.all():
        return timed
    if not timed.any():
        raise InputError(f"{cells.where(0)}: no row has a time that can be read in {listing(columns.used)}")
    sources = cells.source_numbers
    last_timed = dict(zip(sources[timed].tolist(), np.flatnonzero(timed).tolist(), strict=True))
    others = [name for name in cells.columns if name not in columns.used][:20]
    for row in np.flatnonzero(~timed):
        texts = [cells.text(name, row) for name in columns.used]
        rest = [cells.text(name, row) for name in others]
        is_footer = 0 < row - last_timed.get(sources[row], row) <= _FOOTER_ROWS and not texts[0][:1].isdigit()
        is_summary = any(has_words(text, SUMMARY) for text in texts + rest[:2] * (not texts[0]))
        if not (is_footer or is_summary or texts[0] == columns.date[0] or not any(map(is_number, rest))):
            shown = " ".join(texts).strip()
            problem = f"{shown!r} is not a date and time" if shown else "the row has values but no time"
            raise InputError(f"{cells.where(row)}: {problem} (from {listing(columns.used)})")
    first = cells.where(timed.argmin())
    notes.append(f"Passed over {counted((~timed).sum(), 'row')} without a time, first at {first}.")
    return timed


def _midnight_as_24(days: Floats, clock_s: Floats) -> Floats:
    """Read 00:00 as 24:00 if it always follows the last hour of the same date."""
    is_new = np.r_[True, (np.diff(days) != 0) | (np.diff(clock_s) != 0)]
    rows = np.flatnonzero(is_new & (clock_s == 0))
    if (
        len(rows)
        and rows[0] > 0
        and ((days[rows - 1] == days[rows]) & (clock_s[rows - 1] >= 23 * 3600)).all()
    ):
        earlier = np.flatnonzero(is_new)
        if np.mean(np.diff(clock_s[earlier]) > 0) > 0.9:
            return np.where(clock_s == 0, DAY_S, clock_s)
    return clock_s


def _local_label(cells: Cells, columns: TimeColumns) -> str:
    """Return the zone label in the time column's type, a zone column or another time column's heading."""
    own = str(getattr(cells.columns[columns.date[0]].type, "tz", "")).lower()
    named = list(set(distinct(cells.columns[columns.zone])[1]) - {""}) if columns.zone else []
    labels = [own, named[0].lower() if len(named) == 1 else "", *map(zone_in_heading, columns.spare)]
    return next((label for label in labels if label != "etc/utc" and changing_zone(label)), "")


def read_row_times(cells: Cells, columns: TimeColumns, options: ReadingOptions, notes: list[str]) -> RowTimes:
    """Read each row's date, time of day and zone label."""
    dates = parse_stamps(cells.columns[columns.date[0]]) if len(columns.date) == 1 else None
    clocks = parse_stamps(cells.columns[columns.clock]) if columns.clock else None if columns.count else dates
    codes, labels = _labels(cells, columns, clocks)
    labels = [full_label(label, options.timezone) for label in labels]
    days = (
        _days(cells, columns.date[0], dates, labels, options, notes)
        if dates
        else _days_from_parts(cells, columns.date)
    )
    if dates and (columns.clock or columns.count):
        # A date in a merged cell is written on its first row only, so carry it down.
        written = filled(cells.columns[columns.date[0]])
        above = days[np.maximum.accumulate(np.where(written, np.arange(len(days)), 0))]
        days = np.where(filled(cells.columns[columns.heading]), above, days)
    is_end = None
    if columns.count:
        clock_s, is_end = counted_clock(cells, columns, days)
    elif clocks:
        clock_s = (clocks.clock_s if columns.clock else np.nan_to_num(clocks.clock_s))[clocks.codes]
        is_end = False if clocks.is_range else None
    else:
        clock_s = np.zeros(len(cells))
    keep = _rows_to_keep(cells, columns, ~np.isnan(days + clock_s) & (clock_s >= 0), notes)
    fraction_s = clock_s - np.round(clock_s)
    if clocks and clocks.rounding_s is not None:
        fraction_s += clocks.rounding_s[clocks.codes]
    days, clock_s = days[keep], _midnight_as_24(days[keep], np.round(clock_s[keep]))
    if options.stamps and not (clocks and clocks.is_range):
        is_end = options.stamps == "end"
    notes.append(f"Times come from {listing(columns.used)}.")
    heading_zone = next(filter(None, map(zone_in_heading, (columns.heading, columns.date[0]))), "")
    return RowTimes(
        cells.keep(keep),
        columns,
        days,
        clock_s,
        codes[keep],
        labels,
        heading_zone,
        _local_label(cells, columns),
        is_end,
        is_counted=columns.count is not None or clock_s.max() > DAY_S,
        fraction_s=fraction_s[keep],
    )

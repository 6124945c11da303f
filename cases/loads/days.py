"""Read files that have one row for each day and a column for each hour or period."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cases.errors import InputError
from cases.tabular.cells import Cells, filled
from cases.tabular.dates.spelling import parse_stamp
from cases.tabular.names import fold, has_words, listing
from cases.tabular.numbers import parse_numbers
from cases.tabular.time_columns import SUMMARY, TimeColumns

_PERIODS_A_DAY = (24, 48, 96, 144, 288)
# A heading is a number between two texts, perhaps with a mark for the repeated hour and with a unit.
_NUMBERED = re.compile(
    r"(?P<before>\D*?)(?P<number>\d{1,4})(?:\.0|st|nd|rd|th)?(?P<after>\D*?)"
    r"(?: ?[*xab]| dst| \(2\))?(?: ?[(\[]?[km]wh?[)\]]?)?"
)
_SERIES_WORDS = "bus|node|zone|area|meter|feeder"


def _clock_labels(names: list[str]) -> dict[str, str]:
    """Return the time of day for each heading such as "00:30", "1 AM" or "00:00-01:00"."""
    labels = {}
    for name in names:
        label = re.sub(r"^[^\d]*| \(2\)$", "", name)
        label = re.sub(r"^(?:1899-12-3.|1900-01-01) 00:00.*", "24:00", label)
        if (
            re.search(r"(?i)\d[:-]\d|\d ?[ap]m|\d - \d|\d[时時点시] ?[~\d]", label)
            and (stamp := parse_stamp(label))
            and stamp.days is None
        ):
            labels[name] = label
    return labels


def _number_labels(names: list[str]) -> dict[str, str]:
    """Return the period number for each heading such as "1", "H01", "Hour 2*" or "3 Uhr".

    Only the largest group of headings with the same text around the number counts, and only if it covers a
    day.
    """
    families: dict[tuple[str, str], dict[str, str]] = {}
    for name in names:
        if match := _NUMBERED.fullmatch(fold(name)):
            families.setdefault((match["before"], match["after"]), {})[name] = match["number"]
    (before, after), labels = max(families.items(), key=lambda family: len(family[1]), default=(("", ""), {}))
    numbers = sorted(set(map(int, labels.values())))
    if before == "column " and len(labels) in _PERIODS_A_DAY:  # The file has no header.
        return {name: str(period) for period, name in enumerate(labels, 1)}
    names_series = has_words(before, _SERIES_WORDS) or has_words(after, f"{_SERIES_WORDS}|[pq]d?|[km]var")
    if names_series or not any(count <= len(numbers) <= count * 25 / 24 for count in _PERIODS_A_DAY):
        return {}
    are_counts = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    return labels if are_counts or numbers[-1] - numbers[0] in (2300, 2330, 2345) else {}


def unfold_days(
    cells: Cells, columns: TimeColumns, decimal: str | None, notes: list[str]
) -> tuple[Cells, TimeColumns]:
    """Give each hour its own row, with its value under "load". Other tables are returned as they are."""
    if columns.clock or columns.count or columns.is_stamp:
        return cells, columns
    free = [name for name in cells.columns if name not in columns.used]
    clocks = _clock_labels(free)
    labels = clocks if len(clocks) >= 23 else _number_labels(free)
    date = cells.columns[columns.date[0]]
    if not labels:
        return cells, columns
    notes.append(f"One row a day, with the times of day in the columns {listing(labels, 2)}.")
    values = parse_numbers(cells, list(labels), decimal, notes)
    rows, periods = np.nonzero(~np.isnan(values) & filled(date)[:, None])
    if not len(rows):
        raise InputError(f"{cells.name} has no numbers under {listing(labels, 2)}")
    kept = {
        name: column
        for name, column in cells.columns.items()
        if name in columns.used or (name not in labels and not has_words(name, SUMMARY))
    }
    unfolded = replace(cells, columns=kept).take(rows)
    heading = "hour ending" if any(has_words(name, "he|ending") for name in labels) else "time of day"
    unfolded.columns[heading] = pa.chunked_array([pa.array(list(labels.values())).take(periods)])
    unfolded.columns["load (2)" if "load" in kept else "load"] = pa.chunked_array([values[rows, periods]])
    return unfolded, replace(columns, clock=heading) if labels is clocks else replace(columns, count=heading)

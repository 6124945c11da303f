"""The time that each row of a weather file is for, and the time at which it was issued."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct, filled
from cases.tabular.clock import first_and_last_instants, to_instants
from cases.tabular.dates.stamps import DAY_S
from cases.tabular.names import counted
from cases.tabular.numbers import MISSING
from cases.tabular.options import ReadingOptions
from cases.tabular.row_times import RowTimes, day_lengths_s, read_row_times
from cases.tabular.time_columns import find_time_columns, marks_end
from cases.tabular.zones import offset_s

_SHORTEST_DAY_S = DAY_S - 3600


def usual_step_s(timeline: RowTimes, places: Ints) -> float:
    """Return the commonest time between the rows of the place that has the most, or an hour for one row."""
    gaps = np.diff(np.sort(pd.unique(timeline.approximate_s[places == np.bincount(places).argmax()])))
    return float(pd.Series(gaps).mode()[0]) if len(gaps) else 3600.0


def row_instants(
    timeline: RowTimes,
    step_s: float,
    keys: Ints,
    values: Floats,
    *,
    is_utc: bool,
    timezone: str | None,
    notes: list[str],
) -> Floats:
    """(rows,) seconds since 1970 on the loads' clock, which `is_utc` or not; NaN in a skipped hour."""
    is_end = timeline.is_end or (timeline.is_end is None and marks_end(timeline.columns.heading))
    timeline = replace(timeline, is_end=is_end)
    seconds, has_zone, _ = to_instants(timeline, step_s, keys, values, timezone, [])
    name = timeline.cells.name
    if has_zone and not is_utc:
        raise InputError(
            f"the times in {name} have a zone, but those of the loads have none; give --timezone"
        )
    if is_utc and not (timeline.heading_zone or any(timeline.labels)):
        notes.append(f"The weather's times name no zone, and are read in {timezone or 'UTC'}.")
    if (lost := np.isnan(seconds) & ~np.isnan(values).all(axis=1)).any():
        notes.append(
            f"Left out {counted(lost.sum(), 'row')} of weather in the hour that clocks skip, first at "
            f"{timeline.cells.where(lost.argmax())}. If the file is in UTC, call the column 'time (UTC)'."
        )
    return seconds


def issue_instants(cells: Cells, heading: str | None, options: ReadingOptions, *, is_utc: bool) -> Floats:
    """(rows,) seconds since 1970; minus infinity where a row does not say when it was issued."""
    if heading is None or not filled(cells.columns[heading]).any():
        return np.full(len(cells), -np.inf)
    codes, texts = distinct(cells.columns[heading])
    is_dated = np.array([not (MISSING.fullmatch(text) or text == "NaT") for text in texts])
    seconds = np.full(len(texts), -np.inf)
    if not is_dated.any():
        return seconds[codes]
    firsts = pd.Series(codes).drop_duplicates().index.to_numpy()[is_dated]
    issues = replace(cells, columns={heading: cells.columns[heading]}).take(firsts)
    timeline = read_row_times(issues, find_time_columns(issues, heading), replace(options, stamps=None), [])
    if len(timeline.cells) < len(issues):
        row = np.isin(issues.places, timeline.cells.places).argmin()
        raise InputError(f"{issues.where(row)}: {issues.text(heading, row)!r} is not a date and time")
    keys, zone = np.arange(len(issues)), options.timezone
    timeline = replace(timeline, is_end=False)
    found = row_instants(timeline, 0.0, keys, keys[:, None], is_utc=is_utc, timezone=zone, notes=[])
    if (skipped := np.isnan(found)).any():
        raise InputError(f"{issues.where(skipped.argmax())}: clocks skipped the time in {heading!r}")
    if zone and all(offset_s(label, zone) is None for label in (timeline.heading_zone, *timeline.labels)):
        # In the hour that clocks repeat, only the second pass is sure not to be too early.
        first, last = first_and_last_instants(timeline.wall_s, zone)
        found = np.where(found == first, last, found)
    seconds[is_dated] = found
    return seconds[codes]


def are_daily(timeline: RowTimes, groups: Ints) -> Bools:
    """(rows,) whether each row's group has several times, of which no two are within a day."""
    span = 1 << 36
    points = np.sort(pd.unique(groups * span + (timeline.approximate_s.astype(np.int64) + span // 2)))
    shortest = np.full(groups.max() + 1, span)
    np.minimum.at(shortest, points[1:] // span, np.diff(points))
    return np.asarray(((shortest >= _SHORTEST_DAY_S) & (shortest < span // 4))[groups])


def day_bounds(timeline: RowTimes, seconds: Floats, timezone: str | None) -> tuple[Floats, Floats]:
    """Return the first second and the length of the local day that each row of daily weather is for."""
    local_s = seconds
    if timezone:
        times = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(timezone).tz_localize(None)
        local_s = np.where(times.isna(), timeline.wall_s, times.as_unit("s").asi8)
    # A row at midnight is for the date that it shows, in whichever zone it was written.
    days = np.where(timeline.clock_s == 0, timeline.days, local_s // DAY_S)
    return day_lengths_s(days, timezone) if timezone else (days * DAY_S, np.full(len(days), float(DAY_S)))

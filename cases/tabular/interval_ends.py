"""Decide whether a table's times mark the starts or the ends of their intervals."""

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.tabular.clock import first_and_last_instants
from cases.tabular.dates.stamps import DAY_S, parse_stamps
from cases.tabular.names import has_words
from cases.tabular.row_times import RowTimes
from cases.tabular.time_columns import marks_end, marks_start
from cases.tabular.zones import ZONE_OF_LABEL, changing_zone, offset_s, zone_in_heading


def marks_interval_ends(
    row_times: RowTimes, step_s: float, keys: Ints, values: Floats, timezone: str | None, notes: list[str]
) -> bool:
    """Return whether the times are ends, for a table whose options and form of times leave that open.

    Args:
        keys: (rows,) the number of each row's series.
        values: (rows, columns).
    """
    heading, clock_s, wall_s = row_times.columns.heading, row_times.clock_s, row_times.wall_s
    if marks_end(heading) or (clock_s.max() >= DAY_S and clock_s.min() > 0):
        return True
    if not marks_start(heading) and _equals_a_column_of_ends(row_times, timezone):
        return True
    zone = _changing_clock(row_times, timezone)
    if zone and _clock_changes_fit_ends(wall_s, step_s, zone, keys, values):
        notes.append(
            "The times that are skipped or repeated at clock changes show that the times are the ends of "
            "intervals; --stamps overrides that."
        )
        return True
    if 0 < wall_s.min() % DAY_S <= 3600 and wall_s.max() % DAY_S == 0:
        if has_words(heading, r"settlement\w*"):
            return True
        notes.append(
            "The times run from just after a midnight to a midnight, as the ends of intervals would. "
            "They are read as starts; if they are ends, give --stamps end."
        )
    return False


def _changing_clock(row_times: RowTimes, timezone: str | None) -> str | None:
    """Return the zone whose local clock the times may follow, or None if they have fixed offsets."""
    if any(offset_s(label, timezone) is not None for label in row_times.labels):
        return None
    label = row_times.heading_zone
    if not label:
        return next(filter(None, map(changing_zone, row_times.labels)), timezone)
    return None if label == "gmt" else changing_zone(label) or ZONE_OF_LABEL.get(label)


def _equals_a_column_of_ends(row_times: RowTimes, timezone: str | None) -> bool:
    """Return whether another column, whose heading says that it holds ends, gives the same moments."""

    def moments(wall_s: Floats, label: str) -> Floats:
        if (offset := offset_s(label)) is not None:
            return wall_s - offset
        zone = changing_zone(label) or timezone
        return first_and_last_instants(wall_s, zone)[0] if zone else wall_s

    for name in filter(marks_end, row_times.columns.spare):
        stamps, label = parse_stamps(row_times.cells.columns[name]), zone_in_heading(name)
        if label != row_times.heading_zone and not (timezone or (label and row_times.heading_zone)):
            continue  # One column names its zone, and the other's is unknown.
        ours = moments(row_times.wall_s, row_times.heading_zone)
        for days in stamps.days.T:  # Each order of day and month is tried.
            theirs = moments(np.nan_to_num(days * DAY_S + stamps.clock_s), label)[stamps.codes]
            if np.mean(theirs == ours) > 0.9:
                return True
    return False


def _clock_changes_fit_ends(wall_s: Floats, step_s: float, zone: str, keys: Ints, values: Floats) -> bool:
    """Return whether the rows at clock changes make sense as ends, and not as starts.

    In New York, hourly starts skip 02:00 and repeat 01:00, while hourly ends skip 03:00 and repeat 02:00.
    A file that has 24 rows on every day fits neither, and is left as it is.
    """
    as_starts, as_ends = (first_and_last_instants(wall_s - shift_s, zone) for shift_s in (0, step_s))
    at_change = np.flatnonzero((as_starts[0] != as_starts[1]) | (as_ends[0] != as_ends[1]))
    rows = at_change[~np.isnan(values[at_change]).all(axis=1)]
    times = pd.DataFrame({"wall": wall_s[rows], "key": keys[rows]})
    is_copy = pd.concat([times, pd.DataFrame(values[rows])], axis=1).duplicated()
    is_second_reading = np.asarray(times.duplicated() & ~is_copy)

    def impossible(first: Floats, last: Floats) -> Bools:
        return np.asarray(np.isnan(first[rows]) | (is_second_reading & (first[rows] == last[rows])))

    return bool(4 * impossible(*as_ends).sum() < impossible(*as_starts).sum())

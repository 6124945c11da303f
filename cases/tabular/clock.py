"""Convert the times written in a table to UTC, across clock changes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.tabular.dates.stamps import DAY_S
from cases.tabular.names import counted
from cases.tabular.row_times import RowTimes, day_lengths_s
from cases.tabular.zones import (
    LARGEST_OFFSET_S,
    USUAL_ZONES,
    ZONE_OF_LABEL,
    changing_zone,
    fixed_zone,
    offset_name,
    offset_s,
    own_offsets,
)

# Files put these labels after a time to tell the two passes of the repeated hour apart.
_MARKS = ("", "dst", "*", "a", "b", "x", "r")


class Instants(NamedTuple):
    """The moment at which each row's interval starts.

    Attributes:
        seconds: (rows,) since 1970; NaN for a time that the clocks skipped.
        is_utc: False if the zone is unknown, so that the seconds count the clock as written.
        timezone: the local zone, if known.
    """

    seconds: Floats
    is_utc: bool
    timezone: str | None


def first_and_last_instants(wall_s: Floats, zone: str) -> tuple[Floats, Floats]:
    """Return the first and the last UTC second at which clocks showed each time.

    They differ only in the repeated hour, and are NaN in the skipped hour.
    """
    codes, cells = pd.factorize(wall_s)
    times = pd.to_datetime(cells.astype(np.int64), unit="s")
    readings = []
    for is_summer in (True, False):
        exact = times.tz_localize(zone, ambiguous=np.full(len(times), is_summer), nonexistent="NaT")
        readings.append(np.where(exact.isna(), np.nan, exact.as_unit("s").asi8))
    return np.minimum(*readings)[codes], np.maximum(*readings)[codes]


def _comes_second(wall_s: Floats, keys: Ints, values: Floats) -> Bools:
    """Mark the later of two rows that have the same series and clock time.

    An exact copy of a row is marked like its original.
    """
    rows = pd.DataFrame({"wall": wall_s, "key": keys})
    rows["content"] = pd.util.hash_pandas_object(pd.DataFrame(values), index=False)
    groups = rows.groupby(["wall", "key"])["content"]
    differs = rows["content"] != groups.transform("first")
    return np.asarray(differs.where(groups.transform("nunique") > 1, groups.cumcount() > 0))


def _localise(wall_s: Floats, zone: str, marks: Floats, keys: Ints, values: Floats) -> Floats:
    """Convert local clock times to UTC seconds.

    `marks` (rows,) is 1 in the second pass of a repeated hour and 0 in the first. Where it is NaN, the order
    of the rows decides.
    """
    first, last = first_and_last_instants(wall_s, zone)
    rows = np.flatnonzero(first < last)
    moves = np.diff(wall_s)
    if np.sum(moves < 0) > 4 * np.sum(moves > 0):  # The file lists the newest row first.
        rows = rows[::-1]
    if len(rows):
        second = np.where(
            np.isnan(marks[rows]), _comes_second(wall_s[rows], keys[rows], values[rows]), marks[rows]
        )
        first[rows] = np.where(second, last[rows], first[rows])
    return first


def _second_pass_marks(row_times: RowTimes) -> Floats:
    """(rows,) 1 for the second pass of a repeated hour, 0 for the first, NaN if the file has no marks.

    A mark on only a few rows flags the second pass. A mark on many rows flags summer time, which is the
    first.
    """
    labels = np.array(row_times.labels)
    marked = np.isin(labels, _MARKS[1:])[row_times.label_codes] & (labels != "a")[row_times.label_codes]
    if not marked.any():
        return np.full(len(marked), np.nan)
    is_summer = (
        len(np.unique(row_times.clock_s[marked] // 3600)) > 2 or marked[row_times.clock_s < 3600].any()
    )
    return np.asarray(marked != is_summer, float)


def _skipped_or_repeated(seconds: Floats, keys: Ints) -> Bools:
    """Mark the rows whose time does not exist, or that repeat an earlier row's series and time."""
    return np.asarray(np.isnan(seconds) | pd.DataFrame({"s": seconds, "key": keys}).duplicated())


def _count_from_midnight(
    row_times: RowTimes, seconds: Floats, start_s: Floats, zone: str, step_s: float
) -> None:
    """Correct `seconds` on days of 23 or 25 hours whose numbered periods add up to that length.

    Such periods count the time since midnight, and are not clock times.
    """
    days = np.unique(row_times.days)
    for day, midnight, length in zip(days, *day_lengths_s(days, zone), strict=True):
        if length == DAY_S:
            continue
        rows = np.flatnonzero(row_times.days == day)
        if start_s[rows].max() + step_s != length:
            continue
        clock = start_s[rows]
        extra = np.flatnonzero(clock >= DAY_S)
        if (
            step_s == 3600
            and len(extra)
            and 0 < extra[0] < len(rows) - 1
            and clock[extra[0] - 1] in (3600, 7200)
        ):
            # This file lists hour 25 directly after the hour that it repeats.
            repeated = clock[extra[0] - 1]
            clock = np.where(clock >= DAY_S, repeated + 3600, clock + 3600 * (clock > repeated))
        seconds[rows] = midnight + clock


def _passes_of_uneven_times(row_times: RowTimes, zone: str, keys: Ints) -> Floats:
    """(rows,) as `_second_pass_marks`. The second pass begins where the times in the repeated hour step back.

    A series whose times never do could be in either pass. It is put in the second if the file goes on past
    that hour, so that no reading counts before it was made.
    """
    wall_s = row_times.wall_s + row_times.fraction_s
    first, last = first_and_last_instants(row_times.wall_s, zone)
    marks, moves = np.zeros(len(keys)), np.diff(wall_s)
    is_newest_first = np.sum(moves < 0) > 4 * np.sum(moves > 0)
    for day in np.unique(row_times.days[first < last]):
        rows = np.flatnonzero((first < last) & (row_times.days == day))[:: -1 if is_newest_first else 1]
        is_in_time_order = np.sum(np.diff(wall_s[rows]) < 0) == 1 and np.ptp(rows) + 1 == len(rows)
        series = np.zeros(len(rows)) if is_in_time_order else keys[rows]
        steps = pd.Series(wall_s[rows]).groupby(series).diff()
        is_back = (steps < 0) if is_in_time_order else (steps <= 0)
        is_open = ~is_back.groupby(series).transform("any") & (wall_s.max() > wall_s[rows].max())
        marks[rows] = is_back.groupby(series).cummax() | is_open
    return marks


def _from_local(
    row_times: RowTimes, zone: str, shift_s: float, step_s: float, keys: Ints, values: Floats
) -> Floats:
    """Return the UTC start of each interval.

    `shift_s` is the step if the times mark ends, and otherwise 0.
    """
    wall_s, marks = row_times.wall_s, _second_pass_marks(row_times)
    if row_times.is_uneven and np.isnan(marks).all():
        marks = _passes_of_uneven_times(row_times, zone, keys)
    seconds = _localise(wall_s - shift_s, zone, marks, keys, values)
    if shift_s:
        # At a clock change, some files write an end as the start's clock time plus a step, and others as
        # what the clock shows at the end. Take the reading that leaves fewer impossible times.
        other = _localise(wall_s, zone, marks, keys, values) - shift_s
        for day in np.unique(row_times.days[seconds != other]):
            rows = np.flatnonzero(row_times.days == day)
            if (
                _skipped_or_repeated(other[rows], keys[rows]).sum()
                < _skipped_or_repeated(seconds[rows], keys[rows]).sum()
            ):
                seconds[rows] = other[rows]
    if row_times.is_counted:
        _count_from_midnight(row_times, seconds, row_times.clock_s - shift_s, zone, step_s)
    return seconds


def _heading_zone(row_times: RowTimes, start_s: Floats, values: Floats, timezone: str | None) -> str | None:
    """Return the zone that the time column's heading names.

    EST or CET may mean a fixed offset or the local clock with summer time, and the file's clock changes show
    which.
    """
    label = row_times.heading_zone
    offset = offset_s(label, timezone)
    if offset is None:
        return changing_zone(label)
    if abs(offset) > LARGEST_OFFSET_S:
        raise InputError(
            f"{row_times.cells.name}: no time zone has the offset {label.upper()} in the heading"
        )
    if label not in ZONE_OF_LABEL or label == "gmt":
        return fixed_zone(offset)
    first, _ = first_and_last_instants(start_s, ZONE_OF_LABEL[label])
    if (np.isnan(first) & ~np.isnan(values).all(axis=1)).any():
        return fixed_zone(offset)
    days = np.unique(row_times.days)
    skips_an_hour = (day_lengths_s(days, ZONE_OF_LABEL[label])[1] < DAY_S).any()
    is_loose = label in ("cet", "eet", "wet", "mez", "bst")
    return ZONE_OF_LABEL[label] if skips_an_hour or is_loose else fixed_zone(offset)


def _zone_of_offsets(wall_s: Floats, offsets: Floats, labels: list[str]) -> str | None:
    """Return a zone whose clocks had these offsets at these times, or None."""
    if not offsets.any():
        return None
    named = [ZONE_OF_LABEL[label] for label in labels if label in ZONE_OF_LABEL]
    if not named and np.ptp(offsets) == 0:
        return fixed_zone(offsets[0])
    rows = slice(None, None, len(wall_s) // 5000 + 1)
    for zone in named or USUAL_ZONES:
        first, last = first_and_last_instants(wall_s[rows], zone)
        if np.mean((first == (exact := (wall_s - offsets)[rows])) | (last == exact)) > 0.99:
            return zone
    return fixed_zone(offsets[0]) if np.ptp(offsets) == 0 else None


def _note_clock_changes(
    row_times: RowTimes, seconds: Floats, start_s: Floats, zone: str, values: Floats, notes: list[str]
) -> None:
    """Tell the user about rows in the skipped hour, and how the repeated hour was read."""
    if (lost := np.isnan(seconds) & ~np.isnan(values).all(axis=1)).any():
        # Clocks skip an hour as they leave standard time, so the day before has the standard offset.
        day_before_s = start_s[lost][:1] - DAY_S
        standard_s = np.nan_to_num(day_before_s - first_and_last_instants(day_before_s, zone)[0])[0]
        notes.append(
            f"Left out {counted(lost.sum(), 'row')} in the hour that clocks in {zone} skip, first at "
            f"{row_times.cells.where(lost.argmax())}. If the file keeps standard time all year, give its "
            f"offset, as in --timezone {offset_name(standard_s)}."
        )
    if row_times.is_uneven:
        return
    first, last = first_and_last_instants(start_s, zone)
    twice = first < last
    if (once := twice & ~np.isin(last, seconds[seconds >= np.min(last[twice], initial=np.inf)])).any():
        notes.append(
            "The hour that clocks repeat is given only once on "
            f"{counted(len(np.unique(row_times.days[once])), 'day')}, "
            f"first at {row_times.cells.where(once.argmax())}. It is read as the first of the two, and the "
            "second is a gap. Some files put both hours' load there."
        )
    elif twice.any() and not row_times.is_counted and np.isnan(_second_pass_marks(row_times)).all():
        notes.append("The two passes of the hour that clocks repeat are told apart by the order of the rows.")


def _check_as_written(row_times: RowTimes, lacks_offset: Bools, step_s: float, notes: list[str]) -> None:
    """Refuse times that cannot be read without a zone, and note that the others stay as written."""
    end_s = row_times.clock_s + step_s * (not row_times.is_end)
    too_late = row_times.is_counted & (row_times.clock_s > DAY_S)
    for rows, cause in (
        (~lacks_offset, "only some times carry a zone"),
        (too_late, "the day has more than 24 hours"),
    ):
        if rows.any():
            where = row_times.cells.where(rows.argmax())
            raise InputError(f"{where}: {cause}; give the local zone with --timezone")
    notes.append("The file names no time zone, so times stay as written; --timezone turns them into UTC.")
    if (
        row_times.is_counted
        and (pd.Series(end_s).groupby(row_times.days).max().iloc[:-1] == DAY_S - 3600).any()
    ):
        notes.append("A day ends an hour early. If clocks went forward then, its periods need --timezone.")


def _unknown_zone_error(where: str, label: str, timezone: str | None) -> InputError:
    if timezone and (own := own_offsets(timezone)):
        cause = f"is unknown in {timezone}, which has {' and '.join(own).upper()}; correct --timezone"
    else:
        cause = "is unknown or one of several; give the zone that uses it with --timezone"
    return InputError(f"{where}: the zone {label.upper()!r} {cause}, or write offsets like +01:00")


def to_instants(
    row_times: RowTimes, step_s: float, keys: Ints, values: Floats, timezone: str | None, notes: list[str]
) -> Instants:
    """Find the moment at which each row's interval starts.

    Args:
        keys: (rows,) the number of each row's series.
        values: (rows, columns), which tell a repeated hour from a copied row.
    """
    shift_s = step_s if row_times.is_end else 0
    wall_s = row_times.wall_s
    present = np.unique(row_times.label_codes)
    labels = [row_times.labels[code] for code in present]
    known = [offset_s(label, timezone) for label in row_times.labels]
    zones = {changing_zone(label) for label in labels} - {None}
    for code, label in zip(present, labels, strict=True):
        is_zone = label in _MARKS or (len(zones) == 1 and changing_zone(label))
        if (known[code] is None and not is_zone) or abs(known[code] or 0) > LARGEST_OFFSET_S:
            where = row_times.cells.where((row_times.label_codes == code).argmax())
            raise _unknown_zone_error(where, label, timezone)
    offsets = np.array(known, float)[row_times.label_codes]
    lacks_offset = np.isnan(offsets)
    if not lacks_offset.any():
        local = timezone or row_times.local_zone or _zone_of_offsets(wall_s, offsets, labels)
        notes.append("The times carry their own zone or offset.")
        return Instants(wall_s - offsets - shift_s, True, local)
    zone = next(iter(zones), None) or _heading_zone(row_times, wall_s - shift_s, values, timezone) or timezone
    if zone is None:
        _check_as_written(row_times, lacks_offset, step_s, notes)
        return Instants(wall_s - shift_s, False, None)
    seconds = np.where(
        lacks_offset, _from_local(row_times, zone, shift_s, step_s, keys, values), wall_s - offsets - shift_s
    )
    notes.append("The times are in UTC." if zone == "UTC" else f"The times are read on the clock of {zone}.")
    _note_clock_changes(row_times, seconds, wall_s - shift_s, zone, values, notes)
    return Instants(seconds, True, timezone or row_times.local_zone or (None if zone == "UTC" else zone))

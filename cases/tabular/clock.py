"""From the times that rows show to UTC, across clock changes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.tabular.names import counted
from cases.tabular.stamps import DAY_S
from cases.tabular.timeline import Timeline, day_lengths_s
from cases.tabular.zones import HOME, USUAL_ZONES, changing_zone, fixed_zone, offset_s

_MARKS = ("", "dst", "*", "a", "b", "x", "r")


class Instants(NamedTuple):
    """Attributes:
    seconds: (rows,) the start of each interval since 1970; NaN for a time that never was.
    is_utc: False if the zone is unknown and the seconds count the clock as written.
    timezone: the local zone, if known.
    """

    seconds: Floats
    is_utc: bool
    timezone: str | None


def _both_readings(wall_s: Floats, zone: str) -> tuple[Floats, Floats]:
    """The first and the last instant at which clocks showed each time; NaN if they skipped it."""
    codes, cells = pd.factorize(wall_s)
    times = pd.to_datetime(cells.astype(np.int64), unit="s")
    readings = []
    for is_summer in (True, False):
        exact = times.tz_localize(zone, ambiguous=np.full(len(times), is_summer), nonexistent="NaT")
        readings.append(np.where(exact.isna(), np.nan, exact.as_unit("s").asi8))
    return np.minimum(*readings)[codes], np.maximum(*readings)[codes]


def _comes_second(wall_s: Floats, keys: Ints, values: Floats) -> Bools:
    """Of two rows for one series and clock time, the later. Copies of a row go with their original."""
    rows = pd.DataFrame({"wall": wall_s, "key": keys})
    rows["content"] = pd.util.hash_pandas_object(pd.DataFrame(values), index=False)
    groups = rows.groupby(["wall", "key"])["content"]
    differs = rows["content"] != groups.transform("first")
    return np.asarray(differs.where(groups.transform("nunique") > 1, groups.cumcount() > 0))


def _localise(wall_s: Floats, zone: str, marks: Floats, keys: Ints, values: Floats) -> Floats:
    """`marks` (rows,) is 1 in the second pass of a repeated hour, 0 in the first, NaN if unknown."""
    first, last = _both_readings(wall_s, zone)
    rows = np.flatnonzero(first < last)
    moves = np.diff(wall_s)
    if np.sum(moves < 0) > 4 * np.sum(moves > 0):  # newest first
        rows = rows[::-1]
    if len(rows):
        second = np.where(
            np.isnan(marks[rows]), _comes_second(wall_s[rows], keys[rows], values[rows]), marks[rows]
        )
        first[rows] = np.where(second, last[rows], first[rows])
    return first


def _marks(timeline: Timeline) -> Floats:
    """A rare mark singles out the repeated hour. A common one means summer time, which comes first."""
    labels = np.array(timeline.labels)
    marked = np.isin(labels, _MARKS[1:])[timeline.label_codes] & (labels != "a")[timeline.label_codes]
    if not marked.any():
        return np.full(len(marked), np.nan)
    is_summer = len(np.unique(timeline.clock_s[marked] // 3600)) > 2 or marked[timeline.clock_s < 3600].any()
    return np.asarray(marked != is_summer, float)


def _faults(seconds: Floats, keys: Ints) -> Bools:
    return np.asarray(np.isnan(seconds) | pd.DataFrame({"s": seconds, "key": keys}).duplicated())


def _count_from_midnight(
    timeline: Timeline, seconds: Floats, start_s: Floats, zone: str, step_s: float
) -> None:
    """On a day of 23 or 25 hours whose periods run to just that length, they count elapsed time."""
    days = np.unique(timeline.days)
    for day, midnight, length in zip(days, *day_lengths_s(days, zone), strict=True):
        if length == DAY_S:
            continue
        rows = np.flatnonzero(timeline.days == day)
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
            # Hour 25 stands right after the hour that it repeats.
            repeated = clock[extra[0] - 1]
            clock = np.where(clock >= DAY_S, repeated + 3600, clock + 3600 * (clock > repeated))
        seconds[rows] = midnight + clock


def _from_local(
    timeline: Timeline, zone: str, shift_s: float, step_s: float, keys: Ints, values: Floats
) -> Floats:
    wall_s, marks = timeline.days * DAY_S + timeline.clock_s, _marks(timeline)
    seconds = _localise(wall_s - shift_s, zone, marks, keys, values)
    if shift_s:
        # An end is either the start's clock time plus a step, or what the clock shows at the end.
        other = _localise(wall_s, zone, marks, keys, values) - shift_s
        for day in np.unique(timeline.days[seconds != other]):
            rows = np.flatnonzero(timeline.days == day)
            if _faults(other[rows], keys[rows]).sum() < _faults(seconds[rows], keys[rows]).sum():
                seconds[rows] = other[rows]
    if timeline.is_counted:
        _count_from_midnight(timeline, seconds, timeline.clock_s - shift_s, zone, step_s)
    return seconds


def _heading_zone(timeline: Timeline, start_s: Floats, values: Floats, timezone: str | None) -> str | None:
    """EST or CET in a heading may be meant strictly or as the local clock. The clock changes tell."""
    label = timeline.heading_zone
    offset = offset_s(label, timezone)
    if offset is None:
        return changing_zone(label)
    if label not in HOME or label == "gmt":
        return fixed_zone(offset)
    first, _ = _both_readings(start_s, HOME[label])
    if (np.isnan(first) & ~np.isnan(values).all(axis=1)).any():
        return fixed_zone(offset)
    days = np.unique(timeline.days)
    skips_an_hour = (day_lengths_s(days, HOME[label])[1] < DAY_S).any()
    is_loose = label in ("cet", "eet", "wet", "mez", "bst")
    return HOME[label] if skips_an_hour or is_loose else fixed_zone(offset)


def _zone_of_offsets(wall_s: Floats, offsets: Floats, labels: list[str]) -> str | None:
    """A zone whose clocks showed these times."""
    if not offsets.any():
        return None
    named = [HOME[label] for label in labels if label in HOME]
    if not named and np.ptp(offsets) == 0:
        return fixed_zone(offsets[0])
    rows = slice(None, None, len(wall_s) // 5000 + 1)
    for zone in named or USUAL_ZONES:
        first, last = _both_readings(wall_s[rows], zone)
        if np.mean((first == (exact := (wall_s - offsets)[rows])) | (last == exact)) > 0.99:
            return zone
    return fixed_zone(offsets[0]) if np.ptp(offsets) == 0 else None


def _note_clock_changes(
    timeline: Timeline, seconds: Floats, start_s: Floats, zone: str, values: Floats, notes: list[str]
) -> None:
    if (lost := np.isnan(seconds) & ~np.isnan(values).all(axis=1)).any():
        notes.append(
            f"Left out {counted(lost.sum(), 'row')} in the hour that clocks in {zone} skip, first at "
            f"{timeline.cells.where(lost.argmax())}. If the file keeps standard time all year, give its "
            "offset, "
            "as in --timezone UTC-05:00."
        )
    first, last = _both_readings(start_s, zone)
    twice = first < last
    if (once := twice & ~np.isin(last, seconds[seconds >= np.min(last[twice], initial=np.inf)])).any():
        notes.append(
            "The hour that clocks repeat is given only once on "
            f"{counted(len(np.unique(timeline.days[once])), 'day')}, "
            f"first at {timeline.cells.where(once.argmax())}. It is read as the first of the two, and the "
            "second "
            "is a gap. Some files put both hours' load there."
        )
    elif twice.any() and not timeline.is_counted and np.isnan(_marks(timeline)).all():
        notes.append("The two passes of the hour that clocks repeat are told apart by the order of the rows.")


def _check_as_written(timeline: Timeline, bare: Bools, step_s: float, notes: list[str]) -> None:
    """Without a zone, times stay as written, if they can."""
    end_s = timeline.clock_s + step_s * (not timeline.is_end)
    too_late = timeline.is_counted & (timeline.clock_s > DAY_S)
    for rows, cause in (
        (~bare, "only some times carry a zone"),
        (too_late, "the day has more than 24 hours"),
    ):
        if rows.any():
            where = timeline.cells.where(rows.argmax())
            raise InputError(f"{where}: {cause}; give the local zone with --timezone")
    notes.append("The file names no time zone, so times stay as written; --timezone turns them into UTC.")
    if (
        timeline.is_counted
        and (pd.Series(end_s).groupby(timeline.days).max().iloc[:-1] == DAY_S - 3600).any()
    ):
        notes.append("A day ends an hour early. If clocks went forward then, its periods need --timezone.")


def to_instants(
    timeline: Timeline, step_s: float, keys: Ints, values: Floats, timezone: str | None, notes: list[str]
) -> Instants:
    """Rows with different `keys` (rows,) belong to different series; `values` is (rows, columns)."""
    shift_s = step_s * timeline.is_end
    wall_s = timeline.days * DAY_S + timeline.clock_s
    present = np.unique(timeline.label_codes)
    labels = [timeline.labels[code] for code in present]
    known = [offset_s(label, timezone) for label in timeline.labels]
    zones = {changing_zone(label) for label in labels} - {None}
    for code, label in zip(present, labels, strict=True):
        is_zone = label in _MARKS or (len(zones) == 1 and changing_zone(label))
        if (known[code] is None and not is_zone) or abs(known[code] or 0) > 14 * 3600:
            raise InputError(
                f"{timeline.cells.where((timeline.label_codes == code).argmax())}: the zone "
                f"{label.upper()!r} is "
                "unknown or one of several; give the zone that uses it with --timezone, or write offsets "
                "like +01:00"
            )
    offsets = np.array(known, float)[timeline.label_codes]
    bare = np.isnan(offsets)
    if not bare.any():
        local = timezone or timeline.local_zone or _zone_of_offsets(wall_s, offsets, labels)
        notes.append("The times carry their own zone or offset.")
        return Instants(wall_s - offsets - shift_s, True, local)
    zone = next(iter(zones), None) or _heading_zone(timeline, wall_s - shift_s, values, timezone) or timezone
    if zone is None:
        _check_as_written(timeline, bare, step_s, notes)
        return Instants(wall_s - shift_s, False, None)
    seconds = np.where(
        bare, _from_local(timeline, zone, shift_s, step_s, keys, values), wall_s - offsets - shift_s
    )
    notes.append("The times are in UTC." if zone == "UTC" else f"The times are read on the clock of {zone}.")
    _note_clock_changes(timeline, seconds, wall_s - shift_s, zone, values, notes)
    return Instants(seconds, True, timezone or timeline.local_zone or (None if zone == "UTC" else zone))

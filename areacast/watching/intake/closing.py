"""Deciding when a scan has all the readings that it will get."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from areacast.watching.intake.journal import OpenScan
from areacast.watching.intake.scan_times import ScanTimes
from cases.arrays import Ints

# A meter that has been silent for more scans than this is not waited for.
EXPECTED_SCANS = 3
LONGEST_GAP_DAYS = 31
# A clock without a zone may be this far ahead of UTC.
LARGEST_OFFSET_S = 14 * 3600


class Closable(NamedTuple):
    """Attributes:
    end: the first scan that stays open.
    stray: the first scan that is set aside because of its time, with the reason.
    """

    end: int
    stray: tuple[int, str] | None


def first_scan(scans: Sequence[OpenScan], times: ScanTimes) -> int:
    """The start of the stretch with the most readings, so that a row with a wrong year does not set it."""
    numbers = np.array([each.scan for each in scans])
    stretch = np.cumsum(np.diff(numbers, prepend=numbers[0]) > LONGEST_GAP_DAYS * times.steps_per_day)
    fullest = np.bincount(stretch, [each.readings for each in scans]).argmax()
    return int(numbers[stretch == fullest][0])


def closable(
    scans: Sequence[OpenScan],
    first_open: int,
    reached: Ints,
    times: ScanTimes,
    now: float,
    wait_s: float | None,
) -> Closable:
    """A scan closes when it is complete, or when it or a later one has waited long enough.

    Closing a scan makes all later readings for it late. So a time that is probably wrong closes nothing.

    Args:
        reached: as in `Arrivals`, for the meters.
        wait_s: None if all the input is there.
    """
    end, stray, reached = first_open, None, np.sort(reached)
    for each in scans:
        silent, behind = np.searchsorted(reached, [end - EXPECTED_SCANS, each.scan])
        is_full = 2 * each.readings >= len(reached) - silent
        last = int(times.scans_reached(np.array(each.latest_s)))
        if each.scan == end == last and is_full and (wait_s is None or silent == behind):
            end += 1
        elif reason := _doubt(each, each.scan - end, is_full, times, now):
            stray = stray or (each.scan, reason)
        elif wait_s is None:
            end = max(end, last + 1)
        elif now >= each.arrived_at + wait_s + (0 if each.has_file else times.step_s):
            end = max(end, (each.scan if _is_just_past(each, times, now - wait_s) else last) + 1)
    return Closable(end, stray if stray and stray[0] >= end else None)


def _doubt(scan: OpenScan, gap: int, is_full: bool, times: ScanTimes, now: float) -> str:
    if gap > LONGEST_GAP_DAYS * times.steps_per_day:
        return f"they follow a gap of over {LONGEST_GAP_DAYS} days; if that is right, begin a new folder"
    if gap > times.steps_per_day and not is_full:
        return "they are few, and follow a gap of over a day"
    if scan.latest_s > now + times.tolerance_s + (0 if times.is_utc else LARGEST_OFFSET_S):
        return "that time has not yet come"
    return ""


def _is_just_past(scan: OpenScan, times: ScanTimes, now: float) -> bool:
    """Meters that are polled just before each scan would otherwise keep it open until their next poll."""
    due_s = times.seconds(scan.scan)
    is_live = times.is_utc and abs(scan.arrived_at - due_s) < times.step_s
    return is_live and due_s - times.tolerance_s <= scan.latest_s and now >= due_s

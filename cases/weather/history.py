"""Every value that was issued for some series, and what could be told from them at a given step."""

from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Ints

LONGEST_GAP_S = 6 * 3600
NEVER = (1 << 31) - 1
# Two numbers are searched for as one key, first * _SPAN + second. Seconds may be negative.
_SPAN = 1 << 36


class IssuedRows(NamedTuple):
    """Values in the order of series, time and issue. Each array is (rows,).

    Attributes:
        seconds: the time that the value is for, counted from step 0.
        known_from: the first step at which the row is known.
    """

    series: Ints
    seconds: Ints
    known_from: Ints
    values: Floats


class IssueHistory:
    """Looks values up by their time and by the step at which they are asked for.

    A point is one time of one series. It has a row for each issue that gave it a value.

    Attributes:
        series_known_from: (series,) the step of each one's first issue, or `NEVER`.
    """

    def __init__(self, rows: IssuedRows, series_count: int) -> None:
        self.rows = rows
        keys = rows.series * _SPAN + rows.seconds
        is_first = np.diff(keys, prepend=-_SPAN) != 0
        self._row_keys = np.cumsum(is_first) * _SPAN + rows.known_from
        # A point at either end, far from all others, ends every search for a neighbour.
        self._point_keys = np.r_[-_SPAN, keys[is_first], series_count * _SPAN]
        self._point_known_from = np.r_[NEVER, rows.known_from[is_first], NEVER]
        series = rows.series[is_first]
        self.series_known_from = np.full(series_count, NEVER)
        np.minimum.at(self.series_known_from, series, rows.known_from[is_first])
        self.last_issue = int(rows.known_from.max(initial=0))
        # A series that has a row only every 8 or 12 hours is interpolated between those rows.
        shortest = np.full(series_count, _SPAN)
        np.minimum.at(shortest, series, np.diff(self._point_keys)[1:])
        self._longest_gap_s = np.where(shortest <= 2 * LONGEST_GAP_S, shortest, 0).clip(min=LONGEST_GAP_S)

    def values(self, steps: Ints, seconds: Ints) -> Floats:
        """(series, queries) the value at each of `seconds` as it is known at each of `steps`, or NaN.

        It is the latest row for that time, or else lies on the line between the nearest known times.
        """
        count = len(self.series_known_from)
        times, which = np.unique(seconds, return_inverse=True)
        keys = np.arange(count)[:, None] * _SPAN + times
        before = (np.searchsorted(self._point_keys, keys, side="right") - 1)[:, which].ravel()
        keys, steps = keys[:, which].ravel(), np.tile(steps, count)
        longest = np.repeat(self._longest_gap_s, len(seconds))
        found = np.full(len(keys), np.nan)

        left = self._nearest_known(before, -1, keys, steps, longest)
        elapsed = keys - self._point_keys[left]
        exact = np.flatnonzero(elapsed == 0)
        found[exact] = self._latest(left[exact], steps[exact])

        rest = np.flatnonzero((elapsed > 0) & (elapsed < longest))
        right = self._nearest_known(before[rest] + 1, 1, keys[rest], steps[rest], longest[rest])
        gap = self._point_keys[right] - self._point_keys[left[rest]]
        is_short = gap <= longest[rest]
        rest, right, gap = rest[is_short], right[is_short], gap[is_short]
        low, high = self._latest(left[rest], steps[rest]), self._latest(right, steps[rest])
        found[rest] = low + (high - low) * (elapsed[rest] / gap)
        return found.reshape(count, len(seconds))

    def _nearest_known(self, points: Ints, direction: int, keys: Ints, steps: Ints, longest: Ints) -> Ints:
        """Move from each point until one is known at its step, or is too far away to be of use."""
        points = points.copy()
        moving = np.flatnonzero(self._point_known_from[points] > steps)
        while len(moving):
            moving = moving[np.abs(self._point_keys[points[moving]] - keys[moving]) < longest[moving]]
            points[moving] += direction
            moving = moving[self._point_known_from[points[moving]] > steps[moving]]
        return points

    def _latest(self, points: Ints, steps: Ints) -> Floats:
        rows = np.searchsorted(self._row_keys, points * _SPAN + steps, side="right") - 1
        latest: Floats = self.rows.values[rows]
        return latest

"""A schedule: the statuses, taps and shunts that are planned, and when each plan became known."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Ints
from cases.switching.changes import Changes


class PlannedValues(NamedTuple):
    """One element's rows, in the order of their steps. `issued` is the first step at which each is known."""

    step: Ints
    value: Floats
    issued: Ints

    def latest(self, known_at: Ints, target: Ints) -> Floats:
        """The value at each target, as it is planned at `known_at`, or NaN. Both are ascending."""
        due_first, due_last = np.searchsorted(self.step, target[[0, -1]], side="right")
        settled = np.flatnonzero(self.issued[:due_first] <= known_at[0])
        rows = slice(settled[-1] if len(settled) else 0, due_last)
        applies = (self.step[rows] <= target[:, None]) & (self.issued[rows] <= known_at[:, None])
        latest = (applies * np.arange(1, applies.shape[1] + 1)).max(axis=1, initial=0)
        values: Floats = np.concatenate([[np.nan], self.value[rows]])[latest]
        return values


class Schedule:
    """Of an element's known rows, the last that has come due holds.

    Args:
        rows: in the order of their times, and for one time in the order of their issue.
        issued: (rows,) the first step at which each is known.
    """

    def __init__(self, rows: Changes, issued: Ints) -> None:
        order = np.argsort(rows.step, kind="stable")
        self.rows, self.issued = rows.where(order), issued[order]

    @classmethod
    def none(cls) -> "Schedule":
        return cls(Changes.none(), np.empty(0, np.int64))

    def joined(self, other: "Schedule") -> "Schedule":
        rows = Changes(*map(np.concatenate, zip(self.rows, other.rows, strict=True)))
        return Schedule(rows, np.concatenate([self.issued, other.issued]))

    def known_in(self, steps: int) -> Changes:
        """The rows that are known in the first steps and come due in them."""
        return self.rows.where((self.rows.step < steps) & (self.issued < steps))

    def coming_due(self, first: int, count: int) -> Changes:
        """Where the planned value differs from that of the step before. Steps are counted from `first`."""
        steps = np.arange(first - 1, first + count)
        parts = []
        for rows in self._rows_of_elements:
            value = self._planned(rows, steps, steps)
            parts.append(self._differences(rows[0], value[:-1], value[1:]))
        return Changes.join(parts)

    def ahead(self, first: int, count: int, horizon: int) -> Changes:
        """For the forecasts issued in these steps, what is planned to be different at their target times."""
        steps = np.arange(first, first + count)
        return Changes.join(
            self._differences(
                rows[0], self._planned(rows, steps, steps), self._planned(rows, steps, steps + horizon)
            )
            for rows in self._rows_of_elements
        )

    @cached_property
    def _rows_of_elements(self) -> list[Ints]:
        return list(groups(self.rows.identity))

    def _planned(self, rows: Ints, known_at: Ints, target: Ints) -> Floats:
        values = PlannedValues(self.rows.step[rows], self.rows.value[rows], self.issued[rows])
        return values.latest(known_at, target)

    def _differences(self, row: int, before: Floats, after: Floats) -> Changes:
        step = np.flatnonzero((before != after) & ~np.isnan(after))
        return self.rows.where(np.full(len(step), row))._replace(step=step, value=after[step])


def groups(identity: Ints) -> Iterator[Ints]:
    """The rows of each identity, in their order."""
    order = np.argsort(identity, kind="stable")
    if len(order):
        yield from np.split(order, np.flatnonzero(np.diff(identity[order])) + 1)

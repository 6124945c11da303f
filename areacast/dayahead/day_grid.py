"""Arrange a file's steps as local days that all have the same slots."""

import datetime as dt

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.loads.series import SeriesTable, local_clock

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


class DayGrid:
    """The file's times, continued for `spare_days` whole days, as a table of days and slots.

    Attributes:
        times, clock: (steps,) the time of each step as in the file, and on the local clock.
        day, slot: (steps,) each step's row and column. Two steps share a slot in the repeated hour.
        dates: (days,) each row's local midnight, as a naive time.
    """

    def __init__(self, table: SeriesTable, spare_days: int) -> None:
        index = table.values.index
        if len(index) < 2:
            raise InputError("the file has one time only; a forecast needs three weeks of history")
        if HOUR % table.step:
            minutes = table.step.total_seconds() / 60
            raise InputError(
                f"the file has a step of {minutes:g} minutes; a forecast needs one that divides an hour, "
                "such as 15, 30 or 60 minutes"
            )
        self.slots = DAY // table.step
        self.times = pd.date_range(index[0], index[-1] + (spare_days + 2) * DAY, freq=table.step)
        self.clock = local_clock(self.times, table.timezone)
        first = self.clock.min().normalize()
        self.day, self.slot = np.divmod(((self.clock - first) // table.step).to_numpy(), self.slots)
        self.dates = pd.date_range(first, periods=self.day.max() + 1)

    def row_of(self, date: dt.date) -> int:
        return int((date - self.dates[0].date()).days)

    def date_of(self, row: int) -> dt.date:
        date: dt.date = self.dates[0].date() + dt.timedelta(days=int(row))
        return date

    def by_step(self, values: pd.Series) -> Floats:
        """Extend a column of the file to (steps,), with NaN after its end and in place of infinities."""
        padded = np.pad(values.to_numpy(float), (0, len(self.times) - len(values)), constant_values=np.nan)
        return np.where(np.isfinite(padded), padded, np.nan)

    def by_day(self, steps: Floats) -> Floats:
        """Rearrange (steps,) as (days, slots).

        A repeated hour is averaged, and a skipped hour is interpolated.
        """
        cell, size = self.day * self.slots + self.slot, len(self.dates) * self.slots
        known = np.isfinite(steps)
        with np.errstate(invalid="ignore"):
            folded = np.bincount(cell[known], steps[known], size) / np.bincount(cell[known], minlength=size)
        for step in np.flatnonzero(np.diff(cell) > 1):
            before, after = cell[step], cell[step + 1]
            # Where the skipped hour ends a day, the next day's first reading is not yet known.
            end = folded[before if after % self.slots == 0 else after]
            folded[before + 1 : after] = np.linspace(folded[before], end, after - before + 1)[1:-1]
        days: Floats = folded.reshape(-1, self.slots)
        return days

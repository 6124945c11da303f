"""A load and what drives it, as one row for each local day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cases.arrays import Bools, Floats, Ints

HOURS = 24
WEEK = 7
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6


@dataclass(frozen=True, eq=False)
class Days:
    """Consecutive days. A slot is one step of the local clock: 24, 48 or 96 of them make a day.

    Attributes:
        date: (days,) days since 1970-01-01.
        load: (days, slots), NaN on a day that is yet to be forecast.
        usable: (days,) whether enough of the load and the weather is known to learn from the day.
        holiday, holiday_eve: (days,) whether this day, and the next, is a public holiday.
        temperature, humidity, irradiance, wind: (days, 24) hourly means, in any unit.
        active: (days, slots) the active load, when `load` is reactive. On future days it is a forecast.
    """

    date: Ints
    load: Floats
    usable: Bools
    holiday: Bools
    holiday_eve: Bools
    temperature: Floats | None = None
    humidity: Floats | None = None
    active: Floats | None = None
    irradiance: Floats | None = None
    wind: Floats | None = None

    def __len__(self) -> int:
        return len(self.date)

    def __getitem__(self, days: slice) -> "Days":
        return Days(**{name: part[days] for name, part in self._parts().items()})

    def then(self, later: "Days") -> "Days":
        """Return a copy of these days, followed by the later ones."""
        parts = later._parts()
        return Days(**{name: np.concatenate([part, parts[name]]) for name, part in self._parts().items()})

    def _parts(self) -> dict[str, Floats]:
        return {name: part for name, part in vars(self).items() if part is not None}

    @property
    def slots(self) -> int:
        return int(self.load.shape[1])

    @property
    def weekday(self) -> Ints:
        """0 for Monday to 6 for Sunday."""
        weekday: Ints = (self.date + 3) % WEEK
        return weekday

    @property
    def day_type(self) -> Ints:
        """MONDAY for any working day, SATURDAY, and SUNDAY for Sundays and holidays."""
        return np.where(self.holiday, SUNDAY, np.where(self.weekday < SATURDAY, MONDAY, self.weekday))

    def examples(self, most: int | None = None) -> Ints:
        """Return the latest rows to learn from.

        Each has a week of days before it. Rows that are not `usable` are left out, unless fewer than seven
        would remain.
        """
        rows = np.arange(WEEK, len(self))
        if self.usable[rows].sum() >= WEEK:
            rows = rows[self.usable[rows]]
        return rows[-most:] if most else rows


@dataclass(frozen=True)
class Scale:
    """A linear map that brings one quantity to about unit size."""

    centre: float
    spread: float

    @classmethod
    def standard(cls, values: Floats) -> Self:
        """Return the scale that gives these values zero mean and unit variance."""
        centre = float(values.mean())
        return cls(centre, max(float(values.std()), 1e-3 * abs(centre)) or 1.0)

    @classmethod
    def unit_range(cls, values: Floats) -> Self:
        """Return the scale that maps these values to the range from 0 to 1."""
        least = float(values.min())
        return cls(least, max(float(np.ptp(values)), 1e-3 * abs(least)) or 1.0)

    def __call__(self, values: Floats) -> Floats:
        return (values - self.centre) / self.spread

    def undo(self, values: Floats) -> Floats:
        return values * self.spread + self.centre


def earlier(values: Floats, rows: int = 1) -> Floats:
    """Shift the values down by this many rows. The first row is repeated to fill the start."""
    return values[np.maximum(np.arange(len(values)) - rows, 0)]


def block_means(values: Floats, blocks: int = HOURS) -> Floats:
    """Average (days, slots) to (days, blocks). By default the blocks are hours."""
    means: Floats = values.reshape(len(values), blocks, -1).mean(axis=2)
    return means


def at_slots(hourly: Floats, slots: int) -> Floats:
    """Repeat hourly values (days, 24) to give (days, slots)."""
    return np.repeat(hourly, slots // HOURS, axis=1)


def smoothed(hourly: Floats, memory_hours: float) -> Floats:
    """Return the exponentially weighted mean up to each hour (days, 24), over the last five days."""
    days = 5
    age = np.arange(HOURS) + (days - 1) * HOURS - np.arange(days * HOURS)[:, None]
    weights = np.exp(-np.abs(age) / memory_hours) * (age >= 0)
    recent = np.hstack([earlier(hourly, back) for back in reversed(range(days))])
    means: Floats = recent @ (weights / weights.sum(axis=0))
    return means

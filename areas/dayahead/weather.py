"""Gaps in the weather, filled from the same day and the days before."""

import numpy as np

from cases.arrays import Floats


def fill_day(readings: Floats, day_before: Floats | None) -> Floats:
    """(slots,) the day before's course, bent to pass through the day's readings, however few."""
    course = np.zeros(len(readings)) if day_before is None else day_before
    known = np.flatnonzero(np.isfinite(readings))
    if not len(known):
        return course
    bent = course + np.interp(np.arange(len(readings)), known, (readings - course)[known])
    return np.where(np.isfinite(readings), readings, bent)


def fill_days(readings: Floats) -> Floats:
    """(days, slots) without gaps. The first day with a reading stands in for those before it."""
    filled = readings.copy()
    first = int(np.isfinite(readings).any(axis=1).argmax())
    filled[: first + 1] = fill_day(readings[first], None)
    for day in range(first + 1, len(readings)):
        filled[day] = fill_day(readings[day], filled[day - 1])
    return filled

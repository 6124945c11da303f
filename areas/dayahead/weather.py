"""Fill gaps in the weather, using only the same day and the days before."""

import numpy as np

from cases.arrays import Floats


def fill_day(readings: Floats, day_before: Floats | None) -> Floats:
    """Fill a day's gaps (slots,) with the previous day's curve, shifted to meet the day's readings."""
    curve = np.zeros(len(readings)) if day_before is None else day_before
    known = np.flatnonzero(np.isfinite(readings))
    if not len(known):
        return curve
    shifted = curve + np.interp(np.arange(len(readings)), known, (readings - curve)[known])
    return np.where(np.isfinite(readings), readings, shifted)


def fill_days(readings: Floats) -> Floats:
    """Fill all gaps in (days, slots).

    Days before the first reading are copies of the first day that has one.
    """
    filled = readings.copy()
    first = int(np.isfinite(readings).any(axis=1).argmax())
    filled[: first + 1] = fill_day(readings[first], None)
    for day in range(first + 1, len(readings)):
        filled[day] = fill_day(readings[day], filled[day - 1])
    return filled

"""Clean a load series as Li does (section 2.5.1), one day at a time and using only the past."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cases.arrays import Bools, Floats, Ints

RULES = ("", "missing", "stuck", "spike", "outlier", "three-sigma", "holiday")
KEPT, MISSING, STUCK, SPIKE, OUTLIER, THREE_SIGMA, HOLIDAY = range(len(RULES))

RECENT_DAYS = 14
STUCK_HOURS = 6
# These five are shares of the recent mean load.
STUCK_TOLERANCE = 1e-4
NEAR_ZERO = 0.005
LEAST_UNUSUAL = 0.01
LEAST_OUTLIER = 0.25
LEAST_SPIKE = 0.2

SPIKE_FACTOR = 6.0  # A spike is this many times larger than the sharpest feature of a usual day.
OUTLIER_DAYS, UNUSUAL_DAYS = 2, 7  # A change that lasts longer than this is accepted as real.
FADING_HOURS = 12.0  # A reading affects the filling of a gap over about this distance.


@dataclass(frozen=True)
class CleanDay:
    """Two cleaned versions of a day. All arrays are (slots,).

    Attributes:
        repaired: the load with only faulty readings replaced.
        ordinary: the load with holidays and days beyond three sigma replaced too, as Li does.
        repaired_by, ordinary_by: the index in RULES of the rule that replaced each slot, or KEPT.
    """

    repaired: Floats
    repaired_by: Ints
    ordinary: Floats
    ordinary_by: Ints


class Cleaner:
    """Finds and replaces the faulty readings of one load. If not `enabled`, it only fills gaps.

    Attributes:
        recent: (days, slots) the last two weeks, as repaired.
        yesterday: (slots,) the last day, as measured.
        error_moments: the running mean of the daily error, and of its square.
        sharpness: the running mean of each day's largest jump from the neighbouring readings.
        days_judged: how many days the three-sigma rule has seen.
        unusual_days: how many days in a row, up to the last, were beyond three sigma.
    """

    remembers: ClassVar = {
        "recent": "recent",
        "yesterday": "yesterday",
        "errors": "error_moments",
        "sharpness": "sharpness",
        "judged": "days_judged",
        "streak": "unusual_days",
    }

    def __init__(self, slots: int, *, enabled: bool = True) -> None:
        self.enabled = enabled
        self.recent = np.empty((0, slots))
        self.yesterday = np.full(slots, np.nan)
        self.error_moments = np.zeros(2)
        self.sharpness = 0.0
        self.days_judged = self.unusual_days = 0

    def clean(self, measured: Floats, expected: Floats, holiday: bool) -> CleanDay:
        """Clean the next day.

        Args:
            measured: (slots,) the readings, with NaN in gaps.
            expected: (slots,) a rough forecast of the day, made as if it were no holiday.
        """
        rule = np.where(np.isfinite(measured), KEPT, MISSING)
        whole_day = KEPT
        if self.enabled:
            level = float(np.abs(self.recent if len(self.recent) else expected).mean())
            if level > 0:
                rule[self._stuck(measured, level)] = STUCK
                residual = (measured - expected) / level
                rule[self._spikes(residual, rule == KEPT)] = SPIKE
                whole_day = HOLIDAY if holiday else self._judge(residual[rule == KEPT])
        if whole_day == OUTLIER:
            rule[rule == KEPT] = OUTLIER
        elif STUCK in rule:
            whole_day = STUCK
        repaired = fill(measured, expected, rule == KEPT)
        self.recent, self.yesterday = np.vstack([self.recent, repaired])[-RECENT_DAYS:], measured.copy()
        if whole_day == KEPT:
            return CleanDay(repaired, rule, repaired, rule)
        return CleanDay(repaired, rule, expected, np.where(rule == KEPT, whole_day, rule))

    def _stuck(self, measured: Floats, level: float) -> Bools:
        """Mark runs of one value that last over six hours.

        A value that is usual at its time of day, such as a solar plant's zero at night, is no fault.
        """
        slots, tolerance = len(measured), STUCK_TOLERANCE * level
        days = np.vstack([self.recent, self.yesterday, measured])
        days[np.abs(days) < NEAR_ZERO * level] = 0  # A dead meter still shows a little noise.
        both = days[-2:].ravel()
        run = np.cumsum(~(np.abs(np.diff(both, prepend=np.nan)) <= tolerance))
        usual = (np.abs(np.tile(days[:-2], 2) - both) <= tolerance).sum(axis=0) >= 2
        hours = np.bincount(run, ~usual & np.isfinite(both)) * 24 / slots
        stuck: Bools = (hours[run[slots:]] > STUCK_HOURS) & (len(self.recent) >= 7)
        return stuck

    def _spikes(self, residual: Floats, known: Bools) -> Bools:
        """Mark the readings whose residual is far from the median of the five around them."""
        spikes = np.zeros(len(known), bool)
        if known.sum() >= 5:
            around = sliding_window_view(np.pad(residual[known], 2, mode="reflect"), 5)
            jump = np.abs(residual[known] - np.median(around, axis=1))
            least = LEAST_SPIKE if self.days_judged >= RECENT_DAYS else 10.0
            limit = max(SPIKE_FACTOR * self.sharpness, least)
            spikes[known] = jump > limit
            self.sharpness += self._gain() * (min(jump.max(), limit) - self.sharpness)
        return spikes

    def _judge(self, residual: Floats) -> int:
        """Apply the three-sigma rule to the day's mean error, and return KEPT, THREE_SIGMA or OUTLIER. An
        outlier's error is over twice the limit, and also a large share of the load.
        """
        if not len(residual):
            return KEPT
        error, (mean, square) = np.abs(residual).mean(), self.error_moments
        limit = max(mean + 3 * np.sqrt(max(square - mean**2, 0)), LEAST_UNUSUAL)
        if self.days_judged < RECENT_DAYS:
            limit = 10.0
        self.unusual_days = self.unusual_days + 1 if error > limit else 0
        self.error_moments += self._gain() * (min(error, limit) ** np.array([1, 2]) - self.error_moments)
        self.days_judged += 1
        if error > max(2 * limit, LEAST_OUTLIER) and self.unusual_days <= OUTLIER_DAYS:
            return OUTLIER
        return THREE_SIGMA if 0 < self.unusual_days <= UNUSUAL_DAYS else KEPT

    def _gain(self) -> float:
        """Return the newest day's weight in the running means.

        They span about a year, but soon forget the poor forecasts of the first days.
        """
        return max(2 / (self.days_judged + 2), 1 / 365)


def fill(measured: Floats, expected: Floats, known: Bools) -> Floats:
    """Fill the unknown slots with the expected load, shifted to meet the readings on either side."""
    if known.all() or not known.any():
        return np.where(known, measured, expected)
    slots, at = np.arange(len(known)), np.flatnonzero(known)
    hours_away = np.abs(slots[:, None] - at).min(axis=1) * 24 / len(known)
    shift = np.interp(slots, at, (measured - expected)[at]) * np.exp(-np.square(hours_away / FADING_HOURS))
    return np.where(known, measured, expected + shift)

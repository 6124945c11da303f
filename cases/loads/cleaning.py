"""Li's cleaning of a load (section 2.5.1), one day at a time and from the past alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cases.arrays import Bools, Floats, Ints

RULES = ("", "missing", "stuck", "spike", "outlier", "three-sigma", "holiday")
KEPT, MISSING, STUCK, SPIKE, OUTLIER, THREE_SIGMA, HOLIDAY = range(len(RULES))

RECENT_DAYS = 14
STUCK_HOURS = 6
STUCK_TOLERANCE = 1e-4  # this and the next four are shares of the recent mean load
NEAR_ZERO = 0.005
LEAST_UNUSUAL = 0.01
LEAST_OUTLIER = 0.25
LEAST_SPIKE = 0.2
SPIKE_FACTOR = 6.0  # times the sharpest feature of a usual day
OUTLIER_DAYS, UNUSUAL_DAYS = 2, 7  # a change that lasts longer is real
FADING_HOURS = 12.0


@dataclass(frozen=True)
class CleanDay:
    """Two versions of a day, and the rule behind each slot of each. All are (slots,).

    Attributes:
        repaired: only faults are replaced.
        ordinary: holidays and all days beyond three sigma are replaced too, as Li does.
    """

    repaired: Floats
    repaired_by: Ints
    ordinary: Floats
    ordinary_by: Ints


class Cleaner:
    """When not `enabled`, it only fills in what is missing."""

    remembers: ClassVar = {
        "recent": "recent",
        "yesterday": "yesterday",
        "errors": "errors",
        "sharpness": "sharpness",
        "judged": "judged",
        "streak": "streak",
    }

    def __init__(self, slots: int, *, enabled: bool = True) -> None:
        self.enabled = enabled
        self.recent = np.empty((0, slots))
        self.yesterday = np.full(slots, np.nan)
        self.errors = np.zeros(2)  # the mean daily error, and its mean square
        self.sharpness = 0.0
        self.judged = self.streak = 0

    def clean(self, measured: Floats, expected: Floats, holiday: bool) -> CleanDay:
        """measured: (slots,), NaN in gaps. expected: (slots,) a first forecast, as for an ordinary day."""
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
        """Runs of one value for over six hours. A value usual at its time, as at night, is no fault."""
        slots, tolerance = len(measured), STUCK_TOLERANCE * level
        days = np.vstack([self.recent, self.yesterday, measured])
        days[np.abs(days) < NEAR_ZERO * level] = 0  # a dead meter still jitters
        both = days[-2:].ravel()
        run = np.cumsum(~(np.abs(np.diff(both, prepend=np.nan)) <= tolerance))
        usual = (np.abs(np.tile(days[:-2], 2) - both) <= tolerance).sum(axis=0) >= 2
        hours = np.bincount(run, ~usual & np.isfinite(both)) * 24 / slots
        stuck: Bools = (hours[run[slots:]] > STUCK_HOURS) & (len(self.recent) >= 7)
        return stuck

    def _spikes(self, residual: Floats, known: Bools) -> Bools:
        """Readings far from the median of the five around them."""
        spikes = np.zeros(len(known), bool)
        if known.sum() >= 5:
            around = sliding_window_view(np.pad(residual[known], 2, mode="reflect"), 5)
            jump = np.abs(residual[known] - np.median(around, axis=1))
            least = LEAST_SPIKE if self.judged >= RECENT_DAYS else 10.0
            limit = max(SPIKE_FACTOR * self.sharpness, least)
            spikes[known] = jump > limit
            self.sharpness += self._gain() * (min(jump.max(), limit) - self.sharpness)
        return spikes

    def _judge(self, residual: Floats) -> int:
        """The three-sigma rule on the day's mean error. An outlier is twice as far out, and large."""
        if not len(residual):
            return KEPT
        error, (mean, square) = np.abs(residual).mean(), self.errors
        limit = max(mean + 3 * np.sqrt(max(square - mean**2, 0)), LEAST_UNUSUAL)
        if self.judged < RECENT_DAYS:
            limit = 10.0
        self.streak = self.streak + 1 if error > limit else 0
        self.errors += self._gain() * (min(error, limit) ** np.array([1, 2]) - self.errors)
        self.judged += 1
        if error > max(2 * limit, LEAST_OUTLIER) and self.streak <= OUTLIER_DAYS:
            return OUTLIER
        return THREE_SIGMA if 0 < self.streak <= UNUSUAL_DAYS else KEPT

    def _gain(self) -> float:
        """Averages over about a year, and soon forgets the poor forecasts of the first days."""
        return max(2 / (self.judged + 2), 1 / 365)


def fill(measured: Floats, expected: Floats, known: Bools) -> Floats:
    """The expected load where none is known, bent to meet the readings on either side."""
    if known.all() or not known.any():
        return np.where(known, measured, expected)
    slots, at = np.arange(len(known)), np.flatnonzero(known)
    hours_away = np.abs(slots[:, None] - at).min(axis=1) * 24 / len(known)
    bend = np.interp(slots, at, (measured - expected)[at]) * np.exp(-np.square(hours_away / FADING_HOURS))
    return np.where(known, measured, expected + bend)

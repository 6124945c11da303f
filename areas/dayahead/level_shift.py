"""Follow a sudden change in a load's level, as after a load transfer, until the models have learnt it.

The models need a week or more for that, because cleaning first takes the change for a fault, and because the
new level lies outside all that they were fitted on. Meanwhile the forecast leans on a fallback: yesterday's
readings, adjusted for the type of day.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.dayahead.days import HOURS, WEEK, Days
from cases.arrays import Floats
from cases.loads.cleaning import KEPT, OUTLIER, CleanDay, fill

CLOSING_HOURS = 4  # These last hours of a day show the level at which the next day begins.
LEAST_SHIFT = 0.25  # This is a share of the last week's mean load.
SHIFT_FACTOR = 15.0  # A shift is this many times the usual error, unless cleaning called the day an outlier.
ERROR_MEMORY = 0.5  # Past errors keep this share of their weight from one day to the next.
PATTERN_WEEKS = 5


class Yesterday(NamedTuple):
    """What is known of the day that has just ended. All arrays are (slots,).

    Attributes:
        measured: the readings, with NaN in gaps.
        cleaned: what cleaning made of them.
        forecast: the forecast that was issued for the day, or NaN.
        usual_error: the mean absolute error of such forecasts, or NaN while too few are known.
    """

    measured: Floats
    cleaned: CleanDay
    forecast: Floats
    usual_error: Floats


class LevelShift:
    """Detects a shift, and blends the models' forecast with the fallback for as long as that does better.

    The attributes are None except after a shift, and a checkpoint leaves out what is None. Checkpoints
    without them therefore still load.

    Attributes:
        by_models, by_fallback: (slots,) the two forecasts of the first day ahead.
        models_error, fallback_error: their absolute errors since the shift, with older days discounted.
    """

    remembers: ClassVar = {
        "by_models": "by_models",
        "by_fallback": "by_fallback",
        "models_error": "models_error",
        "fallback_error": "fallback_error",
    }

    def __init__(self) -> None:
        self.by_models: Floats | None = None
        self.by_fallback: Floats | None = None
        self.models_error: float | None = None
        self.fallback_error: float | None = None

    @property
    def is_active(self) -> bool:
        return self.by_models is not None

    def advance(self, by_models: Floats, yesterday: Yesterday, past: Days, ahead: Days) -> Floats:
        """Return the forecast (leads, slots). It is that of the models, unless a shift is being followed.

        Args:
            past: the cleaned days, up to and including yesterday.
        """
        if np.isnan(yesterday.forecast).all():
            return by_models
        rule = yesterday.cleaned.repaired_by
        readings = np.where((rule == KEPT) | (rule == OUTLIER), yesterday.measured, np.nan)
        least_shift = LEAST_SHIFT * np.abs(past.load[-WEEK:]).mean()
        surprise = abs(_closing_median(readings - yesterday.forecast))
        if self.is_active:
            self._compare(readings)
            has_shifted = self.is_active and surprise > least_shift
        elif OUTLIER in rule:
            # The models saw the replacement, so they miss the shift even if they had begun to follow it.
            has_shifted = max(surprise, abs(_closing_median(readings - past.load[-1]))) > least_shift
        else:
            has_shifted = surprise > max(SHIFT_FACTOR * _closing_median(yesterday.usual_error), least_shift)
        if not (self.is_active or has_shifted):
            return by_models
        readings = fill(readings, yesterday.forecast, np.isfinite(readings))
        if has_shifted:
            readings = _at_closing_level(readings, yesterday.forecast)
        by_fallback = _repeat_by_day_type(readings, past, ahead)
        if min(past.load.min(), np.nanmin(yesterday.measured, initial=0)) >= 0:
            by_fallback = np.maximum(by_fallback, 0)
        self.by_models, self.by_fallback = by_models[0].copy(), by_fallback[0]
        return np.asarray(by_models + self._fallback_weight() * (by_fallback - by_models))

    def _compare(self, readings: Floats) -> None:
        """Score yesterday's two forecasts, and end the fallback if the models have caught up.

        It also ends if the load has returned to where the models still expected it.
        """
        if self.by_models is None or self.by_fallback is None or np.isnan(readings).all():
            return
        models_miss, fallback_miss = np.abs(readings - self.by_models), np.abs(readings - self.by_fallback)
        self.models_error = ERROR_MEMORY * (self.models_error or 0.0) + float(np.nanmean(models_miss))
        self.fallback_error = ERROR_MEMORY * (self.fallback_error or 0.0) + float(np.nanmean(fallback_miss))
        models_late, fallback_late = _closing_median(models_miss), _closing_median(fallback_miss)
        has_returned = fallback_late > max(4 * models_late, self.fallback_error / 2)
        if self.models_error <= self.fallback_error or has_returned:
            self._end()

    def _fallback_weight(self) -> float:
        """Weigh the two forecasts by the inverse of their squared errors."""
        if self.models_error is None or self.fallback_error is None:
            return 1.0
        return 1 / (1 + (self.fallback_error / self.models_error) ** 2)

    def _end(self) -> None:
        self.by_models = self.by_fallback = self.models_error = self.fallback_error = None


def _closing_median(day: Floats) -> float:
    """Return the median of a day's last hours, or NaN if half of them are missing."""
    closing = day[-CLOSING_HOURS * len(day) // HOURS :]
    return float(np.nanmedian(closing)) if np.isfinite(closing).mean() > 0.5 else np.nan


def _is_clear_of_zero(load: Floats) -> bool:
    """Return whether ratios of this load make sense. They do not for net loads that come near zero."""
    return bool(load.min() > 0.1 * load.mean() > 0)


def _at_closing_level(readings: Floats, expected: Floats) -> Floats:
    """Return the day as if the shift had come before its start, by moving the readings that precede it."""
    if _is_clear_of_zero(expected) and _closing_median(readings) > 0:
        moved = expected * _closing_median(readings / expected)
    else:
        moved = expected + _closing_median(readings - expected)
    # The shift came at the slot that best divides the day into readings near the old level and the new.
    gain_if_before = np.abs(readings - moved) - np.abs(readings - expected)
    slots_before = int(np.argmax(np.append(0, np.cumsum(gain_if_before))))
    return np.concatenate([moved[:slots_before], readings[slots_before:]])


def _repeat_by_day_type(readings: Floats, past: Days, ahead: Days) -> Floats:
    """Repeat yesterday's readings (leads, slots), with the usual change between the types of day.

    Each recent week gives that change once. Their median ignores the week in which the shift came.
    """
    types, forecasts = past.day_type, []
    weeks = [slice(end - WEEK, end) for end in range(len(past) - 1, WEEK - 1, -WEEK)[:PATTERN_WEEKS]]
    by_ratio = _is_clear_of_zero(readings) and all(_is_clear_of_zero(past.load[week]) for week in weeks)
    for day_type in ahead.day_type:
        changes = []
        for week in weeks:
            before, after = (past.load[week][types[week] == each] for each in (types[-1], day_type))
            if len(before) and len(after):
                before, after = before.mean(axis=0), after.mean(axis=0)
                changes.append(readings * (after / before - 1) if by_ratio else after - before)
        forecasts.append(readings + (_consistent_part(np.array(changes)) if changes else 0))
    return np.array(forecasts)


def _consistent_part(changes: Floats) -> Floats:
    """Return the median of the changes (weeks, slots), shrunk towards zero as far as the weeks disagree."""
    median = np.median(changes, axis=0)
    signal, noise = np.mean(median**2), np.median(np.mean((changes - median) ** 2, axis=1))
    return np.asarray(median * signal / (signal + noise or 1.0))

"""The last day's hourly scans, and the test of whether their residuals are more than chance."""

from typing import ClassVar

import numpy as np

from areas.estimation.layout import ChannelLayout
from areas.estimation.scan import DROPPED, Scan
from areas.numerics.kernel import kernel
from cases.arrays import Bools, Floats
from cases.measurements.meters import Readings
from cases.switching.configuration import Configuration

HOURS = 24
STANDING_DROPS = 6  # A reading that is dropped in this many of the scans has more than passing errors.
STANDING_DEVIATIONS = 5.0
# These bound the mean square of the normalised residuals, which is 1 when all is well.
NOISY_CHANNEL, NOISY_AREA, QUIET = 4.0, 1.5, 0.25


class HourlyWindow:
    """Each array has one row for each hour of the day."""

    remembers: ClassVar = {
        "value": "readings.value",
        "std": "readings.std",
        "state": "state",
        "normalised": "normalised",
        "dropped": "dropped",
        **{name: f"configurations.{name}" for name in Configuration._fields},
    }

    def __init__(self, layout: ChannelLayout, configuration: Configuration, steps_per_day: int) -> None:
        self.steps_per_hour = max(steps_per_day // HOURS, 1)
        self.readings = Readings(*(np.full((HOURS, len(layout.meters)), np.nan) for _ in range(2)))
        self.state = np.tile(layout.case_state.ravel(), (HOURS, 1))
        self.normalised = np.zeros((HOURS, len(layout.channels)))
        self.dropped = np.zeros(self.normalised.shape, bool)
        self.configurations = configuration.repeated(HOURS)

    def add(
        self, first_step: int, rows: slice, readings: Readings, fitted: Scan, configuration: Configuration
    ) -> None:
        """Take in these rows of a block, which belong to one day. The readings are uncorrected."""
        first_hour, skipped = -(-first_step // self.steps_per_hour) % HOURS, -first_step % self.steps_per_hour
        rows = slice(rows.start + skipped, rows.stop, self.steps_per_hour)
        state = fitted.state[rows]
        hours = slice(first_hour, first_hour + len(state))
        self.readings.value[hours], self.readings.std[hours] = readings.value[rows], readings.std[rows]
        self.state[hours], self.normalised[hours] = state, fitted.normalised[rows]
        self.dropped[hours] = fitted.status[rows] == DROPPED
        for stored, array in zip(self.configurations, configuration, strict=True):
            stored[hours] = array

    def has_standing_residuals(self, noise_was_raised: Bools) -> bool:
        """`noise_was_raised` is (channels,). Such a channel is suspect when it has become too quiet."""
        return _are_standing(self.normalised, self.dropped, noise_was_raised)


@kernel
def _are_standing(normalised: Floats, dropped: Bools, noise_was_raised: Bools) -> bool:
    any_is_known, area_count, area_squares = False, 0, 0.0
    for c in range(len(noise_was_raised)):
        drops, count, total, squares = 0, 0, 0.0, 0.0
        for hour in range(HOURS):
            residual = normalised[hour, c]
            drops, count = drops + dropped[hour, c], count + (residual != 0)
            total, squares = total + residual, squares + residual * residual
        if drops >= STANDING_DROPS or total * total > STANDING_DEVIATIONS * STANDING_DEVIATIONS * count:
            return True
        if count >= HOURS // 2:
            any_is_known = True
            if squares > NOISY_CHANNEL * count or (noise_was_raised[c] and squares < QUIET * count):
                return True
        area_count, area_squares = area_count + count, area_squares + squares
    return any_is_known and not QUIET * area_count < area_squares < NOISY_AREA * area_count


def standing_error(fitted: Scan) -> Floats:
    """(channels,) the mean normalised residual of a day's fits, in its own standard deviations."""
    count = np.count_nonzero(fitted.normalised, axis=0)
    error: Floats = np.abs(fitted.normalised.sum(axis=0)) / np.sqrt(np.maximum(count, 1))
    return error

"""The last day's hourly scans, and the test of whether their residuals are more than chance."""

from typing import ClassVar

import numpy as np

from areas.estimation.layout import ChannelLayout
from areas.estimation.scan import DROPPED, Scan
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

    def add(self, first_step: int, readings: Readings, fitted: Scan, configuration: Configuration) -> None:
        """Take in some uncorrected scans of one day."""
        rows = slice(-first_step % self.steps_per_hour, None, self.steps_per_hour)
        first_hour = -(-first_step // self.steps_per_hour) % HOURS
        hours = slice(first_hour, first_hour + len(fitted.state[rows]))
        self.readings.value[hours], self.readings.std[hours] = readings.value[rows], readings.std[rows]
        self.state[hours], self.normalised[hours] = fitted.state[rows], fitted.normalised[rows]
        self.dropped[hours] = fitted.status[rows] == DROPPED
        for stored, array in zip(self.configurations, configuration, strict=True):
            stored[hours] = array

    def has_standing_residuals(self, noise_was_raised: Bools) -> bool:
        """`noise_was_raised` is (channels,). Such a channel is suspect when it has become too quiet."""
        count = np.count_nonzero(self.normalised, axis=0)
        squares, total = (self.normalised**2).sum(axis=0), self.normalised.sum(axis=0)
        is_known = count >= HOURS // 2
        return bool(
            self.dropped.sum(axis=0).max() >= STANDING_DROPS
            or (total**2 > STANDING_DEVIATIONS**2 * count).any()
            or (is_known & (squares > NOISY_CHANNEL * count)).any()
            or (is_known & noise_was_raised & (squares < QUIET * count)).any()
            or (is_known.any() and not QUIET * count.sum() < squares.sum() < NOISY_AREA * count.sum())
        )


def standing_error(fitted: Scan) -> Floats:
    """(channels,) the mean normalised residual of a day's fits, in its own standard deviations."""
    count = np.count_nonzero(fitted.normalised, axis=0)
    error: Floats = np.abs(fitted.normalised.sum(axis=0)) / np.sqrt(np.maximum(count, 1))
    return error

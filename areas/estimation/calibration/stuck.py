"""Meters that no longer follow their quantity: they repeat one value, or read zero."""

import numpy as np

from areas.estimation import channels
from areas.estimation.calibration.meter_corrections import IGNORED, MeterCorrections
from areas.estimation.calibration.window import STANDING_DROPS, HourlyWindow
from areas.estimation.layout import ChannelLayout
from cases.measurements.injections import Injections
from cases.measurements.meters import ANGLES, AT_INJECTION

ZERO_DEVIATIONS = 4.0


class StuckMeterCheck:
    """No offset or gain can mend such a meter, and a line's reactance must not be bent to fit it.

    A meter counts as stuck only if the others contradict it, since some quantities really are constant.
    """

    def __init__(self, layout: ChannelLayout, injections: Injections) -> None:
        self.meter_channel = layout.meter_channel
        self.in_case = channels.evaluate(layout.channels, layout.case_state[None])[0, layout.meter_channel]
        has_meter = layout.series_meters >= 0
        self.in_case[layout.series_meters[has_meter]] = injections.power[:, : layout.components].ravel()[
            has_meter
        ]
        # A unit that is switched off reads about zero too, and so may any angle.
        self.may_read_zero = layout.meters.are(*AT_INJECTION, *ANGLES)

    def ignoring_stuck(self, window: HourlyWindow, present: MeterCorrections) -> MeterCorrections:
        value, std = window.readings
        is_frozen = np.vstack([value[:1] == value[1:2], value[1:] == value[:-1]])
        is_zero = np.abs(value) < ZERO_DEVIATIONS * std
        should_show_more = np.abs(self.in_case) > 3 * ZERO_DEVIATIONS * std
        seems_stuck = np.where(is_zero, should_show_more & (is_frozen | ~self.may_read_zero), is_frozen)
        was_ignored = present.noise_factor == IGNORED
        is_contradicted = window.dropped[:, self.meter_channel] | was_ignored
        is_stuck = np.count_nonzero(seems_stuck & is_contradicted, axis=0) >= STANDING_DROPS
        is_stuck &= (seems_stuck | np.isnan(value))[-STANDING_DROPS:].all(axis=0)
        mended = np.where(was_ignored, present.common_noise_factor, present.noise_factor)
        return present._replace(noise_factor=np.where(is_stuck, IGNORED, mended))

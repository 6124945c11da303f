"""What is taken off each meter's readings before they are used."""

from typing import NamedTuple

import numpy as np

from cases.arrays import Floats
from cases.measurements.meters import MeterKind, Meters, Readings

REVERSED = 2.0  # This gain error turns a reading into its negative.
IGNORED = 1e6  # This noise factor leaves a meter without weight.


class MeterCorrections(NamedTuple):
    """A corrected reading is (1 − gain_error) · reading − offset. Each array is (meters,).

    Attributes:
        noise_factor: the real standard deviation over the stated one.
        common_noise_factor: (1,) the part of that factor which most meters share.
    """

    offset: Floats
    gain_error: Floats
    noise_factor: Floats
    common_noise_factor: Floats

    @classmethod
    def none(cls, meters: int) -> "MeterCorrections":
        return cls(np.zeros(meters), np.zeros(meters), np.ones(meters), np.ones(1))

    @property
    def are_none(self) -> bool:
        return not (self.offset.any() or self.gain_error.any() or (self.noise_factor != 1).any())

    def apply(self, meters: Meters, readings: Readings) -> Readings:
        if self.are_none:
            return readings
        value = readings.value * (1 - self.gain_error) - self.offset
        # A reversed phasor keeps its magnitude, and turns by half a circle.
        is_phasor = meters.are(MeterKind.PMU_IM, MeterKind.PMU_IM_TO) & (meters.partner >= 0)
        reversed_phasors = np.flatnonzero(is_phasor & (self.gain_error > 1))
        value[:, reversed_phasors] *= -1
        value[:, meters.partner[reversed_phasors]] += np.pi
        return Readings(value, readings.std * self.noise_factor)

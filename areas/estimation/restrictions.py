"""Which readings count in a scan, given what is open or without supply, and given the frame of the PMUs."""

import math
from typing import NamedTuple

import numpy as np

from areas.estimation.scan import MISSING, UNSUPPLIED, InjectionSeries, Scan
from areas.numerics.kernel import kernel
from cases.arrays import Bools, Floats, Ints


class Restrictions(NamedTuple):
    """Arrays are (channels,) unless stated. They are changed in place when the configuration changes.

    Attributes:
        weight_limit: the largest weight that a reading may have.
        unsupplied: the channels at nodes without voltage.
        pmu_angles: the channels of all angles that PMUs read.
        pmu_voltage_angles, pmu_angle_states: those of the voltage angles, and the state that each reads.
        yielding: the slacks' angles, once the PMUs are known to have a frame of their own. They count only
            in scans without a PMU.
    """

    weight_limit: Floats
    unsupplied: Bools
    pmu_angles: Ints
    pmu_voltage_angles: Ints
    pmu_angle_states: Ints
    yielding: Bools


@kernel
def restrict(restrictions: Restrictions, series: InjectionSeries, scan: Scan) -> None:
    """A load without supply is treated as unread, so that its dead hours are not learnt."""
    for c in range(len(scan.w)):
        scan.w[c] = min(scan.w[c], restrictions.weight_limit[c])
        if restrictions.unsupplied[c] and scan.status[c] != MISSING:
            scan.status[c] = UNSUPPLIED
    for s in range(len(scan.power)):
        if restrictions.unsupplied[series.channel[s]]:
            scan.power[s] = np.nan
    has_pmu = False
    for c in restrictions.pmu_angles:
        has_pmu |= scan.w[c] > 0
    for c in range(len(scan.w)):
        if has_pmu and restrictions.yielding[c]:
            scan.w[c] = 0.0


@kernel
def pmu_turn(restrictions: Restrictions, scan: Scan, state: Floats) -> float:
    """The mean angle by which the PMUs' voltages lead those of a state, or 0 without a PMU."""
    sine, cosine = 0.0, 0.0
    for pmu, c in enumerate(restrictions.pmu_voltage_angles):
        if scan.w[c] > 0:
            lead = scan.z[c] - state[restrictions.pmu_angle_states[pmu]]
            sine, cosine = sine + math.sin(lead), cosine + math.cos(lead)
    return math.atan2(sine, cosine)

"""The estimator's own small forecast of each load and generator.

It is the last estimate plus the usual change at that time of day. It replaces a reading that is missing or
dropped, and for one step a reading that jumps far from it.
"""

import math
from typing import NamedTuple

import numpy as np

from areas.estimation.scan import DOUBTED, MISSING, USED, InjectionSeries, Scan
from areas.numerics.kernel import kernel
from cases.arrays import Floats
from cases.measurements.injections import Injections

JUMP_DEVIATIONS = 5.0  # A reading further than this from its forecast is doubted.
LONG_GAP_STEPS = 4
PROFILE_GAIN, ERROR_GAIN = 0.2, 0.01


class PseudoMeasurements(NamedTuple):
    """What the estimator carries from step to step. Arrays are (series,) unless stated.

    Attributes:
        last_state: (nodes × components,) the last estimate of the state.
        last_power: the last estimate of each series.
        usual_change: (steps per day, series) the usual change into each step of the day.
        error_variance: the running mean square error of the forecast.
        readings_used: how many readings lie behind that.
        steps_unread: the steps since a reading was last used.
        was_doubted: 1 if the last reading was doubted. A second jump in a row is believed.
        expected: the forecast for the present step.
        jump: the present reading's distance from that forecast, in standard deviations.
    """

    last_state: Floats
    last_power: Floats
    usual_change: Floats
    error_variance: Floats
    readings_used: Floats
    steps_unread: Floats
    was_doubted: Floats
    expected: Floats
    jump: Floats


def from_case(state: Floats, injections: Injections, steps_per_day: int) -> PseudoMeasurements:
    """Before any reading, each series is expected at its value in the case, give or take half its size.

    A generator may be dispatched quite differently, so its size is taken as at least half the area's total.
    """
    components = state.shape[-1]
    size = np.hypot(*injections.power.T)
    size = np.where(injections.sign < 0, size, np.maximum(size, size.sum() / 2) + 1e-3)
    series = len(injections) * components
    return PseudoMeasurements(
        last_state=state.ravel().copy(),
        last_power=injections.power[:, :components].ravel().copy(),
        usual_change=np.zeros((steps_per_day, series)),
        error_variance=np.repeat((size / 2) ** 2, components),
        readings_used=np.zeros(series),
        steps_unread=np.zeros(series),
        was_doubted=np.zeros(series),
        expected=np.zeros(series),
        jump=np.zeros(series),
    )


@kernel
def forecast_injections(series: InjectionSeries, pseudo: PseudoMeasurements, step: int, scan: Scan) -> None:
    """Fill in `expected` and `jump`.

    The loads' forecasts are scaled by what the metered loads have just done.
    """
    expected, jump, steps_per_day = pseudo.expected, pseudo.jump, len(pseudo.usual_change)
    read_total, expected_total, last_total = 0.0, 0.0, 0.0
    for s in range(len(expected)):
        expected[s] = pseudo.last_power[s] + pseudo.usual_change[step % steps_per_day, s]
        # The usual changes may hold a trend, which must not run on through a long gap.
        if pseudo.steps_unread[s] >= LONG_GAP_STEPS:
            for change in pseudo.usual_change[:, s]:
                expected[s] -= change / steps_per_day
        variance = pseudo.error_variance[s] * (1 + pseudo.steps_unread[s]) + scan.power_variance[s]
        distance = abs(scan.power[s] - expected[s]) / math.sqrt(variance)
        jump[s] = distance if pseudo.readings_used[s] > 0 else 0.0
        if jump[s] < JUMP_DEVIATIONS and not np.isnan(scan.power[s]):
            read_total += series.is_active_load[s] * abs(scan.power[s])
            expected_total += series.is_active_load[s] * abs(expected[s])
            last_total += series.is_active_load[s] * abs(pseudo.last_power[s])
    for s in range(len(expected)):
        # A load that was never metered has no usual change, so it follows the others' whole move.
        base = expected_total if pseudo.readings_used[s] > 0 else last_total
        if series.sign[s] < 0 and base > 0:
            expected[s] *= min(max(read_total / base, 0.2), 5.0)


@kernel
def replace_reading(pseudo: PseudoMeasurements, scan: Scan, s: int, status: int) -> None:
    """Put the forecast in place of the reading of series `s`, and record why."""
    variance = pseudo.error_variance[s]
    if pseudo.readings_used[s] > 0:
        variance *= 1 + min(pseudo.steps_unread[s], 24.0)
    if status == DOUBTED:
        # The jump may be real, so the variance is made wide enough for the other meters to show it.
        variance = max(variance, ((scan.power[s] - pseudo.expected[s]) / 4) ** 2)
    scan.power[s], scan.power_variance[s], scan.power_status[s] = pseudo.expected[s], variance + 1e-16, status


@kernel
def fill_gaps(pseudo: PseudoMeasurements, scan: Scan, doubt_jumps: bool) -> None:
    for s in range(len(scan.power)):
        if np.isnan(scan.power[s]):
            replace_reading(pseudo, scan, s, MISSING)
        elif doubt_jumps and pseudo.jump[s] > JUMP_DEVIATIONS and not pseudo.was_doubted[s]:
            replace_reading(pseudo, scan, s, DOUBTED)


@kernel
def learn_from_estimate(pseudo: PseudoMeasurements, step: int, scan: Scan) -> None:
    usual_change = pseudo.usual_change[step % len(pseudo.usual_change)]
    profile_gain = max(PROFILE_GAIN, 1 / (step // len(pseudo.usual_change) + 1))
    for i in range(len(scan.state)):
        pseudo.last_state[i] = scan.state[i]
    for s in range(len(scan.power)):
        used = scan.power_status[s] == USED
        if used and pseudo.readings_used[s] > 0:
            gain = max(ERROR_GAIN, 3 / (pseudo.readings_used[s] + 3))
            squared_error = (scan.power[s] - pseudo.expected[s]) ** 2 / (1 + pseudo.steps_unread[s])
            pseudo.error_variance[s] += gain * (squared_error - pseudo.error_variance[s])
            if pseudo.steps_unread[s] == 0:
                usual_change[s] += profile_gain * (scan.power[s] - pseudo.last_power[s] - usual_change[s])
        pseudo.readings_used[s] += used
        pseudo.steps_unread[s] = 0 if used else pseudo.steps_unread[s] + 1
        if used or scan.power_status[s] == DOUBTED:
            pseudo.was_doubted[s] = not used
        # If a series has never been read, building on its estimates would let their noise pile up.
        pseudo.last_power[s] = scan.power[s] if pseudo.readings_used[s] > 0 else pseudo.expected[s]

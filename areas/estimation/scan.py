"""One scan of readings to one estimate: fill gaps, fit, drop bad meters, and share out the injections.

The estimator keeps a small forecast of its own for each load and generator: the last estimate plus the usual
change at that time of day. It stands in for a missing reading, and for one step for a reading far from it.
"""

import math
from typing import NamedTuple

import numpy as np

from areas.estimation import wls
from areas.numerics import ldl
from areas.numerics.kernel import kernel
from cases.arrays import Floats, Ints

USED, MISSING, DROPPED, DOUBTED = range(4)

TOLERANCE_PU = 1e-6
MOST_ITERATIONS = 15
DOUBT = 5.0  # standard deviations from the forecast
LONG_GAP_STEPS = 4
PROFILE_GAIN, SPREAD_GAIN = 0.2, 0.01


class InjectionSeries(NamedTuple):
    """A series is one unit's P or Q.

    Attributes:
        channel: (series,) the injection that it is part of. Injections are the model's first channels.
        sign: (series,) −1 for a load.
        leads: (series,) 1 for a load's P. What the metered ones do, unmetered loads are taken to do.
        threshold: the normalised residual beyond which a meter is dropped; infinite to trust them all.
    """

    channel: Ints
    sign: Floats
    leads: Floats
    injections: int
    threshold: float


class PseudoMeasurements(NamedTuple):
    """What the estimator carries from step to step, for each series.

    Attributes:
        change: (steps per day, series) the usual change into each step of the day.
        spread, seen: the running mean square error of the forecast, and the readings behind it.
        unseen: steps since a reading was last used.
        doubted: 1 if the last reading was a jump. A second one is believed, unless other meters object.
    """

    state: Floats
    last: Floats
    change: Floats
    spread: Floats
    seen: Floats
    unseen: Floats
    doubted: Floats


class Scan(NamedTuple):
    """One step, or with a leading axis many. Each is filled in place.

    Attributes:
        state: comes in as the start, with NaN for none.
        power, power_variance, power_status: (series,) come in as the readings.
        z, w, status: (channels,) readings, weights, and what became of them. z leaves as h(x).
        residual: (2,) the weighted and the plain mean square residual: Tajer's (26). Infinite on failure.
        load_variance: (1,) of the area's total active load.
    """

    state: Floats
    state_variance: Floats
    power: Floats
    power_variance: Floats
    power_status: Ints
    z: Floats
    w: Floats
    variance: Floats
    status: Ints
    residual: Floats
    load_variance: Floats


@kernel
def _expect(
    layout: InjectionSeries,
    outlook: PseudoMeasurements,
    slot: int,
    scan: Scan,
    expected: Floats,
    doubt: Floats,
) -> None:
    """The forecast of each series, and each reading's distance from it in standard deviations."""
    read, foreseen, before = 0.0, 0.0, 0.0
    for s in range(len(expected)):
        expected[s] = outlook.last[s] + outlook.change[slot, s]
        if outlook.unseen[s] >= LONG_GAP_STEPS:  # a trend in the usual changes must not run on for ever
            for change in outlook.change[:, s]:
                expected[s] -= change / len(outlook.change)
        spread = outlook.spread[s] * (1 + outlook.unseen[s]) + scan.power_variance[s]
        doubt[s] = abs(scan.power[s] - expected[s]) / math.sqrt(spread) if outlook.seen[s] > 0 else 0.0
        if doubt[s] < DOUBT and not np.isnan(scan.power[s]):
            read += layout.leads[s] * abs(scan.power[s])
            foreseen += layout.leads[s] * abs(expected[s])
            before += layout.leads[s] * abs(outlook.last[s])
    for s in range(len(expected)):
        # A load that was never metered has no usual change, so it takes on the others' whole move.
        base = foreseen if outlook.seen[s] > 0 else before
        if layout.sign[s] < 0 and base > 0:
            expected[s] *= min(max(read / base, 0.2), 5.0)


@kernel
def _stand_in(outlook: PseudoMeasurements, scan: Scan, s: int, expected: float, status: int) -> None:
    variance = outlook.spread[s] * (1 + min(outlook.unseen[s], 24.0) if outlook.seen[s] > 0 else 1.0)
    if status == DOUBTED:  # the jump may be real, so leave the other meters room to show it
        variance = max(variance, ((scan.power[s] - expected) / 4) ** 2)
    scan.power[s], scan.power_variance[s], scan.power_status[s] = expected, variance + 1e-16, status


@kernel
def _inject(model: wls.WlsProblem, layout: InjectionSeries, scan: Scan) -> None:
    """Sum the units into the injection channels. A node without any is held at zero."""
    z, w = scan.z, scan.w
    z[: layout.injections] = 0.0
    w[: layout.injections] = 0.0
    for s in range(len(scan.power)):
        z[layout.channel[s]] += layout.sign[s] * scan.power[s]
        w[layout.channel[s]] += scan.power_variance[s]
    for c in range(layout.injections):
        w[c] = min(1 / w[c], model.heaviest[c])


@kernel
def _suspect(model: wls.WlsProblem, layout: InjectionSeries, scan: Scan, doubt: Floats) -> tuple[int, int]:
    """The channel or else the series with the largest normalised residual past the threshold; −1 for none."""
    w, residual, variance = scan.w, model.residual, scan.variance
    channel, series, worst = -1, -1, layout.threshold**2
    for c in range(layout.injections, len(w)):
        if 0 < w[c] < model.heaviest[c]:
            score = residual[c] ** 2 * w[c] / max(1 - variance[c] * w[c], 1e-3)
            if score > worst:
                channel, worst = c, score
    for s in range(len(doubt)):
        c = layout.channel[s]
        if scan.power_status[s] == USED:
            # Two meters that only check each other score the same. The forecast settles it.
            lean = 0.8 + 0.4 * doubt[s] / (doubt[s] + 3)
            score = lean * residual[c] ** 2 * w[c] / max(1 - variance[c] * w[c], 1e-3)
            if score > worst:
                channel, series, worst = -1, s, score
    return channel, series


@kernel
def _is_plausible(model: wls.WlsProblem, scan: Scan) -> bool:
    """The equations have other solutions, with voltages that no grid runs at. One must not be kept."""
    wild = 0
    for magnitude in scan.state[1 :: model.width]:
        wild += not 0.3 < magnitude < 1.7
    return model.width == 1 or wild == 0


@kernel
def _align(outlook: PseudoMeasurements, scan: Scan) -> None:
    """Put each angle on the same turn of the circle as the last state, which also stands in for NaN."""
    for i in range(len(scan.state)):
        turns = np.floor((scan.state[i] - outlook.state[i]) / (2 * math.pi) + 0.5)
        scan.state[i] = outlook.state[i] if np.isnan(turns) else scan.state[i] - 2 * math.pi * turns


@kernel
def _fit_without_bad_data(
    model: wls.WlsProblem,
    pattern: ldl.Pattern,
    layout: InjectionSeries,
    outlook: PseudoMeasurements,
    scan: Scan,
    expected: Floats,
    doubt: Floats,
) -> bool:
    """The largest normalised residual test, one meter at a time. False if the fit did not settle."""
    for _ in range(3 + len(scan.w) // 5):
        _inject(model, layout, scan)
        size = wls.fit(model, pattern, scan.state, scan.z, scan.w, TOLERANCE_PU, MOST_ITERATIONS)
        if (
            not size < 0.1
        ):  # a wild reading can lead far astray; it shows best after one step from the last state
            for i in range(len(scan.state)):
                scan.state[i] = outlook.state[i]
            size = wls.fit(model, pattern, scan.state, scan.z, scan.w, TOLERANCE_PU, MOST_ITERATIONS)
        wls.variances(model, pattern, scan.state_variance, scan.variance)
        channel, series = _suspect(model, layout, scan, doubt)
        if series >= 0:
            _stand_in(outlook, scan, series, expected[series], DROPPED)
        elif channel >= 0:
            for c in (channel, model.partner[channel]):
                if c >= 0 and scan.w[c] > 0:
                    scan.w[c], scan.status[c] = 0.0, DROPPED
        else:
            return size < 1e-3 and _is_plausible(model, scan)
    return False


@kernel
def _load_variance(model: wls.WlsProblem, pattern: ldl.Pattern, layout: InjectionSeries, scan: Scan) -> float:
    """Of the loads' sum. A meter on a line that feeds them makes it less than the sum of their variances."""
    parts, unexplained = np.zeros(len(scan.w)), 0.0
    for s in range(len(scan.power)):
        parts[layout.channel[s]] += layout.leads[s] * scan.power_variance[s] * scan.w[layout.channel[s]]
    for s in range(len(scan.power)):
        unexplained += layout.leads[s] * scan.power_variance[s] * (1 - parts[layout.channel[s]])
    return unexplained + wls.variance_of_sum(model, pattern, parts)


@kernel
def _share_out(model: wls.WlsProblem, layout: InjectionSeries, scan: Scan) -> None:
    """Each unit takes a part of its node's correction, in proportion to its variance."""
    for s in range(len(scan.power)):
        c = layout.channel[s]
        part = scan.power_variance[s] * scan.w[c]
        scan.power[s] -= layout.sign[s] * part * model.residual[c]
        scan.power_variance[s] = scan.power_variance[s] * (1 - part) + part**2 * scan.variance[c]


@kernel
def _summarise(model: wls.WlsProblem, scan: Scan) -> None:
    weighted, plain, count = 0.0, 0.0, 0
    for c in range(len(scan.w)):
        if 0 < scan.w[c] < model.heaviest[c]:
            weighted += scan.w[c] * model.residual[c] ** 2
            plain += model.residual[c] ** 2
            count += 1
        scan.z[c] = model.value[c]
    scan.residual[0], scan.residual[1] = weighted / max(count, 1), plain / max(count, 1)


@kernel
def _remember(outlook: PseudoMeasurements, step: int, scan: Scan, expected: Floats) -> None:
    slot, day = step % len(outlook.change), step // len(outlook.change)
    for i in range(len(scan.state)):
        outlook.state[i] = scan.state[i]
    for s in range(len(expected)):
        if scan.power_status[s] == USED:
            if outlook.seen[s] > 0:
                gain = max(SPREAD_GAIN, 3 / (outlook.seen[s] + 3))
                surprise = (scan.power[s] - expected[s]) ** 2 / (1 + outlook.unseen[s])
                outlook.spread[s] += gain * (surprise - outlook.spread[s])
            if outlook.seen[s] > 0 and outlook.unseen[s] == 0:
                change = scan.power[s] - outlook.last[s]
                outlook.change[slot, s] += max(PROFILE_GAIN, 1 / (day + 1)) * (
                    change - outlook.change[slot, s]
                )
            outlook.seen[s] += 1
        outlook.unseen[s] = 0 if scan.power_status[s] == USED else outlook.unseen[s] + 1
        if scan.power_status[s] == USED or scan.power_status[s] == DOUBTED:
            outlook.doubted[s] = scan.power_status[s] == DOUBTED
        # Where no meter has ever spoken, building on the estimate would let its noise pile up.
        outlook.last[s] = scan.power[s] if outlook.seen[s] > 0 else expected[s]


@kernel
def estimate_steps(
    model: wls.WlsProblem,
    pattern: ldl.Pattern,
    layout: InjectionSeries,
    outlook: PseudoMeasurements,
    first_step: int,
    block: Scan,
) -> None:
    expected, doubt = np.empty(len(outlook.last)), np.empty(len(outlook.last))
    for t in range(len(block.z)):
        b = block
        scan = Scan(
            b[0][t], b[1][t], b[2][t], b[3][t], b[4][t], b[5][t], b[6][t], b[7][t], b[8][t], b[9][t], b[10][t]
        )
        _expect(layout, outlook, (first_step + t) % len(outlook.change), scan, expected, doubt)
        for s in range(len(expected)):
            if np.isnan(scan.power[s]):
                _stand_in(outlook, scan, s, expected[s], MISSING)
            elif doubt[s] > DOUBT and not outlook.doubted[s] and layout.threshold < np.inf:
                _stand_in(outlook, scan, s, expected[s], DOUBTED)
        _align(outlook, scan)
        if _fit_without_bad_data(model, pattern, layout, outlook, scan, expected, doubt):
            _align(outlook, scan)
            scan.load_variance[0] = _load_variance(model, pattern, layout, scan)
            _share_out(model, layout, scan)
            _summarise(model, scan)
        else:
            for i in range(len(scan.state)):
                scan.state[i], scan.state_variance[i] = outlook.state[i], 0.01
            scan.z[:], scan.variance[:], scan.residual[:] = np.nan, np.nan, np.inf
        _remember(outlook, first_step + t, scan, expected)

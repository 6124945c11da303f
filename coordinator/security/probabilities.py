"""How often the scenarios of errors take a flow or a voltage past its limit, after one outage each.

The AC power flow gives the value without any error. Linear factors carry each scenario's errors from the
opened branches to the others. A scenario near the limit counts in part, so that a probability changes
smoothly with the forecast, and so that errors which no scenario holds have an effect.
"""

from typing import Any, NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.outages.factors import OutageFactors
from areas.powerflow.outages.topology import OutageTopology
from areas.quantities import MAGNITUDE, P, Q
from cases.arrays import Complexes, Floats, Ints
from coordinator.security.carrying import carry, carry_samples, passed_on
from coordinator.security.model import LEAST_PROBABILITY, Exceedances, SecurityLimits
from coordinator.security.scenarios import ErrorScenarios
from coordinator.security.screening import LEAST_VOLTAGE_CHANGE_PU

# A scenario counts in part within this share of the typical error, or this many pu, of the limit.
SMOOTHING = 0.25
LEAST_SMOOTHING_PU = 1e-7
# Plain constants would turn the loops over scenarios into double precision.
SINGLE: Any = np.float32
ZERO: float = SINGLE(0)
HALF: float = SINGLE(0.5)
ONE: float = SINGLE(1)


class SolvedOutages(NamedTuple):
    """The AC power flows of one forecast after some of a topology's outages.

    Attributes:
        ends, admittance: as in `Network`.
        intact: (nodes,) the forecast.
        outage, voltage: (solved,) and (solved, nodes).
        model_error: the standard deviation of what an outage changes, as a share of that change.
    """

    ends: Ints
    admittance: Complexes
    intact: Complexes
    outage: Ints
    voltage: Complexes
    model_error: float


class _ExcessTerms(NamedTuple):
    """|flow + error|² − rating², in units of the smoothing, as a polynomial in the error's P and Q.

    Subtracting the two squares for each scenario would need double precision, which is half as fast.
    """

    constant: float
    by_p: float
    by_q: float
    by_square: float


@kernel
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _fill_flows(
    ends: Ints, y: Complexes, voltage: Complexes, into_from: Complexes, larger: Complexes
) -> None:
    """`larger` gets the flow at the more loaded end, in the direction from the from end to the to end."""
    for branch in range(len(ends)):
        at_from, at_to = voltage[np.uint64(ends[branch, 0])], voltage[np.uint64(ends[branch, 1])]
        sent = at_from * (y[branch, 0, 0] * at_from + y[branch, 0, 1] * at_to).conjugate()
        received = -at_to * (y[branch, 1, 0] * at_from + y[branch, 1, 1] * at_to).conjugate()
        into_from[branch], larger[branch] = sent, sent if _squared(sent) >= _squared(received) else received


@kernel
def _ramp(excess: float) -> float:
    """Rise from 0 to 1 as the excess over the limit goes from minus to plus one half."""
    rising = excess + HALF
    rising = rising if rising > ZERO else ZERO
    return rising if rising < ONE else ONE


@kernel
def _excess_terms(flow: complex, rating: float, width: float) -> _ExcessTerms:
    scale = 1 / (4 * rating * width)
    return _ExcessTerms(
        SINGLE(scale * (_squared(flow) - rating**2)),
        SINGLE(2 * scale * flow.real),
        SINGLE(2 * scale * flow.imag),
        SINGLE(scale),
    )


@kernel
def _overloaded_signs(terms: _ExcessTerms, p: float, q: float) -> float:
    """Return how many of the two errors ±(p + jq) overload the branch."""
    even, odd = terms.constant + terms.by_square * (p * p + q * q), terms.by_p * p + terms.by_q * q
    return _ramp(even + odd) + _ramp(even - odd)


@kernel
def _share_overloaded(terms: _ExcessTerms, p_error: Floats, q_error: Floats) -> float:
    total = ZERO
    for k in range(len(p_error)):
        total += _overloaded_signs(terms, p_error[k], q_error[k])
    return float(total) / (2 * len(p_error))


@kernel
def _share_after_one(
    terms: _ExcessTerms,
    factors: Floats,
    opened: int,
    branch: int,
    samples: Floats,
    start: int,
    end: int,
    gain: Floats,
) -> float:
    """`carry_samples` and `_share_overloaded` in one pass, for the usual outage, which opens one branch."""
    branches, total = factors.shape[-1], ZERO
    own_p, own_q = np.uint64(branch), np.uint64(branches + branch)
    lost_p, lost_q = np.uint64(opened), np.uint64(branches + opened)
    p_by_p, p_by_q = passed_on(factors, 0, P, branch)
    q_by_p, q_by_q = passed_on(factors, 0, Q, branch)
    p_by_p, p_by_q = SINGLE(p_by_p * gain[lost_p]), SINGLE(p_by_q * gain[lost_q])
    q_by_p, q_by_q = SINGLE(q_by_p * gain[lost_p]), SINGLE(q_by_q * gain[lost_q])
    p_gain, q_gain = SINGLE(gain[own_p]), SINGLE(gain[own_q])
    for k in range(np.uint64(start), np.uint64(end)):
        p = p_gain * samples[own_p, k] + p_by_p * samples[lost_p, k] + p_by_q * samples[lost_q, k]
        q = q_gain * samples[own_q, k] + q_by_p * samples[lost_p, k] + q_by_q * samples[lost_q, k]
        total += _overloaded_signs(terms, p, q)
    return float(total) / (2 * (end - start))


@kernel
def _share_beyond(excess: float, width: float, error: Floats) -> float:
    even, scale, total = SINGLE(excess / (2 * width)), SINGLE(1 / (2 * width)), ZERO
    for k in range(len(error)):
        total += _ramp(even + scale * error[k]) + _ramp(even - scale * error[k])
    return float(total) / (2 * len(error))


@kernel
def _half_width(typical: float, standing: float) -> float:
    """An even spread over this distance on either side has the `standing` variance, and a little more."""
    width: float = np.sqrt((SMOOTHING * typical) ** 2 + 3 * standing + LEAST_SMOOTHING_PU**2)
    return width


@kernel
def find_overloads(
    solved: SolvedOutages,
    topology: OutageTopology,
    factors: OutageFactors,
    scenarios: ErrorScenarios,
    limits: SecurityLimits,
    rows: Exceedances,
) -> int:
    """Fill the first of the `rows`, apart from their steps, and return how many those are."""
    branches, count, standing = len(limits.rating), 0, scenarios.standing
    samples, start, gain = scenarios.samples, scenarios.first, scenarios.gain
    # Arrays that are unpacked from a larger one do not count as contiguous, and loops over them are slow.
    p_error, intact = np.empty(scenarios.end - start, np.float32), np.empty(branches, np.complex128)
    q_error, into_from, flows = np.empty_like(p_error), np.empty_like(intact), np.empty_like(intact)
    expected, typical, largest = np.empty((2, branches)), np.empty((2, branches)), np.empty((2, branches))
    _fill_flows(solved.ends, solved.admittance, solved.intact, intact, flows)
    for task, outage in enumerate(solved.outage):
        first, last = topology.opened_start[outage], topology.opened_start[outage + 1]
        opened, own = topology.opened[first:last], factors.flow[first:last]
        _fill_flows(solved.ends, solved.admittance, solved.voltage[task], into_from, flows)
        for branch in opened:
            flows[branch] = 0
        for part in (P, Q):
            carry(own, opened, branches, part, part * branches, scenarios.expected, True, expected[part])
            carry(own, opened, branches, part, part * branches, scenarios.typical, False, typical[part])
            carry(own, opened, branches, part, part * branches, scenarios.largest, False, largest[part])
        # Without an outage, overloads are a matter for the `warnings` table.
        for branch in range(branches if len(opened) else 0):
            rating = limits.rating[branch]
            if flows[branch] == 0 or not rating > 0:
                continue
            flow = flows[branch] + complex(expected[P, branch], expected[Q, branch])
            size, p, q = np.sqrt(_squared(flow)), abs(flow.real), abs(flow.imag)
            width = _half_width(
                (p * typical[P, branch] + q * typical[Q, branch]) / size,
                (p**2 * standing[branch] + q**2 * standing[branches + branch]) / size**2
                + solved.model_error**2 * _squared(into_from[branch] - intact[branch]),
            )
            if (p + largest[P, branch]) ** 2 + (q + largest[Q, branch]) ** 2 < rating * (rating - 2 * width):
                continue
            terms = _excess_terms(flow, rating, width)
            if size - (p * largest[P, branch] + q * largest[Q, branch]) / size > rating + width:
                share = 1.0
            elif len(opened) == 1:
                share = _share_after_one(terms, own, opened[0], branch, samples, start, scenarios.end, gain)
            else:
                carry_samples(own, opened, branches, P, 0, branch, p_error, samples, start, gain)
                carry_samples(own, opened, branches, Q, branches, branch, q_error, samples, start, gain)
                share = _share_overloaded(terms, p_error, q_error)
            if share >= LEAST_PROBABILITY:
                rows.outage[count], rows.element[count] = outage, branch
                rows.value[count], rows.probability[count] = np.sqrt(_squared(flows[branch])), share
                count += 1
    return count


@kernel
def find_voltages(
    solved: SolvedOutages,
    topology: OutageTopology,
    factors: OutageFactors,
    scenarios: ErrorScenarios,
    limits: SecurityLimits,
    rows: Exceedances,
) -> int:
    """As `find_overloads`, for the limit that each voltage is nearer to."""
    branches, count, intact = len(limits.rating), 0, np.abs(solved.intact)
    samples, start, gain, columns = scenarios.samples, scenarios.first, scenarios.gain, 2 * branches
    error = np.empty(scenarios.end - scenarios.first, np.float32)
    typical, largest = np.empty(len(intact)), np.empty(len(intact))
    for task, outage in enumerate(solved.outage):
        first, last = topology.opened_start[outage], topology.opened_start[outage + 1]
        opened, own = topology.opened[first:last], factors.state[first:last]
        carry(own, opened, branches, MAGNITUDE, columns, scenarios.typical, False, typical)
        carry(own, opened, branches, MAGNITUDE, columns, scenarios.largest, False, largest)
        for bus, node in enumerate(limits.node):
            vm = np.sqrt(_squared(solved.voltage[task, node]))
            above, below, change = vm - limits.vm_max[bus], limits.vm_min[bus] - vm, vm - intact[node]
            excess, towards = (above, change) if above > below else (below, -change)
            if vm == 0 or (len(opened) and towards < LEAST_VOLTAGE_CHANGE_PU):
                continue
            standing = scenarios.standing[columns + node] + (solved.model_error * change) ** 2
            width = _half_width(typical[node], standing)
            if excess + width + largest[node] > 0:
                carry_samples(own, opened, branches, MAGNITUDE, columns, node, error, samples, start, gain)
                share = _share_beyond(excess, width, error)
                if share >= LEAST_PROBABILITY:
                    rows.outage[count], rows.element[count] = outage, bus
                    rows.value[count], rows.probability[count] = vm, share
                    count += 1
    return count

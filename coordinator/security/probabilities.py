"""How likely the errors are to take each flow and each voltage past its limit, after one outage each.

The AC power flow gives the value without any error. Linear factors carry each scenario's errors from the
opened branches to the others. Bounds on the errors settle most cases, and in the rest the
scenarios are counted.
"""

from typing import NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.outages.factors import OutageFactors
from areas.powerflow.outages.topology import OutageTopology
from areas.quantities import MAGNITUDE, P, Q
from cases.arrays import Complexes, Floats, Ints
from coordinator.security.carrying import carried_size, carry_samples, passed_on
from coordinator.security.counting import (
    excess_terms,
    half_width,
    share_after_one,
    share_beyond,
    share_overloaded,
)
from coordinator.security.model import LEAST_PROBABILITY, Exceedances, SecurityLimits
from coordinator.security.scenarios import ErrorScenarios
from coordinator.security.screening import LEAST_VOLTAGE_CHANGE_PU

# This is what the bounds on the errors say of an overload.
UNLIKELY, TO_COUNT, CERTAIN = range(3)


class SolvedOutages(NamedTuple):
    """The AC power flows of one forecast after some of a topology's outages.

    Attributes:
        ends: as in `Network`.
        admittance: (8, branches) the real and imaginary parts of the entries of `Network.admittance`.
        intact: (nodes,) the forecast.
        outage, voltage: (solved,) and (solved, nodes).
        model_error: the standard deviation of what an outage changes, as a share of that change.
    """

    ends: Ints
    admittance: Floats
    intact: Complexes
    outage: Ints
    voltage: Complexes
    model_error: float


class _BranchFlows(NamedTuple):
    """The flows after one outage, and their errors. The arrays are (2, branches), of P and Q, unless stated.

    Attributes:
        into_from: the flow into the from end.
        larger: the flow at the more loaded end, in the direction from the from end to the to end.
        expected, typical, largest: as in `ErrorScenarios`.
        width, verdict: (branches,) the smoothing around the rating, and UNLIKELY, TO_COUNT or CERTAIN.
    """

    into_from: Floats
    larger: Floats
    expected: Floats
    typical: Floats
    largest: Floats
    width: Floats
    verdict: Ints


@kernel
def _square(p: float, q: float) -> float:
    return p * p + q * q


@kernel
def _complex_at(parts: Floats, number: int, branch: int) -> complex:
    """Read one of a branch's complex numbers, whose real and imaginary parts lie in successive rows."""
    return complex(parts[2 * number, branch], parts[2 * number + 1, branch])


@kernel
def _fill_flows(
    ends: Ints, y: Floats, voltage: Complexes, at_ends: Floats, into_from: Floats, larger: Floats
) -> None:
    """The voltages are first put in `at_ends` (4, branches), so that the arithmetic vectorises."""
    for branch in range(len(ends)):
        at_from, at_to = voltage[np.uint64(ends[branch, 0])], voltage[np.uint64(ends[branch, 1])]
        at_ends[0, branch], at_ends[1, branch] = at_from.real, at_from.imag
        at_ends[2, branch], at_ends[3, branch] = at_to.real, at_to.imag
    for branch in range(len(ends)):
        at_from, at_to = _complex_at(at_ends, 0, branch), _complex_at(at_ends, 1, branch)
        from_current = _complex_at(y, 0, branch) * at_from + _complex_at(y, 1, branch) * at_to
        to_current = _complex_at(y, 2, branch) * at_from + _complex_at(y, 3, branch) * at_to
        sent, received = at_from * from_current.conjugate(), -at_to * to_current.conjugate()
        is_sent = _square(sent.real, sent.imag) >= _square(received.real, received.imag)
        into_from[P, branch], into_from[Q, branch] = sent.real, sent.imag
        larger[P, branch], larger[Q, branch] = (
            sent.real if is_sent else received.real,
            sent.imag if is_sent else received.imag,
        )


@kernel
def _fill_errors(
    factors: Floats, opened: Ints, part: int, scenarios: ErrorScenarios, flows: _BranchFlows
) -> None:
    """Carry the errors in P or in Q. The expected ones have signs, and the sizes are added up."""
    expected, typical, largest = flows.expected[part], flows.typical[part], flows.largest[part]
    branches = len(expected)
    for branch in range(branches):
        column = np.uint64(part * branches + branch)
        expected[branch], typical[branch] = scenarios.expected[column], scenarios.typical[column]
        largest[branch] = scenarios.largest[column]
    for entry in range(len(opened)):
        p, q = opened[entry], branches + opened[entry]
        expected_p, typical_p, largest_p = scenarios.expected[p], scenarios.typical[p], scenarios.largest[p]
        expected_q, typical_q, largest_q = scenarios.expected[q], scenarios.typical[q], scenarios.largest[q]
        for branch in range(branches):
            by_p, by_q = passed_on(factors, entry, part, branch)
            expected[branch] += by_p * expected_p + by_q * expected_q
            typical[branch] += abs(by_p) * typical_p + abs(by_q) * typical_q
            largest[branch] += abs(by_p) * largest_p + abs(by_q) * largest_q


@kernel
def _usual_peak(flow: float, largest: float, beyond_rare: float) -> float:
    """Bound the size of a P or a Q in every scenario, apart from the rare errors that drive it further.

    `beyond_rare` is how far the largest error of the branch's own exceeds its rare one.
    """
    further, reversed_ = flow + largest - beyond_rare, largest - flow
    return further if further > reversed_ else reversed_


@kernel
def _fill_verdicts(
    intact: Floats, model_error: float, scenarios: ErrorScenarios, ratings: Floats, flows: _BranchFlows
) -> None:
    """Set `width` and `verdict`. `intact` is as `into_from`. The loop has no jumps, so that it vectorises."""
    into_from, larger, expected, typical, largest, widths, verdict = flows
    standing, rare, own, branches = scenarios.standing, scenarios.rare, scenarios.largest, len(ratings)
    for branch in range(branches):
        rating, of_q = ratings[branch], np.uint64(branches + branch)
        p, q = abs(larger[P, branch] + expected[P, branch]), abs(larger[Q, branch] + expected[Q, branch])
        size = np.sqrt(_square(p, q))
        cos, sin = p / size, q / size
        moved = _square(into_from[P, branch] - intact[P, branch], into_from[Q, branch] - intact[Q, branch])
        variance = (
            cos * cos * standing[branch] + sin * sin * standing[of_q] + model_error * model_error * moved
        )
        width = half_width(cos * typical[P, branch] + sin * typical[Q, branch], variance)
        most_p, most_q, safe = largest[P, branch], largest[Q, branch], rating * (rating - 2 * width)
        is_unlikely = (_square(_usual_peak(p, most_p, own[branch] - rare[branch]), q + most_q) < safe) | (
            _square(p + most_p, _usual_peak(q, most_q, own[of_q] - rare[of_q])) < safe
        )
        is_checked = (rating > 0) & (_square(larger[P, branch], larger[Q, branch]) != 0)
        is_certain = size - cos * most_p - sin * most_q > rating + width
        widths[branch] = width
        verdict[branch] = UNLIKELY if is_unlikely | (not is_checked) else CERTAIN if is_certain else TO_COUNT


@kernel
def find_overloads(
    solved: SolvedOutages,
    topology: OutageTopology,
    factors: OutageFactors,
    scenarios: ErrorScenarios,
    limits: SecurityLimits,
    rows: Exceedances,
) -> int:
    """Fill the outage, element, value and probability of the first `rows`, and return how many those are."""
    branches, count = len(limits.rating), 0
    p_error, q_error = np.empty(scenarios.end, np.float32), np.empty(scenarios.end, np.float32)
    intact, pairs = np.empty((2, branches)), np.empty((5, 2, branches))
    flows = _BranchFlows(
        pairs[0], pairs[1], pairs[2], pairs[3], pairs[4], np.empty(branches), np.empty(branches, np.int64)
    )
    at_ends = np.empty((4, branches))
    _fill_flows(solved.ends, solved.admittance, solved.intact, at_ends, intact, flows.larger)
    for task in range(len(solved.outage)):
        outage = solved.outage[task]
        first, last = topology.opened_start[outage], topology.opened_start[outage + 1]
        # Without an outage, overloads are a matter for the `warnings` table.
        if first == last:
            continue
        opened, own = topology.opened[first:last], factors.flow[first:last]
        _fill_flows(
            solved.ends, solved.admittance, solved.voltage[task], at_ends, flows.into_from, flows.larger
        )
        for part in range(2):
            _fill_errors(own, opened, part, scenarios, flows)
        _fill_verdicts(intact, solved.model_error, scenarios, limits.rating, flows)
        for entry in range(len(opened)):
            flows.verdict[opened[entry]] = UNLIKELY
        for branch in range(branches):
            if flows.verdict[branch] == UNLIKELY:
                continue
            p, q, share = flows.larger[P, branch], flows.larger[Q, branch], 1.0
            if flows.verdict[branch] == TO_COUNT:
                centre_p, centre_q = p + flows.expected[P, branch], q + flows.expected[Q, branch]
                terms = excess_terms(centre_p, centre_q, limits.rating[branch], flows.width[branch])
                if len(opened) == 1:
                    share = share_after_one(terms, own, opened[0], branch, scenarios)
                else:
                    carry_samples(own, opened, branches, P, 0, branch, scenarios, p_error)
                    carry_samples(own, opened, branches, Q, branches, branch, scenarios, q_error)
                    share = share_overloaded(terms, p_error, q_error, scenarios)
            if share >= LEAST_PROBABILITY:
                rows.outage[count], rows.element[count] = outage, branch
                rows.value[count], rows.probability[count] = np.sqrt(_square(p, q)), share
                count += 1
    return count


@kernel
def _magnitude(phasor: complex) -> float:
    magnitude: float = np.sqrt(_square(phasor.real, phasor.imag))
    return magnitude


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
    branches, count, intact = len(limits.rating), 0, np.empty(len(limits.node))
    columns, error = 2 * branches, np.empty(scenarios.end, np.float32)
    for bus in range(len(intact)):
        intact[bus] = _magnitude(solved.intact[limits.node[bus]])
    for task in range(len(solved.outage)):
        outage = solved.outage[task]
        first, last = topology.opened_start[outage], topology.opened_start[outage + 1]
        opened, own = topology.opened[first:last], factors.state[first:last]
        for bus in range(len(intact)):
            node = limits.node[bus]
            vm = _magnitude(solved.voltage[task, node])
            above, below, change = vm - limits.vm_max[bus], limits.vm_min[bus] - vm, vm - intact[bus]
            excess, towards = (above, change) if above > below else (below, -change)
            if vm == 0 or (len(opened) and towards < LEAST_VOLTAGE_CHANGE_PU):
                continue
            typical = carried_size(own, opened, branches, MAGNITUDE, columns, node, scenarios.typical)
            largest = carried_size(own, opened, branches, MAGNITUDE, columns, node, scenarios.largest)
            width = half_width(
                typical, scenarios.standing[columns + node] + (solved.model_error * change) ** 2
            )
            if excess + width + largest > 0:
                carry_samples(own, opened, branches, MAGNITUDE, columns, node, scenarios, error)
                share = share_beyond(excess, width, error, scenarios)
                if share >= LEAST_PROBABILITY:
                    rows.outage[count], rows.element[count] = outage, bus
                    rows.value[count], rows.probability[count] = vm, share
                    count += 1
    return count

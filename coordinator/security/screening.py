"""Linear factors pick the outages that need an AC power flow."""

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.outages.factors import FROM_P, FROM_Q, TERMS, TO_P, TO_Q, OutageFactors
from areas.powerflow.outages.topology import OutageTopology
from areas.quantities import ANGLE, MAGNITUDE, P, Q
from cases.arrays import Bools, Floats, Ints
from coordinator.security.carrying import carry_sizes
from coordinator.security.model import SecurityLimits

# The true change may exceed the linear one by this share of it. Reactive losses grow with the square of a
# flow, so a voltage also falls by up to this many pu for each squared radian of the largest change of angle.
FLOW_ALLOWANCE = 0.25
VOLTAGE_ALLOWANCE = 1.0
DROP_PER_SQUARED_RADIAN = 1.0
# An outage that moves an angle or a magnitude further than this may have no solution.
SEVERE_ANGLE_RAD = 0.05
SEVERE_VOLTAGE_PU = 0.02
# A voltage is listed after an outage only if the outage moves it this far towards the limit.
LEAST_VOLTAGE_CHANGE_PU = 0.001


@kernel
def _linear_change(factors: Floats, opened: Ints, terms: Floats, out: Floats) -> None:
    """Fill `out` (2, elements) from the flows before the outage, `terms` (branches, terms)."""
    out.fill(0.0)
    for entry in range(len(opened)):
        for term in range(TERMS):
            before = terms[opened[entry], term]
            for part in range(2):
                for element in range(out.shape[1]):
                    out[part, element] += before * factors[entry, term, part, element]


@kernel
def _may_overload(terms: Floats, change: Floats, error: Floats, rating: Floats) -> bool:
    found = False
    for branch in range(len(rating)):
        by_p, by_q = change[P, branch], change[Q, branch]
        p = max(abs(terms[branch, FROM_P] + by_p), abs(terms[branch, TO_P] - by_p)) + error[P, branch]
        q = max(abs(terms[branch, FROM_Q] + by_q), abs(terms[branch, TO_Q] - by_q)) + error[Q, branch]
        allowance = FLOW_ALLOWANCE * (abs(by_p) + abs(by_q))
        found |= (p + allowance) ** 2 + (q + allowance) ** 2 > rating[branch] ** 2
    return found


@kernel
def _may_pass_voltages(vm: Floats, change: Floats, error: Floats, limits: SecurityLimits) -> bool:
    angle, magnitude = 0.0, 0.0
    for node in range(len(vm)):
        angle, magnitude = max(angle, abs(change[ANGLE, node])), max(magnitude, abs(change[MAGNITUDE, node]))
    if angle > SEVERE_ANGLE_RAD or magnitude > SEVERE_VOLTAGE_PU:
        return True
    for bus, node in enumerate(limits.node):
        linear = change[MAGNITUDE, node]
        allowance = VOLTAGE_ALLOWANCE * abs(linear) + DROP_PER_SQUARED_RADIAN * angle**2
        rise, fall = allowance + linear, allowance - linear
        if rise > LEAST_VOLTAGE_CHANGE_PU and vm[node] + rise + error[node] > limits.vm_max[bus]:
            return True
        if fall > LEAST_VOLTAGE_CHANGE_PU and vm[node] - fall - error[node] < limits.vm_min[bus]:
            return True
    return False


@kernel
def _is_in_reach(terms: Floats, reach: Floats, rating: Floats) -> bool:
    """Return whether the errors may overload a branch even without an outage."""
    for branch in range(len(rating)):
        p, q = (
            abs(terms[branch, FROM_P]) + reach[branch],
            abs(terms[branch, FROM_Q]) + reach[len(rating) + branch],
        )
        if p * p + q * q > rating[branch] * rating[branch]:
            return True
    return False


@kernel
def screen(
    factors: OutageFactors,
    topology: OutageTopology,
    limits: SecurityLimits,
    terms: Floats,
    vm: Floats,
    reach: Floats,
) -> Bools:
    """Return whether each outage may pass a limit or have no solution (outages,).

    Args:
        terms, vm: (branches, terms) and (nodes,) the forecast flows and voltages of the intact grid.
        reach: the largest errors that they may have, as in `ErrorScenarios`.
    """
    needs_ac, branches = factors.is_rough.copy(), len(terms)
    # Few outages relieve such a branch, so screening would cost more than it saves.
    if _is_in_reach(terms, reach, limits.rating):
        needs_ac.fill(True)
        return needs_ac
    flow_change, flow_error = np.empty((2, branches)), np.empty((2, branches))
    state_change, vm_error = np.empty((2, len(vm))), np.empty(len(vm))
    for outage in range(len(needs_ac)):
        first, last = topology.opened_start[outage], topology.opened_start[outage + 1]
        opened, of_flows, of_states = (
            topology.opened[first:last],
            factors.flow[first:last],
            factors.state[first:last],
        )
        if not needs_ac[outage]:
            _linear_change(of_flows, opened, terms, flow_change)
            for part in (P, Q):
                carry_sizes(of_flows, opened, branches, part, part * branches, reach, flow_error[part])
            needs_ac[outage] = _may_overload(terms, flow_change, flow_error, limits.rating)
        if not needs_ac[outage]:
            _linear_change(of_states, opened, terms, state_change)
            carry_sizes(of_states, opened, branches, MAGNITUDE, 2 * branches, reach, vm_error)
            needs_ac[outage] = _may_pass_voltages(vm, state_change, vm_error, limits)
    return needs_ac

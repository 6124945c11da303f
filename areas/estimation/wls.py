"""Gauss-Newton for min Σ w (z − h(x))², with the gain matrix's ordering and pattern worked out once."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.estimation.channels import (
    ACTIVE,
    CURRENT_ANGLE,
    CURRENT_MAGNITUDE,
    DC_POWER,
    DC_SIZE,
    NODE_ANGLE,
    NODE_MAGNITUDE,
    Channels,
)
from areas.numerics import ldl
from areas.numerics.angles import nearest_turn
from areas.numerics.kernel import kernel
from areas.numerics.ldl import INDEX, ONE
from areas.numerics.ordering import minimum_degree
from areas.quantities import ANGLE, DC, MAGNITUDE
from cases.arrays import Complexes, Floats, Ints

# No channel is trusted more than a voltage with this error would be, so that the gain matrix keeps enough
# significant digits.
FINEST_PU = 1e-7
# This is added to the gain matrix's diagonal.
# It holds unobserved states where they are and does not move the minimum.
DAMPING = 1.0
SMALLEST_CURRENT_PU = 1e-3  # Below this, a current's angle is given less and less weight.


class WlsProblem(NamedTuple):
    """The channels as flat arrays for the kernels, with room for their intermediate results.

    Attributes:
        start, node, coefficient: the channels' rows. Entry e has the derivatives `components * e` and up.
        partner: for a PMU current's magnitude or angle, the channel of the other; otherwise −1.
        variable: (nodes × components,) each state's place in the elimination order.
        column: the variable of each derivative.
        pair_start, pair_slot: for each channel, where the products of its derivatives go in the gain.
        max_weight: (channels,) the largest weight; also the weight of what is known exactly.
        value, residual, derivative: h(x), z − h(x) and H at the last linearisation.
        multiplier: (channels,) there, a small extra current dI in its phasor changes a channel by Re(k dI).
    """

    components: int
    start: Ints
    node: Ints
    coefficient: Complexes
    quantity: Ints
    at: Ints
    offset: Floats
    partner: Ints
    variable: Ints
    column: Ints
    pair_start: Ints
    pair_slot: Ints
    max_weight: Floats
    value: Floats
    residual: Floats
    derivative: Floats
    multiplier: Complexes
    gain: Floats


def prepare(
    channels: Channels, components: int, partner: Ints | None = None
) -> tuple[WlsProblem, ldl.Pattern]:
    rows, count = channels.rows, len(channels)
    touched = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), rows.shape)
    elimination = minimum_degree((touched.T @ touched).tocsr())
    pattern = ldl.expand(elimination, components)
    variable = components * elimination.rank[:, None] + np.arange(components)
    column = variable[rows.indices].ravel()
    first, sizes = components * rows.indptr[:-1], components * np.diff(rows.indptr)
    pair_start = np.concatenate([[0], np.cumsum(sizes * (sizes + 1) // 2)])
    pair_slot = np.empty(pair_start[-1], INDEX)
    for size in np.unique(sizes):
        of_size, (a, b) = np.flatnonzero(sizes == size)[:, None], np.tril_indices(size)
        found = ldl.slots(pattern, column[first[of_size] + a], column[first[of_size] + b])
        pair_slot[pair_start[of_size] + np.arange(len(a))] = found
    problem = WlsProblem(
        components=components,
        start=rows.indptr.astype(INDEX),
        node=rows.indices.astype(INDEX),
        coefficient=rows.data.astype(complex),
        quantity=channels.quantity.astype(np.int64),
        at=channels.at.astype(INDEX),
        offset=channels.offset,
        partner=np.full(count, -1) if partner is None else partner,
        variable=variable.ravel(),
        column=column.astype(INDEX),
        pair_start=pair_start.astype(INDEX),
        pair_slot=pair_slot,
        max_weight=1 / (FINEST_PU**2 * np.maximum(abs(rows).power(2).sum(axis=1), 1e-6)),
        value=np.zeros(count),
        residual=np.zeros(count),
        derivative=np.zeros(len(column)),
        multiplier=np.zeros(count, complex),
        gain=np.zeros(len(pattern.row)),
    )
    return problem, pattern


@kernel
def _linearise_dc(problem: WlsProblem, x: Floats, z: Floats) -> None:
    start, node, coefficient, derivative = (
        problem.start,
        problem.node,
        problem.coefficient,
        problem.derivative,
    )
    for c in range(len(z)):
        total = problem.offset[c]
        for e in range(start[c], start[c + 1]):
            total += coefficient[e].real * x[node[e]]
        sign = -1.0 if problem.quantity[c] == DC_SIZE and total < 0 else 1.0
        for e in range(start[c], start[c + 1]):
            derivative[e] = sign * coefficient[e].real
        problem.multiplier[c] = sign
        problem.value[c] = sign * total
        problem.residual[c] = z[c] - sign * total
        if problem.quantity[c] != DC_POWER and problem.quantity[c] != DC_SIZE:
            problem.residual[c] = nearest_turn(problem.residual[c], 0.0)


@kernel
def _linearise_ac(problem: WlsProblem, x: Floats, z: Floats, w: Floats) -> None:
    """Each quantity changes by Re(k dI) for some k; a power also changes with its own node's voltage."""
    start, node, coefficient = problem.start, problem.node, problem.coefficient
    quantities, at, partner = problem.quantity, problem.at, problem.partner
    value, residual, derivative = problem.value, problem.residual, problem.derivative
    multiplier = problem.multiplier
    voltage, reciprocal = np.empty(len(x) // 2, np.complex128), np.empty(len(x) // 2)
    for j in range(len(voltage)):
        voltage[j] = x[2 * j + MAGNITUDE] * complex(math.cos(x[2 * j + ANGLE]), math.sin(x[2 * j + ANGLE]))
        reciprocal[j] = 1 / x[2 * j + MAGNITUDE]
    for c in range(len(z)):
        quantity, own = quantities[c], 0j
        if quantity == NODE_ANGLE or quantity == NODE_MAGNITUDE:  # noqa: SIM109
            part = ANGLE if quantity == NODE_ANGLE else MAGNITUDE
            derivative[2 * np.int64(start[c]) + part] = 1.0
            value[c] = x[2 * np.int64(at[c]) + part]
            residual[c] = z[c] - value[c] if part == MAGNITUDE else nearest_turn(z[c] - value[c], 0.0)
            continue
        current = 0j
        for e in range(start[c], start[c + 1]):
            current += coefficient[e] * voltage[node[e]]
        if quantity == CURRENT_MAGNITUDE or quantity == CURRENT_ANGLE:  # noqa: SIM109
            size, angle = abs(current), math.atan2(current.imag, current.real)
            if partner[c] >= 0 and w[c] > 0 and w[partner[c]] > 0:
                # The current is resolved along and across the measured phasor. Both parts are linear in
                # the voltages, even when the current is small.
                size, angle = (
                    (z[c], z[partner[c]]) if quantity == CURRENT_MAGNITUDE else (z[partner[c]], z[c])
                )
            k = complex(math.cos(angle), -math.sin(angle))
            if quantity == CURRENT_ANGLE:
                k *= -1j * (1 / max(size, SMALLEST_CURRENT_PU))
                value[c] = (k * current).real + angle
                residual[c] = nearest_turn(z[c], angle) - value[c]
            else:
                value[c] = (k * current).real
                residual[c] = z[c] - value[c]
        else:
            k = voltage[at[c]].conjugate() * (1 + 0j if quantity == ACTIVE else 1j)
            own = (k * current).conjugate()
            value[c] = own.real
            residual[c] = z[c] - own.real
        multiplier[c] = k
        for e in range(start[c], start[c + 1]):
            change = k * coefficient[e] * voltage[node[e]] + (own if node[e] == at[c] else 0j)
            derivative[e + e] = -change.imag
            derivative[e + e + ONE] = change.real * reciprocal[node[e]]


@kernel
def linearise(problem: WlsProblem, x: Floats, z: Floats, w: Floats) -> None:
    """Fill in the problem's values, residuals and derivatives at the flattened state x."""
    if problem.components == DC:
        _linearise_dc(problem, x, z)
    else:
        _linearise_ac(problem, x, z, w)


@kernel
def factorise_gain(problem: WlsProblem, pattern: ldl.Pattern, w: Floats, damping: float) -> None:
    """Form and factorise HᵀWH."""
    start, pair_slot, derivative, gain = problem.start, problem.pair_slot, problem.derivative, problem.gain
    components = INDEX(problem.components)
    gain[:] = 0.0
    for c in range(len(w)):
        if w[c] > 0:
            pair, first = problem.pair_start[c], components * start[c]
            for a in range(first, components * start[c + 1]):
                weighted = w[c] * derivative[a]
                for b in range(first, a + ONE):
                    gain[pair_slot[pair]] += weighted * derivative[b]
                    pair += ONE
    for diagonal in pattern.start[:-1]:
        gain[diagonal] += damping
    ldl.factorise(pattern, gain, np.empty(len(pattern.start)))


@kernel
def _transposed_product(problem: WlsProblem, derivative: Floats, factors: Floats) -> Floats:
    """Hᵀ times (channels,) factors, in the elimination order."""
    start, column, components = problem.start, problem.column, INDEX(problem.components)
    product = np.zeros(len(problem.variable))
    for c in range(len(factors)):
        if factors[c] != 0:
            for a in range(components * start[c], components * start[c + 1]):
                product[column[a]] += factors[c] * derivative[a]
    return product


@kernel
def variance_of_sum(problem: WlsProblem, pattern: ldl.Pattern, factors: Floats) -> float:
    """The variance of the estimate of Σ factor · channel, from the factorised gain matrix."""
    direction = _transposed_product(problem, problem.derivative, factors)
    solved, total = direction.copy(), 0.0
    ldl.solve(pattern, problem.gain, solved)
    for i in range(len(solved)):
        total += direction[i] * solved[i]
    return total


@kernel
def unexplained(problem: WlsProblem, pattern: ldl.Pattern, w: Floats, effects: Floats) -> Floats:
    """W (1 − H G⁻¹ HᵀW) e for each row e of `effects` (causes, channels), from the factorised gain matrix.

    That is the part of a cause's effect on the readings that no change of the state can mimic. Its product
    with the residuals is the score of that cause, and its product with the effects is the information.
    """
    start, column, derivative = problem.start, problem.column, problem.derivative
    components, remainder = INDEX(problem.components), np.zeros(effects.shape)
    for cause in range(len(effects)):
        weighted = remainder[cause]
        for c in range(len(w)):
            weighted[c] = w[c] * effects[cause, c] if w[c] > 0 else 0.0
        mimicked = _transposed_product(problem, derivative, weighted)
        ldl.solve(pattern, problem.gain, mimicked)
        for c in range(len(w)):
            if w[c] > 0:
                for a in range(components * start[c], components * start[c + 1]):
                    weighted[c] -= w[c] * derivative[a] * mimicked[column[a]]
    return remainder


@kernel
def improve(problem: WlsProblem, pattern: ldl.Pattern, x: Floats, w: Floats, derivative: Floats) -> float:
    """One step, x += (HᵀWH)⁻¹ HᵀW r, with the H that the gain was formed from. Returns its largest entry."""
    weighted = np.empty(len(w))
    for c in range(len(w)):
        weighted[c] = w[c] * problem.residual[c] if w[c] > 0 else 0.0
    step = _transposed_product(problem, derivative, weighted)
    ldl.solve(pattern, problem.gain, step)
    largest = 0.0
    for i in range(len(x)):
        x[i] += step[problem.variable[i]]
        largest = max(largest, abs(step[i])) if abs(step[i]) < np.inf else np.inf
    return largest


@kernel
def fit(
    problem: WlsProblem,
    pattern: ldl.Pattern,
    x: Floats,
    z: Floats,
    w: Floats,
    tolerance: float,
    most_iterations: int,
) -> float:
    """Iterate from x, in place, and leave the problem linearised there. Returns the size of the last step."""
    size = np.inf
    linearise(problem, x, z, w)
    for _ in range(most_iterations):
        factorise_gain(problem, pattern, w, DAMPING)
        size = improve(problem, pattern, x, w, problem.derivative)
        linearise(problem, x, z, w)
        if size < tolerance or size == np.inf:
            break
    return size


@kernel
def variances(problem: WlsProblem, pattern: ldl.Pattern, of_state: Floats, of_channel: Floats) -> None:
    """Fill in the diagonals of G⁻¹ and of H G⁻¹ Hᵀ, from the factorised gain matrix G."""
    start, pair_slot, derivative, components = (
        problem.start,
        problem.pair_slot,
        problem.derivative,
        INDEX(problem.components),
    )
    covariance = np.empty(len(problem.gain))
    ldl.invert(pattern, problem.gain, covariance)
    for i in range(len(of_state)):
        of_state[i] = covariance[pattern.start[problem.variable[i]]]
    for c in range(len(of_channel)):
        pair, first, total = problem.pair_start[c], components * start[c], 0.0
        for a in range(first, components * start[c + 1]):
            for b in range(first, a + ONE):
                total += (
                    derivative[a] * derivative[b] * covariance[pair_slot[pair]] * (1.0 if a == b else 2.0)
                )
                pair += ONE
        of_channel[c] = max(total, 0.0)

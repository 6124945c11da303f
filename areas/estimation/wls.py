"""Gauss-Newton for min Σ w (z − h(x))², with the gain matrix's ordering and pattern worked out once."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.estimation.channels import (
    ACTIVE,
    LINEAR,
    LINEAR_SIZE,
    MAGNITUDE,
    NODE_ANGLE,
    NODE_MAGNITUDE,
    PHASE,
    Channels,
)
from areas.numerics import ldl
from areas.numerics.kernel import kernel
from areas.numerics.ldl import INDEX, ONE
from areas.numerics.ordering import minimum_degree
from cases.arrays import Complexes, Floats, Ints

# No channel counts as surer than this error in a voltage, so that the gain matrix keeps enough digits.
FINEST_PU = 1e-7
# Added to the gain's diagonal. It holds unobserved states where they are and does not move the minimum.
DAMPING = 1.0
SMALLEST_CURRENT_PU = 1e-3  # below this a current's angle is given less and less weight


class WlsProblem(NamedTuple):
    """The channels as flat arrays, with room to work in.

    Attributes:
        start, node, coefficient: the channels' rows. Entry e has the derivatives `width * e` and up.
        partner: for a PMU current's magnitude or angle, the channel of the other; otherwise −1.
        variable: (nodes × width,) each state's place in the elimination order.
        column: the variable of each derivative.
        pair_start, pair_slot: for each channel, where the products of its derivatives go in the gain.
        heaviest: (channels,) the largest weight; also the weight of what is known exactly.
        value, residual, derivative: h(x), z − h(x) and H at the last linearisation.
    """

    width: int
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
    heaviest: Floats
    value: Floats
    residual: Floats
    derivative: Floats
    gain: Floats


def prepare(channels: Channels, width: int, partner: Ints | None = None) -> tuple[WlsProblem, ldl.Pattern]:
    rows, count = channels.rows, len(channels)
    touched = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), rows.shape)
    elimination = minimum_degree((touched.T @ touched).tocsr())
    pattern = ldl.expand(elimination, width)
    variable = width * elimination.rank[:, None] + np.arange(width)
    column = variable[rows.indices].ravel()
    first, sizes = width * rows.indptr[:-1], width * np.diff(rows.indptr)
    pair_start = np.concatenate([[0], np.cumsum(sizes * (sizes + 1) // 2)])
    pair_slot = np.empty(pair_start[-1], INDEX)
    for size in np.unique(sizes):
        which, (a, b) = np.flatnonzero(sizes == size)[:, None], np.tril_indices(size)
        found = ldl.slots(pattern, column[first[which] + a], column[first[which] + b])
        pair_slot[pair_start[which] + np.arange(len(a))] = found
    model = WlsProblem(
        width,
        rows.indptr.astype(INDEX),
        rows.indices.astype(INDEX),
        rows.data.astype(complex),
        channels.quantity.astype(np.int64),
        channels.at.astype(INDEX),
        channels.offset,
        np.full(count, -1) if partner is None else partner,
        variable.ravel(),
        column.astype(INDEX),
        pair_start.astype(INDEX),
        pair_slot,
        1 / (FINEST_PU**2 * np.maximum(abs(rows).power(2).sum(axis=1), 1e-6)),
        np.zeros(count),
        np.zeros(count),
        np.zeros(len(column)),
        np.zeros(len(pattern.row)),
    )
    return model, pattern


@kernel
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * float(np.floor(angle / (2 * math.pi) + 0.5))


@kernel
def _linearise_dc(model: WlsProblem, x: Floats, z: Floats) -> None:
    start, node, coefficient, derivative = model.start, model.node, model.coefficient, model.derivative
    for c in range(len(z)):
        total = model.offset[c]
        for e in range(start[c], start[c + 1]):
            total += coefficient[e].real * x[node[e]]
        sign = -1.0 if model.quantity[c] == LINEAR_SIZE and total < 0 else 1.0
        for e in range(start[c], start[c + 1]):
            derivative[e] = sign * coefficient[e].real
        model.value[c] = sign * total
        model.residual[c] = z[c] - sign * total
        if model.quantity[c] != LINEAR and model.quantity[c] != LINEAR_SIZE:
            model.residual[c] = _wrapped(model.residual[c])


@kernel
def _linearise_ac(model: WlsProblem, x: Floats, z: Floats, w: Floats) -> None:
    """Each quantity changes by Re(k dI) for some k; a power also changes with its own node's voltage."""
    start, node, coefficient, quantities, at, _, partner = model[1:8]
    value, residual, derivative = model.value, model.residual, model.derivative
    voltage, reciprocal = np.empty(len(x) // 2, np.complex128), np.empty(len(x) // 2)
    for j in range(len(voltage)):
        voltage[j] = x[2 * j + 1] * complex(math.cos(x[2 * j]), math.sin(x[2 * j]))
        reciprocal[j] = 1 / x[2 * j + 1]
    for c in range(len(z)):
        quantity, own = quantities[c], 0j
        if quantity == NODE_ANGLE or quantity == NODE_MAGNITUDE:  # noqa: SIM109
            part = 0 if quantity == NODE_ANGLE else 1
            derivative[2 * np.int64(start[c]) + part] = 1.0
            value[c] = x[2 * np.int64(at[c]) + part]
            residual[c] = z[c] - value[c] if part else _wrapped(z[c] - value[c])
            continue
        current = 0j
        for e in range(start[c], start[c + 1]):
            current += coefficient[e] * voltage[node[e]]
        if quantity == MAGNITUDE or quantity == PHASE:  # noqa: SIM109
            size, angle = abs(current), math.atan2(current.imag, current.real)
            if partner[c] >= 0 and w[c] > 0 and w[partner[c]] > 0:
                # Measured along and across the measured phasor, a small current is still linear in V.
                size, angle = (z[c], z[partner[c]]) if quantity == MAGNITUDE else (z[partner[c]], z[c])
            k = complex(math.cos(angle), -math.sin(angle))
            if quantity == PHASE:
                k *= -1j * (1 / max(size, SMALLEST_CURRENT_PU))
            value[c] = (k * current).real + (angle if quantity == PHASE else 0.0)
            residual[c] = (
                z[c] - value[c] + (_wrapped(z[c] - angle) - z[c] + angle if quantity == PHASE else 0.0)
            )
        else:
            k = voltage[at[c]].conjugate() * (1 + 0j if quantity == ACTIVE else 1j)
            own = (k * current).conjugate()
            value[c] = own.real
            residual[c] = z[c] - own.real
        for e in range(start[c], start[c + 1]):
            change = k * coefficient[e] * voltage[node[e]] + (own if node[e] == at[c] else 0j)
            derivative[e + e] = -change.imag
            derivative[e + e + ONE] = change.real * reciprocal[node[e]]


@kernel
def linearise(model: WlsProblem, x: Floats, z: Floats, w: Floats) -> None:
    """Fill in the model's values, residuals and derivatives at the flattened state x."""
    if model.width == 1:
        _linearise_dc(model, x, z)
    else:
        _linearise_ac(model, x, z, w)


@kernel
def factorise_gain(model: WlsProblem, pattern: ldl.Pattern, w: Floats, damping: float) -> None:
    """Form and factorise HᵀWH."""
    start, pair_slot, derivative, gain = model.start, model.pair_slot, model.derivative, model.gain
    width = INDEX(model.width)
    gain[:] = 0.0
    for c in range(len(w)):
        if w[c] > 0:
            pair, first = model.pair_start[c], width * start[c]
            for a in range(first, width * start[c + 1]):
                weighted = w[c] * derivative[a]
                for b in range(first, a + ONE):
                    gain[pair_slot[pair]] += weighted * derivative[b]
                    pair += ONE
    for diagonal in pattern.start[:-1]:
        gain[diagonal] += damping
    ldl.factorise(pattern, gain, np.empty(len(pattern.start)))


@kernel
def _transposed_product(model: WlsProblem, derivative: Floats, factors: Floats) -> Floats:
    """Hᵀ times (channels,) factors, in the elimination order."""
    start, column, width = model.start, model.column, INDEX(model.width)
    product = np.zeros(len(model.variable))
    for c in range(len(factors)):
        if factors[c] != 0:
            for a in range(width * start[c], width * start[c + 1]):
                product[column[a]] += factors[c] * derivative[a]
    return product


@kernel
def variance_of_sum(model: WlsProblem, pattern: ldl.Pattern, factors: Floats) -> float:
    """Of the estimate of Σ factor · channel, from the factorised gain."""
    direction = _transposed_product(model, model.derivative, factors)
    solved, total = direction.copy(), 0.0
    ldl.solve(pattern, model.gain, solved)
    for i in range(len(solved)):
        total += direction[i] * solved[i]
    return total


@kernel
def improve(model: WlsProblem, pattern: ldl.Pattern, x: Floats, w: Floats, derivative: Floats) -> float:
    """One step, x += (HᵀWH)⁻¹ HᵀW r, with the H that the gain was formed from. Returns its largest entry."""
    weighted = np.empty(len(w))
    for c in range(len(w)):
        weighted[c] = w[c] * model.residual[c] if w[c] > 0 else 0.0
    step = _transposed_product(model, derivative, weighted)
    ldl.solve(pattern, model.gain, step)
    largest = 0.0
    for i in range(len(x)):
        x[i] += step[model.variable[i]]
        largest = max(largest, abs(step[i])) if abs(step[i]) < np.inf else np.inf
    return largest


@kernel
def fit(
    model: WlsProblem, pattern: ldl.Pattern, x: Floats, z: Floats, w: Floats, tolerance: float, most: int
) -> float:
    """Iterate from x, in place, and leave the model linearised there. Returns the size of the last step."""
    size = np.inf
    linearise(model, x, z, w)
    for _ in range(most):
        factorise_gain(model, pattern, w, DAMPING)
        size = improve(model, pattern, x, w, model.derivative)
        linearise(model, x, z, w)
        if size < tolerance or size == np.inf:
            break
    return size


@kernel
def variances(model: WlsProblem, pattern: ldl.Pattern, of_state: Floats, of_channel: Floats) -> None:
    """From the factorised gain G: the diagonals of G⁻¹ and of H G⁻¹ Hᵀ."""
    start, pair_slot, derivative, width = model.start, model.pair_slot, model.derivative, INDEX(model.width)
    covariance = np.empty(len(model.gain))
    ldl.invert(pattern, model.gain, covariance)
    for i in range(len(of_state)):
        of_state[i] = covariance[pattern.start[model.variable[i]]]
    for c in range(len(of_channel)):
        pair, first, total = model.pair_start[c], width * start[c], 0.0
        for a in range(first, width * start[c + 1]):
            for b in range(first, a + ONE):
                total += (
                    derivative[a] * derivative[b] * covariance[pair_slot[pair]] * (1.0 if a == b else 2.0)
                )
                pair += ONE
        of_channel[c] = max(total, 0.0)

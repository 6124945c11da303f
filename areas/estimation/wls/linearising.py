"""The measurement function and its Jacobian at one state, pair by pair.

Pairs without weight do not move a fit, so the kernels take either the weighted pairs or the others.
"""

import math

from areas.estimation.wls.problem import (
    AMMETER,
    CURRENT,
    LINEAR_ANGLE,
    LINEAR_SIZE,
    POWER,
    VOLTAGE,
    Linearisation,
    WlsProblem,
)
from areas.numerics.angles import nearest_turn
from areas.numerics.blocks import Block, block, block_at, entries, put_block
from areas.numerics.kernel import kernel
from areas.quantities import AC, ANGLE, DC, MAGNITUDE
from cases.arrays import Floats

SMALLEST_CURRENT_PU = 1e-3  # Below this, a current's angle is given less and less weight.


@kernel
def _along_and_across(cosine: float, sine: float, size: float) -> Block:
    """The derivatives of the magnitude and the angle of a phasor in this direction."""
    scale = 1 / max(size, SMALLEST_CURRENT_PU)
    return block(cosine, sine, -sine * scale, cosine * scale)


@kernel
def _is_whole_phasor(local: Linearisation, pair: int) -> bool:
    first, _, second, _ = entries(block_at(local.weight, pair))
    return bool(first > 0 and second > 0)


@kernel
def take_readings(problem: WlsProblem, z: Floats, w: Floats) -> None:
    """Both arrays are (channels,)."""
    pairs, local = problem.pairs, problem.local
    for c in range(len(z)):
        place, weight = pairs.place[c], w[c] if w[c] > 0 else 0.0
        local.reading[place] = z[c] if weight > 0 or abs(z[c]) < math.inf else 0.0
        local.weight[place, 0] = local.weight[place, 1] = weight
    for pair in range(len(pairs.kind)):
        local.is_weighted[pair] = local.weight[2 * pair, 0] + local.weight[2 * pair + 1, 0] > 0
        if pairs.kind[pair] == CURRENT and _is_whole_phasor(local, pair):
            # The current is resolved along and across the measured phasor. Both parts are linear in the
            # voltages, even when the current is small.
            size, angle = local.reading[2 * pair], local.reading[2 * pair + 1]
            put_block(local.sensitivity, pair, _along_and_across(math.cos(angle), math.sin(angle), size))


@kernel
def take_state(problem: WlsProblem, x: Floats) -> None:
    """x is the flattened state."""
    local = problem.local
    for j in range(len(local.voltage)):
        if problem.components == DC:
            local.voltage[j] = x[j]
            put_block(local.polar, j, block(1.0, 0.0, 0.0, 0.0))
        else:
            angle, magnitude = x[AC * j + ANGLE], x[AC * j + MAGNITUDE]
            cosine, sine = math.cos(angle), math.sin(angle)
            local.voltage[j] = complex(magnitude * cosine, magnitude * sine)
            put_block(local.polar, j, block(-magnitude * sine, cosine, magnitude * cosine, sine))


@kernel
def _magnitude_and_angle(local: Linearisation, pair: int, current: complex, kind: int) -> tuple[float, float]:
    if kind == CURRENT and _is_whole_phasor(local, pair):
        a, b, c, d = entries(block_at(local.sensitivity, pair))
        across = c * current.real + d * current.imag
        return a * current.real + b * current.imag, local.reading[2 * pair + 1] + across
    size = math.sqrt(current.real * current.real + current.imag * current.imag)
    cosine, sine = (current.real / size, current.imag / size) if size > 0 else (1.0, 0.0)
    put_block(local.sensitivity, pair, _along_and_across(cosine, sine, size))
    return size, 0.0 if kind == AMMETER else math.atan2(sine, cosine)


@kernel
def evaluate(problem: WlsProblem, x: Floats, weighted: bool) -> None:
    """Fill in the values, residuals and sensitivities. x must have been given to `take_state`."""
    pairs, local = problem.pairs, problem.local
    for pair in range(len(pairs.kind)):
        if local.is_weighted[pair] != weighted:
            continue
        kind, at, current = pairs.kind[pair], pairs.at[pair], 0j
        first_read, second_read = local.reading[2 * pair], local.reading[2 * pair + 1]
        if kind != VOLTAGE:
            for term in range(pairs.start[pair], pairs.start[pair + 1]):
                current += pairs.coefficient[term] * local.voltage[pairs.node[term]]
            local.current[pair] = current
        if kind == POWER:
            voltage = local.voltage[at]
            power = voltage * current.conjugate()
            first, second = power.real, power.imag
            put_block(local.sensitivity, pair, block(voltage.real, voltage.imag, voltage.imag, -voltage.real))
        elif kind == VOLTAGE:
            first, second = x[AC * at + ANGLE], x[AC * at + MAGNITUDE]
        elif kind == CURRENT or kind == AMMETER:  # noqa: SIM109
            first, second = _magnitude_and_angle(local, pair, current, kind)
            if not _is_whole_phasor(local, pair):
                second_read = nearest_turn(second_read, second)
        else:
            total = current.real + pairs.offset[pair]
            sign = -1.0 if kind == LINEAR_SIZE and total < 0 else 1.0
            first, second = sign * total, 0.0
            put_block(local.sensitivity, pair, block(sign, 0.0, 0.0, 0.0))
        if kind == VOLTAGE or kind == LINEAR_ANGLE:  # noqa: SIM109
            first_read = nearest_turn(first_read, first)
        local.value[2 * pair], local.value[2 * pair + 1] = first, second
        put_block(local.residual, pair, block(first_read - first, 0.0, second_read - second, 0.0))


@kernel
def differentiate(problem: WlsProblem, weighted: bool) -> None:
    """Fill in H by the chain rule, after `evaluate`. A power also changes with its own node's voltage."""
    pairs, local = problem.pairs, problem.local
    for pair in range(len(pairs.kind)):
        if local.is_weighted[pair] != weighted or pairs.kind[pair] == VOLTAGE:
            continue
        sensitivity, current = block_at(local.sensitivity, pair), local.current[pair]
        own_node = pairs.at[pair] if pairs.kind[pair] == POWER else -1
        for term in range(pairs.start[pair], pairs.start[pair + 1]):
            a, node = pairs.coefficient[term], pairs.node[term]
            by_voltage = sensitivity @ block(a.real, -a.imag, a.imag, a.real)
            if node == own_node:
                by_voltage += block(current.real, current.imag, -current.imag, current.real)
            put_block(local.derivative, term, by_voltage @ block_at(local.polar, node))

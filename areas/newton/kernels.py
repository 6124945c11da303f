"""Newton's method in polar form, on eight snapshots at a time, with a 2×2 block for each pair of nodes.

The unknowns of a node are its angle and its relative change in magnitude. With M = V_k · conj(Y_ki · V_i),
the Jacobian's block (k, i) is [[Im M, Re M], [−Re M, Im M]], and the diagonal adds [[−Q, P], [P, Q]].
PV nodes keep their blocks: their pivot's inverse ignores the row of Q and the column of the magnitude.
"""

import numpy as np

from areas.kernel import kernel
from areas.newton.lanes import LANES, Block, Lanes, Pair, block_at, pair_at, put, spread, widest
from areas.newton.schedule import Schedule, Workspace
from cases.arrays import Bools, Complexes, Ints
from cases.network import PQ, SLACK

MAX_ITERATIONS = 20
HOPELESS_MISMATCH = 1e10
IDLE = -1


@kernel
def _times_conjugate(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@kernel
def _jacobian(real: Lanes, imaginary: Lanes, admittance: complex) -> Block:
    """The block (k, i), from the two parts of V_k · conj(V_i)."""
    a = real * admittance.real + imaginary * admittance.imag
    b = imaginary * admittance.real - real * admittance.imag
    return b, a, 0.0 - a, b


@kernel
def _product(a: Block, b: Block) -> Block:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@kernel
def _less_product(c: Block, a: Block, b: Block) -> Block:
    return (
        c[0] - a[0] * b[0] - a[1] * b[2],
        c[1] - a[0] * b[1] - a[1] * b[3],
        c[2] - a[2] * b[0] - a[3] * b[2],
        c[3] - a[2] * b[1] - a[3] * b[3],
    )


@kernel
def _less_image(y: Pair, a: Block, x: Pair) -> Pair:
    return y[0] - a[0] * x[0] - a[1] * x[1], y[1] - a[2] * x[0] - a[3] * x[1]


@kernel
def _inverse(a: Block, free: Pair) -> Block:
    """The inverse, or [[1 / a₀₀, 0], [0, 0]] where the magnitude is held."""
    b, c, d = a[1] * free[1], a[2] * free[1], a[3] * free[1] + (1.0 - free[1])
    scale = 1.0 / (b * c - a[0] * d)
    return 0.0 - d * scale, b * scale, c * scale, 0.0 - a[0] * free[1] * scale


@kernel
def _moved(voltage: Pair, step: Pair) -> Pair:
    """V · (1 + step₁) · exp(j · step₀). The (4, 4) Padé form of exp needs no sine and has modulus 1."""
    square = step[0] * step[0]
    c, s = 1.0 + square * (square * (1 / 1680) - 3 / 28), step[0] * (square * (1 / 84) - 0.5)
    scale = (1.0 + step[1]) / (c * c + s * s)
    return _times_conjugate(voltage, ((c * c - s * s) * scale, 2.0 * c * s * scale))


@kernel
def mismatch(plan: Schedule, work: Workspace) -> None:
    """Set `power`, `step` and `worst` from `voltage`."""
    row_start, column, admittance, voltage = plan.row_start, plan.column, plan.admittance, work.voltage
    worst_p = worst_q = spread(0.0)
    for k in range(len(row_start) - 1):
        real = imaginary = spread(0.0)
        for entry in range(row_start[k], row_start[k + 1]):
            y, v = admittance[entry], pair_at(voltage, column[entry])
            real = real + (y.real * v[0] - y.imag * v[1])
            imaginary = imaginary + (y.real * v[1] + y.imag * v[0])
        power = _times_conjugate(pair_at(voltage, k), (real, imaginary))
        target, free = pair_at(work.target, k), pair_at(work.free, k)
        p, q = target[0] - power[0], (target[1] - power[1]) * free[1]
        put(work.power, k, power)
        put(work.step, k, (p, q))
        if k < plan.eliminated:
            worst_p, worst_q = widest(worst_p, p), widest(worst_q, q)
    put(work.worst, 0, (worst_p, worst_q))


@kernel
def eliminate(plan: Schedule, work: Workspace) -> None:
    """Build and factorise the Jacobian in Crout's order, each block written once, and substitute forwards."""
    lower, upper, step, detour, detour_start = (
        work.lower,
        work.upper,
        work.step,
        plan.detour,
        plan.detour_start,
    )
    for k in range(len(plan.link_start) - 1):
        v, (p, q), rest = pair_at(work.voltage, k), pair_at(work.power, k), pair_at(step, k)
        own = _jacobian(v[0] * v[0] + v[1] * v[1], spread(0.0), plan.own_admittance[k])
        pivot = own[0] - q, own[1] + p, own[2] + p, own[3] + q
        for entry in range(plan.inbound_start[k], plan.inbound_start[k + 1]):
            left = block_at(lower, plan.inbound[entry])
            pivot = _less_product(pivot, left, block_at(upper, plan.inbound[entry]))
            rest = _less_image(rest, left, pair_at(step, plan.earlier[entry]))
        if k < plan.eliminated:
            pivot = _inverse(pivot, pair_at(work.free, k))
            rest = pivot[0] * rest[0] + pivot[1] * rest[1], pivot[2] * rest[0] + pivot[3] * rest[1]
        put(work.pivot, k, pivot)
        put(step, k, rest)
        for link in range(plan.link_start[k], plan.link_start[k + 1]):
            real, imaginary = _times_conjugate(v, pair_at(work.voltage, plan.later[link]))
            right = _jacobian(real, imaginary, plan.link_admittance[link, 0])
            below = _jacobian(real, 0.0 - imaginary, plan.link_admittance[link, 1])
            for entry in range(detour_start[link], detour_start[link + np.uint32(1)]):
                to_k, to_i = detour[entry, 0], detour[entry, 1]
                right = _less_product(right, block_at(lower, to_k), block_at(upper, to_i))
                below = _less_product(below, block_at(lower, to_i), block_at(upper, to_k))
            put(lower, link, below)
            put(upper, link, _product(pivot, right) if k < plan.eliminated else right)


@kernel
def advance(plan: Schedule, work: Workspace) -> None:
    """Substitute backwards and move the voltages. For kept nodes, `step` must hold their step already."""
    for k in range(len(plan.link_start) - 2, -1, -1):
        step = pair_at(work.step, k)
        if k < plan.eliminated:
            for link in range(plan.link_start[k], plan.link_start[k + 1]):
                step = _less_image(step, block_at(work.upper, link), pair_at(work.step, plan.later[link]))
            put(work.step, k, step)
        put(work.voltage, k, _moved(pair_at(work.voltage, k), step))


@kernel
def _enter(
    order: Ints, work: Workspace, lane: int, injection: Complexes, start: Complexes, kind: Ints
) -> None:
    for k in range(len(order)):
        node = order[k]
        work.voltage[k, 0, lane], work.voltage[k, 1, lane] = start[node].real, start[node].imag
        work.target[k, 0, lane] = injection[node].real
        work.target[k, 1, lane] = injection[node].imag if kind[node] == PQ else 0.0
        work.free[k, 0, lane], work.free[k, 1, lane] = kind[node] != SLACK, kind[node] == PQ


@kernel
def _leave(order: Ints, work: Workspace, lane: int, voltage: Complexes) -> None:
    for k in range(len(order)):
        voltage[order[k]] = complex(work.voltage[k, 0, lane], work.voltage[k, 1, lane])


@kernel
def solve_snapshots(
    plan: Schedule,
    work: Workspace,
    injection: Complexes,
    start: Complexes,
    kind: Ints,
    tolerance: float,
    voltage: Complexes,
    converged: Bools,
) -> int:
    """Fill `voltage` and `converged`, and count the failures. `start` and `kind` may have a single row.

    A lane takes the next snapshot as soon as its own has converged or failed, so none waits for another.
    """
    snapshot, iterations = np.full(LANES, IDLE), np.zeros(LANES, np.int64)
    entered = left = failures = 0
    while left < len(injection):
        for lane in range(LANES):
            if snapshot[lane] == IDLE and entered < len(injection):
                first, kinds = start[entered % len(start)], kind[entered % len(kind)]
                _enter(plan.order, work, lane, injection[entered], first, kinds)
                snapshot[lane], iterations[lane] = entered, 0
                entered += 1
        mismatch(plan, work)
        left_before = left
        for lane in range(LANES):
            p, q = work.worst[0, 0, lane], work.worst[0, 1, lane]
            solved = p < tolerance and q < tolerance
            hopeful = p + q < HOPELESS_MISMATCH and iterations[lane] < MAX_ITERATIONS
            if snapshot[lane] != IDLE and (solved or not hopeful):
                _leave(plan.order, work, lane, voltage[snapshot[lane]])
                converged[snapshot[lane]] = solved
                snapshot[lane] = IDLE
                failures += not solved
                left += 1
        if left == left_before or (entered == len(injection) and left < entered):
            eliminate(plan, work)
            advance(plan, work)
            for lane in range(LANES):
                iterations[lane] += 1
    return failures

"""Newton's method in polar form, on eight snapshots at a time, with a 2×2 block for each pair of nodes.

The unknowns of a node are its angle and its relative change in magnitude. With M = V_k · conj(Y_ki · V_i),
the Jacobian's block (k, i) is [[Im M, Re M], [−Re M, Im M]], and the diagonal adds [[−Q, P], [P, Q]].
PV nodes keep their blocks: their pivot's inverse ignores the row of Q and the column of the magnitude.
"""

import numpy as np

from areas.kernel import kernel
from areas.newton.lanes import Block, Lanes, Pair, block_at, pair_at, put, widest, zero
from areas.newton.schedule import Factors, Schedule, Workspace
from cases.arrays import Bools, Complexes, Ints
from cases.network import PQ, SLACK

MAX_ITERATIONS = 20
HOPELESS_MISMATCH = 1e10

# Substitution costs a fraction of factorisation. So the first steps use the factors of the start that all
# snapshots have in common, and a snapshot keeps its own while each step leaves under 1% of its mismatch.
COMMON_STEPS = 2
KEEP_FACTORS = 0.01

STEPPING, LAST_STEP, WANTS_FACTORS, DONE = range(4)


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
def _sum(a: Block, b: Block) -> Block:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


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
    """Set `power`, `step` and the largest mismatches from `voltage`."""
    row_start, column, admittance, voltage = plan.row_start, plan.column, plan.admittance, work.voltage
    worst_p = worst_q = zero(work.voltage)
    for k in range(len(row_start) - 1):
        real = imaginary = zero(work.voltage)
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
    put(work.status, 0, (worst_p, worst_q))


@kernel
def factorise(plan: Schedule, work: Workspace, factors: Factors) -> None:
    """Build the Jacobian and factorise it in one pass, in Crout's order, which writes each block once."""
    pivots, lower, upper = factors
    detour, detour_start = plan.detour, plan.detour_start
    for k in range(len(plan.link_start) - 1):
        v, (p, q) = pair_at(work.voltage, k), pair_at(work.power, k)
        own = _jacobian(v[0] * v[0] + v[1] * v[1], zero(pivots), plan.own_admittance[k])
        pivot = own[0] - q, own[1] + p, own[2] + p, own[3] + q
        if plan.preloaded:
            pivot = _sum(pivot, block_at(pivots, k))
        for entry in range(plan.inbound_start[k], plan.inbound_start[k + 1]):
            link = plan.inbound[entry]
            pivot = _less_product(pivot, block_at(lower, link), block_at(upper, link))
        if k < plan.eliminated:
            pivot = _inverse(pivot, pair_at(work.free, k))
        put(pivots, k, pivot)
        for link in range(plan.link_start[k], plan.link_start[k + 1]):
            real, imaginary = _times_conjugate(v, pair_at(work.voltage, plan.later[link]))
            right = _jacobian(real, imaginary, plan.link_admittance[link, 0])
            below = _jacobian(real, 0.0 - imaginary, plan.link_admittance[link, 1])
            if plan.preloaded:
                right, below = _sum(right, block_at(upper, link)), _sum(below, block_at(lower, link))
            for entry in range(detour_start[link], detour_start[link + np.uint32(1)]):
                to_k, to_i = detour[entry, 0], detour[entry, 1]
                right = _less_product(right, block_at(lower, to_k), block_at(upper, to_i))
                below = _less_product(below, block_at(lower, to_i), block_at(upper, to_k))
            put(lower, link, below)
            put(upper, link, _product(pivot, right) if k < plan.eliminated else right)


@kernel
def substitute_forwards(plan: Schedule, work: Workspace, factors: Factors) -> None:
    """At kept nodes, this leaves in `step` the mismatch that goes with the Schur complement."""
    step, lower = work.step, factors.lower
    for k in range(len(plan.link_start) - 1):
        rest = pair_at(step, k)
        for entry in range(plan.inbound_start[k], plan.inbound_start[k + 1]):
            rest = _less_image(rest, block_at(lower, plan.inbound[entry]), pair_at(step, plan.earlier[entry]))
        if k < plan.eliminated:
            pivot = block_at(factors.pivot, k)
            rest = pivot[0] * rest[0] + pivot[1] * rest[1], pivot[2] * rest[0] + pivot[3] * rest[1]
        put(step, k, rest)


@kernel
def advance(plan: Schedule, work: Workspace, factors: Factors) -> None:
    """Substitute backwards and move the voltages. For kept nodes, `step` must hold their step already."""
    share, upper = pair_at(work.status, 1), factors.upper
    for k in range(len(plan.link_start) - 2, -1, -1):
        step = pair_at(work.step, k)
        if k < plan.eliminated:
            for link in range(plan.link_start[k], plan.link_start[k + 1]):
                step = _less_image(step, block_at(upper, link), pair_at(work.step, plan.later[link]))
            put(work.step, k, step)
        put(work.voltage, k, _moved(pair_at(work.voltage, k), (step[0] * share[0], step[1] * share[1])))


@kernel
def enter(
    order: Ints, work: Workspace, first: int, injection: Complexes, start: Complexes, kind: Ints
) -> None:
    """Fill the lanes with the snapshots from `first` on, and spare lanes with the last one."""
    lanes = work.status.size // 4
    voltage, target, free = work.voltage.flat, work.target.flat, work.free.flat
    for lane in range(lanes):
        row = min(first + lane, len(injection) - 1)
        powers, phasors, kinds = injection[row], start[row % len(start)], kind[row % len(kind)]
        for k in range(len(order)):
            node, real = order[k], np.uint64(2 * k * lanes + lane)
            imaginary = real + np.uint64(lanes)
            voltage[real], voltage[imaginary] = phasors[node].real, phasors[node].imag
            target[real], target[imaginary] = (
                powers[node].real,
                powers[node].imag if kinds[node] == PQ else 0.0,
            )
            free[real], free[imaginary] = kinds[node] != SLACK, kinds[node] == PQ


@kernel
def leave(order: Ints, work: Workspace, lane: int, voltage: Complexes) -> None:
    lanes, phasors = work.status.size // 4, work.voltage.flat
    for k in range(len(order)):
        voltage[order[k]] = complex(phasors[2 * k * lanes + lane], phasors[(2 * k + 1) * lanes + lane])


@kernel
def _next_state(worst: float, before: float, factorisations: int, common_steps: int, tolerance: float) -> int:
    """From the mismatch now and a step ago. A weak bus's error exceeds its mismatch: hence a last step."""
    if worst < tolerance:
        return LAST_STEP if before < np.inf else DONE
    if not worst < HOPELESS_MISMATCH:
        return DONE
    if worst < KEEP_FACTORS * before if factorisations else common_steps > 0 and worst < before:
        return STEPPING
    return WANTS_FACTORS if factorisations < MAX_ITERATIONS else DONE


@kernel
def solve_snapshots(
    plan: Schedule,
    work: Workspace,
    own: Factors,
    common: Factors,
    has_common: bool,
    injection: Complexes,
    start: Complexes,
    kind: Ints,
    tolerance: float,
    voltage: Complexes,
    converged: Bools,
) -> None:
    """Fill `voltage` and `converged`. `start` and `kind` may have a single row, with the factors `common`.

    A snapshot that wants new factors stands still until all do. So each takes the steps it would take alone.
    """
    status, lanes = work.status.flat, work.status.size // 4
    state, before = np.empty(lanes, np.int64), np.empty(lanes)
    for first in range(0, len(injection), lanes):
        enter(plan.order, work, first, injection, start, kind)
        used = left = min(lanes, len(injection) - first)
        for lane in range(used):
            state[lane], before[lane] = STEPPING, np.inf
        factorisations, common_steps = 0, COMMON_STEPS if has_common else 0
        while left:
            mismatch(plan, work)
            stepping = False
            for lane in range(used):
                if state[lane] == STEPPING:
                    p, q = status[lane], status[lanes + lane]
                    worst = p if p > q or np.isnan(p) else q
                    state[lane] = _next_state(worst, before[lane], factorisations, common_steps, tolerance)
                    before[lane], converged[first + lane] = worst, worst < tolerance
                    if state[lane] == DONE:
                        leave(plan.order, work, lane, voltage[first + lane])
                        left -= 1
                stepping |= state[lane] <= LAST_STEP
            if not left:
                break
            if not stepping:
                factorise(plan, work, own)
                factorisations += 1
            for lane in range(used):
                if not stepping and state[lane] == WANTS_FACTORS:
                    state[lane] = STEPPING
                status[2 * lanes + lane] = status[3 * lanes + lane] = state[lane] <= LAST_STEP
            if factorisations:
                substitute_forwards(plan, work, own)
                advance(plan, work, own)
            else:
                substitute_forwards(plan, work, common)
                advance(plan, work, common)
                common_steps -= 1
            for lane in range(used):
                if state[lane] == LAST_STEP:
                    leave(plan.order, work, lane, voltage[first + lane])
                    state[lane] = DONE
                    left -= 1

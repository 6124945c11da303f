"""Newton's method in polar form, on eight snapshots at a time, with a 2×2 block for each pair of nodes.

The unknowns of a node are its angle and its relative change in magnitude. With M = V_k · conj(Y_ki · V_i),
the Jacobian's block (k, i) is [[Im M, Re M], [−Re M, Im M]], and the diagonal adds [[−Q, P], [P, Q]].
PV nodes keep their blocks: their pivot's inverse ignores the row of Q and the column of the magnitude.
"""

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.lanes import Block, Lanes, Pair, block_at, pair_at, put, widest, zero
from areas.powerflow.schedule import Factors, Schedule, Workspace
from cases.arrays import Bools, Complexes, Ints
from cases.network import PQ, SLACK

MAX_ITERATIONS = 20
HOPELESS_MISMATCH = 1e10

# Substitution costs a fraction of factorisation. So the first steps use factors that are already there, and
# a snapshot keeps its own while each step leaves under 1% of its mismatch.
BORROWED_STEPS = 2
KEEP_FACTORS = 0.01

# At a weak bus the voltage's error exceeds the mismatch. So a snapshot that is within the tolerance, but not
# within this fraction of it, takes a last step.
CLEARLY_WITHIN = 0.01

# From its neighbour's solution, a snapshot that needs more factorisations might end on another branch.
WARM_ITERATIONS = 3

STEPPING, LAST_STEP, WANTS_FACTORS, SOLVED, FAILED = range(5)  # a lane's state
NONE, COMMON, OWN = range(3)  # the factors to borrow: those of the common start, or the lane's last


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
    """Set `power`, `step` and the largest mismatch from `voltage`."""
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
    put(work.status, 0, (widest(worst_p, worst_q), worst_q))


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
    order: Ints, work: Workspace, rows: Ints, warm: Bools, injection: Complexes, start: Complexes, kind: Ints
) -> None:
    """Give each lane its row of the snapshots. A warm lane keeps its voltages, except at slacks."""
    voltage, target, free, lanes = work.voltage.flat, work.target.flat, work.free.flat, len(rows)
    for lane in range(lanes):
        row = rows[lane]
        powers, phasors, kinds = injection[row], start[row % len(start)], kind[row % len(kind)]
        for k in range(len(order)):
            node, real, imaginary = order[k], 2 * k * lanes + lane, (2 * k + 1) * lanes + lane
            target[real] = powers[node].real
            target[imaginary] = powers[node].imag if kinds[node] == PQ else 0.0
            if not warm[lane] or kinds[node] == SLACK:
                voltage[real], voltage[imaginary] = phasors[node].real, phasors[node].imag
                free[real], free[imaginary] = kinds[node] != SLACK, kinds[node] == PQ


@kernel
def _leave(order: Ints, work: Workspace, lane: int, voltage: Complexes) -> bool:
    """Copy out a lane's phasors, and say whether they are finite."""
    lanes, phasors, total = work.status.size // 4, work.voltage.flat, 0.0
    for k in range(len(order)):
        real, imaginary = phasors[2 * k * lanes + lane], phasors[(2 * k + 1) * lanes + lane]
        voltage[order[k]] = complex(real, imaginary)
        total += real + imaginary
    return abs(total) < np.inf


@kernel
def _next_state(worst: float, before: float, shrink: float, may_factorise: bool, tolerance: float) -> int:
    """From the mismatch now and a step ago. The factors serve on if it has shrunk to the share `shrink`."""
    if worst < tolerance:
        return LAST_STEP if before < np.inf and worst > CLEARLY_WITHIN * tolerance else SOLVED
    if not worst < HOPELESS_MISMATCH:
        return FAILED
    if shrink > 0 and worst < shrink * before:
        return STEPPING
    return WANTS_FACTORS if may_factorise else FAILED


@kernel
def _lowest(state: Ints) -> int:
    lowest = FAILED
    for lane in range(len(state)):
        lowest = min(lowest, state[lane])
    return lowest


@kernel
def _iterate(
    plan: Schedule,
    work: Workspace,
    own: Factors,
    common: Factors,
    borrowed: int,
    warm: Bools,
    state: Ints,
    tolerance: float,
) -> int:
    """Take every lane to SOLVED or FAILED, and count the factorisations.

    A lane that wants new factors stands still until all do, so each takes the steps that it would take alone.
    """
    status, lanes = work.status.flat, len(state)
    before = np.empty(lanes)
    factorisations = steps = 0
    while _lowest(state) < SOLVED:
        mismatch(plan, work)
        may_borrow = borrowed != NONE and steps < BORROWED_STEPS
        shrink = KEEP_FACTORS if factorisations else 1.0 if may_borrow else 0.0
        for lane in range(lanes):
            if state[lane] == STEPPING:
                may_factorise = factorisations < (WARM_ITERATIONS if warm[lane] else MAX_ITERATIONS)
                last = before[lane] if steps else np.inf
                state[lane] = _next_state(status[lane], last, shrink, may_factorise, tolerance)
            before[lane] = status[lane]
        lowest = _lowest(state)
        if lowest == WANTS_FACTORS:
            factorise(plan, work, own)
            factorisations += 1
        for lane in range(lanes):
            moves = state[lane] <= (WANTS_FACTORS if lowest == WANTS_FACTORS else LAST_STEP)
            status[2 * lanes + lane] = status[3 * lanes + lane] = moves
            if moves:
                state[lane] = SOLVED if state[lane] == LAST_STEP else STEPPING
        if lowest < SOLVED and borrowed == COMMON and not factorisations:
            substitute_forwards(plan, work, common)
            advance(plan, work, common)
        elif lowest < SOLVED:
            substitute_forwards(plan, work, own)
            advance(plan, work, own)
        steps += 1
    return factorisations


@kernel
def solve_snapshots(
    plan: Schedule,
    work: Workspace,
    own: Factors,
    common: Factors,
    borrowed: int,
    chained: bool,
    injection: Complexes,
    start: Complexes,
    kind: Ints,
    tolerance: float,
    voltage: Complexes,
    converged: Bools,
) -> int:
    """Fill `voltage` and `converged`, and count the failures. `start` and `kind` may have a single row.

    Each lane walks a stretch of the snapshots. If `chained`, it carries its solution and factors along.
    """
    lanes, count, failures = work.status.size // 4, len(injection), 0
    rows, state, warm = np.empty(lanes, np.int64), np.empty(lanes, np.int64), np.empty(lanes, np.bool_)
    stretch = (count + lanes - 1) // lanes
    for turn in range(stretch):
        for lane in range(lanes):
            warm[lane] &= turn > 0
            rows[lane] = min(lane * stretch + turn, count - 1)
            state[lane] = WANTS_FACTORS if borrowed == OWN and not warm[lane] else STEPPING
            if lane * stretch + turn >= count:
                state[lane] = FAILED
        enter(plan.order, work, rows, warm, injection, start, kind)
        if _iterate(plan, work, own, common, borrowed, warm, state, tolerance) and chained:
            borrowed = OWN
        for lane in range(lanes):
            if lane * stretch + turn < count:
                solved = _leave(plan.order, work, lane, voltage[rows[lane]]) and state[lane] == SOLVED
                converged[rows[lane]], warm[lane] = solved, solved and chained
                failures += not solved
    return failures

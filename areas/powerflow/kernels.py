"""Newton's method in polar form, on eight snapshots at a time, with a 2×2 block for each pair of nodes.

The unknowns of a node are its angle and its relative change in magnitude. With M = V_k · conj(Y_ki · V_i),
the Jacobian's block (k, i) is [[Im M, Re M], [−Re M, Im M]], and the diagonal adds [[−Q, P], [P, Q]].
PV nodes keep their blocks: their pivot's inverse ignores the row of Q and the column of the magnitude.
"""

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.lanes import Block, Lanes, Pair, block_at, lane_count, max_abs, pair_at, put, zero
from areas.powerflow.pattern import FactorPattern
from areas.powerflow.workspace import LARGEST_MISMATCH, PAIR, STEP_SHARE, Factors, Workspace
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import PQ, SLACK

MAX_ITERATIONS = 20
DIVERGED_MISMATCH = 1e10

# Substitution costs a fraction of factorisation. So the first steps reuse factors that are already there, and
# a snapshot keeps its own factors for as long as each step leaves under 1% of its mismatch.
REUSED_STEPS = 2
KEEP_FACTORS = 0.01

# At a weak bus the voltage's error exceeds the mismatch. So a snapshot that is within the tolerance, but not
# within this fraction of it, takes a last step.
CLEARLY_WITHIN = 0.01

# A snapshot that starts from the one before and needs more factorisations might end at another solution.
WARM_ITERATIONS = 3

# At a node without injection, 0 V balances the power at any current. That root is a short circuit, not a
# state of the grid, so a result with a supplied node below this voltage is rejected.
SHORT_CIRCUIT_PU = 0.01

# A lane is in one of these states. The lowest state among the lanes decides what happens next.
STEPPING, LAST_STEP, NEEDS_FACTORS, SOLVED, FAILED = range(5)
# The first steps reuse no factors, or those of the default start, or those of the lane's last snapshot.
NO_FACTORS, START_FACTORS, LAST_FACTORS = range(3)


@kernel
def _times_conjugate(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@kernel
def _jacobian(real: Lanes, imaginary: Lanes, admittance: complex) -> Block:
    """Return the block (k, i), given the two parts of V_k · conj(V_i)."""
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
def _minus_block_product(c: Block, a: Block, b: Block) -> Block:
    return (
        c[0] - a[0] * b[0] - a[1] * b[2],
        c[1] - a[0] * b[1] - a[1] * b[3],
        c[2] - a[2] * b[0] - a[3] * b[2],
        c[3] - a[2] * b[1] - a[3] * b[3],
    )


@kernel
def _vector_product(a: Block, x: Pair) -> Pair:
    return a[0] * x[0] + a[1] * x[1], a[2] * x[0] + a[3] * x[1]


@kernel
def _minus_vector_product(y: Pair, a: Block, x: Pair) -> Pair:
    return y[0] - a[0] * x[0] - a[1] * x[1], y[1] - a[2] * x[0] - a[3] * x[1]


@kernel
def _inverse(a: Block, free: Pair) -> Block:
    """Return the inverse, or [[1 / a₀₀, 0], [0, 0]] where the magnitude is fixed."""
    b, c, d = a[1] * free[1], a[2] * free[1], a[3] * free[1] + (1.0 - free[1])
    scale = 1.0 / (b * c - a[0] * d)
    return 0.0 - d * scale, b * scale, c * scale, 0.0 - a[0] * free[1] * scale


@kernel
def _stepped(voltage: Pair, step: Pair) -> Pair:
    """Return V · (1 + step₁) · exp(j · step₀).

    The (4, 4) Padé form of exp needs no sine, and its modulus is exactly 1.
    """
    square = step[0] * step[0]
    c, s = 1.0 + square * (square * (1 / 1680) - 3 / 28), step[0] * (square * (1 / 84) - 0.5)
    scale = (1.0 + step[1]) / (c * c + s * s)
    return _times_conjugate(voltage, ((c * c - s * s) * scale, 2.0 * c * s * scale))


@kernel
def mismatch(pattern: FactorPattern, work: Workspace) -> None:
    """Set `power`, `step` and the largest mismatch from `voltage`."""
    row_start, column, admittance, voltage = (
        pattern.row_start,
        pattern.column,
        pattern.admittance,
        work.voltage,
    )
    largest_p = largest_q = zero(work.voltage)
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
        if k < pattern.pivots:
            largest_p, largest_q = max_abs(largest_p, p), max_abs(largest_q, q)
    put(work.status, LARGEST_MISMATCH, (max_abs(largest_p, largest_q), largest_q))


@kernel
def factorise(pattern: FactorPattern, work: Workspace, factors: Factors, changed: Bools | None) -> None:
    """Build the Jacobian and factorise it in one pass, in Crout's order, which writes each block once.

    It also does the work of `substitute_forwards`, while the blocks are at hand.
    `changed` marks, by position, the nodes whose pivot and links are preloaded, if only some are.
    """
    diagonal, lower, upper = factors
    update, update_start = pattern.update, pattern.update_start
    for k in range(len(pattern.link_start) - 1):
        v, (p, q) = pair_at(work.voltage, k), pair_at(work.power, k)
        own = _jacobian(v[0] * v[0] + v[1] * v[1], zero(diagonal), pattern.own_admittance[k])
        pivot = own[0] - q, own[1] + p, own[2] + p, own[3] + q
        preloaded = pattern.preloaded if changed is None else changed[k]
        if preloaded:
            pivot = _sum(pivot, block_at(diagonal, k))
        rest = pair_at(work.step, k)
        for entry in range(pattern.inbound_start[k], pattern.inbound_start[k + 1]):
            link = pattern.inbound[entry]
            left = block_at(lower, link)
            pivot = _minus_block_product(pivot, left, block_at(upper, link))
            rest = _minus_vector_product(rest, left, pair_at(work.step, pattern.earlier[entry]))
        if k < pattern.pivots:
            pivot = _inverse(pivot, pair_at(work.free, k))
            rest = _vector_product(pivot, rest)
        put(diagonal, k, pivot)
        put(work.step, k, rest)
        for link in range(pattern.link_start[k], pattern.link_start[k + 1]):
            real, imaginary = _times_conjugate(v, pair_at(work.voltage, pattern.later[link]))
            right = _jacobian(real, imaginary, pattern.link_admittance[link, 0])
            below = _jacobian(real, 0.0 - imaginary, pattern.link_admittance[link, 1])
            if preloaded:
                right, below = _sum(right, block_at(upper, link)), _sum(below, block_at(lower, link))
            for entry in range(update_start[link], update_start[link + np.uint32(1)]):
                to_k, to_i = update[entry, 0], update[entry, 1]
                right = _minus_block_product(right, block_at(lower, to_k), block_at(upper, to_i))
                below = _minus_block_product(below, block_at(lower, to_i), block_at(upper, to_k))
            put(lower, link, below)
            put(upper, link, _product(pivot, right) if k < pattern.pivots else right)


@kernel
def substitute_forwards(pattern: FactorPattern, work: Workspace, factors: Factors) -> None:
    """Solve with L. At boundary nodes, `step` ends as the mismatch that goes with the Schur complement."""
    step, lower = work.step, factors.lower
    for k in range(len(pattern.link_start) - 1):
        rest = pair_at(step, k)
        for entry in range(pattern.inbound_start[k], pattern.inbound_start[k + 1]):
            rest = _minus_vector_product(
                rest, block_at(lower, pattern.inbound[entry]), pair_at(step, pattern.earlier[entry])
            )
        if k < pattern.pivots:
            rest = _vector_product(block_at(factors.pivot, k), rest)
        put(step, k, rest)


@kernel
def take_step(pattern: FactorPattern, work: Workspace, factors: Factors) -> None:
    """Solve with U and move the voltages. At boundary nodes, `step` must already hold their step."""
    share, upper = pair_at(work.status, STEP_SHARE), factors.upper
    for k in range(len(pattern.link_start) - 2, -1, -1):
        step = pair_at(work.step, k)
        if k < pattern.pivots:
            # The links are read in one descending stream, which the processor can fetch ahead.
            link = np.uint64(pattern.link_start[k + 1])
            while link > pattern.link_start[k]:
                link -= np.uint64(1)
                step = _minus_vector_product(
                    step, block_at(upper, link), pair_at(work.step, pattern.later[link])
                )
            put(work.step, k, step)
        put(work.voltage, k, _stepped(pair_at(work.voltage, k), (step[0] * share[0], step[1] * share[1])))


@kernel
def load_lanes(
    order: Ints, work: Workspace, rows: Ints, warm: Bools, injection: Complexes, start: Complexes, kind: Ints
) -> None:
    """Give each lane its row of the snapshots. A warm lane keeps its voltages, except at slacks."""
    voltage, target, free, lanes = (
        work.voltage.flat,
        work.target.flat,
        work.free.flat,
        lane_count(work.target),
    )
    for k in range(len(order)):
        node = order[k]
        for lane in range(lanes):
            row, real, imaginary = np.uint64(rows[lane]), 2 * k * lanes + lane, (2 * k + 1) * lanes + lane
            power, own_kind = injection[row, node], kind[row if len(kind) > 1 else np.uint64(0), node]
            target[real], target[imaginary] = power.real, power.imag if own_kind == PQ else 0.0
            if not warm[lane] or own_kind == SLACK:
                phasor = start[row if len(start) > 1 else np.uint64(0), node]
                voltage[real], voltage[imaginary] = phasor.real, phasor.imag
                free[real], free[imaginary] = own_kind != SLACK, own_kind == PQ


@kernel
def unload_lane(order: Ints, pivots: int, lanes: Floats, lane: int, cut_off: int, voltage: Complexes) -> bool:
    """Copy out a lane's phasors, and return whether they are finite and hold no short circuit.

    `cut_off` is the number of nodes, other than slacks, that are meant to be without voltage.
    """
    count, phasors, total, unsupplied = lane_count(lanes), lanes.flat, 0.0, 0
    for k in range(len(order)):
        real, imaginary = phasors[2 * k * count + lane], phasors[(2 * k + 1) * count + lane]
        voltage[order[k]] = complex(real, imaginary)
        square = real * real + imaginary * imaginary
        total += square
        unsupplied += (square < SHORT_CIRCUIT_PU * SHORT_CIRCUIT_PU) & (k < pivots)
    return total < np.inf and unsupplied <= cut_off


@kernel
def next_state(
    largest: float, before: float, required_share: float, may_factorise: bool, tolerance: float
) -> int:
    """Choose a lane's state from its largest mismatch now and one step before.

    The lane keeps its factors if the step has cut the mismatch to `required_share` of what it was.
    """
    if largest < tolerance:
        return LAST_STEP if before < np.inf and largest > CLEARLY_WITHIN * tolerance else SOLVED
    if not largest < DIVERGED_MISMATCH:
        return FAILED
    if required_share > 0 and largest < required_share * before:
        return STEPPING
    return NEEDS_FACTORS if may_factorise else FAILED


@kernel
def lowest_state(state: Ints) -> int:
    lowest = FAILED
    for lane in range(len(state)):
        lowest = min(lowest, state[lane])
    return lowest


@kernel
def _iterate(
    pattern: FactorPattern,
    work: Workspace,
    own: Factors,
    at_start: Factors,
    reused: int,
    warm: Bools,
    state: Ints,
    tolerance: float,
) -> int:
    """Take every lane to SOLVED or FAILED, and return the number of factorisations.

    A lane that needs new factors waits until all do, so each takes the steps that it would take alone.
    """
    status, lanes = work.status.flat, len(state)
    mismatch_at, share_at = LARGEST_MISMATCH * PAIR * lanes, STEP_SHARE * PAIR * lanes
    before = np.empty(lanes)
    factorisations = steps = 0
    while lowest_state(state) < SOLVED:
        mismatch(pattern, work)
        may_reuse = reused != NO_FACTORS and steps < REUSED_STEPS
        required_share = KEEP_FACTORS if factorisations else 1.0 if may_reuse else 0.0
        for lane in range(lanes):
            if state[lane] == STEPPING:
                may_factorise = factorisations < (WARM_ITERATIONS if warm[lane] else MAX_ITERATIONS)
                last = before[lane] if steps else np.inf
                state[lane] = next_state(
                    status[mismatch_at + lane], last, required_share, may_factorise, tolerance
                )
            before[lane] = status[mismatch_at + lane]
        lowest = lowest_state(state)
        if lowest == NEEDS_FACTORS:
            factorise(pattern, work, own, None)
            factorisations += 1
        for lane in range(lanes):
            moves = state[lane] <= (NEEDS_FACTORS if lowest == NEEDS_FACTORS else LAST_STEP)
            status[share_at + lane] = status[share_at + lanes + lane] = moves
            if moves:
                state[lane] = SOLVED if state[lane] == LAST_STEP else STEPPING
        if lowest < SOLVED and reused == START_FACTORS and not factorisations:
            substitute_forwards(pattern, work, at_start)
            take_step(pattern, work, at_start)
        elif lowest < SOLVED:
            if lowest != NEEDS_FACTORS:
                substitute_forwards(pattern, work, own)
            take_step(pattern, work, own)
        steps += 1
    return factorisations


@kernel
def solve_snapshots(
    pattern: FactorPattern,
    work: Workspace,
    own: Factors,
    at_start: Factors,
    reused: int,
    chained: bool,
    injection: Complexes,
    start: Complexes,
    kind: Ints,
    tolerance: float,
    voltage: Complexes,
    converged: Bools,
) -> int:
    """Fill `voltage` and `converged`, and count the failures. `start` and `kind` may have a single row.

    Each lane solves a run of consecutive snapshots. If `chained`, each of them starts from the solution and
    the factors of the one before.
    """
    lanes, count, failures = lane_count(work.status), len(injection), 0
    rows, state, warm = np.empty(lanes, np.int64), np.empty(lanes, np.int64), np.empty(lanes, np.bool_)
    per_lane = (count + lanes - 1) // lanes
    for turn in range(per_lane):
        for lane in range(lanes):
            warm[lane] &= turn > 0
            rows[lane] = min(lane * per_lane + turn, count - 1)
            state[lane] = NEEDS_FACTORS if reused == LAST_FACTORS and not warm[lane] else STEPPING
            if lane * per_lane + turn >= count:
                state[lane] = FAILED
        load_lanes(pattern.order, work, rows, warm, injection, start, kind)
        if _iterate(pattern, work, own, at_start, reused, warm, state, tolerance) and chained:
            reused = LAST_FACTORS
        for lane in range(lanes):
            if lane * per_lane + turn < count:
                solved = unload_lane(
                    pattern.order, pattern.pivots, work.voltage, lane, 0, voltage[rows[lane]]
                )
                solved &= state[lane] == SOLVED
                converged[rows[lane]], warm[lane] = solved, solved and chained
                failures += not solved
    return failures

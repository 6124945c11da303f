"""Newton's method with another outage in each lane, on the pattern and admittances of the intact network.

An open branch is cancelled rather than removed. The power that it would carry is added to the injections at
its ends, and the derivatives of that power are taken out of the Jacobian before it is factorised. A node
without supply is held at zero voltage, where it exchanges no power, and its pivot is the identity.
"""

from typing import NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.kernels import (
    FAILED,
    LAST_STEP,
    MAX_ITERATIONS,
    NEEDS_FACTORS,
    SOLVED,
    STEPPING,
    factorise,
    load_lanes,
    lowest_state,
    mismatch,
    next_state,
    substitute_forwards,
    take_step,
    unload_lane,
)
from areas.powerflow.lanes import LANES, max_abs, pair_at, put, zero
from areas.powerflow.outages.topology import OutageTopology
from areas.powerflow.pattern import FactorPattern
from areas.powerflow.workspace import LARGEST_MISMATCH, STEP_SHARE, Factors, Workspace
from cases.arrays import Bools, Complexes, Floats, Ints

# The first factors serve for so many steps, and are then replaced in all lanes at once, which keeps the lanes
# in step. A lane keeps later factors for as long as each step leaves less than this share of its mismatch.
FIRST_FACTORS_STEPS = 2
KEEP_FACTORS = 0.1

# A quick pass gives up after so many factorisations, so that one lane does not hold up the seven beside it.
QUICK_FACTORISATIONS = 5

# A first step of this many radians, or of this many times a magnitude, comes from a pivot that has vanished.
SINGULAR_STEP = 1e4

# These are the outcomes of a power flow. SINGULAR means that the fixed order of elimination has failed.
CONVERGED, DIVERGED, SINGULAR = range(3)
NO_LINK = -1


class BranchBlocks(NamedTuple):
    """Where each branch enters the Jacobian.

    Attributes:
        position: (nodes,) each node's position in the order of elimination.
        ends: (branches, 2) the positions of each branch's nodes.
        link: (branches,) the link between them, or NO_LINK for a branch that ends at a slack or is a loop.
        admittance: as in `Network`.
    """

    position: Ints
    ends: Ints
    link: Ints
    admittance: Complexes


class OutageTasks(NamedTuple):
    """The power flows to solve, each of one snapshot after one outage.

    Attributes:
        snapshot, outage: (tasks,) each one's row in the arrays below, and its outage in the topology.
        injection: (snapshots, nodes).
        start: (snapshots, nodes) or (1, nodes), Newton's start, which holds the set points.
        kind: (snapshots, nodes) or (1, nodes), PQ, PV or SLACK.
    """

    snapshot: Ints
    outage: Ints
    injection: Complexes
    start: Complexes
    kind: Ints


@kernel
def _power_term(
    blocks: BranchBlocks, voltage: Floats, lane: int, branch: int, end: int, other: int
) -> complex:
    """Return V_end · conj(y · V_other), which is one of the two terms of the power into a branch's end."""
    k, i = blocks.ends[branch, end], blocks.ends[branch, other]
    current = blocks.admittance[branch, end, other] * complex(voltage[i, 0, lane], voltage[i, 1, lane])
    term: complex = complex(voltage[k, 0, lane], voltage[k, 1, lane]) * current.conjugate()
    return term


@kernel
def _cancel_flows(
    blocks: BranchBlocks, topology: OutageTopology, outage: Ints, scheduled: Floats, work: Workspace
) -> None:
    """Set the target at each end of an open branch to the scheduled injection plus the branch's flow."""
    for lane in range(LANES):
        first, last = topology.opened_start[outage[lane]], topology.opened_start[outage[lane] + 1]
        for entry in range(first, last):
            for end in range(2):
                k = blocks.ends[topology.opened[entry], end]
                work.target[k, 0, lane], work.target[k, 1, lane] = (
                    scheduled[k, 0, lane],
                    scheduled[k, 1, lane],
                )
        for entry in range(first, last):
            branch = topology.opened[entry]
            for end in range(2):
                for other in range(2):
                    term = _power_term(blocks, work.voltage, lane, branch, end, other)
                    work.target[blocks.ends[branch, end], 0, lane] += term.real
                    work.target[blocks.ends[branch, end], 1, lane] += term.imag


@kernel
def _subtract(array: Floats, row: int, lane: int, block: tuple[float, float, float, float]) -> None:
    for column in range(4):
        array[row, column, lane] -= block[column]


@kernel
def _clear(pattern: FactorPattern, factors: Factors, changed: Bools, k: int) -> None:
    """Mark a node as changed. The first time, set its pivot and its links to zero in all lanes."""
    if changed[k]:
        return
    changed[k], nothing = True, zero(factors.pivot)
    block = nothing, nothing, nothing, nothing
    put(factors.pivot, k, block)
    if k < pattern.pivots:
        for link in range(pattern.link_start[k], pattern.link_start[k + 1]):
            put(factors.lower, link, block)
            put(factors.upper, link, block)


@kernel
def _preload_changes(
    pattern: FactorPattern,
    blocks: BranchBlocks,
    topology: OutageTopology,
    outage: Ints,
    voltage: Floats,
    factors: Factors,
) -> Bools:
    """Put what the outages add to the Jacobian into the factors, and return which nodes they change."""
    changed = np.zeros(len(voltage), np.bool_)
    for lane in range(LANES):
        for entry in range(topology.cut_off_start[outage[lane]], topology.cut_off_start[outage[lane] + 1]):
            k = blocks.position[topology.cut_off[entry]]
            _clear(pattern, factors, changed, k)
            factors.pivot[k, 0, lane] = factors.pivot[k, 3, lane] = 1.0
        for entry in range(topology.opened_start[outage[lane]], topology.opened_start[outage[lane] + 1]):
            branch = topology.opened[entry]
            for end in range(2):
                _clear(pattern, factors, changed, blocks.ends[branch, end])
            for end in range(2):
                for other in range(2):
                    k, i, link = blocks.ends[branch, end], blocks.ends[branch, other], blocks.link[branch]
                    term = _power_term(blocks, voltage, lane, branch, end, other)
                    p, q = term.real, term.imag
                    _subtract(factors.pivot, k, lane, (-q, p, p, q))
                    if k == i:
                        _subtract(factors.pivot, k, lane, (q, p, -p, q))
                    elif link != NO_LINK:
                        _subtract(factors.upper if k < i else factors.lower, link, lane, (q, p, -p, q))
    return changed


@kernel
def _de_energise(blocks: BranchBlocks, topology: OutageTopology, outage: Ints, work: Workspace) -> None:
    for lane in range(LANES):
        for entry in range(topology.cut_off_start[outage[lane]], topology.cut_off_start[outage[lane] + 1]):
            k = blocks.position[topology.cut_off[entry]]
            for part in range(2):
                work.voltage[k, part, lane] = work.target[k, part, lane] = 0.0


@kernel
def _stop_singular_lanes(pivots: int, work: Workspace, state: Ints, outcome: Ints) -> None:
    """Give up on each lane whose first step shows a vanished pivot. It could end at any solution."""
    largest = zero(work.step)
    for k in range(pivots):
        angle, magnitude = pair_at(work.step, k)
        largest = max_abs(max_abs(largest, angle), magnitude)
    put(work.status, LARGEST_MISMATCH, (largest, largest))
    for lane in range(LANES):
        if state[lane] == STEPPING and not work.status[LARGEST_MISMATCH, 0, lane] < SINGULAR_STEP:
            state[lane], outcome[lane] = FAILED, SINGULAR


@kernel
def _copy(source: Floats, destination: Floats) -> None:
    for k in range(len(source)):
        put(destination, k, pair_at(source, k))


@kernel
def _iterate(
    pattern: FactorPattern,
    work: Workspace,
    factors: Factors,
    blocks: BranchBlocks,
    topology: OutageTopology,
    outage: Ints,
    scheduled: Floats,
    thorough: bool,
    tolerance: float,
) -> Ints:
    """Return each lane's outcome. A lane that needs new factors waits until all do, as if it were alone."""
    state, outcome, before = np.empty(LANES, np.int64), np.empty(LANES, np.int64), np.empty(LANES)
    for lane in range(LANES):
        state[lane], outcome[lane], before[lane] = STEPPING, DIVERGED, np.inf
    _de_energise(blocks, topology, outage, work)
    factorisations = steps = 0
    while lowest_state(state) < SOLVED:
        _cancel_flows(blocks, topology, outage, scheduled, work)
        # That has restored the scheduled injection at the far end of a branch that cuts nodes off.
        _de_energise(blocks, topology, outage, work)
        mismatch(pattern, work)
        may_reuse = not thorough and 0 < steps < FIRST_FACTORS_STEPS
        share = KEEP_FACTORS if factorisations > 1 else 1.0 if may_reuse else 0.0
        may_factorise = factorisations < (MAX_ITERATIONS if thorough else QUICK_FACTORISATIONS)
        for lane in range(LANES):
            largest = work.status[LARGEST_MISMATCH, 0, lane]
            if state[lane] == STEPPING:
                state[lane] = next_state(largest, before[lane], share, may_factorise, tolerance)
            before[lane] = largest
        lowest = lowest_state(state)
        if lowest >= SOLVED:
            break
        if lowest == NEEDS_FACTORS:
            changed = _preload_changes(pattern, blocks, topology, outage, work.voltage, factors)
            factorise(pattern, work, factors, changed)
            factorisations += 1
        else:
            substitute_forwards(pattern, work, factors)
        for lane in range(LANES):
            moves = state[lane] <= max(lowest, LAST_STEP)
            work.status[STEP_SHARE, 0, lane] = work.status[STEP_SHARE, 1, lane] = moves
            if moves:
                state[lane] = SOLVED if state[lane] == LAST_STEP else STEPPING
        take_step(pattern, work, factors)
        steps += 1
        if steps == 1:
            _stop_singular_lanes(pattern.pivots, work, state, outcome)
    for lane in range(LANES):
        if state[lane] == SOLVED:
            outcome[lane] = CONVERGED
    return outcome


@kernel
def _count_cut_off(pivots: int, blocks: BranchBlocks, topology: OutageTopology, outage: int) -> int:
    """Return how many nodes the outage cuts off, other than slacks."""
    count = 0
    for entry in range(topology.cut_off_start[outage], topology.cut_off_start[outage + 1]):
        count += blocks.position[topology.cut_off[entry]] < pivots
    return count


@kernel
def solve_outages(
    pattern: FactorPattern,
    work: Workspace,
    factors: Factors,
    blocks: BranchBlocks,
    topology: OutageTopology,
    tasks: OutageTasks,
    thorough: bool,
    tolerance: float,
    voltage: Complexes,
    outcome: Ints,
) -> None:
    """Fill `voltage` (tasks, nodes) and `outcome` (tasks,).

    A `thorough` pass iterates for longer, and takes only one step on its first factors. A second step saves
    time, but can lead away from the solution after a severe outage.
    """
    rows, outage, warm = np.empty(LANES, np.int64), np.empty(LANES, np.int64), np.zeros(LANES, np.bool_)
    scheduled, start, count = np.empty(work.target.shape), np.empty(work.voltage.shape), len(outcome)
    for first in range(0, count, LANES):
        same_snapshots = first > 0
        for lane in range(LANES):
            task = min(first + lane, count - 1)
            same_snapshots &= rows[lane] == tasks.snapshot[task]
            rows[lane], outage[lane] = tasks.snapshot[task], tasks.outage[task]
        # Copying whole vectors is several times as fast as loading each lane.
        if same_snapshots:
            _copy(scheduled, work.target)
            _copy(start, work.voltage)
        else:
            load_lanes(pattern.order, work, rows, warm, tasks.injection, tasks.start, tasks.kind)
            _copy(work.target, scheduled)
            _copy(work.voltage, start)
        found = _iterate(pattern, work, factors, blocks, topology, outage, scheduled, thorough, tolerance)
        for lane in range(min(LANES, count - first)):
            cut_off = _count_cut_off(pattern.pivots, blocks, topology, outage[lane])
            is_valid = unload_lane(
                pattern.order, pattern.pivots, work.voltage, lane, cut_off, voltage[first + lane]
            )
            outcome[first + lane] = found[lane] if is_valid or found[lane] == SINGULAR else DIVERGED

"""Voltage control as in PSS/E: plants regulate other buses, and may return from a limit to their set point.

Newton's method knows only generators that hold their own voltage. An outer loop moves the voltages of the
plants that regulate another bus, and switches plants between their set points and their limits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from areas.powerflow.pivoting import jacobian, unknowns
from areas.powerflow.reactive_limits import LIMIT_TOLERANCE, LimitedSolution, ReactiveRoom
from areas.powerflow.solver import TOLERANCE, Solution
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.grid import Grid
from cases.network import PQ, PV

MAX_ROUNDS = 150
# Until this round, snapshots with the same plants at their limits share the factors of one Jacobian.
SHARED_ROUNDS = 25
# A plant that has returned this often stays at its limit, which ends any cycle.
MAX_RETURNS = 5
# Short steps let a plant meet its limit before it chases a set point that is out of reach.
LONGEST_STEP_PU = 0.05
# The controls can be met no more closely than the power flow beneath them.
CONTROL_TOLERANCE_FACTOR = 10


def has_voltage_controls(grid: Grid, q_limits: bool) -> bool:
    """Return whether the grid needs `solve_with_controls`."""
    return bool(grid.remote_control) or (q_limits and grid.limits_release)


class _ControlEquations(NamedTuple):
    """One equation for each active plant: by_magnitude · |V| + by_output · Q = wanted, over the nodes."""

    by_magnitude: sparse.csr_array
    by_output: sparse.csr_array
    wanted: Floats


class _Plants:
    """What each node regulates. `node` and `share` (plants,) cover those of `Grid.remote_control`."""

    def __init__(self, grid: Grid) -> None:
        network, remote = grid.network, grid.remote_control
        self.matrix = network.bus_matrix()
        self.node, self.share = grid.node[remote.bus], remote.share
        self.regulated = np.arange(network.nodes)
        self.regulated[self.node] = grid.node[remote.regulated_bus]
        self.set_point = np.abs(network.voltage)
        self.set_point[self.node] = remote.set_point_pu
        self.is_local = ~np.isin(np.arange(network.nodes), self.node)

    def equations(self, kind: Ints) -> _ControlEquations:
        """The first active plant of a regulated node holds its voltage, and the others keep in proportion."""
        is_active = kind[self.node] != PQ
        node, share = self.node[is_active], self.share[is_active]
        _, first, group = np.unique(self.regulated[node], return_index=True, return_inverse=True)
        row, leader, shape = np.arange(len(node)), first[group], (len(node), len(kind))
        leads = row == leader
        own_part = share / (share + share[leader])
        by_output = sparse.csr_array((~leads * (1 - own_part), (row, node)), shape) - sparse.csr_array(
            (~leads * own_part, (row, node[leader])), shape
        )
        by_magnitude = sparse.csr_array((1.0 * leads, (row, self.regulated[node])), shape)
        return _ControlEquations(by_magnitude, by_output, leads * self.set_point[node])

    def corrected(self, kind: Ints, voltage: Complexes, output: Floats, tolerance: float) -> Complexes:
        """Return the phasors (snapshots, nodes) after a Newton step on the controls that are not yet met.

        The snapshots share `kind` (nodes,), and `output` is their reactive generation.
        """
        equations = self.equations(kind)
        error = equations.wanted[:, None] - equations.by_magnitude @ np.abs(voltage).T
        error -= equations.by_output @ output.T
        unmet = np.flatnonzero(np.abs(error).max(axis=0, initial=0) >= tolerance)
        if not len(unmet):
            return voltage
        typical = voltage[unmet[len(unmet) // 2]]
        derivative, given = jacobian(self.matrix, typical), unknowns(kind)
        free = given.copy()
        free[2 * self.node[kind[self.node] != PQ] + 1] = True
        nodes = np.arange(len(kind))
        magnitude = sparse.csr_array((np.abs(typical), (nodes, 2 * nodes + 1)))
        controls = equations.by_magnitude @ magnitude + equations.by_output @ derivative[1::2]
        system = sparse.vstack([derivative[given], controls], format="csc")[:, free]
        step = np.zeros((len(unmet), len(free)))
        try:
            step[:, free] = (
                splu(system).solve(np.vstack([np.zeros((given.sum(), len(unmet))), error[:, unmet]])).T
            )
        except RuntimeError:  # SuperLU raises this if a plant has no effect on the bus that it regulates.
            step[:] = np.nan
        step /= np.maximum(np.abs(step[:, 1::2]).max(axis=1, keepdims=True) / LONGEST_STEP_PU, 1)
        voltage = voltage.copy()
        voltage[unmet] *= (1 + step[:, 1::2]) * np.exp(1j * step[:, ::2])
        return voltage

    def surplus(self, kind: Ints, voltage: Complexes, output: Floats) -> Floats:
        """Return a number (snapshots, nodes) that is positive where a plant should give less reactive power.

        While other plants hold its regulated bus, that is its output beyond its share.
        """
        surplus: Floats = np.abs(voltage[:, self.regulated]) - self.set_point
        if len(self.node):
            entries = (np.ones(len(self.node)), (np.arange(len(self.node)), self.regulated[self.node]))
            membership = sparse.csr_array(entries)
            together, is_active = membership @ membership.T, kind[:, self.node] != PQ
            active_share = (is_active * self.share) @ together
            active_output = (is_active * output[:, self.node]) @ together
            due = self.share * active_output / np.where(active_share > 0, active_share, 1)
            surplus[:, self.node] = np.where(
                active_share > 0, output[:, self.node] - due, surplus[:, self.node]
            )
        return surplus


def _corrected(
    plants: _Plants, kind: Ints, voltage: Complexes, output: Floats, tolerance: float, *, shared: bool
) -> Complexes:
    """Apply `_Plants.corrected` to snapshots whose kinds (snapshots, nodes) differ."""
    voltage = voltage.copy()
    if len(plants.node):
        batches: dict[bytes | int, list[int]] = {}
        for row, kinds in enumerate(kind):
            batches.setdefault(kinds.tobytes() if shared else row, []).append(row)
        for rows in batches.values():
            voltage[rows] = plants.corrected(kind[rows[0]], voltage[rows], output[rows], tolerance)
    return voltage


def solve_with_controls(
    solve: Callable[..., Solution],
    grid: Grid,
    injection: Complexes,
    room: ReactiveRoom | None,
    tolerance: float = TOLERANCE,
) -> LimitedSolution:
    """Solve until every plant holds its set point or stands at a limit. A snapshot that does not is flagged.

    Args:
        solve: takes the arguments of `Newton.solve`.
        injection: (snapshots, nodes), with the generators' reactive power as in the case.
        room: the reactive limits, or None if they are not enforced. Slacks have none.
    """
    plants, tolerance = _Plants(grid), CONTROL_TOLERANCE_FACTOR * tolerance
    room = room or ReactiveRoom(np.zeros(1), np.full(1, -np.inf), np.full(1, np.inf))
    injection = injection + 1j * room.curtailment
    low, high = injection.imag + room.down, injection.imag + room.up
    demand = grid.to_nodes(grid.gen_q_mvar[None]) - injection.imag
    kind = np.tile(grid.network.kind, (len(injection), 1))
    returns_left = np.where(kind == PV, MAX_RETURNS * grid.limits_release, 0)
    voltage, converged = solve(injection)
    rows = np.flatnonzero(converged)
    for number in range(MAX_ROUNDS):
        present = voltage[rows]
        q = (present * np.conj(plants.matrix @ present.T).T).imag
        output, allowed = q + demand[rows], np.clip(q, low[rows], high[rows])
        beyond = (kind[rows] == PV) & (np.abs(q - allowed) > LIMIT_TOLERANCE)
        start, within = present.copy(), ~beyond.any(axis=1)
        start[within] = _corrected(
            plants,
            kind[rows[within]],
            present[within],
            output[within],
            tolerance,
            shared=number < SHARED_ROUNDS,
        )
        moved = (start != present).any(axis=1)

        surplus, fixed = plants.surplus(kind[rows], present, output), injection.imag[rows]
        wants_back = ((surplus > tolerance) & (fixed > low[rows])) | (
            (surplus < -tolerance) & (fixed < high[rows])
        )
        returning: Bools = (kind[rows] == PQ) & (returns_left[rows] > 0) & wants_back & ~moved[:, None]
        returning &= plants.is_local | within[:, None]
        returns_left[rows] -= returning
        kind[rows] = np.select([beyond, returning], [PQ, PV], kind[rows])
        injection.imag[rows] = np.where(beyond, allowed, fixed)
        start = np.where(returning & plants.is_local, plants.set_point * np.exp(1j * np.angle(start)), start)

        changed = moved | (beyond | returning).any(axis=1)
        rows = rows[changed]
        if not len(rows):
            break
        voltage[rows], converged[rows] = solve(injection[rows], start[changed], kind=kind[rows])
        rows = rows[converged[rows]]
    voltage[rows], converged[rows] = complex(np.nan, np.nan), False
    return LimitedSolution(Solution(voltage, converged), kind, injection)

"""Generators' reactive limits, by MATPOWER's rule: a PV node beyond a limit becomes a PQ node at it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.powerflow.solver import Solution
from cases.arrays import Complexes, Floats, Ints
from cases.grid import Grid
from cases.network import PQ, PV

# A generator that is at its limit, to within rounding, keeps its set point.
LIMIT_TOLERANCE = 1e-8


class LimitedSolution(NamedTuple):
    """A solution, with the kinds of node and the injections (snapshots, nodes) that give it."""

    solution: Solution
    kind: Ints
    injection: Complexes


class ReactiveRoom(NamedTuple):
    """What the limits allow at each node, in per unit. Each array is (snapshots, nodes) or (1, nodes).

    Attributes:
        curtailment: the change that brings the static generators' reactive power within their limits.
        down, up: how far a PV node's reactive injection may go from there. `down` is usually negative.
    """

    curtailment: Floats
    down: Floats
    up: Floats


def reactive_room(grid: Grid, gen_p_mw: Floats) -> ReactiveRoom:
    """`gen_p_mw` (snapshots, buses) says where each unit stands on its capability curve."""
    rows = len(gen_p_mw) if grid.limited_units else 1
    curtailment = np.zeros((rows, len(grid.node)))
    down, up = (np.tile(limit - grid.gen_q_mvar, (rows, 1)) for limit in (grid.q_min_mvar, grid.q_max_mvar))
    for unit in grid.limited_units:
        now = unit.limits(gen_p_mw[:, unit.bus] - grid.gen_p_mw[unit.bus])
        if unit.holds_voltage:
            for room, limit, (in_case,) in zip((down, up), now, unit.limits(np.zeros(1)), strict=True):
                room[:, unit.bus] += limit - in_case if np.isfinite(in_case) else 0
        else:
            curtailment[:, unit.bus] += unit.scaling * (np.clip(unit.q_mvar, *now) - unit.q_mvar)
    at_nodes = ReactiveRoom(*map(grid.to_nodes, (curtailment, down, up)))
    # The source inside an extended ward is no generator, and has no limits.
    at_nodes.down[:, grid.hidden_injection_nodes] = -np.inf
    at_nodes.up[:, grid.hidden_injection_nodes] = np.inf
    return at_nodes


def solve_within_limits(
    solve: Callable[..., Solution],
    matrix: sparse.csr_array,
    kind: Ints,
    injection: Complexes,
    room: ReactiveRoom,
) -> LimitedSolution:
    """Solve, fix all generators that are beyond a limit, and repeat. A fixed generator stays fixed.

    Args:
        solve: takes the arguments of `Newton.solve`.
        matrix, kind: the network's admittance matrix and (nodes,) kinds. Slacks have no limits.
        injection: (snapshots, nodes), with the generators' reactive power as in the case.
    """
    injection = injection + 1j * room.curtailment
    low, high = injection.imag + room.down, injection.imag + room.up
    kind = np.tile(kind, (len(injection), 1))
    voltage, converged = solve(injection)
    rows = np.flatnonzero(converged)
    while True:
        q = (voltage[rows] * np.conj(matrix @ voltage[rows].T).T).imag
        allowed = np.clip(q, low[rows], high[rows])
        beyond = (kind[rows] == PV) & (np.abs(q - allowed) > LIMIT_TOLERANCE)
        kind[rows] = np.where(beyond, PQ, kind[rows])
        injection.imag[rows] = np.where(beyond, allowed, injection.imag[rows])
        rows = rows[beyond.any(axis=1)]
        if not len(rows):
            return LimitedSolution(Solution(voltage, converged), kind, injection)
        voltage[rows], converged[rows] = solve(injection[rows], voltage[rows], kind=kind[rows])

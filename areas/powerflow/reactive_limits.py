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


def reactive_room(grid: Grid) -> Floats:
    """(2, nodes) how far each PV node's reactive injection may go from the case's: down (signed) and up."""
    return grid.to_nodes(np.stack([grid.q_min_mvar, grid.q_max_mvar]) - grid.gen_q_mvar)


def solve_within_limits(
    solve: Callable[..., Solution], matrix: sparse.csr_array, kind: Ints, injection: Complexes, room: Floats
) -> LimitedSolution:
    """Solve, fix all generators that are beyond a limit, and repeat. A fixed generator stays fixed.

    Args:
        solve: takes the arguments of `Newton.solve`.
        matrix, kind: the network's admittance matrix and (nodes,) kinds. Slacks have no limits.
        injection: (snapshots, nodes), with the generators' reactive power as in the case.
    """
    low, high = injection.imag + room[0], injection.imag + room[1]
    kind, injection = np.tile(kind, (len(injection), 1)), injection.copy()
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

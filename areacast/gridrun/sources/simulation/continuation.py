"""Reaching a distant operating point in small steps, where Newton's method misses it in one."""

import numpy as np

from areas.powerflow.solver import Newton
from cases.arrays import Complexes, Ints

STAGES = 10
# A voltage that has fallen by more than this from its start may be on the lower branch of its P-V curve.
SUSPECT_FALL_PU = 0.1
SAME_SOLUTION_PU = 1e-4


def solve_near_start(
    solver: Newton,
    injection: Complexes,
    voltage: Complexes | None = None,
    kind: Ints | None = None,
    fallback: bool = True,
) -> Complexes:
    """Like `Newton.solve`, but it prefers the solution that a gradual change from the start leads to.

    The arrays are (steps, nodes), and the voltages are NaN where there is no solution. Far from the start,
    Newton's method may diverge although there is one, or find one at which no grid runs.
    """
    found = solver.solve(injection, voltage, kind=kind, fallback=fallback).voltage
    start = np.broadcast_to(solver.network.voltage if voltage is None else voltage, found.shape)
    rows = np.flatnonzero(~(np.abs(start) - np.abs(found) < SUSPECT_FALL_PU).all(axis=1))
    reached = start[rows]
    at_start = reached * (solver.matrix @ reached.T).T.conj()
    for share in np.arange(1, STAGES + 1) / STAGES:
        if not len(rows):
            return found
        between = at_start + share * (injection[rows] - at_start)
        stage = solver.solve(between, reached, kind=None if kind is None else kind[rows], fallback=False)
        rows, reached, at_start = (array[stage.converged] for array in (rows, stage.voltage, at_start))
    differs = ~(np.abs(reached - found[rows]) < SAME_SOLUTION_PU).all(axis=1)
    found[rows[differs]] = reached[differs]
    return found

"""The AC power flow of one network, for any number of snapshots."""

from typing import NamedTuple

import numpy as np

from areas.newton.kernels import solve_snapshots
from areas.newton.pivoting import solve_with_pivoting
from areas.newton.schedule import Workspace, make_schedule, make_workspace
from cases.arrays import Bools, Complexes, Ints
from cases.network import SLACK, Network

TOLERANCE = 1e-8


class Solution(NamedTuple):
    """Phasors (snapshots, nodes), NaN in the snapshots that have not `converged` (snapshots,)."""

    voltage: Complexes
    converged: Bools


def _packed(array: Complexes, dtype: type) -> Complexes:
    """The one array layout for which the kernels are compiled."""
    array = np.ascontiguousarray(array, dtype=dtype)
    return array if array.flags.writeable else array.copy()


class Newton:
    """Orders and analyses the network once. A snapshot's result never depends on the others in its batch."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.matrix = network.bus_matrix()
        self._schedule = make_schedule(self.matrix, held=network.kind == SLACK)
        self._start = _packed(network.voltage[None], complex)
        self._kind = _packed(network.kind[None], np.int8)
        self._spare: list[Workspace] = []  # one for each thread that has been solving at the same time

    def solve(
        self,
        injection: Complexes,
        voltage: Complexes | None = None,
        *,
        kind: Ints | None = None,
        tolerance: float = TOLERANCE,
        fallback: bool = True,
    ) -> Solution:
        """Solve until no mismatch in P or Q reaches `tolerance`.

        Args:
            injection: (snapshots, nodes). It is not read at slacks, nor is its Q at PV nodes.
            voltage: (snapshots, nodes) the start and the set points; by default the network's.
            kind: (snapshots, nodes) PQ or PV, if not the network's. The slacks must stay as they are.
            fallback: whether to try each failed snapshot again with a slow solver that pivots.
        """
        injection = _packed(injection, complex)
        start = self._start if voltage is None else _packed(voltage, complex)
        kind = self._kind if kind is None else _packed(kind, np.int8)
        shapes = ((len(injection), self.network.nodes), self._start.shape)
        if injection.shape != shapes[0] or start.shape not in shapes or kind.shape not in shapes:
            raise ValueError(
                f"expected shape {shapes[0]}, got {injection.shape}, {start.shape}, {kind.shape}"
            )
        solution = Solution(np.empty_like(injection), np.empty(len(injection), dtype=bool))
        try:
            work = self._spare.pop()
        except IndexError:
            work = make_workspace(self._schedule)
        failures = solve_snapshots(self._schedule, work, injection, start, kind, float(tolerance), *solution)
        self._spare.append(work)
        if failures:
            solution.voltage[~solution.converged] = complex(np.nan, np.nan)
        if failures and fallback:
            for row in np.flatnonzero(~solution.converged):
                inputs = kind[row % len(kind)], injection[row], start[row % len(start)]
                if (found := solve_with_pivoting(self.matrix, *inputs, tolerance)) is not None:
                    solution.voltage[row], solution.converged[row] = found, True
        return solution

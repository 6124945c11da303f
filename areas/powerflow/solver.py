"""The AC power flow of one network, for any number of snapshots."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from areas.powerflow.kernels import (
    NO_FACTORS,
    START_FACTORS,
    factorise,
    load_lanes,
    mismatch,
    solve_snapshots,
)
from areas.powerflow.lanes import LANES, compiled_for
from areas.powerflow.pattern import AdmittanceSources, admittance_sources, analyse, with_admittances
from areas.powerflow.pivoting import solve_with_pivoting
from areas.powerflow.workspace import Factors, Workspace, make_workspace
from cases.arrays import Bools, Complexes, Ints
from cases.network import SLACK, Network

TOLERANCE = 1e-8

# Factors with more links than this outgrow the cache, and the time goes into fetching them. So `follow`
# stores them in single precision. They only steer the steps, and the mismatch keeps its full precision.
CACHED_LINKS = 6000
# Beside an admittance above this, in per unit, single precision loses the ordinary branches.
SINGLE_PRECISION_ADMITTANCE = 1e6


class Solution(NamedTuple):
    """The phasors (snapshots, nodes), which are NaN where `converged` (snapshots,) is false."""

    voltage: Complexes
    converged: Bools


def packed(array: Complexes, dtype: type) -> Complexes:
    """Return the array as contiguous and writeable, which is the only layout that the kernels take."""
    array = np.ascontiguousarray(array, dtype=dtype)
    return array if array.flags.writeable else array.copy()


class Newton:
    """Newton's method on one network, which is analysed once. In `solve`, snapshots are independent.

    With `narrow`, a single snapshot goes through kernels of one lane. That is faster, but they must be
    compiled too.
    """

    def __init__(self, network: Network, *, narrow: bool = False) -> None:
        self._narrow = narrow
        self._analyse(network)
        self.start_from(network.voltage)

    def _analyse(self, network: Network) -> None:
        self.network = network
        self.matrix = network.bus_matrix()
        self._kind = packed(network.kind[None], np.int8)
        self._pattern = analyse(self.matrix, slack=network.kind == SLACK)
        self._sources: AdmittanceSources | None = None
        # Threads that solve at the same time each take a workspace of their own.
        self._free_workspaces: dict[tuple[int, type], list[tuple[Workspace, Factors]]] = defaultdict(list)
        is_stiff = np.abs(self.matrix.data).max(initial=0) > SINGLE_PRECISION_ADMITTANCE
        self._series_dtype = np.float32 if len(self._pattern.later) > CACHED_LINKS and not is_stiff else float

    def set_admittances(self, network: Network) -> None:
        """Take the values of a network with the same nodes and branch ends. An open branch has no admittance.

        The solver then gives exactly the results of `Newton(network)`, from that network's start and set
        points. The ordering and the symbolic factorisation are kept, unless the slacks have changed. A node
        that has lost its supply has no solution, so make it a slack.
        """
        if network.nodes != self.network.nodes or not np.array_equal(network.ends, self.network.ends):
            raise ValueError("the new network must have the same nodes and branch ends")
        if np.array_equal(network.kind == SLACK, self.network.kind == SLACK):
            self._sources = self._sources or admittance_sources(self._pattern, self.matrix)
            self.network = network
            self.matrix = network.bus_matrix()
            self._kind = packed(network.kind[None], np.int8)
            self._pattern = with_admittances(self._pattern, self._sources, self.matrix)
        else:
            self._analyse(network)
        self.start_from(network.voltage)

    def start_from(self, voltage: Complexes) -> None:
        """Make these phasors (nodes,) the default start and set points. A solution saves iterations."""
        self._start = packed(voltage[None], complex)
        lanes = 1 if self._narrow else LANES
        work, factors = make_workspace(self._pattern, lanes)
        rows, warm = np.zeros(lanes, dtype=np.int64), np.zeros(lanes, dtype=bool)
        load_lanes(self._pattern.order, work, rows, warm, np.zeros_like(self._start), self._start, self._kind)
        mismatch(self._pattern, work)
        factorise(self._pattern, work, factors, None)
        self._start_factors = factors if self._narrow else Factors(*(each[..., 0].copy() for each in factors))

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
            voltage: (snapshots, nodes) the start and the set points, by default the network's.
            kind: (snapshots, nodes) PQ or PV, if not the network's. The slacks must stay as they are.
            fallback: whether to try each failed snapshot again with a slow solver that pivots.
        """
        injection = packed(injection, complex)
        start = self._start if voltage is None else packed(voltage, complex)
        kind = self._kind if kind is None else packed(kind, np.int8)
        shapes = ((len(injection), self.network.nodes), self._start.shape)
        if injection.shape != shapes[0] or start.shape not in shapes or kind.shape not in shapes:
            raise ValueError(
                f"expected shape {shapes[0]}, got {injection.shape}, {start.shape}, {kind.shape}"
            )
        solution, failures = self._run(injection, start, kind, tolerance, chained=False)
        if failures:
            solution.voltage[~solution.converged] = complex(np.nan, np.nan)
        if failures and fallback:
            for row in np.flatnonzero(~solution.converged):
                inputs = kind[row % len(kind)], injection[row], start[row % len(start)]
                if (found := solve_with_pivoting(self.matrix, *inputs, tolerance)) is not None:
                    solution.voltage[row], solution.converged[row] = found, True
        return solution

    def follow(self, injection: Complexes, voltage: Complexes | None, tolerance: float) -> Solution:
        """Like `solve`, but each snapshot starts from the solution before it, which suits a series.

        A snapshot that does not converge in a few iterations is left to `solve`. Results depend on the
        batch, though only within the tolerance.

        Args:
            injection: (snapshots, nodes). Both arrays must be `packed`.
            voltage: (1, nodes) a solution to begin with, or (snapshots, nodes), for slacks that vary.
        """
        start = self._start if voltage is None else voltage
        solution, failures = self._run(injection, start, self._kind, tolerance, chained=True)
        if failures:
            rows = ~solution.converged
            again = self.solve(injection[rows], start[rows] if len(start) > 1 else None, tolerance=tolerance)
            solution.voltage[rows], solution.converged[rows] = again
        return solution

    def _run(
        self, injection: Complexes, start: Complexes, kind: Ints, tolerance: float, chained: bool
    ) -> tuple[Solution, int]:
        """Call the kernel, and return its solution and the number of snapshots that failed."""
        voltage, converged = np.empty(injection.shape, complex), np.empty(len(injection), bool)
        lanes = 1 if self._narrow and len(injection) == 1 else LANES
        layout = lanes, self._series_dtype if chained and lanes > 1 else float
        try:
            work, own = self._free_workspaces[layout].pop()
        except IndexError:
            work, own = make_workspace(self._pattern, *layout)
        reused = START_FACTORS if start is self._start and kind is self._kind else NO_FACTORS
        task = reused, chained, injection, start, kind, float(tolerance), voltage, converged
        arguments = self._pattern, work, own, self._start_factors, *task
        failures = compiled_for(solve_snapshots, *arguments)(*arguments)
        self._free_workspaces[layout].append((work, own))
        return Solution(voltage, converged), failures

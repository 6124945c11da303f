"""The AC power flows of one network after outages, for any pairs of a snapshot and an outage."""

import numpy as np

from areas.powerflow.lanes import compiled_for
from areas.powerflow.outages.flows import node_injections
from areas.powerflow.outages.kernels import (
    CONVERGED,
    NO_LINK,
    SINGULAR,
    BranchBlocks,
    OutageTasks,
    solve_outages,
)
from areas.powerflow.outages.topology import OutageTopology, network_after
from areas.powerflow.pattern import FactorPattern, admittance_sources, analyse, with_admittances
from areas.powerflow.pivoting import solve_with_pivoting
from areas.powerflow.reactive_limits import LIMIT_TOLERANCE, ReactiveRoom
from areas.powerflow.solver import TOLERANCE, Solution, packed
from areas.powerflow.workspace import Factors, Workspace, make_workspace
from cases.arrays import Complexes, Ints
from cases.network import PQ, PV, SLACK, Network


def _branch_blocks(pattern: FactorPattern, network: Network) -> BranchBlocks:
    position = np.argsort(pattern.order)
    ends = position[network.ends]
    earlier = np.repeat(np.arange(len(pattern.link_start) - 1), np.diff(pattern.link_start))
    links = earlier * network.nodes + pattern.later
    wanted = ends.min(axis=1) * network.nodes + ends.max(axis=1)
    link = np.where(np.isin(wanted, links), np.searchsorted(links, wanted), NO_LINK)
    return BranchBlocks(position, packed(ends, np.int64), link, packed(network.admittance, complex))


def _own_rows(tasks: OutageTasks, chosen: Ints) -> OutageTasks:
    """Return the chosen tasks, each with a copy of its snapshot that can be changed."""
    rows = tasks.snapshot[chosen]
    arrays = (array[rows % len(array)] for array in (tasks.injection, tasks.start, tasks.kind))
    return OutageTasks(np.arange(len(chosen)), tasks.outage[chosen], *arrays)


class OutageSolver:
    """Newton's method after outages. The network is analysed once, and no outage changes that analysis."""

    def __init__(self, network: Network) -> None:
        self._analyse(network)

    def _analyse(self, network: Network) -> None:
        self.network, matrix = network, network.bus_matrix()
        self._pattern = analyse(matrix, slack=network.kind == SLACK)
        self._sources = admittance_sources(self._pattern, matrix)
        self._blocks = _branch_blocks(self._pattern, network)
        # Threads that solve at the same time each take a workspace of their own.
        self._free_workspaces: list[tuple[Workspace, Factors]] = []

    def set_admittances(self, network: Network) -> None:
        """Take the values of a network with the same nodes and branch ends, as `Newton.set_admittances` does.

        If a branch has opened or closed, or a slack has changed, call `outage_topology` again. A node that
        has lost its supply needs no special kind, because every outage then counts it as cut off.
        """
        before = self.network
        if network.nodes != before.nodes or not np.array_equal(network.ends, before.ends):
            raise ValueError("the new network must have the same nodes and branch ends")
        if not np.array_equal(network.kind == SLACK, before.kind == SLACK):
            self._analyse(network)
            return
        self.network = network
        self._pattern = with_admittances(self._pattern, self._sources, network.bus_matrix())
        self._blocks = self._blocks._replace(admittance=packed(network.admittance, complex))

    def solve(
        self,
        topology: OutageTopology,
        outage: Ints,
        snapshot: Ints,
        injection: Complexes,
        start: Complexes | None = None,
        *,
        kind: Ints | None = None,
        room: ReactiveRoom | None = None,
        tolerance: float = TOLERANCE,
    ) -> Solution:
        """Solve one power flow for each task. A task's result does not depend on the others.

        Args:
            topology: from `outage_topology`, for the solver's present network.
            outage, snapshot: (tasks,) each task's outage in `topology`, and its row in `injection`.
            injection: (snapshots, nodes). The slacks make up for whatever an outage cuts off.
            start: (snapshots, nodes) or (1, nodes), the start and the set points, by default the network's.
                The best start is the snapshot's solution without an outage.
            kind: (snapshots, nodes) PQ or PV, if not the network's. The slacks must stay as they are.
            room: the reactive limits of each snapshot, if they are to be enforced.

        Returns:
            The phasors (tasks, nodes), which are 0 at a node that is cut off, and NaN throughout a task that
            has not converged.
        """
        network = self.network
        tasks = OutageTasks(
            snapshot=packed(snapshot, np.int64),
            outage=packed(outage, np.int64),
            injection=packed(injection if room is None else injection + 1j * room.curtailment, complex),
            start=packed(network.voltage[None] if start is None else start, complex),
            kind=packed(network.kind[None] if kind is None else kind, np.int8),
        )
        self._check(topology, tasks)
        solution = self._solve(topology, tasks, tolerance)
        if room is not None:
            self._enforce_limits(topology, tasks, room, solution, tolerance)
        return solution

    def _check(self, topology: OutageTopology, tasks: OutageTasks) -> None:
        """The kernels do not check their indices."""
        shapes = (len(tasks.injection), self.network.nodes), (1, self.network.nodes)
        found = tasks.injection.shape, tasks.start.shape, tasks.kind.shape
        if not set(found) <= set(shapes):
            raise ValueError(f"expected shape {shapes[0]}, got {found}")
        for indices, count in ((tasks.outage, topology.outages), (tasks.snapshot, len(tasks.injection))):
            if indices.shape != (len(tasks.outage),) or ((indices < 0) | (indices >= count)).any():
                raise ValueError("each task needs one of the outages and one of the snapshots")

    def _solve(self, topology: OutageTopology, tasks: OutageTasks, tolerance: float) -> Solution:
        """Try what fails again, then from the network's start, and with pivoting if that may help."""
        voltage, outcome = self._run(topology, tasks, tolerance, thorough=False)
        for from_network_start in (False, True):
            if not len(failed := np.flatnonzero(outcome != CONVERGED)):
                break
            again = _own_rows(tasks, failed)
            if from_network_start:
                again = again._replace(start=self._default_start(again))
            was_singular = outcome[failed] == SINGULAR
            voltage[failed], found = self._run(topology, again, tolerance, thorough=True)
            outcome[failed] = np.where(was_singular & (found != CONVERGED), SINGULAR, found)
        for task in np.flatnonzero(outcome == SINGULAR):
            pivoted = self._solve_with_pivoting(topology, _own_rows(tasks, np.array([task])), tolerance)
            if pivoted is not None:
                voltage[task], outcome[task] = pivoted, CONVERGED
        voltage[outcome != CONVERGED] = complex(np.nan, np.nan)
        return Solution(voltage, outcome == CONVERGED)

    def _run(
        self, topology: OutageTopology, tasks: OutageTasks, tolerance: float, *, thorough: bool
    ) -> tuple[Complexes, Ints]:
        """Call the kernel, and return each task's phasors and outcome."""
        count = len(tasks.outage)
        voltage, outcome = np.empty((count, self.network.nodes), complex), np.empty(count, np.int8)
        try:
            workspace = self._free_workspaces.pop()
        except IndexError:
            workspace = make_workspace(self._pattern)
        problem = self._pattern, *workspace, self._blocks, topology, tasks
        arguments = *problem, thorough, float(tolerance), voltage, outcome
        compiled_for(solve_outages, *arguments)(*arguments)
        self._free_workspaces.append(workspace)
        return voltage, outcome

    def _default_start(self, tasks: OutageTasks) -> Complexes:
        """Return the network's start (snapshots, nodes), with the set points of the tasks' own."""
        default = self.network.voltage
        at_set_point = np.abs(tasks.start) * np.exp(1j * np.angle(default))
        return packed(
            np.select([tasks.kind == SLACK, tasks.kind == PV], [tasks.start, at_set_point], default), complex
        )

    def _solve_with_pivoting(
        self, topology: OutageTopology, task: OutageTasks, tolerance: float
    ) -> Complexes | None:
        cut_off = topology.cut_off_by(task.outage[0])
        task.kind[0, cut_off], task.start[0, cut_off] = SLACK, 0
        matrix = network_after(self.network, topology, task.outage[0]).bus_matrix()
        return solve_with_pivoting(matrix, task.kind[0], task.injection[0], task.start[0], tolerance)

    def _enforce_limits(
        self,
        topology: OutageTopology,
        tasks: OutageTasks,
        room: ReactiveRoom,
        solution: Solution,
        tolerance: float,
    ) -> None:
        """Change `solution` by the rule of `solve_within_limits`, starting with every generator free."""
        voltage, converged = solution
        active = np.flatnonzero(converged)
        tasks, snapshot = _own_rows(tasks, np.arange(len(converged))), tasks.snapshot
        low, high = (tasks.injection.imag + side[snapshot % len(side)] for side in (room.down, room.up))
        while len(active):
            q = node_injections(self.network, topology, tasks.outage[active], voltage[active]).imag
            allowed = np.clip(q, low[active], high[active])
            beyond = (
                (tasks.kind[active] == PV) & (voltage[active] != 0) & (abs(q - allowed) > LIMIT_TOLERANCE)
            )
            row, node = np.nonzero(beyond)
            tasks.kind[active[row], node], tasks.injection.imag[active[row], node] = PQ, allowed[row, node]
            active = active[beyond.any(axis=1)]
            tasks.start[active] = voltage[active]
            voltage[active], converged[active] = self._solve(topology, _own_rows(tasks, active), tolerance)
            active = active[converged[active]]

"""The two ways in which areas solve one power flow together (Li's thesis, 1.5.1 and 1.3)."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from areacast.flow.solver_pool import RankSolvers, SolverPool
from areacast.parallel.messages.remote import serve, stop_workers
from areacast.parallel.messages.transport import Transport
from areas.powerflow.bordered import BorderArea, BorderStart
from areas.powerflow.kernels import DIVERGED_MISMATCH, MAX_ITERATIONS
from areas.powerflow.solver import TOLERANCE, Solution
from areas.powerflow.subsystem import Subsystem
from cases.arrays import Complexes, Ints
from cases.network import Network
from coordinator.bordered import BorderSolver
from coordinator.planning.plan import Plan

# Areas that end further than this from the PMUs or the serial solution have not found that solution.
AGREEMENT_PU = 1e-6


class PmuAreaInput(NamedTuple):
    """What one area knows of some snapshots.

    Attributes:
        injection: (snapshots, own).
        voltage: (snapshots, nodes) measured at the ends of its tie lines, and the case's elsewhere.
    """

    injection: Complexes
    voltage: Complexes


class PmuArea:
    """Solves one area from the phasors at the ends of its tie lines."""

    def __init__(self, network: Network, own: int) -> None:
        self._network, self._own = network, own
        self._subsystem = Subsystem(network, own, "one")
        self._boundary = np.unique(network.ends[self._subsystem.ties].min(axis=1))

    @cached_property
    def _held_subsystem(self) -> Subsystem:
        return Subsystem(self._network, self._own, "all")

    def solve(self, given: PmuAreaInput) -> Complexes:
        """Return the phasors (snapshots, own).

        With one reference, large flows on the tie lines can make Newton diverge, or reach another solution
        than the one that the PMUs see. Such a snapshot is solved again with every boundary node held.
        """
        found = self._subsystem.follow(given.injection, given.voltage)
        distance = np.abs(found[:, self._boundary] - given.voltage[:, self._boundary]).max(axis=1, initial=0)
        if (astray := ~(distance < AGREEMENT_PU)).any():
            held = self._held_subsystem.solve(given.injection[astray], given.voltage[astray])
            found[astray] = held.voltage[:, : self._own]
        return found


class Coupling:
    """The coordinator's side of a power flow in areas."""

    def __init__(self, plan: Plan, pool: SolverPool) -> None:
        self.plan = plan
        self.pool = pool
        self._own_nodes = [np.flatnonzero(plan.node_area == area) for area in range(plan.areas)]
        self._grid_order = np.argsort(np.concatenate(self._own_nodes))

    def _joined(self, voltages: list[Complexes]) -> Solution:
        """Join the areas' phasors. A snapshot has converged only if it has in every area."""
        voltage = np.concatenate(voltages, axis=1).take(self._grid_order, axis=1)
        converged = np.isfinite(voltage).all(axis=1)
        voltage[~converged] = complex(np.nan, np.nan)
        return Solution(voltage, converged)


class PmuCoupling(Coupling):
    """Areas solve independently, from the phasors at the ends of their tie lines."""

    def readings(self, injection: Complexes, truth: Complexes) -> list[PmuAreaInput]:
        """Return what each area measures of the state `truth` (snapshots, nodes): only boundary phasors."""
        boundary = self.plan.boundary_nodes
        known = np.tile(self.plan.network.voltage, (len(truth), 1))
        known[:, boundary] = truth[:, boundary]
        return [
            PmuAreaInput(injection.take(own, axis=1), known.take(self.plan.part(area).nodes, axis=1))
            for area, own in enumerate(self._own_nodes)
        ]

    def solve(self, readings: list[PmuAreaInput]) -> Solution:
        return self._joined(self.pool.ask("solve", readings))


class BorderCoupling(Coupling):
    """Newton's method on the whole grid, in which the areas share each iteration's factorisation."""

    def __init__(self, plan: Plan, pool: SolverPool, border: BorderSolver) -> None:
        super().__init__(plan, pool)
        self._border = border

    def solve(
        self, injection: Complexes, voltage: Complexes | None = None, *, kind: Ints | None = None
    ) -> Solution:
        """Take the same arguments as `Newton.solve`."""
        network = self.plan.network
        voltage = np.broadcast_to(network.voltage if voltage is None else voltage, injection.shape)
        kind = np.broadcast_to(network.kind if kind is None else kind, injection.shape)
        starts = [BorderStart(injection[:, own], voltage[:, own], kind[:, own]) for own in self._own_nodes]
        self._border.begin(voltage, kind)
        mismatch, steps = self._border.step(self.pool.ask("begin", starts))
        for _ in range(MAX_ITERATIONS):
            if not np.any((mismatch >= TOLERANCE) & (mismatch < DIVERGED_MISMATCH)):
                break
            mismatch, steps = self._border.step(self.pool.ask("step", steps))
        with np.errstate(invalid="ignore"):
            voltages = self.pool.ask("finish", steps)
        solved = mismatch[: len(injection), None] < TOLERANCE
        return self._joined([np.where(solved, voltage, np.nan) for voltage in voltages])


AREA_SOLVERS: dict[str, Callable[[Network, int], PmuArea | BorderArea]] = {
    "pmu": PmuArea,
    "border": BorderArea,
}


@contextmanager
def coupled(
    transport: Transport, plan: Plan | None, name: str
) -> Iterator[PmuCoupling | BorderCoupling | None]:
    """Set up the areas on their ranks. Every rank enters, and only rank 0 needs the plan.

    Rank 0 gets the coupling. The other ranks answer its calls, and get None once it has left the block.
    """
    networks = transport.scatter(lambda: _networks_by_rank(transport, plan))
    solvers = [AREA_SOLVERS[name](network, own) for network, own in networks]
    patterns = transport.gather([each.schur_pattern for each in solvers if isinstance(each, BorderArea)])
    if transport.rank > 0 or plan is None:
        serve(transport, RankSolvers(solvers))
        yield None
        return
    pool = SolverPool(transport, RankSolvers(solvers), plan.areas)
    if name == "pmu":
        yield PmuCoupling(plan, pool)
    else:
        yield BorderCoupling(plan, pool, BorderSolver(plan, [each for rank in patterns for each in rank]))
    stop_workers(transport)


def _networks_by_rank(transport: Transport, plan: Plan | None) -> list[list[tuple[Network, int]]]:
    """For each rank, list the networks of its areas, each with the number of its own nodes."""
    assert plan is not None
    networks: list[list[tuple[Network, int]]] = [[] for _ in range(transport.size)]
    for area, rank in enumerate(transport.ranks_of(plan.areas)):
        part = plan.part(area)
        networks[rank].append((plan.network.part(part.nodes, part.branches), part.own))
    return networks

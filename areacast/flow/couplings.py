"""The two ways in which areas solve one power flow together (Li's thesis, 1.5.1 and 1.3)."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from areacast.flow.solver_pool import Crew
from areacast.parallel.transport import Transport
from areas.powerflow.bordered import BorderArea
from areas.powerflow.kernels import HOPELESS_MISMATCH, MAX_ITERATIONS
from areas.powerflow.solver import TOLERANCE, Solution
from areas.powerflow.subsystem import Subsystem
from cases.arrays import Complexes, Ints
from cases.network import Network
from coordinator.bordered import Border
from coordinator.planning.plan import Plan


class PmuArea:
    """An area's subsystem, with arrays packed for one message each way."""

    def __init__(self, network: Network, own: int) -> None:
        self._subsystem, self._own = Subsystem(network, own, "one"), own

    def solve(self, readings: Complexes) -> Complexes:
        """(snapshots, own + nodes), injections then phasors, to the phasors (snapshots, own)."""
        return self._subsystem.follow(readings[:, : self._own], readings[:, self._own :])


class Coupling:
    """The coordinator's side."""

    def __init__(self, plan: Plan, crew: Crew) -> None:
        self.plan, self.crew = plan, crew
        self._own = [np.flatnonzero(plan.node_area == area) for area in range(plan.areas)]
        self._place = np.argsort(np.concatenate(self._own))

    def _joined(self, voltages: list[Complexes]) -> Solution:
        voltage = np.concatenate(voltages, axis=1).take(self._place, axis=1)
        converged = np.isfinite(voltage).all(axis=1)
        voltage[~converged] = complex(np.nan, np.nan)
        return Solution(voltage, converged)


class PmuCoupling(Coupling):
    """Areas solve apart, from the phasors at the ends of their tie lines."""

    def readings(self, injection: Complexes, truth: Complexes) -> list[Complexes]:
        """What each area measures in the state `truth` (snapshots, nodes): no phasor off the boundary."""
        boundary = self.plan.boundary_nodes
        seen = np.tile(self.plan.network.voltage, (len(truth), 1))
        seen[:, boundary] = truth[:, boundary]
        return [
            np.hstack([injection[:, own], seen[:, self.plan.part(a)[0]]]) for a, own in enumerate(self._own)
        ]

    def solve(self, readings: list[Complexes]) -> Solution:
        return self._joined(self.crew.ask("solve", readings))


class BorderCoupling(Coupling):
    """Newton's method on the whole grid, with each iteration's factorisation shared out."""

    def __init__(self, plan: Plan, crew: Crew, border: Border) -> None:
        super().__init__(plan, crew)
        self._border = border

    def solve(
        self, injection: Complexes, voltage: Complexes | None = None, *, kind: Ints | None = None
    ) -> Solution:
        """As `Newton.solve`."""
        network = self.plan.network
        voltage = np.broadcast_to(network.voltage if voltage is None else voltage, injection.shape)
        kind = np.broadcast_to(network.kind if kind is None else kind, injection.shape)
        snapshots = np.stack([injection, voltage, kind])
        self._border.begin(voltage, kind)
        worst, steps = self._border.step(self.crew.ask("begin", [snapshots[:, :, own] for own in self._own]))
        for _ in range(MAX_ITERATIONS):
            if not np.any((worst >= TOLERANCE) & (worst < HOPELESS_MISMATCH)):
                break
            worst, steps = self._border.step(self.crew.ask("step", steps))
        with np.errstate(invalid="ignore"):
            voltages = self.crew.ask("finish", steps)
        solved = worst[: len(injection), None] < TOLERANCE
        return self._joined([np.where(solved, voltage, np.nan) for voltage in voltages])


AREA_SOLVERS: dict[str, Callable[[Network, int], PmuArea | BorderArea]] = {
    "pmu": PmuArea,
    "border": BorderArea,
}


@contextmanager
def coupled(
    transport: Transport, plan: Plan | None, name: str
) -> Iterator[PmuCoupling | BorderCoupling | None]:
    """Set up the areas on their ranks. Every rank enters, and rank 0 alone needs the plan.

    Rank 0 gets the coupling. The others serve it, and get None once it has left.
    """

    def deal() -> list[tuple[int, dict[int, tuple[Network, int]]]]:
        assert plan is not None
        shares: list[dict[int, tuple[Network, int]]] = [{} for _ in range(transport.size)]
        for area in range(plan.areas):
            nodes, own, branches = plan.part(area)
            shares[transport.ranks_of(plan.areas)[area]][area] = plan.network.part(nodes, branches), own
        return [(plan.areas, share) for share in shares]

    areas, share = transport.scatter(deal)
    solvers = {area: AREA_SOLVERS[name](*part) for area, part in share.items()}
    reductions = transport.gather(
        [each.reduction for each in solvers.values() if isinstance(each, BorderArea)]
    )
    crew = Crew(transport, solvers, areas)
    if transport.rank > 0 or plan is None:
        crew.serve()
        yield None
        return
    if name == "pmu":
        yield PmuCoupling(plan, crew)
    else:
        yield BorderCoupling(plan, crew, Border(plan, [each for rank in reductions for each in rank]))
    crew.dismiss()

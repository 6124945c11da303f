"""What outages would really have done to the simulated grid. Forecasts of overloads are scored against it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from areacast.gridrun.sources.simulation.true_state import TrueSpan
from areas.powerflow.outages.flows import apparent_powers
from areas.powerflow.outages.solver import OutageSolver
from areas.powerflow.outages.topology import outage_topology
from areas.quantities import ANGLE, MAGNITUDE
from cases.arrays import Floats, Ints
from cases.measurements.injections import Injections
from cases.network import PQ, PV, Network

PIECE_PHASORS = 2**18
# A simulated unit that gives less P and Q than this has tripped. One that holds a voltage gives some Q.
TRIPPED_PU = 1e-7


class TrueOutageFlows(NamedTuple):
    """Some outages in one step of a block. Those without a solution are left out.

    Attributes:
        s_pu, vm_pu: (outages, branches) at the more loaded end, and (outages, nodes).
    """

    row: int
    outage: Ints
    s_pu: Floats
    vm_pu: Floats


class TrueOutages:
    def __init__(self, network: Network, injections: Injections, outages: Sequence[Sequence[int]]) -> None:
        self.solver, self.injections, self.outages = OutageSolver(network), injections, outages

    def solve(self, spans: Sequence[TrueSpan], wanted: Callable[[int], Ints]) -> Iterator[TrueOutageFlows]:
        """`wanted` gives the outages for each row of the block."""
        in_service = np.empty(0, bool)
        for span in spans:
            network, matrix = span.network, span.network.bus_matrix()
            self.solver.set_admittances(network)
            if not np.array_equal(in_service, in_service := network.admittance[:, 0, 1] != 0):
                topology = outage_topology(network, self.outages)
            size = max(PIECE_PHASORS // network.nodes, 8)
            for row, (state, power) in enumerate(zip(*span.solved, strict=True), span.steps.start):
                if not len(outages := wanted(row)) or np.isnan(state).any():
                    continue
                voltage = state[:, MAGNITUDE] * np.exp(1j * state[:, ANGLE])
                snapshot = voltage * np.conj(matrix @ voltage), np.where(voltage == 0, 1.0, voltage)
                kind = self._kind(network, power)[None]
                for first in range(0, len(outages), size):
                    outage = outages[first : first + size]
                    after, converged = self.solver.solve(
                        topology, outage, 0 * outage, *(each[None] for each in snapshot), kind=kind
                    )
                    outage, after = outage[converged], after[converged]
                    s_pu = apparent_powers(network, topology, outage, after, base_mva=1.0)
                    yield TrueOutageFlows(row, outage, s_pu, np.abs(after))

    def _kind(self, network: Network, power: Floats) -> Ints:
        generators, kind = self.injections.generators, network.kind.copy()
        tripped = self.injections.node[generators][np.abs(power[generators]).max(axis=1) < TRIPPED_PU]
        kind[tripped[kind[tripped] == PV]] = PQ
        return kind

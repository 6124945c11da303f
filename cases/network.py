"""The electrical model that the solvers see: nodes and two-port branches, in per unit and radians."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Complexes, Floats, Ints

PQ, PV, SLACK = 1, 2, 3


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes are numbered from 0. In the network of a whole grid, each island has a slack.

    Attributes:
        kind: (nodes,) PQ, PV or SLACK.
        voltage: (nodes,) Newton's start. It holds the set points: magnitudes at PV nodes, phasors at slacks.
        shunt: (nodes,) admittance to ground.
        ends: (branches, 2) the from node and the to node.
        admittance: (branches, 2, 2) maps the voltages at a branch's ends to the currents into it.
        susceptance: (branches,) the DC model, in which P = susceptance · (θ_from − θ_to − shift).
        shift: (branches,) phase shift.
    """

    kind: Ints
    voltage: Complexes
    shunt: Complexes
    ends: Ints
    admittance: Complexes
    susceptance: Floats
    shift: Floats

    @property
    def nodes(self) -> int:
        return len(self.kind)

    @property
    def branches(self) -> int:
        return len(self.ends)

    def branch_matrix(self, end: int) -> sparse.csr_array:
        """Return the matrix (branches, nodes) from voltages to the currents into end 0 (from) or 1 (to)."""
        rows = np.repeat(np.arange(self.branches), 2)
        entries = (self.admittance[:, end].ravel(), (rows, self.ends.ravel()))
        return sparse.csr_array(entries, shape=(self.branches, self.nodes))

    def bus_matrix(self) -> sparse.csr_array:
        """Return the admittance matrix (nodes, nodes).

        Its pattern is symmetric, holds the whole diagonal, and keeps the zeros of open branches.
        """
        diagonal = np.arange(self.nodes)
        rows = np.concatenate([np.repeat(self.ends, 2, axis=1).ravel(), diagonal])
        columns = np.concatenate([np.tile(self.ends, 2).ravel(), diagonal])
        values = np.concatenate([self.admittance.ravel(), self.shunt])
        return sparse.csr_array((values, (rows, columns)), shape=(self.nodes, self.nodes))

    def incidence(self) -> sparse.csr_array:
        """Return the matrix (branches, nodes) with 1 at each branch's from node and −1 at its to node."""
        rows = np.repeat(np.arange(self.branches), 2)
        entries = (np.tile([1.0, -1.0], self.branches), (rows, self.ends.ravel()))
        return sparse.csr_array(entries, shape=(self.branches, self.nodes))

    def part(self, nodes: Ints, branches: Ints) -> "Network":
        """Return the network of these nodes, renumbered in their order, and of these branches among them."""
        position = np.full(self.nodes, -1)
        position[nodes] = np.arange(len(nodes))
        return Network(
            self.kind[nodes],
            self.voltage[nodes],
            self.shunt[nodes],
            position[self.ends[branches]],
            self.admittance[branches],
            self.susceptance[branches],
            self.shift[branches],
        )

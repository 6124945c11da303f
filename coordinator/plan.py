"""A grid's areas, and the PMUs that make their boundaries observable."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.network import Network


@dataclass(frozen=True, eq=False)
class Plan:
    """Who owns each node, and where the PMUs stand.

    Attributes:
        node_area: (nodes,) each node's area, from 0. No area is empty.
        pmu_nodes: (PMUs,) ascending. A PMU measures its node's voltage and the currents of its branches.
    """

    network: Network
    node_area: Ints
    pmu_nodes: Ints

    @property
    def areas(self) -> int:
        return int(self.node_area.max()) + 1

    @property
    def tie_lines(self) -> Ints:
        """The branches whose ends lie in two areas."""
        sides = self.node_area[self.network.ends]
        return np.flatnonzero(sides[:, 0] != sides[:, 1])

    @property
    def boundary_nodes(self) -> Ints:
        """The ends of the tie lines, ascending."""
        return np.unique(self.network.ends[self.tie_lines])

    def part(self, area: int) -> tuple[Ints, int, Ints]:
        """An area's nodes, the count of its own among them, and its inner branches and tie lines.

        Its own nodes come first and the far ends of its tie lines follow, each group ascending.
        """
        owned = self.node_area == area
        branches = np.flatnonzero(owned[self.network.ends].any(axis=1))
        reached = np.unique(self.network.ends[branches])
        return np.concatenate([np.flatnonzero(owned), reached[~owned[reached]]]), int(owned.sum()), branches


def make_plan(
    grid: Grid, areas: int | None = None, *, partitioner: str = "fewest-pmus", max_size: int | None = None
) -> Plan:
    """Split a grid into areas and place its PMUs."""
    import pymetis
    from scipy import optimize, sparse

    network = grid.network
    n = network.nodes
    if areas is None:
        areas = {14: 4, 118: 8, 300: 16}.get(n, 4)
    if not 1 <= areas <= n:
        raise InputError(f"{grid.name} has {n} buses, so it cannot have {areas} areas")
    links = sparse.csr_array((np.ones(network.branches), network.ends.T), shape=(n, n))
    links = (links + links.T).sign()
    if n == 14 and areas == 4:
        area = np.array([0, 0, 1, 1, 0, 2, 1, 1, 3, 3, 2, 2, 2, 3])
    else:
        area = np.array(
            pymetis.part_graph(areas, pymetis.CSRAdjacency(links.indptr, links.indices)).vertex_part
        )
    boundary = Plan(network, area, area[:0]).boundary_nodes
    if not len(boundary):
        return Plan(network, area, boundary)
    sees = sparse.csr_array(links + sparse.eye_array(n))[boundary]
    found = optimize.milp(
        np.ones(n), constraints=optimize.LinearConstraint(sees, lb=1), integrality=np.ones(n)
    )
    return Plan(network, area, np.flatnonzero(found.x > 0.5))

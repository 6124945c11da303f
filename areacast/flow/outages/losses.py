"""The buses that outages cut off, and the load and generation that go with them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.powerflow.outages.topology import OutageTopology, outage_topology
from cases.arrays import Floats, Ints
from cases.grid import Grid


class GridOutages(NamedTuple):
    """What some outages do to a grid. `lost_buses` (outages, buses) is 1 where a bus loses its supply."""

    topology: OutageTopology
    lost_buses: sparse.csr_array

    def bus_counts(self) -> Ints:
        """Return how many buses each outage cuts off (outages,)."""
        return np.diff(np.asarray(self.lost_buses.indptr))

    def buses_of(self, outage: int) -> Ints:
        first, last = self.lost_buses.indptr[outage : outage + 2]
        return np.sort(self.lost_buses.indices[first:last])

    def lost(self, power: Floats, snapshots: int) -> Floats:
        """Sum powers (snapshots, buses) or (1, buses) over the buses cut off, to (snapshots, outages)."""
        lost = np.empty((snapshots, self.topology.outages))
        lost[:] = (self.lost_buses @ power.T).T
        return lost


@lru_cache(maxsize=4)
def analyse_outages(grid: Grid, branches: tuple[tuple[int, ...], ...]) -> GridOutages:
    """The result is kept, because hour-by-hour calls ask for the same outages."""
    topology, nodes, buses = outage_topology(grid.network, branches), grid.network.nodes, grid.supplied_buses
    entries = np.ones(len(topology.cut_off)), topology.cut_off, topology.cut_off_start
    lost_nodes = sparse.csr_array(entries, shape=(topology.outages, nodes))
    at_node = sparse.csr_array(
        (np.ones(len(buses)), (grid.node[buses], buses)), shape=(nodes, len(grid.node))
    )
    return GridOutages(topology, lost_nodes @ at_node)

"""A grid's areas, and the PMUs that make their boundaries observable."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import NamedTuple

import numpy as np

from cases.arrays import Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.bus_tables import BusValues
from cases.network import Network
from coordinator.planning.partition import given
from coordinator.planning.partition.split import METHODS, split
from coordinator.planning.pmu import PmuRules, place_pmus

PARTITIONERS = (*METHODS, "case")
DEFAULT_PARTITIONER = "fewest-pmus"


class AreaPart(NamedTuple):
    """The nodes and branches that one area sees.

    Attributes:
        nodes: its own nodes and then the far ends of its tie lines, each group ascending.
        own: how many of the nodes are its own.
        branches: its inner branches and its tie lines.
    """

    nodes: Ints
    own: int
    branches: Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """The area of each node, and the nodes that have a PMU.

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

    def part(self, area: int) -> AreaPart:
        owned = self.node_area == area
        branches = np.flatnonzero(owned[self.network.ends].any(axis=1))
        reached = np.unique(self.network.ends[branches])
        nodes = np.concatenate([np.flatnonzero(owned), reached[~owned[reached]]])
        return AreaPart(nodes, int(owned.sum()), branches)


def make_plan(
    grid: Grid,
    areas: int | None = None,
    *,
    partitioner: str = DEFAULT_PARTITIONER,
    max_size: int | None = None,
    bus_areas: BusValues | None = None,
    pmu_rules: PmuRules | None = None,
) -> Plan:
    """Split a grid into areas and place its PMUs. `areacast.plan` describes the arguments."""
    if partitioner not in PARTITIONERS:
        raise InputError(f"there is no partitioner {partitioner!r}; choose from {', '.join(PARTITIONERS)}")
    for option, count in (("--areas", areas), ("--max-size", max_size)):
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise InputError(f"{option} must be a whole number of at least 1, not {count!r}")
    if bus_areas is not None and partitioner != DEFAULT_PARTITIONER:
        raise InputError("give either --bus-areas or --partitioner, not both")
    rules = pmu_rules or PmuRules.for_buses(grid)
    if bus_areas is not None or partitioner == "case":
        node_area = given.listed_areas(grid, bus_areas, areas, max_size)
    elif (
        partitioner == DEFAULT_PARTITIONER
        and areas in (None, 4)
        and max_size is None
        and given.is_ieee_14(grid)
    ):
        node_area = given.listed_areas(grid, given.PAPER_AREAS)
    else:
        node_area = split(grid, areas, partitioner, max_size, rules)
    plan = Plan(grid.network, node_area, np.empty(0, np.int64))
    return replace(plan, pmu_nodes=place_pmus(grid, plan.boundary_nodes, rules))

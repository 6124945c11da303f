"""All that an area is told about the grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from areas.options import AreaOptions
from cases.arrays import Ints
from cases.measurements.injections import Injections
from cases.measurements.meters import Meters
from cases.switching.network import SwitchableNetwork


@dataclass(frozen=True, eq=False)
class NeighbourLink:
    """What an area shares with one neighbour.

    Attributes:
        neighbour: that area's index.
        sent_meters: the area's own meters that the neighbour needs: the PMUs at boundary buses, and the
            meters on the tie lines between the two.
        far_ends: the nodes of the area's subnetwork that the neighbour owns.
        ties: the branches of the subnetwork that lead to them.
        shared: which of the area's shared nodes the neighbour predicts too, as positions in their list.
        expert_index: for each of those nodes, the neighbour's position among its experts.
    """

    neighbour: int
    sent_meters: Ints
    far_ends: Ints
    ties: Ints
    shared: Ints
    expert_index: Ints


class Upstream(NamedTuple):
    """An area's place on the shortest way to a slack, counted in areas.

    Attributes:
        neighbour: the next area on that way, or None if the area has a slack itself.
        distance, longest_distance: its own, and the longest of all the areas.
    """

    neighbour: int | None
    distance: int
    longest_distance: int


@dataclass(frozen=True, eq=False)
class AreaModel:
    """An area's subnetwork, meters and options. Nodes, branches and injections are numbered within it.

    Attributes:
        network: the area's own nodes, then the far ends of its tie lines, with the branches between them.
        own_nodes: how many of the nodes are its own.
        meters: its own meters, and then those that it receives over each link in turn.
        shared_nodes: its own nodes that neighbours predict too.
        max_experts: the largest number of areas that predict one of those nodes.
    """

    index: int
    area_count: int
    network: SwitchableNetwork
    own_nodes: int
    injections: Injections
    meters: Meters
    links: tuple[NeighbourLink, ...]
    upstream: Upstream
    shared_nodes: Ints
    max_experts: int
    options: AreaOptions

    @property
    def own_branches(self) -> Ints:
        """A tie line belongs to the area that owns its from end."""
        return np.flatnonzero(self.network.all_closed.ends[:, 0] < self.own_nodes)

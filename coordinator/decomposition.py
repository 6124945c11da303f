"""Splitting a grid's model among its areas: what each is told, and where its results belong."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from areas.model import AreaModel, NeighbourLink, Upstream
from areas.options import AreaOptions
from cases.arrays import Ints
from cases.measurements.injections import Injections
from cases.measurements.meters import AT_INJECTION, PMUS, Meters
from cases.network import SLACK
from cases.switching.network import SwitchableNetwork
from coordinator.planning.plan import Plan


class SubnetworkMap(NamedTuple):
    """The positions of a subnetwork's elements in the whole grid. Its shunts are at its own nodes."""

    nodes: Ints
    branches: Ints
    ties: Ints
    shunts: Ints


@dataclass(frozen=True, eq=False)
class AreaIndexMap:
    """The positions of an area's own elements in the whole grid's arrays.

    Attributes:
        branches: those whose from end it owns.
        meters, received_meters: its own meters, and those whose readings it gets from its neighbours.
        shared_nodes: its nodes that neighbours predict too.
        expert_areas: (shared nodes, experts) the areas that predict each of those, padded with −1.
        subnetwork: all the elements that it models, in its own order.
    """

    subnetwork: SubnetworkMap
    nodes: Ints
    injections: Ints
    branches: Ints
    meters: Ints
    received_meters: Ints
    shared_nodes: Ints
    expert_areas: Ints


class Decomposition(NamedTuple):
    """Each list has one entry for each area."""

    models: list[AreaModel]
    index_maps: list[AreaIndexMap]


class _Subnetwork(NamedTuple):
    """An area's elements, by their positions in the whole grid.

    Attributes:
        branches: its inner branches and its tie lines.
        visible_meters: the meters on those branches, whoever owns them, and the PMUs at the far ends.
    """

    own_nodes: Ints
    far_ends: Ints
    branches: Ints
    visible_meters: Ints


def decompose(
    network: SwitchableNetwork,
    plan: Plan,
    injections: Injections,
    meters: Meters,
    options: Sequence[AreaOptions],
) -> Decomposition:
    """A meter belongs to the area in which it is installed. The plan is for the network with all closed."""
    splitter = _Splitter(network, plan, injections, meters)
    index_maps = [splitter.index_map(area) for area in range(plan.areas)]
    models = [splitter.model(area, index_maps[area], options[area]) for area in range(plan.areas)]
    return Decomposition(models, index_maps)


class _Splitter:
    def __init__(
        self, switchable: SwitchableNetwork, plan: Plan, injections: Injections, meters: Meters
    ) -> None:
        self.switchable, self.area_count = switchable, plan.areas
        self.network, self.node_area = plan.network, plan.node_area
        self.injections, self.meters = injections, meters
        self.meter_node = meters.node(injections, plan.network.ends)
        self.meter_area = plan.node_area[self.meter_node]
        self.on_branch, self.at_injection = meters.on_branch, meters.are(*AT_INJECTION)
        is_pmu_voltage = meters.are(*PMUS) & ~self.on_branch
        self.subnetworks = []
        for area in range(plan.areas):
            nodes, own_count, branches = plan.part(area)
            at_far_end = is_pmu_voltage & np.isin(self.meter_node, nodes[own_count:])
            visible = np.where(self.on_branch, np.isin(meters.element, branches), at_far_end)
            self.subnetworks.append(
                _Subnetwork(nodes[:own_count], nodes[own_count:], branches, np.flatnonzero(visible))
            )

        self.upstream = self._ways_to_slacks()

    def _ways_to_slacks(self) -> dict[int, Upstream]:
        reached = np.unique(self.node_area[self.network.kind == SLACK]).tolist()
        ways: dict[int, tuple[int | None, int]] = dict.fromkeys(reached, (None, 0))
        for area in reached:
            for other in self.neighbours(area):
                if other not in ways:
                    ways[other] = (area, ways[area][1] + 1)
                    reached.append(other)
        longest = ways[reached[-1]][1]
        return {area: Upstream(neighbour, distance, longest) for area, (neighbour, distance) in ways.items()}

    def neighbours(self, area: int) -> list[int]:
        neighbours: list[int] = np.unique(self.node_area[self.subnetworks[area].far_ends]).tolist()
        return neighbours

    def nodes_seen(self, by: int, owner: int) -> Ints:
        """The far ends of one area's tie lines that another area owns."""
        far_ends = self.subnetworks[by].far_ends
        seen: Ints = far_ends[self.node_area[far_ends] == owner]
        return seen

    def meters_seen(self, by: int, owner: int) -> Ints:
        visible = self.subnetworks[by].visible_meters
        seen: Ints = visible[self.meter_area[visible] == owner]
        return seen

    def index_map(self, area: int) -> AreaIndexMap:
        subnetwork, neighbours, nothing = self.subnetworks[area], self.neighbours(area), np.empty(0, int)
        shared = np.unique(np.concatenate([nothing, *(self.nodes_seen(other, area) for other in neighbours)]))
        expert_areas, expert_count = (
            np.full((len(shared), 1 + len(neighbours)), -1),
            np.ones(len(shared), int),
        )
        expert_areas[:, 0] = area
        for other in neighbours:
            rows = np.searchsorted(shared, self.nodes_seen(other, area))
            expert_areas[rows, expert_count[rows]] = other
            expert_count[rows] += 1
        from_area, to_area = self.node_area[self.network.ends[subnetwork.branches]].T
        return AreaIndexMap(
            subnetwork=SubnetworkMap(
                nodes=np.concatenate([subnetwork.own_nodes, subnetwork.far_ends]),
                branches=subnetwork.branches,
                ties=subnetwork.branches[from_area != to_area],
                shunts=np.flatnonzero(self.node_area[self.switchable.shunt_node] == area),
            ),
            nodes=subnetwork.own_nodes,
            injections=np.flatnonzero(self.node_area[self.injections.node] == area),
            branches=subnetwork.branches[from_area == area],
            meters=np.flatnonzero(self.meter_area == area),
            received_meters=np.concatenate(
                [nothing, *(self.meters_seen(area, other) for other in neighbours)]
            ),
            shared_nodes=shared,
            expert_areas=expert_areas[:, : expert_count.max(initial=1)],
        )

    def model(self, area: int, index_map: AreaIndexMap, options: AreaOptions) -> AreaModel:
        subnetwork, own = self.subnetworks[area], index_map.injections
        nodes = index_map.subnetwork.nodes
        local_node = np.full(self.network.nodes, -1)
        local_node[nodes] = np.arange(len(nodes))
        return AreaModel(
            index=area,
            area_count=self.area_count,
            network=self.switchable.part(nodes, subnetwork.branches, index_map.subnetwork.shunts),
            own_nodes=len(subnetwork.own_nodes),
            injections=Injections(
                bus=self.injections.bus[own],
                node=local_node[self.injections.node[own]],
                load_count=int((own < self.injections.load_count).sum()),
                power=self.injections.power[own],
            ),
            meters=self._local_meters(subnetwork, index_map, local_node),
            links=tuple(self._link(area, other, index_map, local_node) for other in self.neighbours(area)),
            upstream=self.upstream[area],
            shared_nodes=local_node[index_map.shared_nodes],
            max_experts=index_map.expert_areas.shape[1],
            options=options,
        )

    def _local_meters(self, subnetwork: _Subnetwork, index_map: AreaIndexMap, local_node: Ints) -> Meters:
        known = np.concatenate([index_map.meters, index_map.received_meters])
        element = self.meters.element[known]
        local_element = np.select(
            [self.at_injection[known], self.on_branch[known]],
            [np.searchsorted(index_map.injections, element), np.searchsorted(subnetwork.branches, element)],
            local_node[self.meter_node[known]],
        )
        return Meters(self.meters.kind[known], local_element)

    def _link(self, area: int, neighbour: int, index_map: AreaIndexMap, local_node: Ints) -> NeighbourLink:
        shared, expert_index = np.nonzero(index_map.expert_areas == neighbour)
        areas_at_ends = self.node_area[self.network.ends[self.subnetworks[area].branches]]
        return NeighbourLink(
            neighbour=neighbour,
            sent_meters=np.searchsorted(index_map.meters, self.meters_seen(neighbour, area)),
            far_ends=local_node[self.nodes_seen(area, neighbour)],
            ties=np.flatnonzero((areas_at_ends == neighbour).any(axis=1)),
            shared=shared,
            expert_index=expert_index,
        )

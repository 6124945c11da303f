"""Dealing a grid out to its areas: what each one is told, and where its results belong."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from areas.area import AreaModel, NeighbourLink
from areas.options import AreaOptions
from cases.arrays import Ints
from cases.measurements.meters import AT_UNIT, PMUS, Injections, Meters
from coordinator.planning.plan import Plan


@dataclass(frozen=True, eq=False)
class AreaIndexMap:
    """Where an area's own things stand in the whole grid's arrays.

    Attributes:
        branches: those whose from end it owns.
        meters, borrowed: its own meters, and those that it gets from its neighbours.
        shared: its nodes that neighbours predict too.
        experts: (shared nodes, seats) the area in each seat, or −1.
    """

    nodes: Ints
    units: Ints
    branches: Ints
    meters: Ints
    borrowed: Ints
    shared: Ints
    experts: Ints


def deal(
    plan: Plan, units: Injections, meters: Meters, methods: Sequence[AreaOptions]
) -> tuple[list[AreaModel], list[AreaIndexMap]]:
    """A meter belongs to the area in which it stands."""
    network, node_area = plan.network, plan.node_area
    meter_node = meters.node(units, network.ends)
    meter_area, on_branch = node_area[meter_node], meters.on_branch
    at_unit, boundary_pmu = meters.are(*AT_UNIT), meters.are(*PMUS) & ~on_branch
    parts = [plan.part(area) for area in range(plan.areas)]
    far_ends = [nodes[own:] for nodes, own, _ in parts]
    reached = [
        np.flatnonzero(
            np.where(on_branch, np.isin(meters.element, branches), boundary_pmu & np.isin(meter_node, far))
        )
        for (_, _, branches), far in zip(parts, far_ends, strict=True)
    ]

    charters, territories = [], []
    for area, (nodes, own, branches) in enumerate(parts):
        neighbours = np.unique(node_area[far_ends[area]]).tolist()
        own_meters = np.flatnonzero(meter_area == area)
        watched = [far_ends[other][node_area[far_ends[other]] == area] for other in neighbours]
        shared = np.unique(np.concatenate([np.empty(0, int), *watched]))
        experts, taken = np.full((len(shared), 1 + len(neighbours)), -1), np.ones(len(shared), int)
        experts[:, 0] = area
        borders, borrowed = [], np.empty(0, int)
        for other, theirs in zip(neighbours, watched, strict=True):
            which = np.searchsorted(shared, theirs)
            lent = np.searchsorted(own_meters, reached[other][meter_area[reached[other]] == area])
            far = own + np.flatnonzero(node_area[far_ends[area]] == other)
            borders.append(NeighbourLink(other, lent, far, which, taken[which]))
            experts[which, taken[which]] = other
            taken[which] += 1
            borrowed = np.append(borrowed, reached[area][meter_area[reached[area]] == other])
        seats = int(taken.max(initial=1))

        own_units = np.flatnonzero(node_area[units.node] == area)
        local_node = np.full(network.nodes, -1)
        local_node[nodes] = np.arange(len(nodes))
        known = np.concatenate([own_meters, borrowed])
        element = meters.element[known]
        local_element = np.select(
            [at_unit[known], on_branch[known]],
            [np.searchsorted(own_units, element), np.searchsorted(branches, element)],
            local_node[meter_node[known]],
        )
        loads = int((own_units < units.loads).sum())
        charters.append(
            AreaModel(
                index=area,
                network=network.part(nodes, branches),
                own=own,
                units=Injections(
                    units.bus[own_units], local_node[units.node[own_units]], loads, units.power[own_units]
                ),
                meters=Meters(meters.kind[known], local_element),
                borders=tuple(borders),
                shared=local_node[shared],
                seats=seats,
                method=methods[area],
            )
        )
        own_branches = branches[node_area[network.ends[branches, 0]] == area]
        territories.append(
            AreaIndexMap(
                nodes[:own], own_units, own_branches, own_meters, borrowed, shared, experts[:, :seats]
            )
        )
    return charters, territories

"""Areas that are given instead of searched for: the case's own, a user's, or those of Tajer's paper."""

import numpy as np

from cases import bundled
from cases.arrays import Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.bus_tables import BusValues, bus_area_numbers
from cases.grids.columns import Branch
from coordinator.planning.partition.graph import bus_graph

PAPER_AREAS = {
    bus: area
    for area, buses in enumerate([(1, 2, 5), (3, 4, 7, 8), (6, 11, 12, 13), (9, 10, 14)])
    for bus in buses
}


def is_ieee_14(grid: Grid) -> bool:
    """Return whether the grid has the buses and branches of IEEE 14, whichever file it came from."""
    if sorted(grid.bus_ids) != sorted(PAPER_AREAS) or sorted(grid.node) != list(range(grid.network.nodes)):
        return False
    pairs = grid.bus_ids[grid.node_bus[grid.network.ends]].tolist()
    return set(map(frozenset, pairs)) == set(
        map(frozenset, bundled.case_tables("case14")["branch"][:, [Branch.F_BUS, Branch.T_BUS]].tolist())
    )


def listed_areas(
    grid: Grid, bus_areas: BusValues | None, areas: int | None = None, max_size: int | None = None
) -> Ints:
    """Return the areas (nodes,) of a table, or else of the case's area column. They need not be connected."""
    source = f"the area column of {grid.name}" if bus_areas is None else "--bus-areas"
    buses = grid.supplied_buses
    labels = grid.area_ids if bus_areas is None else bus_area_numbers(grid, bus_areas)
    bus_area = np.unique(labels[buses], return_inverse=True)[1]
    _, vertex = bus_graph(grid)
    first = np.unique(vertex[grid.node[buses]], return_index=True)[1]
    node_area: Ints = bus_area[first][vertex]
    if len(separated := buses[node_area[grid.node[buses]] != bus_area]):
        pair = grid.bus_ids[[grid.node_bus[grid.node[separated[0]]], separated[0]]]
        raise InputError(f"{source} separates buses {pair[0]} and {pair[1]}, which closed switches join")
    sizes = np.bincount(bus_area)
    if areas not in (None, len(sizes)):
        raise InputError(f"the number of areas in {source} is {len(sizes)}, but --areas asks for {areas}")
    if max_size is not None and sizes.max() > max_size:
        raise InputError(f"{source} has an area of {sizes.max()} buses, more than --max-size {max_size}")
    return node_area

"""Split a grid with one of the partitioners, island by island and within the limit on size."""

import math
from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from coordinator.planning.partition.graph import Graph, bus_graph
from coordinator.planning.partition.multilevel import multilevel
from coordinator.planning.partition.search import PartitionGoal, SearchEffort, annealed, fewest_pmus
from coordinator.planning.partition.spectral import spectral
from coordinator.planning.pmu import PmuRules

METHODS = ("fewest-pmus", "spectral", "multilevel")
# An area's size is bounded by these shares of the mean. With no lower bound, single buses would be cheapest.
LARGEST_SHARE, SMALLEST_SHARE, SMALLEST_SHARE_UNDER_LIMIT = 1.1, 0.7, 0.25


def default_areas(vertices: int) -> int:
    """Return a power of two near the square root: 4 for 14 buses, 8 for 118, 16 for 300, and 64 at most."""
    return min(int(2 ** max(round(math.log2(0.8 * math.sqrt(vertices))), 0)), 64)


def split(grid: Grid, areas: int | None, method: str, max_size: int | None, rules: PmuRules) -> Ints:
    """Return the area of each node (nodes,). Areas are numbered as they first appear among the buses."""
    graph, vertex = bus_graph(grid)
    if max_size is None:
        # Fused buses take no more computing than one bus.
        graph = replace(graph, size=np.ones_like(graph.size))
    count = areas or (default_areas(graph.vertices) if max_size is None else _areas_to_fit(graph, max_size))
    _check_feasible(grid, graph, count, max_size)
    while True:
        area = _split_graph(
            graph, count, method, max_size, rules.relative_cost[grid.node_bus >= 0], rules.observers
        )
        largest = int(np.bincount(area, graph.size).max())
        if max_size is None or largest <= max_size:
            break
        if areas is not None:
            raise InputError(
                f"found no {areas} connected areas of at most {max_size} buses in {grid.name}; the best "
                f"try has one of {largest}. Raise --max-size or --areas"
            )
        count = min(math.ceil(count * max(1.15, math.sqrt(largest / max_size))), graph.vertices)
    first_bus = np.unique(area[vertex[grid.node[grid.supplied_buses]]], return_index=True)[1]
    node_area: Ints = np.argsort(np.argsort(first_bus))[area[vertex]]
    return node_area


def _split_graph(
    graph: Graph, areas: int, method: str, max_size: int | None, cost: Floats, observers: int
) -> Ints:
    if _islands_must_share(graph, areas, max_size):
        graph = graph.bridged()
    island, area, taken = graph.components(), np.empty(graph.vertices, np.int64), 0
    for number, count_on_island in enumerate(_areas_per_island(graph, areas)):
        members = np.flatnonzero(island == number)
        area[members] = taken + _split_island(
            graph.part(members), count_on_island, method, max_size, cost[members], observers
        )
        taken += count_on_island
    return area


def _areas_to_fit(graph: Graph, max_size: int) -> int:
    sizes = np.bincount(graph.components(), graph.size)
    needed = np.where(sizes <= max_size, 1, np.ceil(LARGEST_SHARE * sizes / max_size))
    return min(int(needed.sum()), graph.vertices)


def _check_feasible(grid: Grid, graph: Graph, areas: int, max_size: int | None) -> None:
    buses = int(graph.size.sum())
    if areas > graph.vertices:
        which = (
            "" if graph.vertices == len(grid.bus_ids) else " that have supply and that no closed switch fuses"
        )
        raise InputError(
            f"{grid.name} has {graph.vertices} buses{which}, too few for {areas} areas; lower --areas"
        )
    if max_size is not None and areas * max_size < buses:
        raise InputError(
            f"{areas} areas of {max_size} cannot hold the {buses} buses of {grid.name}; "
            f"--max-size must be at least {math.ceil(buses / areas)}"
        )
    if max_size is not None and graph.size.max() > max_size:
        raise InputError(
            f"closed switches fuse {graph.size.max()} buses of {grid.name}; raise --max-size to that"
        )


def _areas_per_island(graph: Graph, areas: int) -> list[int]:
    """Give each island one area, and each further area to the island whose areas are largest."""
    island = graph.components()
    sizes, vertices = np.bincount(island, graph.size), np.bincount(island)
    counts = np.ones(len(sizes), int)
    for _ in range(areas - len(sizes)):
        counts[np.argmax(sizes / counts * (counts < vertices))] += 1
    return [int(count_on_island) for count_on_island in counts]


def _islands_must_share(graph: Graph, areas: int, max_size: int | None) -> bool:
    """Return whether an area for each island is impossible, or would make the other areas too large."""
    sizes = np.bincount(graph.components(), graph.size)
    limit = 2 * sizes.sum() / areas if max_size is None else max_size
    return len(sizes) > areas or bool((sizes / _areas_per_island(graph, areas) > limit).any())


def _split_island(
    graph: Graph, areas: int, method: str, max_size: int | None, cost: Floats, observers: int
) -> Ints:
    if areas in (1, graph.vertices):
        return np.arange(graph.vertices) % areas
    total = int(graph.size.sum())
    mean = total / areas
    if max_size is None:
        goal = PartitionGoal(
            int(SMALLEST_SHARE * mean), max(int(LARGEST_SHARE * mean), math.ceil(mean)), cost, observers
        )
    else:
        goal = PartitionGoal(
            math.ceil(SMALLEST_SHARE_UNDER_LIMIT * mean), min(max_size, total), cost, observers
        )
    effort = (SearchEffort.quick if max_size is None else SearchEffort.thorough)(graph.vertices)
    if method == "fewest-pmus":
        return fewest_pmus(graph, areas, goal, effort)
    if method == "spectral":
        area = spectral(graph, areas)
    else:
        area = multilevel(graph, areas, imbalance=goal.largest / mean)
    if max_size is not None and np.bincount(area, graph.size).max() > max_size:
        return annealed(graph, area, goal, effort.steps_per_round, seed=0).area
    return area

"""The graph that is partitioned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Ints
from cases.grid import Grid


def adjacency(vertices: int, ends: Ints) -> sparse.csr_array:
    """Return the symmetric matrix with a 1 for each pair in `ends` (edges, 2). Loops are left out."""
    first, second = ends[ends[:, 0] != ends[:, 1]].astype(np.int32).T
    links = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(vertices, vertices))
    links = sparse.csr_array((links + links.T).sign())
    links.sort_indices()
    return links


def nearest(links: sparse.csr_array, sources: Ints) -> Ints:
    """Return the source that is fewest edges from each vertex, or a negative number if none is reached."""
    found = csgraph.dijkstra(links, indices=sources, unweighted=True, min_only=True, return_predecessors=True)
    source: Ints = found[2].astype(np.int64)
    return source


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertices with sizes. An area's size is the sum over its vertices.

    Attributes:
        links: (vertices, vertices) as `adjacency` makes it.
        size: (vertices,) whole numbers.
    """

    links: sparse.csr_array
    size: Ints

    @property
    def vertices(self) -> int:
        return len(self.size)

    @cached_property
    def edges(self) -> Ints:
        """The pairs of linked vertices (edges, 2), each pair once."""
        return np.stack(sparse.triu(self.links).nonzero(), axis=1)

    def part(self, vertices: Ints) -> "Graph":
        return Graph(self.links[vertices][:, vertices], self.size[vertices])

    def components(self, area: Ints | None = None) -> Ints:
        """Number the connected components (vertices,) of the areas, or of the whole graph."""
        links = self.links
        if area is not None:
            edges = self.edges
            links = adjacency(self.vertices, edges[area[edges[:, 0]] == area[edges[:, 1]]])
        component: Ints = csgraph.connected_components(links, directed=False)[1]
        return component

    def bridged(self) -> "Graph":
        """Return the graph with its islands chained together, so that they can share an area."""
        firsts = np.unique(self.components(), return_index=True)[1]
        bridges = np.stack([firsts[:-1], firsts[1:]], axis=1)
        return Graph(adjacency(self.vertices, np.concatenate([self.edges, bridges])), self.size)


def bus_graph(grid: Grid) -> tuple[Graph, Ints]:
    """Return the graph of the grid's buses, and the vertex of each node (nodes,).

    Fused buses are one vertex, whose size is their number. A hidden node, such as the star point of a
    transformer, belongs to the vertex of the nearest bus.
    """
    network = grid.network
    buses = np.bincount(grid.node[grid.supplied_buses], minlength=network.nodes)
    sites = np.flatnonzero(buses)
    vertex = np.searchsorted(sites, nearest(adjacency(network.nodes, network.ends), sites))
    return Graph(adjacency(len(sites), vertex[network.ends]), buses[sites]), vertex

"""The graph that is partitioned."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Ints
from cases.grid import Grid


def adjacency(vertices: int, ends: Ints) -> sparse.csr_array:
    """(vertices, vertices) symmetric, with a 1 for each pair in `ends` (edges, 2), and without loops."""
    first, second = ends[ends[:, 0] != ends[:, 1]].astype(np.int32).T
    links = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(vertices, vertices))
    links = sparse.csr_array((links + links.T).sign())
    links.sort_indices()
    return links


def nearest(links: sparse.csr_array, sources: Ints) -> Ints:
    """(vertices,) the source that is fewest edges away, or a negative number if none can be reached."""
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

    @property
    def edges(self) -> Ints:
        """(edges, 2), each pair once."""
        return np.stack(sparse.triu(self.links).nonzero(), axis=1)

    def part(self, vertices: Ints) -> "Graph":
        return Graph(self.links[vertices][:, vertices], self.size[vertices])

    def pieces(self, area: Ints | None = None) -> Ints:
        """(vertices,) numbers for the connected pieces of the areas, or of the whole graph."""
        links = self.links
        if area is not None:
            edges = self.edges
            links = adjacency(self.vertices, edges[area[edges[:, 0]] == area[edges[:, 1]]])
        piece: Ints = csgraph.connected_components(links, directed=False)[1]
        return piece

    def bridged(self) -> "Graph":
        """The graph with its islands chained together, so that they can share an area."""
        firsts = np.unique(self.pieces(), return_index=True)[1]
        bridges = np.stack([firsts[:-1], firsts[1:]], axis=1)
        return Graph(adjacency(self.vertices, np.concatenate([self.edges, bridges])), self.size)


def bus_graph(grid: Grid) -> tuple[Graph, Ints]:
    """A vertex for each node that is a bus, sized by its buses, and (nodes,) each node's vertex.

    A node that is no bus, such as the star point of a transformer, goes with the nearest that is.
    """
    network = grid.network
    buses = np.bincount(grid.node[grid.supplied_buses], minlength=network.nodes)
    sites = np.flatnonzero(buses)
    vertex = np.searchsorted(sites, nearest(adjacency(network.nodes, network.ends), sites))
    return Graph(adjacency(len(sites), vertex[network.ends]), buses[sites]), vertex

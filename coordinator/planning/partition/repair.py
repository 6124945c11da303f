"""Turn a rough partition of a connected graph into exactly the wanted number of connected areas."""

import numpy as np

from cases.arrays import Ints
from coordinator.planning.partition.graph import Graph, nearest


def repaired(graph: Graph, area: Ints, areas: int) -> Ints:
    """Return the repaired areas (vertices,).

    Each area keeps its largest component, the other vertices join the nearest area, and the largest areas are
    split until there are enough.
    """
    component = graph.components(area)
    by_component_size = np.lexsort((component, -np.bincount(component, graph.size)[component]))
    largest = component[by_component_size[np.unique(area[by_component_size], return_index=True)[1]]]
    kept = np.flatnonzero(np.isin(component, largest))
    area = np.unique(area[nearest(graph.links, kept)], return_inverse=True)[1]
    return area if area.max() + 1 == areas else _split_largest(graph, area, areas)


def _split_largest(graph: Graph, area: Ints, areas: int) -> Ints:
    """Cut off the branch of a spanning tree that is nearest to half of an area. Both parts stay connected."""
    import networkx as nx

    edges = graph.edges
    for missing in range(area.max() + 1, areas):
        largest = np.argmax(np.bincount(area, graph.size) * (np.bincount(area) > 1))
        inner = edges[(area[edges] == largest).all(axis=1)].tolist()
        root = inner[0][0]
        parent = {child: above for above, child in nx.bfs_edges(nx.from_edgelist(inner), root)}
        below = graph.size.copy()
        for vertex in reversed(parent):
            below[parent[vertex]] += below[vertex]
        vertices = np.array(list(parent))
        area[vertices[abs(2 * below[vertices] - below[root]).argmin()]] = missing
        for vertex in parent:
            if area[parent[vertex]] == missing:
                area[vertex] = missing
    return area

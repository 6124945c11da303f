"""Makes a rough partition of a connected graph into exactly the wanted number of connected areas."""

import numpy as np
from scipy.sparse import csgraph

from cases.arrays import Ints
from coordinator.partition.graph import Graph, nearest


def repaired(graph: Graph, area: Ints, areas: int) -> Ints:
    """(vertices,) Each area keeps its largest piece, stray vertices join the nearest area, and the largest
    areas are split until none is missing."""
    piece = graph.pieces(area)
    by_piece_size = np.lexsort((piece, -np.bincount(piece, graph.size)[piece]))
    largest = piece[by_piece_size[np.unique(area[by_piece_size], return_index=True)[1]]]
    kept = np.flatnonzero(np.isin(piece, largest))
    area = np.unique(area[nearest(graph.links, kept)], return_inverse=True)[1]
    for missing in range(area.max() + 1, areas):
        divisible = np.bincount(area, graph.size) * (np.bincount(area) > 1)
        members = np.flatnonzero(area == divisible.argmax())
        area[members[_half(graph.part(members))]] = missing
    return area


def _half(graph: Graph) -> Ints:
    """The branch of a spanning tree that is nearest to half of the graph. It and the rest are connected."""
    order, parent = csgraph.breadth_first_order(graph.links, 0)
    below = graph.size.copy()
    for vertex in order[:0:-1]:
        below[parent[vertex]] += below[vertex]
    inside = np.zeros(graph.vertices, bool)
    inside[1 + abs(2 * below[1:] - below[0]).argmin()] = True
    for vertex in order[1:]:
        inside[vertex] |= inside[parent[vertex]]
    return np.flatnonzero(inside)

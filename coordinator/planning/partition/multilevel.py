"""Multilevel k-way partitioning by METIS (Karypis and Kumar), as in section 1.5.2 of Li's thesis."""

import numpy as np
import pymetis

from cases.arrays import Ints
from coordinator.planning.partition.graph import Graph
from coordinator.planning.partition.repair import repaired

# With fewer vertices to an area, METIS may run out of them, and then prints to standard output.
FEWEST_VERTICES = 4


def multilevel(graph: Graph, areas: int, *, imbalance: float = 1.03, seed: int = 0) -> Ints:
    """Split a connected graph into connected areas of up to about `imbalance` times the mean size."""
    parts = min(areas, int(graph.size.sum() // (FEWEST_VERTICES * graph.size.max())))
    area = np.zeros(graph.vertices, np.int64)
    if parts > 1:
        excess_per_mille = min(max(round(1000 * (imbalance - 1)), 1), 1000)
        area[:] = pymetis.part_graph(
            parts,
            pymetis.CSRAdjacency(graph.links.indptr, graph.links.indices),
            vweights=graph.size,
            recursive=False,  # Recursive bisection ignores `contig`.
            options=pymetis.Options(seed=seed, contig=1, ufactor=excess_per_mille),
        ).vertex_part
    return repaired(graph, area, areas)

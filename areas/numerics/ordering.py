"""The elimination order of a sparse matrix, which is found once and used by every factorisation."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Ints


@dataclass(frozen=True, eq=False)
class Elimination:
    """An elimination order and the pattern of the factor, with nodes numbered by their rank in that order.

    Attributes:
        order: (nodes,) the node eliminated at each rank.
        rank: (nodes,) the inverse of `order`.
        start, later: `later[start[k]:start[k + 1]]` are the ranks above k that the factor links to k, sorted.
    """

    order: Ints
    rank: Ints
    start: Ints
    later: Ints


def minimum_degree(pattern: sparse.csr_array) -> Elimination:
    """Order by always eliminating the node with the fewest neighbours. The pattern must be symmetric."""
    count = pattern.shape[0]
    columns, rows = pattern.indices.tolist(), pattern.indptr.tolist()
    linked = [set(columns[rows[node] : rows[node + 1]]) - {node} for node in range(count)]
    queue = [(len(others), node) for node, others in enumerate(linked)]
    heapq.heapify(queue)
    rank = [-1] * count
    order: list[int] = []
    while queue:
        degree, node = heapq.heappop(queue)
        if rank[node] >= 0 or degree != len(linked[node]):
            continue
        rank[node] = len(order)
        order.append(node)
        for other in linked[node]:
            linked[other] |= linked[node]
            linked[other] -= {node, other}
            heapq.heappush(queue, (len(linked[other]), other))
    later = [above for node in order for above in sorted(rank[other] for other in linked[node])]
    start = np.cumsum([0] + [len(linked[node]) for node in order])
    return Elimination(np.array(order), np.array(rank), start, np.array(later, dtype=np.int64))

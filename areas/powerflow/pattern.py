"""The symbolic factorisation of the Jacobian, which depends only on the topology and is done once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.numerics.ordering import Elimination, minimum_degree
from cases.arrays import Bools, Complexes, Ints


class FactorPattern(NamedTuple):
    """The Jacobian's elimination order, the pattern of its LU factors, and the admittances in that order.

    Nodes are numbered by their position in the order. First come the pivots, which are eliminated. Boundary
    nodes follow, which only the bordered method has, and the slacks come last.

    A link joins a node k to a later node i in the factors. It stands for two 2×2 blocks, (i, k) of L and
    (k, i) of U. Each `*_start` array gives the range of its list that belongs to one node or link.

    Attributes:
        order: (nodes,) the node at each position.
        pivots: how many there are. The blocks among the boundary nodes end as their Schur complement.
        row_start, column, admittance: the admittance matrix, by rows, without the rows of the slacks.
        own_admittance: its diagonal.
        link_start, later: each node's links, and the later node of each link.
        link_admittance: (links, 2) the entries (k, i) and (i, k) of the admittance matrix, or 0 for fill.
        inbound_start, inbound, earlier: the links that reach each node from a pivot, and those pivots.
        update_start, update: (updates, 2) for the link (k, i), the links (p, k) and (p, i) of each pivot p
            whose elimination changes it.
        preloaded: whether the blocks already in the factors are to be added to the Jacobian.
    """

    order: Ints
    pivots: int
    row_start: Ints
    column: Ints
    admittance: Complexes
    own_admittance: Complexes
    link_start: Ints
    later: Ints
    link_admittance: Complexes
    inbound_start: Ints
    inbound: Ints
    earlier: Ints
    update_start: Ints
    update: Ints
    preloaded: bool = False

    def link_nodes(self) -> Ints:
        """Return each link's earlier and later node (links, 2), in the network's numbering."""
        earlier = np.repeat(np.arange(len(self.link_start) - 1), np.diff(self.link_start))
        return np.array(self.order[np.column_stack([earlier, self.later])], dtype=int)


class AdmittanceSources(NamedTuple):
    """Where each admittance of a `FactorPattern` lies in the matrix's data. Fill points one past the end."""

    admittance: Ints
    own_admittance: Ints
    link_admittance: Ints


def _pivot_order(elimination: Elimination) -> Ints:
    """Put the elimination tree in postorder, so that a block is used while it is still in the cache."""
    count = len(elimination.order)
    children: list[list[int]] = [[] for _ in range(count + 1)]
    start, later = elimination.start.tolist(), elimination.later.tolist()
    for position in range(count):
        children[later[start[position]] if start[position] < start[position + 1] else count].append(position)
    visited, waiting = [], children[count]
    while waiting:
        visited.append(waiting.pop())
        waiting += children[visited[-1]]
    return elimination.order[visited[::-1]].astype(int)


def _links(matrix: sparse.csr_array, pivots: int) -> list[list[int]]:
    """For each node, list the later nodes linked to it once the first `pivots` nodes are eliminated."""
    start, columns = matrix.indptr.tolist(), matrix.indices.tolist()
    linked = [{i for i in columns[start[k] : start[k + 1]] if i > k} for k in range(matrix.shape[0])]
    for k in range(pivots):
        for i in linked[k]:
            # Among the pivots only the first needs the fill, since it passes it on when it is eliminated.
            if i >= pivots or i == min(linked[k]):
                linked[i].update(j for j in linked[k] if j > i)
    return [sorted(others) for others in linked]


def _indices(values: Ints) -> Ints:
    """Make indices unsigned, which spares the kernels a test for negative ones."""
    return np.ascontiguousarray(values, dtype=np.uint32)


def _starts(owner: Ints, count: int) -> Ints:
    """Return where the items of each of `count` owners start, in a list that is sorted by `owner`."""
    return _indices(np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))]))


def _updates(link_start: Ints, later: Ints, node: Ints, pivots: int) -> tuple[Ints, Ints]:
    """List each pair of links from one pivot, grouped by the link that joins their later nodes."""
    links = np.flatnonzero(node < pivots)
    later_links = link_start[node[links] + 1] - links - 1
    first = np.repeat(links, later_links)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later_links) - later_links, later_links)
    size = len(link_start)
    joining = np.searchsorted(node * size + later, later[first] * size + later[second])
    pairs = np.column_stack([first, second])[np.argsort(joining, kind="stable")]
    return _starts(joining, len(later)), _indices(pairs)


def admittance_sources(pattern: FactorPattern, matrix: sparse.csr_array) -> AdmittanceSources:
    """Find where the pattern's admittances lie in the data of `matrix`, whose indices must be sorted."""
    nodes, order = matrix.shape[0], pattern.order.astype(np.int64)
    stored = np.repeat(np.arange(nodes), np.diff(matrix.indptr)) * nodes + matrix.indices

    def positions(rows: Ints, columns: Ints) -> Ints:
        wanted = rows * nodes + columns
        found = np.searchsorted(stored, wanted)
        return np.where(np.append(stored, -1)[found] == wanted, found, len(stored))

    own, links = order[: len(pattern.row_start) - 1], pattern.link_nodes()
    return AdmittanceSources(
        admittance=positions(np.repeat(own, np.diff(pattern.row_start)), order[pattern.column]),
        own_admittance=positions(own, own),
        link_admittance=positions(links, links[:, ::-1]),
    )


def with_admittances(
    pattern: FactorPattern, sources: AdmittanceSources, matrix: sparse.csr_array
) -> FactorPattern:
    """Return the pattern with the values of another matrix that has the same stored entries."""
    values = np.append(matrix.data, 0j)
    return pattern._replace(
        admittance=values[sources.admittance],
        own_admittance=values[sources.own_admittance],
        link_admittance=np.ascontiguousarray(values[sources.link_admittance]),
    )


def analyse(matrix: sparse.csr_array, slack: Bools, boundary: Bools | None = None) -> FactorPattern:
    """Order the nodes and find the pattern of the factors, for the Jacobian of this admittance matrix.

    Args:
        slack: (nodes,) nodes whose phasor is given. They have no equations.
        boundary: (nodes,) nodes that have equations and are not eliminated.
    """
    boundary = np.zeros_like(slack) if boundary is None else boundary & ~slack
    pivots = np.flatnonzero(~slack & ~boundary)
    pivots = pivots[_pivot_order(minimum_degree(matrix[pivots][:, pivots]))]
    order = np.concatenate([pivots, np.flatnonzero(boundary), np.flatnonzero(slack)])
    count = int(np.sum(~slack))
    rows = matrix[order[:count]][:, order].astype(complex)
    links = _links(rows[:, :count], len(pivots))
    node = np.repeat(np.arange(count), [len(others) for others in links])
    later = np.array([i for others in links for i in others], dtype=np.int64)
    link_start = _starts(node, count)
    inbound = np.flatnonzero(node < len(pivots))
    inbound = inbound[np.argsort(later[inbound], kind="stable")]
    link_admittance = np.zeros((len(later), 2), dtype=complex)
    if len(later):
        link_admittance[:, 0], link_admittance[:, 1] = rows[node, later], rows[later, node]
    update_start, update = _updates(link_start, later, node, len(pivots))
    return FactorPattern(
        order=_indices(order),
        pivots=len(pivots),
        row_start=_indices(rows.indptr),
        column=_indices(rows.indices),
        admittance=rows.data,
        own_admittance=rows.diagonal(),
        link_start=link_start,
        later=_indices(later),
        link_admittance=link_admittance,
        inbound_start=_starts(later[inbound], count),
        inbound=_indices(inbound),
        earlier=_indices(node[inbound]),
        update_start=update_start,
        update=update,
    )

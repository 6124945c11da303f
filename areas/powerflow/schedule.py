"""All that follows from the topology alone, worked out once: where each number lives, and in what order."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.numerics.ordering import Elimination, minimum_degree
from areas.powerflow.lanes import LANES, lane_array
from cases.arrays import Bools, Complexes, Floats, Ints


class Schedule(NamedTuple):
    """Nodes are numbered by rank: first those eliminated, then those kept, then those held.

    A link joins a node k to a later node i in the factors. It stands for two 2×2 blocks, (i, k) of L and
    (k, i) of U. Each `*_start` array gives the range of its list that belongs to one node or link.

    Attributes:
        order: (nodes,) the node at each rank.
        eliminated: how many nodes are pivots. The blocks among kept nodes end as their Schur complement.
        row_start, column, admittance: the admittance matrix, by rows, for the nodes that are not held.
        own_admittance: its diagonal.
        link_start, later: each node's links, and the later node of each link.
        link_admittance: (links, 2) the entries (k, i) and (i, k) of the admittance matrix; 0 for fill.
        inbound_start, inbound, earlier: the links that reach each node from a pivot, and those pivots.
        detour_start, detour: (detours, 2) for the link (k, i), the links (p, k), (p, i) of each pivot p.
        preloaded: whether the blocks already in the factors are to be added to the Jacobian.
    """

    order: Ints
    eliminated: int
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
    detour_start: Ints
    detour: Ints
    preloaded: bool = False

    def link_nodes(self) -> Ints:
        """(links, 2) each link's earlier and later node, in the network's numbering."""
        earlier = np.repeat(np.arange(len(self.link_start) - 1), np.diff(self.link_start))
        return np.array(self.order[np.column_stack([earlier, self.later])], dtype=int)


class AdmittanceSources(NamedTuple):
    """Where each admittance of a `Schedule` lies in the matrix's data. Fill points one past the end."""

    admittance: Ints
    own_admittance: Ints
    link_admittance: Ints


class Factors(NamedTuple):
    """The Jacobian's factors, as lane arrays of blocks.

    Attributes:
        pivot: by rank, each pivot's inverse; for a kept node, its diagonal block.
        lower, upper: by link. The pivot's inverse is multiplied into `upper`.
    """

    pivot: Floats
    lower: Floats
    upper: Floats


class Workspace(NamedTuple):
    """Lane arrays of pairs, by rank, for the snapshots being solved.

    Attributes:
        voltage, target: the phasors, and the injections that they should give.
        power: the injections that they do give.
        free: 1 where the angle, and the magnitude, is unknown; otherwise 0.
        step: the mismatch, which substitution turns into Newton's step.
        status: two rows. The largest mismatch at a pivot, and the largest in Q; then the share of the step
            to take in angle and in magnitude, 1 or 0.
    """

    voltage: Floats
    target: Floats
    power: Floats
    free: Floats
    step: Floats
    status: Floats


def make_workspace(schedule: Schedule, lanes: int = LANES) -> tuple[Workspace, Factors]:
    nodes, links = len(schedule.order), len(schedule.later)
    work = Workspace(*(lane_array(rows, 2, lanes) for rows in (*[nodes] * 5, 2)))
    work.status[1] = 1
    return work, Factors(*(lane_array(rows, 4, lanes) for rows in (nodes, links, links)))


def _pivot_order(elimination: Elimination) -> Ints:
    """The same elimination, one subtree after another, so that a block is used while still in the cache."""
    count = len(elimination.order)
    children: list[list[int]] = [[] for _ in range(count + 1)]
    start, later = elimination.start.tolist(), elimination.later.tolist()
    for rank in range(count):
        children[later[start[rank]] if start[rank] < start[rank + 1] else count].append(rank)
    visited, waiting = [], children[count]
    while waiting:
        visited.append(waiting.pop())
        waiting += children[visited[-1]]
    return elimination.order[visited[::-1]].astype(int)


def _links(matrix: sparse.csr_array, eliminated: int) -> list[list[int]]:
    """For each node, the later nodes linked to it once the first `eliminated` nodes are eliminated."""
    start, columns = matrix.indptr.tolist(), matrix.indices.tolist()
    linked = [{i for i in columns[start[k] : start[k + 1]] if i > k} for k in range(matrix.shape[0])]
    for k in range(eliminated):
        for i in linked[k]:
            if i >= eliminated or i == min(linked[k]):  # the first pivot hands the rest on in its turn
                linked[i].update(j for j in linked[k] if j > i)
    return [sorted(others) for others in linked]


def _indices(values: Ints) -> Ints:
    """Unsigned, which spares the kernels a test for negative indices."""
    return np.ascontiguousarray(values, dtype=np.uint32)


def _starts(owner: Ints, count: int) -> Ints:
    return _indices(np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))]))


def _detours(link_start: Ints, later: Ints, node: Ints, eliminated: int) -> tuple[Ints, Ints]:
    """Each pair of links from one pivot, grouped by the link that joins their later nodes."""
    links = np.flatnonzero(node < eliminated)
    followers = link_start[node[links] + 1] - links - 1
    first = np.repeat(links, followers)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(followers) - followers, followers)
    size = len(link_start)
    joining = np.searchsorted(node * size + later, later[first] * size + later[second])
    pairs = np.column_stack([first, second])[np.argsort(joining, kind="stable")]
    return _starts(joining, len(later)), _indices(pairs)


def admittance_sources(schedule: Schedule, matrix: sparse.csr_array) -> AdmittanceSources:
    """Find where the schedule's admittances lie in the data of `matrix`, whose indices must be sorted."""
    nodes, order = matrix.shape[0], schedule.order.astype(np.int64)
    stored = np.repeat(np.arange(nodes), np.diff(matrix.indptr)) * nodes + matrix.indices

    def positions(rows: Ints, columns: Ints) -> Ints:
        wanted = rows * nodes + columns
        found = np.searchsorted(stored, wanted)
        return np.where(np.append(stored, -1)[found] == wanted, found, len(stored))

    own, links = order[: len(schedule.row_start) - 1], schedule.link_nodes()
    return AdmittanceSources(
        admittance=positions(np.repeat(own, np.diff(schedule.row_start)), order[schedule.column]),
        own_admittance=positions(own, own),
        link_admittance=positions(links, links[:, ::-1]),
    )


def with_admittances(schedule: Schedule, sources: AdmittanceSources, matrix: sparse.csr_array) -> Schedule:
    """Return the same schedule for a matrix with the same pattern and other values."""
    values = np.append(matrix.data, 0j)
    return schedule._replace(
        admittance=values[sources.admittance],
        own_admittance=values[sources.own_admittance],
        link_admittance=np.ascontiguousarray(values[sources.link_admittance]),
    )


def make_schedule(matrix: sparse.csr_array, held: Bools, kept: Bools | None = None) -> Schedule:
    """Plan the factorisation of the Jacobian of this admittance matrix.

    Args:
        held: (nodes,) nodes whose phasor is given. They have no equations.
        kept: (nodes,) nodes that have equations and are not eliminated.
    """
    kept = np.zeros_like(held) if kept is None else kept & ~held
    pivots = np.flatnonzero(~held & ~kept)
    pivots = pivots[_pivot_order(minimum_degree(matrix[pivots][:, pivots]))]
    order = np.concatenate([pivots, np.flatnonzero(kept), np.flatnonzero(held)])
    count = int(np.sum(~held))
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
    return Schedule(
        _indices(order),
        len(pivots),
        _indices(rows.indptr),
        _indices(rows.indices),
        rows.data,
        rows.diagonal(),
        link_start,
        _indices(later),
        link_admittance,
        _starts(later[inbound], count),
        _indices(inbound),
        _indices(node[inbound]),
        *_detours(link_start, later, node, len(pivots)),
    )

"""What each outage does to a network's topology: the branches that open and the nodes that lose supply."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from cases.arrays import Bools, Ints
from cases.network import SLACK, Network

# In place of an outage's name, this marks a row about the grid without any outage.
INTACT_NAME = "(none)"


class OutageTopology(NamedTuple):
    """Two lists, in which each `*_start` array (outages + 1,) gives the range that belongs to one outage.

    Attributes:
        opened_start, opened: the branches that open.
        cut_off_start, cut_off: the nodes that are then left without a path to a slack.
    """

    opened_start: Ints
    opened: Ints
    cut_off_start: Ints
    cut_off: Ints

    @property
    def outages(self) -> int:
        return len(self.opened_start) - 1

    def opened_by(self, outage: int) -> Ints:
        return self.opened[self.opened_start[outage] : self.opened_start[outage + 1]]

    def cut_off_by(self, outage: int) -> Ints:
        return self.cut_off[self.cut_off_start[outage] : self.cut_off_start[outage + 1]]


class _Adjacency(NamedTuple):
    """The closed branches at each node, and the nodes at their other ends."""

    start: Ints
    branch: Ints
    neighbour: Ints


def _adjacency(network: Network) -> _Adjacency:
    closed = np.flatnonzero(network.admittance[:, 0, 1] != 0)
    ends = network.ends[closed]
    by_node = np.argsort(ends.ravel(), kind="stable")
    start = np.concatenate([[0], np.cumsum(np.bincount(ends.ravel(), minlength=network.nodes))])
    lists = start, closed[by_node // 2], ends[:, ::-1].ravel()[by_node]
    return _Adjacency(*(values.astype(np.uint32) for values in lists))


@kernel
def _search(graph: _Adjacency, slacks: Ints, is_open: Bools, supplied: Bools, in_tree: Bools) -> int:
    """Mark the nodes that the slacks reach, and return their number. Mark the branches that reach them."""
    queue, count = np.empty(len(supplied), np.uint32), 0
    supplied.fill(False)
    for node in slacks:
        queue[count], supplied[node] = node, True
        count += 1
    for position in range(len(supplied)):
        if position == count:
            break
        node = queue[position]
        for entry in range(graph.start[node], graph.start[node + np.uint32(1)]):
            neighbour, branch = graph.neighbour[entry], graph.branch[entry]
            if not supplied[neighbour] and not is_open[branch]:
                queue[count], supplied[neighbour], in_tree[branch] = neighbour, True, True
                count += 1
    return count


@kernel
def _cut_off_nodes(
    graph: _Adjacency, slacks: Ints, branches: int, opened_start: Ints, opened: Ints, cut_off_start: Ints
) -> list[int]:
    """Return the list of cut-off nodes, and fill `cut_off_start`."""
    nodes = len(graph.start) - 1
    is_open, supplied = np.zeros(branches, np.bool_), np.zeros(nodes, np.bool_)
    in_tree, unused = np.zeros(branches, np.bool_), np.zeros(branches, np.bool_)
    all_supplied = _search(graph, slacks, is_open, supplied, in_tree) == nodes
    cut_off = []
    for outage in range(len(opened_start) - 1):
        # An outage that leaves the spanning tree whole cuts nothing off, and needs no search.
        may_cut_off = not all_supplied
        for entry in range(opened_start[outage], opened_start[outage + 1]):
            is_open[opened[entry]] = True
            may_cut_off |= in_tree[opened[entry]]
        if may_cut_off and _search(graph, slacks, is_open, supplied, unused) < nodes:
            for node in range(nodes):
                if not supplied[node]:
                    cut_off.append(node)
        for entry in range(opened_start[outage], opened_start[outage + 1]):
            is_open[opened[entry]] = False
        cut_off_start[outage + 1] = len(cut_off)
    return cut_off


def outage_topology(network: Network, outages: Sequence[Sequence[int]]) -> OutageTopology:
    """Analyse outages, each given by the positions of its branches. One with no branches changes nothing.

    The result holds for as long as the same branches of the network are closed and its slacks stay.
    """
    distinct = [set(branches) if len(branches) > 1 else branches for branches in outages]
    opened = np.fromiter(chain.from_iterable(distinct), np.int64)
    if len(opened) and not 0 <= opened.min() <= opened.max() < network.branches:
        raise ValueError(f"a branch's position must lie between 0 and {network.branches - 1}")
    opened_start = np.cumsum([0, *map(len, distinct)])
    cut_off_start, slacks = np.zeros_like(opened_start), np.flatnonzero(network.kind == SLACK)
    cut_off = _cut_off_nodes(
        _adjacency(network), slacks, network.branches, opened_start, opened, cut_off_start
    )
    return OutageTopology(opened_start, opened, cut_off_start, np.array(cut_off, np.int64))


def network_after(network: Network, topology: OutageTopology, outage: int) -> Network:
    """Return the network with no admittance in the open branches, and a slack at 0 V at each cut-off node."""
    admittance, kind, voltage = network.admittance.copy(), network.kind.copy(), network.voltage.copy()
    admittance[topology.opened_by(outage)] = 0
    kind[topology.cut_off_by(outage)], voltage[topology.cut_off_by(outage)] = SLACK, 0
    return replace(network, admittance=admittance, kind=kind, voltage=voltage)

"""A grid as a run models it: with the branches that are open in the case, so that they can close later."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats, Ints
from cases.grid import Grid
from cases.network import SLACK, Network
from cases.open_branches import OpenSwitches
from cases.switching.network import BOTH_ENDS, SwitchableNetwork


class SwitchableGrid(NamedTuple):
    """A grid and its switchable network, which number their nodes and branches alike.

    Attributes:
        grid: its branches include the open ones, after the others. Its network is as in the case.
        case_nodes: (nodes,) the number that each node has in the grid as it was read.
        case_branches: how many branches that grid has.
    """

    grid: Grid
    network: SwitchableNetwork
    case_nodes: Ints
    case_branches: int


def switchable(grid: Grid, *, with_open_branches: bool = True) -> SwitchableGrid:
    """Without `with_open_branches`, what is open in the case cannot close."""
    case_nodes, case_branches = np.arange(grid.network.nodes), grid.network.branches
    opens_at = np.full(grid.network.branches, BOTH_ENDS)
    closed = np.ones(grid.network.branches, bool)
    if with_open_branches:
        grid, opens_at, case_nodes = _with_switches_closed(grid)
        grid = _with_open_branches(grid)
        added = grid.network.branches - len(opens_at)
        closed = np.concatenate([opens_at == BOTH_ENDS, np.zeros(added, bool)])
        opens_at = np.concatenate([opens_at, np.full(added, BOTH_ENDS)])
    network = SwitchableNetwork(
        all_closed=grid.network,
        continuous_angle=_continuous_angles(grid.network, closed),
        closed_in_case=closed,
        is_transformer=~np.isnan(grid.tap_ratio),
        tap_ratio=np.nan_to_num(grid.tap_ratio, nan=1.0),
        opens_at=opens_at,
        shunt_node=grid.node[grid.supplied_buses],
        shunt=grid.shunt_mvar[grid.supplied_buses] / grid.base_mva,
    )
    in_case = replace(grid, network=network.configured(network.as_in_case()))
    return SwitchableGrid(in_case, network, case_nodes, case_branches)


def _continuous_angles(network: Network, closed: Bools) -> Floats:
    """Follow the branches outwards from the slacks, and undo each jump by a whole turn on the way."""
    angle, reached = np.angle(network.voltage), network.kind == SLACK
    ends, shift = network.ends[closed], network.shift[closed]
    while (outward := np.flatnonzero(reached[ends[:, 0]] != reached[ends[:, 1]])).size:
        forward = reached[ends[outward, 0]]
        near, far = np.where(forward[:, None], ends[outward], ends[outward, ::-1]).T
        expected = angle[near] - np.where(forward, shift[outward], -shift[outward])
        angle[far] += 2 * np.pi * np.round((expected - angle[far]) / (2 * np.pi))
        reached[far] = True
    return angle


def _with_switches_closed(grid: Grid) -> tuple[Grid, Ints, Ints]:
    """End each branch with an open switch at its bus, and remove the hidden node at which it ended.

    Returns that grid, the end at which each branch opens, and the nodes that are kept.
    """
    network, switches = grid.network, grid.open_switches
    ends, opens_at = network.ends.copy(), np.full(network.branches, BOTH_ENDS)
    kept = np.ones(network.nodes, bool)
    for branch, end_node, bus_node in zip(switches.branch, switches.end_node, switches.bus_node, strict=True):
        if bus_node not in ends[branch]:
            opens_at[branch] = int(ends[branch, 1] == end_node)
            ends[branch, opens_at[branch]], kept[end_node] = bus_node, False
    nodes, new_node = np.flatnonzero(kept), np.cumsum(kept) - 1
    closed = replace(
        grid,
        network=replace(network, ends=ends).part(nodes, np.arange(network.branches)),
        node=np.where(grid.node >= 0, new_node[grid.node], -1),
        open_branches=replace(grid.open_branches, ends=new_node[grid.open_branches.ends]),
        open_switches=OpenSwitches(unsupplied_ids=switches.unsupplied_ids),
    )
    return closed, opens_at, nodes


def _with_open_branches(grid: Grid) -> Grid:
    """A branch between two buses that closed switches join could carry nothing, and is left out."""
    network, others = grid.network, grid.open_branches
    usable: Bools = others.ends[:, 0] != others.ends[:, 1]
    all_closed = Network(
        kind=network.kind,
        voltage=network.voltage,
        shunt=network.shunt,
        ends=np.concatenate([network.ends, others.ends[usable]]),
        admittance=np.concatenate([network.admittance, others.admittance[usable]]),
        susceptance=np.concatenate([network.susceptance, others.susceptance[usable]]),
        shift=np.concatenate([network.shift, others.shift[usable]]),
    )
    return replace(
        grid,
        network=all_closed,
        branch_ids=(*grid.branch_ids, *(others.ids[branch] for branch in np.flatnonzero(usable))),
        rating_mva=np.concatenate([grid.rating_mva, others.rating_mva[usable]]),
        tap_ratio=np.concatenate([grid.tap_ratio, others.tap_ratio[usable]]),
    )

"""The last steps of reading a grid, which all readers share."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.columns import Branch
from cases.grids.start import best_start
from cases.network import PQ, SLACK, Network
from cases.open_branches import OpenBranches, OpenSwitches

# Across a larger admittance, rounding alone leaves a mismatch near Newton's tolerance of 1e-8 pu.
JUMPER_ADMITTANCE_PU = 2e7
ZERO_IMPEDANCE_PU = 1e-100


def listing(items: Iterable[object], shown: int = 8) -> str:
    """Join the first few ids for a message, without quotes, and count the rest."""
    words = [str(item) for item in items]
    return ", ".join(words[:shown]) + (f" and {len(words) - shown:,} more" if len(words) > shown else "")


def selected(ids: tuple[str, ...], mask: Bools) -> tuple[str, ...]:
    return tuple(compress(ids, mask))


def tap_ratios(branch: Floats) -> Floats:
    """Return the ratios (branches,) of a MATPOWER table, in which 0 means a ratio of 1."""
    return np.where(branch[:, Branch.TAP] == 0, 1.0, branch[:, Branch.TAP])


def dc_susceptances(branch: Floats) -> Floats:
    """Return the DC model's susceptances (branches,). A branch without reactance uses its resistance."""
    has_reactance = abs(branch[:, Branch.BR_X]) > ZERO_IMPEDANCE_PU
    reactance = np.where(has_reactance, branch[:, Branch.BR_X], branch[:, Branch.BR_R])
    susceptance: Floats = 1 / (reactance * tap_ratios(branch))
    return susceptance


def islands(nodes: int, ends: Ints) -> Ints:
    """Return the island of each node (nodes,), numbered from 0."""
    links = sparse.coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(nodes, nodes))
    island: Ints = connected_components(links, directed=False)[1]
    return island


def finish(draft: Grid) -> Grid:
    """Fuse jumpers, drop what no slack supplies, turn loops into shunts, and choose Newton's start.

    A jumper is a line of almost no impedance, and a loop is a branch with both ends on one node.
    """
    draft = _fuse_jumpers(draft)
    whole = draft.network
    island = islands(whole.nodes, whole.ends)
    supplied = np.isin(island, island[whole.kind == SLACK])
    if not supplied.any():
        raise InputError("no slack bus with a generator or an external grid is in service")
    is_loop = whole.ends[:, 0] == whole.ends[:, 1]
    energised = supplied[whole.ends[:, 0]]
    kept = energised & ~is_loop
    whole = replace(whole, shunt=_shunts_with_loops(whole))
    network = whole.part(np.flatnonzero(supplied), np.flatnonzero(kept))
    draft = _renumbered(draft, np.where(supplied, np.cumsum(supplied) - 1, -1))
    notes = _topology_notes(draft, selected(draft.branch_ids, is_loop), len(np.unique(island[supplied])))
    grid = replace(
        draft,
        network=network,
        branch_ids=selected(draft.branch_ids, kept),
        tap_ratio=draft.tap_ratio[kept],
        open_branches=_closable_branches(draft.open_branches, selected(draft.branch_ids, ~energised)),
        open_switches=_closable_switches(draft, kept),
        rating_mva=draft.rating_mva[kept],
        notes=(*draft.notes, *notes),
    )
    start = best_start(network, case_injection(grid), island[supplied])
    return replace(grid, network=replace(network, voltage=start))


def _topology_notes(grid: Grid, loop_ids: tuple[str, ...], island_count: int) -> Iterator[str]:
    if loop_ids:
        yield f"Branches between fused buses count as shunts: {listing(loop_ids)}."
    if (unsupplied := grid.node < 0).any():
        yield (
            f"Buses without supply are left out, with {grid.load_p_mw[unsupplied].sum():g} MW of load: "
            f"{listing(grid.bus_ids[unsupplied])}."
        )
    if island_count > 1:
        yield f"The grid has {island_count} islands, each with its own slack."


def case_injection(grid: Grid) -> Complexes:
    """Return the case's generation less its load (nodes,), in per unit."""
    power = grid.gen_p_mw - grid.load_p_mw + 1j * (grid.gen_q_mvar - grid.load_q_mvar)
    injection: Complexes = grid.to_nodes(power[None])[0]
    return injection


def _fuse_jumpers(draft: Grid) -> Grid:
    """Treat each jumper as a closed switch, unless that would join two voltage set points."""
    network, y = draft.network, draft.network.admittance
    is_line = (y[:, 0, 0] == y[:, 1, 1]) & (network.shift == 0)
    jumper = is_line & (abs(y[:, 0, 1]) > JUMPER_ADMITTANCE_PU)
    if not jumper.any():
        return draft
    group = islands(network.nodes, network.ends[jumper])
    jumper &= np.bincount(group, network.kind != PQ)[group[network.ends[:, 0]]] <= 1
    group = islands(network.nodes, network.ends[jumper])
    # A fused node takes its kind and voltage from its slack or PV node, if it has one.
    slacks_first = np.argsort(-network.kind, kind="stable")
    representative = slacks_first[np.unique(group[slacks_first], return_index=True)[1]]
    shunt = np.zeros(len(representative), complex)
    np.add.at(shunt, group, network.shunt)
    fused = replace(
        network,
        kind=network.kind[representative],
        voltage=network.voltage[representative],
        shunt=shunt,
        ends=group[network.ends],
    )
    return replace(_renumbered(draft, group), network=fused)


def _renumbered(draft: Grid, new_node: Ints) -> Grid:
    """Replace every node number outside the network by `new_node` (nodes,). The number −1 stays."""
    lookup = np.append(new_node, -1)
    branches, switches = draft.open_branches, draft.open_switches
    return replace(
        draft,
        node=lookup[draft.node],
        open_branches=replace(branches, ends=lookup[branches.ends]),
        open_switches=replace(
            switches, end_node=lookup[switches.end_node], bus_node=lookup[switches.bus_node]
        ),
    )


def _closable_branches(branches: OpenBranches, dead_ids: tuple[str, ...]) -> OpenBranches:
    """Keep only the name of a branch that has no supply at one end, or no usable impedance."""
    supplied = branches.ends.min(axis=1) >= 0
    usable = np.isfinite(branches.admittance).all(axis=(1, 2)) & np.isfinite(branches.susceptance)
    kept = supplied & usable
    return OpenBranches(
        ids=selected(branches.ids, kept),
        ends=branches.ends[kept],
        admittance=branches.admittance[kept],
        susceptance=branches.susceptance[kept],
        shift=branches.shift[kept],
        tap_ratio=branches.tap_ratio[kept],
        rating_mva=branches.rating_mva[kept],
        unsupplied_ids=selected(branches.ids, ~supplied) + dead_ids,
        unusable_ids=selected(branches.ids, supplied & ~usable),
    )


def _closable_switches(draft: Grid, kept_branches: Bools) -> OpenSwitches:
    """Keep the switches of the branches that stay in the network, and number those branches anew."""
    switches = draft.open_switches
    present, supplied = kept_branches[switches.branch], switches.bus_node >= 0
    kept = present & supplied
    return OpenSwitches(
        branch=(np.cumsum(kept_branches) - 1)[switches.branch[kept]],
        end_node=switches.end_node[kept],
        bus_node=switches.bus_node[kept],
        unsupplied_ids=tuple(draft.branch_ids[branch] for branch in switches.branch[present & ~supplied]),
    )


def _shunts_with_loops(network: Network) -> Complexes:
    loop = network.ends[:, 0] == network.ends[:, 1]
    shunt = network.shunt.copy()
    np.add.at(shunt, network.ends[loop, 0], network.admittance[loop].sum(axis=(1, 2)))
    return shunt

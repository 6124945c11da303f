"""The voltages that a file stores: whether they are a solution, and how far ours is from them."""

import numpy as np

from cases.arrays import Complexes, Ints
from cases.grid import Grid
from cases.grids.assembly import case_injection
from cases.network import PQ, SLACK, Network

# Files round their voltages to about this, and their solvers stop at a mismatch of about this.
ROUNDING_PU = 2e-5
SOLVED_MISMATCH_MVA = 1.0
# Rounded impedances change the flows at a bus by up to this share.
ROUNDING_OF_FLOWS = 0.005
CLOSE_PU = 1e-3


def with_hidden_voltages(network: Network, stored: Complexes, hidden: Ints) -> Complexes:
    """Return the phasors (nodes,) with those of the hidden nodes, into which no current flows, filled in."""
    matrix, voltage = network.bus_matrix(), stored.copy()
    voltage[hidden] = 0
    with np.errstate(all="ignore"):
        found = -(matrix[hidden] @ voltage) / matrix.diagonal()[hidden]
    voltage[hidden] = np.where((abs(found) > 0.1) & (abs(found) < 3), found, np.nan)
    return voltage


def mismatch_notes(grid: Grid) -> list[str]:
    """Warn if the stored voltages are no solution of the grid as it was read."""
    if grid.stored_voltage is None:
        return []
    network, bus = grid.network, grid.node_bus
    stored = np.where(bus >= 0, grid.stored_voltage[bus], np.nan)
    voltage, matrix = with_hidden_voltages(network, stored, np.flatnonzero(bus < 0)), network.bus_matrix()
    excess = voltage * np.conj(matrix @ voltage) - case_injection(grid)
    excess_mva = (
        np.hypot(excess.real * (network.kind != SLACK), excess.imag * (network.kind == PQ)) * grid.base_mva
    )
    current = abs(np.einsum("bij,bj->bi", network.admittance, voltage[network.ends]))
    throughput = np.bincount(network.ends.ravel(), current.ravel(), network.nodes)
    rounding = ROUNDING_PU * abs(matrix).sum(axis=1) + ROUNDING_OF_FLOWS * throughput
    allowed_mva = SOLVED_MISMATCH_MVA + rounding * grid.base_mva
    unbalanced = np.flatnonzero((excess_mva > allowed_mva) & (bus >= 0))
    if not len(unbalanced):
        return []
    worst = unbalanced[np.argmax(excess_mva[unbalanced])]
    return [
        f"The stored voltages are no solution of the grid as it was read: they leave {len(unbalanced):,} "
        f"of its buses out of balance, and bus {grid.bus_ids[bus[worst]]} by {excess_mva[worst]:,.1f} MVA."
    ]


def stored_voltage_distance(grid: Grid, solved: Complexes) -> Complexes | None:
    """Return our phasors (buses,) less the file's, or None if it has none. `solved` is over the nodes."""
    if grid.stored_voltage is None:
        return None
    difference = np.where(grid.node >= 0, solved[grid.node] - grid.stored_voltage, np.nan)
    return difference if np.isfinite(difference).any() else None


def stored_voltage_comparison(grid: Grid, solved: Complexes, q_limits: bool) -> list[str]:
    """Say how far the phasors `solved` (nodes,) are from those in the file."""
    if (difference := stored_voltage_distance(grid, solved)) is None:
        return []
    worst = np.nanargmax(abs(difference))
    distance = abs(difference[worst])
    hint = " The file may have been solved with reactive limits: try --q-limits."
    return [
        f"The voltage phasors are at most {distance:.1e} pu from those stored in the file, at bus "
        f"{grid.bus_ids[worst]}.{hint if distance > CLOSE_PU and not q_limits else ''}"
    ]

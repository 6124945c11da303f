"""Branch flows and node injections of power flows that were solved after outages."""

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.outages.topology import OutageTopology
from areas.powerflow.solver import packed
from cases.arrays import Complexes, Floats, Ints
from cases.network import Network


@kernel
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _apparent_powers(
    ends: Ints,
    y: Complexes,
    topology: OutageTopology,
    outage: Ints,
    voltage: Complexes,
    base: float,
    out: Floats,
) -> None:
    for task in range(len(voltage)):
        for branch in range(len(ends)):
            at_from, at_to = voltage[task, ends[branch, 0]], voltage[task, ends[branch, 1]]
            into_from = _squared(at_from) * _squared(y[branch, 0, 0] * at_from + y[branch, 0, 1] * at_to)
            into_to = _squared(at_to) * _squared(y[branch, 1, 0] * at_from + y[branch, 1, 1] * at_to)
            out[task, branch] = into_to if into_to > into_from else into_from
        for branch in range(len(ends)):
            out[task, branch] = base * np.sqrt(out[task, branch])
        for entry in range(topology.opened_start[outage[task]], topology.opened_start[outage[task] + 1]):
            # Multiplying keeps the NaN of a power flow that has diverged.
            out[task, topology.opened[entry]] *= 0.0


def apparent_powers(
    network: Network,
    topology: OutageTopology,
    outage: Ints,
    voltage: Complexes,
    base_mva: float,
    out: Floats | None = None,
) -> Floats:
    """Return the MVA at the more loaded end of each branch (tasks, branches). An open branch carries 0.

    Args:
        outage, voltage: (tasks,) and (tasks, nodes), as in `OutageSolver.solve`.
    """
    out = np.empty((len(voltage), network.branches)) if out is None else out
    branches = packed(network.ends, np.uint32), packed(network.admittance, complex)
    _apparent_powers(*branches, topology, packed(outage, np.int64), voltage, float(base_mva), out)
    return out


def node_injections(
    network: Network, topology: OutageTopology, outage: Ints, voltage: Complexes
) -> Complexes:
    """Return the power (tasks, nodes) that each node injects, in per unit."""
    current = (network.bus_matrix() @ voltage.T).T
    counts = np.diff(topology.opened_start)[outage]
    task = np.repeat(np.arange(len(outage)), counts)
    rank_in_outage = np.arange(len(task)) - (np.cumsum(counts) - counts)[task]
    branch = topology.opened[topology.opened_start[outage[task]] + rank_in_outage]
    at_ends = task[:, None], network.ends[branch]
    np.subtract.at(current, at_ends, np.einsum("bij,bj->bi", network.admittance[branch], voltage[at_ends]))
    power: Complexes = voltage * np.conj(current)
    return power


@kernel
def bus_magnitudes(node: Ints, voltage: Complexes, out: Floats) -> None:
    """Fill `out` (tasks, buses), with NaN at a bus whose node is cut off or is −1."""
    for task in range(len(voltage)):
        for bus in range(len(node)):
            out[task, bus] = _squared(voltage[task, np.uint64(node[bus])]) if node[bus] >= 0 else 0.0
        for bus in range(len(node)):
            out[task, bus] = np.sqrt(out[task, bus]) if out[task, bus] > 0 else np.nan

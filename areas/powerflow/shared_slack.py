"""The power flow with a distributed slack, in which many generators share each island's imbalance."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from areas.powerflow.kernels import DIVERGED_MISMATCH, MAX_ITERATIONS
from areas.powerflow.pivoting import jacobian, unknowns
from areas.powerflow.solver import TOLERANCE
from cases.arrays import Complexes, Floats, Ints
from cases.network import SLACK, Network


class SharedSolution(NamedTuple):
    """The phasors (nodes,), and the active power (islands,) that the generators added, in per unit."""

    voltage: Complexes
    added: Floats


def solve_with_shared_slack(
    network: Network, injection: Complexes, island: Ints, share: Floats
) -> SharedSolution | None:
    """Solve by Newton's method from the network's voltages, or return None.

    Each island gains one unknown, the added power, and one equation, the active power of its first slack.

    Args:
        injection, island: (nodes,).
        share: (nodes,) each node's part of what its island adds. The parts of an island sum to 1.
    """
    matrix, voltage, unknown = network.bus_matrix(), network.voltage, unknowns(network.kind)
    slacks = np.flatnonzero(network.kind == SLACK)
    given = unknown.copy()
    given[2 * slacks[np.unique(island[slacks], return_index=True)[1]]] = True
    added, step = np.zeros(island.max() + 1), np.zeros(len(unknown))
    by_added = sparse.csr_array((-share, (2 * np.arange(network.nodes), island)), (len(step), len(added)))
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS + 1):
            excess = injection + share * added[island] - voltage * np.conj(matrix @ voltage)
            mismatch = excess.view(float)[given]
            if (worst := np.abs(mismatch).max()) < TOLERANCE:
                return SharedSolution(voltage, added)
            if not worst < DIVERGED_MISMATCH:
                break
            derivative = sparse.hstack([jacobian(matrix, voltage)[given][:, unknown], by_added[given]])
            try:
                step[unknown], more = np.split(splu(derivative.tocsc()).solve(mismatch), [unknown.sum()])
            except RuntimeError:  # SuperLU raises this for a singular matrix.
                break
            voltage, added = voltage * (1 + step[1::2]) * np.exp(1j * step[::2]), added + more
    return None

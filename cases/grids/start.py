"""Choose Newton's start. A file's own voltages are often flat or stale, or ignore phase shifts."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import PQ, SLACK, Network


def best_start(network: Network, injection: Complexes, island: Ints) -> Complexes:
    """Return the network's voltages (nodes,) or a linear estimate, whichever leaves the smaller mismatch.

    Args:
        injection: (nodes,) generation less load, per unit.
        island: (nodes,) each node's island.
    """
    admittance = network.bus_matrix()

    def mismatch(voltage: Complexes) -> float:
        excess = voltage * np.conj(admittance @ voltage) - injection
        return float(
            abs(excess.real[network.kind != SLACK]).sum() + abs(excess.imag[network.kind == PQ]).sum()
        )

    # Flat voltages can leave a small mismatch and still lie far from the solution.
    is_flat = len(np.unique(np.angle(network.voltage[network.kind != SLACK]))) <= 1
    with np.errstate(all="ignore"):  # An estimate that overflows is not used.
        estimate = linear_estimate(network, injection, island)
        better = np.isfinite(estimate).all() and (is_flat or mismatch(estimate) < mismatch(network.voltage))
    return estimate if better else network.voltage


def linear_estimate(network: Network, injection: Complexes, island: Ints) -> Complexes:
    """Take the angles from a DC power flow, and interpolate the magnitudes between the set points."""
    power = injection.real - network.shunt.real
    # Treat generation beyond the load as losses at the loads. At the slack it would distort the angles.
    demand = np.maximum(-power, 0)
    surplus = np.maximum(np.bincount(island, power), 0)
    power = power - demand * (surplus / np.maximum(np.bincount(island, demand), 1e-12))[island]
    magnitude = abs(network.admittance)
    coupling = magnitude[:, 0, 1]
    log_tap = np.log(magnitude[:, 1, 1] / magnitude[:, 0, 0]) / 2
    slack, regulated = network.kind == SLACK, network.kind != PQ
    weight = np.copysign(coupling, network.susceptance)
    angle = _potentials(network, weight, network.shift, power, slack, np.angle(network.voltage))
    log_vm = _potentials(network, coupling, log_tap, 0 * power, regulated, np.log(abs(network.voltage)))
    voltage: Complexes = np.where(regulated, abs(network.voltage), np.exp(log_vm)) * np.exp(1j * angle)
    return np.where(slack, network.voltage, voltage)


def _potentials(
    network: Network, weight: Floats, offset: Floats, source: Floats, held: Bools, known: Floats
) -> Floats:
    """Solve a linear flow problem in which each branch carries weight · (x_from − x_to − offset).

    Returns x (nodes,). It equals `known` at the `held` nodes, and every other node sends out its `source`.
    """
    incidence = network.incidence().tocsc()
    x = np.where(held, known, 0.0)
    if not held.all():
        free = incidence[:, ~held]
        right = source[~held] + free.T @ (weight * (offset - incidence @ x))
        try:
            x[~held] = splu((free.T @ sparse.diags_array(weight) @ free).tocsc()).solve(right)
        except RuntimeError:  # The matrix is singular if reactances cancel exactly.
            x[~held] = np.nan
    return x

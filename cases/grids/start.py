"""Newton's start. A file's own voltages are often flat, stale or blind to a transformer's phase shift."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import PQ, SLACK, Network


def best_start(network: Network, injection: Complexes, island: Ints) -> Complexes:
    """(nodes,) the network's voltage or a linear estimate, whichever leaves the smaller mismatch.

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

    estimate = _linear_estimate(network, injection.real - network.shunt.real, island)
    # Flat voltages can balance the flows well enough on paper and still lie far from the solution.
    is_flat = len(np.unique(np.angle(network.voltage[network.kind != SLACK]))) <= 1
    better = np.isfinite(estimate).all() and (is_flat or mismatch(estimate) < mismatch(network.voltage))
    return estimate if better else network.voltage


def _linear_estimate(network: Network, power: Floats, island: Ints) -> Complexes:
    """Angles from a DC power flow, and magnitudes interpolated between the set points across the taps."""
    # Generation beyond the load is lost along the way. Sending it all to the slack would twist the angles.
    demand = np.maximum(-power, 0)
    surplus = np.maximum(np.bincount(island, power), 0)
    power = power - demand * (surplus / np.maximum(np.bincount(island, demand), 1e-12))[island]
    size = abs(network.admittance)
    strength = size[:, 0, 1]
    log_tap = np.log(size[:, 1, 1] / size[:, 0, 0]) / 2
    slack, regulated = network.kind == SLACK, network.kind != PQ
    weight = np.copysign(strength, network.susceptance)
    angle = _potentials(network.ends, weight, network.shift, power, slack, np.angle(network.voltage))
    log_vm = _potentials(network.ends, strength, log_tap, 0 * power, regulated, np.log(abs(network.voltage)))
    voltage: Complexes = np.where(regulated, abs(network.voltage), np.exp(log_vm)) * np.exp(1j * angle)
    return np.where(slack, network.voltage, voltage)


def _potentials(
    ends: Ints, weight: Floats, offset: Floats, source: Floats, held: Bools, known: Floats
) -> Floats:
    """(nodes,) x at which the flows weight · (x_from − x_to − offset) carry off each free node's source."""
    entries = (np.tile([1.0, -1.0], len(ends)), (np.repeat(np.arange(len(ends)), 2), ends.ravel()))
    incidence = sparse.csc_array(entries, shape=(len(ends), len(source)))
    x = np.where(held, known, 0.0)
    if not held.all():
        free = incidence[:, ~held]
        right = source[~held] + free.T @ (weight * (offset - incidence @ x))
        try:
            x[~held] = splu((free.T @ sparse.diags_array(weight) @ free).tocsc()).solve(right)
        except RuntimeError:  # reactances that cancel exactly
            x[~held] = np.nan
    return x

"""The measurement function h(x), one channel for each quantity that is measured or asked for.

Every channel looks at one phasor I = Σ a_j V_j: a node's or a branch end's current, or with a single
a = 1 a voltage. In the DC model it looks at Σ a_j θ_j + offset. A state is (nodes, width): the angle and,
in the AC model, the magnitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints
from cases.measurements.meters import ANGLES, AT_NODE, AT_TO_END, CURRENTS, FLOWS, MeterKind, Meters
from cases.network import Network

ACTIVE, REACTIVE, MAGNITUDE, PHASE, NODE_ANGLE, NODE_MAGNITUDE, LINEAR, LINEAR_SIZE = range(8)


@dataclass(frozen=True, eq=False)
class Channels:
    """Attributes:
    rows: (channels, nodes) the coefficients a.
    quantity: (channels,) what is taken of the phasor.
    at: (channels,) for a power, the node whose voltage multiplies the current.
    offset: (channels,) the constant term in the DC model.
    pairs: the rows once over, if the channels are P and Q of each in turn. It halves `evaluate`'s work.
    """

    rows: sparse.csr_array
    quantity: Ints
    at: Ints
    offset: Floats
    pairs: sparse.csr_array | None = None

    def __len__(self) -> int:
        return len(self.quantity)

    def __getitem__(self, which: Ints) -> "Channels":
        return Channels(self.rows[which], self.quantity[which], self.at[which], self.offset[which])


def join(groups: Sequence[Channels]) -> Channels:
    return Channels(
        sparse.vstack([group.rows for group in groups], format="csr", dtype=complex),
        np.concatenate([group.quantity for group in groups]),
        np.concatenate([group.at for group in groups]),
        np.concatenate([group.offset for group in groups]),
    )


def states(network: Network, width: int) -> Channels:
    """The state itself, in the order of its flattened array."""
    at = np.repeat(np.arange(network.nodes), width)
    quantity = np.tile([NODE_ANGLE, NODE_MAGNITUDE][:width], network.nodes)
    rows = sparse.eye_array(network.nodes, format="csr", dtype=complex)[at]
    return Channels(rows, quantity, at, np.zeros(len(at)))


def injections(network: Network, width: int) -> Channels:
    """P and, in the AC model, Q into the network at each node: Tajer's (7) and (8)."""
    nodes = np.arange(network.nodes)
    if width == 2:
        return _powers(network.bus_matrix(), nodes)
    incidence, flow = _incidence(network), flows(network, 1, 0)
    diagonal = sparse.eye_array(network.nodes) * 1e-300  # so that a lone node has a row too
    offset = incidence.T @ flow.offset + network.shunt.real
    return Channels((incidence.T @ flow.rows + diagonal).tocsr(), np.full(len(nodes), LINEAR), nodes, offset)


def flows(network: Network, width: int, end: int) -> Channels:
    """P and, in the AC model, Q into each branch at its from (0) or to (1) end: Tajer's (9) and (10)."""
    at = network.ends[:, end]
    if width == 2:
        return _powers(network.branch_matrix(end), at)
    susceptance = network.susceptance * (1 - 2 * end)
    rows = (sparse.diags_array(susceptance) @ _incidence(network)).tocsr()
    return Channels(rows, np.full(len(at), LINEAR), at, -susceptance * network.shift)


def metered(network: Network, width: int, meters: Meters) -> Channels:
    """One channel for each meter. Meters on loads and generators are not among them."""
    every = join([states(network, width), flows(network, width, 0), flows(network, width, 1)])
    on_branch = network.nodes + meters.are(*AT_TO_END) * network.branches + meters.element
    second = meters.are(MeterKind.VM, MeterKind.PMU_VM, MeterKind.FLOW_Q, MeterKind.FLOW_Q_TO)
    chosen = every[width * np.where(meters.are(*AT_NODE), meters.element, on_branch) + second]
    if width == 1:
        chosen.quantity[meters.are(*CURRENTS)] = LINEAR_SIZE
    else:
        current = meters.on_branch & ~meters.are(*FLOWS)
        chosen.quantity[current] = np.where(meters.are(*ANGLES), PHASE, MAGNITUDE)[current]
    return chosen


def _powers(currents: sparse.csr_array, at: Ints) -> Channels:
    twice = np.repeat(np.arange(len(at)), 2)
    return Channels(
        currents[twice], np.tile([ACTIVE, REACTIVE], len(at)), at[twice], np.zeros(len(twice)), currents
    )


def _incidence(network: Network) -> sparse.csr_array:
    branch = np.repeat(np.arange(network.branches), 2)
    entries = (np.tile([1.0, -1.0], network.branches), (branch, network.ends.ravel()))
    return sparse.csr_array(entries, shape=(network.branches, network.nodes))


def case_state(network: Network, width: int) -> Floats:
    """(nodes, width) the network's own voltages as a state."""
    return as_state(network.voltage, width)


def as_state(voltage: Floats, width: int) -> Floats:
    return np.stack([np.angle(voltage), np.abs(voltage)][:width], axis=-1)


def evaluate(channels: Channels, state: Floats) -> Floats:
    """h(x) for (steps, nodes, width) states, as (steps, channels)."""
    angle = state[..., 0].T
    if state.shape[-1] == 1:
        linear = (channels.rows.real @ angle).T + channels.offset
        values: Floats = np.where(channels.quantity == LINEAR_SIZE, np.abs(linear), linear)
        return values
    magnitude = state[..., 1].T
    voltage = magnitude * (np.cos(angle) + 1j * np.sin(angle))
    if channels.pairs is not None:
        power = voltage[channels.at[::2]] * (channels.pairs @ voltage).conj()
        return np.ascontiguousarray(power.T).view(float)
    current = channels.rows @ voltage
    power = voltage[channels.at] * current.conj()
    values = np.where((channels.quantity == ACTIVE)[:, None], power.real, power.imag)
    for quantity, phasor, take in ((MAGNITUDE, current, np.abs), (PHASE, current, np.angle)):
        which = channels.quantity == quantity
        values[which] = take(phasor[which])
    for quantity, part in ((NODE_ANGLE, angle), (NODE_MAGNITUDE, magnitude)):
        which = channels.quantity == quantity
        values[which] = part[channels.at[which]]
    return np.asarray(values.T)

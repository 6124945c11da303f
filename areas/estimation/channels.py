"""The measurement function h(x), with one channel for each quantity that is measured or asked for.

Every channel is taken from one phasor I = Σ a_j V_j. That is the current into a node or a branch end, or a
voltage if there is a single a = 1. In the DC model a channel is Σ a_j θ_j + offset instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from areas.numerics.kernel import kernel
from areas.numerics.ldl import INDEX
from areas.quantities import AC, ANGLE, DC, MAGNITUDE, as_state
from cases.arrays import Complexes, Floats, Ints
from cases.measurements.meters import (
    ANGLES,
    AT_NODE,
    AT_TO_END,
    CURRENTS,
    FLOWS,
    REACTIVE_POWERS,
    VOLTAGE_MAGNITUDES,
    Meters,
)
from cases.network import Network
from cases.switching.network import SwitchableNetwork

# What a channel takes of its phasor. The last two are the DC model's power and its absolute value.
ACTIVE, REACTIVE, CURRENT_MAGNITUDE, CURRENT_ANGLE, NODE_ANGLE, NODE_MAGNITUDE, DC_POWER, DC_SIZE = range(8)

FROM_END, TO_END = 0, 1
NO_BRANCH = -1


@dataclass(frozen=True, eq=False)
class Channels:
    """A list of channels.

    Attributes:
        rows: (channels, nodes) the coefficients a.
        quantity: (channels,) what is taken of the phasor.
        at: (channels,) for a power, the node whose voltage multiplies the current.
        offset: (channels,) the constant term in the DC model.
        branch_end: (channels,) twice the branch plus the end, for a channel on a branch, or else `NO_BRANCH`.
        pairs: every second row, if the channels are P and Q of each phasor in turn. It halves the work of
            `evaluate`.
    """

    rows: sparse.csr_array
    quantity: Ints
    at: Ints
    offset: Floats
    branch_end: Ints
    pairs: sparse.csr_array | None = None

    def __post_init__(self) -> None:
        # SciPy sorts a matrix in place when it likes, which would upset those who hold positions in its data.
        self.rows.sum_duplicates()

    def __len__(self) -> int:
        return len(self.quantity)

    @cached_property
    def branch(self) -> Ints:
        """(channels,) the branch that each is on, or `NO_BRANCH`."""
        return np.where(self.branch_end == NO_BRANCH, NO_BRANCH, self.branch_end // 2)

    def __getitem__(self, selection: Ints) -> "Channels":
        return Channels(
            self.rows[selection],
            self.quantity[selection],
            self.at[selection],
            self.offset[selection],
            self.branch_end[selection],
        )


def join(groups: Sequence[Channels]) -> Channels:
    return Channels(
        sparse.vstack([group.rows for group in groups], format="csr", dtype=complex),
        np.concatenate([group.quantity for group in groups]),
        np.concatenate([group.at for group in groups]),
        np.concatenate([group.offset for group in groups]),
        np.concatenate([group.branch_end for group in groups]),
    )


def states(network: Network, components: int) -> Channels:
    """The state itself, in the order of its flattened array."""
    at = np.repeat(np.arange(network.nodes), components)
    quantity = np.tile([NODE_ANGLE, NODE_MAGNITUDE][:components], network.nodes)
    rows = sparse.eye_array(network.nodes, format="csr", dtype=complex)[at]
    return Channels(rows, quantity, at, np.zeros(len(at)), np.full(len(at), NO_BRANCH))


def net_injections(network: Network, components: int) -> Channels:
    """P and, in the AC model, Q into the network at each node: Tajer's (7) and (8)."""
    nodes, no_branch = np.arange(network.nodes), np.full(network.nodes, NO_BRANCH)
    if components == AC:
        return _powers(network.bus_matrix(), nodes, no_branch)
    incidence, flow = _incidence(network), flows(network, DC, FROM_END)
    # A negligible diagonal gives a node without branches an entry in its row too.
    diagonal = sparse.eye_array(network.nodes) * 1e-300
    offset = incidence.T @ flow.offset + network.shunt.real
    rows = (incidence.T @ flow.rows + diagonal).tocsr()
    return Channels(rows, np.full(len(nodes), DC_POWER), nodes, offset, no_branch)


def flows(network: Network, components: int, end: int) -> Channels:
    """P and, in the AC model, Q into each branch at one end: Tajer's (9) and (10)."""
    at, branch_end = network.ends[:, end], 2 * np.arange(network.branches) + end
    if components == AC:
        return _powers(network.branch_matrix(end), at, branch_end)
    susceptance = network.susceptance if end == FROM_END else -network.susceptance
    rows = (sparse.diags_array(susceptance) @ _incidence(network)).tocsr()
    return Channels(rows, np.full(len(at), DC_POWER), at, -susceptance * network.shift, branch_end)


def metered(network: Network, components: int, meters: Meters) -> Channels:
    """One channel for each meter. The meters must not include any on loads or generators."""
    ends = [flows(network, components, end) for end in (FROM_END, TO_END)]
    every = join([states(network, components), *ends])
    branch_end = network.nodes + meters.are(*AT_TO_END) * network.branches + meters.element
    phasor = np.where(meters.are(*AT_NODE), meters.element, branch_end)
    component = meters.are(*VOLTAGE_MAGNITUDES, *REACTIVE_POWERS).astype(int)
    chosen = every[components * phasor + component]
    if components == DC:
        chosen.quantity[meters.are(*CURRENTS)] = DC_SIZE
    else:
        current = meters.on_branch & ~meters.are(*FLOWS)
        chosen.quantity[current] = np.where(meters.are(*ANGLES), CURRENT_ANGLE, CURRENT_MAGNITUDE)[current]
    return chosen


def _powers(currents: sparse.csr_array, at: Ints, branch_end: Ints) -> Channels:
    twice = np.repeat(np.arange(len(at)), 2)
    quantity = np.tile([ACTIVE, REACTIVE], len(at))
    return Channels(currents[twice], quantity, at[twice], np.zeros(len(twice)), branch_end[twice], currents)


def _incidence(network: Network) -> sparse.csr_array:
    branch = np.repeat(np.arange(network.branches), 2)
    entries = (np.tile([1.0, -1.0], network.branches), (branch, network.ends.ravel()))
    return sparse.csr_array(entries, shape=(network.branches, network.nodes))


def case_state(network: Network, components: int) -> Floats:
    """(nodes, components) the network's own voltages as a state."""
    return as_state(network.voltage, components)


def reference_state(network: SwitchableNetwork, components: int) -> Floats:
    """The case's state in a run. The DC model is linear in the angles, so they must not wrap there."""
    if components == DC:
        return network.continuous_angle[:, None].copy()
    return case_state(network.all_closed, components)


def evaluate(channels: Channels, state: Floats) -> Floats:
    """h(x) for states (steps, nodes, components), as (steps, channels)."""
    rows = channels.rows
    if state.shape[-1] == DC:
        linear = (rows.real @ state[..., ANGLE].T).T + channels.offset
        values: Floats = np.where(channels.quantity == DC_SIZE, np.abs(linear), linear)
        return values
    if channels.pairs is not None:
        angle, magnitude = state[..., ANGLE].T, state[..., MAGNITUDE].T
        voltage = magnitude * (np.cos(angle) + 1j * np.sin(angle))
        power = voltage[channels.at[::2]] * (channels.pairs @ voltage).conj()
        return np.ascontiguousarray(power.T).view(float)
    values, voltage = np.empty((len(state), len(channels))), np.empty(rows.shape[1], complex)
    start, node, quantity, at = (
        array.astype(INDEX) for array in (rows.indptr, rows.indices, channels.quantity, channels.at)
    )
    state = np.require(state, float, ["C", "W"]).reshape(len(state), len(voltage), AC)
    _evaluate_ac(start, node, rows.data, quantity, at, state, voltage, values)
    return values


@kernel
def _evaluate_ac(
    start: Ints,
    node: Ints,
    coefficient: Complexes,
    quantity: Ints,
    at: Ints,
    state: Floats,
    voltage: Complexes,
    values: Floats,
) -> None:
    for t in range(len(state)):
        for j in range(len(voltage)):
            angle, magnitude = state[t, j, ANGLE], state[t, j, MAGNITUDE]
            voltage[j] = complex(magnitude * math.cos(angle), magnitude * math.sin(angle))
        for c in range(len(quantity)):
            phasor = 0j
            for entry in range(start[c], start[c + 1]):
                phasor += coefficient[entry] * voltage[node[entry]]
            if quantity[c] == ACTIVE:
                values[t, c] = (voltage[at[c]] * phasor.conjugate()).real
            elif quantity[c] == REACTIVE:
                values[t, c] = (voltage[at[c]] * phasor.conjugate()).imag
            elif quantity[c] == CURRENT_MAGNITUDE:
                values[t, c] = math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)
            elif quantity[c] == CURRENT_ANGLE:
                values[t, c] = math.atan2(phasor.imag, phasor.real)
            else:
                values[t, c] = state[t, at[c], ANGLE if quantity[c] == NODE_ANGLE else MAGNITUDE]

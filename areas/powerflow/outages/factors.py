"""Linear factors: how flows and voltages answer to an outage, from the intact network's Jacobian.

Opening a branch has the same effect as injecting at its ends the powers that then flow into it. Those powers
follow from a small linear system for each outage, which is the compensation method. Unlike the line outage
distribution factors of the DC model, these factors cover reactive power and voltage too.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.powerflow.outages.topology import OutageTopology
from areas.powerflow.pivoting import jacobian, unknowns
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import SLACK, Network

# A branch's flow has these four terms: the P and Q into its from end, and those into its to end.
FROM_P, FROM_Q, TO_P, TO_Q = range(4)
TERMS = 4
# Beyond this condition number, an outage comes so near to splitting the grid that its factors mean nothing.
WORST_CONDITION = 1e6


class OutageFactors(NamedTuple):
    """The changes after an outage, for each term of the flow that an opened branch carried before it.

    The first axis runs over `OutageTopology.opened`. Single precision halves the memory, and is ample.

    Attributes:
        flow: (opened, terms, 2, branches) of the P and Q into each from end.
        state: (opened, terms, 2, nodes) of each angle and magnitude.
        is_rough: (outages,) where the factors cannot be relied on, as when nodes are cut off.
    """

    flow: Floats
    state: Floats
    is_rough: Bools


def end_flows(network: Network, voltage: Complexes) -> Complexes:
    """Return the power into both ends of each branch (branches, 2), at the phasors (nodes,)."""
    at_ends = voltage[network.ends]
    flows: Complexes = at_ends * np.conj((network.admittance * at_ends[:, None]).sum(axis=2))
    return flows


def _flow_derivatives(network: Network) -> sparse.csr_array:
    """Differentiate the flows' terms by the angles and relative magnitudes (terms · branches, 2 · nodes)."""
    at_ends = network.voltage[network.ends]
    term = at_ends[:, :, None] * np.conj(network.admittance * at_ends[:, None])
    own = term.sum(axis=2)[:, :, None] * np.eye(2)
    by_state = np.stack([1j * (own - term), own + term], axis=-1)
    values = np.stack([by_state.real, by_state.imag], axis=2).reshape(network.branches, TERMS, TERMS)
    rows = np.repeat(np.arange(TERMS * network.branches), TERMS)
    columns = np.broadcast_to(_node_rows(network.ends)[:, None], values.shape)
    shape = TERMS * network.branches, 2 * network.nodes
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=shape)


def _node_rows(ends: Ints) -> Ints:
    """Return the row of the Jacobian for each term (branches, terms)."""
    rows: Ints = (2 * ends[:, :, None] + np.arange(2)).reshape(len(ends), TERMS)
    return rows


class LinearisedNetwork:
    """A network near its own `voltage`. The nodes that are `cut_off` already take no part."""

    def __init__(self, network: Network, cut_off: Ints) -> None:
        from scipy.sparse.linalg import splu

        self.network, kind = network, network.kind.copy()
        kind[cut_off] = SLACK
        self._unknown, self._derivatives = unknowns(kind), _flow_derivatives(network)
        self._jacobian = None
        with suppress(RuntimeError):  # SuperLU raises this for a singular matrix.
            whole = jacobian(network.bus_matrix(), network.voltage)
            self._jacobian = splu(whole[self._unknown][:, self._unknown].tocsc())

    def factors(self, topology: OutageTopology) -> OutageFactors:
        """Where an outage cuts nodes off, the rest of the grid just loses what it exchanged with them."""
        network, inputs = self.network, TERMS * len(topology.opened)
        state = np.zeros((2 * network.nodes, inputs))
        if self._jacobian is not None:
            state[_node_rows(network.ends[topology.opened]).ravel(), np.arange(inputs)] = 1.0
            state[self._unknown] = self._jacobian.solve(state[self._unknown])
        state[~self._unknown | (self._jacobian is None)] = 0.0
        blocks, is_rough = [], np.full(topology.outages, self._jacobian is None)
        own_rows = (TERMS * topology.opened[:, None] + np.arange(TERMS)).ravel()
        own_flows = self._derivatives[own_rows] @ state
        for outage in range(topology.outages):
            own = slice(*TERMS * topology.opened_start[outage : outage + 2])
            block, is_exact = self._compensation(topology, outage, own_flows[own, own])
            blocks.append(block)
            is_rough[outage] |= not is_exact
        state = state @ sparse.block_diag([np.empty((0, 0)), *blocks], format="csr")
        flow = (self._derivatives @ state).reshape(network.branches, TERMS, inputs)[:, :TO_P]
        state[1::2] *= np.abs(network.voltage)[:, None]
        by_input = (each.T for each in (flow, state.reshape(network.nodes, 2, inputs)))
        of_flows, of_states = (
            np.ascontiguousarray(each, np.float32).reshape(-1, TERMS, *each.shape[1:]) for each in by_input
        )
        return OutageFactors(of_flows, of_states, is_rough)

    def _compensation(self, topology: OutageTopology, outage: int, response: Floats) -> tuple[Floats, bool]:
        """Return the matrix from the flows before an outage to the injections that cancel them.

        `response` is that of the opened branches' own flows to injections at their ends.
        """
        ends, cut_off = self.network.ends[topology.opened_by(outage)], topology.cut_off_by(outage)
        is_supplied = (ends[:, :, None] != cut_off).all(axis=2)
        redistributes = np.repeat(is_supplied.all(axis=1), TERMS)
        system = np.eye(len(response)) - redistributes[:, None] * response
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(system)
            if np.abs(inverse).max(initial=0) < WORST_CONDITION:
                return inverse * np.repeat(is_supplied, 2), bool(redistributes.all())
        return np.zeros_like(response), False


def active_flows(network: Network, cut_off: Ints, injection: Floats) -> Floats:
    """Return the flows (cases, branches) that carry small active injections (cases, nodes) to the slacks."""
    from scipy.sparse.linalg import splu

    is_free = network.kind != SLACK
    is_free[cut_off] = False
    incidence = network.incidence()[:, is_free]
    # The magnitude of the admittance is positive even for a pure resistance or a series capacitor.
    by_angle = sparse.diags_array(np.abs(network.admittance[:, 0, 1])) @ incidence
    angles = splu((incidence.T @ by_angle).tocsc()).solve(injection[:, is_free].T.astype(float))
    flows: Floats = (by_angle @ angles).T
    return flows

"""One area's power flow, decoupled from its neighbours by PMUs (Li's thesis, 1.5.1, steps B to D)."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from areas.powerflow.solver import TOLERANCE, Newton, Solution, packed
from cases.arrays import Complexes, Floats, Ints
from cases.network import SLACK, Network

References = Literal["one", "all"]

SAME_SOLUTION = 1e-4  # In per unit. A subsystem with one reference can have several solutions.


def _one_reference_each(coupling: sparse.csr_array, component: Ints, slacks: Ints, boundary: Ints) -> Ints:
    """Step B: the best connected boundary node of each component that has none of the grid's slacks."""
    candidates = boundary[~np.isin(component[boundary], component[slacks])]
    candidates = candidates[np.argsort(-coupling.sum(axis=1)[candidates], kind="stable")]
    return candidates[np.unique(component[candidates], return_index=True)[1]]


def _interpolation(coupling: sparse.csr_array, known: Ints) -> Floats:
    """(known, nodes): extends values at the known nodes, so that each other node has its neighbours' mean."""
    others = np.setdiff1d(np.arange(coupling.shape[0]), known)
    laplacian = (sparse.diags_array(coupling.sum(axis=1)) - coupling).tocsr()[others]
    weights = np.zeros((len(known), coupling.shape[0]))
    weights[:, others] = splu(laplacian[:, others].tocsc()).solve(-laplacian[:, known].toarray()).T
    weights[np.arange(len(known)), known] = 1
    return weights


class Subsystem:
    """The network is an area's part: `own` nodes, then the far ends of its tie lines.

    With `references="one"`, as in the thesis, each component has one reference, and the flows on the tie
    lines become injections. With "all", every boundary node is held at its PMU phasor. Those flows are then
    not needed, and no error in a reading has to travel across the area to be balanced.

    Attributes:
        ties: the branches that are tie lines.
    """

    def __init__(self, network: Network, own: int, references: References = "all") -> None:
        self._own, self._references = own, references
        self._newton = Newton(self._decouple(network))

    def set_admittances(self, network: Network) -> None:
        """Take the values of a network with the same nodes and branch ends, without analysing it again."""
        self._newton.set_admittances(self._decouple(network))

    def adjust_admittances(self, network: Network) -> None:
        """A quicker `set_admittances`, for a network whose kinds of nodes and open branches are unchanged.

        It keeps the references, and the way in which a start is spread from the boundary.
        """
        inner = network.part(np.arange(self._own), np.flatnonzero(network.ends.max(axis=1) < self._own))
        self._newton.set_admittances(replace(inner, kind=self._newton.network.kind))
        self._take_tie_lines(network)

    def _take_tie_lines(self, network: Network) -> None:
        if self._references == "one":
            lines = replace(network.part(self._tie_nodes, self.ties), shunt=np.zeros(len(self._tie_nodes)))
            self._tie_admittance = lines.bus_matrix()[: len(self._boundary)].toarray().T

    def _decouple(self, network: Network) -> Network:
        """Work out the boundary, and return the inner network with its references as slacks."""
        own, references = self._own, self._references
        crossing = network.ends.max(axis=1) >= own
        self.ties = np.flatnonzero(crossing)
        inner = network.part(np.arange(own), np.flatnonzero(~crossing))
        coupling = abs(inner.bus_matrix())
        coupling.setdiag(0)
        coupling.eliminate_zeros()
        ends = network.ends[self.ties]
        slacks, boundary = np.flatnonzero(inner.kind == SLACK), np.unique(ends.min(axis=1))
        _, component = connected_components(coupling, directed=False)
        held = boundary if references == "all" else _one_reference_each(coupling, component, slacks, boundary)
        kind = inner.kind.copy()
        kind[held] = SLACK
        self._known = np.union1d(slacks, boundary)
        usual = np.exp(1j * np.angle(inner.voltage))
        self._turning = usual[self._known, None].conj() * _interpolation(coupling, self._known) * usual
        self._held, self._component, self._boundary = held, component, boundary
        self._tie_nodes = np.unique(ends)
        self._tie_sum = 1.0 * (ends.min(axis=1)[:, None] == boundary)
        self._take_tie_lines(network)
        return replace(inner, kind=kind)

    def solve(
        self,
        injection: Complexes,
        voltage: Complexes,
        tie_current: Complexes | None = None,
        fallback: bool = True,
        *,
        tolerance: float = TOLERANCE,
    ) -> Solution:
        """The phasors at all nodes of the part.

        Args:
            injection: (snapshots, own).
            voltage: (snapshots, nodes) PMU phasors at boundary nodes and far ends, the phasors of slacks, and
                elsewhere magnitudes: set points at PV nodes and a start at the rest.
            tie_current: (snapshots, ties) into each tie line at its own end; by default from the phasors.
        """
        if self._references == "one":
            injection = self._less_tie_flows(injection, voltage, tie_current)
        inner = self._newton.solve(injection, self._start(voltage), tolerance=tolerance, fallback=fallback)
        whole = np.concatenate([inner.voltage, voltage[:, self._own :]], axis=1)
        whole[~inner.converged] = complex(np.nan, np.nan)
        return Solution(whole, inner.converged)

    def follow(self, injection: Complexes, voltage: Complexes) -> Complexes:
        """(snapshots, own) as `solve` with one reference, NaN where it fails; faster on an exact series.

        Each component is turned so that its reference keeps one angle, and then each snapshot can start from
        the last. Set points are the network's. A snapshot that ends away from the PMUs is left to `solve`.
        """
        usual, held = self._newton.network.voltage, self._held
        start = np.tile(usual, (len(voltage), 1))
        start[:, held] *= np.abs(voltage[:, held] / usual[held])
        turn = np.ones((len(voltage), self._component.max() + 1), dtype=complex)
        with np.errstate(invalid="ignore"):
            turn[:, self._component[held]] = voltage[:, held] / start[:, held]
        remaining = self._less_tie_flows(injection, voltage, None)
        found = self._newton.follow(packed(remaining, complex), packed(start, complex), TOLERANCE).voltage
        found *= turn if turn.shape[1] == 1 else turn[:, self._component]
        astray = ~(np.abs(found[:, self._known] - voltage[:, self._known]).max(axis=1) < SAME_SOLUTION)
        if astray.any():
            found[astray] = self.solve(injection[astray], voltage[astray]).voltage[:, : self._own]
        return found

    def _less_tie_flows(
        self, injection: Complexes, voltage: Complexes, current: Complexes | None
    ) -> Complexes:
        """Step C: take the flows on the tie lines off the injections at the boundary."""
        if current is None:
            outflow = voltage[:, self._tie_nodes] @ self._tie_admittance
        else:
            outflow = current @ self._tie_sum
        remaining = injection.astype(complex, order="C")
        remaining[:, self._boundary] -= voltage[:, self._boundary] * outflow.conj()
        return remaining

    def _start(self, voltage: Complexes) -> Complexes:
        """Shift the case's angles as the boundary's have shifted, since a jump can make Newton diverge."""
        known = voltage[:, self._known]
        with np.errstate(invalid="ignore", divide="ignore"):  # A zero reading fails only its own snapshot.
            start: Complexes = (known / np.abs(known)) @ self._turning
            start *= np.abs(voltage[:, : self._own]) / np.abs(start)
        return start

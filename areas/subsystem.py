"""One area's power flow, cut loose from its neighbours by PMUs (Li's thesis, 1.5.1, steps B to D)."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from areas.newton.solver import TOLERANCE, Newton, Solution
from cases.arrays import Complexes, Floats, Ints
from cases.network import SLACK, Network

References = Literal["one", "all"]


def _one_reference_each(coupling: sparse.csr_array, slacks: Ints, boundary: Ints) -> Ints:
    """Step B: the best connected boundary node of each component that has none of the grid's slacks."""
    _, component = connected_components(coupling, directed=False)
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
        crossing = network.ends.max(axis=1) >= own
        self.ties = np.flatnonzero(crossing)
        inner = network.part(np.arange(own), np.flatnonzero(~crossing))
        coupling = abs(inner.bus_matrix())
        coupling.setdiag(0)
        ends = network.ends[self.ties]
        slacks, boundary = np.flatnonzero(inner.kind == SLACK), np.unique(ends.min(axis=1))
        kind = inner.kind.copy()
        kind[boundary if references == "all" else _one_reference_each(coupling, slacks, boundary)] = SLACK
        self._own, self._references = own, references
        self._newton = Newton(replace(inner, kind=kind))
        self._known = np.union1d(slacks, boundary)
        self._spread = _interpolation(coupling, self._known)
        self._usual_angle = np.angle(inner.voltage)
        self._tie_ends = ends
        self._tie_admittance = network.admittance[self.ties, ends.argmin(axis=1)]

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

    def _less_tie_flows(
        self, injection: Complexes, voltage: Complexes, current: Complexes | None
    ) -> Complexes:
        """Step C."""
        if current is None:
            current = (self._tie_admittance * voltage[:, self._tie_ends]).sum(axis=2)
        near = self._tie_ends.min(axis=1)
        remaining = injection.astype(complex)
        np.subtract.at(remaining.T, near, (voltage[:, near] * current.conj()).T)
        return remaining

    def _start(self, voltage: Complexes) -> Complexes:
        """Turn the case's angles as the boundary has turned. A jump beside a PMU could lead Newton astray."""
        turn = voltage[:, self._known] * np.exp(-1j * self._usual_angle[self._known])
        common = np.angle(turn[:, :1])  # taken out first, so that no angle wraps around
        angle = self._usual_angle + common + np.angle(turn * np.exp(-1j * common)) @ self._spread
        start: Complexes = np.abs(voltage[:, : self._own]) * np.exp(1j * angle)
        return start

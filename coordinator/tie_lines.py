"""Deciding the status of the tie lines, which two areas see.

An area that has no reading of a tie line's far end cannot tell that the line is open, since some voltage
there explains a flow of zero. The other area knows that voltage, so the coordinator can tell.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from areas.messages import AreaTopology
from areas.quantities import AC, ANGLE, Gaussian, magnitudes
from cases.arrays import Bools, Floats, Ints
from cases.switching.network import SwitchableNetwork
from coordinator.decomposition import AreaIndexMap

# These are sums of squared standard deviations. Evidence adds up over successive steps, less an allowance.
CARRYING, CONVINCING, ALLOWANCE = 40.0, 30.0, 8.0
LARGEST_COST = 25.0  # One estimate counts for no more than this, since a wrong model may have distorted it.
MODEL_ERROR = (
    0.2  # The flow that follows from the voltages may be off by this share, as taps and lines may be.
)
LEAST_VARIANCE = 1e-10


class TieLineStatus:
    """Attributes:
    ties: the branches that are tie lines.
    shared_ends: (ties, 2) the positions of their ends among the shared nodes of all the areas.
    found_open: (ties,) those that are open although both their areas take them to be closed.
    evidence: (ties,) what the last steps say for the opposite.
    """

    remembers: ClassVar = {"found_open": "found_open", "evidence": "evidence"}

    def __init__(self, network: SwitchableNetwork, index_maps: Sequence[AreaIndexMap]) -> None:
        self.ties = np.unique(np.concatenate([area.subnetwork.ties for area in index_maps]))
        self.network = network.all_closed.part(np.arange(network.all_closed.nodes), self.ties)
        self.in_subnetwork = [np.isin(area.subnetwork.branches, area.subnetwork.ties) for area in index_maps]
        self.own_ends = [
            (
                np.searchsorted(self.ties, area.subnetwork.ties),
                np.isin(area.subnetwork.ties, area.branches, invert=True) * 1,
            )
            for area in index_maps
        ]
        shared_nodes = np.concatenate([area.shared_nodes for area in index_maps])
        self.shared_ends = np.argsort(shared_nodes)[np.searchsorted(np.sort(shared_nodes), self.network.ends)]
        self.found_open, self.evidence = np.zeros(len(self.ties), bool), np.zeros(len(self.ties))

    def closed(self, areas: Sequence[AreaTopology], state: Gaussian) -> Bools:
        """(steps, ties). A line that one area finds open is open, unless the other sees it carry power.

        `state` is the estimate at the shared nodes of all the areas.
        """
        steps, _, components = state.mean.shape
        flow = Gaussian(*np.empty((2, steps, len(self.ties), 2, components)))
        areas_open = np.zeros((steps, len(self.ties)), np.int8)
        for area, in_subnetwork, (tie, end) in zip(areas, self.in_subnetwork, self.own_ends, strict=True):
            flow.mean[:, tie, end], flow.variance[:, tie, end] = area.tie_flow
            history = area.configurations
            areas_open[:, tie] += ~history.configurations.closed[:, in_subnetwork][
                history.index_at(np.arange(steps))
            ]
        cost_if_open = _cost(flow.mean, flow.variance)
        is_idle, gain = cost_if_open < CARRYING, np.zeros(cost_if_open.shape)
        # A line that carries power is closed, whatever the voltages say.
        doubted = np.flatnonzero(
            (is_idle | (areas_open > 0)).any(axis=0) | self.found_open | (self.evidence > 0)
        )
        cost_if_closed = self._cost_if_closed(doubted, flow.at(np.s_[:, doubted]), state)
        gain[:, doubted] = cost_if_closed - cost_if_open[:, doubted]
        is_open = (areas_open == 2) | ((areas_open == 1) & (is_idle | (gain > ALLOWANCE)))
        if self.found_open.any() or self.evidence.any() or (is_idle & (gain > ALLOWANCE)).any():
            is_open |= self._follow(gain, is_idle, areas_open > 0)
        return np.asarray(~is_open)

    def _cost_if_closed(self, ties: Ints, flow: Gaussian, state: Gaussian) -> Floats:
        """(steps, ties) how far the estimated flows are from those that the voltages would drive."""
        network, at_ends = self.network, state.at(np.s_[:, self.shared_ends[ties]])
        if state.mean.shape[-1] == AC:
            voltage = magnitudes(at_ends.mean) * np.exp(1j * at_ends.mean[..., ANGLE])
            power = voltage * np.einsum("bij,tbj->tbi", network.admittance[ties], voltage).conj()
            driven = np.stack([power.real, power.imag], axis=-1)
        else:
            shift = np.outer(network.shift[ties], [1, -1])[..., None]
            driven = network.susceptance[ties, None, None] * (at_ends.mean - at_ends.mean[:, :, ::-1] - shift)
        squared_admittance = np.abs(network.admittance[ties, 0, 1, None, None]) ** 2
        variance = (
            squared_admittance * at_ends.variance.sum(axis=2, keepdims=True) + (MODEL_ERROR * driven) ** 2
        )
        return _cost(flow.mean - driven, flow.variance + variance)

    def _follow(self, gain_if_open: Floats, is_idle: Bools, is_settled: Bools) -> Bools:
        """Where `found_open` holds. All arrays are (steps, ties).

        Args:
            is_idle: where the areas' estimates of the flow are near zero.
            is_settled: where an area has found the line open itself.
        """
        found = np.zeros(gain_if_open.shape, bool)
        for step, gain in enumerate(gain_if_open):
            # One wrong voltage makes a lightly loaded line look open, so opening takes two steps.
            for_switching = np.where(
                self.found_open, -gain, np.where(is_idle[step], np.minimum(gain, CONVINCING), 0.0)
            )
            self.evidence = np.maximum(self.evidence + for_switching - ALLOWANCE, 0.0)
            switches = self.evidence > CONVINCING
            self.found_open = found[step] = (self.found_open ^ switches) & ~is_settled[step]
            self.evidence[switches | is_settled[step]] = 0.0
        return found


def _cost(difference: Floats, variance: Floats) -> Floats:
    """From (steps, ties, ends, components) to (steps, ties)."""
    terms = np.minimum(difference**2 / (variance + LEAST_VARIANCE), LARGEST_COST)
    cost: Floats = np.einsum("tbec->tb", np.fmax(terms, 0.0))  # An unknown flow costs nothing.
    return cost

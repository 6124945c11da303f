"""The admittances of a network in any configuration."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import SLACK, Network
from cases.switching.configuration import CHARGING, RATIO, REACTANCE, RESISTANCE, Configuration

BOTH_ENDS = -1


@dataclass(frozen=True, eq=False)
class SwitchableNetwork:
    """All configurations share one sparsity pattern, that of the network with everything closed.

    Attributes:
        all_closed: that network, with the case's ratios and shunts.
        continuous_angle: (nodes,) its angles without jumps by whole turns, as the DC model needs them.
        closed_in_case, is_transformer: (branches,).
        tap_ratio: (branches,) the case's, and 1 for a line.
        opens_at: (branches,) `BOTH_ENDS`, or the one end at which a switch is open in the case. Such a branch
            stays energised from its other end.
        shunt_node, shunt: (shunts,) the node of each supplied bus, and the case's susceptance there.
    """

    all_closed: Network
    continuous_angle: Floats
    closed_in_case: Bools
    is_transformer: Bools
    tap_ratio: Floats
    opens_at: Ints
    shunt_node: Ints
    shunt: Floats

    def as_in_case(self) -> Configuration:
        return Configuration(
            closed=self.closed_in_case.copy(),
            tap_ratio=self.tap_ratio.copy(),
            shunt=self.shunt.copy(),
            correction=np.zeros((self.all_closed.branches, 4)),
            dead=np.zeros(self.all_closed.nodes, bool),
        )

    def in_service(self, configuration: Configuration) -> Bools:
        """(..., branches) whether each can carry power from one end to the other."""
        from_node, to_node = self.all_closed.ends.T
        dead = configuration.dead
        serving: Bools = configuration.closed & ~dead[..., from_node] & ~dead[..., to_node]
        return serving

    def is_energised(self, configuration: Configuration) -> Bools:
        """(..., branches) those in service, and those that are open at one end and fed from the other."""
        fed_node = self.all_closed.ends[np.arange(len(self.opens_at)), 1 - self.opens_at.clip(0)]
        is_fed: Bools = (self.opens_at != BOTH_ENDS) & ~configuration.dead[..., fed_node]
        return self.in_service(configuration) | is_fed

    def configured(self, configuration: Configuration) -> Network:
        """A branch that is out of service, and a dead node, keep their places with no admittance."""
        network, correction = self.all_closed, configuration.correction
        ratio = configuration.tap_ratio / self.tap_ratio * (1 + correction[:, RATIO])
        admittance = self._corrected(correction)
        admittance[:, 0, :] /= ratio[:, None]
        admittance[:, :, 0] /= ratio[:, None]
        susceptance = network.susceptance / (ratio * (1 + correction[:, REACTANCE]))
        in_service = self.in_service(configuration)
        if not in_service.all():
            out = np.flatnonzero(~in_service)
            admittance[out] = self._when_open(out, admittance[out], configuration.dead)
            susceptance[out] = 0.0
        switched = np.bincount(self.shunt_node, configuration.shunt - self.shunt, network.nodes)
        shunt = np.where(configuration.dead, 0.0, network.shunt + 1j * switched)
        return replace(network, admittance=admittance, susceptance=susceptance, shunt=shunt)

    def islands(self, closed: Bools) -> Ints:
        """(nodes,) a number for each group of nodes that the closed branches connect."""
        nodes, (from_node, to_node) = self.all_closed.nodes, self.all_closed.ends[closed].T
        graph = sparse.csr_array((np.ones(len(from_node)), (from_node, to_node)), shape=(nodes, nodes))
        island: Ints = connected_components(graph, directed=False)[1]
        return island

    def cut_off(self, closed: Bools) -> Bools:
        """(nodes,) those that the closed branches connect with no slack."""
        island = self.islands(closed)
        return ~np.isin(island, island[self.all_closed.kind == SLACK])

    def part(self, nodes: Ints, branches: Ints, shunts: Ints) -> "SwitchableNetwork":
        """These nodes, with these branches and shunts among them, each renumbered in its order."""
        position = np.full(self.all_closed.nodes, -1)
        position[nodes] = np.arange(len(nodes))
        return SwitchableNetwork(
            all_closed=self.all_closed.part(nodes, branches),
            continuous_angle=self.continuous_angle[nodes],
            closed_in_case=self.closed_in_case[branches],
            is_transformer=self.is_transformer[branches],
            tap_ratio=self.tap_ratio[branches],
            opens_at=self.opens_at[branches],
            shunt_node=position[self.shunt_node[shunts]],
            shunt=self.shunt[shunts],
        )

    @cached_property
    def _tap(self) -> Complexes:
        tap: Complexes = self.tap_ratio * np.exp(1j * self.all_closed.shift)
        return tap

    @cached_property
    def _impedance(self) -> Complexes:
        """(branches,) the series impedance, from MATPOWER's y_tf = −1 / (z · tap)."""
        mutual = self.all_closed.admittance[:, 1, 0] * self._tap
        impedance: Complexes = -1 / np.where(mutual == 0, 1e-12, mutual)
        return impedance

    @cached_property
    def _series_part(self) -> Complexes:
        """(branches, 2, 2) the share of the admittances that is due to the series impedance."""
        turns = np.column_stack([1 / self._tap, -np.ones(len(self._tap))])
        part: Complexes = turns.conj()[:, :, None] * turns[:, None, :] / self._impedance[:, None, None]
        return part

    def _corrected(self, correction: Floats) -> Complexes:
        admittance, impedance = self.all_closed.admittance, self._impedance
        if not correction[:, :RATIO].any():
            return admittance.copy()
        error = impedance.real * correction[:, RESISTANCE] + 1j * impedance.imag * correction[:, REACTANCE]
        series_change = -error / (impedance + error)
        corrected: Complexes = (
            admittance
            + self._series_part * series_change[:, None, None]
            + (admittance - self._series_part) * correction[:, CHARGING, None, None]
        )
        return corrected

    def _when_open(self, branches: Ints, admittance: Complexes, dead: Bools) -> Complexes:
        """A branch that is open at one end is a shunt at the other."""
        remaining = np.zeros_like(admittance)
        for row in np.flatnonzero(self.opens_at[branches] != BOTH_ENDS):
            y, open_end = admittance[row], self.opens_at[branches[row]]
            fed_end = 1 - open_end
            if not dead[self.all_closed.ends[branches[row], fed_end]]:
                through = y[fed_end, open_end] * y[open_end, fed_end] / y[open_end, open_end]
                remaining[row, fed_end, fed_end] = y[fed_end, fed_end] - through
        return remaining

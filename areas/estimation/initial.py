"""The start of an area's estimate: boundary phasors from the PMUs, and Newton's method for the rest."""

from dataclasses import replace

import numpy as np

from areas.powerflow.subsystem import Subsystem
from areas.quantities import AC, as_complex, as_state
from cases.arrays import Complexes, Floats, Ints
from cases.measurements.injections import Injections
from cases.measurements.meters import MeterKind, Meters, values_of
from cases.network import SLACK, Network
from cases.switching.configuration import Configuration
from cases.switching.network import SwitchableNetwork


def _phasors(magnitude: Floats, angle: Floats) -> Complexes:
    phasors: Complexes = magnitude * np.exp(1j * angle)
    return phasors


class InitialPowerFlow:
    """A PMU gives the voltage of its own node, and through its currents those of the nodes next to it."""

    def __init__(
        self, switchable: SwitchableNetwork, own_nodes: int, injections: Injections, meters: Meters
    ) -> None:
        self.switchable, self.own_nodes, self.injections = switchable, own_nodes, injections
        self.configuration = switchable.as_in_case()
        self.network = network = switchable.configured(self.configuration)
        self.subsystem = Subsystem(self._with_references(network), own_nodes)
        self.boundary = np.unique(network.ends[self.subsystem.ties])
        self.injection_meters = meters.on_injections(len(injections))
        vm_meters, va_meters = (
            meters.find(kind, network.nodes) for kind in (MeterKind.PMU_VM, MeterKind.PMU_VA)
        )
        self.pmu_nodes = np.flatnonzero((vm_meters >= 0) & (va_meters >= 0))
        self.vm_meters, self.va_meters = vm_meters[self.pmu_nodes], va_meters[self.pmu_nodes]

        def at_both_ends(from_kind: MeterKind, to_kind: MeterKind) -> Ints:
            return np.array([meters.find(kind, network.branches) for kind in (from_kind, to_kind)])

        im_meters = at_both_ends(MeterKind.PMU_IM, MeterKind.PMU_IM_TO)
        ia_meters = at_both_ends(MeterKind.PMU_IA, MeterKind.PMU_IA_TO)
        # One entry for each branch end at which a PMU reads the whole current towards a boundary node.
        to_boundary = np.isin(network.ends[:, ::-1].T, self.boundary)
        self.end, self.branch = np.nonzero((im_meters >= 0) & (ia_meters >= 0) & to_boundary)
        self.im_meters, self.ia_meters = im_meters[self.end, self.branch], ia_meters[self.end, self.branch]

    def solve(self, values: Floats, configuration: Configuration, frame_is_free: bool) -> Floats:
        """From readings (steps, meters) to states (steps, nodes, 2).

        A state is NaN where readings are missing or Newton's method diverges. With `frame_is_free`, the
        PMUs do not measure their angles from the slack.
        """
        self._configure(configuration)
        power = values_of(values, self.injection_meters)
        power[:, configuration.dead[self.injections.node]] = 0.0
        injection = as_complex(self.injections.net_at_nodes(power, self.own_nodes))
        voltage, at_pmus = np.tile(self.network.voltage, (len(values), 1)), self._pmu_voltages(values)
        if frame_is_free:
            # The slack is put where it would be if it had turned as the PMUs have. That is only a start.
            turn = np.nansum(at_pmus * self.network.voltage.conj(), axis=1, keepdims=True)
            voltage *= np.exp(1j * np.angle(turn))
        boundary = self.boundary[~configuration.dead[self.boundary]]
        voltage[:, boundary] = self._observed_voltages(values, at_pmus)[:, boundary]
        # The subsystem does not depend on the far ends, so one that is unobserved must not fail the step.
        unobserved = np.isnan(voltage)
        unobserved[:, : self.own_nodes] = False
        voltage[unobserved] = 1.0
        solved = self.subsystem.solve(injection, voltage, fallback=False).voltage
        solved[unobserved | configuration.dead] = complex(np.nan, np.nan)
        return as_state(solved, AC)

    def _configure(self, configuration: Configuration) -> None:
        """A start needs none of the small corrections, some of which change with every scan."""
        before, switchable = self.configuration, self.switchable
        if not configuration.differs_from(before):
            return
        self.configuration = configuration._replace(correction=np.zeros(configuration.correction.shape))
        if (configuration.closed != before.closed).any() or (configuration.dead != before.dead).any():
            # With the case's ratios here, a start does not depend on the order in which things have changed.
            switched = switchable.configured(self.configuration._replace(tap_ratio=switchable.tap_ratio))
            self.subsystem.set_admittances(self._with_references(switched))
        self.network = switchable.configured(self.configuration)
        self.subsystem.adjust_admittances(self.network)

    def _with_references(self, network: Network) -> Network:
        """Make a slack of each dead node, and of one node in each island without a slack or a tie line."""
        is_tie = network.ends.max(axis=1) >= self.own_nodes
        island = self.switchable.islands(self.switchable.in_service(self.configuration) & ~is_tie)
        is_held = network.kind == SLACK
        is_held[network.ends[is_tie]] = True
        first_nodes = np.unique(island, return_index=True)[1]
        kind = np.where(self.configuration.dead, SLACK, network.kind)
        kind[first_nodes[~np.isin(island[first_nodes], island[is_held])]] = SLACK
        return replace(network, kind=kind)

    def _pmu_voltages(self, values: Floats) -> Complexes:
        """(steps, nodes), NaN at the nodes without a PMU's reading."""
        voltage = np.full((len(values), self.network.nodes), complex(np.nan, np.nan))
        voltage[:, self.pmu_nodes] = _phasors(values[:, self.vm_meters], values[:, self.va_meters])
        return voltage

    def _observed_voltages(self, values: Floats, at_pmus: Complexes) -> Complexes:
        """(steps, nodes) also at the boundary nodes next to a PMU."""
        voltage, current = at_pmus.copy(), _phasors(values[:, self.im_meters], values[:, self.ia_meters])
        serving = self.switchable.in_service(self.configuration)[self.branch]
        branch, end, current = self.branch[serving], self.end[serving], current[:, serving]
        other_end = 1 - end
        near, far = self.network.ends[branch, end], self.network.ends[branch, other_end]
        admittance = self.network.admittance
        beyond = (current - admittance[branch, end, end] * voltage[:, near]) / admittance[
            branch, end, other_end
        ]
        for node, phasor in zip(far, beyond.T, strict=True):
            voltage[:, node] = np.where(np.isnan(voltage[:, node]), phasor, voltage[:, node])
        observed: Complexes = voltage
        return observed

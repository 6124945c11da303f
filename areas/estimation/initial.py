"""The start of an area's estimate: boundary phasors from the PMUs, and Newton's method for the rest."""

import numpy as np

from areas.powerflow.subsystem import Subsystem
from areas.quantities import AC, as_complex, as_state
from cases.arrays import Complexes, Floats, Ints
from cases.measurements.injections import Injections
from cases.measurements.meters import MeterKind, Meters, values_of
from cases.network import Network


class InitialPowerFlow:
    """A PMU gives the voltage of its own node, and through its currents those of the nodes next to it."""

    def __init__(self, network: Network, own_nodes: int, injections: Injections, meters: Meters) -> None:
        self.subsystem = Subsystem(network, own_nodes)
        self.network, self.own_nodes, self.injections = network, own_nodes, injections
        self.boundary = np.unique(network.ends[self.subsystem.ties])
        self.injection_meters = meters.on_injections(len(injections))
        self.vm_meters = meters.find(MeterKind.PMU_VM, network.nodes)
        self.va_meters = meters.find(MeterKind.PMU_VA, network.nodes)

        def at_both_ends(from_kind: MeterKind, to_kind: MeterKind) -> Ints:
            return np.array([meters.find(kind, network.branches) for kind in (from_kind, to_kind)])

        im_meters = at_both_ends(MeterKind.PMU_IM, MeterKind.PMU_IM_TO)
        ia_meters = at_both_ends(MeterKind.PMU_IA, MeterKind.PMU_IA_TO)
        # One entry for each branch end at which a PMU reads the whole current phasor.
        self.end, self.branch = np.nonzero((im_meters >= 0) & (ia_meters >= 0))
        self.im_meters, self.ia_meters = im_meters[self.end, self.branch], ia_meters[self.end, self.branch]

    def solve(self, values: Floats) -> Floats:
        """From readings (steps, meters) to states (steps, nodes, 2).

        A state is NaN where readings are missing or Newton's method diverges.
        """
        power = values_of(values, self.injection_meters)
        injection = as_complex(self.injections.net_at_nodes(power, self.own_nodes))
        voltage = np.tile(self.network.voltage, (len(values), 1))
        voltage[:, self.boundary] = self._observed_voltages(values)[:, self.boundary]
        # The subsystem does not depend on the far ends, so one that is unobserved must not fail the step.
        unobserved = np.isnan(voltage)
        unobserved[:, : self.own_nodes] = False
        voltage[unobserved] = 1.0
        solved = self.subsystem.solve(injection, voltage, fallback=False).voltage
        solved[unobserved] = complex(np.nan, np.nan)
        return as_state(solved, AC)

    def _observed_voltages(self, values: Floats) -> Complexes:
        """(steps, nodes), NaN at the nodes that no PMU observes."""
        voltage = values_of(values, self.vm_meters) * np.exp(1j * values_of(values, self.va_meters))
        current = values_of(values, self.im_meters) * np.exp(1j * values_of(values, self.ia_meters))
        branch, end, other_end = self.branch, self.end, 1 - self.end
        near, far = self.network.ends[branch, end], self.network.ends[branch, other_end]
        admittance = self.network.admittance
        beyond = (current - admittance[branch, end, end] * voltage[:, near]) / admittance[
            branch, end, other_end
        ]
        for node, phasor in zip(far, beyond.T, strict=True):
            voltage[:, node] = np.where(np.isnan(voltage[:, node]), phasor, voltage[:, node])
        observed: Complexes = voltage
        return observed

"""An area's first state: boundary phasors from the PMUs, and Newton's method for the rest."""

import numpy as np

from areas.estimation.channels import as_state
from areas.powerflow.subsystem import Subsystem
from cases.arrays import Floats
from cases.measurements.meters import Injections, MeterKind, Meters, read
from cases.network import Network

_CURRENT_KINDS = ((MeterKind.PMU_IM, MeterKind.PMU_IA), (MeterKind.PMU_IM_TO, MeterKind.PMU_IA_TO))


class InitialPowerFlow:
    """A PMU gives its own node's voltage, and through its currents the voltages of the nodes next to it."""

    def __init__(self, network: Network, own: int, units: Injections, meters: Meters) -> None:
        self.subsystem = Subsystem(network, own)
        self.network, self.own = network, own
        self.boundary = np.unique(network.ends[self.subsystem.ties])
        self.voltage_meters = np.column_stack(
            [meters.find(kind, network.nodes) for kind in (MeterKind.PMU_VM, MeterKind.PMU_VA)]
        )
        current_meters = np.array(
            [[meters.find(kind, network.branches) for kind in kinds] for kinds in _CURRENT_KINDS]
        ).transpose(0, 2, 1)
        self.end, self.branch = np.nonzero((current_meters >= 0).all(axis=2))
        self.current_meters = current_meters[self.end, self.branch]
        self.units, self.unit_meters = units, meters.on_units(len(units))

    def solve(self, values: Floats) -> Floats:
        """(steps, meters) to (steps, nodes, 2). NaN where readings are lacking or Newton diverges."""
        power = read(values, self.unit_meters) * self.units.sign[:, None]
        injection = self.units.at_nodes(power, self.own) @ np.array([1, 1j])
        voltage = np.tile(self.network.voltage, (len(values), 1))
        voltage[:, self.boundary] = self._observed(values)[:, self.boundary]
        unseen = np.isnan(voltage[:, self.own :])
        voltage[:, self.own :][unseen] = 1.0  # the subsystem does not depend on the far ends
        solved = self.subsystem.solve(injection, voltage, fallback=False).voltage
        solved[:, self.own :][unseen] = complex(np.nan, np.nan)
        return as_state(solved, 2)

    def _observed(self, values: Floats) -> Floats:
        voltage, current = (
            phasor[..., 0] * np.exp(1j * phasor[..., 1])
            for phasor in (read(values, self.voltage_meters), read(values, self.current_meters))
        )
        near, far = self.network.ends[self.branch, self.end], self.network.ends[self.branch, 1 - self.end]
        admittance = self.network.admittance
        own_part = admittance[self.branch, self.end, self.end] * voltage[:, near]
        beyond = (current - own_part) / admittance[self.branch, self.end, 1 - self.end]
        for node, phasor in zip(far, beyond.T, strict=True):
            voltage[:, node] = np.where(np.isnan(voltage[:, node]), phasor, voltage[:, node])
        return voltage

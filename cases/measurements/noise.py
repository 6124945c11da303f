"""How accurate meters are."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats
from cases.grid import Grid
from cases.measurements.meters import ANGLES, AT_INJECTION, CURRENTS, FLOWS, PMUS, POWERS, MeterKind, Meters


@dataclass(frozen=True)
class Accuracy:
    """Standard deviations. That of a power meter is a share of the apparent power, plus a floor."""

    power_share: float = 0.01
    unit_floor_mva: float = 0.01
    branch_floor_mva: float = 0.1
    vm_pu: float = 0.004
    pmu_share: float = 0.001
    pmu_angle_rad: float = 0.0005

    @classmethod
    def usual_for(cls, grid: Grid) -> "Accuracy":
        """Small loads have small meters, so the floors shrink where the median load is below 1 MVA."""
        loads = np.hypot(grid.load_p_mw, grid.load_q_mvar)[grid.load_buses]
        size = min(float(np.median(loads)), 1.0)
        return cls(unit_floor_mva=size * cls.unit_floor_mva, branch_floor_mva=size * cls.branch_floor_mva)


class MeterNoise:
    """Gives the standard deviation of each reading from the size of the quantity that is read."""

    def __init__(self, meters: Meters, accuracy: Accuracy, base_mva: float) -> None:
        self.share, self.floor = np.zeros(len(meters)), np.zeros(len(meters))
        self.share[meters.are(*POWERS, *CURRENTS)] = accuracy.power_share
        self.share[meters.are(*PMUS) & ~meters.are(*ANGLES)] = accuracy.pmu_share
        self.floor[meters.are(*AT_INJECTION)] = accuracy.unit_floor_mva / base_mva
        self.floor[meters.are(*FLOWS, *CURRENTS)] = accuracy.branch_floor_mva / base_mva
        self.floor[meters.are(MeterKind.VM)] = accuracy.vm_pu
        self.floor[meters.are(*ANGLES)] = accuracy.pmu_angle_rad
        self.has_partner = meters.are(*POWERS) & (meters.partner >= 0)
        self.partner = meters.partner

    def std(self, values: Floats) -> Floats:
        """Both are (steps, meters). The size of a power is that of P and Q together, where both are read."""
        square = values * values
        size = np.sqrt(square + np.fmax(np.take(square, self.partner, axis=1), 0) * self.has_partner)
        std: Floats = self.share * size + self.floor
        return std

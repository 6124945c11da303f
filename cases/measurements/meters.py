"""What is metered in a grid, and how well."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from cases.arrays import Bools, Floats, Ints
from cases.grid import Grid


class MeterKind(IntEnum):
    """Kinds that describe one complex quantity stand side by side, the first at an even number."""

    LOAD_P, LOAD_Q, GEN_P, GEN_Q = range(4)
    FLOW_P, FLOW_Q, FLOW_P_TO, FLOW_Q_TO = range(4, 8)
    PMU_VM, PMU_VA, PMU_IM, PMU_IA, PMU_IM_TO, PMU_IA_TO = range(8, 14)
    VM, CURRENT, CURRENT_TO = 14, 16, 18


AT_UNIT = (MeterKind.LOAD_P, MeterKind.LOAD_Q, MeterKind.GEN_P, MeterKind.GEN_Q)
AT_NODE = (MeterKind.VM, MeterKind.PMU_VM, MeterKind.PMU_VA)
AT_TO_END = (
    MeterKind.FLOW_P_TO,
    MeterKind.FLOW_Q_TO,
    MeterKind.PMU_IM_TO,
    MeterKind.PMU_IA_TO,
    MeterKind.CURRENT_TO,
)
FLOWS = (MeterKind.FLOW_P, MeterKind.FLOW_Q, MeterKind.FLOW_P_TO, MeterKind.FLOW_Q_TO)
POWERS = AT_UNIT + FLOWS
CURRENTS = (MeterKind.CURRENT, MeterKind.CURRENT_TO)
ANGLES = (MeterKind.PMU_VA, MeterKind.PMU_IA, MeterKind.PMU_IA_TO)
PMU_CURRENTS = (MeterKind.PMU_IM, MeterKind.PMU_IA, MeterKind.PMU_IM_TO, MeterKind.PMU_IA_TO)
PMUS = (MeterKind.PMU_VM, MeterKind.PMU_VA, *PMU_CURRENTS)
IN_DC_MODEL = (
    MeterKind.LOAD_P,
    MeterKind.GEN_P,
    MeterKind.FLOW_P,
    MeterKind.FLOW_P_TO,
    MeterKind.PMU_VA,
    *CURRENTS,
)


@dataclass(frozen=True)
class Accuracy:
    """Standard deviations. A power meter has a share of the apparent power, plus a floor."""

    power_share: float = 0.01
    unit_floor_mva: float = 0.01
    branch_floor_mva: float = 0.1
    vm_pu: float = 0.004
    pmu_share: float = 0.001
    pmu_angle_rad: float = 0.0005


@dataclass(frozen=True, eq=False)
class Injections:
    """The loads, then the generators: one of each at most on a bus.

    Attributes:
        bus, node: (units,) where each stands.
        loads: how many are loads.
        power: (units, 2) P and Q in the case, in per unit.
    """

    bus: Ints
    node: Ints
    loads: int
    power: Floats

    @classmethod
    def of(cls, grid: Grid) -> "Injections":
        loads, generators = grid.load_buses, grid.generator_buses
        bus = np.concatenate([loads, generators])
        p = np.concatenate([grid.load_p_mw[loads], grid.gen_p_mw[generators]])
        q = np.concatenate([grid.load_q_mvar[loads], grid.gen_q_mvar[generators]])
        return cls(bus, grid.node[bus], len(loads), np.column_stack([p, q]) / grid.base_mva)

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def sign(self) -> Floats:
        """(units,) how each counts in its node's injection."""
        return np.where(np.arange(len(self)) < self.loads, -1.0, 1.0)

    def at_nodes(self, values: Floats, nodes: int) -> Floats:
        """Sum (steps, units, width) into (steps, nodes, width)."""
        summed = np.zeros((len(values), nodes, values.shape[2]))
        padded = np.concatenate([values, summed[:, :1]], axis=1)
        for layer in self._layers:
            unit = np.full(nodes, len(self))
            unit[self.node[layer]] = layer
            summed += np.take(padded, unit, axis=1)
        return summed

    @cached_property
    def _layers(self) -> list[Ints]:
        """The units in sets, none of which has two on one node."""
        layers, left = [], np.arange(len(self))
        while len(left):
            first = np.unique(self.node[left], return_index=True)[1]
            layers.append(left[first])
            left = np.delete(left, first)
        return layers


@dataclass(frozen=True, eq=False)
class Meters:
    """Readings are (steps, meters) arrays in per unit and radians, with NaN where one is missing.

    Attributes:
        element: (meters,) the unit, the node or the branch, according to the kind.
    """

    kind: Ints
    element: Ints

    @classmethod
    def of(cls, elements: dict[MeterKind, Ints]) -> "Meters":
        kinds = [np.full(len(where), int(kind)) for kind, where in elements.items()]
        return cls(np.concatenate(kinds), np.concatenate(list(elements.values())))

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, which: Ints) -> "Meters":
        return Meters(self.kind[which], self.element[which])

    def are(self, *kinds: MeterKind) -> Bools:
        return np.isin(self.kind, kinds)

    @property
    def on_branch(self) -> Bools:
        return ~self.are(*AT_UNIT, *AT_NODE)

    def find(self, kind: MeterKind, elements: int) -> Ints:
        """(elements,) the meter of this kind on each element, or −1."""
        found = np.full(elements, -1)
        which = np.flatnonzero(self.kind == kind)
        found[self.element[which]] = which
        return found

    def on_units(self, units: int) -> Ints:
        """(units, 2) each unit's P meter and Q meter, or −1."""
        p, q, gen_p, gen_q = (self.find(kind, units) for kind in AT_UNIT)
        return np.column_stack([np.maximum(p, gen_p), np.maximum(q, gen_q)])

    def node(self, units: Injections, ends: Ints) -> Ints:
        """(meters,) the node at which each meter stands."""
        node = self.element.copy()
        at_unit, on_branch = self.are(*AT_UNIT), self.on_branch
        node[at_unit] = units.node[self.element[at_unit]]
        node[on_branch] = ends[self.element[on_branch], self.are(*AT_TO_END)[on_branch].astype(int)]
        return node

    @cached_property
    def partner(self) -> Ints:
        """(meters,) the meter of the other half of the same complex quantity, or −1."""
        keys = list(zip(self.kind.tolist(), self.element.tolist(), strict=True))
        position = {key: meter for meter, key in enumerate(keys)}
        return np.array([position.get((kind ^ 1, element), -1) for kind, element in keys], dtype=np.int64)


class MeterNoise:
    """The standard deviation of each reading, from the size of what is read."""

    def __init__(self, meters: Meters, accuracy: Accuracy, base_mva: float) -> None:
        classes = [
            (AT_UNIT, accuracy.power_share, accuracy.unit_floor_mva / base_mva),
            (FLOWS + CURRENTS, accuracy.power_share, accuracy.branch_floor_mva / base_mva),
            ((MeterKind.VM,), 0.0, accuracy.vm_pu),
            (ANGLES, 0.0, accuracy.pmu_angle_rad),
            (PMUS, accuracy.pmu_share, 0.0),
        ]
        members = [meters.are(*kinds) for kinds, _, _ in classes]
        self.share = np.select(members, [share for _, share, _ in classes])
        self.floor = np.select(members, [floor for _, _, floor in classes])
        self.paired = meters.are(*POWERS) & (meters.partner >= 0)
        self.partner = meters.partner

    def std(self, values: Floats) -> Floats:
        square = values * values
        size = np.sqrt(square + np.fmax(square[:, self.partner], 0) * self.paired)
        std: Floats = self.share * size + self.floor
        return std


def read(values: Floats, meters: Ints) -> Floats:
    """(steps, *meters.shape): the readings of these meters, with NaN for meter −1."""
    if not values.shape[1]:
        return np.full((len(values), *meters.shape), np.nan)
    return np.where(meters >= 0, values[:, meters], np.nan)

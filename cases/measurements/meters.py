"""The meters of a grid, and their readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats, Ints
from cases.measurements.injections import Injections


class MeterKind(IntEnum):
    """What a meter reads. The numbers key the simulator's random streams, so they must never change."""

    LOAD_P, LOAD_Q, GEN_P, GEN_Q = range(4)
    FLOW_P, FLOW_Q, FLOW_P_TO, FLOW_Q_TO = range(4, 8)
    PMU_VM, PMU_VA, PMU_IM, PMU_IA, PMU_IM_TO, PMU_IA_TO = range(8, 14)
    VM, CURRENT, CURRENT_TO = 14, 16, 18


AT_INJECTION = (MeterKind.LOAD_P, MeterKind.LOAD_Q, MeterKind.GEN_P, MeterKind.GEN_Q)
AT_NODE = (MeterKind.VM, MeterKind.PMU_VM, MeterKind.PMU_VA)
AT_TO_END = (
    MeterKind.FLOW_P_TO,
    MeterKind.FLOW_Q_TO,
    MeterKind.PMU_IM_TO,
    MeterKind.PMU_IA_TO,
    MeterKind.CURRENT_TO,
)
FLOWS = (MeterKind.FLOW_P, MeterKind.FLOW_Q, MeterKind.FLOW_P_TO, MeterKind.FLOW_Q_TO)
POWERS = AT_INJECTION + FLOWS
REACTIVE_POWERS = (MeterKind.LOAD_Q, MeterKind.GEN_Q, MeterKind.FLOW_Q, MeterKind.FLOW_Q_TO)
VOLTAGE_MAGNITUDES = (MeterKind.VM, MeterKind.PMU_VM)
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

# The two kinds that read one complex quantity: P with Q, or a magnitude with its angle.
COMPLEX_PAIRS = (
    (MeterKind.LOAD_P, MeterKind.LOAD_Q),
    (MeterKind.GEN_P, MeterKind.GEN_Q),
    (MeterKind.FLOW_P, MeterKind.FLOW_Q),
    (MeterKind.FLOW_P_TO, MeterKind.FLOW_Q_TO),
    (MeterKind.PMU_VM, MeterKind.PMU_VA),
    (MeterKind.PMU_IM, MeterKind.PMU_IA),
    (MeterKind.PMU_IM_TO, MeterKind.PMU_IA_TO),
)


class Readings(NamedTuple):
    """Both arrays are (steps, meters), in per unit and radians. A missing reading is NaN."""

    value: Floats
    std: Floats

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        """The meters of all the parts, side by side."""
        return cls(np.hstack([part.value for part in parts]), np.hstack([part.std for part in parts]))

    def during(self, steps: slice) -> "Readings":
        return Readings(self.value[steps], self.std[steps])

    def of_meters(self, meters: Ints) -> "Readings":
        """These meters' readings, as (steps, *meters.shape). Meter −1 is one that does not exist."""
        return Readings(values_of(self.value, meters), values_of(self.std, meters))


def values_of(values: Floats, meters: Ints) -> Floats:
    """Select from (steps, meters) into (steps, *meters.shape), with NaN for meter −1."""
    if not values.shape[1]:
        return np.full((len(values), *meters.shape), np.nan)
    selected = np.take(values, meters, axis=1)
    if (is_absent := meters < 0).any():
        selected[:, is_absent] = np.nan
    return selected


@dataclass(frozen=True, eq=False)
class Meters:
    """A list of meters.

    Attributes:
        kind: (meters,) a `MeterKind`.
        element: (meters,) the injection, the node or the branch, according to the kind.
    """

    kind: Ints
    element: Ints

    @classmethod
    def of(cls, elements: dict[MeterKind, Ints]) -> "Meters":
        kinds = [np.full(len(where), int(kind)) for kind, where in elements.items()]
        return cls(np.concatenate(kinds), np.concatenate(list(elements.values())))

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, selection: Ints) -> "Meters":
        return Meters(self.kind[selection], self.element[selection])

    def are(self, *kinds: MeterKind) -> Bools:
        return np.isin(self.kind, kinds)

    @property
    def on_branch(self) -> Bools:
        return ~self.are(*AT_INJECTION, *AT_NODE)

    @property
    def identity(self) -> Ints:
        """(meters,) one number for each kind and element, which does not depend on the other meters."""
        identity: Ints = self.element * 32 + self.kind
        return identity

    def find(self, kind: MeterKind, elements: int) -> Ints:
        """(elements,) the meter of this kind on each element, or −1."""
        found = np.full(elements, -1)
        of_kind = np.flatnonzero(self.kind == kind)
        found[self.element[of_kind]] = of_kind
        return found

    def on_injections(self, injections: int) -> Ints:
        """(injections, 2) each load's or generator's P meter and Q meter, or −1."""
        p = np.maximum(self.find(MeterKind.LOAD_P, injections), self.find(MeterKind.GEN_P, injections))
        q = np.maximum(self.find(MeterKind.LOAD_Q, injections), self.find(MeterKind.GEN_Q, injections))
        return np.column_stack([p, q])

    def node(self, injections: Injections, ends: Ints) -> Ints:
        """(meters,) the node at which each meter is installed. `ends` are those of the branches."""
        node = self.element.copy()
        at_injection, on_branch = self.are(*AT_INJECTION), self.on_branch
        node[at_injection] = injections.node[self.element[at_injection]]
        node[on_branch] = ends[self.element[on_branch], self.are(*AT_TO_END)[on_branch].astype(int)]
        return node

    @cached_property
    def partner(self) -> Ints:
        """(meters,) the meter of the other half of the same complex quantity, or −1."""
        other_half: dict[int, int] = {}
        for first, second in COMPLEX_PAIRS:
            other_half[first], other_half[second] = second, first
        keys = list(zip(self.kind.tolist(), self.element.tolist(), strict=True))
        position = {key: meter for meter, key in enumerate(keys)}
        partners = [position.get((other_half.get(kind), element), -1) for kind, element in keys]
        return np.array(partners, dtype=np.int64)

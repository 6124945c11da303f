"""The equipment of a grid. A bus is named by its position, and impedances are in per unit."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cases.capability import CapabilityCurve

NO_VOLTAGE = complex(math.nan, math.nan)


class BusEntry(NamedTuple):
    """A bus, or with `number` None a hidden node, such as the star point of a transformer."""

    number: int | None
    voltage: complex = NO_VOLTAGE
    in_service: bool = True
    is_slack: bool = False
    area: int = 0
    vm_min_pu: float = math.nan
    vm_max_pu: float = math.nan
    base_kv: float = math.nan


class BranchEntry(NamedTuple):
    """A series impedance behind an ideal transformer at the from end, as in MATPOWER.

    Attributes:
        from_shunt, to_shunt: admittances to ground at the two buses, outside the ideal transformer.
        ratio: NaN for a line.
        shift: in radians. The from bus leads by it.
        is_switch: whether the branch fuses its buses while it is closed.
        open_end: 0 or 1 for a branch that is closed but for a switch at its from end or its to end.
        tap_ratios: the ratio at each position of its tap changer, from `lowest_tap` up.
    """

    name: str
    from_bus: int
    to_bus: int
    closed: bool
    impedance: complex
    from_shunt: complex = 0j
    to_shunt: complex = 0j
    ratio: float = math.nan
    shift: float = 0.0
    rating_mva: float = math.nan
    is_switch: bool = False
    open_end: int | None = None
    lowest_tap: int = 1
    tap_ratios: tuple[float, ...] = ()


class Regulation(NamedTuple):
    """A unit holds `bus` at its set point. `share` weighs its plant against others that regulate that bus."""

    bus: int
    set_point_pu: float
    q_min_mvar: float
    q_max_mvar: float
    share: float = 1.0
    curve: CapabilityCurve | None = None


class UnitEntry(NamedTuple):
    """A generator, converter or compensator in service. Without `regulation` its reactive power is fixed."""

    bus: int
    p_mw: float
    q_mvar: float
    p_max_mw: float
    regulation: Regulation | None = None


class BusPower(NamedTuple):
    """What a load draws, or a shunt at 1 pu, as MW + j Mvar."""

    bus: int
    drawn_mva: complex


@dataclass
class Equipment:
    """What a reader has found. `couplings` are pairs of buses that closed switches without a name join."""

    base_mva: float
    buses: list[BusEntry] = field(default_factory=list)
    branches: list[BranchEntry] = field(default_factory=list)
    couplings: list[tuple[int, int]] = field(default_factory=list)
    units: list[UnitEntry] = field(default_factory=list)
    loads: list[BusPower] = field(default_factory=list)
    shunts: list[BusPower] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_bus(self, bus: BusEntry) -> int:
        """Add a bus, and return its position."""
        self.buses.append(bus)
        return len(self.buses) - 1

"""The units of tags, and how a tag's readings become those of a plain measurement file."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats
from cases.errors import InputError
from cases.measurements.rows import SignalName
from cases.tap_changers import TapChanger

# Each kind of phasor gives these kinds of magnitude and angle.
PHASOR_KINDS = {
    "pmu_v": ("pmu_vm", "pmu_va"),
    "pmu_i": ("pmu_im", "pmu_ia"),
    "pmu_i_to": ("pmu_im_to", "pmu_ia_to"),
}
POSITION = "position"
ROOT_3 = math.sqrt(3)


class Quantity(NamedTuple):
    """`units` gives each unit's size in MW, Mvar, line-to-line kV, kA or degrees, default first."""

    name: str
    units: dict[str, float]


_SIDES = {"V LL": 1e-3, "kV LL": 1.0, "V LN": 1e-3 * ROOT_3, "kV LN": ROOT_3}
ACTIVE = Quantity("an active power", {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "GW": 1e3, "pu": 1.0})
REACTIVE = Quantity("a reactive power", {"Mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "pu": 1.0})
VOLTAGE = Quantity("a voltage", {"pu": 1.0, "kV": 1.0, "V": 1e-3, **_SIDES})
# IEEE C37.118 gives voltages from phase to neutral.
VOLTAGE_PHASOR = Quantity("a voltage", {"V": 1e-3 * ROOT_3, "kV": ROOT_3, "pu": 1.0, **_SIDES})
CURRENT = Quantity("a current", {"pu": 1.0, "A": 1e-3, "kA": 1.0})
CURRENT_PHASOR = Quantity("a current", {"A": 1e-3, "kA": 1.0, "pu": 1.0})
ANGLE = Quantity("an angle", {"deg": 1.0, "rad": 180 / math.pi})
TAP = Quantity("a tap", {"pu": 1.0, POSITION: 1.0})
STATUS = Quantity("a status", {"": 1.0, "pu": 1.0})
TEMPERATURE = Quantity("a temperature", {"": 1.0, "C": 1.0, "F": 1.0, "K": 1.0})
VOLTAGES, CURRENTS = (VOLTAGE, VOLTAGE_PHASOR), (CURRENT, CURRENT_PHASOR)

QUANTITIES = {
    **dict.fromkeys(("load_p", "gen_p", "flow_p", "flow_p_to"), ACTIVE),
    **dict.fromkeys(("load_q", "gen_q", "flow_q", "flow_q_to", "shunt"), REACTIVE),
    **dict.fromkeys(("vm", "pmu_vm"), VOLTAGE),
    **dict.fromkeys(("current", "current_to", "pmu_im", "pmu_im_to"), CURRENT),
    **dict.fromkeys(("pmu_va", "pmu_ia", "pmu_ia_to"), ANGLE),
    **dict.fromkeys(("pmu_i", "pmu_i_to"), CURRENT_PHASOR),
    "pmu_v": VOLTAGE_PHASOR,
    "tap": TAP,
    "status": STATUS,
    "temperature": TEMPERATURE,
}
_SPELLINGS = {
    **{unit.lower().replace(" ", ""): unit for each in QUANTITIES.values() for unit in each.units},
    **dict.fromkeys(("amp", "amps", "ampere", "amperes"), "A"),
    **dict.fromkeys(("volt", "volts"), "V"),
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("pos", "positions", "tap", "tapposition", "step", "steps"), POSITION),
    **dict.fromkeys(("°c", "degc"), "C"),
    **dict.fromkeys(("°f", "degf"), "F"),
    "perunit": "pu",
    "ratio": "pu",
    "mvr": "Mvar",
}


def spelled_unit(text: str) -> str | None:
    """Return "Mvar" for "MVAr" or "[MVAR]", "" for no unit, and None for an unknown one."""
    return _SPELLINGS.get(re.sub(r"[\s.()\[\]_-]", "", text.lower()))


def unit_of(kind: str, text: str) -> str:
    """Return the unit that a tags file gives for this kind, or the kind's default."""
    quantity, unit = QUANTITIES[kind], spelled_unit(text)
    if unit == "":
        return next(iter(quantity.units))
    if unit is None or unit not in quantity.units:
        known = ", ".join(filter(None, quantity.units))
        raise InputError(f"{kind} is {quantity.name}, which cannot be in {text!r}; its units are {known}")
    return unit


def unit_factor(kind: str, unit: str, base_mva: float, base_kv: float) -> float:
    """Return what turns this unit into that of a plain file. It is NaN if it needs a base that is NaN."""
    quantity = QUANTITIES[kind]
    if unit == "pu":
        return base_mva if quantity in (ACTIVE, REACTIVE) else 1.0
    if quantity in VOLTAGES:
        return quantity.units[unit] / base_kv
    if quantity in CURRENTS:
        return quantity.units[unit] * ROOT_3 * base_kv / base_mva
    return quantity.units[unit]


class TagReadings(NamedTuple):
    """One tag's numbers as its source gives them. Each array is (rows,), and NaN where it has none."""

    value: Floats
    angle_deg: Floats
    std: Floats


@dataclass(frozen=True)
class Tag:
    """A reading, times `scale` and plus `offset`, is in `unit`.

    Attributes:
        signals: what it measures: one signal, or a phasor's magnitude and angle.
        factor: from `unit` to the unit of a plain file.
        std: in `unit`, or NaN.
        tap_changer: for a tag that gives its position.
    """

    name: str
    kind: str
    signals: tuple[SignalName, ...]
    unit: str
    scale: float
    offset: float
    factor: float
    std: float
    tap_changer: TapChanger | None = None

    def convert(self, readings: TagReadings) -> list[tuple[SignalName, Floats]]:
        """Return each signal with its values and standard deviations (rows, 2)."""
        with np.errstate(over="ignore"):
            value = (readings.value * self.scale + self.offset) * self.factor
            std = np.where(np.isnan(readings.std), self.std, readings.std * abs(self.scale)) * self.factor
        if self.tap_changer:
            value = self._ratios(value, self.tap_changer)
        if self.kind in PHASOR_KINDS or QUANTITIES[self.kind] in CURRENTS:
            value = np.abs(value)
        converted = [np.column_stack([value, np.where(np.isnan(value), np.nan, std)])]
        if self.kind in PHASOR_KINDS:
            angle_deg = np.where(np.isnan(value), np.nan, readings.angle_deg)
            if self.scale < 0:
                angle_deg = angle_deg % 360 - 180
            converted.append(np.column_stack([angle_deg, np.full(len(value), np.nan)]))
        return list(zip(self.signals, converted, strict=True))

    def _ratios(self, positions: Floats, changer: TapChanger) -> Floats:
        known = changer.positions
        if (outside := (positions < known[0]) | (positions > known[-1])).any():
            raise InputError(
                f"the tag {self.name!r} gives the position {positions[outside][0]:g}, but those of "
                f"{changer.branch_id} run from {known[0]} to {known[-1]} in the case; an offset in the tags "
                "file shifts them"
            )
        ratios: Floats = np.interp(positions, known, changer.ratios)
        return ratios

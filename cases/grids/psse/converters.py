"""The power of a line-commutated converter, from the equations of a six-pulse bridge."""

import math
from typing import NamedTuple

from cases.grids.equipment.model import UnitEntry
from cases.grids.psse.buses import PsseBuses
from cases.grids.psse.records import PsseRecord

BLOCKED, POWER_CONTROL, CURRENT_CONTROL = 0, 1, 2  # These are the values of MDC.
# A bridge gives this DC voltage for each volt between its AC phases.
BRIDGE_RATIO = 3 * math.sqrt(2) / math.pi


class BridgeFields(NamedTuple):
    """The names of a converter's fields in its record."""

    bus: str
    bridges: str
    least_angle: str
    resistance: str
    reactance: str
    base_kv: str
    ratio: str
    tap: str


def line_commutated_unit(
    record: PsseRecord, fields: BridgeFields, dc_kv: float, current_ka: float, buses: PsseBuses
) -> UnitEntry:
    """Find the reactive power from the firing or extinction angle that the stored voltage and tap imply.

    The current is positive for a rectifier, and negative for an inverter.
    """
    bus, bridges = buses.at(record, fields.bus), record.positive(fields.bridges)
    valve_kv = dc_kv + 2 * bridges * record.number(fields.resistance, 0) * current_ka
    drop_kv = 3 / math.pi * bridges * record.number(fields.reactance) * abs(current_ka)
    if valve_kv <= 0 or drop_kv < 0:
        record.fail("has a converter whose resistance or reactance fits no operating point")
    turns = record.positive(fields.ratio, 1) / record.positive(fields.tap, 1)
    no_load_kv = BRIDGE_RATIO * bridges * buses.vm_pu(bus) * record.positive(fields.base_kv) * turns
    # Where the stored tap is too low for the least angle, the tap changer would raise the voltage.
    least_angle = math.radians(min(max(record.number(fields.least_angle), 0), 89))
    no_load_kv = max(no_load_kv, (valve_kv + drop_kv) / math.cos(least_angle))
    angle, overlap_end = (math.acos(min((valve_kv + side * drop_kv) / no_load_kv, 1)) for side in (1, -1))
    tangent = math.tan(angle)
    if overlap_end - angle > 1e-6:
        # The denominator is cos 2α − cos 2(α + μ), written so that it does not cancel.
        tangent = (2 * (overlap_end - angle) + math.sin(2 * angle) - math.sin(2 * overlap_end)) / (
            2 * math.sin(overlap_end + angle) * math.sin(overlap_end - angle)
        )
    drawn_mw = valve_kv * current_ka
    return UnitEntry(bus, -drawn_mw, -abs(drawn_mw) * tangent, -drawn_mw)

"""DC lines, as the power that their converters exchange with the AC grid."""

import math
from collections.abc import Callable
from functools import partial

from cases.grids.assembly import listing
from cases.grids.equipment.model import Equipment, Regulation, UnitEntry
from cases.grids.psse.buses import PsseBuses
from cases.grids.psse.converters import (
    BLOCKED,
    CURRENT_CONTROL,
    POWER_CONTROL,
    BridgeFields,
    line_commutated_unit,
)
from cases.grids.psse.injections import reactive_at_power_factor, regulating_share
from cases.grids.psse.multi_terminal import multi_terminal_units
from cases.grids.psse.records import PsseRecord, PsseTables

HOLDS_DC_VOLTAGE, HOLDS_POWER = 1, 2
# A two-terminal record adds R to these for its rectifier, and I for its inverter.
BRIDGE_FIELDS = BridgeFields("ip", "nb", "anmn", "rc", "xc", "ebas", "tr", "tap")
LOSS_ITERATIONS = 20


def add_dc_lines(tables: PsseTables, buses: PsseBuses, equipment: Equipment) -> None:
    names = []
    kinds: dict[str, Callable[[PsseRecord, PsseBuses], list[UnitEntry]]] = {
        "twotermdc": _line_commutated,
        "vscdc": _voltage_sourced,
        "ntermdc": partial(multi_terminal_units, tables),
    }
    for table, converters in kinds.items():
        for record in tables.records[table]:
            if (
                record.code("mdc", (BLOCKED, POWER_CONTROL, CURRENT_CONTROL), int(table == "vscdc"))
                == BLOCKED
            ):
                continue
            units = converters(record, buses)
            if units and all(equipment.buses[unit.bus].in_service for unit in units):
                equipment.units += units
                names.append(record.text("name"))
                if record.number("xcapr", 0) or record.number("xcapi", 0):
                    equipment.notes.append(
                        f"The commutation capacitors of DC line {names[-1]} are left out, so its converters "
                        "draw too much reactive power."
                    )
    if names:
        equipment.notes.append(
            f"DC lines are a generator at either end, at their scheduled power: {listing(names)}."
        )


def _current_ka(record: PsseRecord, power_mw: float, voltage_kv: float, resistance: float) -> float:
    """Solve power = (voltage + resistance · current) · current."""
    if (discriminant := voltage_kv**2 + 4 * resistance * power_mw) < 0:
        record.fail(f"asks for {abs(power_mw):g} MW, which the line cannot carry at {voltage_kv:g} kV")
    return 2 * power_mw / (voltage_kv + math.sqrt(discriminant))


def _line_commutated(record: PsseRecord, buses: PsseBuses) -> list[UnitEntry]:
    """The schedule holds the inverter's voltage plus RCOMP times the current."""
    demand, scheduled_kv = record.number("setvl"), record.positive("vschd")
    resistance, compounding = record.number("rdc"), record.number("rcomp", 0)
    if record.integer("mdc") == CURRENT_CONTROL:
        current_ka = abs(demand) / 1000
    else:  # A positive demand is the rectifier's, and a negative one is the inverter's.
        current_ka = _current_ka(record, abs(demand), scheduled_kv, resistance * (demand > 0) - compounding)
    inverter_kv = scheduled_kv - compounding * current_ka
    if inverter_kv <= 0:
        record.reject("rcomp", "leaves the inverter no voltage")
    rectifier, inverter = (BridgeFields(*(name + end for name in BRIDGE_FIELDS)) for end in "ri")
    return [
        line_commutated_unit(record, rectifier, inverter_kv + resistance * current_ka, current_ka, buses),
        line_commutated_unit(record, inverter, inverter_kv, -current_ka, buses),
    ]


def _voltage_sourced(record: PsseRecord, buses: PsseBuses) -> list[UnitEntry]:
    """One converter feeds DCSET into the AC grid. The other holds the DC voltage, and covers all losses."""
    ends = {
        record.code(f"type{end}", (BLOCKED, HOLDS_DC_VOLTAGE, HOLDS_POWER), BLOCKED): end for end in (1, 2)
    }
    if BLOCKED in ends:
        return []
    if len(ends) == 1:
        record.fail("needs one converter of TYPE 1 and one of TYPE 2")
    ordered, balancing = ends[HOLDS_POWER], ends[HOLDS_DC_VOLTAGE]

    def loss_mw(end: int, current_ka: float) -> float:
        loss_kw = record.number(f"aloss{end}", 0) + record.number(f"bloss{end}", 0) * abs(current_ka) * 1000
        return max(loss_kw, record.number(f"minloss{end}", 0)) / 1000

    fed_mw, dc_kv = record.number(f"dcset{ordered}"), record.positive(f"dcset{balancing}")
    current_ka = 0.0
    for _ in range(LOSS_ITERATIONS):
        current_ka = _current_ka(record, fed_mw + loss_mw(ordered, current_ka), dc_kv, -record.number("rdc"))
        if not abs(current_ka) < 1e6:
            record.fail("has losses that its line cannot supply")
    drawn_mw = dc_kv * current_ka + loss_mw(balancing, current_ka)
    return [
        _source_converter(record, ordered, fed_mw, buses),
        _source_converter(record, balancing, -drawn_mw, buses),
    ]


def _source_converter(record: PsseRecord, end: int, p_mw: float, buses: PsseBuses) -> UnitEntry:
    bus = buses.at(record, f"ibus{end}")
    if record.code(f"mode{end}", (1, 2), 1) == 2:
        return UnitEntry(bus, p_mw, reactive_at_power_factor(record, f"acset{end}", p_mw), p_mw)
    low, high = sorted((record.number(f"minq{end}", -9999), record.number(f"maxq{end}", 9999)))
    regulated, share = buses.regulated(record, f"vsreg{end}", bus), regulating_share(record, f"rmpct{end}")
    return UnitEntry(
        bus, p_mw, 0.0, p_mw, Regulation(regulated, record.set_point(f"acset{end}"), low, high, share)
    )

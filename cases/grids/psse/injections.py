"""The loads, shunts, generators and static compensators of a PSS/E case."""

import math

from cases.grids.assembly import listing
from cases.grids.equipment.model import BusPower, Equipment, Regulation, UnitEntry
from cases.grids.psse.buses import LOAD_BUS, SWING_BUS, PsseBuses
from cases.grids.psse.records import PsseRecord, PsseTables

# These are values of WMOD, which says how a renewable machine's reactive power is set.
LIMITS_BY_POWER_FACTOR, FIXED_POWER_FACTOR, FIXED_OUTPUT = 2, 3, 4
LEAST_SHARE = 1e-3


def add_loads(tables: PsseTables, buses: PsseBuses, equipment: Equipment) -> None:
    dependent = []
    for record in tables.records["load"]:
        bus = buses.at(record)
        if not record.in_service():
            continue
        # YQ is a susceptance, so it is negative for an inductive load.
        by_current, by_admittance = record.pair("ip", "iq"), record.pair("yp", "yq").conjugate()
        power = (
            record.pair("pl", "ql") + by_current * buses.vm_pu(bus) + by_admittance * buses.vm_pu(bus) ** 2
        )
        if record.integer("dgenm", 0) == 1:
            power -= record.pair("dgenp", "dgenq")
        equipment.loads.append(BusPower(bus, power))
        if by_current or by_admittance:
            dependent.append(equipment.buses[bus].number)
    if dependent:
        equipment.notes.append(
            "Loads that depend on voltage are taken as constant power at their stored voltage, at buses "
            f"{listing(dict.fromkeys(dependent))}."
        )


def add_shunts(tables: PsseTables, buses: PsseBuses, equipment: Equipment) -> None:
    """Version 30 has its fixed shunts in the bus records."""
    for record in (*tables.records["bus"], *tables.records["fixshunt"]):
        if record.in_service() and (admittance := record.pair("gl", "bl")):
            equipment.shunts.append(BusPower(buses.at(record), admittance.conjugate()))
    switched = [record for record in tables.records["swshunt"] if record.in_service()]
    equipment.shunts += [BusPower(buses.at(record), -1j * record.number("binit", 0)) for record in switched]
    if automatic := [record.text("ibus") for record in switched if record.integer("modsw", 1)]:
        equipment.notes.append(
            f"Switched shunts stay at their stored settings, at buses {listing(automatic)}."
        )


def add_generators(tables: PsseTables, buses: PsseBuses, equipment: Equipment) -> None:
    stopped, at_load_buses = [], []
    for record in tables.records["generator"]:
        bus, name = buses.at(record), f"{record.text('ibus')}-{record.text('machid', '1')}"
        if not record.in_service():
            stopped.append(name)
        elif buses.types[bus] == LOAD_BUS:
            at_load_buses.append(name)
        else:
            equipment.units.append(_generator(record, bus, buses))
    if stopped:
        equipment.notes.append(f"Generators that are out of service: {listing(stopped)}.")
    if at_load_buses:
        equipment.notes.append(
            f"Generators at buses of type 1 are left out, as in PSS/E: {listing(at_load_buses)}."
        )


def _generator(record: PsseRecord, bus: int, buses: PsseBuses) -> UnitEntry:
    p_mw, q_mvar, p_max_mw = record.number("pg", 0), record.number("qg", 0), record.number("pt", 9999)
    low, high = record.number("qb", -9999), record.number("qt", 9999)
    mode = record.code("wmod", range(5), 0)
    if mode == LIMITS_BY_POWER_FACTOR:
        high = abs(reactive_at_power_factor(record, "wpf", p_mw))
        low = -high
    elif mode == FIXED_POWER_FACTOR:
        low = high = reactive_at_power_factor(record, "wpf", p_mw)
    elif mode == FIXED_OUTPUT:
        low = high = q_mvar
    if low > high:
        record.reject("qb", f"is above its QT of {high:g}")
    if low == high and buses.types[bus] != SWING_BUS:
        return UnitEntry(bus, p_mw, high, p_max_mw)
    regulated, share = buses.regulated(record, "ireg", bus), regulating_share(record, "rmpct")
    return UnitEntry(
        bus, p_mw, q_mvar, p_max_mw, Regulation(regulated, record.set_point("vs"), low, high, share)
    )


def add_compensators(tables: PsseTables, buses: PsseBuses, equipment: Equipment) -> None:
    """A FACTS device without a series element is a STATCOM. Its limit is taken at its stored voltage."""
    for record in tables.records["facts"]:
        if record.integer("mode", 1) == 0:
            continue
        if record.integer("jbus", 0):
            record.fail(
                f"{record.text('name')!r} has a series element in service, which Areacast does not model"
            )
        bus = buses.at(record)
        limit = abs(record.number("shmx", 9999)) * buses.vm_pu(bus)
        regulated, share = buses.regulated(record, "fcreg", bus), regulating_share(record, "rmpct")
        regulation = Regulation(regulated, record.set_point("vset"), -limit, limit, share)
        equipment.units.append(UnitEntry(bus, 0.0, 0.0, 0.0, regulation))


def reactive_at_power_factor(record: PsseRecord, name: str, p_mw: float) -> float:
    """A negative power factor gives the reactive power the opposite sign to the active power."""
    if not 1e-3 < abs(power_factor := record.number(name, 1.0)) <= 1:
        record.reject(name, "must be a power factor")
    return p_mw * math.sqrt(1 - power_factor**2) / power_factor


def regulating_share(record: PsseRecord, name: str) -> float:
    return max(record.number(name, 100), LEAST_SHARE)

"""Multi-terminal DC lines, as the power that their converters exchange with the AC grid."""

from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats
from cases.grids.equipment.model import UnitEntry
from cases.grids.psse.buses import PsseBuses
from cases.grids.psse.converters import CURRENT_CONTROL, BridgeFields, line_commutated_unit
from cases.grids.psse.records import PsseRecord, PsseTables

# PSS/E allows 12 converters and 20 DC buses on a line.
MAX_PARTS = 100
# This stands for no resistance, where a bus is solidly earthed or two are joined.
LEAST_OHM = 1e-4
MAX_ITERATIONS = 100
CURRENT_TOLERANCE_KA = 1e-7
FIELDS = BridgeFields("ib", "n", "angmn", "rc", "xc", "ebas", "tr", "tap")


class _DcNetwork(NamedTuple):
    """Conductances (DC buses, DC buses) in siemens, and incidence (DC buses, converters).

    A converter has 1 at its positive terminal and −1 at its negative one, unless that is the earth.
    """

    conductance: Floats
    incidence: Floats


def multi_terminal_units(tables: PsseTables, line: PsseRecord, buses: PsseBuses) -> list[UnitEntry]:
    """On each pole, one inverter holds the voltage, and the other converters their power or current."""
    converters, dc_buses, links = (
        [record for record in tables.records[table] if record.text("name") == line.text("name")]
        for table in ("ntermdcconv", "ntermdcbus", "ntermdclink")
    )
    if max(len(converters), len(dc_buses)) > MAX_PARTS:
        line.fail(f"has more than {MAX_PARTS} converters or DC buses")
    holding = (line.integer("vconv"), line.integer("vconvn", 0))
    holds_voltage = np.array([converter.integer("ib") in holding for converter in converters], bool)
    if not holds_voltage.any():
        line.reject("vconv", "is not the bus of one of its converters")
    setting = np.array([converter.number("setvl") for converter in converters])
    network = _dc_network(converters, dc_buses, links)
    solved = _solve(network, holds_voltage, setting, line.integer("mdc") == CURRENT_CONTROL)
    if solved is None:
        line.fail(f"{line.text('name')!r} has no operating point at its schedule")
    return [
        line_commutated_unit(converter, FIELDS, voltage_kv, current_ka, buses)
        for converter, voltage_kv, current_ka in zip(converters, *solved, strict=True)
    ]


def _dc_network(
    converters: list[PsseRecord], dc_buses: list[PsseRecord], links: list[PsseRecord]
) -> _DcNetwork:
    position = {record.integer("idc"): index for index, record in enumerate(dc_buses)}

    def at(record: PsseRecord, name: str) -> int:
        if (index := position.get(abs(record.integer(name)))) is None:
            record.reject(name, "is no DC bus of its line")
        return index

    conductance = np.zeros((len(dc_buses), len(dc_buses)))
    for link in links:
        ends = np.zeros(len(dc_buses))
        np.add.at(ends, [at(link, "idc"), at(link, "jdc")], [1, -1])
        conductance += np.outer(ends, ends) / max(link.number("rdc"), LEAST_OHM)
    incidence, earthed = np.zeros((len(dc_buses), len(converters))), {}
    for column, converter in enumerate(converters):
        terminal = next((bus for bus in dc_buses if bus.integer("ib", 0) == converter.integer("ib")), None)
        if terminal is None:
            converter.reject("ib", "is at no DC bus of its line")
        pole = -1 if converter.integer("cnvcod", 1) < 0 else 1
        incidence[at(terminal, "idc"), column] = pole
        if terminal.integer("idc2", 0):
            incidence[other := at(terminal, "idc2"), column] = -pole
            # A second bus that is another converter's first lies between the two, and is not earthed.
            if not dc_buses[other].integer("ib", 0):
                earthed[other] = 1 / max(dc_buses[other].number("rgrnd", 0), LEAST_OHM)
    conductance[list(earthed), list(earthed)] += list(earthed.values())
    return _DcNetwork(conductance, incidence)


def _solve(
    network: _DcNetwork, holds_voltage: Bools, setting: Floats, by_current: bool
) -> tuple[Floats, Floats] | None:
    """Return each converter's voltage in kV, and its current in kA, which is negative for an inverter."""
    held, ordered = network.incidence[:, holds_voltage], network.incidence[:, ~holds_voltage]
    system = np.block([[network.conductance, -held], [held.T, np.zeros((held.shape[1], held.shape[1]))]])
    current, buses = np.zeros(len(setting)), len(network.conductance)
    for _ in range(MAX_ITERATIONS):
        known = np.concatenate([ordered @ current[~holds_voltage], abs(setting[holds_voltage])])
        # Least squares passes over DC buses that nothing is connected to.
        found = np.linalg.lstsq(system, known)[0]
        voltage = network.incidence.T @ found[:buses]
        if not (voltage > 1e-3).all() or abs(system @ found - known).max() > 1e-4:
            return None
        previous, current = current, setting / (1000 if by_current else voltage)
        current[holds_voltage] = found[buses:]
        if abs(current - previous).max() < CURRENT_TOLERANCE_KA:
            return voltage, current
    return None

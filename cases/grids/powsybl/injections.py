"""Loads, shunts, generators, batteries, static compensators and DC lines."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from cases.capability import CapabilityCurve
from cases.errors import InputError
from cases.grids.assembly import listing
from cases.grids.equipment.model import BusPower, Equipment, Regulation, UnitEntry
from cases.grids.powsybl.tables import ElementRow, PowsyblBuses, element_rows

# Open Load Flow, too, lets no unit with a narrower range of reactive power hold a voltage.
LEAST_RANGE_MVAR = 1.0
# An unlimited unit counts with this range where plants share a regulated bus.
WIDEST_RANGE_MVAR = 1e4


def _connected(table: Any, kind: str) -> Iterator[ElementRow]:
    return (row for row in element_rows(table, kind) if row["connected"])


def add_loads_and_shunts(network: Any, buses: PowsyblBuses, equipment: Equipment) -> None:
    for row in _connected(network.get_loads(all_attributes=True), "load"):
        equipment.loads.append(BusPower(buses.at(row), row.pair("p0", "q0")))
    for row in element_rows(network.get_bus_breaker_view_buses(all_attributes=True), "bus"):
        if power := complex(row.optional("fictitious_p0", 0), row.optional("fictitious_q0", 0)):
            equipment.loads.append(BusPower(buses.position[row.id], power))
    for row in _connected(network.get_shunt_compensators(all_attributes=True), "shunt"):
        bus = buses.at(row)
        admittance = complex(row.optional("g", 0), row.number("b"))
        equipment.shunts.append(BusPower(bus, admittance.conjugate() * buses.nominal_kv[bus] ** 2))


class PowsyblUnits:
    """Adds all that generates or holds a voltage to the equipment."""

    def __init__(self, network: Any, buses: PowsyblBuses, equipment: Equipment) -> None:
        self._network, self._buses, self._equipment = network, buses, equipment
        self._curves = {
            unit: CapabilityCurve(*np.array(points.sort_values("p")[["p", "min_q", "max_q"]], float).T)
            for unit, points in network.get_reactive_capability_curve_points().groupby(level=0)
        }
        self._units: list[tuple[ElementRow, UnitEntry]] = []

    def add_all(self) -> None:
        for row in _connected(self._network.get_generators(all_attributes=True), "generator"):
            p_mw = row.number("target_p")
            is_idle = p_mw == 0 and row.optional("min_p", 0) > 0 and not row["condenser"]
            self._add(row, p_mw, row.optional("max_p", math.inf), _holds_voltage(row) and not is_idle)
        for row in _connected(self._network.get_batteries(all_attributes=True), "battery"):
            self._add(row, row.number("target_p"), row.number("target_p"), _holds_voltage(row))
        for row in _connected(self._network.get_static_var_compensators(all_attributes=True), "compensator"):
            self._add_compensator(row)
        self._add_dc_lines()
        self._equipment.units += self._with_shares()

    def _add(self, row: ElementRow, p_mw: float, p_max_mw: float, holds_voltage: bool) -> None:
        low, high = row.optional("min_q", -math.inf), row.optional("max_q", math.inf)
        widest = high - low
        if curve := self._curves.get(row.id):
            low, high = (
                float(np.interp(p_mw, curve.p_mw, limit)) for limit in (curve.q_min_mvar, curve.q_max_mvar)
            )
            widest = float((curve.q_max_mvar - curve.q_min_mvar).max())
        regulation = None
        if holds_voltage and widest >= LEAST_RANGE_MVAR:
            regulation = self._regulation(row, low, high)._replace(
                curve=curve, share=min(widest, WIDEST_RANGE_MVAR)
            )
        unit = UnitEntry(self._buses.at(row), p_mw, row.optional("local_target_q", 0), p_max_mw, regulation)
        self._units.append((row, unit))

    def _regulation(self, row: ElementRow, low: float, high: float) -> Regulation:
        bus = self._buses.at(row)
        if row.kind != "battery":
            bus = self._buses.position.get(row["regulated_bus_breaker_bus_id"], bus)
        elif row["regulated_element_id"] not in ("", row.id):
            raise InputError(f"{row} regulates the voltage of another element, which is not modelled")
        target_kv, nominal_kv = _set_value(row, "local_target_v"), self._buses.nominal_kv[bus]
        if not 0.5 < target_kv / nominal_kv < 1.5:
            raise InputError(f"{row} holds {target_kv:g} kV at a bus of {nominal_kv:g} kV")
        return Regulation(bus, target_kv / nominal_kv, low, high, min(high - low, WIDEST_RANGE_MVAR))

    def _add_compensator(self, row: ElementRow) -> None:
        """Its limits are taken at the nominal voltage. A set reactive power is what it draws."""
        bus = self._buses.at(row)
        low, high = (row.number(limit) * self._buses.nominal_kv[bus] ** 2 for limit in ("b_min", "b_max"))
        if _holds_voltage(row) and high - low >= LEAST_RANGE_MVAR:
            self._units.append((row, UnitEntry(bus, 0.0, 0.0, 0.0, self._regulation(row, low, high))))
        elif row["regulating"] and not _holds_voltage(row):
            self._units.append((row, UnitEntry(bus, 0.0, -_set_value(row, "local_target_q"), 0.0)))

    def _add_dc_lines(self) -> None:
        network = self._network
        stations = {
            row.id: row
            for table, kind in (
                (network.get_vsc_converter_stations(all_attributes=True), "VSC station"),
                (network.get_lcc_converter_stations(all_attributes=True), "LCC station"),
            )
            for row in element_rows(table, kind)
        }
        running = []
        for line in element_rows(network.get_hvdc_lines(), "DC line"):
            rectifier, inverter = (stations[line[f"converter_station{side}_id"]] for side in (1, 2))
            if not line["converters_mode"].startswith("SIDE_1_RECTIFIER"):
                rectifier, inverter = inverter, rectifier
            drawn_mw = line.number("target_p") if rectifier["connected"] and inverter["connected"] else 0.0
            sent_mw = drawn_mw * (1 - rectifier.number("loss_factor") / 100)
            arriving_mw = sent_mw - line.number("r") * (sent_mw / line.number("nominal_v")) ** 2
            self._add_station(rectifier, -drawn_mw)
            self._add_station(inverter, arriving_mw * (1 - inverter.number("loss_factor") / 100))
            running += [line.id] * bool(drawn_mw)
        if running:
            self._equipment.notes.append(
                f"DC lines are a generator at either end, at their scheduled power: {listing(running)}."
            )

    def _add_station(self, row: ElementRow, p_mw: float) -> None:
        if row["connected"] and row.kind == "VSC station":
            self._add(row, p_mw, p_mw, _holds_voltage(row))
        elif p_mw:
            if not 1e-3 < (power_factor := abs(row.number("power_factor"))) <= 1:
                raise InputError(f"{row} has a power factor of {power_factor:g}")
            q_mvar = -abs(p_mw) * math.tan(math.acos(power_factor))
            self._units.append((row, UnitEntry(self._buses.at(row), p_mw, q_mvar, p_mw)))

    def _with_shares(self) -> list[UnitEntry]:
        """Plants share a regulated bus by the file's percentages if all have one, or else by their ranges."""
        percent = self._network.get_extensions("coordinatedReactiveControl").q_percent
        percent = percent[percent > 0].to_dict()
        node = {bus: first for first, bus in self._equipment.couplings}
        regulating = [(row, unit.regulation) for row, unit in self._units if unit.regulation]
        by_range = {node.get(regulation.bus) for row, regulation in regulating if row.id not in percent}
        plant_share: defaultdict[str, float] = defaultdict(float)
        for row, regulation in regulating:
            plant_share[row["bus_id"]] += (
                regulation.share if node.get(regulation.bus) in by_range else percent[row.id]
            )
        return [
            unit._replace(
                regulation=unit.regulation and unit.regulation._replace(share=plant_share[row["bus_id"]])
            )
            for row, unit in self._units
        ]


def _holds_voltage(row: ElementRow) -> bool:
    return bool(row["regulating"] and row["regulation_mode"] == "VOLTAGE")


def _set_value(row: ElementRow, local_column: str) -> float:
    """A regulation has a value of its own only if it names a terminal."""
    return row.number(local_column if math.isnan(row.optional("regulation_value")) else "regulation_value")

"""The tables of a pypowsybl network, and its buses as the other elements refer to them."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

from cases.errors import InputError
from cases.grids.assembly import listing
from cases.grids.equipment.model import NO_VOLTAGE, BusEntry, Equipment

BASE_MVA = 100.0
LARGEST_NUMBER = 1e12


class ElementRow:
    """One row of a table, in kV, MW, Mvar, ohms and siemens."""

    def __init__(self, kind: str, element_id: str, values: dict[str, Any]) -> None:
        self.kind, self.id, self._values = kind, element_id, values

    def __getitem__(self, column: str) -> Any:
        return self._values[column]

    def __str__(self) -> str:
        return f"the {self.kind} {self.id!r}"

    def optional(self, column: str, default: float = math.nan) -> float:
        """PowSyBl marks a missing number by NaN, and a missing limit by the largest float."""
        try:
            value = float(self._values.get(column, default))
        except (TypeError, ValueError):
            return default
        return value if abs(value) < LARGEST_NUMBER else default

    def number(self, column: str) -> float:
        if math.isnan(value := self.optional(column)):
            raise InputError(f"{self} has no usable {column}")
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))


def element_rows(table: Any, kind: str) -> Iterator[ElementRow]:
    """Yield the rows in the order of their ids, which unlike the table's own is the same in every run."""
    table = table.sort_index(kind="stable")
    for element_id, values in zip(table.index, table.to_dict("records"), strict=True):
        yield ElementRow(kind, element_id, values)


def stored_phasor(magnitude_kv: float, angle_deg: float, nominal_kv: float) -> complex:
    is_known = 0.1 < magnitude_kv / nominal_kv < 3 and math.isfinite(angle_deg)
    return cmath.rect(magnitude_kv / nominal_kv, math.radians(angle_deg)) if is_known else NO_VOLTAGE


class PowsyblBuses:
    """Adds the buses of the bus-breaker view to the equipment, numbered from 1, and keeps their names.

    Attributes:
        position: of each bus in the equipment, by its id.
        names, nominal_kv: by position.
    """

    def __init__(self, network: Any, equipment: Equipment) -> None:
        self._equipment = equipment
        self.position: dict[str, int] = {}
        self.names: list[str] = []
        self.nominal_kv: list[float] = []
        levels = {row.id: row for row in element_rows(network.get_voltage_levels(), "voltage level")}
        areas, slacks = _level_areas(network), _slack_buses(network)
        first_of_node: dict[str, int] = {}
        rows = list(element_rows(network.get_bus_breaker_view_buses(), "bus"))
        has_own_names = len({row["name"] for row in rows} - {""}) == len(rows)
        for row in rows:
            level = levels[row["voltage_level_id"]]
            nominal_kv = level.number("nominal_v")
            entry = BusEntry(
                None,
                voltage=stored_phasor(row.optional("v_mag"), row.optional("v_angle"), nominal_kv),
                is_slack=row["bus_id"] in slacks,
                area=areas[level.id],
                vm_min_pu=level.optional("low_voltage_limit") / nominal_kv,
                vm_max_pu=level.optional("high_voltage_limit") / nominal_kv,
            )
            bus = self.position[row.id] = self.add(
                entry, row["name"] if has_own_names else row.id, nominal_kv
            )
            if row["bus_id"]:
                equipment.couplings.append((first_of_node.setdefault(row["bus_id"], bus), bus))
        if not rows:
            raise InputError("the model has no buses; a CGMES model needs its EQ and TP files in one zip")
        if empty := sorted(set(levels) - {row["voltage_level_id"] for row in rows}):
            equipment.notes.append(
                f"Voltage levels without a bus are left out, so a TP file may be missing: {listing(empty)}."
            )

    def add(self, entry: BusEntry, name: str, nominal_kv: float) -> int:
        """Add a bus under the next number, and return its position."""
        self.names.append(name)
        self.nominal_kv.append(nominal_kv)
        return self._equipment.add_bus(entry._replace(number=len(self.names), base_kv=nominal_kv))

    def at(self, row: ElementRow, side: object = "") -> int:
        """Return the bus at which an element is connected, or would be if its switch were closed."""
        if (position := self.position.get(row[f"bus_breaker_bus{side}_id"])) is None:
            raise InputError(f"{row} has a terminal without a bus")
        return position


def _level_areas(network: Any) -> dict[str, int]:
    """Number the control areas from 1 if they cover the grid, and otherwise the countries."""
    levels, areas, members = (
        network.get_voltage_levels(),
        network.get_areas(),
        network.get_areas_voltage_levels(),
    )
    members = members[members.index.isin(areas.index[areas.area_type == "ControlArea"])]
    label = dict(zip(members.voltage_level_id, members.index, strict=True))
    if set(label) != set(levels.index):
        label = levels.substation_id.map(network.get_substations().country).fillna("").to_dict()
    number = {name: index for index, name in enumerate(sorted(set(label.values())), 1)}
    return {level: number[name] for level, name in label.items()}


def _slack_buses(network: Any) -> set[str]:
    """Return one bus of the bus view for each island that names a slack with a regulating generator."""
    generators = network.get_generators(all_attributes=True)
    holds_voltage = generators.regulating & (generators.regulation_mode == "VOLTAGE")
    regulating = generators.bus_id[holds_voltage & generators.connected]
    priority = network.get_extensions("referencePriorities").priority.sort_index()
    references = priority[priority > 0].sort_values(kind="stable").index
    candidates = [*sorted(network.get_extensions("slackTerminal").bus_id), *map(regulating.get, references)]
    island, usable = network.get_buses().synchronous_component, set(regulating)
    return set({island[bus]: bus for bus in reversed(candidates) if bus in usable}.values())

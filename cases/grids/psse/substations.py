"""Node-breaker substations: where open switches split a bus, its smaller parts become buses of their own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cases.grids.assembly import islands, listing
from cases.grids.psse.buses import branch_name
from cases.grids.psse.records import PsseRecord, PsseTables

BUS_FIELDS = ("ibus", "jbus", "kbus")
# These are the tables, with their fields for the id, that each type of terminal refers to.
TERMINAL_TABLES = {
    "L": {"load": "loadid"},
    "F": {"fixshunt": "shntid"},
    "M": {"generator": "machid"},
    "S": {"swshunt": "shntid"},
    **{code: dict.fromkeys(("acline", "sysswd", "transformer"), "ckt") for code in "B23"},
}


class _ElementKey(NamedTuple):
    table: str
    buses: frozenset[int]
    name: str


class _Terminal(NamedTuple):
    """A terminal's record, and that of its element if it is of a kind that can be moved to another bus."""

    record: PsseRecord
    element: PsseRecord | None


def split_buses(tables: PsseTables) -> list[tuple[int, int]]:
    """Change the tables to follow the switches. Return the pairs of bus numbers that closed switches join."""
    nodes = tables.records["subnode"]
    if not nodes:
        return []
    position = {(node.integer("isub"), node.integer("inode")): index for index, node in enumerate(nodes)}

    def node_at(record: PsseRecord, name: str) -> int:
        if (index := position.get((record.integer("isub"), record.integer(name)))) is None:
            record.reject(name, "is no node of its substation")
        return index

    links = [
        (node_at(switch, "inode"), node_at(switch, "jnode"))
        for switch in tables.records["subswd"]
        if switch.code("stat", (0, 1, 2), 1) != 0  # A status of 2 is stuck closed.
    ]
    links = [link for link in links if all(nodes[end].in_service() for end in link)]
    section = islands(len(nodes), np.array(links, np.int64).reshape(-1, 2)).tolist()

    sections_of_bus: dict[int, dict[int, list[_Terminal]]] = {}
    for terminal in _terminals_in_service(tables):
        sections = sections_of_bus.setdefault(terminal.record.integer("ibus"), {})
        sections.setdefault(section[node_at(terminal.record, "inode")], []).append(terminal)
    buses_on_section = _number_sections(tables, sections_of_bus)
    return [(buses[0], other) for buses in buses_on_section.values() for other in buses[1:]]


def _key(table: str, record: PsseRecord, id_field: str) -> _ElementKey:
    buses = frozenset(abs(record.integer(name, 0)) for name in BUS_FIELDS) - {0}
    return _ElementKey(table, buses, record.text(id_field, "1").upper())


def _terminals_in_service(tables: PsseTables) -> list[_Terminal]:
    id_fields = {table: name for kinds in TERMINAL_TABLES.values() for table, name in kinds.items()}
    elements = {
        _key(table, record, name): record
        for table, name in id_fields.items()
        for record in tables.records[table]
    }
    terminals = []
    for record in tables.records["subterm"]:
        keys = (_key(table, record, "eqid") for table in TERMINAL_TABLES.get(record.text("type").upper(), ()))
        element = next((elements[key] for key in keys if key in elements), None)
        if element is None or element.integer("stat", 1) != 0:
            terminals.append(_Terminal(record, element))
    return terminals


def _number_sections(
    tables: PsseTables, sections_of_bus: dict[int, dict[int, list[_Terminal]]]
) -> dict[int, list[int]]:
    """The section with the most terminals keeps the bus's number. Return the bus numbers on each section."""
    bus_records = {record.integer("ibus"): record for record in tables.records["bus"]}
    last_number, splits = max(bus_records, default=0), []
    buses_on_section: dict[int, list[int]] = {}
    for bus, sections in sections_of_bus.items():
        largest, *others = sorted(sections, key=lambda section: -len(sections[section]))
        if bus not in bus_records:
            sections[largest][0].record.reject("ibus", "is not in the bus data")
        buses_on_section.setdefault(largest, []).append(bus)
        original = bus_records[bus]
        is_swing = original.integer("ide", 1) == 3
        for section in others:
            last_number += 1
            fields = original.fields | {"ibus": str(last_number)}
            if is_swing and _has_machine(sections[largest]):
                fields["ide"] = "2"
            tables.records["bus"].append(replace(original, fields=fields))
            for terminal in sections[section]:
                _move(terminal, bus, last_number)
            buses_on_section.setdefault(section, []).append(last_number)
            splits.append(f"{last_number} from {bus}")
    if splits:
        tables.notes.append(f"Open switches in substations split off new buses: {listing(splits)}.")
    return buses_on_section


def _has_machine(terminals: list[_Terminal]) -> bool:
    return any(element is not None and element.table == "generator" for _, element in terminals)


def _move(terminal: _Terminal, bus: int, new_bus: int) -> None:
    """Connect an element to the new bus. A branch keeps the id that the file's own numbers give it."""
    if (element := terminal.element) is None:
        terminal.record.fail(
            f"lies on a split-off part of bus {bus}, which is not modelled for its equipment"
        )
    element.fields["branch_name"] = branch_name(element)
    for name in (*BUS_FIELDS, "ireg"):
        if abs(element.integer(name, 0)) == bus:
            element.fields[name] = str(new_bus)

"""Build a grid from a PSS/E case."""

import re

from cases.grid import Grid
from cases.grids.assembly import listing
from cases.grids.equipment.build import grid_from_equipment
from cases.grids.equipment.model import BranchEntry, Equipment
from cases.grids.psse.buses import PsseBuses, branch_name
from cases.grids.psse.dc_lines import add_dc_lines
from cases.grids.psse.injections import add_compensators, add_generators, add_loads, add_shunts
from cases.grids.psse.raw import tables_from_raw
from cases.grids.psse.rawx import tables_from_rawx
from cases.grids.psse.records import PsseTables
from cases.grids.psse.substations import split_buses
from cases.grids.psse.transformers import add_transformers

RAW_START = re.compile(r"\s*(@!\s*IC\b|[01](\s*,\s*|[ \t]+)[\d.]+(\s*,\s*|[ \t]+)3[0-5]\s*[,/\s])")
RAWX_START = re.compile(r'\s*\{.{0,1000}?"network"\s*:\s*\{\s*"caseid"', re.DOTALL)
# PSS/E fuses the ends of a line without resistance up to this reactance, unless the case sets THRSHZ.
ZERO_IMPEDANCE_THRESHOLD_PU = 1e-4
REFUSED_TABLES = ("gne", "indmach")


def is_psse(text: str, suffix: str) -> bool:
    return suffix in (".raw", ".rawx") or bool(RAW_START.match(text[:2000]) or RAWX_START.match(text[:2000]))


def grid_from_psse(text: str, name: str) -> Grid:
    tables = tables_from_rawx(text) if text.lstrip().startswith("{") else tables_from_raw(text)
    return grid_from_equipment(psse_equipment(tables), name)


def psse_equipment(tables: PsseTables) -> Equipment:
    if tables.header.code("ic", (0, 1), 0) == 1:
        tables.header.reject(
            "ic", "marks changes to another case; apply them in PSS/E, and save the whole case"
        )
    _refuse_unmodelled(tables)
    joined_buses = split_buses(tables)
    equipment = Equipment(tables.header.positive("sbase", 100.0), notes=tables.notes)
    buses = PsseBuses(tables.records["bus"], equipment)
    position = {bus.number: index for index, bus in enumerate(equipment.buses)}
    equipment.couplings += [(position[one], position[other]) for one, other in joined_buses]
    for add in (
        add_loads,
        add_shunts,
        add_generators,
        add_compensators,
        add_dc_lines,
        _add_lines,
        add_transformers,
    ):
        add(tables, buses, equipment)
    regulating = [
        branch_name(record)
        for record in tables.records["transformer"]
        if record.integer("stat", 1) and any(record.integer(f"cod{winding}", 0) > 0 for winding in (1, 2, 3))
    ]
    if regulating:
        equipment.notes.append(f"Regulating transformers stay at their stored taps: {listing(regulating)}.")
    return equipment


def _refuse_unmodelled(tables: PsseTables) -> None:
    for table in REFUSED_TABLES:
        for record in tables.records[table]:
            if record.integer("stat", 1) != 0:
                name = repr(record.text("name")) if record.text("name") else f"at bus {record.text('ibus')}"
                record.fail(f"{name} is in service, and Areacast does not model such equipment")


def _add_lines(tables: PsseTables, buses: PsseBuses, equipment: Equipment) -> None:
    threshold = ZERO_IMPEDANCE_THRESHOLD_PU
    for record in tables.records["general"]:
        threshold = record.number("thrshz", threshold)
    for record in (*tables.records["acline"], *tables.records["sysswd"]):
        is_line = record.table == "acline"
        reactance = record.number("xpu", None if is_line else ZERO_IMPEDANCE_THRESHOLD_PU)
        impedance, charging = complex(record.number("rpu", 0), reactance), 0.5j * record.number("bpu", 0)
        equipment.branches.append(
            BranchEntry(
                branch_name(record),
                buses.at(record),
                buses.at(record, "jbus"),
                record.in_service() if is_line else record.code("stat", (0, 1, 2), 1) != 0,
                impedance,
                from_shunt=charging + record.pair("gi", "bi"),
                to_shunt=charging + record.pair("gj", "bj"),
                rating_mva=record.number("rate1", 0),
                is_switch=impedance.real == 0 and abs(reactance) <= threshold,
            )
        )

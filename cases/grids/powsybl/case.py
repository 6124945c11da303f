"""Build a grid from a CGMES, UCTE or XIIDM file."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.errors import InputError
from cases.grid import Grid
from cases.grids.assembly import listing
from cases.grids.equipment.build import grid_from_equipment
from cases.grids.equipment.model import Equipment
from cases.grids.powsybl.branches import add_branches
from cases.grids.powsybl.files import load_network
from cases.grids.powsybl.injections import PowsyblUnits, add_loads_and_shunts
from cases.grids.powsybl.tables import BASE_MVA, PowsyblBuses

DETAILED_CONVERTERS = ("VOLTAGE_SOURCE_CONVERTER", "LINE_COMMUTATED_CONVERTER")


def grid_from_powsybl_file(content: bytes, path: Path) -> Grid:
    with warnings.catch_warnings():
        # Whole tables include columns that pypowsybl has deprecated, and that are not used here.
        warnings.filterwarnings("ignore", "Column .* is deprecated", DeprecationWarning)
        return _grid_from_network(load_network(content, path), path.stem)


def _grid_from_network(network: Any, name: str) -> Grid:
    _check_network(network)
    # Tap changers and shunts do not regulate here, so they take the positions at which the file was solved.
    network.apply_solved_tap_position_and_section_count_values()
    equipment = Equipment(BASE_MVA, notes=_control_notes(network))
    buses = PowsyblBuses(network, equipment)
    add_loads_and_shunts(network, buses, equipment)
    PowsyblUnits(network, buses, equipment).add_all()
    add_branches(network, buses, equipment)
    equipment.notes.append(
        "Buses are numbered from 1. `areacast powerflow` writes their names beside the numbers."
    )
    return replace(grid_from_equipment(equipment, name), bus_names=tuple(buses.names))


def _check_network(network: Any) -> None:
    if network.get_validation_level().name != "STEADY_STATE_HYPOTHESIS":
        raise InputError("some of its equipment has no operating point, such as a load without its power")
    kinds = network.get_identifiables().type
    if len(converters := kinds.index[kinds.isin(DETAILED_CONVERTERS)]):
        raise InputError(
            f"its converters {listing(converters)} form a detailed DC network, which is not modelled"
        )


def _control_notes(network: Any) -> list[str]:
    """Name the controls that are on in the file, and that a power flow here does not follow."""
    taps = (network.get_ratio_tap_changers(), network.get_phase_tap_changers())
    shunts, droop = (
        network.get_shunt_compensators(all_attributes=True),
        network.get_extensions("hvdcAngleDroopActivePowerControl"),
    )
    controls = {
        "Regulating transformers stay at their stored taps": {
            transformer for table in taps for transformer in table.index[table.regulating]
        },
        "Switched shunts stay at their stored settings": set(shunts.index[shunts.regulating]),
        "DC lines that emulate an AC line stay at their scheduled power": set(droop.index[droop.enabled]),
    }
    return [f"{what}: {listing(sorted(ids))}." for what, ids in controls.items() if ids]

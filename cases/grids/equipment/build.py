"""Turn a list of equipment into a grid."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.capability import LimitedUnit
from cases.grid import Grid
from cases.grids.assembly import finish, islands, listing, selected
from cases.grids.equipment.branches import BranchArrays, branch_arrays
from cases.grids.equipment.model import BusPower, Equipment, UnitEntry
from cases.grids.equipment.regulation import node_controls
from cases.grids.equipment.stored import mismatch_notes, with_hidden_voltages
from cases.grids.size_limits import MAX_BRANCHES, MAX_BUSES, check_limit
from cases.network import PQ, Network
from cases.open_branches import OpenBranches, OpenSwitches
from cases.tap_changers import TapChanger, usable_tap_changers


def grid_from_equipment(equipment: Equipment, name: str) -> Grid:
    """Build the grid. The equipment lists its hidden nodes after all its buses."""
    buses = [bus for bus in equipment.buses if bus.number is not None]
    check_limit(len(buses), MAX_BUSES, "buses")
    check_limit(len(equipment.branches), MAX_BRANCHES, "branches")
    notes = list(equipment.notes)
    branches = branch_arrays(equipment.branches, notes)
    in_service = np.array([bus.in_service for bus in equipment.buses], bool)
    closed = np.array([branch.closed for branch in equipment.branches], bool)
    closed &= in_service[branches.ends].all(axis=1)
    if not closed.all():
        notes.append(f"Branches that are out of service: {listing(selected(branches.ids, ~closed))}.")
    node = _fused_nodes(equipment, branches, closed, in_service)
    ends, switches = _ends_and_switches(equipment, node[branches.ends], closed, int(node.max()) + 1)
    nodes = int(node.max()) + 1 + len(switches)

    shunt_mva = _summed_powers(equipment.shunts, len(node))
    shunt = np.zeros(nodes, complex)
    np.add.at(shunt, node, shunt_mva.conj() / equipment.base_mva)
    network = Network(
        kind=np.full(nodes, PQ),
        voltage=np.ones(nodes, complex),
        shunt=shunt,
        ends=ends,
        admittance=branches.admittance[closed],
        susceptance=branches.susceptance[closed],
        shift=branches.shift[closed],
    )
    stored = np.array([bus.voltage for bus in buses], complex)
    is_flat = _is_flat(stored[in_service[: len(buses)]])
    start = _node_voltages(network, stored, node[: len(buses)])
    units = [unit for unit in equipment.units if in_service[unit.bus]]
    known = np.full(nodes, np.nan, complex) if is_flat else start
    controls = node_controls(equipment, units, node, islands(nodes, ends), known, notes)
    start = np.where(np.isnan(start), 1, start)
    start = np.where(controls.kind == PQ, start, controls.held_pu * np.exp(1j * np.angle(start)))

    def over_units(values: Iterable[float]) -> Floats:
        at_buses = np.array([unit.bus for unit in units], np.int64)
        return np.bincount(at_buses, np.fromiter(values, float), len(buses)).astype(float)

    load_mva = _summed_powers(equipment.loads, len(buses))
    draft = Grid(
        name=name,
        base_mva=equipment.base_mva,
        network=replace(network, kind=controls.kind, voltage=start),
        bus_ids=np.array([bus.number for bus in buses], np.int64),
        node=node[: len(buses)],
        load_p_mw=load_mva.real.copy(),
        load_q_mvar=load_mva.imag.copy(),
        gen_p_mw=over_units(unit.p_mw for unit in units),
        gen_q_mvar=over_units(unit.q_mvar for unit in units),
        has_generator=over_units(1 for _ in units) > 0,
        q_min_mvar=over_units(
            unit.regulation.q_min_mvar if unit.regulation else unit.q_mvar for unit in units
        ),
        q_max_mvar=over_units(
            unit.regulation.q_max_mvar if unit.regulation else unit.q_mvar for unit in units
        ),
        vm_min_pu=_voltage_limits(bus.vm_min_pu for bus in buses),
        vm_max_pu=_voltage_limits(bus.vm_max_pu for bus in buses),
        area_ids=np.array([bus.area for bus in buses], np.int64),
        branch_ids=selected(branches.ids, closed),
        rating_mva=branches.rating_mva[closed],
        notes=tuple(notes),
        tap_ratio=branches.tap_ratio[closed],
        shunt_mvar=0.0 - shunt_mva.imag[: len(buses)],
        open_branches=_open_branches(branches, node, ~closed),
        open_switches=switches,
        limited_units=_units_with_curves(units),
        p_max_mw=over_units(max(unit.p_max_mw, unit.p_mw) for unit in units),
        remote_control=controls.remote,
        limits_release=True,
        stored_voltage=None if is_flat else stored,
        base_kv=_voltage_limits(bus.base_kv for bus in buses),
        tap_changers=usable_tap_changers(
            TapChanger(branch_id, branch.lowest_tap, branch.tap_ratios)
            for branch_id, branch in zip(branches.ids, equipment.branches, strict=True)
        ),
    )
    grid = finish(draft)
    return replace(grid, notes=(*grid.notes, *mismatch_notes(grid)))


def _fused_nodes(equipment: Equipment, branches: BranchArrays, closed: Bools, in_service: Bools) -> Ints:
    """Return the node of each bus. Closed switches give their buses the same one."""
    couplings = np.array(equipment.couplings, np.int64).reshape(-1, 2)
    at_both_ends = np.array([branch.open_end is None for branch in equipment.branches], bool)
    links = [
        couplings[in_service[couplings].all(axis=1)],
        branches.ends[closed & at_both_ends & branches.is_switch],
    ]
    return islands(len(in_service), np.vstack(links)).astype(np.int64)


def _ends_and_switches(
    equipment: Equipment, ends: Ints, closed: Bools, nodes: int
) -> tuple[Ints, OpenSwitches]:
    """Return the ends of the closed branches, in which each open end is a new hidden node."""
    open_end = np.array(
        [-1 if each.open_end is None else each.open_end for each in equipment.branches], np.int64
    )
    ends, open_end = ends[closed], open_end[closed]
    branch = np.flatnonzero(open_end >= 0)
    switches = OpenSwitches(branch, nodes + np.arange(len(branch)), ends[branch, open_end[branch]])
    ends[branch, open_end[branch]] = switches.end_node
    return ends, switches


def _summed_powers(powers: list[BusPower], buses: int) -> Complexes:
    total = np.zeros(buses, complex)
    np.add.at(
        total, np.array([power.bus for power in powers], np.int64), [power.drawn_mva for power in powers]
    )
    return total


def _is_flat(stored: Complexes) -> bool:
    """A file that has not been solved has one angle at all buses, though its magnitudes may differ."""
    angle = np.angle(stored[np.isfinite(stored)])
    return not len(angle) or bool(np.ptp(angle) < 1e-12)


def _node_voltages(network: Network, stored: Complexes, node: Ints) -> Complexes:
    """Return the stored phasors (nodes,), or NaN. `stored` and `node` are over the buses."""
    voltage = np.full(network.nodes, np.nan, complex)
    voltage[node[np.isfinite(stored)]] = stored[np.isfinite(stored)]
    return with_hidden_voltages(network, voltage, np.setdiff1d(np.arange(network.nodes), node))


def _voltage_limits(values: Iterable[float]) -> Floats:
    limits = np.fromiter(values, float)
    return np.where((limits > 0) & np.isfinite(limits), limits, np.nan)


def _open_branches(branches: BranchArrays, node: Ints, is_open: Bools) -> OpenBranches:
    return OpenBranches(
        ids=selected(branches.ids, is_open),
        ends=node[branches.ends[is_open]],
        admittance=branches.admittance[is_open],
        susceptance=branches.susceptance[is_open],
        shift=branches.shift[is_open],
        tap_ratio=branches.tap_ratio[is_open],
        rating_mva=branches.rating_mva[is_open],
    )


def _units_with_curves(units: list[UnitEntry]) -> tuple[LimitedUnit, ...]:
    """The units of one bus keep their proportions when its generation changes."""
    at_bus: dict[int, list[float]] = {}
    for unit in units:
        at_bus.setdefault(unit.bus, []).append(unit.p_mw)
    return tuple(
        LimitedUnit(
            bus=unit.bus,
            holds_voltage=True,
            p_mw=unit.p_mw,
            q_mvar=unit.q_mvar,
            scaling=1.0,
            share=unit.p_mw / total if (total := sum(at_bus[unit.bus])) else 1 / len(at_bus[unit.bus]),
            q_min_mvar=unit.regulation.q_min_mvar,
            q_max_mvar=unit.regulation.q_max_mvar,
            curve=unit.regulation.curve,
        )
        for unit in units
        if unit.regulation and unit.regulation.curve
    )

"""Build a grid straight from MATPOWER's tables, in per unit, by the rules of its `runpf`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.grid import Grid
from cases.grids.assembly import dc_susceptances, finish, islands, listing, tap_ratios
from cases.grids.columns import ISOLATED, Branch, Bus, Gen
from cases.grids.matpower.checks import LARGEST_VALUE, checked_tables
from cases.network import PQ, PV, SLACK, Network
from cases.open_branches import OpenBranches


def grid_from_tables(case: Mapping[str, Any], name: str) -> Grid:
    """Build the grid of a case that holds `baseMVA`, `bus`, `gen` and `branch`, as a PYPOWER dict does."""
    base_mva, bus, gen, branch, extras, notes = checked_tables(case)
    ids = bus[:, Bus.BUS_I].astype(np.int64)
    order = np.argsort(ids)
    gen_bus = order[np.searchsorted(ids, gen[:, Gen.GEN_BUS], sorter=order)]
    ends = order[np.searchsorted(ids, branch[:, [Branch.F_BUS, Branch.T_BUS]], sorter=order)]

    bus_in_service = bus[:, Bus.BUS_TYPE] != ISOLATED
    running = (gen[:, Gen.GEN_STATUS] > 0) & bus_in_service[gen_bus]
    closed = (branch[:, Branch.BR_STATUS] == 1) & bus_in_service[ends].all(axis=1)
    for what, used in (("generator", running), ("branch", closed)):
        if not used.all():
            notes.append(
                f"Rows of the {what} table that are out of service: {listing(np.flatnonzero(~used) + 1)}."
            )
    open_branches = _open_branches(branch, extras, ends, ~closed)
    gen, gen_bus, branch, ends = gen[running], gen_bus[running], branch[closed], ends[closed]

    has_generator = np.bincount(gen_bus, minlength=len(bus)) > 0
    kind = _node_kinds(bus, has_generator, ends, notes)
    network = Network(
        kind=kind,
        voltage=_voltages(bus, kind, gen[:, Gen.VG], gen_bus, notes),
        shunt=(_powers(bus[:, Bus.GS]) + 1j * _powers(bus[:, Bus.BS])) / base_mva,
        ends=ends,
        admittance=_admittances(branch, {key: values[closed] for key, values in extras.items()}),
        susceptance=dc_susceptances(branch),
        shift=np.radians(branch[:, Branch.SHIFT]),
    )

    def summed(column: Gen, missing: float = 0.0) -> Floats:
        values = np.where(np.isnan(gen[:, column]), missing, gen[:, column])
        return np.bincount(gen_bus, values, len(bus)).astype(float)

    draft = Grid(
        name=name,
        base_mva=base_mva,
        network=network,
        bus_ids=ids,
        node=np.arange(len(bus)),
        load_p_mw=_powers(bus[:, Bus.PD]),
        load_q_mvar=_powers(bus[:, Bus.QD]),
        gen_p_mw=summed(Gen.PG),
        gen_q_mvar=summed(Gen.QG),
        has_generator=has_generator,
        q_min_mvar=np.where(kind == PQ, summed(Gen.QG), summed(Gen.QMIN, -np.inf)),
        q_max_mvar=np.where(kind == PQ, summed(Gen.QG), summed(Gen.QMAX, np.inf)),
        vm_min_pu=_limits(bus[:, Bus.VMIN]),
        vm_max_pu=_limits(bus[:, Bus.VMAX]),
        area_ids=np.nan_to_num(bus[:, Bus.BUS_AREA]).astype(np.int64),
        branch_ids=_branch_ids(closed),
        rating_mva=_limits(branch[:, Branch.RATE_A]),
        notes=tuple(notes),
        tap_ratio=_transformer_ratios(branch),
        shunt_mvar=_powers(bus[:, Bus.BS]),
        open_branches=open_branches,
        p_max_mw=np.bincount(gen_bus, _active_limits(gen), len(bus)).astype(float),
        base_kv=_limits(bus[:, Bus.BASE_KV]),
    )
    return finish(draft)


def _powers(column: Floats) -> Floats:
    """Replace what is no usable number by 0. The checks allow that only at an isolated bus."""
    return np.where(abs(column) < LARGEST_VALUE, column, 0.0)


def _branch_ids(rows: Bools) -> tuple[str, ...]:
    return tuple(str(row + 1) for row in np.flatnonzero(rows))


def _transformer_ratios(branch: Floats) -> Floats:
    """Return the ratios (branches,), with NaN for a line, which has neither a ratio nor a phase shift."""
    is_line = (branch[:, Branch.TAP] == 0) & (branch[:, Branch.SHIFT] == 0)
    return np.where(is_line, np.nan, tap_ratios(branch))


def _open_branches(branch: Floats, extras: dict[str, Floats], ends: Ints, is_open: Bools) -> OpenBranches:
    branch = branch[is_open]
    with np.errstate(all="ignore"):  # A case is valid whatever its open branches hold.
        return OpenBranches(
            ids=_branch_ids(is_open),
            ends=ends[is_open],
            admittance=_admittances(branch, {key: values[is_open] for key, values in extras.items()}),
            susceptance=dc_susceptances(branch),
            shift=np.radians(branch[:, Branch.SHIFT]),
            tap_ratio=_transformer_ratios(branch),
            rating_mva=_limits(branch[:, Branch.RATE_A]),
        )


def _active_limits(gen: Floats) -> Floats:
    """Return the most that each generator gives (generators,). A table may lack PMAX, or leave it all 0."""
    if gen.shape[1] <= Gen.PMAX or not gen[:, Gen.PMAX].any():
        return np.full(len(gen), np.inf)
    most: Floats = np.maximum(np.where(np.isnan(gen[:, Gen.PMAX]), np.inf, gen[:, Gen.PMAX]), gen[:, Gen.PG])
    return most


def _limits(column: Floats) -> Floats:
    """Replace the zeros and infinities, which mean that there is no limit or base, by NaN."""
    return np.where((column > 0) & np.isfinite(column), column, np.nan)


def _node_kinds(bus: Floats, has_generator: Bools, ends: Ints, notes: list[str]) -> Ints:
    """A bus without a running generator is PQ. An island without a slack takes its first PV bus."""
    kind = np.where(has_generator, bus[:, Bus.BUS_TYPE], PQ).astype(np.int64)
    island = islands(len(bus), ends)
    candidates = np.flatnonzero((kind == PV) & ~np.isin(island, island[kind == SLACK]))
    promoted = candidates[np.unique(island[candidates], return_index=True)[1]]
    kind[promoted] = SLACK
    if len(promoted):
        ids = bus[promoted, Bus.BUS_I].astype(np.int64)
        notes.append(f"An island without a slack takes its first PV bus as one: {listing(ids)}.")
    return kind


def _voltages(bus: Floats, kind: Ints, set_point: Floats, gen_bus: Ints, notes: list[str]) -> Complexes:
    """Return the file's voltages (buses,), with the generators' set points as their magnitudes."""
    vm = np.where((bus[:, Bus.VM] > 0) & (bus[:, Bus.VM] < 3), bus[:, Bus.VM], 1.0)
    regulating = kind[gen_bus] != PQ
    gen_bus, set_point = gen_bus[regulating], set_point[regulating]
    vm[gen_bus] = set_point
    if len(disputed := np.unique(gen_bus[abs(vm[gen_bus] - set_point) > 1e-9])):
        ids = bus[disputed, Bus.BUS_I].astype(np.int64)
        notes.append(
            f"Where a bus's generators differ in their voltage set points, the last holds: {listing(ids)}."
        )
    voltage: Complexes = vm * np.exp(1j * np.radians(np.nan_to_num(bus[:, Bus.VA], posinf=0, neginf=0)))
    return voltage


def _admittances(branch: Floats, extras: dict[str, Floats]) -> Complexes:
    """Return the blocks (branches, 2, 2) of a π section behind an ideal transformer at the from end."""
    impedance = branch[:, Branch.BR_R] + 1j * branch[:, Branch.BR_X]
    charging = extras["branch_g"] + 1j * branch[:, Branch.BR_B]
    forward, backward = (
        1 / impedance,
        1 / (impedance + extras["branch_r_asym"] + 1j * extras["branch_x_asym"]),
    )
    far_charging = charging + extras["branch_g_asym"] + 1j * extras["branch_b_asym"]
    tap = tap_ratios(branch) * np.exp(1j * np.radians(branch[:, Branch.SHIFT]))
    entries = [
        (forward + charging / 2) / abs(tap) ** 2,
        -forward / tap.conj(),
        -backward / tap,
        backward + far_charging / 2,
    ]
    return np.stack(entries, axis=1).reshape(-1, 2, 2)

"""Check MATPOWER's tables, and name a fault by its table, row and column."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from cases.arrays import Bools, Floats
from cases.errors import InputError
from cases.grids.assembly import ZERO_IMPEDANCE_PU
from cases.grids.columns import ISOLATED, Branch, Bus, DcLine, Gen
from cases.grids.size_limits import MAX_BRANCHES, MAX_BUSES, check_limit
from cases.network import PQ, PV, SLACK

# pandapower's converters keep these terms beside the branch table.
BRANCH_EXTRAS = ("branch_g", "branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
NOT_MODELLED = {
    **dict.fromkeys(("bus3p", "line3p", "buslink"), "a three-phase network"),
    **dict.fromkeys(("busdc", "convdc", "branchdc", "bus_dc", "branch_dc", "vsc"), "a DC network"),
    **dict.fromkeys(("svc", "ssc", "tcsc"), "FACTS devices"),
    "switch": "switches",
    "storage": "storage units",
}
REQUIRED_FIELDS = ("baseMVA", "bus", "gen", "branch")
FIELDS = (*REQUIRED_FIELDS, "dcline", *BRANCH_EXTRAS, *NOT_MODELLED)
# No grid comes near these bounds, and within them the arithmetic in per unit cannot overflow.
LARGEST_VALUE = 1e15
SMALLEST_DIVISOR = 1e-15


class MatpowerTables(NamedTuple):
    """The checked tables of a case. `extras` holds one (branches,) array for each of `BRANCH_EXTRAS`."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    extras: dict[str, Floats]
    notes: list[str]


def checked_tables(case: Mapping[str, Any]) -> MatpowerTables:
    if missing := [name for name in REQUIRED_FIELDS if name not in case]:
        raise InputError(f"this is no MATPOWER case: it does not set {' or '.join(missing)}")
    for name, what in NOT_MODELLED.items():
        if np.size(case.get(name, ())):
            raise InputError(f"its table {name} describes {what}, which Areacast does not model")
    base_mva = _numbers(case, "baseMVA")
    if base_mva.size != 1 or not SMALLEST_DIVISOR < base_mva.item() < LARGEST_VALUE:
        raise InputError(
            f"baseMVA must be one positive number, between {SMALLEST_DIVISOR:g} and {LARGEST_VALUE:g}"
        )
    bus = _table(case, "bus", len(Bus))
    gen = _table(case, "gen", Gen.GEN_STATUS + 1)
    branch = _table(case, "branch", len(Branch))
    check_limit(len(bus), MAX_BUSES, "buses")
    check_limit(len(branch), MAX_BRANCHES, "branches")
    _check_buses(bus)
    _check_generators(gen, bus)
    _check_branches(branch, bus)
    extras = {
        name: _numbers(case, name).ravel() if name in case else np.zeros(len(branch))
        for name in BRANCH_EXTRAS
    }
    for name, values in extras.items():
        if len(values) != len(branch) or not np.isfinite(values).all():
            raise InputError(f"{name} needs one number for each branch; pass the pandapower network itself")
    return MatpowerTables(base_mva.item(), bus, gen, branch, extras, _check_dc_lines(case))


def _numbers(case: Mapping[str, Any], name: str) -> Floats:
    try:
        values = np.real_if_close(np.asarray(case[name]))
        if not np.iscomplexobj(values):
            return np.array(values, float, ndmin=2)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold real numbers, in rows of equal length")


def _table(case: Mapping[str, Any], name: str, columns: int) -> Floats:
    table = _numbers(case, name)
    if not table.size:
        return np.empty((0, columns))
    if table.ndim != 2 or table.shape[1] < columns:
        raise InputError(f"the {name} table has {table.shape[-1]} columns and needs at least {columns}")
    return table


def _require(valid: Bools, table: Floats, column: IntEnum, rule: str) -> None:
    """Name the first row that is not `valid`, and end the message with `rule`."""
    if not valid.all():
        row = int(np.argmin(valid))
        name = type(column).__name__.lower()
        raise InputError(
            f"row {row + 1} of the {name} table has {column.name} = {table[row, column]:.15g}, {rule}"
        )


def _require_finite(table: Floats, used: Bools, *columns: IntEnum) -> None:
    for column in columns:
        _require(np.isfinite(table[:, column]) | ~used, table, column, "which must be a finite number")
        _require((abs(table[:, column]) < LARGEST_VALUE) | ~used, table, column, "which is too large")


def _check_buses(bus: Floats) -> None:
    if not len(bus):
        raise InputError("the bus table is empty")
    ids = bus[:, Bus.BUS_I]
    _require((ids == np.round(ids)) & (abs(ids) < 2**53), bus, Bus.BUS_I, "which must be a whole number")
    is_first = np.isin(np.arange(len(ids)), np.unique(ids, return_index=True)[1])
    _require(is_first, bus, Bus.BUS_I, "as an earlier row has")
    _require(
        np.isin(bus[:, Bus.BUS_TYPE], (PQ, PV, SLACK, ISOLATED)),
        bus,
        Bus.BUS_TYPE,
        "which must be 1, 2, 3 or 4",
    )
    _require_finite(bus, bus[:, Bus.BUS_TYPE] != ISOLATED, Bus.PD, Bus.QD, Bus.GS, Bus.BS)
    area = bus[:, Bus.BUS_AREA]
    _require(np.isnan(area) | (abs(area) < 2**53), bus, Bus.BUS_AREA, "which is too large")


def _check_generators(gen: Floats, bus: Floats) -> None:
    _require(
        np.isin(gen[:, Gen.GEN_BUS], bus[:, Bus.BUS_I]), gen, Gen.GEN_BUS, "which is not in the bus table"
    )
    _require_finite(gen, np.ones(len(gen), bool), Gen.GEN_STATUS)
    running = gen[:, Gen.GEN_STATUS] > 0
    _require_finite(gen, running, Gen.PG, Gen.QG)
    regulating = running & np.isin(
        gen[:, Gen.GEN_BUS], bus[np.isin(bus[:, Bus.BUS_TYPE], (PV, SLACK)), Bus.BUS_I]
    )
    set_point = gen[:, Gen.VG]
    _require(
        ~regulating | ((set_point > 0) & (set_point < 3)), gen, Gen.VG, "which must be a voltage in per unit"
    )


def _check_branches(branch: Floats, bus: Floats) -> None:
    for end in (Branch.F_BUS, Branch.T_BUS):
        _require(np.isin(branch[:, end], bus[:, Bus.BUS_I]), branch, end, "which is not in the bus table")
    _require(np.isin(branch[:, Branch.BR_STATUS], (0, 1)), branch, Branch.BR_STATUS, "which must be 0 or 1")
    closed = branch[:, Branch.BR_STATUS] == 1
    _require_finite(branch, closed, Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT)
    _require(~closed | (branch[:, Branch.TAP] >= 0), branch, Branch.TAP, "which must not be negative")
    is_tiny = (branch[:, Branch.TAP] > 0) & (branch[:, Branch.TAP] < SMALLEST_DIVISOR)
    _require(~(closed & is_tiny), branch, Branch.TAP, "which is too small; 0 stands for a line")
    has_impedance = abs(branch[:, [Branch.BR_R, Branch.BR_X]]).max(axis=1) > ZERO_IMPEDANCE_PU
    _require(~closed | has_impedance, branch, Branch.BR_X, "and no resistance; give it a small reactance")


def _check_dc_lines(case: Mapping[str, Any]) -> list[str]:
    """Refuse a DC line that carries power, and return a note on those that carry none.

    MATPOWER itself ignores DC lines until `toggle_dcline` is called, so the intent of a file is unknown.
    """
    if "dcline" not in case:
        return []
    lines = _table(case, "dcline", len(DcLine))
    lines = lines[lines[:, DcLine.BR_STATUS] > 0]
    for start, end, p_mw in lines[:, [DcLine.F_BUS, DcLine.T_BUS, DcLine.PF]]:
        if p_mw != 0:
            raise InputError(
                f"its dcline from bus {start:.15g} to bus {end:.15g} carries {p_mw:g} MW, and DC lines in a "
                "MATPOWER case are not modelled; put a generator at each end, and set the line's status to 0"
            )
    return [f"DC lines that carry no power are left out: {len(lines)}."] if len(lines) else []

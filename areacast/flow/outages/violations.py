"""Find the limits that power flows violate, and list them with the losses of supply and the divergences."""

import copy
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.flow.outages.memory import result_budget_bytes
from areas.powerflow.outages.topology import INTACT_NAME
from cases.arrays import Bools, Floats, Ints
from cases.errors import RunError
from cases.grid import Grid

# A row about the grid without any outage has this index as its outage.
INTACT = -1
NO_ELEMENT = -1
# A value within this share of its limit is not beyond it. A set point often equals a voltage limit.
LIMIT_ROUNDING = 1e-7
# A row takes about this much memory at the moment when the table is built.
ROW_BYTES = 200


class ViolationKind(IntEnum):
    """The table shows these names in lower case, and lists the rows of an outage in this order."""

    DIVERGED = 0
    CUT_OFF_BUSES = 1
    LOST_LOAD_MW = 2
    LOST_GEN_MW = 3
    RATING_MVA = 4
    STUDY_RATING_MVA = 5
    VM_MIN_PU = 6
    VM_MAX_PU = 7


AT_BUSES = (ViolationKind.VM_MIN_PU, ViolationKind.VM_MAX_PU)


class OutageFlows(NamedTuple):
    """Each array is (snapshots, outages), or has a last axis of buses or branches too."""

    converged: Bools
    vm_pu: Floats
    s_mva: Floats
    va_deg: Floats | None = None

    def part(self, snapshots: slice, outages: slice = slice(None)) -> "OutageFlows":
        """Return views of the arrays."""
        where = snapshots, outages
        va_deg = None if self.va_deg is None else self.va_deg[where]
        return OutageFlows(self.converged[where], self.vm_pu[where], self.s_mva[where], va_deg)


class _ViolationRows(NamedTuple):
    """The columns (rows,) of the table, with positions in place of the outages' and elements' names."""

    snapshot: Ints
    outage: Ints
    kind: Ints
    element: Ints
    value: Floats
    limit: Floats
    before: Floats


class ViolationLog:
    """Collects the rows of the table, in any order."""

    def __init__(
        self, grid: Grid, rating_mva: Floats, is_study_rating: Bools, worse_by: float | None
    ) -> None:
        self._grid, self._worse_by = grid, worse_by
        self._limits = {
            ViolationKind.RATING_MVA: np.where(is_study_rating, np.nan, rating_mva),
            ViolationKind.STUDY_RATING_MVA: np.where(is_study_rating, rating_mva, np.nan),
            ViolationKind.VM_MIN_PU: grid.vm_min_pu,
            ViolationKind.VM_MAX_PU: grid.vm_max_pu,
        }
        self._parts: list[_ViolationRows] = []
        self._count = 0

    def copy(self) -> "ViolationLog":
        """Return a log to which rows can be added without changing this one."""
        other = copy.copy(self)
        other._parts = list(self._parts)
        return other

    def check(self, first_snapshot: int, first_outage: int, flows: OutageFlows, intact: OutageFlows) -> None:
        """Add what consecutive snapshots violate after consecutive outages, or after the outage INTACT."""
        row, column = np.nonzero(~flows.converged)
        self.add(ViolationKind.DIVERGED, first_snapshot + row, first_outage + column)
        for kind, limit in self._limits.items():
            if np.isnan(limit).all():
                continue
            values, before = (each.vm_pu if kind in AT_BUSES else each.s_mva for each in (flows, intact))
            sign = -1 if kind == ViolationKind.VM_MIN_PU else 1
            threshold = limit * (1 + sign * LIMIT_ROUNDING)
            if self._worse_by is not None and first_outage != INTACT:
                worse = before + sign * (self._worse_by + LIMIT_ROUNDING) * limit
                threshold = np.where(sign * before > sign * threshold, worse, threshold)
            beyond = np.flatnonzero(values > threshold if sign > 0 else values < threshold)
            if len(beyond):
                row, column, element = np.unravel_index(beyond, values.shape)
                found = values[row, column, element], limit[element], before[row, 0, element]
                self.add(kind, first_snapshot + row, first_outage + column, element, *found)

    def add(
        self,
        kind: ViolationKind,
        snapshot: Ints,
        outage: Ints,
        element: Ints | int = NO_ELEMENT,
        value: Floats | float = np.nan,
        limit: Floats | float = np.nan,
        before: Floats | float = np.nan,
    ) -> None:
        count = len(snapshot)
        # The first part is kept even if it is empty, so that a table without rows still has its columns.
        if not count and self._parts:
            return
        self._count += count
        if self._count * ROW_BYTES > result_budget_bytes():
            raise RunError(
                f"the first {self._count:,} violations fill half of the memory. Take fewer snapshots or "
                "outages at a time, or use --worse-by 0.01 (worse_by=0.01), which does not repeat the "
                "violations that need no outage"
            )
        codes = np.full(count, kind, np.int8), np.full(count, element, np.int32)
        numbers = (np.full(count, column, float) for column in (value, limit, before))
        self._parts.append(_ViolationRows(snapshot, outage, *codes, *numbers))

    def table(self, outage_names: tuple[str, ...]) -> pd.DataFrame:
        """Return the rows by snapshot, outage and kind, with the user's names."""
        grid = self._grid
        rows = _ViolationRows(*map(np.concatenate, zip(*self._parts, strict=True)))
        order = np.lexsort((rows.element, rows.kind, rows.outage, rows.snapshot))
        rows = _ViolationRows(*(column[order] for column in rows))
        # The index −1, which is both INTACT and NO_ELEMENT, takes the last name.
        outages = np.array([*outage_names, INTACT_NAME], object)
        elements = np.array([*grid.branch_ids, *map(str, grid.bus_ids), ""], object)
        named = rows._replace(
            outage=outages[rows.outage],
            kind=np.array([kind.name.lower() for kind in ViolationKind], object)[rows.kind],
            element=elements[rows.element + np.isin(rows.kind, AT_BUSES) * len(grid.branch_ids)],
        )
        return pd.DataFrame(named._asdict(), copy=False)

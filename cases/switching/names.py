"""Changes as files know them: by the ids of branches and buses, and with shunts in Mvar."""

from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.held import HeldValues
from cases.measurements.names import unmodelled_branches
from cases.measurements.rows import SignalName
from cases.switching.changes import CHANGE_KINDS, ChangeKind, Changes
from cases.tabular.names import listing

NOT_MODELLED = -1


class LocatedChanges(NamedTuple):
    """The rows of a file as changes, still in the file's order.

    Attributes:
        rows: (file's rows,) which of them are among the changes.
    """

    changes: Changes
    rows: Bools
    notes: tuple[str, ...]


class ChangeNames:
    """The grid is a `SwitchableGrid.grid`."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.bus_names: list[str] = grid.bus_ids[grid.supplied_buses].astype(str).tolist()
        self.shunts = {name: shunt for shunt, name in enumerate(self.bus_names)}
        self.shunts |= dict.fromkeys(grid.bus_ids[grid.node < 0].astype(str).tolist(), NOT_MODELLED)
        self.branches = {name.lower(): branch for branch, name in enumerate(grid.branch_ids)}
        self.branches |= dict.fromkeys(unmodelled_branches(grid), NOT_MODELLED)

    def locate(self, held: HeldValues, steps: Ints, source: str) -> LocatedChanges:
        """`steps` is the step of each row, and `source` names the file in messages."""
        kinds = np.array([CHANGE_KINDS.index(signal.kind) for signal in held.signals], np.int64)
        elements = np.array([self._element(signal, source) for signal in held.signals], np.int64)
        kind, element = kinds[held.keys], elements[held.keys]
        changes = Changes(steps, kind, element, held.values / self._file_units(kind))
        left_out = [" ".join(held.signals[key]) for key in np.flatnonzero(elements == NOT_MODELLED)]
        note = (
            f"These rows of {source} are left out, as the case has no supply or no impedance there: "
            f"{listing(dict.fromkeys(left_out))}."
        )
        modelled = element != NOT_MODELLED
        return LocatedChanges(changes.where(modelled), modelled, (note,) if left_out else ())

    def element_names(self, changes: Changes) -> list[str]:
        return [
            self.bus_names[element] if kind == ChangeKind.SHUNT else self.grid.branch_ids[element]
            for kind, element in zip(changes.kind, changes.element, strict=True)
        ]

    def file_values(self, changes: Changes) -> Floats:
        values: Floats = changes.value * self._file_units(changes.kind)
        return values

    def _file_units(self, kind: Ints) -> Floats:
        return np.where(kind == ChangeKind.SHUNT, self.grid.base_mva, 1.0)

    def _element(self, signal: SignalName, source: str) -> int:
        known = self.shunts if signal.kind == "shunt" else self.branches
        if signal.element not in known:
            lacking = f"branch; its branches are named like {self.grid.branch_ids[0]!r}"
            raise InputError(
                f"there is a {signal.kind} of {signal.element!r} in {source}, "
                f"but {self.grid.name} has no such " + ("bus" if signal.kind == "shunt" else lacking)
            )
        return known[signal.element]

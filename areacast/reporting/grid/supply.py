"""Finds the steps in which a bus has no supply, so that the charts can leave them out.

The tables give such a bus a voltage and a load of 0, which would flatten the rest of its charts. A load of 0
alone says nothing, because that is also what a solar farm has at night.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from areacast.reporting.grid.table_parts import HorizonRows, read_by_horizon
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Floats, Ints


class UnsuppliedSteps:
    """The buses whose voltage is 0 in one column of the `states` table, by horizon and step.

    Args:
        keys: the ids of all buses as text, in the table's order.
    """

    def __init__(self, keys: list[str]) -> None:
        self._keys = pd.Index(keys)
        self._buses: dict[tuple[int, int], Ints] = {}

    def __bool__(self) -> bool:
        return bool(self._buses)

    def add(self, rows: HorizonRows, vm_pu: Floats) -> None:
        is_unsupplied = vm_pu == 0
        for row in np.flatnonzero(is_unsupplied.any(axis=1)):
            self._buses[rows.horizon_index, int(rows.step[row])] = np.flatnonzero(is_unsupplied[row])

    def blanked(self, rows: HorizonRows, column: str, keys: list[str]) -> Floats:
        """Return a column with NaN wherever there is no supply. `keys` names the bus of each element."""
        values = rows.columns[column]
        if not self:
            return values
        is_unsupplied = np.zeros((len(values), len(self._keys)), bool)
        for row, step in enumerate(rows.step.tolist()):
            is_unsupplied[row, self._buses.get((rows.horizon_index, step), [])] = True
        bus = self._keys.get_indexer(keys)
        return np.where(is_unsupplied[:, bus] & (bus >= 0), np.nan, values)


class Supply:
    """Where a run's forecasts and its actual states have buses without supply.

    The two differ around an outage that was not planned.
    """

    def __init__(self, folder: Path, keys: list[str], timeline: ReportTimeline, actual_word: str) -> None:
        self.forecast, self.actual = UnsuppliedSteps(keys), UnsuppliedSteps(keys)
        columns = {"vm_pu": self.forecast, f"vm_{actual_word}pu": self.actual}
        for rows in read_by_horizon(folder / "states", len(keys), timeline, list(columns)):
            for column, unsupplied in columns.items():
                unsupplied.add(rows, rows.columns[column])

    @property
    def was_lost(self) -> bool:
        return bool(self.forecast or self.actual)

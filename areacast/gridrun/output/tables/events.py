"""The `events` table: each change of a status, a tap or a shunt, whether it was reported or inferred."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.tables.columns import table_of, text_column, time_column
from areacast.gridrun.setup.run_setup import RunSetup
from cases.arrays import Ints
from cases.switching.changes import CHANGE_KINDS, ChangeKind, Changes
from cases.switching.configuration import Configuration
from cases.switching.names import ChangeNames

SOURCES = ["reported", "inferred"]


class EventTable:
    """An event is inferred where the grid's configuration departs from what the reports would make it.

    Attributes:
        configuration: that of the last step.
    """

    remembers: ClassVar = {"closed": "configuration.closed", "tap_ratio": "configuration.tap_ratio"}

    def __init__(self, setup: RunSetup) -> None:
        self.clock, self.names = setup.clock, ChangeNames(setup.grid)
        self.configuration = setup.network.as_in_case()

    def of(self, result: BlockResult) -> pa.Table:
        reported, history, inferred = result.reported, result.output.configurations, []
        for step in np.union1d(history.first_steps, reported.step):
            expected = self.configuration.after(reported.where(reported.step == step))
            self.configuration = history.at(step)
            inferred += _differences(step, expected, self.configuration)
        events = Changes(*map(np.concatenate, zip(reported, *inferred, strict=True)))
        source = (np.arange(len(events.step)) >= len(reported.step)).astype(np.int64)
        order = np.argsort(events.step, kind="stable")
        return self._table(result.scans.times, events.where(order), source[order])

    def empty(self) -> pa.Table:
        return self._table(self.clock.times(0, 0), Changes.none(), np.empty(0, np.int64))

    def _table(self, times: pd.DatetimeIndex, events: Changes, source: Ints) -> pa.Table:
        return table_of(
            {
                "time": time_column(times, events.step),
                "kind": text_column(list(CHANGE_KINDS), events.kind),
                "element": pa.array(self.names.element_names(events), pa.string()),
                "value": self.names.file_values(events),
                "source": text_column(SOURCES, source),
            }
        )


def _differences(step: int, expected: Configuration, found: Configuration) -> list[Changes]:
    parts = []
    for kind in (ChangeKind.STATUS, ChangeKind.TAP):
        if (elements := np.flatnonzero(found.values(kind) != expected.values(kind))).size:
            count, values = len(elements), found.values(kind)[elements].astype(float)
            parts.append(Changes(np.full(count, step), np.full(count, kind), elements, values))
    return parts

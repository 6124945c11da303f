"""Reads a run's `events` table into counts and its latest rows, and words each event."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.reporting.grid.places import SHUNT, STATUS, Element
from areacast.reporting.grid.table_parts import parts, read_part
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Floats

MOST_KEPT = 2_000


class GridEvent(NamedTuple):
    """One row of the table."""

    time: pd.Timestamp
    element: Element
    value: float
    source: str

    @property
    def change(self) -> str:
        """Say what happened to the branch or bus, as in "opened" or "tap set to 0.975"."""
        if self.element.kind == STATUS:
            return "closed" if self.value else "opened"
        return f"{self.element.kind} set to {self.value:.5g}{' Mvar' * (self.element.kind == SHUNT)}"


@dataclass
class ElementChanges:
    """All the events of one element. `lowest` and `highest` span the values that they set."""

    last: GridEvent
    count: int = 0
    inferred: int = 0
    lowest: float = np.inf
    highest: float = -np.inf


class EventLog:
    """The events of the steps that are done. A folder without the table has none.

    Attributes:
        per_period: (periods,) the number of events, for each kind and source.
        switchings, adjustments: the latest changes of status, and the latest of the other kinds. They are
            kept apart because taps move far more often than branches open.
    """

    def __init__(self, folder: Path, timeline: ReportTimeline) -> None:
        self.per_period: dict[tuple[str, str], Floats] = {}
        self.by_element: dict[Element, ElementChanges] = {}
        self.switchings: deque[GridEvent] = deque(maxlen=MOST_KEPT)
        self.adjustments: deque[GridEvent] = deque(maxlen=MOST_KEPT)
        for part in parts(folder / "events"):
            if not len(table := read_part(part)):
                continue
            rows = table.to_pandas().astype({"kind": str, "element": str, "source": str})
            rows["step"] = timeline.steps(table["time"])
            rows = rows[rows["step"] < timeline.steps_done].sort_values("time", kind="stable")
            self._count(rows, timeline)
            self._summarise(rows)
            self.switchings += _events(rows[rows["kind"] == STATUS].tail(MOST_KEPT))
            self.adjustments += _events(rows[rows["kind"] != STATUS].tail(MOST_KEPT))

    def _count(self, rows: pd.DataFrame, timeline: ReportTimeline) -> None:
        for kind_and_source, steps in rows.groupby(["kind", "source"])["step"]:
            counts = self.per_period.setdefault(kind_and_source, np.zeros(timeline.periods))
            np.add.at(counts, steps.clip(lower=0).to_numpy() // timeline.period_steps, 1)

    def _summarise(self, rows: pd.DataFrame) -> None:
        groups = rows.assign(inferred=rows["source"] == "inferred").groupby(["kind", "element"], sort=False)
        found = groups.agg(
            events=("value", "size"),
            inferred=("inferred", "sum"),
            lowest=("value", "min"),
            highest=("value", "max"),
        ).to_dict("index")
        for last in _events(groups.tail(1)):
            new, changes = found[last.element], self.by_element.setdefault(last.element, ElementChanges(last))
            changes.last = last
            changes.count += new["events"]
            changes.inferred += new["inferred"]
            changes.lowest = min(changes.lowest, new["lowest"])
            changes.highest = max(changes.highest, new["highest"])


def _events(rows: pd.DataFrame) -> list[GridEvent]:
    return [
        GridEvent(row.time, Element(row.kind, row.element), row.value, row.source)
        for row in rows.itertuples()
    ]

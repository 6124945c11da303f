"""The report's section on forecasts whose interval crossed a voltage limit or a branch's rating."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from areacast.reporting.content import (
    ORANGE,
    PINK,
    SKY,
    Chart,
    ReportBlock,
    ReportSection,
    ReportTable,
    Trace,
    TraceStyle,
)
from areacast.reporting.formatting import number, numbers, timestamps
from areacast.reporting.grid.places import Places
from areacast.reporting.grid.table_parts import read_parts
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Ints

MOST_ROWS = 200
KINDS = {
    "vm_min_pu": TraceStyle("Low voltage", SKY),
    "vm_max_pu": TraceStyle("High voltage", ORANGE),
    "rating_mva": TraceStyle("Overload", PINK),
}
LOW_VOLTAGE, OVERLOAD = list(KINDS).index("vm_min_pu"), list(KINDS).index("rating_mva")


class WarningCounts:
    """The warnings of one horizon.

    Args:
        names: the ids of all buses and branches, which are the elements.

    Attributes:
        per_period: (kinds, periods) the number of warnings.
        steps_warned: (kinds, elements) the steps in which the interval crossed the limit.
        steps_beyond: (kinds, elements) the steps in which the forecast itself crossed it.
        worst_excess: (kinds, elements) the most by which the interval crossed it, as a share of the limit.
        worst_bound, worst_limit, worst_step: (kinds, elements) the details of that warning.
    """

    def __init__(self, timeline: ReportTimeline, names: list[str]) -> None:
        self._timeline, self._names = timeline, names
        shape = (len(KINDS), len(names))
        self.per_period = np.zeros((len(KINDS), timeline.periods))
        self.steps_warned, self.steps_beyond = np.zeros(shape, int), np.zeros(shape, int)
        self.worst_excess = np.full(shape, -np.inf)
        self.worst_bound, self.worst_limit = np.zeros(shape), np.zeros(shape)
        self.worst_step = np.zeros(shape, int)

    def add(self, rows: pa.Table, step: Ints, kind: Ints, element: Ints) -> None:
        """Take in rows of the warnings table, with the step, kind index and element index of each."""
        forecast, bound, limit = (rows[name].to_numpy() for name in ("forecast", "bound", "limit"))
        sign = np.where(kind == LOW_VOLTAGE, -1, 1)
        is_past = step < self._timeline.steps_done
        np.add.at(self.per_period, (kind[is_past], step[is_past] // self._timeline.period_steps), 1)
        np.add.at(self.steps_warned, (kind, element), 1)
        np.add.at(self.steps_beyond, (kind, element), (sign * (forecast - limit) > 0).astype(int))
        excess = sign * (bound - limit) / np.maximum(np.abs(limit), 1e-9)
        np.maximum.at(self.worst_excess, (kind, element), excess)
        is_worst = excess == self.worst_excess[kind, element]
        cells = kind[is_worst], element[is_worst]
        self.worst_bound[cells] = bound[is_worst]
        self.worst_limit[cells] = limit[is_worst]
        self.worst_step[cells] = step[is_worst]

    def chart(self, horizon: int) -> Chart:
        traces = [
            Trace(style.label, counts, style.colour, "bar")
            for style, counts in zip(KINDS.values(), self.per_period, strict=True)
            if counts.any()
        ]
        return Chart(
            "limit_warnings",
            "Warnings through the run",
            f"Warnings per {self._timeline.period_name}",
            self._timeline.period_times,
            traces,
            stacked=True,
            wide=True,
            horizon=horizon,
        )

    def table(self, horizon: int, branch_names: dict[str, str]) -> ReportTable:
        found = np.count_nonzero(self.steps_warned)
        worst_first = np.argsort(-self.worst_excess, axis=None, kind="stable")[: min(found, MOST_ROWS)]
        kinds, elements = cells = np.unravel_index(worst_first, self.worst_excess.shape)
        names = [self._names[element] for element in elements]
        buses = [None if kind == OVERLOAD else name for kind, name in zip(kinds, names, strict=True)]
        columns = {
            "Where": [
                f"Bus {name}" if bus else branch_names[name] for name, bus in zip(names, buses, strict=True)
            ],
            "Warning": [list(KINDS.values())[kind].label for kind in kinds],
            "Steps warned": numbers(self.steps_warned[cells], ","),
            "With the forecast itself beyond": numbers(self.steps_beyond[cells], ","),
            "Limit": [number(limit, 4) for limit in self.worst_limit[cells]],
            "Worst bound": [number(bound, 4) for bound in self.worst_bound[cells]],
            "Unit": ["MVA" if kind == OVERLOAD else "pu" for kind in kinds],
            "Excess, %": numbers(100 * self.worst_excess[cells], ",.2f"),
            "Worst at": timestamps(self._timeline.times(self.worst_step[cells])),
        }
        note = f"The {MOST_ROWS} worst of {found:,}." if found > MOST_ROWS else "The worst first."
        return ReportTable("Where limits were crossed", columns, note, buses, wide=True, horizon=horizon)


def limits_section(
    folder: Path, places: Places, branches: pd.DataFrame, timeline: ReportTimeline
) -> ReportSection:
    names = list(dict.fromkeys([*places.bus_row, *places.branch_row]))
    by_horizon = _read_warnings(folder / "warnings", names, timeline)
    blocks: list[ReportBlock] = []
    for horizon, counts in by_horizon.items():
        if counts.per_period.any():
            blocks.append(counts.chart(horizon))
        if counts.steps_warned.any():
            blocks.append(counts.table(horizon, places.branch_names))
    introduction = (
        "A warning is raised when a forecast's 90% interval crosses a voltage limit or a branch's rating."
    )
    clear = [
        timeline.ahead(horizon) for horizon, counts in by_horizon.items() if not counts.steps_warned.any()
    ]
    if clear:
        introduction += f" There were none {' or '.join(clear)}." if blocks else " There were none."
    if not np.isfinite(branches["rating_mva"]).any():
        introduction += " This case gives no ratings."
    return ReportSection("Limits", introduction, blocks)


def _read_warnings(table: Path, names: list[str], timeline: ReportTimeline) -> dict[int, WarningCounts]:
    by_horizon = {horizon: WarningCounts(timeline, names) for horizon in timeline.horizons}
    known_names = pa.array(names)
    for rows in read_parts(table):
        step = timeline.steps(rows["time"])
        kind = pc.index_in(rows["kind"], pa.array(list(KINDS))).to_numpy()
        element = pc.index_in(rows["element"], known_names).to_numpy()
        has_supply = (kind != LOW_VOLTAGE) | (rows["forecast"].to_numpy() != 0)
        for horizon, counts in by_horizon.items():
            wanted = (rows["horizon"].to_numpy() == horizon) & (step < timeline.end(horizon)) & has_supply
            if wanted.any():
                counts.add(rows.filter(wanted), step[wanted], kind[wanted], element[wanted])
    return by_horizon

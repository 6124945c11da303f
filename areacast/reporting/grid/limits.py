"""The warnings that a forecast's interval crossed a voltage limit or a branch's rating."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from areacast.reporting.content import ORANGE, PINK, SKY, Block, Chart, Section, Table, Trace
from areacast.reporting.grid.digest import parts, read_part
from areacast.reporting.grid.timeline import Timeline
from areacast.reporting.wording import moments, number, numbers
from cases.arrays import Ints

MOST_ROWS = 200
KINDS = {
    "vm_min_pu": ("Low voltage", SKY),
    "vm_max_pu": ("High voltage", ORANGE),
    "rating_mva": ("Overload", PINK),
}
LOW, HIGH, OVERLOAD = range(3)


class Tally:
    """One horizon's warnings. A case is a kind of warning at one element, numbered kind × elements + element.

    Attributes:
        counts: (kinds, periods).
        warned, beyond: (cases,) steps in which the interval crossed the limit, and the forecast itself did.
        worst: (4, cases) the largest excess as a share of the limit, with its bound, limit and step.
    """

    def __init__(self, timeline: Timeline, names: list[str]) -> None:
        self.timeline, self.names = timeline, names
        self.counts = np.zeros((len(KINDS), timeline.periods))
        self.warned, self.beyond = np.zeros((2, len(KINDS) * len(names)), int)
        self.worst = np.full((4, len(self.warned)), -np.inf)

    def add(self, rows: pa.Table, step: Ints, kind: Ints, element: Ints) -> None:
        forecast, bound, limit = (rows[name].to_numpy() for name in ("forecast", "bound", "limit"))
        case, sign = kind * len(self.names) + element, np.where(kind == LOW, -1, 1)
        past = step < self.timeline.done
        np.add.at(self.counts, (kind[past], step[past] // self.timeline.span), 1)
        self.warned += np.bincount(case, minlength=len(self.warned))
        self.beyond += np.bincount(case[sign * (forecast - limit) > 0], minlength=len(self.warned))
        excess = sign * (bound - limit) / np.maximum(np.abs(limit), 1e-9)
        np.maximum.at(self.worst[0], case, excess)
        record = excess == self.worst[0, case]
        self.worst[1:, case[record]] = bound[record], limit[record], step[record]

    def chart(self, horizon: int) -> Chart:
        traces = [
            Trace(label, counts, colour, "bar")
            for (label, colour), counts in zip(KINDS.values(), self.counts, strict=True)
            if counts.any()
        ]
        return Chart(
            "limit_warnings",
            "Warnings through the run",
            f"Warnings per {self.timeline.period}",
            self.timeline.period_times,
            traces,
            stacked=True,
            wide=True,
            horizon=horizon,
        )

    def table(self, horizon: int, branch_ends: dict[str, str]) -> Table:
        found = np.count_nonzero(self.warned)
        cases = np.argsort(-self.worst[0], kind="stable")[: min(found, MOST_ROWS)]
        kind, element = np.divmod(cases, len(self.names))
        names, units = (
            [self.names[each] for each in element],
            np.where(kind == OVERLOAD, "MVA", "pu").tolist(),
        )
        buses = [None if each == OVERLOAD else name for each, name in zip(kind, names, strict=True)]
        excess, bound, limit, step = self.worst[:, cases]
        columns = {
            "Where": [
                f"Bus {name}" if bus else f"Branch {name} ({branch_ends[name]})"
                for name, bus in zip(names, buses, strict=True)
            ],
            "Warning": [list(KINDS.values())[each][0] for each in kind],
            "Steps warned": numbers(self.warned[cases], ","),
            "With the forecast itself beyond": numbers(self.beyond[cases], ","),
            "Limit": [number(each, 4) for each in limit],
            "Worst bound": [number(each, 4) for each in bound],
            "Unit": units,
            "Excess, %": numbers(100 * excess, ",.2f"),
            "Worst at": moments(self.timeline.times(step.astype(int))),
        }
        note = f"The {MOST_ROWS} worst of {found:,}." if found > MOST_ROWS else "The worst first."
        return Table("Where limits were crossed", columns, note, buses, wide=True, horizon=horizon)


def limits_section(folder: Path, buses: pd.DataFrame, branches: pd.DataFrame, timeline: Timeline) -> Section:
    ends = "bus " + branches["from_bus"].astype(str) + " to " + branches["to_bus"].astype(str)
    branch_ends = dict(zip(branches["branch"], ends.str.replace("-1", "an inner node"), strict=True))
    names = list(dict.fromkeys([*buses["bus"].astype(str), *branch_ends]))
    tallies, known = {horizon: Tally(timeline, names) for horizon in timeline.horizons}, pa.array(names)
    for part in parts(folder / "warnings"):
        rows = read_part(part)
        step = timeline.steps(rows["time"])
        kind = pc.index_in(rows["kind"], pa.array(list(KINDS))).to_numpy()
        element = pc.index_in(rows["element"], known).to_numpy()
        for horizon, tally in tallies.items():
            if (own := (rows["horizon"].to_numpy() == horizon) & (step < timeline.end(horizon))).any():
                tally.add(rows.filter(own), step[own], kind[own], element[own])
    blocks: list[Block] = []
    for horizon, tally in tallies.items():
        blocks += [tally.chart(horizon)] if tally.counts.any() else []
        blocks += [tally.table(horizon, branch_ends)] if tally.warned.any() else []
    lead = "A warning is raised when a forecast's 90% interval crosses a voltage limit or a branch's rating."
    if calm := [timeline.ahead(horizon) for horizon, tally in tallies.items() if not tally.warned.any()]:
        lead += f" There were none {' or '.join(calm)}." if blocks else " There were none."
    if not np.isfinite(branches["rating_mva"]).any():
        lead += " This case gives no ratings."
    return Section("Limits", lead, blocks)

"""The report's section on the steps in which a reading or an estimate was not trusted."""

from collections import Counter, deque
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from areacast.reporting.content import PALETTE, Chart, ReportSection, ReportTable, Trace
from areacast.reporting.formatting import numbers, timestamps
from areacast.reporting.grid.table_parts import read_parts
from areacast.reporting.grid.timeline import ReportTimeline

MEANINGS = {
    "missing": "A meter sent no reading.",
    "dropped": "The estimator rejected a reading as bad data.",
    "doubted": "A reading lay far from what was expected, and was set aside.",
    "filled": "A forecast was used in place of a load's or a generator's reading.",
    "silent": "An area had no readings at all.",
    "gated": "An area's residual was too large, so its weights were frozen.",
    "unsolved": "An area's estimator found no state.",
    "unreconciled": "The areas' forecasts could not be reconciled into one state.",
    "diverged": "The simulated power flow had no solution.",
    "unsupplied": "A bus was cut off from every source.",
    "misfit": "The model did not fit the readings at a bus, which got its injection forecast.",
}
METER_FLAGS = ("missing", "dropped", "doubted", "filled")
BUS_FLAGS = ("unsupplied", "misfit")
AREA_FLAGS = tuple(flag for flag in MEANINGS if flag not in METER_FLAGS + BUS_FLAGS)
FLAGS = list(MEANINGS)
MOST_ROWS = 200


class AreaFlag(NamedTuple):
    """One flag that concerns a whole area. Area 0 means the whole grid."""

    step: int
    flag: str
    area: int


class FlagCounts:
    """How often, when and where one flag was raised."""

    def __init__(self, timeline: ReportTimeline) -> None:
        self.per_period = np.zeros(timeline.periods)
        self.steps = 0
        self.last_step = 0
        self.places: Counter[str] = Counter()


class RaisedFlags(NamedTuple):
    """The counts of each flag that was raised, and the latest flags that concern whole areas."""

    counts: dict[str, FlagCounts]
    latest: deque[AreaFlag]


def flags_section(raised: RaisedFlags, timeline: ReportTimeline) -> ReportSection:
    counts, latest = raised
    if not counts:
        return ReportSection(
            "Flags", "No step was gated or flagged: all readings arrived, and all estimates held."
        )
    introduction = "Steps in which a reading or an estimate was not trusted. The flags table lists every one."
    if "gated" not in counts:
        introduction += " No step was gated."
    blocks = [*_charts(counts, timeline), _counts_table(counts, timeline)]
    if latest:
        blocks.append(_latest_table(latest, timeline))
    return ReportSection("Flags", introduction, blocks)


def read_flags(folder: Path, timeline: ReportTimeline) -> RaisedFlags:
    counts = {flag: FlagCounts(timeline) for flag in FLAGS}
    latest: deque[AreaFlag] = deque(maxlen=MOST_ROWS)
    area_flag_indices = [index for index, flag in enumerate(FLAGS) if flag in AREA_FLAGS]
    for rows in read_parts(folder / "flags"):
        rows = rows.filter(pa.array(timeline.steps(rows["time"]) < timeline.steps_done))
        flag_index = pc.index_in(rows["flag"], pa.array(FLAGS)).to_numpy()
        step, area = timeline.steps(rows["time"]), rows["area"].to_numpy()
        for row in np.flatnonzero(np.isin(flag_index, area_flag_indices))[-MOST_ROWS:]:
            latest.append(AreaFlag(step[row], FLAGS[flag_index[row]], area[row]))
        for index in np.unique(flag_index):
            flag, has_flag = FLAGS[index], flag_index == index
            count = counts[flag]
            count.per_period += np.bincount(
                step[has_flag] // timeline.period_steps, minlength=timeline.periods
            )
            count.steps += len(np.unique(step[has_flag]))
            count.last_step = step[has_flag].max()
            places = rows["area" if flag in AREA_FLAGS else "element"].filter(has_flag)
            for entry in pc.value_counts(places).to_pylist():
                place = _area_name(entry["values"]) if flag in AREA_FLAGS else entry["values"]
                count.places[place] += entry["counts"]
    return RaisedFlags({flag: count for flag, count in counts.items() if count.steps}, latest)


def _charts(counts: dict[str, FlagCounts], timeline: ReportTimeline) -> list[Chart | ReportTable]:
    charts = [
        Chart(
            name,
            title,
            f"Flags per {timeline.period_name}",
            timeline.period_times,
            [
                Trace(flag, counts[flag].per_period, colour, "bar")
                for flag, colour in zip(flags, PALETTE, strict=False)
                if flag in counts
            ],
            stacked=True,
        )
        for name, title, flags in (
            ("flagged_readings", "Flagged readings", METER_FLAGS),
            ("flagged_areas", "Gated and failed steps", AREA_FLAGS),
            ("flagged_buses", "Buses without supply, or where the model did not fit", BUS_FLAGS),
        )
        if any(flag in counts for flag in flags)
    ]
    return [*charts[:-1], replace(charts[-1], wide=len(charts) % 2 == 1)]


def _counts_table(counts: dict[str, FlagCounts], timeline: ReportTimeline) -> ReportTable:
    columns = {
        "Flag": list(counts),
        "Meaning": [MEANINGS[flag] for flag in counts],
        "Count": numbers([count.per_period.sum() for count in counts.values()], ",.0f"),
        "Steps with any": numbers([count.steps for count in counts.values()], ","),
        "Most often at": [_most_frequent(count.places) for count in counts.values()],
        "Last seen": timestamps(timeline.times(np.array([count.last_step for count in counts.values()]))),
    }
    return ReportTable("What was flagged", columns, wide=True)


def _latest_table(flags: deque[AreaFlag], timeline: ReportTimeline) -> ReportTable:
    newest_first = list(reversed(flags))
    columns = {
        "Time": timestamps(timeline.times(np.array([each.step for each in newest_first]))),
        "Flag": [each.flag for each in newest_first],
        "Where": [_area_name(each.area) for each in newest_first],
    }
    note = f"The latest {MOST_ROWS}." if len(flags) == MOST_ROWS else "The latest first."
    return ReportTable("When steps were gated or failed", columns, note, wide=True)


def _area_name(area: int) -> str:
    return f"area {area}" if area else "the whole grid"


def _most_frequent(places: Counter[str]) -> str:
    place, count = places.most_common(1)[0]
    return f"{place} ({count:,})"

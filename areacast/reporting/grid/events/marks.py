"""Marks a run's events, and the buses that lost supply or did not fit, on its time charts and its map."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from areacast.reporting.content import (
    BLUE,
    EVENT,
    GREEN,
    INK,
    ORANGE,
    RED,
    Chart,
    EventMarks,
    GridMap,
    MapMark,
    ReportSection,
)
from areacast.reporting.grid.events.log import EventLog, GridEvent
from areacast.reporting.grid.events.section import bus_list
from areacast.reporting.grid.flags import FlagCounts
from areacast.reporting.grid.places import SHUNT, STATUS, TAP, Element, Places
from areacast.reporting.grid.timeline import ReportTimeline
from cases.tabular.names import counted

EVERY_CHART = ""


class _TimeMark(NamedTuple):
    time: pd.Timestamp
    label: str
    key: str


class _MarkStyle(NamedTuple):
    label: str
    colour: str
    shape: Literal["branch", "square", "diamond", "cross"]


SUSPECT = "suspect"
# The keys are kinds of event and flags. A later mark is drawn over an earlier one.
MAP_STYLES = {
    SUSPECT: _MarkStyle("Suspect branch", ORANGE, "branch"),
    TAP: _MarkStyle("Tap moved", BLUE, "branch"),
    STATUS: _MarkStyle("Opened or closed", RED, "branch"),
    SHUNT: _MarkStyle("Shunt switched", GREEN, "square"),
    "misfit": _MarkStyle("Model did not fit", EVENT, "diamond"),
    "unsupplied": _MarkStyle("Lost supply", INK, "cross"),
}


def time_marks(log: EventLog, places: Places, timeline: ReportTimeline) -> EventMarks | None:
    """Mark switchings and misfits on every chart, and a tap or shunt only on the charts of its own buses."""

    def label(event: GridEvent) -> str:
        return f"{places.name(event.element)}: {event.change}, {event.source}"

    marks = [_TimeMark(event.time, label(event), EVERY_CHART) for event in log.switchings]
    marks += [
        _TimeMark(event.time, label(event), bus)
        for event in log.adjustments
        for bus in places.buses_at(event.element)
    ]
    marks += [
        _TimeMark(pd.Timestamp(misfit[end]), f"The model {words} at {bus_list(misfit['buses'])}", EVERY_CHART)
        for misfit in timeline.summary.get("misfits", [])
        for end, words in (("since", "stops fitting"), ("until", "fits again"))
        if misfit[end]
    ]
    if not marks:
        return None
    marks.sort(key=lambda mark: mark.time.value)
    seconds = np.array([round(mark.time.timestamp()) for mark in marks])
    return EventMarks(seconds, [mark.label for mark in marks], [mark.key for mark in marks])


def with_time_marks(section: ReportSection, marks: EventMarks | None) -> ReportSection:
    blocks = [
        replace(block, events=marks)
        if isinstance(block, Chart) and isinstance(block.x, pd.DatetimeIndex)
        else block
        for block in section.blocks
    ]
    return replace(section, blocks=blocks)


def with_map_marks(
    grid: GridMap, log: EventLog, flags: Mapping[str, FlagCounts], places: Places, timeline: ReportTimeline
) -> GridMap:
    """Mark each branch and bus at which something happened during the run, and note it at its buses."""
    marked: defaultdict[str, list[str]] = defaultdict(list)
    notes: defaultdict[str, list[str]] = defaultdict(list)
    for element, changes in log.by_element.items():
        marked[element.kind].append(element.name)
        words = changes.last.change
        if changes.count > 1:
            words = f"{counted(changes.count, 'change')}, last {words}"
        for bus in places.buses_at(element):
            notes[bus].append(f"{places.name(element)}: {words}" if element.is_branch else _sentence(words))
    for suspect in timeline.summary.get("suspects", []):
        if suspect["kind"] == "branch":
            branch = Element(STATUS, str(suspect["element"]))
            marked[SUSPECT].append(branch.name)
            for bus in places.buses_at(branch):
                notes[bus].append(f"{places.name(branch)} is suspect: {suspect['fault']}")
    for flag in ("misfit", "unsupplied"):
        for place, steps in flags[flag].places.items() if flag in flags else ():
            bus = place.removeprefix("bus ")
            marked[flag].append(bus)
            notes[bus].append(f"{MAP_STYLES[flag].label} for {counted(steps, 'step')}")
    marks = []
    for kind, style in MAP_STYLES.items():
        row_of = places.branch_row if style.shape == "branch" else places.bus_row
        if rows := sorted({row_of[name] for name in marked[kind] if name in row_of}):
            marks.append(MapMark(style.label, style.colour, style.shape, np.array(rows)))
    return replace(grid, marks=marks, notes=dict(notes))


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]

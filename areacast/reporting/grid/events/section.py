"""The report's section on changes of the grid, and on the places where its model does not fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from areacast.reporting.content import PALETTE, Chart, ReportBlock, ReportSection, ReportTable, Trace
from areacast.reporting.formatting import BLANK, numbers, timestamps
from areacast.reporting.grid.events.log import EventLog
from areacast.reporting.grid.places import SHUNT, STATUS, TAP, Element, Places
from areacast.reporting.grid.timeline import ReportTimeline
from cases.tabular.names import listing

MOST_ROWS, MOST_NAMED_BUSES = 200, 12
KIND_LABELS = {STATUS: "Switching", TAP: "Tap", SHUNT: "Shunt"}


def events_sections(log: EventLog, places: Places, timeline: ReportTimeline) -> list[ReportSection]:
    """Return the section, or nothing for a run that has no events, suspects or misfits."""
    summary = timeline.summary
    blocks: list[ReportBlock] = []
    if log.per_period:
        blocks.append(_counts_chart(log, timeline))
    if log.switchings:
        blocks.append(_switchings_table(log, places, timeline))
    if log.adjustments:
        blocks.append(_adjustments_table(log, places, timeline))
    if summary.get("misfits"):
        blocks.append(_misfits_table(summary["misfits"], places, timeline))
    if summary.get("suspects"):
        blocks.append(_suspects_table(summary["suspects"]))
    introduction = (
        "Changes of the grid, and faults of its model. A reported event came with the readings, and an "
        "inferred one was found from them. The map and the time charts mark them too."
    )
    return [ReportSection("Events", introduction, blocks)] if blocks else []


def bus_list(buses: Sequence[object]) -> str:
    """Name some buses, as in "bus 4" or "buses 4, 5"."""
    names = listing(buses, MOST_NAMED_BUSES).replace("'", "")
    return f"{'bus' if len(buses) == 1 else 'buses'} {names}"


def _counts_chart(log: EventLog, timeline: ReportTimeline) -> Chart:
    traces = [
        Trace(f"{KIND_LABELS.get(kind, kind)}, {source}", counts, PALETTE[index % len(PALETTE)], "bar")
        for index, ((kind, source), counts) in enumerate(sorted(log.per_period.items()))
    ]
    y_label = f"Events per {timeline.period_name}"
    return Chart(
        "events", "Events through the run", y_label, timeline.period_times, traces, stacked=True, wide=True
    )


def _switchings_table(log: EventLog, places: Places, timeline: ReportTimeline) -> ReportTable:
    newest_first = list(reversed(log.switchings))[:MOST_ROWS]
    next_change: dict[tuple[Element, bool], str] = {}
    times, until = timestamps(timeline.local(event.time) for event in newest_first), []
    for event, time in zip(newest_first, times, strict=True):
        until.append(next_change.get((event.element, not event.value), BLANK))
        next_change[event.element, bool(event.value)] = time
    columns = {
        "Where": [places.name(event.element) for event in newest_first],
        "Change": [event.change.capitalize() for event in newest_first],
        "Time": times,
        "Until": until,
        "Source": [event.source for event in newest_first],
    }
    found = sum(changes.count for element, changes in log.by_element.items() if element.kind == STATUS)
    note = f"The latest {MOST_ROWS} of {found:,}." if found > MOST_ROWS else "The latest first."
    links = [_first(places.buses_at(event.element)) for event in newest_first]
    return ReportTable("Branches that opened or closed", columns, note, links, wide=True)


def _adjustments_table(log: EventLog, places: Places, timeline: ReportTimeline) -> ReportTable:
    found = [changes for element, changes in log.by_element.items() if element.kind != STATUS]
    rows = sorted(found, key=lambda changes: -changes.count)[:MOST_ROWS]
    elements = [row.last.element for row in rows]
    columns = {
        "Where": [places.name(element) for element in elements],
        "Setting": [
            {TAP: "Tap ratio, pu", SHUNT: "Shunt, Mvar"}.get(element.kind, element.kind)
            for element in elements
        ],
        "Changes": numbers([row.count for row in rows], ","),
        "Inferred": numbers([row.inferred for row in rows], ","),
        "Lowest": numbers([row.lowest for row in rows], ".5g"),
        "Highest": numbers([row.highest for row in rows], ".5g"),
        "Latest": numbers([row.last.value for row in rows], ".5g"),
        "Last changed": timestamps(timeline.local(row.last.time) for row in rows),
    }
    note = f"The {MOST_ROWS} busiest of {len(found):,}." if len(found) > MOST_ROWS else "The busiest first."
    links = [_first(places.buses_at(element)) for element in elements]
    return ReportTable("Taps and shunts that moved", columns, note, links, wide=True)


def _misfits_table(
    misfits: Sequence[Mapping[str, Any]], places: Places, timeline: ReportTimeline
) -> ReportTable:
    def shown(time: str | None) -> str:
        return timestamps([timeline.local(pd.Timestamp(time))])[0] if time else "The end of the run"

    rows = list(reversed(misfits))[:MOST_ROWS]
    columns = {
        "Where": [bus_list(row["buses"]).capitalize() for row in rows],
        "Since": [shown(row["since"]) for row in rows],
        "Until": [shown(row["until"]) for row in rows],
    }
    note = "No known change explains the readings there, so those buses get their injection forecasts."
    if len(misfits) > MOST_ROWS:
        note += f" The latest {MOST_ROWS} of {len(misfits):,}."
    links = [_first([str(bus) for bus in row["buses"] if str(bus) in places.bus_row]) for row in rows]
    return ReportTable("Where the model did not fit", columns, note, links, wide=True)


def _suspects_table(suspects: Sequence[Mapping[str, Any]]) -> ReportTable:
    rows = suspects[:MOST_ROWS]
    columns = {
        "Suspect": [f"{row['kind']} {row['element']}" for row in rows],
        "Fault": [str(row["fault"]) for row in rows],
        "Detail": [str(row["detail"] or BLANK) for row in rows],
    }
    note = "The other readings keep contradicting these."
    if len(suspects) > MOST_ROWS:
        note += f" The first {MOST_ROWS} of {len(suspects):,}."
    return ReportTable("Suspect meters and parameters", columns, note, wide=True)


def _first(buses: list[str]) -> str | None:
    return buses[0] if buses else None

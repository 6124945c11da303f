"""Assembles the report of a grid run. The public functions are those of `ReportKind`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.config.settings import LARGE_TABLES
from areacast.gridrun.output.summary import cautions
from areacast.reporting.content import Chooser, Document, GridMap, ReportBlock, ReportSection
from areacast.reporting.formatting import date, duration, settings_section, settings_table
from areacast.reporting.grid import errors, totals
from areacast.reporting.grid.buses import ANGLE, LOAD, VOLTAGE, BusSeries, scoring_reference, voltage_limits
from areacast.reporting.grid.events.log import EventLog
from areacast.reporting.grid.events.marks import time_marks, with_map_marks, with_time_marks
from areacast.reporting.grid.events.openings import found_openings
from areacast.reporting.grid.events.section import events_sections
from areacast.reporting.grid.flags import flags_section, read_flags
from areacast.reporting.grid.limits import limits_section
from areacast.reporting.grid.map import grid_map
from areacast.reporting.grid.outages.section import outage_sections
from areacast.reporting.grid.places import Places
from areacast.reporting.grid.shared import shared_section
from areacast.reporting.grid.supply import Supply
from areacast.reporting.grid.table_parts import read_elements, read_static_table
from areacast.reporting.grid.timeline import MOST_PERIODS, ReportTimeline
from areacast.reporting.grid.timing import timing_section
from areacast.reporting.kinds import ScoreName
from areacast.reporting.packing import MOST_VALUES
from cases.tabular.names import counted

RECENT_DAYS, MOST_HORIZONS = 14, 3
# A further horizon is shown only if each chart of a bus keeps this many points.
POINTS_FOR_MORE_HORIZONS = 48
# The charts of the whole run are added only if each chart of a bus keeps this many points.
POINTS_FOR_WHOLE_RUN = 168
FEWEST_POINTS = 24


class BusDetail(NamedTuple):
    """How much the page has room to show of each bus."""

    timeline: ReportTimeline
    whole_run: bool


class BusViews(NamedTuple):
    """What the tables of loads and states show. `featured` is the bus with which the page opens."""

    loads: BusSeries
    states: BusSeries
    supply: Supply
    featured: str


def horizons(summary: Mapping[str, Any]) -> list[int]:
    return list(summary["settings"]["horizons"])


def document(folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
    timeline = ReportTimeline(summary, horizons(summary) if horizon is None else [horizon], totals.MOST_STEPS)
    versions = settings_table("Versions", summary["versions"])
    settings = settings_section(summary["settings"], summary["notes"], versions)
    if not len(read_elements(folder / "totals", ["p_mw"])) or not timeline.recent_steps:
        waiting = "There are no forecasts yet. They begin after two days of readings."
        warnings = [*_cautions(folder, summary), waiting]
        return Document("Grid run", summary["case"], _facts(timeline), [settings], warnings)

    buses, branches = read_static_table(folder / "buses"), read_static_table(folder / "branches")
    experts = read_elements(folder / "weights", ["bus", "state", "area"])
    detail = _bus_detail(timeline, buses, experts)
    timeline = replace(timeline, horizons=detail.timeline.horizons)
    tables = summary["settings"].get("tables", LARGE_TABLES)
    views = _bus_views(folder, buses, experts, detail) if {"loads", "states"} <= set(tables) else None
    places, events, flags = Places(buses, branches), EventLog(folder, timeline), read_flags(folder, timeline)
    grid = with_map_marks(_map(buses, branches, views), events, flags.counts, places, timeline)
    marks = time_marks(events, places, timeline)
    grid_section = _not_written("Grid", "loads and states")
    shared = _not_written("Shared states", "loads, states and weights")
    if views:
        grid_section = _grid_section(buses, grid, views)
    if views and "weights" in tables:
        shared = shared_section(folder, buses, experts, detail.timeline, views.featured, views.supply)
    limits = _not_written("Limits", "warnings")
    if "warnings" in tables:
        limits = limits_section(folder, places, branches, timeline)
    sections = [
        with_time_marks(_overview_section(folder, timeline), marks),
        with_time_marks(grid_section, marks),
        *events_sections(events, places, timeline),
        with_time_marks(_errors_section(folder, timeline, buses, views), marks),
        with_time_marks(shared, marks),
        with_time_marks(flags_section(flags, timeline), marks),
        with_time_marks(limits, marks),
        *(with_time_marks(each, marks) for each in outage_sections(folder, grid, places, timeline)),
        *([timing_section(summary["timings"])] if "timings" in summary else []),
        settings,
    ]
    facts = [f"{len(buses):,} buses", *_facts(timeline)]
    horizon_labels = {shown: timeline.ahead(shown) for shown in timeline.horizons}
    return Document("Grid run", summary["case"], facts, sections, _cautions(folder, summary), horizon_labels)


def scores(summary: Mapping[str, Any]) -> dict[ScoreName, float | None]:
    found: dict[ScoreName, float | None] = {}
    for horizon, values in summary["scores"].items():
        ahead = ReportTimeline(summary, [], 0).ahead(int(horizon))
        found |= {ScoreName(ahead, score.label): values[score.key] for score in errors.SCORES}
        found[ScoreName(ahead, "Bus load, last reading, WAPE %")] = values["last_load_wape_percent"]
        found[ScoreName(ahead, "Bus loads in the 90% interval, %")] = values["load_coverage_percent"]
    return found | {ScoreName("Time", "Wall time, s"): summary.get("timings", {}).get("wall_s")}


def conditions(summary: Mapping[str, Any]) -> dict[str, Any]:
    ranks = len(summary["timings"]["ranks"]) if "timings" in summary else None
    facts = {
        key: summary[key] for key in ("complete", "steps_done", "scored_from", "scored_against", "versions")
    }
    return {**summary["settings"], "ranks": ranks, **facts}


def _bus_detail(timeline: ReportTimeline, buses: pd.DataFrame, experts: pd.DataFrame) -> BusDetail:
    """Choose as many horizons and points for the buses' charts as keep the page within its size."""
    series = len(buses) + buses["has_load"].sum()
    # A bus's series has a forecast, an actual value and a margin. An expert of a shared state has a
    # prediction, a weight and an actual value. The whole run adds a forecast and an actual value to a series.
    rows = 3 * series + 3 * len(experts)
    rows_with_whole_run = rows + 2 * series

    available = timeline.horizons
    count = int(
        np.clip(MOST_VALUES // (rows * POINTS_FOR_MORE_HORIZONS), 1, min(MOST_HORIZONS, len(available)))
    )
    shown = [available[round(position)] for position in np.linspace(0, len(available) - 1, count)]

    points = int(MOST_VALUES // (count * rows_with_whole_run))
    has_room = points >= POINTS_FOR_WHOLE_RUN
    if not has_room:
        points = int(max(MOST_VALUES // (count * rows), FEWEST_POINTS))
    recent_steps = RECENT_DAYS * timeline.steps_per_day
    return BusDetail(
        ReportTimeline(timeline.summary, shown, min(points, recent_steps), min(points, MOST_PERIODS)),
        whole_run=has_room and timeline.steps_done > recent_steps,
    )


def _bus_views(folder: Path, buses: pd.DataFrame, experts: pd.DataFrame, detail: BusDetail) -> BusViews:
    keys, load_keys = buses["bus"].astype(str).tolist(), buses["bus"][buses["has_load"]].astype(str).tolist()
    state = VOLTAGE if detail.timeline.summary["settings"]["model"] == "ac" else ANGLE
    supply = Supply(folder, keys, detail.timeline, scoring_reference(detail.timeline).column_word)
    loads = BusSeries(folder, LOAD, load_keys, detail.timeline, detail.whole_run, supply)
    states = BusSeries(folder, state, keys, detail.timeline, detail.whole_run, supply)
    return BusViews(loads, states, supply, _featured_bus(buses, experts, loads))


def _not_written(title: str, tables: str) -> ReportSection:
    return ReportSection(title, f"This section is shown when the setting tables includes {tables}.")


def _featured_bus(buses: pd.DataFrame, experts: pd.DataFrame, loads: BusSeries) -> str:
    """Choose the bus with which the page opens.

    It is the largest load, preferably at a bus that is shared and whose voltage no generator holds.
    """
    load = np.zeros(len(buses))
    load[buses["has_load"]] = loads.errors.actual[0]
    is_shared = buses["bus"].isin(experts["bus"])
    best = np.lexsort([load, is_shared, ~buses["has_generator"], buses["has_load"]])[-1]
    return str(buses["bus"].iloc[best])


def _facts(timeline: ReportTimeline) -> list[str]:
    summary, settings = timeline.summary, timeline.summary["settings"]
    first, last = timeline.times(np.array([0, max(timeline.steps_done - 1, 0)]))
    is_realistic = settings.get("world", {}).get("preset") == "realistic"
    simulated = "Simulated meters, realistic world" if is_realistic else "Simulated meters"
    return [
        counted(len(summary["areas"]), "area"),
        f"{date(first)} to {date(last)}",
        f"{counted(timeline.steps_done, 'step')} of {duration(summary['step_minutes'])}",
        f"{settings['model'].upper()} model, {settings['method']}",
        simulated if summary["scored_against"] == "truth" else "Recorded measurements",
    ]


def _cautions(folder: Path, summary: Mapping[str, Any]) -> list[str]:
    """Return the run's cautions, except the counts of flags, which have a section of their own."""
    found = cautions(summary, found_openings(folder, summary), counts_flags=False)
    if summary["complete"]:
        return found
    progress = f"{summary['steps_done']:,} of {summary['steps']:,} steps are done"
    return [f"This run is incomplete: {progress}.", *found]


def _overview_section(folder: Path, timeline: ReportTimeline) -> ReportSection:
    summary = timeline.summary
    truth = "simulated truth" if summary["scored_against"] == "truth" else "estimated state"
    since = date(timeline.times(np.array([timeline.scored_from]))[0])
    introduction = (
        f"Forecast errors against the {truth}, from {since}. "
        "The baseline repeats the last reading. "
        "WAPE is the sum of absolute errors over the sum of actual values; MAE is the mean absolute error."
    )
    shown, available = len(timeline.horizons), len(horizons(summary))
    if shown < available:
        introduction += f" The page has room for {shown} of the {available} horizons."
    tiles = [errors.headlines(timeline, horizon) for horizon in timeline.horizons]
    return ReportSection("Overview", introduction, [*tiles, *totals.total_load(folder, timeline)])


def _map(buses: pd.DataFrame, branches: pd.DataFrame, views: BusViews | None) -> GridMap:
    layers = []
    if views:
        for index in range(len(views.loads.timeline.horizons)):
            layers += errors.map_layers(buses, views.loads, views.states, index)
    return grid_map(buses, branches, buses["bus"].astype(str).tolist(), layers)


def _grid_section(buses: pd.DataFrame, grid: GridMap, views: BusViews) -> ReportSection:
    loads, states = views.loads, views.states
    horizon_indices, keys = range(len(loads.timeline.horizons)), states.keys
    limits = voltage_limits(buses, keys) if states.quantity is VOLTAGE else []
    blocks: list[ReportBlock] = [grid]
    for index in horizon_indices:
        blocks += [loads.recent_chart(index, []), states.recent_chart(index, limits)]
        if loads.extremes:
            blocks += [loads.whole_run_chart(index, []), states.whole_run_chart(index, limits)]
    introduction = (
        "Choose a bus, on the map or from the list, to see its forecasts. The map is not geographical."
    )
    return ReportSection("Grid", introduction, blocks, Chooser("bus", "Bus", keys, [views.featured]))


def _errors_section(
    folder: Path, timeline: ReportTimeline, buses: pd.DataFrame, views: BusViews | None
) -> ReportSection:
    summary = timeline.summary
    tables = [errors.scores_table(summary, horizon) for horizon in timeline.horizons]
    by_horizon = replace(errors.by_horizon(timeline), wide=tables[0].wide)
    if len(by_horizon.x) == 1:
        # The table says the same, so only `Run.plot` and the figure files have this chart.
        tables, by_horizon = [replace(tables[0], wide=True)], replace(by_horizon, on_page=False)
    blocks: list[ReportBlock] = [*tables, by_horizon]
    blocks += totals.error_over_time(folder, timeline)
    if "repeats" in summary:
        blocks += totals.repeats_curves(folder, timeline)
    for horizon_index, horizon in enumerate(timeline.horizons):
        if views:
            blocks += errors.by_area_and_bus(buses, views.loads, views.states, horizon_index)
        blocks += errors.rules_tables(summary, horizon)
    introduction = "When and where the forecasts miss." + " Click a bus's bar to see that bus." * bool(views)
    return ReportSection("Errors", introduction, blocks)

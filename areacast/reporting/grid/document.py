"""A grid run's report, section by section. The public functions are those of `Kind`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from areacast.gridrun.output.summary import cautions
from areacast.reporting.content import Block, Chooser, Document, Section
from areacast.reporting.grid import errors, totals
from areacast.reporting.grid.buses import ANGLE, LOAD, VOLTAGE, BusSeries, voltage_limits
from areacast.reporting.grid.digest import elements, whole
from areacast.reporting.grid.flags import flags_section
from areacast.reporting.grid.layout import grid_map
from areacast.reporting.grid.limits import limits_section
from areacast.reporting.grid.shared import shared_section
from areacast.reporting.grid.timeline import MOST_PERIODS, Timeline
from areacast.reporting.grid.timing import timing_section
from areacast.reporting.packing import MOST_VALUES
from areacast.reporting.wording import date, duration, settings_section, settings_table
from cases.tabular.names import counted

RECENT_DAYS, FEWEST_POINTS, ROOMY_POINTS = 14, 48, 168
MOST_HORIZONS = 3


def horizons(summary: Mapping[str, Any]) -> list[int]:
    return list(summary["settings"]["horizons"])


def document(folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
    overall = Timeline(summary, horizons(summary), totals.MOST_STEPS)
    notes = settings_section(
        summary["settings"], summary["notes"], settings_table("Versions", summary["versions"])
    )
    if not len(elements(folder / "totals", ["p_mw"])) or not overall.recent_steps:
        waiting = "There are no forecasts yet. They begin after two days of readings."
        return Document("Grid run", summary["case"], _facts(overall), [notes], [*_cautions(summary), waiting])
    buses, branches = whole(folder / "buses"), whole(folder / "branches")
    seats = elements(folder / "weights", ["bus", "state", "area"])
    detail, whole_run = _affordable(
        overall if horizon is None else replace(overall, horizons=[horizon]), buses, seats
    )
    overall = replace(overall, horizons=detail.horizons)
    keys = buses["bus"].astype(str).tolist()
    loads = BusSeries(folder, LOAD, buses["bus"][buses["has_load"]].astype(str).tolist(), detail, whole_run)
    states = BusSeries(
        folder, VOLTAGE if summary["settings"]["model"] == "ac" else ANGLE, keys, detail, whole_run
    )
    featured = _featured(buses, seats, loads)
    sections = [
        _overview(folder, overall),
        _grid(buses, branches, loads, states, featured),
        _errors(folder, overall, buses, loads, states),
        shared_section(folder, buses, seats, detail, featured),
        flags_section(folder, overall),
        limits_section(folder, buses, branches, overall),
        *([timing_section(summary["timings"])] if "timings" in summary else []),
        notes,
    ]
    facts = [f"{len(buses):,} buses", *_facts(overall)]
    words = {each: overall.ahead(each) for each in overall.horizons}
    return Document("Grid run", summary["case"], facts, sections, _cautions(summary), words)


def measures(summary: Mapping[str, Any]) -> dict[tuple[str, str], float | None]:
    found: dict[tuple[str, str], float | None] = {}
    for horizon, scores in summary["scores"].items():
        ahead = Timeline(summary, [], 0).ahead(int(horizon))
        found |= {(ahead, label): scores[name] for label, (name, _, _) in errors.SCORES.items()}
        found[ahead, "Bus load, last reading, WAPE %"] = scores["last_load_wape_percent"]
        found[ahead, "Bus loads in the 90% interval, %"] = scores["load_coverage_percent"]
    return found | {("Time", "Wall time, s"): summary.get("timings", {}).get("wall_s")}


def conditions(summary: Mapping[str, Any]) -> dict[str, Any]:
    ranks = len(summary["timings"]["ranks"]) if "timings" in summary else None
    facts = {
        key: summary[key] for key in ("complete", "steps_done", "scored_from", "scored_against", "versions")
    }
    return {**summary["settings"], "ranks": ranks, **facts}


def _affordable(overall: Timeline, buses: pd.DataFrame, seats: pd.DataFrame) -> tuple[Timeline, bool]:
    """The detail that the page has room for at each bus, and whether that includes the whole run."""
    series = len(buses) + buses["has_load"].sum()
    rows = 3 * series + 3 * len(seats)  # forecast, actual, margin; and prediction, weight, actual
    count = int(np.clip(MOST_VALUES // (rows * FEWEST_POINTS), 1, min(MOST_HORIZONS, len(overall.horizons))))
    shown = [overall.horizons[round(place)] for place in np.linspace(0, len(overall.horizons) - 1, count)]
    roomy = MOST_VALUES // (count * (rows + 2 * series))
    points = int(roomy if roomy >= ROOMY_POINTS else max(MOST_VALUES // (count * rows), FEWEST_POINTS // 2))
    detail = Timeline(
        overall.summary, shown, min(points, RECENT_DAYS * overall.day), min(points, MOST_PERIODS)
    )
    return detail, roomy >= ROOMY_POINTS and overall.done > RECENT_DAYS * overall.day


def _featured(buses: pd.DataFrame, seats: pd.DataFrame, loads: BusSeries) -> str:
    """The page opens on the largest load, if possible shared and with a voltage free to move."""
    size = np.zeros(len(buses))
    size[buses["has_load"]] = loads.errors.size[0]
    best = np.lexsort([size, buses["bus"].isin(seats["bus"]), ~buses["has_generator"], buses["has_load"]])[-1]
    return str(buses["bus"].iloc[best])


def _facts(timeline: Timeline) -> list[str]:
    summary, settings = timeline.summary, timeline.summary["settings"]
    first, last = timeline.times(np.array([0, max(timeline.done - 1, 0)]))
    return [
        counted(len(summary["areas"]), "area"),
        f"{date(first)} to {date(last)}",
        f"{counted(timeline.done, 'step')} of {duration(summary['step_minutes'])}",
        f"{settings['model'].upper()} model, {settings['method']}",
        "Simulated meters" if summary["scored_against"] == "truth" else "Recorded measurements",
    ]


def _cautions(summary: Mapping[str, Any]) -> list[str]:
    """Flags have a section of their own."""
    unfinished = f"This run is incomplete: {summary['steps_done']:,} of {summary['steps']:,} steps are done."
    return [unfinished] * (not summary["complete"]) + cautions({**summary, "flags": {}})


def _overview(folder: Path, timeline: Timeline) -> Section:
    summary = timeline.summary
    truth = "simulated truth" if summary["scored_against"] == "truth" else "estimated state"
    since = date(timeline.times(np.array([timeline.scored_from]))[0])
    lead = (
        f"Forecast errors against the {truth}, from {since}. "
        "The baseline repeats the last reading. "
        "WAPE is the sum of absolute errors over the sum of actual values; MAE is the mean absolute error."
    )
    if len(timeline.horizons) < len(horizons(summary)):
        lead += f" The page has room for {len(timeline.horizons)} of the {len(horizons(summary))} horizons."
    tiles = [errors.headlines(timeline, horizon) for horizon in timeline.horizons]
    return Section("Overview", lead, [*tiles, *totals.total_load(folder, timeline)])


def _grid(
    buses: pd.DataFrame, branches: pd.DataFrame, loads: BusSeries, states: BusSeries, featured: str
) -> Section:
    shown, keys = range(len(loads.timeline.horizons)), states.keys
    layers = [layer for which in shown for layer in errors.layers(buses, loads, states, which)]
    limits = voltage_limits(buses, keys) if states.quantity is VOLTAGE else []
    blocks: list[Block] = [grid_map(buses, branches, keys, layers)]
    for which in shown:
        blocks += [loads.recent_chart(which, []), states.recent_chart(which, limits)]
        if loads.extremes:
            blocks += [loads.whole_run_chart(which, []), states.whole_run_chart(which, limits)]
    lead = "Choose a bus, on the map or from the list, to see its forecasts. The map is not geographical."
    return Section("Grid", lead, blocks, Chooser("bus", "Bus", keys, [featured]))


def _errors(
    folder: Path, timeline: Timeline, buses: pd.DataFrame, loads: BusSeries, states: BusSeries
) -> Section:
    summary = timeline.summary
    tables = [errors.scores_table(summary, horizon) for horizon in timeline.horizons]
    blocks: list[Block] = [*tables, replace(errors.by_horizon(timeline), wide=tables[0].wide)]
    blocks += totals.error_over_time(folder, timeline)
    if "repeats" in summary:
        blocks += totals.repeats_curves(folder, timeline)
    for which, horizon in enumerate(timeline.horizons):
        blocks += [*errors.by_place(buses, loads, states, which), *errors.rules_tables(summary, horizon)]
    return Section("Errors", "When and where the forecasts miss. Click a bus's bar to see that bus.", blocks)

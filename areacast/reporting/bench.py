"""The report of a benchmark. The public functions are those of `ReportKind`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from areacast.reporting.content import (
    INK,
    TIME_SHARES,
    Chart,
    Document,
    ReportSection,
    ReportTable,
    Tile,
    TileBar,
    Tiles,
    Trace,
    floats,
)
from areacast.reporting.formatting import number, numbers, settings_section, settings_table
from areacast.reporting.kinds import ScoreName
from areacast.reporting.scaling import PROJECTION, has_scaling, scaling_sections, scaling_tiles
from cases.tabular.names import counted

HEADINGS = {
    "partitioner": "Partitioner",
    "areas": "Areas",
    "largest_area": "Largest area",
    "edge_cut": "Tie lines",
    "pmus": "PMUs",
    "ranks": "Ranks",
    "cores": "Cores",
    "wall_us": "Time (µs)",
    "wall_s": "Time (s)",
    "wall_speedup": "Speedup",
    "wall_efficiency": "Efficiency",
    "loop_speedup": "Speedup of the loop",
    "projected_speedup": "Projected speedup",
    "projected_efficiency": "Projected efficiency",
    "deviation_pu": "Deviation (pu)",
    "sent_mb": "Sent (MB)",
    "peak_memory_mb": "Peak memory (MB)",
}
UNIT_SYMBOLS = {"s": "s", "us": "µs"}


class TimedTask(NamedTuple):
    """Something that the benchmark times. `unit` is the suffix of its columns of times."""

    name: str
    title: str
    unit: str
    description: str


WHOLE_RUN = TimedTask(
    "run", "Whole run", "s", "Simulating, estimating, forecasting and writing, from start to end."
)
COUPLINGS = (
    TimedTask(
        "pmu", "PMU coupling", "us", "One power flow, in which each area takes its boundary from PMU phasors."
    ),
    TimedTask(
        "border", "Border coupling", "us", "One power flow, in which a coordinator solves for the boundary."
    ),
)


def horizons(summary: Mapping[str, Any]) -> list[int]:
    return []


def document(folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
    timings, machine, settings = _timings(summary), summary["machine"], summary["settings"]
    introduction = (
        "Measured speedups are by the wall clock, against the fastest way to do the same in one process."
    )
    tiles, sections = [_headline(task, rows) for task, rows in timings.items()], []
    for task, rows in timings.items():
        is_scaled = task is WHOLE_RUN and has_scaling(summary)
        sections.append(_task_section(task, rows, projects_by_area=not is_scaled))
        if is_scaled:
            tiles[1:1] = scaling_tiles(summary)
            sections += scaling_sections(summary)
    overview = " ".join([introduction, *projection_notes(summary)])
    sections.insert(0, ReportSection("Overview", overview, [Tiles(tiles, wide=True)]))
    if "powerflow" in summary:
        sections.append(_partitions_section(pd.DataFrame(summary["powerflow"])))
    about = settings_table("Machine and versions", machine | summary["versions"])
    sections.append(settings_section(settings, [], about))
    facts = [counted(machine["cores"], "core"), f"{counted(settings['hours'], 'hour')} of load"]
    return Document("Benchmark", settings["case"], facts, sections)


def projection_notes(summary: Mapping[str, Any]) -> list[str]:
    """Return the sentences that must go with this benchmark's projected figures."""
    if not has_scaling(summary):
        return ["Projected speedups were not measured. They suppose a core for each area."]
    of_flows = "Projected speedups of the power flow were not measured. They suppose a core for each area."
    return [PROJECTION, of_flows] if "powerflow" in summary else [PROJECTION]


def scores(summary: Mapping[str, Any]) -> dict[ScoreName, float | None]:
    found = {}
    for task, rows in _timings(summary).items():
        group = f"{task.title}, time in {UNIT_SYMBOLS[task.unit]}"
        for row in _of_default_partitioner(rows).to_dict("records"):
            found[ScoreName(group, _areas_and_ranks(row))] = row[f"wall_{task.unit}"]
    return found


def conditions(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {**summary["settings"], "machine": summary["machine"], "versions": summary["versions"]}


def _timings(summary: Mapping[str, Any]) -> dict[TimedTask, pd.DataFrame]:
    """Return the rows of each task that was timed."""
    rows = {WHOLE_RUN: summary.get("run")}
    for task in COUPLINGS:
        rows[task] = [row for row in summary.get("powerflow", []) if row["coupling"] == task.name]
    return {task: pd.DataFrame(of_task) for task, of_task in rows.items() if of_task}


def _of_default_partitioner(rows: pd.DataFrame) -> pd.DataFrame:
    """Select the rows of the default partitioner, which the benchmark times last."""
    return rows[rows["partitioner"] == rows["partitioner"].iloc[-1]]


def _areas_and_ranks(row: Mapping[str, Any]) -> str:
    return f"{counted(row['areas'], 'area')} on {counted(row['ranks'], 'rank')}"


def _headline(task: TimedTask, rows: pd.DataFrame) -> Tile:
    best = rows.loc[rows["wall_speedup"].idxmax()]
    wall, speedup = best[f"wall_{task.unit}"], best["wall_speedup"]
    times = {"Measured": wall, "One process": wall * speedup}
    bars = [TileBar(name, time, f"{number(time)} {UNIT_SYMBOLS[task.unit]}") for name, time in times.items()]
    remark = f"With {_areas_and_ranks(best)}"
    return Tile(f"{task.title}, best measured speedup", f"{speedup:.2f}×", remark, bars)


def _task_section(task: TimedTask, rows: pd.DataFrame, projects_by_area: bool) -> ReportSection:
    columns = {heading: _cells(rows[key]) for key, heading in HEADINGS.items() if key in rows}
    table = ReportTable("All timings", columns, wide=True)
    return ReportSection(
        task.title,
        task.description,
        [_speedup_chart(task, rows, projects_by_area), _time_chart(task, rows), table],
    )


def _speedup_chart(task: TimedTask, rows: pd.DataFrame, projects_by_area: bool) -> Chart:
    measured = _of_default_partitioner(rows).pivot(index="ranks", columns="areas", values="wall_speedup")
    measured = measured.reindex(columns=sorted(rows["areas"].unique()))
    on_fewest_ranks = rows[rows["ranks"] == rows["ranks"].min()]
    projected = on_fewest_ranks.pivot(index="partitioner", columns="areas", values="projected_speedup")
    projected = projected if projects_by_area else projected.iloc[:0]
    traces = [
        *(Trace(f"Measured, {counted(ranks, 'rank')}", row.to_numpy()) for ranks, row in measured.iterrows()),
        *(Trace(f"Projected, {name}", row.to_numpy(), style="dashed") for name, row in projected.iterrows()),
        Trace("One process", floats([1]), INK, "limit"),
    ]
    return Chart(
        f"{task.name}_speedup",
        f"{task.title}: speedup",
        "Speedup (×)",
        measured.columns.to_numpy(float),
        traces,
        x_label="Areas",
        log_x=True,
        y_range=(0, 1.08 * max(1, *measured.max(axis=1), *projected.max(axis=1))),
    )


def _time_chart(task: TimedTask, rows: pd.DataFrame) -> Chart:
    rows = _of_default_partitioner(rows)
    traces = [
        Trace(style.label, rows[f"{share}_{task.unit}"].to_numpy(float), style.colour, "bar")
        for share, style in TIME_SHARES.items()
    ]
    return Chart(
        f"{task.name}_time",
        f"{task.title}: where the time goes",
        "Mean time of a rank (s)" if task is WHOLE_RUN else "Time per power flow (µs)",
        [f"{row.areas} / {row.ranks}" for row in rows.itertuples()],
        traces,
        x_label="Areas / ranks",
        stacked=True,
    )


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        return numbers(column)
    return numbers(column, ",") if column.dtype.kind == "i" else list(column)


def _partitions_section(flows: pd.DataFrame) -> ReportSection:
    splits, charts = flows.drop_duplicates(["partitioner", "areas"]), []
    for key in ("pmus", "edge_cut"):
        table, label = splits.pivot(index="partitioner", columns="areas", values=key), HEADINGS[key]
        traces = [Trace(name, row.to_numpy(float), style="bar") for name, row in table.iterrows()]
        areas = list(map(str, table.columns))
        charts.append(Chart(f"partition_{key}", f"{label} by partitioner", label, areas, traces, "Areas"))
    return ReportSection("Partitions", "What each way of splitting the grid costs. Fewer is better.", charts)

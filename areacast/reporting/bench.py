"""The report of a benchmark. The public functions are those of `Kind`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.reporting.content import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Block,
    Chart,
    Document,
    Section,
    Table,
    Tile,
    Tiles,
    Trace,
    floats,
)
from areacast.reporting.wording import number, numbers, settings_section, settings_table
from cases.tabular.names import counted

SHARES = {"compute": ("Computing", BLUE), "communication": ("Messages", ORANGE), "waiting": ("Waiting", GREY)}
UNITS = {"s": "s", "us": "µs"}
HEADINGS = {
    "partitioner": "Partitioner",
    "areas": "Areas",
    "largest_area": "Largest area",
    "edge_cut": "Tie lines",
    "pmus": "PMUs",
    "ranks": "Ranks",
    "wall_us": "Time (µs)",
    "wall_s": "Time (s)",
    "wall_speedup": "Speedup",
    "wall_efficiency": "Efficiency",
    "projected_speedup": "Projected speedup",
    "projected_efficiency": "Projected efficiency",
    "deviation_pu": "Deviation (pu)",
    "sent_mb": "Sent (MB)",
    "peak_memory_mb": "Peak memory (MB)",
}
PARTS = {
    "run": ("Whole run", "s", "Simulating, estimating, forecasting and writing, from start to end."),
    "pmu": ("PMU coupling", "us", "One power flow, in which each area takes its boundary from PMU phasors."),
    "border": ("Border coupling", "us", "One power flow, in which a coordinator solves for the boundary."),
}


def horizons(summary: Mapping[str, Any]) -> list[int]:
    return []


def document(folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
    parts, machine = _parts(summary), summary["machine"]
    lead = (
        "A speedup is against the fastest way to do the same in one process. Measured speedups are by the "
        "wall clock. Projected ones suppose a core for each area, and were not measured."
    )
    tiles = Tiles([_headline(name, rows) for name, rows in parts.items()], wide=True)
    sections = [Section("Overview", lead, [tiles]), *(_section(name, rows) for name, rows in parts.items())]
    if "powerflow" in summary:
        sections.append(_partitions(pd.DataFrame(summary["powerflow"])))
    about = settings_table("Machine and versions", machine | summary["versions"])
    facts = [counted(machine["cores"], "core"), f"{counted(summary['settings']['hours'], 'hour')} of load"]
    return Document(
        "Benchmark",
        summary["settings"]["case"],
        facts,
        [*sections, settings_section(summary["settings"], [], about)],
    )


def measures(summary: Mapping[str, Any]) -> dict[tuple[str, str], float | None]:
    found = {}
    for name, rows in _parts(summary).items():
        title, unit, _ = PARTS[name]
        for row in _usual(rows).to_dict("records"):
            found[f"{title}, time in {UNITS[unit]}", _split(row)] = row[f"wall_{unit}"]
    return found


def conditions(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {**summary["settings"], "machine": summary["machine"], "versions": summary["versions"]}


def _parts(summary: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    flows = summary.get("powerflow", [])
    rows = {name: [row for row in flows if row["coupling"] == name] for name in PARTS}
    return {name: pd.DataFrame(each) for name, each in (rows | {"run": summary.get("run")}).items() if each}


def _usual(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the default partitioner, which comes last."""
    return rows[rows["partitioner"] == rows["partitioner"].iloc[-1]]


def _split(row: Mapping[str, Any]) -> str:
    return f"{counted(row['areas'], 'area')} on {counted(row['ranks'], 'rank')}"


def _headline(name: str, rows: pd.DataFrame) -> Tile:
    (title, unit, _), best = PARTS[name], rows.loc[rows["wall_speedup"].idxmax()]
    wall, speedup = best[f"wall_{unit}"], best["wall_speedup"]
    times = (("Measured", wall), ("One process", wall * speedup))
    bars = [(label, time, f"{number(time)} {UNITS[unit]}") for label, time in times]
    return Tile(f"{title}, best measured speedup", f"{speedup:.2f}×", f"With {_split(best)}", bars)


def _section(name: str, rows: pd.DataFrame) -> Section:
    (title, unit, lead), usual, areas = PARTS[name], _usual(rows), sorted(rows["areas"].unique())
    fewest = rows[rows["ranks"] == rows["ranks"].min()]
    measured = usual.pivot(index="ranks", columns="areas", values="wall_speedup").reindex(columns=areas)
    projected = fewest.pivot(index="partitioner", columns="areas", values="projected_speedup")
    traces = [
        Trace(f"Measured, {counted(ranks, 'rank')}", row.to_numpy()) for ranks, row in measured.iterrows()
    ]
    traces += [
        Trace(f"Projected, {how}", row.to_numpy(), style="dashed") for how, row in projected.iterrows()
    ]
    highest = 1.08 * max(measured.max(axis=None), projected.max(axis=None), 1)
    traces.append(Trace("One process", floats([1]), INK, "limit"))
    splits = [f"{row.areas} / {row.ranks}" for row in usual.itertuples()]
    shares = [
        Trace(label, usual[f"{share}_{unit}"].to_numpy(float), colour, "bar")
        for share, (label, colour) in SHARES.items()
    ]
    time = "Mean time of a rank (s)" if name == "run" else "Time per power flow (µs)"
    x = measured.columns.to_numpy(float)
    blocks: list[Block] = [
        Chart(
            f"{name}_speedup",
            f"{title}: speedup",
            "Speedup (×)",
            x,
            traces,
            "Areas",
            log_x=True,
            y_range=(0, highest),
        ),
        Chart(
            f"{name}_time",
            f"{title}: where the time goes",
            time,
            splits,
            shares,
            "Areas / ranks",
            stacked=True,
        ),
        Table(
            "All timings", {HEADINGS[key]: _cells(rows[key]) for key in HEADINGS if key in rows}, wide=True
        ),
    ]
    return Section(title, lead, blocks)


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        return numbers(column)
    return numbers(column, ",") if column.dtype.kind == "i" else list(column)


def _partitions(flows: pd.DataFrame) -> Section:
    splits, charts = flows.drop_duplicates(["partitioner", "areas"]), []
    for key in ("pmus", "edge_cut"):
        table, label = splits.pivot(index="partitioner", columns="areas", values=key), HEADINGS[key]
        traces = [Trace(how, row.to_numpy(float), style="bar") for how, row in table.iterrows()]
        x = list(map(str, table.columns))
        charts.append(Chart(f"partition_{key}", f"{label} by partitioner", label, x, traces, "Areas"))
    return Section("Partitions", "What each way of splitting the grid costs. Fewer is better.", charts)

"""The sections of a benchmark's report on how the whole run scales. Projections are always named as such."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from areacast.reporting.content import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    Chart,
    ReportSection,
    ReportTable,
    Tile,
    TileBar,
    Trace,
    floats,
)
from areacast.reporting.formatting import number, numbers
from cases.tabular.names import counted

PROJECTION = (
    "Projected figures of the whole run were not measured. They come from each rank's processor time, and "
    "suppose a core for each rank and a network that costs no time."
)
PHASE_COLOURS = (*(colour for colour in PALETTE if colour != GREY), INK)
OTHER = "other_s"


def has_scaling(summary: Mapping[str, Any]) -> bool:
    """Older benchmarks kept no times of the ranks, and projected a core for each area."""
    return "phases" in summary


def scaling_sections(summary: Mapping[str, Any]) -> list[ReportSection]:
    strong, cores = _strong_runs(summary), summary["machine"]["cores"]
    sections = [_strong_section(strong, cores)] if len(strong) > 1 else []
    if "weak" in summary:
        sections.append(_weak_section(pd.DataFrame(summary["weak"]), cores))
    return [*sections, _phases_section(pd.DataFrame(summary["phases"]), strong.iloc[-1])]


def scaling_tiles(summary: Mapping[str, Any]) -> list[Tile]:
    """The loop's speedup on the most ranks. It is the projected one if those had too few cores."""
    strong = _strong_runs(summary)
    alone, most = strong.iloc[0], strong.iloc[-1]
    if most["ranks"] == 1:
        return []
    remark = f"With {counted(most['areas'], 'area')} on {counted(most['ranks'], 'rank')}"
    key, word = "loop", "measured"
    if most["cores"] < most["ranks"]:
        key, word = "projected", "projected"
        remark += f". Not measured: they shared {counted(most['cores'], 'core')}"
    times = {word.capitalize(): most[f"{key}_s"], "One process": alone[f"{key}_s"]}
    bars = [TileBar(name, time, f"{number(time)} s") for name, time in times.items()]
    return [Tile(f"The run's loop, {word} speedup", f"{most[f'{key}_speedup']:.2f}×", remark, bars)]


def _strong_runs(summary: Mapping[str, Any]) -> pd.DataFrame:
    runs = pd.DataFrame(summary["run"])
    return runs[runs["areas"] == runs["areas"].max()]


def _by_ranks(runs: pd.DataFrame, cores: int, name: str, title: str, figure: str, note: str = "") -> Chart:
    """Chart the loop's `figure`, which is "speedup" or "efficiency", as measured and as projected."""
    ranks = runs["ranks"].to_numpy(float)
    measured, projected = (runs[f"{key}_{figure}"].to_numpy(float) for key in ("loop", "projected"))
    traces = [
        Trace(f"Measured on {counted(cores, 'core')}", measured, BLUE),
        Trace("Projected, a core per rank", projected, ORANGE, "dashed"),
        Trace("One process", floats([1]), INK, "limit"),
    ]
    y_label, top = "Speedup (×)" if figure == "speedup" else "Efficiency", max(*measured, *projected)
    return Chart(name, title, y_label, ranks, traces, "Ranks", note, log_x=True, y_range=(0, 1.08 * top))


def _strong_section(runs: pd.DataFrame, cores: int) -> ReportSection:
    areas = counted(runs["areas"].iloc[0], "area")
    return ReportSection(
        "Strong scaling",
        f"The same {areas} on more and more ranks, against one process. These are times of the loop, without "
        f"start-up. The efficiency is the speedup for each rank. {PROJECTION}",
        [
            _by_ranks(runs, cores, "strong_speedup", f"Strong scaling, {areas}: speedup", "speedup"),
            _by_ranks(runs, cores, "strong_efficiency", f"Strong scaling, {areas}: efficiency", "efficiency"),
        ],
    )


def _weak_section(runs: pd.DataFrame, cores: int) -> ReportSection:
    copied = runs["copied_case"].iloc[0]
    counts = {"areas": "Copies", "buses": "Buses", "ranks": "Ranks", "cores": "Cores"}
    figures = {
        "loop_s": "Loop (s)",
        "loop_efficiency": "Efficiency",
        "projected_s": "Projected loop (s)",
        "projected_efficiency": "Projected efficiency",
    }
    columns = {heading: numbers(runs[key], ",") for key, heading in counts.items()}
    columns |= {heading: numbers(runs[key], ",.2f") for key, heading in figures.items()}
    return ReportSection(
        "Weak scaling",
        f"The grid grows with the ranks: it is a ring of copies of {copied}, with an area and a rank for "
        "each copy, and rank 0. The efficiency is the number of buses for each rank and second of the loop, "
        f"as a share of that of one process on the smallest ring. {PROJECTION}",
        [
            _by_ranks(
                runs, cores, "weak_efficiency", f"Weak scaling, copies of {copied}: efficiency", "efficiency"
            ),
            ReportTable("Rings", columns, wide=True),
        ],
    )


def _phases_section(phases: pd.DataFrame, run: pd.Series) -> ReportSection:
    rows = phases[
        (phases["scaling"] == "strong")
        & (phases["areas"] == run["areas"])
        & (phases["ranks"] == run["ranks"])
    ]
    keys = [key for key in rows if key.endswith("_s") and key not in (OTHER, "cpu_s") and rows[key].any()]
    traces = [
        Trace(
            key.removesuffix("_s").capitalize(),
            floats(rows[key]),
            PHASE_COLOURS[place % len(PHASE_COLOURS)],
            "bar",
        )
        for place, key in enumerate(keys)
    ]
    traces.append(Trace("Polling and other", floats(rows[OTHER]), GREY, "bar"))
    names, size = (
        list(map(str, rows["rank"])),
        f"{counted(run['areas'], 'area')} on {counted(run['ranks'], 'rank')}",
    )
    columns = {"Rank": names} | {f"{trace.label} (s)": numbers(trace.values, ",.2f") for trace in traces}
    return ReportSection(
        "Phases",
        "Each rank's measured processor time in the run with the most ranks. phases.csv has every run.",
        [
            Chart(
                "rank_phases",
                f"Phases of {size}",
                "Processor time (s)",
                names,
                traces,
                "Rank",
                stacked=True,
                wide=True,
            ),
            ReportTable("Ranks", columns, wide=True),
        ],
    )

"""The report's section on how a run used its time."""

from collections.abc import Mapping
from typing import Any

from areacast.reporting.content import BLUE, TIME_SHARES, Chart, ReportSection, ReportTable, Trace, floats
from areacast.reporting.formatting import number, numbers
from cases.tabular.names import counted


def timing_section(timings: Mapping[str, Any]) -> ReportSection:
    ranks, areas_s = timings["ranks"], timings["areas_s"]
    names = [str(rank["rank"]) for rank in ranks]
    shares = [
        Trace(style.label, floats([rank[f"{share}_s"] for rank in ranks]), style.colour, "bar")
        for share, style in TIME_SHARES.items()
    ]
    parts = ["Simulator", "Coordinator", *(f"Area {area + 1}" for area in range(len(areas_s)))]
    seconds = floats([timings["simulator_s"], timings["coordinator_s"], *areas_s])
    computing = [Trace("Computing", seconds, BLUE, "bar")]
    columns = {
        "Rank": names,
        "Work": [_work(rank) for rank in ranks],
        **{f"{share.label} (s)": numbers(share.values, ",.2f") for share in shares},
        "Sent (MB)": numbers([rank["sent_bytes"] / 1e6 for rank in ranks], ",.1f"),
        "Peak memory (MB)": numbers([rank["peak_memory_mb"] for rank in ranks], ",.0f"),
    }
    return ReportSection(
        "Time",
        f"The run took {number(timings['wall_s'])} s, and its steps ran on {counted(len(ranks), 'rank')}. "
        "The first run after installing includes compiling, on whichever rank needs a kernel first.",
        [
            Chart("time_per_rank", "Time per rank", "Time (s)", names, shares, "Rank", stacked=True),
            Chart("time_per_part", "Computing time by part", "Time (s)", parts, computing),
            ReportTable("Ranks", columns, wide=True),
        ],
    )


def _work(rank: Mapping[str, Any]) -> str:
    """Describe what a rank did, as in "Coordinator, areas 1, 2"."""
    tasks = ["coordinator"] if rank["rank"] == 0 else []
    if areas := rank["areas"]:
        tasks.append(f"{'areas' if len(areas) > 1 else 'area'} {', '.join(map(str, areas))}")
    if rank["rank"] > 0 and "reconciling" in rank.get("phases_s", ()):
        tasks.append("a share of the whole grid's steps")
    return ", ".join(tasks).capitalize() or "Idle"

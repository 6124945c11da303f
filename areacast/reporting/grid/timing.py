"""Where a run's time went."""

from collections.abc import Mapping
from typing import Any

from areacast.reporting.content import BLUE, GREY, ORANGE, Chart, Section, Table, Trace, floats
from areacast.reporting.wording import number, numbers
from cases.tabular.names import counted

SHARES = {
    "compute_s": ("Computing", BLUE),
    "communication_s": ("Messages", ORANGE),
    "waiting_s": ("Waiting", GREY),
}


def timing_section(timings: Mapping[str, Any]) -> Section:
    ranks, areas_s = timings["ranks"], timings["areas_s"]
    names = [str(rank["rank"]) for rank in ranks]
    shares = [
        Trace(label, floats([rank[key] for rank in ranks]), colour, "bar")
        for key, (label, colour) in SHARES.items()
    ]
    parts = ["Simulator", "Coordinator", *(f"Area {area + 1}" for area in range(len(areas_s)))]
    seconds = floats([timings["simulator_s"], timings["coordinator_s"], *areas_s])
    columns = {"Rank": names, "Work": [_work(rank) for rank in ranks]}
    columns |= {
        f"{label} (s)": numbers([rank[key] for rank in ranks], ",.2f") for key, (label, _) in SHARES.items()
    }
    columns["Sent (MB)"] = numbers([rank["sent_bytes"] / 1e6 for rank in ranks], ",.1f")
    columns["Peak memory (MB)"] = numbers([rank["peak_memory_mb"] for rank in ranks], ",.0f")
    computing = [Trace("Computing", seconds, BLUE, "bar")]
    return Section(
        "Time",
        f"The run took {number(timings['wall_s'])} s, and its steps ran on {counted(len(ranks), 'rank')}.",
        [
            Chart("time_per_rank", "Time per rank", "Time (s)", names, shares, "Rank", stacked=True),
            Chart("time_per_part", "Computing time by part", "Time (s)", parts, computing),
            Table("Ranks", columns, wide=True),
        ],
    )


def _work(rank: Mapping[str, Any]) -> str:
    areas = rank["areas"]
    hosted = [f"area{'s' * (len(areas) > 1)} {', '.join(map(str, areas))}"] if areas else []
    return ", ".join(["coordinator"] * (rank["rank"] == 0) + hosted).capitalize() or "Idle"

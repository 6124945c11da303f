"""The benchmark's plot: speedups in the upper row, and where the time goes in the lower."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

PARTS = {"compute": "#0072b2", "communication": "#e69f00", "waiting": "#bbbbbb"}


def _speedups(axes: Any, table: pd.DataFrame, title: str) -> None:
    """As figures 1.6 and 1.7 of Li's thesis, with what was measured apart from what is projected."""
    fewest = table[table.ranks == table.ranks.min()]
    for name, rows in fewest.groupby("partitioner", sort=False):
        axes.plot(rows.areas, rows.projected_speedup, "o--", fillstyle="none", label=f"projected, {name}")
    for ranks, rows in table[table.partitioner == table.partitioner.iloc[-1]].groupby("ranks"):
        axes.plot(rows.areas, rows.wall_speedup, "s-", label=f"wall clock, {ranks} rank{'s' * (ranks > 1)}")
    axes.axhline(1, color="black", linewidth=0.6)
    axes.set_xscale("log", base=2)
    axes.set_xticks(table.areas.unique(), labels=table.areas.unique())
    axes.set(title=title, xlabel="areas", ylabel="speedup over the fastest serial", ylim=(0, None))
    axes.legend(fontsize="small")


def _parts(axes: Any, table: pd.DataFrame, unit: str, label: str) -> None:
    rows = table[table.partitioner == table.partitioner.iloc[-1]]
    names, below = [f"{row.areas}/{row.ranks}" for row in rows.itertuples()], 0
    for part, colour in PARTS.items():
        axes.bar(names, rows[f"{part}_{unit}"], bottom=below, color=colour, label=part)
        below = below + rows[f"{part}_{unit}"]
    axes.tick_params("x", labelrotation=90 if len(rows) > 8 else 0)
    axes.set(xlabel="areas / ranks", ylabel=label)
    axes.margins(y=0.3)
    axes.legend(fontsize="small", ncols=3, loc="upper center")


def draw(title: str, flows: pd.DataFrame, runs: pd.DataFrame, path: Path) -> None:
    """Either table may be empty."""
    panels = [("Whole run", runs, "s", "seconds, mean over the ranks")] if len(runs) else []
    for coupling in ("border", "pmu") if len(flows) else ():
        rows = flows[flows.coupling == coupling]
        panels.insert(0, (f"Power flow, {coupling} coupling", rows, "us", "µs per power flow"))
    figure = Figure(figsize=(4.8 * len(panels), 7.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for (upper, lower), (heading, table, unit, label) in zip(
        figure.subplots(2, len(panels), squeeze=False).T, panels, strict=True
    ):
        _speedups(upper, table, heading)
        _parts(lower, table, unit, label)
    figure.savefig(path, dpi=130)

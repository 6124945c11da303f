"""Draws the benchmark's plot, with speedups in the upper row and the use of time in the lower row."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

TIME_COLOURS = {"compute": "#0072b2", "communication": "#e69f00", "waiting": "#bbbbbb"}


class PlotColumn(NamedTuple):
    """One column of the plot. `unit` is the suffix of the table's columns of times."""

    heading: str
    table: pd.DataFrame
    unit: str
    time_label: str


def _speedups(axes: Any, table: pd.DataFrame, title: str) -> None:
    """Plot speedups as in figures 1.6 and 1.7 of Li's thesis. Projected ones have dashed lines."""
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


def _time_shares(axes: Any, table: pd.DataFrame, unit: str, label: str) -> None:
    """Plot computing, communication and waiting as stacked bars, for the default partitioner."""
    rows = table[table.partitioner == table.partitioner.iloc[-1]]
    names, below = [f"{row.areas}/{row.ranks}" for row in rows.itertuples()], 0
    for part, colour in TIME_COLOURS.items():
        axes.bar(names, rows[f"{part}_{unit}"], bottom=below, color=colour, label=part)
        below = below + rows[f"{part}_{unit}"]
    axes.tick_params("x", labelrotation=90 if len(rows) > 8 else 0)
    axes.set(xlabel="areas / ranks", ylabel=label)
    axes.margins(y=0.3)
    axes.legend(fontsize="small", ncols=3, loc="upper center")


def draw(title: str, flows: pd.DataFrame, runs: pd.DataFrame, path: Path) -> None:
    """Save the plot of the power flows' and the whole runs' timings. Either table may be empty."""
    columns = [PlotColumn("Whole run", runs, "s", "seconds, mean over the ranks")] if len(runs) else []
    for coupling in ("border", "pmu") if len(flows) else ():
        rows = flows[flows.coupling == coupling]
        columns.insert(0, PlotColumn(f"Power flow, {coupling} coupling", rows, "us", "µs per power flow"))
    figure = Figure(figsize=(4.8 * len(columns), 7.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for (upper, lower), column in zip(
        figure.subplots(2, len(columns), squeeze=False).T, columns, strict=True
    ):
        _speedups(upper, column.table, column.heading)
        _time_shares(lower, column.table, column.unit, column.time_label)
    figure.savefig(path, dpi=130)

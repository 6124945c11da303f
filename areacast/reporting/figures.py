"""Draws a report's charts and map with matplotlib, for papers and notebooks."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from areacast.files.atomic import publishing
from areacast.reporting.content import EVENT, GREY, INK, PALETTE, Chart, Document, GridMap, Trace
from cases.arrays import Bools, Floats, Ints

MOST_CATEGORY_LABELS = 30
MOST_EVENT_LINES = 30  # More events than this get only a tick at the top, as on the page.
MARKERS = {"square": "s", "diamond": "D", "cross": "x"}
MOST_NAMED_AREAS, MOST_NAMED_BUSES = 40, 60


def size_inches(picture: Chart | GridMap) -> tuple[float, float]:
    if isinstance(picture, GridMap):
        return 7.0, 1.2 + 6 * min(float(picture.xy[:, 1].max()), 1)
    return (7.0, 3.0) if picture.wide else (5.0, 3.0)


def write_figures(document: Document, folder: Path) -> None:
    """Write each picture as PNG and PDF. A chart with a chooser is written for each of its featured keys."""
    for picture in document.pictures():
        name = picture.name + ("" if picture.horizon is None else f"_h{picture.horizon}")
        if isinstance(picture, GridMap) or picture.chooser is None:
            _write(picture, folder, name)
            continue
        featured = document.choosers[picture.chooser].featured
        for place, key in enumerate(featured, 1):
            if (picked := picture.pick(key)).traces:
                _write(picked, folder, f"{name}_{place}" if len(featured) > 1 else name)


@rc_context({"pdf.fonttype": 42})  # Journals refuse matplotlib's default, Type 3 fonts.
def _write(picture: Chart | GridMap, folder: Path, name: str) -> None:
    figure = Figure(figsize=size_inches(picture), layout="constrained")
    draw(picture, figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The font may lack some letters of a user's names.
        for suffix in ("png", "pdf"):
            with publishing(folder / f"{name}.{suffix}") as draft:
                figure.savefig(draft, format=suffix, dpi=300)
            figure.set_layout_engine("none")


@rc_context({"font.size": 8.5, "date.converter": "concise"})
def draw(picture: Chart | GridMap, axes: Axes) -> None:
    if isinstance(picture, GridMap):
        _map(picture, axes)
    else:
        _chart(picture, axes)
    labels, legend_rows = axes.get_legend_handles_labels()[1], 0
    if len(labels) > 1 or (isinstance(picture, Chart) and picture.stacked):
        columns = 2 if max(map(len, labels)) > 18 and not picture.wide else 4
        scale = 0.5 if isinstance(picture, GridMap) and picture.marks else 1
        axes.legend(loc=(0, 1), ncols=columns, frameon=False, fontsize=8, markerscale=scale, borderpad=0.2)
        legend_rows = math.ceil(len(labels) / columns)
    axes.set_title(picture.title, loc="left", fontweight="bold", pad=8 + 12 * legend_rows, parse_math=False)


def _chart(chart: Chart, axes: Axes) -> None:
    shown = slice(-(chart.initial_points or len(chart.x)), None)
    x = _x_axis(chart, shown, axes)
    traces = [
        replace(trace, colour=trace.colour or PALETTE[index % len(PALETTE)])
        for index, trace in enumerate(chart.traces)
    ]
    _bars([trace for trace in traces if trace.style == "bar"], x, shown, chart.stacked, axes)
    marker = None if isinstance(chart.x, pd.DatetimeIndex) else "o"
    for trace in traces:
        values, colour = trace.values[shown], trace.colour
        if trace.style in ("line", "dashed"):
            dashes = "-" if trace.style == "line" else "--"
            axes.plot(x, values, dashes, color=colour, lw=1.1, marker=marker, ms=4, label=trace.label)
        if trace.interval:
            low, high = values - trace.interval.below[shown], values + trace.interval.above[shown]
            axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0, label="90% interval")
    bottom, top = axes.set_ylim(chart.y_range or axes.get_ylim())
    for trace in traces:
        if trace.style == "limit" and bottom < trace.values[0] < top:
            axes.axhline(trace.values[0], color=trace.colour, ls="--", lw=1, label=trace.label)
    _events(chart, x, shown, axes)
    axes.set_ylabel(chart.y_label, fontsize=8.5)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.tick_params(labelsize=8)
    axes.xaxis.get_offset_text().set_fontsize(8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    axes.set_axisbelow(True)


def _events(chart: Chart, x: Floats, shown: slice, axes: Axes) -> None:
    if chart.events is None or not isinstance(chart.x, pd.DatetimeIndex):
        return
    if len(points := chart.events.points(chart.x[shown], chart.picked_key)):
        bottom = 0 if len(points) <= MOST_EVENT_LINES else 0.96
        across = axes.get_xaxis_transform()
        axes.vlines(
            x[points], bottom, 1, colors=EVENT, linestyles=":", label="Event", lw=0.9, transform=across
        )


def _x_axis(chart: Chart, shown: slice, axes: Any) -> Floats:
    """Set up the x axis, and return the position of each shown point on it."""
    label, x = chart.x_label, chart.x
    if isinstance(x, pd.DatetimeIndex):
        axes.xaxis_date(x.tz or "UTC")
        axes.margins(x=0.01)
        label = f"Time ({x.tz})" if x.tz else "Time"
        positions = axes.convert_xunits(x[shown].to_numpy("datetime64[s]"))
    elif isinstance(x, np.ndarray):
        axes.set_xscale("log" if chart.log_x else "linear")
        axes.set_xticks(x, [f"{value:,g}" for value in x])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        positions = x
    else:
        positions, every = np.arange(len(x)), math.ceil(len(x) / MOST_CATEGORY_LABELS)
        crowded = max(map(len, x)) * len(x[::every]) > 55
        slant = {"rotation": 60, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(positions[::every], x[::every], **slant)
        axes.set_xlim(-0.7, len(x) - 0.3)
    axes.set_xlabel(label, fontsize=8.5)
    return np.asarray(positions, float)


def _bars(traces: list[Trace], x: Floats, shown: slice, stacked: bool, axes: Axes) -> None:
    lanes, bottom = 1 if stacked else len(traces), np.zeros(len(x))
    for lane, trace in enumerate(traces):
        width = 0.8 * (x[1] - x[0] if len(x) > 1 else 0.5) / lanes
        offset, values = 0 if stacked else width * (lane - (lanes - 1) / 2), trace.values[shown]
        axes.bar(x + offset, values, width, bottom=bottom, color=trace.colour, label=trace.label)
        if stacked:
            bottom = bottom + np.nan_to_num(values)


def _map(grid: GridMap, axes: Axes) -> None:
    dot_area = float(np.clip(6_000 / len(grid.keys), 2, 200))
    line, xy = float(np.clip(dot_area / 50, 0.25, 1)), grid.xy[grid.node]

    def branches(which: Bools | Ints, **style: Any) -> None:
        axes.add_collection(LineCollection(list(grid.xy[grid.ends[which]]), zorder=1, **style))

    branches(~grid.ties & ~grid.open_in_case, colors=GREY, lw=line)
    branches(grid.ties & ~grid.open_in_case, colors=INK, lw=line, ls="--", label="Tie line")
    if grid.open_in_case.any():
        branches(grid.open_in_case, colors=GREY, lw=1.5 * line, ls=":", label="Open in the case")
    for mark in grid.marks:
        if mark.shape == "branch":
            branches(mark.rows, colors=mark.colour, lw=1 + 1.5 * line, label=mark.label)
        else:
            style: dict[str, Any] = {"ms": 4 + 1.2 * dot_area**0.5, "mfc": "none", "mew": 1.3, "zorder": 0.9}
            axes.plot(*xy[mark.rows].T, MARKERS[mark.shape], color=mark.colour, label=mark.label, **style)
    axes.scatter(xy[:, 0], xy[:, 1], dot_area, np.array(grid.colours)[grid.area - 1], linewidths=0)
    axes.scatter(
        xy[grid.pmu, 0],
        xy[grid.pmu, 1],
        dot_area,
        facecolors="none",
        edgecolors=INK,
        linewidths=1.2 * line,
        label="PMU",
    )
    if len(grid.keys) <= MOST_NAMED_BUSES:
        for (x, y), key in zip(xy, grid.keys, strict=True):
            axes.text(x, y, key, ha="center", va="center", fontsize=0.5 * dot_area**0.5)
    if len(set(grid.colours)) > 1 and len(grid.colours) <= MOST_NAMED_AREAS:
        for area, ((x, y), colour) in enumerate(zip(grid.centres, grid.colours, strict=True), 1):
            backing = {"facecolor": "white", "edgecolor": colour, "boxstyle": "round,pad=0.25", "lw": 1.3}
            axes.text(x, y, f"Area {area}", ha="center", va="center", fontweight="bold", bbox=backing)
    axes.set_aspect("equal")
    axes.set_axis_off()

"""Draws the benchmark's plot, which is the main charts of its report on one page."""

from pathlib import Path

from matplotlib.figure import Figure

from areacast.reporting.content import Document
from areacast.reporting.figures import draw

# Each pair is one column, from the top down. A column is drawn if its first chart exists.
COLUMNS = (
    ("pmu_speedup", "pmu_time"),
    ("border_speedup", "border_time"),
    ("run_speedup", "run_time"),
    ("strong_speedup", "strong_efficiency"),
    ("rank_phases", "weak_efficiency"),
)


def draw_page(title: str, caption: str, document: Document, path: Path) -> None:
    charts = {chart.name: chart for chart in document.pictures()}
    columns = [column for column in COLUMNS if column[0] in charts]
    figure = Figure(figsize=(max(4.8 * len(columns), 9.6), 7.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    figure.supxlabel(caption, fontsize=9, parse_math=False)
    for all_axes, names in zip(figure.subplots(2, len(columns), squeeze=False).T, columns, strict=True):
        for axes, name in zip(all_axes, names, strict=True):
            if name in charts:
                draw(charts[name], axes)
            else:
                axes.remove()
    figure.savefig(path, dpi=130)

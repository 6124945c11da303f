"""Pictures of the forecasts against the actual loads."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from areacast.dayahead.walk import Walk
from cases.loads.series import local_clock

ACTUAL, FORECAST = "#222222", "#d95f02"
CLOSE_UP = pd.Timedelta(days=14)


@rc_context({"date.converter": "concise"})
def draw(walks: list[Walk], timezone: str | None, path: Path) -> None:
    """One row for each load. A long back-test shows its daily peaks beside its last two weeks."""
    long = walks[0].rows["clock"].max() - walks[0].rows["clock"].min() > CLOSE_UP
    figure = Figure(figsize=(13, 0.4 + 2.7 * len(walks)), layout="constrained")
    for walk, row in zip(walks, figure.subplots(len(walks), 1 + long, squeeze=False), strict=True):
        rows = walk.rows.drop_duplicates("time").set_index("clock")  # each time's shortest lead
        if long:
            _lines(row[0], rows[["forecast", "actual"]].resample("D").max(), f"{walk.name}: daily peaks")
        rows = rows[rows.index > rows.index.max() - CLOSE_UP]
        if rows["actual"].isna().all() and not long:
            row[-1].plot(local_clock(walk.recent.index, timezone), walk.recent.to_numpy(), color=ACTUAL, lw=1)
        band = {"color": FORECAST, "alpha": 0.2, "lw": 0, "label": "90% interval"}
        row[-1].fill_between(rows.index, rows["low"], rows["high"], **band)
        _lines(row[-1], rows, f"{walk.name}: the last two weeks" if long else walk.name)
    figure.legend(
        *figure.axes[-1].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(path, dpi=110)


def _lines(axes: Any, rows: pd.DataFrame, title: str) -> None:
    axes.plot(rows.index, rows["actual"], color=ACTUAL, lw=1, label="actual")
    axes.plot(rows.index, rows["forecast"], color=FORECAST, lw=1, label="forecast")
    axes.set_title(title, loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)

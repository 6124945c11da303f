"""Plot the forecasts against the actual loads."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from areacast.dayahead.rolling import SeriesResult
from cases.loads.series import local_clock

ACTUAL, FORECAST = "#222222", "#d95f02"
CLOSE_UP = pd.Timedelta(days=14)


@rc_context({"date.converter": "concise"})
def draw(results: list[SeriesResult], timezone: str | None, path: Path) -> None:
    """Draw one row for each load. A long back-test shows its daily peaks beside its last two weeks."""
    long = results[0].rows["clock"].max() - results[0].rows["clock"].min() > CLOSE_UP
    figure = Figure(figsize=(13, 0.4 + 2.7 * len(results)), layout="constrained")
    for series, row in zip(results, figure.subplots(len(results), 1 + long, squeeze=False), strict=True):
        # The first row of each time is that of the shortest lead.
        rows = series.rows.drop_duplicates("time").set_index("clock")
        if long:
            _lines(row[0], rows[["forecast", "actual"]].resample("D").max(), f"{series.name}: daily peaks")
        rows = rows[rows.index > rows.index.max() - CLOSE_UP]
        if rows["actual"].isna().all() and not long:
            row[-1].plot(
                local_clock(series.recent.index, timezone), series.recent.to_numpy(), color=ACTUAL, lw=1
            )
        band = {"color": FORECAST, "alpha": 0.2, "lw": 0, "label": "90% interval"}
        row[-1].fill_between(rows.index, rows["low"], rows["high"], **band)
        _lines(row[-1], rows, f"{series.name}: the last two weeks" if long else series.name)
    figure.legend(
        *figure.axes[-1].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The font may lack the letters of a name.
        figure.savefig(path, dpi=110)


def _lines(axes: Any, rows: pd.DataFrame, title: str) -> None:
    axes.plot(rows.index, rows["actual"], color=ACTUAL, lw=1, label="actual")
    axes.plot(rows.index, rows["forecast"], color=FORECAST, lw=1, label="forecast")
    axes.set_title(title, loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)

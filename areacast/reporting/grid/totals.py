"""The whole grid's load, and how the errors went through the run."""

from pathlib import Path

import numpy as np

from areacast.reporting.content import ACTUAL, BLUE, FORECAST, GREY, ORANGE, Chart, Trace
from areacast.reporting.grid.buses import actual_words
from areacast.reporting.grid.digest import PeriodRatio, Recent, slabs
from areacast.reporting.grid.errors import BASELINE
from areacast.reporting.grid.timeline import Timeline

MOST_STEPS = 8_808  # a leap year of hours, and a day ahead
OPENING_DAYS = 7


def total_load(folder: Path, timeline: Timeline) -> list[Chart]:
    word, label = actual_words(timeline)
    recent = Recent(timeline, 1, ["p_mw", "p_high_mw", f"p_{word}mw"])
    for slab in slabs(folder / "totals", 1, timeline, [], list(recent)):
        recent.add(slab)
    forecast, high, actual = (values[:, 0] for values in recent.values())
    margin = high - forecast
    return [
        Chart(
            "total_load",
            f"Total load, {timeline.ahead(horizon)}",
            "Load (MW)",
            timeline.recent_times[which],
            [
                Trace(label, actual[which], ACTUAL),
                Trace("Forecast", forecast[which], FORECAST, interval=(margin[which],) * 2),
            ],
            opening=OPENING_DAYS * timeline.day,
            wide=True,
            horizon=horizon,
        )
        for which, horizon in enumerate(timeline.horizons)
    ]


def error_over_time(folder: Path, timeline: Timeline) -> list[Chart]:
    actual = f"p_{actual_words(timeline)[0]}mw"
    wape = PeriodRatio(timeline, 3)
    for slab in slabs(folder / "totals", 1, timeline, ["p_mw", "p_last_mw", "bus_error_mw", actual]):
        forecast, last, at_buses, total = slab.columns.values()
        wape.add(slab, 100 * np.abs(np.hstack([at_buses, forecast - total, last - total])), np.abs(total))
    lines = {"Bus loads": ORANGE, "Total load": BLUE, f"Total load by the {BASELINE.lower()}": GREY}
    return [
        Chart(
            "error_over_time",
            "Error through the run",
            f"Error per {timeline.period} (% of total load)",
            timeline.period_times,
            [Trace(label, row, colour) for (label, colour), row in zip(lines.items(), rows, strict=True)],
            note="From the first forecast on, so it shows the predictors learning.",
            wide=True,
            horizon=horizon,
        )
        for horizon, rows in zip(timeline.horizons, wape.values, strict=True)
    ]


def repeats_curves(folder: Path, timeline: Timeline) -> list[Chart]:
    """The means over all Monte Carlo repeats."""
    curves = {
        "bus_error_mw": ("repeats_load_error", "Sum of the buses' load errors", "MW"),
        "va_mape_percent": ("repeats_angle_error", "Relative error of the angles", "%"),
    }
    means = PeriodRatio(timeline, len(curves))
    for slab in slabs(folder / "curves", 1, timeline, list(curves)):
        means.add(slab, np.hstack(list(slab.columns.values())))
    return [
        Chart(
            name,
            f"{title}, mean of {timeline.summary['settings']['repeats']} repeats",
            f"Error ({unit}), mean per {timeline.period}",
            timeline.period_times,
            [Trace("Error", row, BLUE)],
            horizon=horizon,
        )
        for horizon, rows in zip(timeline.horizons, means.values, strict=True)
        for (name, title, unit), row in zip(curves.values(), rows, strict=True)
    ]

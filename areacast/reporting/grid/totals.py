"""Charts of the whole grid's load, and of how the errors changed during the run."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from areacast.reporting.content import (
    ACTUAL,
    BLUE,
    FORECAST,
    GREY,
    ORANGE,
    Chart,
    IntervalMargins,
    Trace,
    TraceStyle,
)
from areacast.reporting.grid.accumulators import PeriodRatio, RecentSteps
from areacast.reporting.grid.buses import scoring_reference
from areacast.reporting.grid.errors import BASELINE
from areacast.reporting.grid.table_parts import read_by_horizon
from areacast.reporting.grid.timeline import ReportTimeline

MOST_STEPS = 8_808  # This is a leap year of hours and one more day.
INITIAL_DAYS = 7


class RepeatsCurve(NamedTuple):
    """A column of the `curves` table, and the name, title and unit of its chart."""

    column: str
    name: str
    title: str
    unit: str


REPEATS_CURVES = (
    RepeatsCurve("bus_error_mw", "repeats_load_error", "Sum of the buses' load errors", "MW"),
    RepeatsCurve("va_mape_percent", "repeats_angle_error", "Relative error of the angles", "%"),
)


def total_load(folder: Path, timeline: ReportTimeline) -> list[Chart]:
    reference = scoring_reference(timeline)
    actual_column = f"p_{reference.column_word}mw"
    recent = RecentSteps(timeline, 1, ["p_mw", "p_high_mw", actual_column])
    for rows in read_by_horizon(folder / "totals", 1, timeline, recent=list(recent)):
        recent.add(rows)
    charts = []
    for horizon_index, horizon in enumerate(timeline.horizons):
        total = {column: values[horizon_index].ravel() for column, values in recent.items()}
        margin = total["p_high_mw"] - total["p_mw"]
        chart = Chart(
            "total_load",
            f"Total load, {timeline.ahead(horizon)}",
            "Load (MW)",
            timeline.recent_times[horizon_index],
            [
                Trace(reference.label, total[actual_column], ACTUAL),
                Trace("Forecast", total["p_mw"], FORECAST, interval=IntervalMargins(margin, margin)),
            ],
            initial_points=INITIAL_DAYS * timeline.steps_per_day,
            wide=True,
            horizon=horizon,
        )
        charts.append(chart)
    return charts


def error_over_time(folder: Path, timeline: ReportTimeline) -> list[Chart]:
    actual_column = f"p_{scoring_reference(timeline).column_word}mw"
    at_buses, of_total = TraceStyle("Bus loads", ORANGE), TraceStyle("Total load", BLUE)
    of_baseline = TraceStyle(f"Total load by the {BASELINE.lower()}", GREY)
    wape = {line: PeriodRatio(timeline, 1) for line in (at_buses, of_total, of_baseline)}
    columns = ["p_mw", "p_last_mw", "bus_error_mw", actual_column]
    for rows in read_by_horizon(folder / "totals", 1, timeline, columns):
        actual = rows.columns[actual_column]
        errors = {
            at_buses: rows.columns["bus_error_mw"],
            of_total: rows.columns["p_mw"] - actual,
            of_baseline: rows.columns["p_last_mw"] - actual,
        }
        for line, error in errors.items():
            wape[line].add(rows, 100 * np.abs(error), np.abs(actual))
    return [
        Chart(
            "error_over_time",
            "Error through the run",
            f"Error per {timeline.period_name} (% of total load)",
            timeline.period_times,
            [Trace(line.label, wape[line].values[horizon_index].ravel(), line.colour) for line in wape],
            note="From the first forecast on, so it shows the predictors learning.",
            wide=True,
            horizon=horizon,
        )
        for horizon_index, horizon in enumerate(timeline.horizons)
    ]


def repeats_curves(folder: Path, timeline: ReportTimeline) -> list[Chart]:
    """Chart the mean errors of all Monte Carlo repeats."""
    means = {curve.column: PeriodRatio(timeline, 1) for curve in REPEATS_CURVES}
    for rows in read_by_horizon(folder / "curves", 1, timeline, list(means)):
        for column, mean in means.items():
            mean.add(rows, rows.columns[column])
    return [
        Chart(
            curve.name,
            f"{curve.title}, mean of {timeline.summary['settings']['repeats']} repeats",
            f"Error ({curve.unit}), mean per {timeline.period_name}",
            timeline.period_times,
            [Trace("Error", means[curve.column].values[horizon_index].ravel(), BLUE)],
            horizon=horizon,
        )
        for horizon_index, horizon in enumerate(timeline.horizons)
        for curve in REPEATS_CURVES
    ]

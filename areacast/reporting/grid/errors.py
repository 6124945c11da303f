"""A run's errors: the headline figures, and the errors by horizon, area, bus and aggregation rule."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.output.console import ROWS
from areacast.reporting.content import (
    BLUE,
    GREY,
    Chart,
    MapLayer,
    ReportBlock,
    ReportTable,
    Tile,
    TileBar,
    Tiles,
    Trace,
    floats,
)
from areacast.reporting.formatting import BLANK, compared_with, number, numbers
from areacast.reporting.grid.accumulators import ratio
from areacast.reporting.grid.buses import BusSeries
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Floats, Ints

BASELINE = "Last reading"
MOST_BARS, MOST_HEADLINES = 30, 4


class HeadlineScore(NamedTuple):
    """A score that can be shown as a tile. `key` is its name in the summary."""

    key: str
    subject: str
    measure: str
    unit: str


class ListedScore(NamedTuple):
    """A row of the table of all errors, with the summary's keys of the error and of its coverage."""

    label: str
    key: str
    coverage_key: str


class BusErrors(NamedTuple):
    """One quantity's error at one horizon. A bus's or an area's error is the ratio of the two sums.

    Attributes:
        keys, area_index, numerator, denominator: one entry for each bus that has the quantity.
    """

    quantity: str
    label: str
    keys: list[str]
    area_index: Ints
    numerator: Floats
    denominator: Floats


HEADLINES = (
    HeadlineScore("load_wape_percent", "Bus load", "WAPE", "%"),
    HeadlineScore("total_load_wape_percent", "Total load", "WAPE", "%"),
    HeadlineScore("flow_wape_percent", "Line flow", "WAPE", "%"),
    HeadlineScore("vm_mae_pu", "Voltage", "MAE", " pu"),
    HeadlineScore("va_mae_deg", "Angle", "MAE", "°"),
)
# These are the rows of the console's table. An indented row there continues the one above, and is spelt out.
SCORES = [
    ListedScore(f"Bus load {label.strip()}, WAPE %" if label.startswith(" ") else label, key, coverage_key)
    for label, (key, _, coverage_key) in ROWS.items()
]


def headlines(timeline: ReportTimeline, horizon: int) -> Tiles:
    scores, tiles = timeline.summary["scores"][str(horizon)], []
    for headline in HEADLINES:
        if (ours := scores[headline.key]) is not None:
            baseline = scores[f"last_{headline.key}"]
            bars = [TileBar("Areacast", ours, number(ours)), TileBar(BASELINE, baseline, number(baseline))]
            title = f"{headline.subject} {timeline.ahead(horizon)}, {headline.measure}"
            remark = compared_with(ours, baseline, "the last reading")
            tiles.append(Tile(title, number(ours) + headline.unit, remark, bars))
    return Tiles(tiles[:MOST_HEADLINES], wide=True, horizon=horizon)


def scores_table(summary: Mapping[str, Any], horizon: int) -> ReportTable:
    scores, repeats = summary["scores"][str(horizon)], summary.get("repeats", {}).get(str(horizon))
    rows = [score for score in SCORES if scores[score.key] is not None]
    ours = floats([scores[row.key] for row in rows])
    baseline = floats([scores[f"last_{row.key}"] for row in rows])
    columns = {
        "Error": [row.label for row in rows],
        "Areacast": numbers(ours),
        BASELINE: numbers(baseline),
        "Ratio": numbers(ratio(ours, baseline), ".2f"),
        "In interval, %": numbers([scores.get(row.coverage_key) for row in rows], ".1f"),
    }
    if repeats:
        spreads = [repeats.get(row.key) for row in rows]
        columns[f"Mean ± s.d. of {summary['settings']['repeats']} repeats"] = [
            f"{number(spread['mean'])} ± {number(spread['std'], 2)}" if spread else BLANK
            for spread in spreads
        ]
    note = "The intervals aim to hold 90% of the actual values."
    return ReportTable("All errors beside the baseline", columns, note, wide=bool(repeats), horizon=horizon)


def by_horizon(timeline: ReportTimeline) -> Chart:
    scores = timeline.summary["scores"]
    traces = [
        Trace("Areacast", floats([each["load_wape_percent"] for each in scores.values()]), BLUE, "bar"),
        Trace(BASELINE, floats([each["last_load_wape_percent"] for each in scores.values()]), GREY, "bar"),
    ]
    horizons = [timeline.ahead(int(horizon)).removesuffix(" ahead") for horizon in scores]
    return Chart("error_by_horizon", "Bus load error by horizon", "WAPE (%)", horizons, traces, "Horizon")


def by_area_and_bus(
    buses: pd.DataFrame, loads: BusSeries, states: BusSeries, horizon_index: int
) -> list[ReportBlock]:
    """Chart the errors of each area, and then those of the buses that have the largest."""
    horizon, area_index = loads.timeline.horizons[horizon_index], buses["area"].to_numpy() - 1
    load_errors = BusErrors(
        "load",
        "WAPE (%)",
        loads.keys,
        area_index[buses["has_load"]],
        numerator=100 * loads.errors.error[horizon_index],
        denominator=loads.errors.actual[horizon_index],
    )
    state_errors = BusErrors(
        states.quantity.name,
        f"MAE ({states.quantity.unit})",
        states.keys,
        area_index,
        numerator=states.errors.error[horizon_index],
        denominator=states.errors.steps[horizon_index],
    )
    both = (load_errors, state_errors)
    by_area = [_area_chart(errors, area_index.max() + 1, horizon) for errors in both]
    by_bus = [_worst_buses_chart(errors, horizon) for errors in both]
    return [*by_area, *(chart for chart in by_bus if len(chart.x))]


def _area_chart(errors: BusErrors, areas: int, horizon: int) -> Chart:
    pooled = ratio(
        np.bincount(errors.area_index, errors.numerator, areas),
        np.bincount(errors.area_index, errors.denominator, areas),
    )
    return Chart(
        f"{errors.quantity}_error_by_area",
        f"{errors.quantity.capitalize()} error by area",
        errors.label,
        [str(index + 1) for index in range(areas)],
        [Trace(errors.label, pooled, BLUE, "bar")],
        x_label="Area",
        horizon=horizon,
    )


def _worst_buses_chart(errors: BusErrors, horizon: int) -> Chart:
    error = ratio(errors.numerator, errors.denominator)
    worst = np.argsort(-error, kind="stable")[: min(MOST_BARS, np.isfinite(error).sum())]
    return Chart(
        f"{errors.quantity}_error_by_bus",
        f"{errors.quantity.capitalize()} error by bus",
        errors.label,
        [errors.keys[bus] for bus in worst],
        [Trace(errors.label, error[worst], BLUE, "bar")],
        x_label="Bus, largest error first",
        note=f"The {len(worst)} largest of {len(error):,}." if len(error) > MOST_BARS else "",
        links=True,
        horizon=horizon,
    )


def map_layers(
    buses: pd.DataFrame, loads: BusSeries, states: BusSeries, horizon_index: int
) -> list[MapLayer]:
    """Return each bus's errors for the map. The colours span the 2nd to the 98th percentile."""
    wape = np.full(len(buses), np.nan)
    wape[buses["has_load"]] = 100 * ratio(loads.errors.error, loads.errors.actual)[horizon_index]
    mae = ratio(states.errors.error, states.errors.steps)[horizon_index]
    layers = []
    for label, unit, values in (
        ("Load WAPE", "%", wape),
        (f"{states.quantity.name.capitalize()} MAE", states.quantity.unit, mae),
    ):
        if np.isfinite(values).any():
            low, high = np.nanpercentile(values, [2, 98]).tolist()
            layers.append(MapLayer(label, unit, loads.timeline.horizons[horizon_index], values, low, high))
    return layers


def rules_tables(summary: Mapping[str, Any], horizon: int) -> list[ReportTable]:
    """List the errors that other rules for combining the same predictions would have given."""
    found, settings = summary.get("rules", {}).get(str(horizon), {}), summary["settings"]
    subjects = (
        ("loads_rmse_mw", "Combining the experts' load forecasts", "RMSE (MW)", settings["expert_rule"]),
        ("generation_rmse_mw", "Combining the experts' generation", "RMSE (MW)", settings["expert_rule"]),
        ("angles_rmse_deg", "Combining the experts' angles", "RMSE (degrees)", settings["expert_rule"]),
        ("voltages_rmse_pu", "Combining the experts' voltages", "RMSE (pu)", settings["expert_rule"]),
        ("shared_angles_rmse_deg", "Combining the areas' angles", "RMSE (degrees)", settings["rule"]),
    )
    return [
        ReportTable(
            title,
            {
                "Rule or expert": [f"{name} (in use)" if name == used else name for name in found[key]],
                heading: [number(error, 4) for error in found[key].values()],
            },
            "Against the areas' own estimates, before reconciliation.",
            horizon=horizon,
        )
        for key, title, heading, used in subjects
        if found.get(key)
    ]

"""A run's errors: the headlines, and the errors by horizon, area, bus and rule."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from areacast.gridrun.output.console import ROWS
from areacast.reporting.content import BLUE, GREY, Block, Chart, Layer, Table, Tile, Tiles, Trace, floats
from areacast.reporting.grid.buses import BusSeries
from areacast.reporting.grid.digest import ratio
from areacast.reporting.grid.timeline import Timeline
from areacast.reporting.wording import BLANK, against, number, numbers
from cases.arrays import Floats

BASELINE = "Last reading"
MOST_BARS = 30
HEADLINES = {
    "load_wape_percent": ("Bus load, WAPE", "%"),
    "total_load_wape_percent": ("Total load, WAPE", "%"),
    "flow_wape_percent": ("Line flow, WAPE", "%"),
    "vm_mae_pu": ("Voltage, MAE", " pu"),
    "va_mae_deg": ("Angle, MAE", "°"),
}
SCORES = {
    f"Bus load {label.strip()}, WAPE %" if label.startswith(" ") else label: entry
    for label, entry in ROWS.items()
}


def headlines(timeline: Timeline, horizon: int) -> Tiles:
    scores, tiles = timeline.summary["scores"][str(horizon)], []
    for name, (label, unit) in HEADLINES.items():
        if (ours := scores[name]) is not None:
            last = scores[f"last_{name}"]
            bars = [(who, size, number(size)) for who, size in (("Areacast", ours), (BASELINE, last))]
            title = label.replace(",", f" {timeline.ahead(horizon)},")
            tiles.append(Tile(title, number(ours) + unit, against(ours, last, "the last reading"), bars))
    return Tiles(tiles[:4], wide=True, horizon=horizon)


def scores_table(summary: Mapping[str, Any], horizon: int) -> Table:
    scores, repeats = summary["scores"][str(horizon)], summary.get("repeats", {}).get(str(horizon))
    rows = {label: entry for label, entry in SCORES.items() if scores[entry[0]] is not None}
    ours, last = (floats([scores[word + name] for name, _, _ in rows.values()]) for word in ("", "last_"))
    columns = {"Error": list(rows), "Areacast": numbers(ours), BASELINE: numbers(last)}
    columns["Ratio"] = numbers(ratio(ours, last), ".2f")
    columns["In interval, %"] = numbers([scores.get(coverage) for _, _, coverage in rows.values()], ".1f")
    if repeats:
        spreads = [repeats.get(name) for name, _, _ in rows.values()]
        columns[f"Mean ± s.d. of {summary['settings']['repeats']} repeats"] = [
            f"{number(spread['mean'])} ± {number(spread['std'], 2)}" if spread else BLANK
            for spread in spreads
        ]
    note = "The intervals aim to hold 90% of the actual values."
    return Table("All errors beside the baseline", columns, note, wide=bool(repeats), horizon=horizon)


def by_horizon(timeline: Timeline) -> Chart:
    scores = timeline.summary["scores"]
    traces = [
        Trace(label, floats([each[f"{word}load_wape_percent"] for each in scores.values()]), colour, "bar")
        for label, word, colour in (("Areacast", "", BLUE), (BASELINE, "last_", GREY))
    ]
    horizons = [timeline.ahead(int(horizon)).removesuffix(" ahead") for horizon in scores]
    return Chart("error_by_horizon", "Bus load error by horizon", "WAPE (%)", horizons, traces, "Horizon")


def by_place(buses: pd.DataFrame, loads: BusSeries, states: BusSeries, which: int) -> list[Block]:
    """The errors of each area, and of the buses that have the largest."""
    horizon, area = loads.timeline.horizons[which], buses["area"].to_numpy() - 1
    load_area, areas = area[buses["has_load"]], [str(number + 1) for number in range(area.max() + 1)]
    sums = (
        ("load", "WAPE (%)", loads, load_area, 100 * loads.errors.error, loads.errors.size),
        (states.quantity.name, f"MAE ({states.quantity.unit})", states, area, *_mean_terms(states)),
    )
    by_area: list[Block] = []
    by_bus: list[Block] = []
    for word, label, series, owner, top, bottom in sums:
        pooled = ratio(*(np.bincount(owner, terms[which], len(areas)) for terms in (top, bottom)))
        own = ratio(top[which], bottom[which])
        worst = np.argsort(-own, kind="stable")[: min(MOST_BARS, np.isfinite(own).sum())]
        title = f"{word.capitalize()} error by"
        bars = [Trace(label, pooled, BLUE, "bar")]
        by_area.append(
            Chart(f"{word}_error_by_area", f"{title} area", label, areas, bars, "Area", horizon=horizon)
        )
        if len(worst):
            by_bus.append(
                Chart(
                    f"{word}_error_by_bus",
                    f"{title} bus",
                    label,
                    [series.keys[bus] for bus in worst],
                    [Trace(label, own[worst], BLUE, "bar")],
                    "Bus, largest error first",
                    f"The {len(worst)} largest of {len(own):,}." if len(own) > MOST_BARS else "",
                    links=True,
                    horizon=horizon,
                )
            )
    return by_area + by_bus


def layers(buses: pd.DataFrame, loads: BusSeries, states: BusSeries, which: int) -> list[Layer]:
    """Each bus's errors, for the map. A few outliers do not stretch the colours."""
    wape = np.full(len(buses), np.nan)
    wape[buses["has_load"]] = 100 * ratio(loads.errors.error[which], loads.errors.size[which])
    mae = ratio(*_mean_terms(states))[which]
    found = (
        ("Load WAPE", "%", wape),
        (f"{states.quantity.name.capitalize()} MAE", states.quantity.unit, mae),
    )
    return [
        Layer(label, unit, loads.timeline.horizons[which], values, (low, high))
        for label, unit, values in found
        if np.isfinite(values).any()
        for low, high in [np.nanpercentile(values, [2, 98]).tolist()]
    ]


def _mean_terms(series: BusSeries) -> tuple[Floats, Floats]:
    return series.errors.error, series.errors.steps


def rules_tables(summary: Mapping[str, Any], horizon: int) -> list[Table]:
    """What other ways of combining the same predictions would have given."""
    found, settings = summary.get("rules", {}).get(str(horizon), {}), summary["settings"]
    subjects = (
        ("loads_rmse_mw", "Combining the experts' load forecasts", "RMSE (MW)", settings["expert_rule"]),
        ("shared_angles_rmse_deg", "Combining the areas' angles", "RMSE (degrees)", settings["rule"]),
    )
    return [
        Table(
            title,
            {
                "Rule or expert": [name + " (in use)" * (name == used) for name in found[key]],
                heading: [number(error, 4) for error in found[key].values()],
            },
            "Against the areas' own estimates, before reconciliation.",
            horizon=horizon,
        )
        for key, title, heading, used in subjects
        if found.get(key)
    ]

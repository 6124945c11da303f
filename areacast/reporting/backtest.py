"""The errors of a load back-test, beside those of its baselines."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from areacast.reporting.content import (
    BLUE,
    GREY,
    INK,
    Chart,
    ReportBlock,
    ReportSection,
    ReportTable,
    Tile,
    TileBar,
    Tiles,
    Trace,
)
from areacast.reporting.formatting import compared_with, number, numbers
from areacast.results import Run
from cases.tabular.names import counted

ALL = "all"  # In the scores, this marks the rows that cover all lead days or all kinds of day.
MOST_ROWS = 400
BASELINE_COLOURS = {"yesterday": GREY, "last week": INK}
INTRODUCTION = (
    "Each forecast was issued at local midnight, from the loads before it. The baselines repeat the last day "
    "known, or the week before. WAPE is the sum of absolute errors over the sum of actual loads."
)


def ahead(lead_days: int) -> str:
    return f"{counted(lead_days, 'day')} ahead"


def headlines(scores: pd.DataFrame, summary: Mapping[str, Any], lead_days: int) -> Tiles:
    """Show the mean errors of all series. Each series has the same weight, because their units may differ."""
    model, rows = summary["settings"]["model"], _at_lead(scores, lead_days)
    series_scored = rows[rows["model"] == model].count()

    def label(text: str, column: str) -> str:
        return f"{text}, mean of {series_scored[column]:,} series" if len(summary["series"]) > 1 else text

    means = rows.groupby("model")[["wape_percent", "mape_percent", "coverage_percent"]].mean()
    tiles = []
    for column, measure in (("wape_percent", "WAPE"), ("mape_percent", "MAPE")):
        errors = means[column].reindex([model, *BASELINE_COLOURS]).dropna()
        if model in errors:
            bars = [
                TileBar(_model_label(name, model), error, number(error)) for name, error in errors.items()
            ]
            remark = compared_with(errors[model], errors.drop(model).min(), "the better baseline")
            tiles.append(Tile(label(measure, column), f"{number(errors[model])}%", remark, bars))
    if model in means.index:
        covered = means["coverage_percent"][model]
        bars = [TileBar("Areacast", covered, f"{covered:.1f}"), TileBar("Aim", 90, "90.0")]
        title = label("In the 90% interval", "coverage_percent")
        tiles.append(Tile(title, f"{covered:.1f}%", "Share of the actual loads", bars))
    return Tiles(tiles, wide=True, horizon=lead_days)


def errors_section(run: Run, leads: Sequence[int]) -> ReportSection:
    scores, by_month = run.table("scores"), run.table("scores_by_month")
    model, series = run.summary["settings"]["model"], run.summary["series"]
    scores = scores[scores["days"] == ALL]
    by_lead = scores[scores["lead_days"].astype(str) != ALL].astype({"lead_days": int})
    if by_lead.empty:
        return ReportSection("Errors", "The test period has no actual loads to score the forecasts against.")
    blocks: list[ReportBlock] = [
        _error_chart(_at_lead(by_month, lead_days), "month", "Month", series, model, lead_days)
        for lead_days in leads
        if len(_at_lead(scores, lead_days))
    ]
    blocks.append(_error_chart(by_lead, "lead_days", "Days ahead", series, model, None))
    blocks += [_series_table(_at_lead(scores, lead_days), model, lead_days) for lead_days in leads]
    return ReportSection("Errors", "The charts follow the series chosen above.", blocks)


def _at_lead(scores: pd.DataFrame, lead_days: int) -> pd.DataFrame:
    return scores[(scores["lead_days"].astype(str) == str(lead_days)) & (scores["days"] == ALL)]


def _model_label(name: str, our_model: str) -> str:
    return "Areacast" if name == our_model else name.capitalize()


def _error_chart(
    rows: pd.DataFrame, group_by: str, x_label: str, series: list[str], model: str, lead_days: int | None
) -> Chart:
    """Chart the WAPE of the model and the baselines for each value of the column `group_by`."""
    groups, traces = sorted(rows[group_by].unique()), []
    for name, colour in ({model: BLUE} | BASELINE_COLOURS).items():
        wape = rows[rows["model"] == name].pivot(index="series", columns=group_by, values="wape_percent")
        values = wape.reindex(index=series, columns=groups).to_numpy(float)
        traces.append(Trace(_model_label(name, model), values, colour, "bar", series))
    word = group_by.removesuffix("_days")
    return Chart(
        f"error_by_{word}",
        f"{{}}, error by {word}",
        "WAPE (%)",
        list(map(str, groups)),
        traces,
        x_label,
        chooser="series",
        horizon=lead_days,
    )


def _series_table(rows: pd.DataFrame, model: str, lead_days: int) -> ReportTable:
    ours = rows[rows["model"] == model].set_index("series")
    note = "MAE and the largest error are in the file's unit."
    if len(ours) > MOST_ROWS:
        note += f" These are the {MOST_ROWS} with the highest WAPE; scores.csv has all {len(ours):,}."
        ours = ours.nlargest(MOST_ROWS, "wape_percent")
    columns = {"Series": ours.index.tolist(), "WAPE, %": numbers(ours["wape_percent"])}
    for name, theirs in rows[rows["model"] != model].groupby("model", sort=False):
        label = name.capitalize() if name in BASELINE_COLOURS else f"{name} alone"
        columns[f"{label}, WAPE %"] = numbers(theirs.set_index("series")["wape_percent"].reindex(ours.index))
    columns["MAE"] = numbers(ours["mae"])
    columns["Largest error"] = numbers(ours["max_error"])
    columns["MAPE, %"] = numbers(ours["mape_percent"])
    if ours["mape_left_out"].any():
        columns["Left out of MAPE"] = numbers(ours["mape_left_out"], ",")
    columns["In interval, %"] = numbers(ours["coverage_percent"], ".1f")
    title = f"Errors by series, {ahead(lead_days)}"
    return ReportTable(title, columns, note, links=columns["Series"], wide=True, horizon=lead_days)

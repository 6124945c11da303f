"""The errors of a load back-test, beside those of its baselines."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from areacast.reporting.content import BLUE, GREY, INK, Block, Chart, Section, Table, Tile, Tiles, Trace
from areacast.reporting.wording import against, number, numbers
from areacast.results import Run
from cases.tabular.names import counted

ALL = "all"
MOST_ROWS = 400
BASELINES = {"yesterday": GREY, "last week": INK}
INTRODUCTION = (
    "Each forecast was issued at local midnight, from the loads before it. The baselines repeat the last day "
    "known, or the week before. WAPE is the sum of absolute errors over the sum of actual loads."
)


def ahead(lead: int) -> str:
    return f"{counted(lead, 'day')} ahead"


def headlines(scores: pd.DataFrame, summary: Mapping[str, Any], lead: int) -> Tiles:
    """Each series counts alike, since their units may differ."""
    model, rows = summary["settings"]["model"], _of_lead(scores, lead)
    counts = rows[rows["model"] == model].count()
    mean = {
        name: f", mean of {count:,} series" * (len(summary["series"]) > 1) for name, count in counts.items()
    }
    means = rows.groupby("model")[["wape_percent", "mape_percent", "coverage_percent"]].mean()
    tiles = []
    for name, label in (("wape_percent", "WAPE"), ("mape_percent", "MAPE")):
        errors = means[name].reindex([model, *BASELINES]).dropna()
        if model in errors:
            names = ["Areacast" if each == model else each.capitalize() for each in errors.index]
            bars = list(zip(names, errors, numbers(errors), strict=True))
            remark = against(errors[model], errors.drop(model).min(), "the better baseline")
            tiles.append(Tile(label + mean[name], f"{number(errors[model])}%", remark, bars))
    if model in means.index:
        covered = means["coverage_percent"][model]
        bars = [("Areacast", covered, f"{covered:.1f}"), ("Aim", 90, "90.0")]
        label = "In the 90% interval" + mean["coverage_percent"]
        tiles.append(Tile(label, f"{covered:.1f}%", "Share of the actual loads", bars))
    return Tiles(tiles, wide=True, horizon=lead)


def errors(run: Run, leads: Sequence[int]) -> Section:
    scores, months, model = (
        run.table("scores"),
        run.table("scores_by_month"),
        run.summary["settings"]["model"],
    )
    scores, names = scores[scores["days"] == ALL], run.summary["series"]
    by_lead = scores[scores["lead_days"].astype(str) != ALL].astype({"lead_days": int})
    if by_lead.empty:
        return Section("Errors", "The test period has no actual loads to score the forecasts against.")
    blocks: list[Block] = []
    for lead in leads:
        rows = _of_lead(scores, lead)
        blocks += [_chart(_of_lead(months, lead), "month", "Month", names, model, lead)] if len(rows) else []
    blocks.append(_chart(by_lead, "lead_days", "Days ahead", names, model, None))
    blocks += [_table(_of_lead(scores, lead), model, lead) for lead in leads]
    return Section("Errors", "The charts follow the series chosen above.", blocks)


def _of_lead(scores: pd.DataFrame, lead: int) -> pd.DataFrame:
    return scores[(scores["lead_days"].astype(str) == str(lead)) & (scores["days"] == ALL)]


def _chart(rows: pd.DataFrame, key: str, label: str, names: list[str], model: str, lead: int | None) -> Chart:
    groups, traces = sorted(rows[key].unique()), []
    for name, colour in ({model: BLUE} | BASELINES).items():
        wape = rows[rows["model"] == name].pivot(index="series", columns=key, values="wape_percent")
        values = wape.reindex(index=names, columns=groups).to_numpy(float)
        traces.append(Trace("Areacast" if name == model else name.capitalize(), values, colour, "bar", names))
    word, x = key.removesuffix("_days"), list(map(str, groups))
    return Chart(
        f"error_by_{word}",
        f"{{}}, error by {word}",
        "WAPE (%)",
        x,
        traces,
        label,
        chooser="series",
        horizon=lead,
    )


def _table(rows: pd.DataFrame, model: str, lead: int) -> Table:
    ours, note = (
        rows[rows["model"] == model].set_index("series"),
        "MAE and the largest error are in the file's unit.",
    )
    if len(ours) > MOST_ROWS:
        note += f" These are the {MOST_ROWS} with the highest WAPE; scores.csv has all {len(ours):,}."
        ours = ours.nlargest(MOST_ROWS, "wape_percent")
    columns = {"Series": ours.index.tolist(), "WAPE, %": numbers(ours["wape_percent"])}
    for name, theirs in rows[rows["model"] != model].groupby("model", sort=False):
        heading = f"{name.capitalize() if name in BASELINES else f'{name} alone'}, WAPE %"
        columns[heading] = numbers(theirs.set_index("series")["wape_percent"].reindex(ours.index))
    columns |= {"MAE": numbers(ours["mae"]), "Largest error": numbers(ours["max_error"])}
    columns["MAPE, %"] = numbers(ours["mape_percent"])
    if ours["mape_left_out"].any():
        columns["Left out of MAPE"] = numbers(ours["mape_left_out"], ",")
    columns["In interval, %"] = numbers(ours["coverage_percent"], ".1f")
    return Table(
        f"Errors by series, {ahead(lead)}", columns, note, columns["Series"], wide=True, horizon=lead
    )

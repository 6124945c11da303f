"""The report of a load forecast or back-test. The public functions are those of `Kind`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.reporting import backtest
from areacast.reporting.content import (
    ACTUAL,
    FORECAST,
    Block,
    Chart,
    Chooser,
    Document,
    Section,
    Table,
    Trace,
)
from areacast.reporting.packing import MOST_VALUES
from areacast.reporting.wording import date, duration, moments, number, numbers, settings_section
from areacast.results import Run
from cases.arrays import Floats
from cases.errors import InputError

OPENING_DAYS = 14
FEWEST_STEPS, MOST_STEPS = 24, 36_000  # the latter is a year of quarter hours
MOST_FIGURES, MOST_ROWS = 8, 2_000
UNIT = "in the file's unit"


def horizons(summary: Mapping[str, Any]) -> list[int]:
    """The lead days of a back-test. Otherwise each time has one forecast, and there is nothing to choose."""
    return list(range(1, summary["settings"]["days"] + 1)) if summary["backtest"] else []


def document(folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
    run, names = Run(folder, summary), summary["series"]
    rows = _rows(run)
    if summary["timezone"]:
        rows["time"] = rows["time"].dt.tz_convert(summary["timezone"])
    leads = horizons(summary) if horizon is None else [horizon]
    room = MOST_VALUES // (6 * len(names) * max(len(leads), 1))  # four rows of the load, and two of its peaks
    points = min(max(room, FEWEST_STEPS), MOST_STEPS)
    chooser = Chooser("series", "Series", names, names[:MOST_FIGURES])
    if leads:
        scores = run.table("scores")
        tiles = [backtest.headlines(scores, summary, lead) for lead in leads]
        blocks: list[Block] = []
        for lead in leads:
            of_lead = rows[rows["lead_days"] == lead]
            blocks += [_load(of_lead, summary, points, lead), *_daily_peaks(of_lead, names, points, lead)]
        sections = [
            Section("Overview", backtest.INTRODUCTION, tiles),
            Section("Forecasts", "", blocks, chooser),
            backtest.errors(run, leads),
        ]
    else:
        words = "The days after the last reading. Nine in ten actual values should fall within the interval."
        sections = [Section("Forecasts", words, [_load(rows, summary, points, None), _peaks(rows)], chooser)]
    facts = [
        f"{len(names):,} series",
        f"{date(rows['time'].min())} to {date(rows['time'].max())}",
        f"Steps of {duration(summary['step_minutes'])}",
        f"Model: {summary['settings']['model']}",
    ]
    sections += [
        _cleaning(run),
        settings_section(conditions(summary), summary["notes"], _experts(summary)),
    ]
    weather = "This back-test uses measured weather. With a weather forecast, the errors would be larger."
    return Document(
        "Load back-test" if leads else "Load forecast",
        summary["source"],
        facts,
        sections,
        [weather] * summary["measured_weather"],
        {lead: backtest.ahead(lead) for lead in leads},
    )


def measures(summary: Mapping[str, Any]) -> dict[tuple[str, str], float | None]:
    found = {}
    for score in summary["scores"]:
        lead = "all leads" if score["lead_days"] == "all" else backtest.ahead(int(score["lead_days"]))
        if score["model"] == summary["settings"]["model"]:
            found[f"WAPE %, {lead}", score["series"]] = score["wape_percent"]
            found[f"In the 90% interval, %, {lead}", score["series"]] = score["coverage_percent"]
    grouped = dict(sorted(found.items(), key=lambda item: (not item[0][0].startswith("WAPE"), item[0][0])))
    return grouped | {("Time", "Wall time, s"): summary["seconds"]}


def conditions(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **summary["settings"],
        **{key: summary[key] for key in ("source", "timezone", "ranks", "version")},
    }


def _rows(run: Run) -> pd.DataFrame:
    """forecast.csv is the file that a spreadsheet is most likely to have saved again."""
    rows, numeric = (
        run.table("forecast").dropna(how="all"),
        ["lead_days", "forecast", "low", "high", "actual"],
    )
    found = {*rows.select_dtypes("number"), *rows.columns.intersection(["time", "series"])}
    if lacking := [name for name in ("time", "series", *numeric) if name not in found or rows.empty]:
        raise InputError(
            f"{run.path / 'forecast.csv'} has been changed since it was written: "
            f"its column {lacking[0]!r} cannot be read. Run the forecast again"
        )
    return rows.drop_duplicates(["time", "series", "lead_days"])


def _by_series(
    rows: pd.DataFrame, names: list[str], columns: list[str], points: int
) -> tuple[pd.DatetimeIndex, list[Floats]]:
    """The last times, and each column as (series, times)."""
    times = pd.DatetimeIndex(rows["time"].unique()).sort_values()[-points:]
    wide = rows[rows["time"] >= times[0]].pivot(index="series", columns="time", values=columns)
    return times, [wide[name].reindex(index=names, columns=times).to_numpy(float) for name in columns]


def _load(rows: pd.DataFrame, summary: Mapping[str, Any], points: int, lead: int | None) -> Chart:
    names = summary["series"]
    times, (actual, forecast, low, high) = _by_series(
        rows, names, ["actual", "forecast", "low", "high"], points
    )
    known = [Trace("Actual", actual, ACTUAL, keys=names)] if rows["actual"].notna().any() else []
    return Chart(
        "forecast",
        "{}" + (f", {backtest.ahead(lead)}" if lead else ""),
        f"Load ({UNIT})",
        times,
        [
            *known,
            Trace("Forecast", forecast, FORECAST, keys=names, interval=(forecast - low, high - forecast)),
        ],
        chooser="series",
        opening=round(OPENING_DAYS * 1440 / summary["step_minutes"]),
        wide=True,
        horizon=lead,
    )


def _days(rows: pd.DataFrame) -> pd.Series:
    return rows["time"].dt.tz_localize(None).dt.normalize()


def _daily_peaks(rows: pd.DataFrame, names: list[str], points: int, lead: int) -> list[Chart]:
    """Only for a back-test that is longer than what the first chart opens on."""
    by_day = rows.groupby(["series", _days(rows)])
    peaks = by_day[["actual", "forecast"]].max()
    peaks["actual"] = peaks["actual"].where(
        by_day["actual"].count() > by_day.size() / 2
    )  # or its peak may be missed
    days, (actual, forecast) = _by_series(peaks.reset_index(), names, ["actual", "forecast"], points)
    traces = [Trace("Actual", actual, ACTUAL, keys=names), Trace("Forecast", forecast, FORECAST, keys=names)]
    title, label = "{}, highest load of each day", f"Load ({UNIT})"
    chart = Chart("daily_peaks", title, label, days, traces, chooser="series", wide=True, horizon=lead)
    return [chart] if len(days) > OPENING_DAYS else []


def _peaks(rows: pd.DataFrame) -> Table:
    rows = rows.dropna(subset="forecast")
    peaks = rows.loc[rows.groupby(["series", _days(rows)], sort=False)["forecast"].idxmax()]
    shown = peaks[:MOST_ROWS]
    columns = {"Series": shown["series"].tolist(), "Time": moments(shown["time"])}
    for heading, name in (
        ("Forecast", "forecast"),
        ("90% interval, low", "low"),
        ("90% interval, high", "high"),
    ):
        columns[heading] = [number(value, 4) for value in shown[name]]
    note = f"The first {MOST_ROWS:,} of {len(peaks):,}." if len(peaks) > MOST_ROWS else ""
    return Table("Highest load of each day", columns, note, columns["Series"], wide=True)


def _cleaning(run: Run) -> Section:
    changes = run.table("cleaning").drop_duplicates(["time", "series", "rule"])
    if changes.empty:
        return Section("Cleaning", "No reading was replaced.")
    counts = pd.crosstab(changes["series"], changes["rule"])
    columns = {"Series": counts.index.tolist()} | {rule: numbers(counts[rule], ",") for rule in counts}
    lead = "Readings replaced before learning, and never in the scores. cleaning.csv lists every one."
    return Section("Cleaning", lead, [Table("Replaced readings, by rule", columns, links=columns["Series"])])


def _experts(summary: Mapping[str, Any]) -> Table:
    weights = pd.DataFrame(
        {
            name: {key: each["weight"] for key, each in found.items()}
            for name, found in summary["experts"].items()
        }
    ).T
    columns = {"Series": weights.index.tolist()} | {name: numbers(weights[name], ".2f") for name in weights}
    return Table("Weight of each expert in the last forecast", columns, links=columns["Series"])

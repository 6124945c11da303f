"""The report of a load forecast or back-test. The public functions are those of `ReportKind`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.reporting import backtest
from areacast.reporting.content import (
    ACTUAL,
    FORECAST,
    Chart,
    Chooser,
    Document,
    IntervalMargins,
    ReportBlock,
    ReportSection,
    ReportTable,
    Trace,
)
from areacast.reporting.formatting import date, duration, number, numbers, settings_section, timestamps
from areacast.reporting.kinds import ScoreName
from areacast.reporting.packing import MOST_VALUES
from areacast.results import Run
from cases.arrays import Floats
from cases.errors import InputError

INITIAL_DAYS = 14
FEWEST_STEPS, MOST_STEPS = 24, 36_000  # The upper limit allows a year of quarter hours.
MOST_FIGURES, MOST_ROWS = 8, 2_000
LOAD_LABEL = "Load (in the file's unit)"
WEATHER_CAUTION = "This back-test uses measured weather. With a weather forecast, the errors would be larger."


def horizons(summary: Mapping[str, Any]) -> list[int]:
    """Return the lead days of a back-test. A plain forecast has one value for each time, and so no choice."""
    return list(range(1, summary["settings"]["days"] + 1)) if summary["backtest"] else []


def document(folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
    run, names = Run(folder, summary), summary["series"]
    rows = _read_forecasts(run)
    if summary["timezone"]:
        rows["time"] = rows["time"].dt.tz_convert(summary["timezone"])
    leads = horizons(summary) if horizon is None else [horizon]
    # A series has an actual value, a forecast and two margins, and an actual and a forecast daily peak.
    room = MOST_VALUES // (6 * len(names) * max(len(leads), 1))
    points = min(max(room, FEWEST_STEPS), MOST_STEPS)
    chooser = Chooser("series", "Series", names, names[:MOST_FIGURES])
    if leads:
        scores_table = run.table("scores")
        tiles = [backtest.headlines(scores_table, summary, lead_days) for lead_days in leads]
        blocks: list[ReportBlock] = []
        for lead_days in leads:
            at_lead = rows[rows["lead_days"] == lead_days]
            blocks += [
                _load_chart(at_lead, summary, points, lead_days),
                *_daily_peaks_chart(at_lead, names, points, lead_days),
            ]
        sections = [
            ReportSection("Overview", backtest.INTRODUCTION, tiles),
            ReportSection("Forecasts", "", blocks, chooser),
            backtest.errors_section(run, leads),
        ]
    else:
        introduction = (
            "The days after the last reading. Nine in ten actual values should fall within the interval."
        )
        sections = [
            ReportSection(
                "Forecasts",
                introduction,
                [_load_chart(rows, summary, points, None), _peaks_table(rows)],
                chooser,
            )
        ]
    facts = [
        f"{len(names):,} series",
        f"{date(rows['time'].min())} to {date(rows['time'].max())}",
        f"Steps of {duration(summary['step_minutes'])}",
        f"Model: {summary['settings']['model']}",
    ]
    sections += [
        _cleaning_section(run),
        settings_section(conditions(summary), summary["notes"], _weights_table(summary)),
    ]
    return Document(
        "Load back-test" if leads else "Load forecast",
        summary["source"],
        facts,
        sections,
        [WEATHER_CAUTION] if summary["measured_weather"] else [],
        {lead_days: backtest.ahead(lead_days) for lead_days in leads},
    )


def scores(summary: Mapping[str, Any]) -> dict[ScoreName, float | None]:
    found = {}
    for score in summary["scores"]:
        ahead = "all leads" if score["lead_days"] == "all" else backtest.ahead(int(score["lead_days"]))
        if score["model"] == summary["settings"]["model"]:
            found[ScoreName(f"WAPE %, {ahead}", score["series"])] = score["wape_percent"]
            found[ScoreName(f"In the 90% interval, %, {ahead}", score["series"])] = score["coverage_percent"]
    errors_first = sorted(found, key=lambda name: (not name.group.startswith("WAPE"), name.group))
    return {name: found[name] for name in errors_first} | {
        ScoreName("Time", "Wall time, s"): summary["seconds"]
    }


def conditions(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **summary["settings"],
        **{key: summary[key] for key in ("source", "timezone", "ranks", "version")},
    }


def _read_forecasts(run: Run) -> pd.DataFrame:
    """Read forecast.csv and check its columns, because users may have saved it again from a spreadsheet."""
    rows = run.table("forecast").dropna(how="all")
    numeric = ["lead_days", "forecast", "low", "high", "actual"]
    found = {*rows.select_dtypes("number"), *rows.columns.intersection(["time", "series"])}
    if lacking := [name for name in ("time", "series", *numeric) if name not in found or rows.empty]:
        raise InputError(
            f"{run.path / 'forecast.csv'} has been changed since it was written: "
            f"its column {lacking[0]!r} cannot be read. Run the forecast again"
        )
    return rows.drop_duplicates(["time", "series", "lead_days"])


def _by_series(
    rows: pd.DataFrame, names: list[str], columns: list[str], points: int
) -> tuple[pd.DatetimeIndex, dict[str, Floats]]:
    """Return the last `points` times, and each of these columns as (series, times)."""
    times = pd.DatetimeIndex(rows["time"].unique()).sort_values()[-points:]
    wide = rows[rows["time"] >= times[0]].pivot(index="series", columns="time", values=columns)
    return times, {name: wide[name].reindex(index=names, columns=times).to_numpy(float) for name in columns}


def _load_chart(rows: pd.DataFrame, summary: Mapping[str, Any], points: int, lead_days: int | None) -> Chart:
    names = summary["series"]
    times, load = _by_series(rows, names, ["actual", "forecast", "low", "high"], points)
    interval = IntervalMargins(below=load["forecast"] - load["low"], above=load["high"] - load["forecast"])
    known = [Trace("Actual", load["actual"], ACTUAL, keys=names)] if rows["actual"].notna().any() else []
    return Chart(
        "forecast",
        "{}" + (f", {backtest.ahead(lead_days)}" if lead_days else ""),
        LOAD_LABEL,
        times,
        [*known, Trace("Forecast", load["forecast"], FORECAST, keys=names, interval=interval)],
        chooser="series",
        initial_points=round(INITIAL_DAYS * 1440 / summary["step_minutes"]),
        wide=True,
        horizon=lead_days,
    )


def _local_days(rows: pd.DataFrame) -> pd.Series:
    return rows["time"].dt.tz_localize(None).dt.normalize()


def _daily_peaks_chart(rows: pd.DataFrame, names: list[str], points: int, lead_days: int) -> list[Chart]:
    """Chart each day's peak, but only if the back-test is longer than the load chart shows at first."""
    by_day = rows.groupby(["series", _local_days(rows)])
    peaks = by_day[["actual", "forecast"]].max()
    # A day that lacks half of its readings may have lost its peak, so its actual value is not shown.
    peaks["actual"] = peaks["actual"].where(by_day["actual"].count() > by_day.size() / 2)
    days, peak = _by_series(peaks.reset_index(), names, ["actual", "forecast"], points)
    traces = [
        Trace("Actual", peak["actual"], ACTUAL, keys=names),
        Trace("Forecast", peak["forecast"], FORECAST, keys=names),
    ]
    title = "{}, highest load of each day"
    chart = Chart(
        "daily_peaks", title, LOAD_LABEL, days, traces, chooser="series", wide=True, horizon=lead_days
    )
    return [chart] if len(days) > INITIAL_DAYS else []


def _peaks_table(rows: pd.DataFrame) -> ReportTable:
    rows = rows.dropna(subset="forecast")
    peaks = rows.loc[rows.groupby(["series", _local_days(rows)], sort=False)["forecast"].idxmax()]
    shown = peaks[:MOST_ROWS]
    columns = {"Series": shown["series"].tolist(), "Time": timestamps(shown["time"])}
    for heading, name in (
        ("Forecast", "forecast"),
        ("90% interval, low", "low"),
        ("90% interval, high", "high"),
    ):
        columns[heading] = [number(value, 4) for value in shown[name]]
    note = f"The first {MOST_ROWS:,} of {len(peaks):,}." if len(peaks) > MOST_ROWS else ""
    return ReportTable("Highest load of each day", columns, note, columns["Series"], wide=True)


def _cleaning_section(run: Run) -> ReportSection:
    changes = run.table("cleaning").drop_duplicates(["time", "series", "rule"])
    if changes.empty:
        return ReportSection("Cleaning", "No reading was replaced.")
    counts = pd.crosstab(changes["series"], changes["rule"])
    columns = {"Series": counts.index.tolist()} | {rule: numbers(counts[rule], ",") for rule in counts}
    introduction = "Readings replaced before learning, and never in the scores. cleaning.csv lists every one."
    return ReportSection(
        "Cleaning",
        introduction,
        [ReportTable("Replaced readings, by rule", columns, links=columns["Series"])],
    )


def _weights_table(summary: Mapping[str, Any]) -> ReportTable:
    weights = pd.DataFrame(
        {
            name: {key: each["weight"] for key, each in found.items()}
            for name, found in summary["experts"].items()
        }
    ).T
    columns = {"Series": weights.index.tolist()} | {name: numbers(weights[name], ".2f") for name in weights}
    return ReportTable("Weight of each expert in the last forecast", columns, links=columns["Series"])

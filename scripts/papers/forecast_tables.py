"""Print the result tables of Xu et al., Jain and Satish, and Li with our figures, in Markdown.

    python -m scripts.papers.forecast_tables DATA_FOLDER [--only auto xu jain zones]

docs/load-forecasts.md describes the files that the folder must hold.
"""

import argparse
import calendar
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.dayahead.api import forecast
from areacast.dayahead.result import LoadForecast

DATA_SETS: dict[str, tuple[str, dict[str, Any]]] = {
    "ISO-NE": ("isone_2003_2006.csv", {"holidays": "US", "test_from": "2005-12-31", "test_to": "2006-12-30"}),
    "EUNITE": ("eunite_1997_1998.csv", {"test_from": "1998-10-02"}),
    "UK": (
        "ukpn_pq_2022.csv",
        {"reactive": "q_mvar", "holidays": "GB-ENG", "timezone": "Europe/London", "test_from": "2022-10-01"},
    ),
}
ZONES = {"ERCO-COAS": "America/Chicago", "NYIS-ZONJ": "America/New_York", "PJM-CE": "America/Chicago"}
# These are the errors for P in Xu's Tables I, II and III.
XU_MAPE_ONE_DAY = {"elm": 3.24, "knn": 3.85, "hybrid": 2.34}
XU_MAPE_BY_LEAD = {"1": 2.24, "2": 2.92, "3": 3.09, "4": 3.19, "5": 3.20, "6": 3.35, "7": 3.56, "all": 3.08}
XU_MAPE_WEEK = {"hybrid": 3.08, "rbf": 5.74, "bpnn": 6.26}


def backtest(folder: Path, data_set: str, **options: Any) -> LoadForecast:
    name, settings = DATA_SETS[data_set]
    result = forecast(folder / name, **(settings | options))
    assert result is not None
    return result


def score(result: LoadForecast, measure: str, **where: str | None) -> float:
    """Return the first score that matches `where`.

    By default it is that of the first series and the model itself, over all leads and days.
    """
    rows = result.scores_by_month if where.get("month") else result.scores
    for column, value in where.items():
        rows = rows if value is None else rows[rows[column] == value]
    return float(rows[measure].iloc[0]) if len(rows) else float("nan")


def show(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (head, ["---"] * len(head), *rows):
        cells = (f"{cell:.2f}".replace("nan", "") if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def auto(folder: Path) -> None:
    """Print the errors of the default model and its experts, Li's tables, and the run times."""
    began, began_cpu = time.perf_counter(), time.process_time()
    isone = backtest(folder, "ISO-NE")
    year = ["A year's back-test of ISO-NE", time.perf_counter() - began, time.process_time() - began_cpu]
    uk = backtest(folder, "UK")
    columns = {
        "ISO-NE, MAPE %": (isone, "mape_percent", None),
        "EUNITE, MAPE %": (backtest(folder, "EUNITE"), "mape_percent", None),
        "UK P, WAPE %": (uk, "wape_percent", "p_mw"),
        "UK Q, WAPE %": (uk, "wape_percent", "q_mvar"),
    }
    rows = [
        [model, *(score(run, measure, model=model, series=name) for run, measure, name in columns.values())]
        for model in isone.scores["model"].unique()
    ]
    inside = [score(run, "coverage_percent", series=name) for run, _, name in columns.values()]
    show("One day ahead", ["Model", *columns], [*rows, ["Inside auto's 90% interval, %", *inside]])
    li(isone)
    show("Run times of auto", ["Run", "Wall, s", "CPU, s"], [year, tomorrow(folder)])


def li(isone: LoadForecast) -> None:
    """Print Li's monthly tables."""
    months = {calendar.month_abbr[month]: f"2006-{month:02}" for month in range(1, 13)}
    columns = [(model, days) for model in ("ann", "sl", "msl") for days in ("all", "weekdays")]
    show(
        "Li's Tables 2.1 and 2.2: MAPE % on ISO-NE",
        ["Month", *(f"{model}, {days}" for model, days in columns)],
        (
            [label, *(score(isone, "mape_percent", month=month, model=m, days=d) for m, d in columns)]
            for label, month in (*months.items(), ("All", None))
        ),
    )


def tomorrow(folder: Path) -> list[object]:
    """Time the whole command for tomorrow's forecast, including its imports and its plot."""
    import resource

    with tempfile.TemporaryDirectory() as scratch:
        loads = Path(scratch) / "loads.csv"
        pd.read_csv(folder / DATA_SETS["ISO-NE"][0])[: 1096 * 24].to_csv(loads, index=False)
        words = [
            sys.executable,
            "-m",
            "areacast",
            "forecast",
            str(loads),
            "--holidays",
            "US",
            "--out",
            scratch,
        ]
        began, began_cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(words, check=True, capture_output=True)
        cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began_cpu
    return ["Tomorrow from three years", time.perf_counter() - began, cpu_s]


def xu(folder: Path) -> None:
    """Print Xu's three tables, each beside the paper's own MAPE."""
    models = ("elm", "knn", "hybrid", "rbf", "bpnn")
    runs = {
        (data_set, model): backtest(folder, data_set, model=model, days=1 if model in ("elm", "knn") else 7)
        for data_set in ("ISO-NE", "UK")
        for model in models
    }
    head = ["ISO-NE MAPE %", "MAE, MW", "UK P MAPE %", "MAE, MW", "UK Q WAPE %", "MAE, Mvar"]

    def row(model: str, lead: str) -> list[float]:
        loads = (("ISO-NE", "load_mw", "mape"), ("UK", "p_mw", "mape"), ("UK", "q_mvar", "wape"))
        return [
            score(runs[data_set, model], measure, series=series, lead_days=lead)
            for data_set, series, relative in loads
            for measure in (f"{relative}_percent", "mae")
        ]

    head.append("Paper's P MAPE %")
    one_day = ([model, *row(model, "1"), paper] for model, paper in XU_MAPE_ONE_DAY.items())
    show("Xu's Table I: one day ahead", ["Model", *head], one_day)
    by_lead = ([lead, *row("hybrid", lead), paper] for lead, paper in XU_MAPE_BY_LEAD.items())
    show("Xu's Table II: hybrid", ["Lead days", *head], by_lead)
    week = ([model, *row(model, "all"), paper] for model, paper in XU_MAPE_WEEK.items())
    show("Xu's Table III: 1 to 7 days", ["Model", *head], week)


def jain(folder: Path) -> None:
    """Print Jain and Satish's errors by weekday, with and without clustering."""
    runs = {"No clustering": backtest(folder, "EUNITE", model="svr")}
    runs |= {f"{mw} MW": backtest(folder, "EUNITE", model="cluster-svr", threshold=mw) for mw in (30, 60)}
    errors = pd.DataFrame(
        {
            name: run.forecast.set_index("time").eval("100 * abs(forecast / actual - 1)")
            for name, run in runs.items()
        }
    )
    days = {day: errors[errors.index.day_name() == day] for day in calendar.day_name} | {"All": errors}
    show(
        "Jain and Satish's Table IV: % error on EUNITE",
        ["Day", *(f"{name}, {measure}" for measure in ("mean", "max") for name in runs)],
        ([day, *rows.mean(), *rows.max()] for day, rows in days.items()),
    )


def zones(folder: Path) -> None:
    """Print the errors in other regions, which have no temperature."""
    rows = []
    for zone, timezone in ZONES.items():
        options: dict[str, Any] = {"holidays": "US", "test_from": "2023-10-01", "test_to": "2023-12-30"}
        run = forecast(folder / "us_zones_2023.csv", series=zone, timezone=timezone, **options)
        assert run is not None
        errors = [score(run, "mape_percent", model=model) for model in ("auto", "yesterday", "last week")]
        rows.append([zone, *errors, score(run, "coverage_percent")])
    show("Other regions: MAPE %", ["Zone", "auto", "yesterday", "last week", "Inside the interval, %"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (auto, xu, jain, zones)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments.folder)


if __name__ == "__main__":
    main()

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
from areacast.dayahead.result import Forecast

STUDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "ISO-NE": ("isone_2003_2006.csv", {"holidays": "US", "test_from": "2005-12-31", "test_to": "2006-12-30"}),
    "EUNITE": ("eunite_1997_1998.csv", {"test_from": "1998-10-02"}),
    "UK": (
        "ukpn_pq_2022.csv",
        {"reactive": "q_mvar", "holidays": "GB-ENG", "timezone": "Europe/London", "test_from": "2022-10-01"},
    ),
}
ZONES = {"ERCO-COAS": "America/Chicago", "NYIS-ZONJ": "America/New_York", "PJM-CE": "America/Chicago"}
XU_MAPE = (2.24, 2.92, 3.09, 3.19, 3.20, 3.35, 3.56, 3.08)  # Table II for P, and its mean


def backtest(folder: Path, study: str, **options: Any) -> Forecast:
    name, settings = STUDIES[study]
    result = forecast(folder / name, **(settings | options))
    assert result is not None
    return result


def score(result: Forecast, measure: str, **where: str | None) -> float:
    """The first score that fits: by default the first series, the model itself, and all leads and days."""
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
    """The default and its experts, Li's tables, and the run times."""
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


def li(isone: Forecast) -> None:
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
    """The whole command, with its imports and its picture."""
    import resource

    with tempfile.TemporaryDirectory() as scratch:
        loads = Path(scratch) / "loads.csv"
        pd.read_csv(folder / STUDIES["ISO-NE"][0])[: 1096 * 24].to_csv(loads, index=False)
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
    models = ("elm", "knn", "hybrid", "rbf", "bpnn")
    runs = {
        (study, model): backtest(folder, study, model=model, days=1 if model in ("elm", "knn") else 7)
        for study in ("ISO-NE", "UK")
        for model in models
    }
    head = ["ISO-NE MAPE %", "MAE, MW", "UK P MAPE %", "MAE, MW", "UK Q WAPE %", "MAE, Mvar"]

    def row(model: str, lead: str) -> list[float]:
        loads = (("ISO-NE", "load_mw", "mape"), ("UK", "p_mw", "mape"), ("UK", "q_mvar", "wape"))
        return [
            score(runs[study, model], measure, series=series, lead_days=lead)
            for study, series, relative in loads
            for measure in (f"{relative}_percent", "mae")
        ]

    for title, first, rows in (
        ("I: one day ahead", "Model", zip(models[:3], models[:3], "111", (3.24, 3.85, 2.34), strict=True)),
        (
            "II: hybrid",
            "Lead days",
            zip(leads := [*"1234567", "all"], ["hybrid"] * 8, leads, XU_MAPE, strict=True),
        ),
        (
            "III: 1 to 7 days",
            "Model",
            zip(models[2:], models[2:], ["all"] * 3, (3.08, 5.74, 6.26), strict=True),
        ),
    ):
        table = ([label, *row(model, lead), paper] for label, model, lead, paper in rows)
        show(f"Xu's Table {title}", [first, *head, "Paper's P MAPE %"], table)


def jain(folder: Path) -> None:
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
    """Other regions, without temperature."""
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

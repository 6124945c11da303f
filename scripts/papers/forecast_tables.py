"""Print the result tables of Xu et al., Jain and Satish, and Li with our figures, in Markdown.

python -m scripts.papers.forecast_tables DATA_FOLDER [--only xu jain li]
"""

import calendar
from pathlib import Path

import pandas as pd

from scripts.accuracy.backtests import backtest, print_scores, score
from scripts.figures.arguments import folder_and_parts

# These are the errors for P in Xu's Tables I, II and III.
XU_MAPE_ONE_DAY = {"elm": 3.24, "knn": 3.85, "hybrid": 2.34}
XU_MAPE_BY_LEAD = {"1": 2.24, "2": 2.92, "3": 3.09, "4": 3.19, "5": 3.20, "6": 3.35, "7": 3.56, "all": 3.08}
XU_MAPE_WEEK = {"hybrid": 3.08, "rbf": 5.74, "bpnn": 6.26}


def li(folder: Path) -> None:
    """Print Li's monthly tables."""
    isone = backtest(folder, "ISO-NE")
    months = {calendar.month_abbr[month]: f"2006-{month:02}" for month in range(1, 13)}
    columns = [(model, days) for model in ("ann", "sl", "msl") for days in ("all", "weekdays")]
    print_scores(
        ["Month", *(f"{model}, {days}" for model, days in columns)],
        (
            [label, *(score(isone, "mape_percent", month=month, model=m, days=d) for m, d in columns)]
            for label, month in (*months.items(), ("All", None))
        ),
    )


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
    print_scores(["Model", *head], one_day)
    by_lead = ([lead, *row("hybrid", lead), paper] for lead, paper in XU_MAPE_BY_LEAD.items())
    print_scores(["Lead days", *head], by_lead)
    week = ([model, *row(model, "all"), paper] for model, paper in XU_MAPE_WEEK.items())
    print_scores(["Model", *head], week)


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
    print_scores(
        ["Day", *(f"{name}, {measure}" for measure in ("mean", "max") for name in runs)],
        ([day, *rows.mean(), *rows.max()] for day, rows in days.items()),
    )


def main() -> None:
    folder, parts = folder_and_parts(__doc__, xu, jain, li)
    for part in parts:
        part(folder)


if __name__ == "__main__":
    main()

"""The errors of `areacast forecast` one day ahead, on real loads.

python -m scripts.accuracy.day_ahead DATA_FOLDER [--only models zones shift weather]
"""

from pathlib import Path
from typing import Any

import pandas as pd

from areacast.dayahead.api import forecast
from areacast.dayahead.result import LoadForecast
from scripts.accuracy.backtests import backtest, print_scores, score
from scripts.accuracy.data_sets import forecast_weather
from scripts.figures.arguments import folder_and_parts

ZONES = {"ERCO-COAS": "America/Chicago", "NYIS-ZONJ": "America/New_York", "PJM-CE": "America/Chicago"}
REGIONS = ["ERCO", "ISNE", "AZPS"]
BASELINES = ("yesterday", "last week")
RISES, HISTORY_DAYS, LEAST_LOAD_MW = 5, 60, 1.0


def tested(file: Path, first_day: str, last_day: str, **options: Any) -> LoadForecast:
    result = forecast(file, test_from=first_day, test_to=last_day, **options)
    assert result is not None
    return result


def models(folder: Path) -> None:
    """The default model and its experts."""
    isone, uk = backtest(folder, "ISO-NE"), backtest(folder, "UK")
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
    print_scores(["Model", *columns], [*rows, ["Inside auto's 90% interval, %", *inside]])


def zones(folder: Path) -> None:
    """Other regions, which have no temperature."""

    def row(zone: str) -> list[object]:
        options = {"series": zone, "timezone": ZONES[zone], "holidays": "US"}
        run = tested(folder / "us_zones_2023.csv", "2023-10-01", "2023-12-30", **options)
        errors = [score(run, "mape_percent", model=model) for model in ("auto", *BASELINES)]
        return [zone, *errors, score(run, "coverage_percent")]

    print_scores(["Zone", "auto, MAPE %", *BASELINES, "Inside the interval, %"], map(row, ZONES))


def shift(folder: Path) -> None:
    """The week after each of the greatest lasting rises of a substation's load."""
    file = folder / "energex_2020_2021.csv"
    daily = pd.read_csv(file, index_col="time", parse_dates=True).resample("D").mean()
    before, after = daily.rolling(7).max().shift(1), daily.rolling(7).min().shift(-7)
    rise = (after / before.where(before > LEAST_LOAD_MW) - 1)[HISTORY_DAYS:]

    def row(substation: str) -> list[object]:
        day = rise[substation].idxmax()
        first, last = (f"{day + pd.Timedelta(days=days):%Y-%m-%d}" for days in (1, 7))
        run = tested(file, first, last, series=substation, timezone="Australia/Brisbane")
        errors = [score(run, "wape_percent", model=model) for model in ("auto", *BASELINES)]
        return [substation, f"{day:%Y-%m-%d}", f"{rise[substation].max():.0%}", *errors]

    heading = ["Load", "Day", "Rise, at least", "auto, WAPE %", *BASELINES]
    print_scores(heading, map(row, rise.max().nlargest(RISES).index))


def weather(folder: Path) -> None:
    """What a weather forecast gives `gp`, also when it fails now and then."""
    rows = forecast_weather(folder)
    is_sent = pd.to_datetime(rows["time"], utc=True).dt.dayofyear % 14 >= 3
    trials = {"None": None, "All days": rows, "Three days in every 14 missing": rows[is_sent]}

    def row(label: str) -> list[object]:
        options = {"series": REGIONS, "model": "gp", "holidays": "US", "timezone": "America/Chicago"}
        run = tested(
            folder / "us_regions_2017.csv", "2017-10-01", "2017-12-30", weather_file=trials[label], **options
        )
        return [label, *(score(run, "wape_percent", series=region) for region in REGIONS)]

    print_scores(["Weather", *(f"{region}, WAPE %" for region in REGIONS)], map(row, trials))


def main() -> None:
    folder, parts = folder_and_parts(__doc__, models, zones, shift, weather)
    for part in parts:
        part(folder)


if __name__ == "__main__":
    main()

"""Back-tests of `areacast forecast` on the test period of each data set, and their scores."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from areacast.dayahead.api import forecast
from areacast.dayahead.result import LoadForecast
from scripts.figures.markdown import print_table

DATA_SETS: dict[str, tuple[str, dict[str, Any]]] = {
    "ISO-NE": ("isone_2003_2006.csv", {"holidays": "US", "test_from": "2005-12-31", "test_to": "2006-12-30"}),
    "EUNITE": ("eunite_1997_1998.csv", {"test_from": "1998-10-02"}),
    "UK": (
        "ukpn_pq_2022.csv",
        {"reactive": "q_mvar", "holidays": "GB-ENG", "timezone": "Europe/London", "test_from": "2022-10-01"},
    ),
}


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


def print_scores(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A score has two decimals, and one that does not exist is left empty."""
    print_table(
        heading,
        (
            [f"{cell:.2f}".replace("nan", "") if isinstance(cell, float) else cell for cell in row]
            for row in rows
        ),
    )

"""Score a back-test and its baselines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from areacast.dayahead.rolling import SeriesResult
from cases.arrays import Floats

ALL = "all"
KEYS = ("series", "model", "lead_days", "month", "days")
MEASURES = ("points", "wape_percent", "mae", "max_error", "mape_percent", "mape_left_out", "coverage_percent")


def measures(forecast: Floats, actual: Floats) -> dict[str, float]:
    """Return the error measures. MAPE leaves out the loads that are not positive, and counts them."""
    error, positive, total = np.abs(forecast - actual), actual > 0, np.abs(actual).sum()
    return {
        "points": len(error),
        "wape_percent": 100 * error.sum() / total if total else np.nan,
        "mae": error.mean(),
        "max_error": error.max(),
        "mape_percent": 100 * (error[positive] / actual[positive]).mean() if positive.any() else np.nan,
        "mape_left_out": int((~positive).sum()),
    }


def score(results: list[SeriesResult], model: str) -> pd.DataFrame:
    """Return a row for each series, model, lead, month and kind of day.

    In any of these columns, "all" pools the column's other values.
    """
    return pd.DataFrame(
        [row for series in results for row in _score(series, model)], columns=[*KEYS, *MEASURES]
    )


def _score(series: SeriesResult, model: str) -> Iterator[dict[str, object]]:
    rows = series.rows
    actual, clock = rows["actual"].to_numpy(), rows["clock"].to_numpy()
    covered = rows["actual"].between(rows["low"], rows["high"]).to_numpy()
    forecasts = {model: rows["forecast"].to_numpy()} | {
        name: series.comparisons[name].to_numpy() for name in series.comparisons
    }
    kind = np.where(rows["clock"].dt.weekday < 5, "weekdays", "weekends")
    for lead, of_lead in _groups(
        rows["lead_days"].to_numpy(), np.flatnonzero(np.isfinite(actual)), pool=False
    ):
        for month, of_month in _groups(clock.astype("datetime64[M]"), of_lead):
            for days, at in _groups(kind, of_month):
                for name, forecast in forecasts.items():
                    keys = dict(zip(KEYS, (series.name, name, lead, month, days), strict=True))
                    coverage = 100 * covered[at].mean() if name == model else np.nan
                    yield {**keys, **measures(forecast[at], actual[at]), "coverage_percent": coverage}


def _groups(labels: Floats, rows: Floats, *, pool: bool = True) -> Iterator[tuple[str, Floats]]:
    """Yield all the rows under "all", and then the rows of each label.

    Without `pool`, "all" is left out if there is only one label.
    """
    distinct = np.unique(labels[rows])
    if pool or len(distinct) > 1:
        yield ALL, rows
    for label in distinct:
        yield str(label), rows[labels[rows] == label]

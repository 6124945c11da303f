"""The errors of a back-test, beside those of its baselines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from areacast.dayahead.walk import Walk
from cases.arrays import Floats

ALL = "all"
KEYS = ("series", "model", "lead_days", "month", "days")
MEASURES = ("points", "wape_percent", "mae", "max_error", "mape_percent", "mape_left_out", "coverage_percent")


def measures(forecast: Floats, actual: Floats) -> dict[str, float]:
    """MAPE leaves out the loads that are not positive, and counts them."""
    error, positive, total = np.abs(forecast - actual), actual > 0, np.abs(actual).sum()
    return {
        "points": len(error),
        "wape_percent": 100 * error.sum() / total if total else np.nan,
        "mae": error.mean(),
        "max_error": error.max(),
        "mape_percent": 100 * (error[positive] / actual[positive]).mean() if positive.any() else np.nan,
        "mape_left_out": int((~positive).sum()),
    }


def score(walks: list[Walk], model: str) -> pd.DataFrame:
    """One row for each series, model, lead, month, and kind of day. "all" pools a column's other values."""
    return pd.DataFrame([row for walk in walks for row in _score(walk, model)], columns=[*KEYS, *MEASURES])


def _score(walk: Walk, model: str) -> Iterator[dict[str, object]]:
    rows = walk.rows
    actual, clock = rows["actual"].to_numpy(), rows["clock"].to_numpy()
    covered = rows["actual"].between(rows["low"], rows["high"]).to_numpy()
    forecasts = {model: rows["forecast"].to_numpy()} | {
        name: walk.rivals[name].to_numpy() for name in walk.rivals
    }
    kind = np.where(rows["clock"].dt.weekday < 5, "weekdays", "weekends")
    for lead, of_lead in _groups(
        rows["lead_days"].to_numpy(), np.flatnonzero(np.isfinite(actual)), pool=False
    ):
        for month, of_month in _groups(clock.astype("datetime64[M]"), of_lead):
            for days, at in _groups(kind, of_month):
                for name, forecast in forecasts.items():
                    keys = dict(zip(KEYS, (walk.name, name, lead, month, days), strict=True))
                    coverage = 100 * covered[at].mean() if name == model else np.nan
                    yield {**keys, **measures(forecast[at], actual[at]), "coverage_percent": coverage}


def _groups(labels: Floats, rows: Floats, *, pool: bool = True) -> Iterator[tuple[str, Floats]]:
    """The rows under each label, after all of them together. Without `pool`, a lone label is enough."""
    distinct = np.unique(labels[rows])
    if pool or len(distinct) > 1:
        yield ALL, rows
    for label in distinct:
        yield str(label), rows[labels[rows] == label]

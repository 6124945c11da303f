"""Compare Areacast's bus loads with direct forecasts from the same meter readings.

    areacast run case118 --loads zones.csv --horizons 1,24 --out run118
    python -m scripts.accuracy.direct_baselines run118 --cache baselines

The baselines are a ridge model for each bus, refitted daily, and one LightGBM model for all buses, refitted
every two weeks. A forecast uses its own bus's readings up to the time of issue, and the calendar.
`--tune` searches their settings on a run instead. Those below come from a run on the bundled Texas loads.
"""

# ruff: noqa: C408  (settings read best as keywords)

import argparse
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import areacast
from cases.arrays import Floats
from cases.loads.holidays import is_holiday
from cases.loads.series import local_clock
from scripts.accuracy import direct_models
from scripts.accuracy.direct_models import MODELS, MeteredLoads, Settings, earlier, filled

# "near" serves horizons up to four hours. direct_models.py explains each setting.
SETTINGS: dict[str, dict[str, Settings]] = {
    "ridge": {
        "near": dict(knee=0.1, lags=4, half_life_days=30, penalty=0.01, calendar=0.03, by_hour=0.3),
        "far": dict(knee=0.1, lags=4, half_life_days=120, penalty=10, calendar=0.3, by_hour=0),
    },
    "LightGBM": {
        "near": dict(knee=0.1, lags=26, half_life_days=365, leaves=63, rate=0.1, base="profile", huber=0.03),
        "far": dict(knee=10, lags=26, half_life_days=120, leaves=7, rate=0.025, base="last", huber=0.1),
    },
}
CHOICES: dict[str, list[Any]] = {
    "knee": [0.1, 10],
    "lags": [4, 8, 26],
    "half_life_days": [15, 30, 60, 120, 365],
    "penalty": [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30],
    "calendar": [0.01, 0.03, 0.1, 0.3, 1],
    "by_hour": [0, 0.3, 1],
    "huber": [0.01, 0.03, 0.1, 10],
    "leaves": [4, 7, 15, 31, 63, 127],
    "rate": [0.0125, 0.025, 0.05, 0.1],
    "base": ["last", "profile"],
}


class ScoredRun:
    """A result folder: its meter readings, and the rows that are scored."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        summary = json.loads((folder / "summary.json").read_text())
        meters = pd.read_parquet(folder / "meters").pivot(index="time", columns="bus", values="p_metered_mw")
        loads = pd.read_parquet(folder / "loads", columns=["time", "horizon", "bus", "p_mw", "p_true_mw"])
        self.meters = meters[np.unique(loads["bus"])]
        self.first = int(meters.index.searchsorted(pd.Timestamp(summary["scored_from"])))
        self.loads = loads[loads["time"].isin(meters.index[self.first :])]
        self.horizons = [int(horizon) for horizon in np.unique(self.loads["horizon"])]
        grid = areacast.load_case(summary["settings"]["case"])
        self.without_generator = ~self.meters.columns.isin(grid.bus_ids[grid.has_generator])

        clock = local_clock(meters.index, summary["timezone"])
        country = summary["settings"]["holidays"]
        self.readings = MeteredLoads(
            self.meters.to_numpy(float),
            (clock.hour + clock.minute / 60).to_numpy(float),
            clock.weekday.to_numpy(float),
            is_holiday(clock, country).astype(float)
            if country not in (None, "none")
            else np.zeros(len(clock)),
            round(pd.Timedelta(days=1) / (meters.index[1] - meters.index[0])),
        )
        if self.first < 14 * self.readings.day:
            raise SystemExit(f"{folder}: the run is too short to leave the baselines two weeks to learn from")

    def column(self, name: str, horizon: int) -> Floats:
        rows = self.loads[self.loads["horizon"] == horizon]
        return np.array(rows.pivot(index="time", columns="bus", values=name).reindex_like(self.meters))

    def settings(self, model: str, horizon: int) -> Settings:
        return SETTINGS[model]["near" if horizon <= self.readings.day / 6 else "far"]

    def forecast(self, model: str, horizon: int, settings: Settings, cache: Path | None) -> Floats:
        digest = hashlib.sha256(
            Path(direct_models.__file__).read_bytes() + f"{horizon} {self.first} {settings}".encode()
        )
        for part in vars(self.readings).values():
            digest.update(np.asarray(part).tobytes())
        path = cache and cache / f"{model}-{digest.hexdigest()[:20]}.npy"
        if path and path.exists():
            return np.array(np.load(path))
        forecast = MODELS[model](self.readings, horizon, self.first, settings)
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path.with_suffix(".part.npy"), forecast)
            path.with_suffix(".part.npy").replace(path)
        return forecast


def wape(forecast: Floats, true: Floats) -> float:
    known = np.isfinite(true)
    return float(np.abs(forecast - true)[known].sum() / np.abs(true[known]).sum())


def compare(run: ScoredRun, cache: Path | None) -> None:
    for horizon in run.horizons:
        forecasts = [earlier(filled(run.readings.p_mw), horizon)]
        forecasts += [run.forecast(model, horizon, run.settings(model, horizon), cache) for model in MODELS]
        forecasts += [run.column("p_mw", horizon)]
        true = run.column("p_true_mw", horizon)
        for label, buses in (("all", slice(None)), ("without generators", run.without_generator)):
            errors = [wape(forecast[:, buses], true[:, buses]) for forecast in forecasts]
            cells = " | ".join(f"{error:.3%}" for error in errors)
            ratio = errors[-1] / min(errors[1:-1])
            print(f"| {run.folder.name} | {horizon} | {label} | {cells} | {ratio:.3f} |", flush=True)


def tune(run: ScoredRun, model: str, horizon: int, cache: Path | None) -> None:
    """Step each setting in turn to its neighbouring choices, for as long as that lowers the error."""
    true = run.column("p_true_mw", horizon)

    def score(settings: Settings) -> float:
        forecast = run.forecast(model, horizon, settings | {"stride": 4}, cache)  # LightGBM: 1 fit in 4
        return wape(forecast, np.where(np.isnan(forecast), np.nan, true))

    best = run.settings(model, horizon)
    least = score(best)
    for name in best:
        for direction in (1, -1):
            start = place = CHOICES[name].index(best[name])
            while 0 <= place + direction < len(CHOICES[name]):
                trial = best | {name: CHOICES[name][place + direction]}
                error = score(trial)
                if not error < least:
                    break
                best, least, place = trial, error, place + direction
            if place != start:
                break
    print(f"| {run.folder.name} | {horizon} | {model} | {least:.3%} | {best} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, help="results of `areacast run`")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the baselines' forecasts")
    parser.add_argument("--tune", action="store_true", help="search the settings; never on the test loads")
    arguments = parser.parse_args()
    compared = ["Load buses", "Last reading", *MODELS, "Areacast", "Ratio to the better baseline"]
    header = ["Run", "Horizon", *(["Model", "WAPE", "Settings"] if arguments.tune else compared)]
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for run in map(ScoredRun, arguments.folders):
        if not arguments.tune:
            compare(run, arguments.cache)
            continue
        for horizon in run.horizons:
            for model in MODELS:
                tune(run, model, horizon, arguments.cache)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""Compare Areacast's bus loads with direct forecasts from the same meter readings.

    areacast run case118 --loads zones.csv --horizons 1,24 --out run118
    python -m scripts.accuracy.direct_baselines run118 --cache baselines

The baselines are a ridge model for each bus, refitted daily, and one LightGBM model for all buses, refitted
every two weeks. A forecast uses its own bus's readings up to the time of issue, the calendar, and
the weather of its place as it was known then, if the run had weather or `--weather-file` names some.
`--estimated` repeats the comparison with baselines that are given Areacast's estimated loads as readings.

`--tune` searches their settings on a run instead, and `--tune-early` on its weeks before the scored ones.
The settings without weather come from a run on the bundled Texas loads. Those with weather come from the
first eight weeks of a run on 29 US regions in 2017, and from New England's load of 2003 to 2005.
"""

# ruff: noqa: C408  (settings read best as keywords)

import argparse
import hashlib
import json
import sys
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import areacast
from areacast.gridrun.sources.simulation.weather import simulate_weather
from cases.arrays import Floats
from cases.bundled import texas_loads
from cases.grid import Grid
from cases.loads.holidays import is_holiday
from cases.loads.mapping import Profiles, bus_profiles
from cases.loads.reader import read_loads
from cases.loads.series import local_clock
from cases.tabular.options import READING_OPTIONS, ReadingOptions
from cases.weather.reader import read_weather
from scripts.accuracy import direct_models, direct_readings, direct_weather
from scripts.accuracy.direct_models import MODELS, Settings
from scripts.accuracy.direct_readings import BusWeather, MeteredLoads, earlier, filled
from scripts.figures.markdown import print_table

COMPARED = ["Last reading", *MODELS, "Areacast", "Ratio to the better"]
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
# With weather, these are added to the settings above, or replace them.
WITH_WEATHER: dict[str, dict[str, Settings]] = {
    "ridge": {
        "near": dict(response_days=120, response_penalty=30, weather=0.03),
        "far": dict(
            response_days=120, response_penalty=3, weather=0.1, penalty=1, half_life_days=365, by_hour=0.3
        ),
    },
    "LightGBM": {
        "near": dict(response_days=120, response_penalty=30, base="weather"),
        "far": dict(response_days=120, response_penalty=3, knee=0.1, leaves=63, rate=0.05, base="weather"),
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
    "base": ["last", "profile", "weather"],
    "response_days": [30, 60, 120, 365],
    "response_penalty": [0.3, 1, 3, 10, 30, 100],
    "weather": [0, 0.01, 0.03, 0.1, 0.3, 1],
}


def load_profiles(summary: dict[str, Any], grid: Grid) -> Profiles:
    settings = summary["settings"]
    reading = {key: settings[key] for key in (*READING_OPTIONS, "value", "series")}
    table = read_loads(settings["loads"], **reading) if settings["loads"] else texas_loads()
    mapping = settings["mapping"] and Path(settings["mapping"])
    return bus_profiles(grid, table, mapping, scales=summary["inputs"]["scales"])


def simulated_weather(summary: dict[str, Any], grid: Grid, meters: pd.DataFrame) -> BusWeather | None:
    """The forecast of the simulated weather that the run was given, if its world has one."""
    settings = summary["settings"]
    if not (sensitivity := settings["world"].get("weather_sensitivity")):
        return None
    profiles = load_profiles(summary, grid)
    clock = local_clock(profiles.times, summary["timezone"])
    weather, places = simulate_weather(profiles, clock, sensitivity, settings["seed"]).forecast
    return BusWeather(weather, places[pd.Index(grid.bus_ids[grid.load_buses]).get_indexer(meters.columns)])


def bus_weather(
    path: str | list[str] | None, summary: dict[str, Any], grid: Grid, meters: pd.DataFrame
) -> BusWeather | None:
    """Read the weather as the run does, and find the place of each metered bus."""
    if not path:
        return simulated_weather(summary, grid, meters)
    settings, series = summary["settings"], {}
    if not settings["measurements"]:
        profiles = load_profiles(summary, grid)
        names = [profiles.names[column] for column in profiles.p_series]
        series = dict(zip(grid.bus_ids[grid.load_buses].tolist(), names, strict=True))
    spelling = {key: settings[key] for key in ("date_order", "decimal", "encoding", "duplicates")}
    start, step = meters.index[0], meters.index[1] - meters.index[0]
    weather, notes = read_weather(path, start, step, ReadingOptions(summary["timezone"], **spelling))
    found = weather.places_of(meters.columns.to_numpy(), [series.get(bus) for bus in meters.columns])
    for note in (*notes, *found.notes):
        print(note, file=sys.stderr)
    return BusWeather(weather, found.index)


class ScoredRun:
    """A result folder: its meter readings, and the rows that are scored."""

    def __init__(self, folder: Path, weather_file: str | None = None) -> None:
        self.folder = folder
        summary = json.loads((folder / "summary.json").read_text())
        meters = pd.read_parquet(folder / "meters").pivot(index="time", columns="bus", values="p_metered_mw")
        columns = ["time", "horizon", "bus", "p_mw", "p_true_mw", "p_estimated_mw"]
        self.loads = loads = pd.read_parquet(folder / "loads", columns=columns)
        self.meters = meters[np.unique(loads["bus"])]
        self.first = int(meters.index.searchsorted(pd.Timestamp(summary["scored_from"])))
        self.horizons = [int(horizon) for horizon in np.unique(self.loads["horizon"])]
        grid = areacast.load_case(summary["settings"]["case"])

        clock = local_clock(meters.index, summary["timezone"])
        country = summary["settings"]["holidays"]
        weather_file = weather_file or summary["settings"].get("weather_file")
        self.readings = MeteredLoads(
            self.meters.to_numpy(float),
            (clock.hour + clock.minute / 60).to_numpy(float),
            clock.weekday.to_numpy(float),
            is_holiday(clock, country).astype(float)
            if country not in (None, "none")
            else np.zeros(len(clock)),
            round(pd.Timedelta(days=1) / (meters.index[1] - meters.index[0])),
            bus_weather(weather_file, summary, grid, self.meters),
        )
        if self.first < 14 * self.readings.day:
            raise SystemExit(f"{folder}: the run is too short to leave the baselines two weeks to learn from")

    def column(self, name: str, horizon: int) -> Floats:
        rows = self.loads[self.loads["horizon"] == horizon]
        return np.array(rows.pivot(index="time", columns="bus", values=name).reindex_like(self.meters))

    def scored(self, horizon: int) -> Floats:
        """(steps, buses) the true loads, with NaN before the scored steps."""
        true = self.column("p_true_mw", horizon)
        true[: self.first] = np.nan
        return true

    def with_estimates(self) -> "ScoredRun":
        """Replace the readings by the estimated loads, which begin with the first forecast's target."""
        estimated, other = self.column("p_estimated_mw", self.horizons[0]), copy(self)
        other.readings = replace(
            self.readings, p_mw=np.where(np.isnan(estimated), self.readings.p_mw, estimated)
        )
        return other

    def early(self) -> "ScoredRun":
        """Keep only the steps before the scored ones, and score their second half."""
        other, steps = copy(self), self.first
        arrays = {
            name: getattr(self.readings, name)[:steps] for name in ("p_mw", "hour", "weekday", "holiday")
        }
        other.readings, other.meters, other.first = (
            replace(self.readings, **arrays),
            self.meters[:steps],
            steps // 2,
        )
        return other

    def settings(self, model: str, horizon: int) -> Settings:
        reach = "near" if horizon <= self.readings.day / 6 else "far"
        return SETTINGS[model][reach] | (WITH_WEATHER[model][reach] if self.readings.weather else {})

    def forecast(self, model: str, horizon: int, settings: Settings, cache: Path | None) -> Floats:
        digest = hashlib.sha256(f"{horizon} {self.first} {sorted(settings.items())}".encode())
        for module in (direct_models, direct_readings, direct_weather):
            digest.update(Path(str(module.__file__)).read_bytes())
        parts = [part for name, part in vars(self.readings).items() if name != "weather"]
        if given := self.readings.weather:
            parts += [given.places, *given.weather.known_in(len(self.meters), horizon)]
        for part in parts:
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


def without_runaways(forecast: Floats, p_mw: Floats, horizon: int) -> Floats:
    """The last reading replaces a forecast that leaves the range of the past readings by over half of it.

    The baselines work on logarithms, which run away now and then where a load passes through zero.
    """
    last = earlier(filled(p_mw), horizon)
    low, high = np.fmin.accumulate(last), np.fmax.accumulate(last)
    return np.where(np.abs(forecast - (low + high) / 2) > high - low, last, forecast)


def comparison(run: ScoredRun, horizon: int, cache: Path | None) -> list[str]:
    """The cells under `COMPARED`. The errors are WAPEs over all load buses."""
    forecasts = [earlier(filled(run.readings.p_mw), horizon)]
    for model in MODELS:
        forecast = run.forecast(model, horizon, run.settings(model, horizon), cache)
        forecasts.append(without_runaways(forecast, run.readings.p_mw, horizon))
    last, *baselines, ours = (
        wape(each, run.scored(horizon)) for each in [*forecasts, run.column("p_mw", horizon)]
    )
    return [*(f"{error:.3%}" for error in (last, *baselines, ours)), f"**{ours / min(baselines):.3f}**"]


def tune(run: ScoredRun, model: str, horizon: int, cache: Path | None) -> list[object]:
    """Step each setting in turn to its neighbouring choices, for as long as that lowers the error."""
    true = run.scored(horizon)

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
    return [model, f"{least:.3%}", best]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, help="results of `areacast run`")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the baselines' forecasts")
    parser.add_argument("--tune", action="store_true", help="search the settings; never on the test loads")
    parser.add_argument("--tune-early", action="store_true", help="search them before the scored weeks")
    parser.add_argument("--weather-file", help="the baselines' weather, in place of the run's")
    parser.add_argument("--estimated", action="store_true", help="also give them the estimated loads")
    arguments = parser.parse_args()
    runs = (ScoredRun(folder, arguments.weather_file) for folder in arguments.folders)
    if arguments.tune or arguments.tune_early:
        searches = (
            [
                run.folder.name,
                horizon,
                *tune(run.early() if arguments.tune_early else run, model, horizon, arguments.cache),
            ]
            for run in runs
            for horizon in run.horizons
            for model in MODELS
        )
        print_table(["Run", "Horizon", "Model", "WAPE", "Settings"], searches)
        return
    comparisons = (
        [
            run.folder.name,
            horizon,
            given,
            *comparison(run if given == "meters" else run.with_estimates(), horizon, arguments.cache),
        ]
        for run in runs
        for given in (["meters", "estimates"] if arguments.estimated else ["meters"])
        for horizon in run.horizons
    )
    print_table(["Run", "Horizon", "Baselines given", *COMPARED], comparisons)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

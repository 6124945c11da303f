"""Add to measured temperatures the slowly varying error that a weather forecast would have.

    python -m scripts.accuracy.weather_errors measured.parquet forecast.parquet

The file is CSV or Parquet, with the columns `time` (ISO 8601), `temperature` (°C) and optionally `place`.
Each place gets an AR(1) error of its own. All other columns are copied.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from cases.arrays import Floats

STD_C, CORRELATION_HOURS = 1.0, 18.0


def slow_errors(hours: Floats, places: int, correlation_hours: float, seed: int) -> Floats:
    """(times, places) with a variance of 1. Their correlation falls to 1/e in `correlation_hours`."""
    errors = np.random.default_rng(seed).standard_normal((len(hours), places))
    for row, kept in enumerate(np.exp(-np.diff(hours) / correlation_hours), 1):
        errors[row] = kept * errors[row - 1] + np.sqrt(1 - kept**2) * errors[row]
    return errors


def with_errors(
    weather: pd.DataFrame, std_c: float = STD_C, correlation_hours: float = CORRELATION_HOURS, seed: int = 0
) -> pd.DataFrame:
    time_codes, times = pd.factorize(pd.to_datetime(weather["time"], utc=True, format="ISO8601"), sort=True)
    names = weather["place"].astype(str) if "place" in weather else pd.Series("", weather.index)
    place_codes, places = pd.factorize(names, sort=True, use_na_sentinel=False)
    hours = np.asarray((times - times[0]) / pd.Timedelta(hours=1))
    errors = std_c * slow_errors(hours, len(places), correlation_hours, seed)[time_codes, place_codes]
    return weather.assign(temperature=(weather["temperature"] + errors).round(2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--std", type=float, default=STD_C, help="the error's standard deviation in °C")
    parser.add_argument("--correlation-hours", type=float, default=CORRELATION_HOURS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    weather = (pd.read_parquet if arguments.source.suffix == ".parquet" else pd.read_csv)(arguments.source)
    if missing := {"time", "temperature"} - set(weather.columns):
        raise SystemExit(f"{arguments.source} lacks the column {min(missing)!r}")
    weather = with_errors(weather, arguments.std, arguments.correlation_hours, arguments.seed)
    (weather.to_parquet if arguments.out.suffix == ".parquet" else weather.to_csv)(arguments.out, index=False)


if __name__ == "__main__":
    main()

"""The settings under which each set of loads is run. docs/measuring.md describes the files."""

from pathlib import Path
from typing import Any

import pandas as pd

from scripts.accuracy.weather_errors import with_errors

REALISTIC, REGIONS, ZONES, SUBSTATIONS = "Realistic world", "Regions", "Zones", "Substations"


def forecast_weather(data: Path) -> pd.DataFrame:
    """The regions' temperatures, with the error that a forecast would have."""
    return with_errors(pd.read_parquet(data / "us_regions_2017_weather.parquet"))


def run_settings(data: Path, scratch: Path) -> dict[str, dict[str, Any]]:
    """By the name of the set. The regions' weather is written to the folder `scratch`."""
    forecast_weather(data).to_parquet(weather := scratch / "weather.parquet", index=False)
    return {
        REALISTIC: {"world": "realistic"},
        SUBSTATIONS: {
            "loads": data / "energex_2020_2021.csv",
            "timezone": "Australia/Brisbane",
            "world": {"deviation": 0},
        },
        REGIONS: {"loads": data / "us_regions_2017.csv", "weather_file": weather},
        ZONES: {"loads": data / "us_zones_2023.csv"},
    }

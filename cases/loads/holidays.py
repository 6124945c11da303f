"""Public holidays by country."""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cases.arrays import Bools
from cases.errors import InputError


def is_holiday(clock: pd.DatetimeIndex, country: str) -> Bools:
    """Return whether each local time is on a public holiday of a country ("US") or a region ("GB-ENG")."""
    days = clock.to_numpy().astype("datetime64[D]")
    years = np.unique(days.astype("datetime64[Y]")).astype(int) + 1970
    return np.isin(days, _holidays(country, tuple(years.tolist())))


@cache
def _holidays(country: str, years: tuple[int, ...]) -> NDArray[np.datetime64]:
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        days = holidays.country_holidays(code, subdiv=region or None, years=years)
    except NotImplementedError:
        raise InputError(
            f"no holidays are known for {country!r}; give an ISO code such as US, DE or GB-ENG"
        ) from None
    return np.array(list(days), dtype="datetime64[D]")


def country_of(timezone: str) -> str | None:
    """The country of a zone such as "Europe/Berlin", if its holidays are known."""
    import holidays

    for line in (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8").splitlines():
        if line.split("\t")[2:3] == [timezone]:
            return line[:2] if hasattr(holidays, line[:2]) else None
    return None

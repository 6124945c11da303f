"""Public holidays by country."""

from importlib.resources import files

import pandas as pd

from cases.arrays import Bools
from cases.errors import InputError


def is_holiday(clock: pd.DatetimeIndex, country: str) -> Bools:
    """Whether each local time falls on a public holiday of a country ("US") or a region ("GB-ENG")."""
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        days = holidays.country_holidays(code, subdiv=region or None, years=set(clock.year))
    except NotImplementedError:
        raise InputError(
            f"no holidays are known for {country!r}; give an ISO code such as US, DE or GB-ENG"
        ) from None
    found: Bools = clock.normalize().isin(pd.to_datetime(list(days)))
    return found


def country_of(timezone: str) -> str | None:
    """The country of a zone such as "Europe/Berlin", if its holidays are known."""
    import holidays

    for line in (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8").splitlines():
        if line.split("\t")[2:3] == [timezone]:
            return line[:2] if hasattr(holidays, line[:2]) else None
    return None

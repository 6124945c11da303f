"""Public holidays by country, and the choice of a run's calendar."""

import inspect
import re
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cases.arrays import Bools
from cases.errors import InputError
from cases.tabular.names import fold, listing

# The whole United Kingdom shares only a few holidays, and most of its load is in England.
_DEFAULT_REGIONS = {"GB": "ENG"}
# These names of zones stand for an offset that many countries share.
_ABBREVIATION = re.compile(r"[A-Z]{2}T")
# The time zone database links these old names to a zone in another country that has the same clock.
_ALIASES_ACROSS_BORDERS = {
    "Iceland": "IS",
    "Africa/Asmera": "ER",
    "Africa/Timbuktu": "ML",
    "America/Coral_Harbour": "CA",
    "America/Virgin": "VI",
    "Antarctica/South_Pole": "AQ",
    "Atlantic/Jan_Mayen": "SJ",
    **dict.fromkeys(("Pacific/Ponape", "Pacific/Truk", "Pacific/Yap"), "FM"),
}


class HolidayCalendar(NamedTuple):
    """The calendar that a run uses.

    Attributes:
        code: a country or region as `is_holiday` takes it, or None if no day is a holiday.
        note: a sentence for the user that names the calendar and says why it was chosen.
    """

    code: str | None
    note: str


def choose_calendar(
    setting: str | None, timezone: str | None, *, timezone_is_guessed: bool
) -> HolidayCalendar:
    """Choose the calendar that the setting names, or else that of the time zone's country.

    Args:
        setting: a code such as "US" or "GB-ENG", "none", or None to go by the time zone.
        timezone_is_guessed: the zone was worked out from offsets or from an abbreviation such as CET. It
            then shows the right clock, but its country may be the wrong one.
    """
    if setting and setting.strip().lower() == "none":
        return HolidayCalendar(None, "No holidays are used, as the settings ask.")
    if setting:
        return HolidayCalendar(calendar_code(setting), f"Holidays are those of {describe_calendar(setting)}.")
    if timezone and not timezone_is_guessed and (country := country_of(timezone)):
        return HolidayCalendar(
            calendar_code(country),
            f"Holidays are those of {describe_calendar(country)}, because the time zone is {timezone}. "
            "--holidays gives another calendar, or none.",
        )
    if timezone is None:
        reason = "no time zone is known"
    elif timezone_is_guessed:
        reason = "an offset or an abbreviation of a time zone names no country"
    else:
        reason = f"no calendar belongs to the time zone {timezone}"
    return HolidayCalendar(
        None, f"No holidays are used, because {reason}. --holidays with a code such as US improves forecasts."
    )


def is_holiday(clock: pd.DatetimeIndex, country: str) -> Bools:
    """Return whether each local time is on a public holiday of a country ("US") or a region ("GB-ENG")."""
    days = clock.to_numpy().astype("datetime64[D]")
    years = np.unique(days.astype("datetime64[Y]")).astype(int) + 1970
    return np.isin(days, _holidays(calendar_code(country), tuple(years.tolist())))


@cache
def calendar_code(given: str) -> str:
    """Return the proper code of a calendar given in any letter case, with its region by code or by name."""
    country, _, region = given.strip().partition("-")
    calendar = _calendar_class(country.upper())
    if calendar is None:
        raise InputError(f"no holidays are known for {given!r}; give an ISO code such as US, DE or GB-ENG")
    region = region or _DEFAULT_REGIONS.get(calendar.country, "")
    if not region:
        return str(calendar.country)
    regions = {code: code for code in calendar.subdivisions} | calendar.subdivisions_aliases
    for name, code in regions.items():
        if fold(name) == fold(region):
            return f"{calendar.country}-{code}"
    known = listing(calendar.subdivisions, 60) or "none"
    raise InputError(f"no holidays are known for {given!r}; the regions of {calendar.country} are {known}")


def describe_calendar(given: str) -> str:
    """Name a calendar in words and by its code, as in "Germany (DE-BY)"."""
    code = calendar_code(given)
    names = dict(_zone_database("iso3166.tab")) | {"GB": "the United Kingdom", "US": "the United States"}
    return f"{names.get(code[:2], code[:2])} ({code})"


def country_of(timezone: str) -> str | None:
    """Return the country of a zone such as "Europe/Berlin" or "US/Central", if its holidays are known."""
    if _ABBREVIATION.fullmatch(timezone):
        return None
    countries = {zone: country for country, _, zone, *_ in _zone_database("zone.tab")}
    countries |= _ALIASES_ACROSS_BORDERS
    links = (row[0].split() for row in _zone_database("tzdata.zi") if row[0].startswith("L "))
    targets = {alias: zone for _, zone, alias in links}
    # Some releases of the database also link names such as EST5EDT, which give only a rule, to a city.
    target = "" if re.search(r"\d", timezone) else targets.get(timezone, "")
    country = countries.get(timezone) or countries.get(target)
    return country if country and _calendar_class(country) else None


def _zone_database(name: str) -> list[list[str]]:
    """Return the rows of one of the time zone database's tables."""
    lines = (files("tzdata") / "zoneinfo" / name).read_text(encoding="utf-8").splitlines()
    return [line.split("\t") for line in lines if line and not line.startswith("#")]


def _calendar_class(country: str) -> Any:
    """Return the class of the holidays package for a country's code, or None."""
    import holidays

    if not re.fullmatch("[A-Z]{2,3}", country):
        return None
    try:
        calendar = holidays.country_holidays(country)
    except (NotImplementedError, TypeError):  # The package also has constants, such as MAY and SUN.
        return None
    return type(calendar) if hasattr(calendar, "country") else None


@cache
def _holidays(code: str, years: tuple[int, ...]) -> NDArray[np.datetime64]:
    country, _, region = code.partition("-")
    calendar = _calendar_class(country)
    # Older releases of the package count every Sunday as a Swedish holiday unless told otherwise.
    has_sundays = "include_sundays" in inspect.signature(calendar.__init__).parameters
    options = {"include_sundays": False} if has_sundays else {}
    return np.array(list(calendar(subdiv=region or None, years=years, **options)), dtype="datetime64[D]")

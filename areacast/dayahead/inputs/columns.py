"""Decide which columns of a file are loads, and which are weather and holidays."""

from dataclasses import dataclass

import pandas as pd

from areacast.dayahead.settings import ForecastSettings
from cases.errors import InputError
from cases.loads.reader import pick
from cases.loads.roles import other_role
from cases.loads.series import SeriesTable
from cases.tabular.names import has_words, listing, matches, words
from cases.weather.headings import POWER_WORDS, weather_kind

HOLIDAY_WORDS = "(?:is|public|bank)?holidays?|feiertag|ferie|festivo"


@dataclass(frozen=True)
class LoadColumns:
    """The columns of one load. `weather` lists the columns to average for "temperature" and "humidity"."""

    active: str
    reactive: str | None
    weather: dict[str, list[str]]


@dataclass(frozen=True)
class ColumnRoles:
    """The loads to forecast, the columns of holiday flags, and notes that explain the choice."""

    loads: list[LoadColumns]
    holidays: list[str]
    notes: list[str]


def kind_of(name: str, values: pd.Series) -> str:
    """Return "load", "reactive", "holiday", a kind of weather, or "other"."""
    role = other_role(name, values.to_numpy())
    if has_words(name, HOLIDAY_WORDS) and not has_words(name, POWER_WORDS):
        return "holiday" if is_flag(values) else "load"
    if kind := weather_kind(name):
        return kind
    return {None: "load", "reactive power": "reactive"}.get(role, "other")


def is_flag(values: pd.Series) -> bool:
    """Return whether a column is zero or empty on most rows and whole on the others, as holiday codes are."""
    filled = values.fillna(0)
    return bool((filled % 1 == 0).all() and (filled == 0).mean() > 0.5)


def holiday_column(table: SeriesTable, name: str) -> str | None:
    """Return the column of flags that --holidays names, if any.

    A load called DE is not such a column, so DE still means the country.
    """
    found = matches(name, list(table.values.columns))
    return next((column for column in found if is_flag(table.values[column])), None)


def assign_roles(table: SeriesTable, settings: ForecastSettings) -> ColumnRoles:
    """Give each column a role. The user's choices come first, and names decide for the other columns."""
    reactive = [pick(table, name) for name in settings.reactive]
    series = [
        name for name in dict.fromkeys(pick(table, name) for name in settings.series) if name not in reactive
    ]
    given = {"temperature": settings.temperature, "humidity": settings.humidity}
    named = {kind: pick(table, name) for kind, name in given.items() if name}
    flags = list(
        dict.fromkeys(filter(None, (holiday_column(table, each) for each in settings.holiday_sources)))
    )
    taken = [*series, *reactive, *named.values(), *flags]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise InputError(f"the column {twice[0]!r} is named for two purposes")
    kinds = {name: kind_of(name, table.values[name]) for name in table.values if name not in taken}

    def find(kind: str) -> list[str]:
        return [named[kind]] if kind in named else [name for name in kinds if kinds[name] == kind]

    found = {"temperature": find("temperature"), "humidity": find("humidity") or find("dew point")}
    weather = {kind: names for kind, names in found.items() if names and settings.weather}
    pairs = _pair(series or find("load"), reactive, [] if series else find("reactive"))
    loads = [
        LoadColumns(
            active, partner, {kind: _named_after(active, names) or names for kind, names in weather.items()}
        )
        for active, partner in pairs.items()
    ]
    notes = [_weather_note(kind, [load.weather[kind] for load in loads]) for kind in weather]
    if partners := [load.reactive for load in loads if load.reactive]:
        notes.append(f"Reactive load, forecast after its active load: {listing(partners)}.")
    used = {name for names in weather.values() for name in names}
    if unused := [
        name for name in kinds if kinds[name] not in ("load", "reactive", "holiday") and name not in used
    ]:
        notes.append(f"Not taken for loads, and not used: {listing(unused)}. --series forecasts any column.")
    return ColumnRoles(loads, flags or find("holiday"), notes)


def _pair(loads: list[str], named: list[str], found: list[str]) -> dict[str, str | None]:
    """Pair each active load with its reactive load. A reactive column without a partner is forecast alone."""
    if not loads and (named or not found):
        raise InputError("no column is left to forecast as an active load; name one with --series")
    if named and len(named) != len(loads):
        raise InputError(
            f"{listing(named)} cannot be paired with {listing(loads)}; "
            "give one --series for each --reactive, in the same order"
        )
    if named or len(loads) == len(found) == 1:
        return dict(zip(loads, named or found, strict=True))
    pairs: dict[str, str | None] = {}
    for load in sorted(loads, key=len, reverse=True):  # "North" must not take the Q of "North East".
        pairs[load] = next(
            iter(_named_after(load, [name for name in found if name not in pairs.values()])), None
        )
    return {name: pairs.get(name) for name in loads + found if name not in pairs.values()}


def _named_after(load: str, columns: list[str]) -> list[str]:
    """Return the columns that carry a load's name, as "north temperature" carries that of "north_mw"."""
    stem = {word for word in words(load) if not has_words(word, f"{POWER_WORDS}|p")}
    sizes = {name: len(words(name)) for name in columns if stem and stem <= set(words(name))}
    return [name for name, size in sizes.items() if size == min(sizes.values())]


def _weather_note(kind: str, choices: list[list[str]]) -> str:
    names = choices[0]
    if any(other != names for other in choices):
        return (
            f"Each load has the {kind} that carries its name, such as {listing(names)}, or else their mean."
        )
    return f"The {kind} is {'the column' if len(names) == 1 else 'the mean of'} {listing(names)}."

"""Recognise the weather columns of a load file by their names."""

from collections.abc import Iterable

from cases.tabular.names import has_words

# Each pattern is matched against whole words of a name, so that a substation called Temple stays a load.
POWER_WORDS = "load|demand|consumption|power|active|[kmg]wh?"
TEMPERATURE_WORDS = (
    r"(?:air|luft)?temp(?:erat\w+|[cf])?|dry ?bulb|t ?(?:avg|mean|air|min|max|2 m)"
    "|deg ?[cf]|celsius|fahrenheit|^t [cf]$"
)
# The first match decides, so "dew point temperature" is a dew point.
_WORDS_BY_KIND = {
    "dew point": "dew ?(?:point|pnt|pt)|dew|wet ?bulb",
    "humidity": r"(?:rel)?hum|humid\w*|humedad|rh|(?:luft)?feuchte",
    "temperature": TEMPERATURE_WORDS,
}


def weather_kind(name: str) -> str | None:
    """Return "temperature", "humidity" or "dew point" if the column's name says so, and otherwise None."""
    if has_words(name, POWER_WORDS):
        return None
    for kind, pattern in _WORDS_BY_KIND.items():
        if has_words(name, pattern):
            return kind
    return "temperature" if any(unit in name.upper() for unit in ("°C", "°F")) else None


def temperature_columns(names: Iterable[str]) -> list[str]:
    """Return those of the column names that denote an air temperature."""
    return [name for name in names if weather_kind(name) == "temperature"]

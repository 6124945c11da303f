"""Recognise the weather columns of a load file or a weather file by their names."""

from collections.abc import Iterable, Sequence

from cases.errors import InputError
from cases.tabular.names import has_words, listing, words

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
# In a load file, a column called "wind" or "solar" is generation. These count in weather files only.
_WORDS_IN_WEATHER_FILES = {
    "irradiance": r"irradia\w+|ghi|radiation|insolation|solar\w*|ssrd|\w*strahlung|rayonnement",
    "wind": r"wind(?:speed|spd|geschw\w*)?|wspd|ws|vent|viento",
    "temperature": "^t(?: k)?$|kelvin|tmp[cf]?",
}
_OTHER_QUANTITIES = (
    r"apparent|feels?|feelslike|chill|soil|ground|water|sea|skin|wet ?bulb|specific|absolute|dir\w*|gusts?"
    r"|bearing|[uv]|diffuse|dni|dhi|clear ?sky|long ?wave|zenith|azimuth|elevation|angle|flag|quality|qc|std"
    r"|units?|[mg]wh?|wind deg\w*"
)
_UNIT_WORDS = (
    "[cfk]|deg[cfk]?|degrees?|celsius|fahrenheit|kelvin|in|m|s|ms|mps|km|h|kmh|kph|mph|kn|kts?|knots"
)
_LOWEST, _HIGHEST = r"t?min\w*|low", r"t?max\w*|high"
_PLACE_HEADING = (
    "(?:weather )?(?:place|location|station|substation|site|city|region|zone|area|bus|node|series|ort)"
    "(?: (?:id|name|code|number))?"
)
_ISSUED_WORDS = r"issued?\w*|published|publish ?time|init\w*|(?:reference|ref|run|base) ?time|as of"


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


def issue_column(names: Iterable[str]) -> str | None:
    """Return the column that says when each row was issued."""
    return next((name for name in names if has_words(name, _ISSUED_WORDS)), None)


def place_column(names: Iterable[str]) -> str | None:
    """Return the column that names each row's place. One that is called "place" comes first."""
    found = [name for name in names if has_words(name, f"^{_PLACE_HEADING}$")]
    return min(found, key=lambda name: not has_words(name, "place"), default=None)


def _kind_in_weather_file(name: str) -> str | None:
    if has_words(name, _OTHER_QUANTITIES):
        return None
    kinds = (kind for kind, pattern in _WORDS_IN_WEATHER_FILES.items() if has_words(name, pattern))
    return weather_kind(name) or next(kinds, None)


def value_columns(names: Sequence[str], source: str) -> dict[str, list[str]]:
    """Return, for each kind of weather in a weather file, its column, or its lowest and highest."""
    by_kind: dict[str, list[str]] = {}
    for name in names:
        if kind := _kind_in_weather_file(name):
            by_kind.setdefault(kind, []).append(name)
    return {kind: _choose(kind, found, source) for kind, found in by_kind.items()}


def _choose(kind: str, names: list[str], source: str) -> list[str]:
    lowest, highest = ([name for name in names if has_words(name, end)] for end in (_LOWEST, _HIGHEST))
    means = [name for name in names if name not in lowest + highest]
    if not means and len(lowest) == len(highest) == 1:
        return lowest + highest
    stems: dict[str, str] = {}
    for name in means or names:
        stems.setdefault(" ".join(word for word in words(name) if not has_words(word, _UNIT_WORDS)), name)
    if kind in stems or len(stems) == 1:
        return [stems.get(kind) or next(iter(stems.values()))]
    if kind == "temperature":
        raise InputError(
            f"{source} has several temperatures, {listing(names)}; call the one to use 'temperature', or "
            "give each place its own rows and name it in a column 'place'"
        )
    return [next(iter(stems.values()))]

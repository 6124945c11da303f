"""Time zones as users and files name them."""

import difflib
import re
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from cases.errors import InputError

# A zone, the names of its changing clock, and its standard and summer time with the former's offset in hours.
_FAMILIES = (
    ("America/New_York", "et ept eastern", "est", "edt", -5),
    ("America/Chicago", "ct cpt central", "cst", "cdt", -6),
    ("America/Denver", "mt mpt mountain", "mst", "mdt", -7),
    ("America/Los_Angeles", "pt ppt pacific", "pst", "pdt", -8),
    ("America/Anchorage", "akt", "akst", "akdt", -9),
    ("America/Halifax", "", "ast", "adt", -4),
    ("Europe/London", "", "gmt", "bst", 0),
    ("Europe/Lisbon", "", "wet", "west", 0),
    ("Europe/Berlin", "", "cet", "cest", 1),
    ("Europe/Berlin", "", "mez", "mesz", 1),
    ("Europe/Helsinki", "", "eet", "eest", 2),
    ("Australia/Sydney", "aet", "aest", "aedt", 10),
    ("Australia/Adelaide", "", "acst", "acdt", 9.5),
    ("Pacific/Auckland", "nzt", "nzst", "nzdt", 12),
)
_FIXED_HOURS = {
    "z": 0, "utc": 0, "hst": -10, "brt": -3, "sast": 2, "msk": 3,
    "awst": 8, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9,
    **{standard: hours for _, _, standard, _, hours in _FAMILIES},
    **{summer: hours + 1 for _, _, _, summer, hours in _FAMILIES},
}  # fmt: skip
_CHANGING = {name: zone for zone, names, *_ in _FAMILIES for name in names.split()}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?(?::00)?")

HOME = {name: zone for zone, _, standard, summer, _ in _FAMILIES for name in (standard, summer)} | _CHANGING
USUAL_ZONES = tuple(dict.fromkeys(zone for zone, *_ in _FAMILIES))


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@cache
def _own_offsets(zone: str) -> dict[str, float]:
    """What a zone calls its winter and summer time, which settles CST in Chicago and in Shanghai."""
    if zone.lower() not in _zone_names():
        return {}
    times = [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    return {str(time.tzname()).lower(): (time.utcoffset() or time - time).total_seconds() for time in times}


def offset_s(label: str, timezone: str | None = None) -> float | None:
    """Seconds east of UTC for a lower-case label such as "+01:00" or "edt"; None if it is no fixed offset."""
    if match := _OFFSET.fullmatch(label):
        return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (1 if match[1] == "+" else -1)
    if timezone and label in _own_offsets(timezone):
        return _own_offsets(timezone)[label]
    return _FIXED_HOURS[label] * 3600 if label in _FIXED_HOURS else None


def changing_zone(label: str) -> str | None:
    """The zone for a lower-case label such as "ept", "cet/cest" or "europe/paris"."""
    if "/" not in label:
        return _CHANGING.get(label)
    first, _, second = label.partition("/")
    return HOME[first] if first in HOME and second in HOME else _zone_names().get(label)


def fixed_zone(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    if minutes or not -12 * 3600 <= seconds <= 14 * 3600:
        return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
    return f"Etc/GMT{'+' if seconds < 0 else '-'}{hours}" if hours else "UTC"


def find_zone(name: str) -> str:
    """The proper name of the zone that a user gave, in any letter case, or as an offset like UTC-05:00."""
    label = name.strip().lower().replace(" ", "_")
    if zone := changing_zone(label) or _zone_names().get(label):
        return zone
    if (seconds := offset_s(label)) is not None and abs(seconds) <= 14 * 3600:
        return fixed_zone(seconds)
    near = [key for key in sorted(_zone_names()) if key.endswith(f"/{label}")]
    near = near or difflib.get_close_matches(label, _zone_names(), n=1)
    hint = f"did you mean {_zone_names()[near[0]]}?" if near else "use a name such as America/Chicago"
    raise InputError(f"--timezone {name!r} is not a time zone; {hint}")


def zone_in_heading(name: str) -> str:
    """The zone label in a column's name, as in "Time (CET/CEST)" or "datetime_utc"; "" if there is none."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    if match := re.search(r"(?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?", text):
        return match[0]
    for pair in re.findall(r"[a-z]+/[a-z_]+", text):
        if changing_zone(pair):
            return str(pair)
    # "et" and "west" are words too, so they count only in brackets.
    bracketed = re.findall(r"[(\[]([a-z]+)[)\]]", text)
    plain = [word for word in re.findall(r"[a-z]{3,}", text) if word not in ("west", "wet", "central")]
    known = [word for word in bracketed + plain if word in _FIXED_HOURS or word in _CHANGING]
    if len(known) == 2 and known[0] != known[1] and changing_zone("/".join(known)):
        return "/".join(known)
    return next(iter(known), "")

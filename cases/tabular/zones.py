"""Recognise time zones as users and files name them."""

import difflib
import re
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from cases.errors import InputError
from cases.tabular.names import split_camel_case


class ZoneLabels(NamedTuple):
    """The abbreviations by which files refer to one zone.

    Attributes:
        prevailing: the labels, separated by spaces, of the local clock in both summer and winter.
        standard, summer: the labels of standard time and of summer time.
        standard_hours: the offset of standard time from UTC.
    """

    zone: str
    prevailing: str
    standard: str
    summer: str
    standard_hours: float


_ZONE_LABELS = (
    ZoneLabels("America/New_York", "et ept eastern", "est", "edt", -5),
    ZoneLabels("America/Chicago", "ct cpt central", "cst", "cdt", -6),
    ZoneLabels("America/Denver", "mt mpt mountain", "mst", "mdt", -7),
    ZoneLabels("America/Los_Angeles", "pt ppt pacific", "pst", "pdt", -8),
    ZoneLabels("America/Anchorage", "akt", "akst", "akdt", -9),
    ZoneLabels("America/Halifax", "", "ast", "adt", -4),
    ZoneLabels("Europe/London", "", "gmt", "bst", 0),
    ZoneLabels("Europe/Lisbon", "", "wet", "west", 0),
    ZoneLabels("Europe/Berlin", "", "cet", "cest", 1),
    ZoneLabels("Europe/Berlin", "", "mez", "mesz", 1),
    ZoneLabels("Europe/Helsinki", "", "eet", "eest", 2),
    ZoneLabels("Australia/Sydney", "aet", "aest", "aedt", 10),
    ZoneLabels("Australia/Adelaide", "", "acst", "acdt", 9.5),
    ZoneLabels("Pacific/Auckland", "nzt", "nzst", "nzdt", 12),
)
_FIXED_HOURS = {
    "z": 0, "utc": 0, "hst": -10, "brt": -3, "sast": 2, "msk": 3,
    "awst": 8, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9,
    **{labels.standard: labels.standard_hours for labels in _ZONE_LABELS},
    **{labels.summer: labels.standard_hours + 1 for labels in _ZONE_LABELS},
}  # fmt: skip
_CHANGING = {name: labels.zone for labels in _ZONE_LABELS for name in labels.prevailing.split()}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?(?::00)?")
# This finds the zone in headings without word breaks, such as GMTINTERVALEND and datetimeutc.
_JOINED_UTC = re.compile(
    r"(?:utc|gmt)(?=time|date|hour|interval|start|begin|end)|(?:(?<=time|date|tamp)|(?<=end|ing|art))(?:utc|gmt)\b"
)

LARGEST_OFFSET_S = 14 * 3600
ZONE_OF_LABEL = {
    name: labels.zone for labels in _ZONE_LABELS for name in (labels.standard, labels.summer)
} | _CHANGING
USUAL_ZONES = tuple(dict.fromkeys(labels.zone for labels in _ZONE_LABELS))


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@cache
def own_offsets(zone: str) -> dict[str, float]:
    """Return the offsets of a zone's own abbreviations.

    CST, for example, differs between Chicago and Shanghai.
    """
    if zone.lower() not in _zone_names():
        return {}
    times = [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    return {str(time.tzname()).lower(): (time.utcoffset() or time - time).total_seconds() for time in times}


def offset_s(label: str, timezone: str | None = None) -> float | None:
    """Return the seconds east of UTC for a lower-case label such as "+01:00" or "edt", or None if the label
    is no fixed offset.
    """
    if match := _OFFSET.fullmatch(label):
        return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (1 if match[1] == "+" else -1)
    if timezone and label in own_offsets(timezone):
        return own_offsets(timezone)[label]
    return _FIXED_HOURS[label] * 3600 if label in _FIXED_HOURS else None


def full_label(label: str, timezone: str | None) -> str:
    """Spell out a short label for the zone's standard or summer time: "ad" or "d" is "adt" in Halifax."""
    offsets = own_offsets(timezone) if timezone else {}
    if f"{label}t" in offsets:
        return f"{label}t"
    if len(offsets) == 2 and label in ("s", "st", "std", "standard", "d", "dt", "daylight"):
        standard, summer = sorted(offsets, key=offsets.__getitem__)
        return summer if label.startswith("d") else standard
    return label


def changing_zone(label: str) -> str | None:
    """Return the zone for a lower-case label such as "ept", "cet/cest" or "europe/paris"."""
    if "/" not in label:
        return _CHANGING.get(label)
    first, _, second = label.partition("/")
    return (
        ZONE_OF_LABEL[first]
        if first in ZONE_OF_LABEL and second in ZONE_OF_LABEL
        else _zone_names().get(label)
    )


def offset_name(seconds: float) -> str:
    """Write an offset east of UTC as users do, such as UTC-05:00."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def fixed_zone(seconds: float) -> str:
    """Return the name of the zone that is always this many seconds east of UTC."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    if minutes or not -12 * 3600 <= seconds <= LARGEST_OFFSET_S:
        return offset_name(seconds)
    return f"Etc/GMT{'+' if seconds < 0 else '-'}{hours}" if hours else "UTC"


def zone_label(name: str) -> str:
    """Return a zone's name as a label: in lower case, and without spaces."""
    return name.strip().lower().replace(" ", "_")


def is_guessed(zone: str | None, given: Iterable[str | None]) -> bool:
    """Return whether none of the given labels names the zone in full, as with "CET" or "+01:00"."""
    return zone is not None and zone_label(zone) not in {zone_label(name) for name in given if name}


def find_zone(name: str) -> str:
    """Return the proper name of a zone given in any letter case, or as an offset like UTC-05:00."""
    label = zone_label(name)
    if zone := changing_zone(label) or _zone_names().get(label):
        return zone
    if (seconds := offset_s(label)) is not None and abs(seconds) <= LARGEST_OFFSET_S:
        return fixed_zone(seconds)
    near = [key for key in sorted(_zone_names()) if key.endswith(f"/{label}")]
    near = near or difflib.get_close_matches(label, _zone_names(), n=1)
    hint = f"did you mean {_zone_names()[near[0]]}?" if near else "use a name such as America/Chicago"
    raise InputError(f"--timezone {name!r} is not a time zone; {hint}")


def zone_in_heading(name: str) -> str:
    """Return the zone label in a column's name, as in "Time (CET/CEST)" or "datetime_utc", or else ""."""
    text = split_camel_case(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower()
    text = _JOINED_UTC.sub(r" \g<0> ", text)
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

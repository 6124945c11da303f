"""Parse the text of one date or time of day."""

import math
import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from cases.tabular.names import fold

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"
}
_DAY, _NAME = r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<m>[a-z]{3,10})"
_GAP, _YEAR = r"[-/., ]*(?:de |of )?", r"(?P<y>\d{4}|\d\d(?![\d:]))"
_NUMERIC = re.compile(r"(?<![\d:.])(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?")
_UNAMBIGUOUS = tuple(
    re.compile(pattern)
    for pattern in (
        r"^(?P<y>(?:19|2[01])\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)(?=$|\D|(?:\d\d){1,3}(?!\d))",
        r"^(?P<y>\d{4}) ?[年년 _] ?(?P<m>\d\d?) ?[月월 _] ?(?P<d>\d\d?)[日일]?",
        rf"^(?P<y>\d{{4}})[-/. ]{_NAME}[-/. ]+{_DAY}",
        rf"(?<![\d:]){_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"\b{_NAME}[-/. ]+{_DAY}[-/, ]+{_YEAR}",
    )
)
_YEAR_LAST = re.compile(r"([a-z]{3} \d\d?) (\d\d:\d\d.*) (\d{4})$")  # "Mon Jan 11 06:00:00 2021"
_WEEKDAY = re.compile(r"^(?:[^\W\d]{2,10}[.,]*)?$")
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?P<mark>[ab](?=:))?"
    r"(?:(?:[:.h]|[时時点시] ?)?(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d(?:[.,]\d+)?))?)?(?!\d)"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|(?:h|hrs?|uhr)\b|[分时時点분시])?(?P<rest>.*)"
)
_RANGE = re.compile(r"(?:-|\bto|\bbis|\ba) \d|[~/] ?\d|-(?=\d+[-/.]\d+[-/.]\d)|-(?=\d[\d:]* ?[ap]m)")
_BETWEEN_DATES = re.compile(r"(?i)\.\.+|[-–—~/]| (?:to|until|through|bis|au|al|a) ")
_ZONE = re.compile(r"(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?(?::00)?|[a-z]{1,8}(?:/[a-z_/]+)?|\*")
_EPOCH = date(1970, 1, 1).toordinal()

ORDERS = ("dmy", "mdy", "ymd")


class Stamp(NamedTuple):
    """The date and time in one cell.

    Attributes:
        days: days since 1970 under each of ORDERS, NaN where that gives no date; None without a date.
        clock_s: seconds since midnight, up to 24:00; NaN without a time of day.
        zone: what follows the time, in lower case: an offset, a zone or a mark on the repeated hour.
        is_range: whether an end follows. The other fields describe the start.
    """

    days: tuple[float, ...] | None
    clock_s: float = math.nan
    zone: str = ""
    is_range: bool = False


def day_number(year: int, month: int, day: int) -> float:
    """Return the days since 1970, or NaN unless this is a date from 1900 to 2199. Two-digit years run from
    1970 to 2069.
    """
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 <= year < 2200 else math.nan
    except (ValueError, OverflowError):
        return math.nan


@lru_cache(maxsize=4096)
def _numeric_days(first: str, mark: str, second: str, third: str) -> tuple[float, ...]:
    """Return the day number of a date such as 01/02/03 under each of ORDERS."""
    a, b, c = int(first), int(second), int(third)
    if len(first) > 2:
        return (day_number(a, b, c),) * 3
    if len(third) == 1 and len(first) == 1:
        return (math.nan,) * 3
    return day_number(c, b, a), day_number(c, a, b), day_number(a, b, c) if len(third) < 4 else math.nan


def _split_date(text: str) -> tuple[tuple[float, ...] | None, str, str]:
    """Return the day numbers of the first date in the text, the text before it, and the text after it."""
    if match := _NUMERIC.search(text):
        return _numeric_days(*match.groups()), text[: match.start()], text[match.end() :]
    text = _YEAR_LAST.sub(r"\1 \3 \2", text)
    for pattern in _UNAMBIGUOUS:
        if (match := pattern.search(text)) and (match["m"].isdigit() or match["m"] in _MONTHS):
            day = day_number(int(match["y"]), _MONTHS.get(match["m"]) or int(match["m"]), int(match["d"]))
            return (day,) * 3, text[: match.start()], text[match.end() :]
    return None, "", text


@lru_cache(maxsize=4096)
def _parse_clock(text: str) -> tuple[float, str, bool] | None:
    """Return the `clock_s`, `zone` and `is_range` of a `Stamp`, or None if the text is no time of day."""
    match = _CLOCK.fullmatch(re.sub(r"^[-_:,t ]*(?:at |um |he ?|kl\.? ?)?", "", text, count=1))
    if not match:
        return None
    hour = int(match["h"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * 3600 + int(match["m"] or 0) * 60 + float((match["s"] or "0").replace(",", "."))
    rest = match["rest"]
    if not match["half"] and re.fullmatch(r" ?- ?\d[\d:]* ?[ap]m", rest):
        return None  # The start of "11:00-12:00 pm" does not say which half of the day it is in.
    zone, *end = _RANGE.split(rest, maxsplit=1)
    zone = re.sub(r"(?<=[\dz]) ?(?:\[.*\]|\(.*\)|[a-z]{3,4})$", "", zone.strip()).strip("()[] ")
    if seconds > 25 * 3600 or (zone and not _ZONE.fullmatch(zone)):
        return None
    return seconds, zone or match["mark"] or "", bool(end)


def parse_stamp(text: str) -> Stamp | None:
    """Parse a date, a time of day, or both. Return None for any other text.

    >>> parse_stamp("2 Jan 1970, 1:30 PM EST")
    Stamp(days=(1, 1, 1), clock_s=48600.0, zone='est', is_range=False)
    """
    if len(text) > 100:
        return None
    if not text.isascii():
        text = re.sub("[–—]", " - ", fold(text)).replace("−", "-")
    days, before, after = _split_date(" ".join(text.lower().split()).strip("'#"))
    if days is None:
        clock = _parse_clock(after) if after[:1] != "-" else None
        return Stamp(None, *clock) if clock else None
    if all(map(math.isnan, days)):
        return None
    if before and not _WEEKDAY.match(before.strip()):
        after = before.rstrip(", ") + after
    if not after or _WEEKDAY.match(after.strip(" ,()")):
        return Stamp(days)
    clock = _parse_clock(after)
    return Stamp(days, *clock) if clock else None


def is_date(text: str) -> bool:
    stamp = parse_stamp(text)
    return stamp is not None and stamp.days is not None


def split_date_range(text: str) -> tuple[str, str]:
    """Return the first and last day of a range. Any other text comes back whole, with "" as its last day.

    >>> split_date_range("2024-12-24 to 2024-12-26")
    ('2024-12-24', '2024-12-26')
    """
    for mark in _BETWEEN_DATES.finditer(text[:100]):
        first, last = text[: mark.start()].strip(), text[mark.end() :].strip()
        if is_date(first) and is_date(last):
            return first, last
    return text, ""

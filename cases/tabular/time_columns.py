"""Find the columns of a table that give the time."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from cases.errors import InputError
from cases.tabular.cells import Cells, Column, distinct, is_text, sample
from cases.tabular.dates.spelling import is_date, parse_stamp
from cases.tabular.dates.stamps import DAY_S, number_scale, parse_stamps
from cases.tabular.names import has_words, listing, resolve
from cases.tabular.numbers import FLAGS, holds_numbers, is_number
from cases.tabular.zones import changing_zone, offset_s, zone_in_heading

YEAR = "year|yr|yyyy|jahr|annee|ano|anno"
MONTH = "month|mon|mo|mm|monat|mois|mes|mese"
DAY = "day|dd|dy|tag|jour|dia|giorno"
HOUR = (
    r"hours?|hr|he|hb|hh|h|hour(?:ending|beginning|end)|heures?|stunde|or[ae]|hora|uur|godz\w*|time|tid"
    r"|uhrzeit|zeit|saat|час|시|시간|時|時間|時刻|时间|小时"
)
MINUTE = "minutes?|min|minuto"
PERIOD = r"\w*period[eo]?|intervall?o?|sp|tp|slot|block|quarter|half hour|halfhour|qh|viertelstunde"
TIME_WORDS = (
    rf"{DAY}|{HOUR}|{PERIOD}|\w*(?:date|time|stamp)\w*|t|ts|ds|dt|datum|fecha|data|utc|epoch|unix|start|end"
    r"|дата|날짜|일자|일시|日付|日時|日期"
)
_MEASURE = "load|demand|power|energy|value|[kmg]wh?|[km]var|price|temp|temperature|ahead|avg|average"
_END = (
    r"end|ending|ended|ende|he|bis|fin|fine|until|to|\w*(?:hour|interval|period|time)end\w*|end(?:time"
    r"|date)\w*"
)
SUMMARY = r"\w*totals?|sum|summe|average|avg|mean|max|maximum|min|minimum|peak"
_START = r"\w*start\w*|begin\w*|from|von|debut"
_BOOKKEEPING = r"(?:last)?(?:publish|creat|updat|modif|chang|issu|export|insert|receiv|retriev|download)\w*"


@dataclass(frozen=True)
class TimeColumns:
    """The names of the columns that give the time, by what they hold.

    Attributes:
        date: one column of dates, perhaps with times, or the three of year, month and day.
        is_stamp: whether that one column has the time of day too.
        clock: times of day as text.
        count: hours, or periods of the day, as numbers.
        within_hour: minutes, or intervals of the hour, as numbers.
        zone: offsets, zone names, or a flag for summer time or the repeated hour.
        spare: other columns of times, which are no series either.
    """

    date: tuple[str, ...]
    is_stamp: bool = False
    clock: str | None = None
    count: str | None = None
    within_hour: str | None = None
    zone: str | None = None
    spare: tuple[str, ...] = ()

    @property
    def used(self) -> tuple[str, ...]:
        return (*self.date, *filter(None, (self.clock, self.count, self.within_hour, self.zone)))

    @property
    def heading(self) -> str:
        """The name of the column that gives the time of day."""
        return self.clock or self.count or self.date[-1]


def marks_start(name: str) -> bool:
    """Return whether a heading says that its times are the starts of intervals."""
    return has_words(name, _START)


def marks_end(name: str) -> bool:
    """Return whether a heading says that its times are the ends of intervals."""
    return has_words(name, _END) and not marks_start(name)


def _time_kind(column: Column) -> str:
    """Return "stamp" for dates with varying times, "date" for other dates, "clock" for times, or ""."""
    texts = sample(column)
    stamps = [stamp for stamp in map(parse_stamp, texts) if stamp]
    if 2 * len(stamps) <= len(texts):
        return ""
    if 2 * sum(stamp.days is not None for stamp in stamps) < len(stamps):
        return "clock"
    clocks = {0 if math.isnan(stamp.clock_s) else round(stamp.clock_s) % DAY_S for stamp in stamps}
    return "stamp" if len(clocks) > 1 else "date"


def _numbers_as_dates(name: str, column: Column, must_rise: bool) -> str:
    """Return the `_time_kind` of a column of day numbers, Unix times or dates like 20210131."""
    texts = sample(column)
    if not texts or not (number_scale(column) or all(map(is_date, texts))):
        return ""
    stamps = parse_stamps(column)
    seconds = (stamps.days[:, 0] * DAY_S + np.nan_to_num(stamps.clock_s))[stamps.codes]
    steps = np.diff(seconds[~np.isnan(seconds)])
    if must_rise and (not len(steps) or np.mean((steps >= 0) & (steps <= DAY_S)) < 0.9):
        return ""
    return "stamp" if len(np.unique(np.nan_to_num(stamps.clock_s))) > 1 else "date"


def _preferred(cells: Cells, names: list[str]) -> str:
    """Choose among time columns.

    Prefer times that state their zone, then starts of intervals, then the column with the most distinct
    values.
    """

    def preference(name: str) -> tuple[bool, bool, int]:
        stamp = parse_stamp(next(iter(sample(cells.columns[name], 1)), ""))
        is_exact = bool(stamp and stamp.zone) or zone_in_heading(name) in ("utc", "gmt")
        return is_exact, not marks_end(name), pc.count_distinct(cells.columns[name]).as_py()

    return max(names, key=preference) if len(names) > 1 else names[0]


def _named(names: list[str], pattern: str) -> str | None:
    """Return the shortest name that has these words and does not name a measured quantity."""
    found = (name for name in names if has_words(name, pattern) and not has_words(name, _MEASURE))
    return min(found, key=len, default=None)


def _is_zone_column(name: str, column: Column) -> bool:
    """Return whether a column holds zone names, offsets, or a flag for summer time."""
    is_flag = has_words(name, r"dst\w*|repeated hour|summer ?time|daylight|sommerzeit")
    is_offset = has_words(name, "offset")
    if not (is_flag or is_offset) and (not is_text(column) or is_number(next(iter(sample(column, 1)), "0"))):
        return False
    labels = {text.lower() for text in distinct(column)[1]} - {""}
    if is_flag:
        return labels <= {*FLAGS, "0", "1", "dst", "*"}
    if is_offset:
        return len(labels) <= 4 and all(is_number(label) or offset_s(label) is not None for label in labels)
    if has_words(name, "time ?zone|tz|zeitzone|fuseau"):
        return all(offset_s(label) is not None or changing_zone(label) for label in labels)
    # Load zones are also called WEST or CENTRAL, so without a heading that says "time zone", only
    # unmistakable labels count.
    if len(labels) > 2 or ("west" in labels and "wet" not in labels):
        return False
    return all(offset_s(label) is not None or ("/" in label and changing_zone(label)) for label in labels)


def _hour_columns(names: list[str]) -> list[str]:
    """Return the headings such as "Hour 3", if the table has a column of values for each hour of the day."""
    found = [name for name in names if has_words(name, rf"(?:{HOUR}|{PERIOD}) \d+|\d+ (?:{HOUR})")]
    return found if len(found) > 20 else []


def _time_kinds(cells: Cells, numeric: list[str], chosen: str | None) -> dict[str, str]:
    """Return the kind of each column that holds dates or times."""
    numbers = set(numeric)
    kinds = {name: _time_kind(column) for name, column in cells.columns.items() if name not in numbers}
    if chosen in numbers or not {"stamp", "date"} & set(kinds.values()):
        # Loads of some 40,000 MW look like a spreadsheet's day numbers, and "Hour 3" like their heading.
        loads = set(_hour_columns(numeric))
        possible = [name for name in numeric if name == chosen or name not in loads]
        named = [
            name
            for name in possible
            if name == chosen or (has_words(name, TIME_WORDS) and not has_words(name, _MEASURE))
        ]
        for name in named or possible[:2]:
            kinds[name] = _numbers_as_dates(name, cells.columns[name], must_rise=not named)
    return {name: kind for name, kind in kinds.items() if kind}


def dated_columns(cells: Cells) -> list[str]:
    """Return the columns that hold dates or times of day."""
    numeric = [name for name, column in cells.columns.items() if holds_numbers(column)]
    return list(_time_kinds(cells, numeric, None))


def _with_time_of_day(
    cells: Cells, date: tuple[str, ...], clocks: list[str], numeric: list[str]
) -> TimeColumns:
    """Find the columns that add a time of day to these date columns."""
    # Text such as "5A" or "H1" may be a name, so a clock without a colon needs a heading that says so.
    clocks = [
        name for name in clocks if has_words(name, TIME_WORDS) or ":" in "".join(sample(cells.columns[name]))
    ]
    if clocks:
        return TimeColumns(date, clock=_preferred(cells, clocks))
    free = [name for name in numeric if name not in date and sample(cells.columns[name], 1)]
    period = _named([name for name in free if len(distinct(cells.columns[name])[1]) > 1], PERIOD)
    hour = _named([name for name in free if name != period], HOUR)
    if _hour_columns(free):
        return TimeColumns(date)
    if period and (not hour or len(distinct(cells.columns[period])[1]) > 13):
        return TimeColumns(date, count=period)
    return TimeColumns(date, count=hour, within_hour=(_named(free, MINUTE) or period) if hour else None)


def find_time_columns(cells: Cells, time_column: str | None) -> TimeColumns:
    """Find the columns that give the time. `time_column` is the user's choice among several."""
    chosen = resolve(time_column, list(cells.columns), "column") if time_column else None
    numeric = [name for name, column in cells.columns.items() if holds_numbers(column)]
    kinds = _time_kinds(cells, numeric, chosen)
    candidates = [name for name in kinds if not has_words(name, _BOOKKEEPING)] or list(kinds)
    stamps, dates, clocks = (
        [name for name in candidates if kinds[name] == kind] for kind in ("stamp", "date", "clock")
    )
    parts = tuple(filter(None, (_named(numeric, part) for part in (YEAR, MONTH, DAY))))
    if chosen and chosen not in kinds:
        raise InputError(
            f"{cells.name}: column {chosen!r} holds no dates or times; its first cell is "
            f"{cells.text(chosen, 0)!r}"
        )
    if chosen:
        stamps, dates = [chosen] * (kinds[chosen] == "stamp"), [chosen] * (kinds[chosen] == "date") or dates
        clocks = [chosen] * (kinds[chosen] == "clock") or clocks
    if stamps:
        found = TimeColumns((_preferred(cells, stamps),), is_stamp=True)
    elif dates or len(parts) == 3:
        found = _with_time_of_day(cells, (_preferred(cells, dates),) if dates else parts, clocks, numeric)
    else:
        raise InputError(
            f"{cells.name} has no column of dates among {listing(cells.columns)}; times should run down a "
            "column and look like 2021-01-31 14:00 (--time-column names it)"
        )
    zones = [
        name
        for name, column in cells.columns.items()
        if name not in (*kinds, *found.used) and _is_zone_column(name, column)
    ]
    spare = [
        name
        for name, kind in kinds.items()
        if name not in found.used and (kind != "clock" or has_words(name, f"{TIME_WORDS}|{_START}|{_END}"))
    ]
    return replace(found, zone=next(iter(zones), None), spare=(*spare, *zones[1:]))

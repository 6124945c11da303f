"""Small tables in every layout that the readers know, and the words from which the fuzzer makes new cells."""

from collections.abc import Iterator

import pandas as pd

Rows = list[list[str]]

HEADINGS = (
    *("time", "Timestamp", "date", "Hour Ending", "hour", "minute", "period", "Settlement Period"),
    *("year", "month", "day", "GMTIntervalEnd", "Time (CET/CEST)", "time EST", "time UTC+99", "start"),
    *("end", "days", "offset", "time zone", "DST", "zone", "bus", "Region", "id", "load", "MW"),
    *("q_mvar", "total", "holiday", "observed", "kind", "element", "value", "std", "column 1"),
    *("Unnamed: 0", "time of day", "load (2)", ""),
)
CELLS = (
    *("", " ", "0", "-1", "1", "24", "25", "48", "60", "2400", "1e999", "-inf", "nan", "9" * 30),
    *("1e-400", "1,234", "1.234", "1.234,5", "1 234", "(5)", "5-", "5 MW", "5 kW", "٣", "²", "１２"),
    *("44197.5", "1609459200", "n/a", "#REF!", "Bad", "[-11059] No Good Data", "yes", "N", "Total"),
    *("=1+1", '"', '""', "'", "\0", "\n", "2021-03-14", "2021-11-07 01:00", "2021-03-14 02:30"),
    *("1900-01-01", "2199-12-31 24:00", "1/2/3", "0-0-0", "31.02.2021", "20211107010000AS"),
    *("2021-11-07T01:00+99:99", "2021-01-01 00:00Z", "7 Nov 21 1:00 PM EST"),
    *("2021-01-01 to 2021-01-05", "00:00", "24:00", "25:00", "02:00 DST", "02X", "00:00-01:00", "1시"),
    *("12 AM", "EDT", "CET/CEST", "Europe/Paris", "+01:00", "-0500", "-300", "utc+14", "dst", "*"),
    *("load_p", "line 3"),
)
OPTIONS = {
    "timezone": (
        "America/New_York",
        "Europe/Berlin",
        "America/Sao_Paulo",
        "Australia/Lord_Howe",
        "UTC+05:30",
    ),
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "encoding": ("utf-8", "utf-16", "cp1252", "shift_jis", "idna", "unicode_escape", "hex"),
    "sheet": ("Sheet",),
    "duplicates": ("first", "last", "mean"),
}


def sample_tables() -> list[Rows]:
    """Return the tables, each with its header as the first row."""
    tables = [*_side_tables()]
    for first_day in ("2021-03-13", "2021-11-06", "2021-01-02"):
        tables += _load_tables(pd.date_range(first_day, periods=52, freq="h", tz="America/New_York"))
    return [[[str(cell) for cell in row] for row in table] for table in tables]


def _load_tables(times: pd.DatetimeIndex) -> Iterator[Rows]:
    def table(header: str, *row_forms: str) -> Rows:
        """Write a row for each time and form. A form holds `strftime` codes, and {} for a load."""
        rows = [
            time.strftime(form).format(*(100.5 + 7 * step + column for column in range(3))).split("|")
            for step, time in enumerate(times)
            for form in row_forms
        ]
        return [header.split("|"), *rows]

    yield table("time|north|south|total", "%Y-%m-%d %H:%M|{}|{}|{}")
    yield table("Time (EST)|load", "%m/%d/%Y %I:%M %p|{}")
    yield table("time|zone|mw|temperature", "%Y-%m-%dT%H:%M%z|A|{}|{}", "%Y-%m-%dT%H:%M%z|B|{}|{}")
    yield table("Datum|Zeit|Zeitzone|Last", "%d.%m.%Y|%H:%M|%Z|{}")
    yield table("date|Hour Ending|DST|load", "%d %b %Y|%H|N|{}")
    yield table("year|month|day|hour|minute|offset|load", "%Y|%m|%d|%H|0|%z|{}", "%Y|%m|%d|%H|30|%z|{}")
    yield table("Timestamp|north|Timestamp|south", "%d-%b-%y %H:%M|{}|%d-%b-%y %H:05|{}")
    yield table("Interval|GMTIntervalEnd|load", "%Y%m%d%H%M|%Y-%m-%d %H:%M|{}")
    yield table("time|kind|element|value|std", "%Y-%m-%d %H:%M|load_p|5|{}|0.1", "%Y-%m-%d %H:%M|vm|5|{}|")
    yield [["time", "load"], *([f"{time.timestamp():.0f}", f"{time.hour},5"] for time in times)]
    days = sorted(set(times.strftime("%Y-%m-%d")))
    for heading in ("HE{:02}", "{:02}:00"):
        hours = range(1, 25)
        yield [["date", *map(heading.format, hours)], *([day, *map(str, hours)] for day in days)]


def _side_tables() -> Iterator[Rows]:
    yield [["name", "start", "end"], ["A", "2021-05-03", "2021-05-05"], ["B", "2021-12-24", ""]]
    yield [["date", "days", "holiday"], ["13.05.2021", "2", "yes"], ["14.06.2021", "1", "no"]]
    yield [["bus", "series", "reactive"], ["2", "north", "south"], ["3", "south", ""]]

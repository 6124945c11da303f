"""Numbers, times and settings as a report writes them."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from areacast.reporting.content import Section, Table
from cases.tabular.names import counted

BLANK = "-"


def number(value: float | None, digits: int = 3) -> str:
    """At least this many significant digits, and never an exponent above a millionth."""
    if value is None or not math.isfinite(value):
        return BLANK
    if 0 < abs(value) < 1e-6:
        return f"{value:.1e}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0}f}"


def numbers(values: Iterable[float | None], style: str = "") -> list[str]:
    return [
        number(value) if not style or value is None or math.isnan(value) else format(value, style)
        for value in values
    ]


def duration(minutes: float) -> str:
    if minutes > 1440 and minutes % 1440 == 0:
        return counted(int(minutes // 1440), "day")
    return f"{minutes / 60:g} h" if minutes % 60 == 0 else f"{minutes:g} min"


def date(time: pd.Timestamp) -> str:
    return f"{time.day} {time:%b %Y}"


def moments(times: Iterable[pd.Timestamp]) -> list[str]:
    return [f"{time:%Y-%m-%d %H:%M}" for time in times]


def against(ours: float, baseline: float | None, name: str) -> str:
    if not baseline or math.isnan(baseline):
        return ""
    change = round(100 * (ours / baseline - 1))
    if not change:
        return f"The same error as {name}"
    return f"{abs(change):,}% {'less' if change < 0 else 'more'} error than {name}"


def flat_settings(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """By the dotted keys that `--set` takes. A setting that was left open has no entry."""
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flat_settings(value, f"{prefix}{key}.")
        elif value not in (None, []):
            flat[prefix + key] = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return flat


def settings_table(title: str, settings: Mapping[str, Any]) -> Table:
    flat = flat_settings(settings)
    return Table(title, {"Name": list(flat), "Value": list(flat.values())})


def settings_section(settings: Mapping[str, Any], notes: Sequence[str], beside: Table) -> Section:
    noted = [Table("How the input was read", {"Note": notes}, wide=True)] if notes else []
    return Section("Settings", "", [*noted, settings_table("Settings in force", settings), beside])

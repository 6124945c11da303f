"""Formats numbers, times and settings for a report."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from areacast.reporting.content import ReportSection, ReportTable
from cases.tabular.names import counted

BLANK = "-"


def number(value: float | None, digits: int = 3) -> str:
    """Format a number with at least this many significant digits. Below a millionth it gets an exponent."""
    if value is None or not math.isfinite(value):
        return BLANK
    if 0 < abs(value) < 1e-6:
        return f"{value:.1e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:,.{decimals}f}"


def numbers(values: Iterable[float | None], style: str = "") -> list[str]:
    """Format each value with a format specification such as ".2f", or by default as `number` does."""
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


def timestamps(times: Iterable[pd.Timestamp]) -> list[str]:
    return [f"{time:%Y-%m-%d %H:%M}" for time in times]


def compared_with(ours: float, baseline: float | None, name: str) -> str:
    """Compare two errors, as in "12% less error than the last reading"."""
    if not baseline or math.isnan(baseline):
        return ""
    change = round(100 * (ours / baseline - 1))
    if not change:
        return f"The same error as {name}"
    return f"{abs(change):,}% {'less' if change < 0 else 'more'} error than {name}"


def flat_settings(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Return the settings as text, by the dotted keys that `--set` takes. Empty ones are left out."""
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flat_settings(value, f"{prefix}{key}.")
        elif value not in (None, []):
            flat[prefix + key] = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return flat


def settings_table(title: str, settings: Mapping[str, Any]) -> ReportTable:
    flat = flat_settings(settings)
    return ReportTable(title, {"Name": list(flat), "Value": list(flat.values())})


def settings_section(settings: Mapping[str, Any], notes: Sequence[str], beside: ReportTable) -> ReportSection:
    noted = [ReportTable("How the input was read", {"Note": notes}, wide=True)] if notes else []
    return ReportSection("Settings", "", [*noted, settings_table("Settings in force", settings), beside])

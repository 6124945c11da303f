"""Tell from its name and its numbers whether a series is a load, a total of loads, or something else."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.tabular.names import has_words, words
from cases.tabular.time_columns import DAY, HOUR, MINUTE, MONTH, PERIOD, YEAR
from cases.weather.headings import TEMPERATURE_WORDS

TOTAL = r"(?:sub|grand)?totale?s?|sum|summe|gesamt\w*|somme|suma|system|overall"
_LOAD = r"load|demand\w*|consum\w+|consommation|verbrauch|last"
POWER = f"{_LOAD}|[kmg]wh?"
_NOT_LOAD = {
    "weather": rf"{TEMPERATURE_WORDS}|wet ?bulb|dew ?(?:point|pnt)|humid\w*|rh"
    r"|wind ?speed|cloud\w*|irradiance|ghi|precip\w*|rain|rainfall|pressure",
    "a flag": r"holidays?|feiertag|ferie|festivo|weekend|work(?:ing)? ?day|flag|status|quality|verified",
    "a price": r"prices?|preis|prix|lmp|rrp|cost|eur|usd|gbp|tariff|co 2",
    "reactive power": r"[km]varh?|reactive|blind\w+|^q(?: ?load| ?d)?$|^load q$",
    "a forecast": r"forecasts?|fcst|[sml]tlf|prevision|prognose|predicted",
    "another electrical quantity": r"voltage|hz|frequency|power factor|amps?",
}
_CALENDAR = (
    rf"(?:(?:{YEAR}|{MONTH}|{DAY}|{HOUR}|{MINUTE}|{PERIOD}|week|weekday|dow|doy|season|of|number|ending"
    rf"|settlement) ?)+"
)
_COUNTER = r"unnamed \d+|index|idx|row(?: number| id)?|(?:pt|zone|area|bus|node|meter)? ?id|no|nr|n|"
_ROWS_COMPARED = 2000


def other_role(name: str, values: Floats) -> str | None:
    """Return what the series is, such as "weather", if it is plainly not active load, and otherwise None."""
    plain = " ".join(words(name))
    if "°" in name:
        return "weather"
    for role, pattern in _NOT_LOAD.items():
        if re.search(rf"\b(?:{pattern})\b", plain) and (
            role not in ("weather", "a flag") or not has_words(name, POWER)
        ):
            return role
    known = values[~np.isnan(values)]
    if has_words(name, POWER) or not len(known) or (known % 1).any():
        return None
    if len(plain) > 2 and re.fullmatch(_CALENDAR, plain):
        return "part of the calendar"
    if re.fullmatch(_COUNTER, plain) or (
        known[0] in (0, 1) and len(known) > 5 and (np.diff(known) == 1).all()
    ):
        return "a row number or id"
    return "a flag" if known.min() == 0 and known.max() == 1 else None


def _adds_up(total: Floats, sums: Floats, parts: int, share: float) -> bool:
    """Return whether `total` (rows,) nearly always equals a column of `sums`, within a share and rounding."""
    rounding = 0 if (total % 1).any() else min(0.5 * parts, 0.01 * np.abs(total).mean())
    close = np.abs(sums - total[:, None]) <= share * np.abs(total[:, None]) + rounding
    return bool(total.any() and (close.mean(axis=0) >= 0.95).any())


def _neighbouring_sums(values: Floats, column: int, others: Sequence[int]) -> Floats:
    """Return the sums over two or more columns that directly precede the column, or directly follow it."""
    before, after = [i for i in others if i < column][::-1], [i for i in others if i > column]
    return np.hstack([values[:, side].cumsum(axis=1)[:, 1:] for side in (before, after)])


def find_totals(table: pd.DataFrame) -> tuple[str, ...]:
    """Return the columns that are the sum of all other loads, or of a run of neighbouring columns.

    A column with a name such as "total" may be 5% off, to allow for losses. Any other must match to 0.1%.
    """
    rows = table.iloc[:: len(table) // _ROWS_COMPARED + 1].dropna(how="all")
    names = [
        name
        for name, column in rows.items()
        if column.notna().any() and not other_role(name, column.to_numpy())
    ]
    values = rows[names].to_numpy(float)
    complete = ~np.isnan(values).any(axis=1)
    values = values[complete] if complete.sum() >= 10 else np.nan_to_num(values)
    if len(names) < 3 or not len(values):
        return ()
    sizes = np.abs(values).mean(axis=0)
    named = [i for i, name in enumerate(names) if has_words(name, TOTAL)][:50]
    totals: list[int] = []
    for column in sorted({*named, *np.argsort(sizes)[-10:].tolist()}, key=lambda i: sizes[i]):
        others = [i for i in range(len(names)) if i != column and i not in totals]
        total, rest = values[:, column], values[:, others].sum(axis=1, keepdims=True)
        is_named = column in named
        sums_all = len(others) > 1 and _adds_up(total, rest, len(others), 0.05 if is_named else 1e-3)
        # A demand column may equal the sum of the generation columns beside it, but it is still the load.
        may_sum_some = is_named or (
            len(names) > 4 and np.ptp(total) > 0 and not has_words(names[column], _LOAD)
        )
        runs = _neighbouring_sums(values, column, others)
        if sums_all or (may_sum_some and _adds_up(total, runs, 4, 1e-3 if is_named else 1e-5)):
            totals.append(column)
    return tuple(names[i] for i in sorted(totals))

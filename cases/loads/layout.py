"""Tell wide files, with a column for each series, from long ones, with a column of names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.loads.roles import POWER, other_role
from cases.tabular.cells import Cells, Column, cell_text, distinct, filled, sample
from cases.tabular.names import has_words, listing, matches, resolve, series_key, tidy
from cases.tabular.numbers import holds_numbers, parse_numbers
from cases.tabular.row_times import RowTimes

_ID = (
    r"\w*id|bus|node|zone|area|region|meter|name|series|station|feeder|site|customer|code|mpan|nmi|number|no"
)
# Such a column groups or describes the series. It names them only if no other column can.
_GROUP = r"(?<!sub )region|state|country|market|interconnect\w*|group|type|class|category|units?|quality"


class SeriesLayout(NamedTuple):
    """The numbers of a table, and the series that they belong to.

    Attributes:
        keys: (rows,) the number of each row's name in a long file; all 0 in a wide file.
        values: (rows, columns).
        names: the series' names, for every column of the first key, then of the second, and so on.
    """

    keys: Ints
    values: Floats
    names: list[str]


def _pair_codes(first: Ints, second: Ints) -> Ints:
    """Number the distinct pairs of two codes."""
    return np.asarray(pd.factorize(first * (int(second.max()) + 1) + second)[0])


def _name_codes(column: Column) -> Ints:
    """Number the names in a column, with one number for all spellings of a name."""
    codes, texts = distinct(column)
    return np.asarray(pd.factorize(np.array(list(map(series_key, texts)), object))[0][codes])


def _name_columns(row_times: RowTimes, texts: list[str], numeric: list[str]) -> list[str]:
    """Return the fewest columns that tell apart the rows of one time. Text is preferred to numeric ids."""
    cells = row_times.cells
    groups = pd.factorize(row_times.approximate_s)[0]
    if groups.max() + 1 >= 0.8 * len(cells):
        return []
    most_rows = np.bincount(groups).max()
    coded = {name: _name_codes(cells.columns[name]) for name in texts[:20]}
    for name in numeric[:20]:
        if all(re.fullmatch(r"\w+(\.0)?", text) for text in sample(cells.columns[name])):
            codes = distinct(cells.columns[name])[0]
            if has_words(name, _ID) or (len(numeric) > 1 and codes.max() < most_rows):
                coded[name] = codes

    def suitability(name: str) -> tuple[bool, bool, bool]:
        return name in texts, not has_words(name, _GROUP), has_words(name, _ID)

    chosen: list[str] = []
    while coded and groups.max() + 1 < 0.8 * len(cells):
        split = {name: _pair_codes(groups, codes) for name, codes in coded.items()}
        best = max(
            split,
            key=lambda name: (split[name].max(), -coded[name].max(), suitability(name)),
        )
        if split[best].max() + 1 < 1.2 * (groups.max() + 1) or coded[best].max() + 1 > len(cells) / 2:
            break
        chosen.append(best)
        groups = split[best]
    return sorted(chosen, key=list(cells.columns).index)


def _natural_sort_key(name: str) -> list[tuple[int, str]]:
    return [
        (int(part), "") if part.isdecimal() and len(part) < 19 else (-1, part.casefold())
        for part in re.split(r"(\d+)", name)
    ]


def _keys(row_times: RowTimes, columns: list[str], notes: list[str]) -> tuple[Ints, list[str]]:
    """Return each row's series number, and the names of the series.

    Names keep the file's order unless its rows are shuffled, and names with the same `series_key` are one
    series.
    """
    cells = row_times.cells
    keys = np.zeros(len(cells), int)
    for name in columns:
        if not (named := filled(cells.columns[name])).all():
            raise InputError(f"{cells.where(named.argmin())}: the name in column {name!r} is missing")
        keys = _pair_codes(keys, distinct(cells.columns[name])[0])
    first_rows = np.unique(keys, return_index=True)[1]
    spelled = [
        " ".join(
            re.sub(r"^(\d+)\.0+$", r"\1", tidy(cell_text(cells.columns[name][int(row)].as_py())))
            for name in columns
        )
        for row in first_rows
    ]
    spellings: dict[str, str] = {}
    for text in spelled:
        spellings.setdefault(series_key(text), text)
    names = list(spellings.values())
    moves = np.diff(row_times.approximate_s)
    counts = np.count_nonzero([moves < 0, moves > 0, np.diff(keys) != 0], axis=1)
    if counts.min() > 0.3 * len(moves):
        names.sort(key=_natural_sort_key)
    notes.append(f"A long table: {listing(columns)} names the series.")
    positions = {series_key(name): position for position, name in enumerate(names)}
    return np.array([positions[series_key(text)] for text in spelled])[keys], names


def _value_columns(source: str, names: list[str], values: Floats, keys: Ints) -> list[int]:
    """Return the position of the one load column, then those of its reactive power, weather and holidays."""
    groups = pd.DataFrame(values).groupby(keys)
    # A column that is constant within every series only describes the series, as an id does.
    varying = np.flatnonzero((groups.max() > groups.min()).any())
    roles = {i: other_role(names[i], values[:, i]) for i in varying.tolist()}
    loads = [i for i, role in roles.items() if role is None]
    loads = [i for i in loads if has_words(names[i], POWER)] or loads
    if len(loads) != 1:
        raise InputError(
            f"{source} has several columns of numbers, {listing(names)}; choose one with --value"
        )
    beside = [
        i
        for i, role in roles.items()
        if role in ("weather", "reactive power") or has_words(names[i], "holidays?")
    ]
    return list(dict.fromkeys(loads + beside))


def _long_layout(
    row_times: RowTimes, columns: list[str], numeric: list[str], decimal: str | None, notes: list[str]
) -> SeriesLayout:
    cells = row_times.cells
    keys, names = _keys(row_times, columns, notes)
    numeric = [name for name in numeric if name not in columns and filled(cells.columns[name]).any()]
    if not numeric:
        raise InputError(f"{cells.name} has no column of numbers beside the names in {listing(columns)}")
    values = parse_numbers(cells, numeric, decimal, notes)
    used = _value_columns(cells.name, numeric, values, keys) if len(numeric) > 1 else [0]
    other = "; --value chooses another column" if len(used) < len(numeric) else ""
    notes.append(f"Values come from {listing(numeric[i] for i in used)}{other}.")
    suffixes = ["", *(f" {numeric[i]}" for i in used[1:])]
    return SeriesLayout(keys, values[:, used], [name + suffix for name in names for suffix in suffixes])


def _column_with(cells: Cells, candidates: list[str], series: Sequence[str]) -> list[str]:
    """Return the first candidate column that holds all the user's series names, as a list of one or none."""
    for name in candidates:
        texts = distinct(cells.columns[name])[1]
        if all(matches(wanted, texts) for wanted in series):
            return [name]
    return []


def find_layout(
    row_times: RowTimes,
    free: list[str],
    series: Sequence[str],
    value: str | None,
    decimal: str | None,
    notes: list[str],
) -> SeriesLayout:
    """Find the series of a table.

    `free` lists the columns that do not give the time, and in a wide file only the columns in `series` are
    parsed.
    """
    cells = row_times.cells
    value = resolve(value, free, "column") if value else None
    numeric = [name for name in free if name == value or holds_numbers(cells.columns[name])]
    texts = list(pd.Index(free).difference(numeric, sort=False))
    named = [match for wanted in series for match in matches(wanted, free)]
    columns = _name_columns(row_times, texts, [name for name in numeric if name != value])
    if series and not named and len(columns) < 2:
        ids = [name for name in numeric[:20] if has_words(name, _ID)]
        columns = _column_with(cells, columns + texts + ids, series) or columns
    if columns:
        return _long_layout(row_times, columns, [value] if value else numeric, decimal, notes)
    counters = [
        name for name in numeric[:1] if re.fullmatch(r"column 1|Unnamed: 0", name) and len(numeric) > 1
    ]
    counters = [name for name in counters if other_role("", parse_numbers(cells, [name], ".", [])[:, 0])]
    chosen = list(dict.fromkeys([value, *named] if value else named)) or [
        name for name in numeric if name not in counters
    ]
    if series and len(named) < len(series):
        chosen = numeric  # The caller looks in its other files, or suggests the nearest names.
    if not chosen:
        raise InputError(
            f"{cells.name} has no column of numbers" + (f"; {listing(texts)} hold text" if texts else "")
        )
    if wordy := set(chosen) & set(texts):
        name = min(wordy)
        raise InputError(
            f"{cells.name}: column {name!r} holds text, such as {cells.text(name, 0)!r}, not numbers"
        )
    if texts and not series:
        notes.append(f"Passed over the text in {listing(texts)}.")
    return SeriesLayout(np.zeros(len(cells), int), parse_numbers(cells, chosen, decimal, notes), chosen)

"""Find the header among the first rows of a table, where titles may precede it and units follow it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cases.tabular.dates.spelling import is_date, split_date_range
from cases.tabular.names import counted, tidy
from cases.tabular.numbers import CURRENCY_SIGNS, MISSING, is_number

# The kinds of cell. Only EMPTY is false.
DATE, NUMBER, TEXT, EMPTY = "date", "number", "text", ""
# This classifies a cell. A reader that knows its ids has them count as NUMBER, to tell data from headings.
KindOf = Callable[[str], str]

ROWS_SEARCHED = 200
_COLUMNS_SEARCHED = 60
_UNIT = re.compile(
    r"(?i)[(\[]?(?:[kmg]?(?:wh?|varh?|va)|k?v|a|p\.?u\.?|(?:°|deg) ?[cf]?|%|-|units?)[)\]]?|[(\[].*[)\]]"
)


class Header(NamedTuple):
    """The column names of a table, and where its data begin.

    Attributes:
        names: one for each column, "" where the header has none; empty if there is no header.
        start: the first row of data.
        dated: whether some column holds dates.
    """

    names: list[str]
    start: int
    dated: bool = False


def cell_kind(cell: str) -> str:
    """Classify a cell as DATE, NUMBER, TEXT or EMPTY."""
    if MISSING.fullmatch(cell):
        return EMPTY
    if is_number(cell):
        return NUMBER
    return DATE if is_date(cell) or split_date_range(cell)[1] else TEXT


def _first_data_row(kinds: list[list[str]]) -> tuple[int, bool]:
    """Return the first row that looks like most rows of the table, and whether those rows have dates."""
    counts = [sum(map(bool, row)) for row in kinds]
    valued = [row for row in kinds if DATE in row or NUMBER in row]
    dated = [row for row in valued if DATE in row]
    body = dated if 2 * len(dated) >= len(valued) else valued
    body = body[len(body) // 2 :]
    usual = [Counter(filter(None, column)).most_common(1) for column in zip(*body, strict=True)]
    dates, numbers = (
        [i for i, top in enumerate(usual) if top and top[0][0] == kind] for kind in (DATE, NUMBER)
    )
    least = min([3, *(sum(map(bool, row)) for row in body)])
    for position, row in enumerate(kinds):
        if dates:
            is_data = row[dates[0]] == DATE and (counts[position] >= least or dates[0] == 0)
            # A dated row without numbers is a title if a row of names comes next.
            below = next((later for later in kinds[position + 1 :] if any(later)), row)
            is_data &= below[dates[0]] != TEXT or any(row[i] == NUMBER for i in numbers)
            # The first column of dates may be optional, as a time of issue is.
            if row[dates[0]] == EMPTY and any(row[i] == DATE for i in dates):
                is_data = any(row[i] == NUMBER for i in numbers)
        else:
            is_data = bool(numbers) and row[numbers[0]] == NUMBER and counts[position] >= least
        if is_data:
            return position, bool(dates)
    return counts.index(max(counts)) + 1, False


def _spread(row: Sequence[str]) -> list[str]:
    """Copy each cell into the empty cells to its right, which a merged cell leaves behind."""
    spread = list(row)
    for i in range(1, len(spread)):
        spread[i] = spread[i] or spread[i - 1]
    return spread


def _merge(block: list[list[str]], main: int) -> list[str]:
    """Return the names in the main header row. The other header rows complete a missing or repeated name."""
    repeated = {name for name, count in Counter(block[main]).items() if count > 1 or not name}
    rows = [
        _spread(row) if i < main else row
        for i, row in enumerate(block)
        if i >= main or sum(map(bool, row)) > 1
    ]
    return [
        " ".join(
            dict.fromkeys(row[i] for row in (rows if name else block[main:] + block[:main][-1:]) if row[i])
        )
        if name in repeated
        else name
        for i, name in enumerate(block[main])
    ]


def find_header(rows: Sequence[Sequence[str]], notes: list[str], kind_of: KindOf = cell_kind) -> Header:
    """Find the header.

    `rows` are the table's first rows as trimmed text, of any lengths and not all blank.
    """
    width = max(map(len, rows))
    table = [[*row, *[""] * (width - len(row))] for row in rows]
    searched = [i for i in range(width) if i < _COLUMNS_SEARCHED or i >= width - 3]
    kinds = [[kind_of(row[i]) for i in searched] for row in table]
    start, dated = _first_data_row(kinds)
    above = [i for i in range(start) if any(table[i])]
    widest = max((sum(map(bool, row)) for row in table[start : start + 5]), default=0)
    if not above or max(sum(map(bool, table[i])) for i in above) < min(widest - 1, 2):
        return Header([], start, dated)

    def is_units(i: int) -> bool:
        cells = [cell for cell in table[i] if cell]
        if set(cells) <= {"-", "%", *CURRENCY_SIGNS}:
            return True
        return 2 * sum(len(cell) > 1 and _UNIT.fullmatch(cell) is not None for cell in cells) >= len(cells)

    def header_score(i: int) -> tuple[bool, bool, int, int, int]:
        cells = [cell for cell in table[i] if cell]
        is_full = len(cells) >= max(widest - 1, min(widest, 2))
        is_damaged = not dated and i > first and (not kinds[i][0] or re.search(r"\d", table[i][0]))
        is_names = not (is_units(i) or NUMBER in kinds[i] or is_damaged)
        return is_full, is_names, len(cells) * (not is_units(i)), len(set(cells)), i

    first = above[-1]
    while first - 1 in above and above[-1] - first < 3:
        first -= 1
    main = max(range(first, above[-1] + 1), key=header_score)
    # A damaged row of data below the names must be reported later, so it must not count as header.
    below = [i for i in above if i > main and not is_units(i)]
    last = next((i for i in below if NUMBER in kinds[i] or (not dated and len(table[i]) < 6)), start)
    names = _merge(table[first:last], main - first)
    if skipped := sum(i < last for i in above) - 1:
        notes.append(
            f"The header is on line {main + 1}; {counted(skipped, 'line')} of titles or units passed over."
        )
    return Header(names, last, dated)


def unique_names(names: Sequence[str], width: int, notes: list[str]) -> list[str]:
    """Name each of `width` columns. A nameless one becomes "column 3", and a repeated one "load (2)"."""
    unique: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for position in range(width):
        given = tidy(names[position]) if position < len(names) else ""
        name = given = given or f"column {position + 1}"
        while name in unique:
            repeats[given] += 1
            name = f"{given} ({repeats[given] + 1})"
        if name != given:
            notes.append(f"Another column is named {given!r} too; it is called {name!r} here.")
        unique[name] = None
    return list(unique)

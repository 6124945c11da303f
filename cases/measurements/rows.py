"""The rows of a long table of time, kind, element and value, as measurement files and schedules have them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct
from cases.tabular.names import fold, listing, resolve, words
from cases.tabular.numbers import parse_numbers
from cases.tabular.options import ReadingOptions
from cases.tabular.row_times import RowTimes, read_row_times
from cases.tabular.time_columns import find_time_columns

HEADINGS = {
    "kind": ("kind", "type", "measurement type", "quantity"),
    "element": ("element", "element id"),
    "value": ("value", "reading"),
    "std": ("std", "std dev", "stddev", "stdev", "sd", "sigma", "standard deviation"),
}

VALUE, STD = range(2)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,'\s]\d{3})+")


class SignalName(NamedTuple):
    """What a file calls one series of values: a kind, and the id of a bus or a branch."""

    kind: str
    element: str


class SignalRows(NamedTuple):
    """The rows of one file.

    Attributes:
        keys: (rows,) the position of each row's signal in `signals`.
        numbers: (rows, 2) in the columns `VALUE` and `STD`.
    """

    timeline: RowTimes
    keys: Ints
    signals: list[SignalName]
    numbers: Floats

    def are(self, kinds: Sequence[str]) -> Bools:
        """(rows,) whether each is of one of these kinds."""
        of_kind: Bools = np.array([signal.kind in kinds for signal in self.signals], bool)[self.keys]
        return of_kind

    def keep(self, rows: Bools) -> "SignalRows":
        if rows.all():
            return self
        timeline = self.timeline.take(np.flatnonzero(rows))
        used, keys = np.unique(self.keys[rows], return_inverse=True)
        return SignalRows(timeline, keys, [self.signals[key] for key in used], self.numbers[rows])


def columns_by_role(columns: Iterable[str], headings: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Find the column of each role, by the first of its headings that is there."""
    spelled = {" ".join(words(name)): name for name in reversed(list(columns))}
    return {
        role: spelled[name] for role, names in headings.items() for name in reversed(names) if name in spelled
    }


def _find_columns(cells: Cells) -> dict[str, str]:
    found = columns_by_role(cells.columns, HEADINGS)
    if missing := [role for role in ("kind", "element", "value") if role not in found]:
        raise InputError(
            f"{cells.name} lacks the column {listing(missing)}; it needs time, kind, element and "
            f"value, but it has {listing(cells.columns)}"
        )
    return found


def spelled_kind(text: str, known: Sequence[str]) -> str:
    if not text:
        raise InputError("the kind is missing")
    return resolve(re.sub(r"[ -]", "_", fold(text)), known, "kind")


def spelled_element(text: str) -> str:
    """Spell an id as the grid does: "5.0" and "05" are "5", and "Line 3" is "line 3"."""
    if not text:
        raise InputError("the element is missing")
    text = fold(text)
    if whole := re.fullmatch(r"0*(\d+)(?:[.,]0*)?", text):
        return whole[1]
    if re.fullmatch(r"\d(?:[.,]\d*)?e\+?\d\d?", text) and (number := float(text.replace(",", "."))) % 1 == 0:
        return f"{number:.0f}"
    return text


def _signals(cells: Cells, columns: dict[str, str], known: Sequence[str]) -> tuple[Ints, list[SignalName]]:
    kind_codes, kinds = distinct(cells.columns[columns["kind"]])
    element_codes, elements = distinct(cells.columns[columns["element"]])
    if any(map(str.isdigit, elements)):  # Beside a plain 5, the id 1.000 is a thousand.
        elements = [re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text for text in elements]
    codes, pairs = pd.factorize(kind_codes.astype(np.int64) * len(elements) + element_codes)
    signals: dict[SignalName, int] = {}
    keys = np.empty(len(pairs), np.int64)
    for code, pair in enumerate(pairs.tolist()):
        kind, element = divmod(pair, len(elements))
        try:
            signal = SignalName(
                kinds[kind] if kinds[kind] in known else spelled_kind(kinds[kind], known),
                spelled_element(elements[element]),
            )
        except InputError as error:
            raise InputError(f"{cells.where((codes == code).argmax())}: {error}") from None
        keys[code] = signals.setdefault(signal, len(signals))
    return keys[codes], list(signals)


def read_signal_rows(
    cells: Cells, kinds: Sequence[str], options: ReadingOptions, notes: list[str], not_time: str | None = None
) -> SignalRows:
    """`not_time` names a column of other times, which must not be taken for those of the rows."""
    columns = _find_columns(cells)
    rest = {
        name: column for name, column in cells.columns.items() if name not in (*columns.values(), not_time)
    }
    time_columns = find_time_columns(
        Cells(rest, cells.sources, cells.places, cells.separator), options.time_column
    )
    timeline = read_row_times(cells, time_columns, options, notes)
    cells = timeline.cells
    keys, signals = _signals(cells, columns, kinds)
    numbers = parse_numbers(
        cells, [columns[role] for role in ("value", "std") if role in columns], options.decimal, notes
    )
    if "std" not in columns:
        numbers = np.column_stack([numbers, np.full(len(cells), np.nan)])
    numbers[np.isnan(numbers[:, VALUE]), STD] = np.nan
    if (negative := numbers[:, STD] < 0).any():
        raise InputError(f"{cells.where(negative.argmax())}: a standard deviation cannot be negative")
    return SignalRows(timeline, keys, signals, numbers)

"""The cells of a table under their headings, before they are parsed as numbers or times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cases.arrays import Bools, Ints

# A column is a pyarrow ChunkedArray in which empty cells are null. It holds trimmed text, or numbers,
# flags or times if the file format has types.
Column: TypeAlias = Any

# A row's place is its line number plus this constant times the number of its source.
_PLACES_PER_SOURCE = 1 << 40


@dataclass(frozen=True, eq=False)
class Cells:
    """A table that remembers which file and line each row came from, for error messages.

    Attributes:
        columns: by heading. Headings are unique and never empty.
        sources: the files or sheets that the rows came from.
        places: (rows,) each row's source and line, for `where`.
        separator: between the fields of a text file, "" for other files.
    """

    columns: dict[str, Column]
    sources: tuple[str, ...]
    places: Ints
    separator: str = ""

    def __len__(self) -> int:
        return len(self.places)

    @property
    def name(self) -> str:
        return self.sources[0] + (f" (and {len(self.sources) - 1} more)" if len(self.sources) > 1 else "")

    @property
    def source_numbers(self) -> Ints:
        """(rows,) the index in `sources` of each row's file or sheet."""
        return self.places // _PLACES_PER_SOURCE

    def where(self, row: int | np.integer[Any]) -> str:
        """Describe a row's origin, as in "loads.csv, line 7"."""
        source, line = divmod(int(self.places[row]), _PLACES_PER_SOURCE)
        return f"{self.sources[source]}, {'line' if self.separator else 'row'} {line}"

    def text(self, name: str, row: int | np.integer[Any]) -> str:
        """Return a cell as text, cut short enough to quote in a message."""
        return cell_text(self.columns[name][int(row)].as_py())[:100]

    def take(self, rows: Ints) -> "Cells":
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, places=self.places[rows])

    def keep(self, rows: Bools) -> "Cells":
        return self if rows.all() else self.take(np.flatnonzero(rows))


def join_alike(tables: Sequence[Cells]) -> list[Cells]:
    """Concatenate tables that have the same columns, so that all rows help to settle the date order."""
    groups: dict[object, list[Cells]] = {}
    for table in tables:
        form = (table.separator, *((name, column.type) for name, column in table.columns.items()))
        groups.setdefault(form, []).append(table)
    return [group[0] if len(group) == 1 else _concatenate(group) for group in groups.values()]


def _concatenate(tables: list[Cells]) -> Cells:
    columns = {
        name: pa.chunked_array([part for table in tables for part in table.columns[name].chunks], column.type)
        for name, column in tables[0].columns.items()
    }
    places = np.concatenate([table.places + i * _PLACES_PER_SOURCE for i, table in enumerate(tables)])
    return Cells(columns, tuple(table.sources[0] for table in tables), places, tables[0].separator)


def cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def tidy_text(column: Column) -> Column:
    """Trim the cells of a text column, and make the empty ones null."""
    trimmed = pc.utf8_trim(column, " \t\r\n\xa0\u202f\u3000\u200b\ufeff")
    empty = pc.equal(trimmed, "")
    return pc.if_else(empty, None, trimmed) if pc.any(empty).as_py() else trimmed


def filled(column: Column) -> Bools:
    """(rows,) whether each cell holds something."""
    return np.asarray(column.is_valid())


def sample(column: Column, count: int = 40) -> list[str]:
    """Return up to `count` non-empty cells as text, taken from all over the column."""
    column = column.drop_null() if column.null_count else column
    # Evenly spaced rows could all have the same time of day. Multiples of the golden ratio cannot.
    rows = (
        np.arange(len(column)) if len(column) <= count else np.arange(count) * 0.6180339887 % 1 * len(column)
    )
    if column.num_chunks > 1:
        return [cell_text(column[int(row)].as_py()) for row in rows]
    return [cell_text(value) for value in column.take(rows.astype(int)).to_pylist()]


def distinct(column: Column) -> tuple[Ints, list[str]]:
    """Return a code for each row, and the text of each code.

    Codes are in order of first appearance, and an empty cell has the text "".
    """
    values = pc.unique(column)
    return np.asarray(pc.index_in(column, values)), [cell_text(value) for value in values.to_pylist()]

"""Read Excel workbooks. Formulas are never run: a cell gives the value that was saved with it."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cases.errors import EmptyTableError, InputError
from cases.tabular import limits
from cases.tabular.cells import Cells, Column, cell_text, tidy_text
from cases.tabular.formats.header import ROWS_SEARCHED, KindOf, cell_kind, find_header, unique_names
from cases.tabular.names import listing, resolve
from cases.tabular.options import OptionNeededError

Rows = Iterable[Sequence[object]]


class Worksheet(NamedTuple):
    is_visible: bool
    rows: Rows


class SheetTable(NamedTuple):
    """The table on one sheet, with the notes that the user sees only if this sheet is chosen."""

    cells: Cells
    has_dates: bool
    notes: list[str]


def _xlsx_sheets(data: bytes) -> dict[str, Worksheet]:
    import openpyxl

    sheets = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    ).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs store wrong dimensions.
    return {
        sheet.title: Worksheet(sheet.sheet_state == "visible", sheet.iter_rows(values_only=True))
        for sheet in sheets
    }


def _xls_sheets(data: bytes) -> dict[str, Worksheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_clock = cell.value < 2
            return timedelta(cell.value) if is_clock else xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value if cell.value != "" else None

    def rows(sheet: Any) -> Iterator[list[object]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: Worksheet(not sheet.visibility, rows(sheet)) for sheet in book.sheets()}


def _spell(value: object) -> str:
    if isinstance(value, datetime) and value.tzinfo is None and value < datetime(1900, 1, 2):
        value = value - datetime(1899, 12, 31)  # This is how openpyxl returns 24:00.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell_text(value)


def column_of(values: Sequence[object]) -> Column:
    """Build a column of numbers if all the values are numbers, and otherwise a column of text."""
    if all(value is None or type(value) in (int, float) for value in values):
        return pa.chunked_array([pa.array(np.array(values, float), from_pandas=True)])
    texts = [_spell(value) for value in values]
    for position, value in enumerate(values):
        # The exponent keeps the point of a true number from being read as the text's thousands mark.
        if isinstance(value, float) and "." in texts[position] and "e" not in texts[position]:
            texts[position] += "e0"
    return tidy_text(pa.chunked_array([texts], pa.string()))


def _read_sheet(rows: Rows, source: str, kind_of: KindOf) -> SheetTable | None:
    """Read a sheet's table, or return None if it has no data."""
    notes: list[str] = []
    kept, lines, width = [], [], 0
    for line, row in enumerate(rows, 1):
        limits.check_size(source, line, limits.STEPS, "rows")
        if row.count(None) < len(row):
            kept.append(row)
            lines.append(line)
            width = max(width, len(row))
            limits.check_size(source, width * len(kept), limits.WORKBOOK_CELLS, "cells")
    top = {
        line: [_spell(value) for value in row] for line, row in zip(lines[:ROWS_SEARCHED], kept, strict=False)
    }
    if not any(map(any, top.values())):
        return None
    header = find_header(
        [top.get(line, []) for line in range(1, min(max(top), lines[0] + ROWS_SEARCHED) + 1)], notes, kind_of
    )
    first = int(np.searchsorted(lines, header.start + 1))
    if first == len(kept):
        return None
    columns = [column_of(values) for values in zip_longest(*kept[first:])]
    names = unique_names(header.names, len(columns), notes)
    cells = Cells(dict(zip(names, columns, strict=True)), (source,), np.array(lines[first:]))
    return SheetTable(cells, header.dated, notes)


def read_workbook(
    data: bytes, source: str, sheet: str | None, notes: list[str], kind_of: KindOf = cell_kind
) -> list[Cells]:
    """Read the chosen sheet. By default, read the visible sheets with dates, which must share one header."""
    found = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _xlsx_sheets(data) if data.startswith(b"PK") else _xls_sheets(data)
            visible = [name for name in sheets if sheets[name].is_visible]
            for name in [resolve(sheet, list(sheets), "sheet")] if sheet else visible:
                if table := _read_sheet(sheets[name].rows, f"{source}, sheet {name!r}", kind_of):
                    found[name] = table
    except InputError:
        raise
    except Exception as error:  # The libraries raise many types of error for a damaged file.
        raise InputError(
            f"{source} cannot be read as an Excel workbook: it is damaged, locked with a password or of "
            f"another kind ({str(error)[:100]}); save it as .xlsx or CSV"
        ) from None
    if not found:
        raise EmptyTableError(f"{source} has no rows of data")
    longest = max(len(table.cells) for table in found.values())
    tables = [name for name, table in found.items() if len(table.cells) >= min(longest, 12)]
    chosen = [name for name in tables if found[name].has_dates] or tables
    if len({tuple(found[name].cells.columns) for name in chosen}) > 1:
        raise OptionNeededError(
            f"{source} has different tables on the sheets {listing(chosen)}",
            option="choose one with --sheet",
            edit="save the one to use as a file of its own",
        )
    others = [name for name in found if name not in chosen]
    notes.append(
        f"Excel workbook, sheet {listing(chosen)}" + (f"; {listing(others)} passed over." if others else ".")
    )
    notes.extend(note for name in chosen for note in found[name].notes)
    return [found[name].cells for name in chosen]

"""Excel workbooks. Formulas are never run: a cell gives the value that was saved with it."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from cases.errors import InputError
from cases.tabular import limits
from cases.tabular.cells import Cells, Column, cell_text, tidy_text
from cases.tabular.header import ROWS_SEARCHED, find_header, unique_names
from cases.tabular.names import listing, resolve

Rows = Iterable[Sequence[object]]


def _xlsx_sheets(data: bytes) -> dict[str, tuple[bool, Rows]]:
    """By name, whether each sheet is visible, and its rows."""
    import openpyxl

    sheets = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    ).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs write wrong ones
    return {
        sheet.title: (sheet.sheet_state == "visible", sheet.iter_rows(values_only=True)) for sheet in sheets
    }


def _xls_sheets(data: bytes) -> dict[str, tuple[bool, Rows]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_clock = cell.value < 2
            return timedelta(cell.value) if is_clock else xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value if cell.value != "" else None

    def rows(sheet: Any) -> Iterator[list[object]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: (not sheet.visibility, rows(sheet)) for sheet in book.sheets()}


def _spell(value: object) -> str:
    if isinstance(value, datetime) and value.tzinfo is None and value < datetime(1900, 1, 2):
        value = value - datetime(1899, 12, 31)  # how 24:00 comes back
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell_text(value)


def column_of(values: Sequence[object]) -> Column:
    """Numbers if all the values are, otherwise text."""
    if all(value is None or type(value) in (int, float) for value in values):
        return pa.chunked_array([pa.array(np.array(values, float), from_pandas=True)])
    texts = [_spell(value) for value in values]
    for position, value in enumerate(values):
        # With an exponent, a true number among text is safe from the text's thousands mark.
        if isinstance(value, float) and "." in texts[position] and "e" not in texts[position]:
            texts[position] += "e0"
    return tidy_text(pa.chunked_array([texts], pa.string()))


def _read_sheet(rows: Rows, source: str, notes: list[str]) -> tuple[Cells, bool] | None:
    """The sheet's cells and whether it has dates; None if it has no data."""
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
        [top.get(line, []) for line in range(1, min(max(top), lines[0] + ROWS_SEARCHED) + 1)], notes
    )
    first = int(np.searchsorted(lines, header.start + 1))
    if first == len(kept):
        return None
    columns = [column_of(values) for values in zip_longest(*kept[first:])]
    names = unique_names(header.names, len(columns), notes)
    return Cells(dict(zip(names, columns, strict=True)), (source,), np.array(lines[first:])), header.dated


def read_workbook(data: bytes, source: str, sheet: str | None, notes: list[str]) -> list[Cells]:
    """The chosen sheet; by default those with dates, if they share one header."""
    found = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _xlsx_sheets(data) if data.startswith(b"PK") else _xls_sheets(data)
            visible = [name for name, (shown, _) in sheets.items() if shown]
            for name in [resolve(sheet, list(sheets), "sheet")] if sheet else visible:
                own_notes: list[str] = []
                if result := _read_sheet(sheets[name][1], f"{source}, sheet {name!r}", own_notes):
                    found[name] = (*result, own_notes)
    except InputError:
        raise
    except Exception as error:  # the libraries report damage in every way
        raise InputError(
            f"{source} cannot be read as an Excel workbook: it is damaged, locked with a password or of "
            f"another kind ({str(error)[:100]}); save it as .xlsx or CSV"
        ) from None
    if not found:
        raise InputError(f"{source} has no rows of data")
    longest = max(len(cells) for cells, *_ in found.values())
    tables = [name for name, (cells, *_) in found.items() if len(cells) >= min(longest, 12)]
    chosen = [name for name in tables if found[name][1]] or tables
    if len({tuple(found[name][0].columns) for name in chosen}) > 1:
        raise InputError(
            f"{source} has different tables on the sheets {listing(chosen)}; choose one with --sheet"
        )
    others = [name for name in found if name not in chosen]
    notes.append(
        f"Excel workbook, sheet {listing(chosen)}" + (f"; {listing(others)} passed over." if others else ".")
    )
    notes.extend(note for name in chosen for note in found[name][2])
    return [found[name][0] for name in chosen]

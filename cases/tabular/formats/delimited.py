"""Read delimited text files: find their encoding and separator, and split them into cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from cases.arrays import Ints
from cases.errors import EmptyTableError, InputError
from cases.tabular import limits
from cases.tabular.cells import Cells, Column, filled, tidy_text
from cases.tabular.formats.header import (
    DATE,
    NUMBER,
    ROWS_SEARCHED,
    TEXT,
    KindOf,
    cell_kind,
    find_header,
    unique_names,
)
from cases.tabular.names import counted
from cases.tabular.options import OptionNeededError

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _declared_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, reveal."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and 2 * even.count(0) < len(even):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) and 2 * odd.count(0) < len(odd) else None


def _to_utf8(data: bytes, source: str, encoding: str | None, notes: list[str]) -> bytes:
    encoding = _declared_encoding(data) or encoding
    if encoding is None and b"\0" in data[:4096]:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"{source} is not a table: it is no Excel or Parquet file, and line {line} has a zero byte, "
            "which text never has"
        )
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not a text encoding; try cp1252 or shift_jis") from None
    except UnicodeError:
        if encoding:
            raise OptionNeededError(
                f"{source} is not in {encoding}",
                option="give its encoding with --encoding",
                edit="save it as UTF-8",
            ) from None
    text = data.decode("utf-8", "surrogateescape")
    invalid, valid = (len(re.findall(pattern, text)) for pattern in ("[\udc80-\udcff]", "[\x80-\ud7ff]"))
    # Western text has its accented letters one or two at a time, so a longer run means another code page.
    if invalid > valid / 4 and re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        raise OptionNeededError(
            f"{source} is not in UTF-8 or Windows-1252",
            option="save it as UTF-8, or give its encoding with --encoding, such as cp1251, cp949 or gbk",
            edit="save it as UTF-8",
        )
    notes.append("Text that is not UTF-8 is read as Windows-1252; if names look wrong, give --encoding.")
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return text.translate(western).encode()


def _first_rows(data: bytes, separator: str, count: int) -> tuple[list[list[str]], list[int]]:
    """Return the first rows as trimmed cells, and the number of lines above each row and above the end."""
    reader = csv.reader(map(bytes.decode, io.BytesIO(data)), delimiter=separator, skipinitialspace=True)
    rows, lines = [], [0]
    for row in islice(reader, count):
        rows.append([cell.strip() for cell in row])
        lines.append(reader.line_num)
    return rows, lines


def _separator_score(data: bytes, separator: str) -> tuple[float, int]:
    """Score a separator by the share of the text that it splits into dates and numbers, and then by the
    number of rows to which it gives the same width.
    """
    try:
        rows = [row for row in _first_rows(data, separator, 60)[0] if len(row) > 1]
    except csv.Error:
        return 0, 0
    cells = [cell for row in rows[-20:] for cell in row[:30]]
    clean = sum(len(cell) for cell in cells if cell_kind(cell) in (DATE, NUMBER)) / max(
        sum(map(len, cells)), 1
    )
    alike = max(Counter(map(len, rows)).values(), default=0)
    return round(clean, 1) if alike > 1 else 0, alike


def _find_separator(data: bytes, kind_of: KindOf) -> str:
    """Return the separator. A single space means that runs of spaces separate the fields."""
    best = max(_SEPARATORS, key=lambda separator: _separator_score(data, separator))
    lines = [line.strip() for line in islice(io.BytesIO(data), 60) if line.strip()]
    if 2 * sum(best.encode() in line for line in lines) > len(lines) or _separator_score(data, best)[0]:
        return best
    # A line that is one id, such as "line 3", must not be split at its spaces.
    if any(kind_of(line) != cell_kind(line) for line in map(bytes.decode, lines)):
        return ","
    last = lines[-1].decode() if lines else ""
    return " " if cell_kind(last) == TEXT and NUMBER in map(cell_kind, last.split()) else ","


def _spaces_to_tabs(data: bytes) -> bytes:
    """Turn runs of spaces into tabs. A date and its time stay in one field unless the header names both."""
    data = re.sub(rb"(?m)^\t|\t$", b"", re.sub(rb" +", b"\t", data))
    widths = [line.count(b"\t") for line in islice(io.BytesIO(data), 2)]
    return data if widths[0] == widths[-1] else re.sub(rb"(?<=\d)\t(?=\d\d?:\d\d)", b" ", data)


def _read_body(body: Any, separator: str, width: int) -> tuple[list[Column], Ints, dict[int, str]]:
    """Return the columns of the rows that have `width` fields, the positions of those rows, and the text of
    the other rows by position.
    """
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(body),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 26),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return table.columns, np.delete(np.arange(len(table) + len(ragged)), list(ragged)), ragged


def _restore_ragged_rows(
    cells: Cells, ragged: dict[int, str], dated: bool, notes: list[str], kind_of: KindOf
) -> Cells:
    """Put back the rows that are too short, or too long only by empty fields.

    `ragged` holds their text by line number.
    """
    width = len(cells.columns)
    rows, short = [], []
    for line, text in ragged.items():
        row = next(csv.reader([text], delimiter=cells.separator), [])
        is_data = (
            any(cell_kind(cell.strip()) == DATE for cell in row[:10]) or cell_kind(row[0].strip()) == NUMBER
        )
        # In a table without dates, a row of data may begin with a name.
        has_value = not dated and any(kind_of(cell.strip()) == NUMBER for cell in row[:width])
        if (is_data or has_value) and "".join(row[width:]).strip():
            raise InputError(
                f"{cells.name}, line {line} has {len(row)} fields where the table has {width}; "
                f"a number or name with {cells.separator!r} in it must be in quotes"
            )
        short += [line] * (is_data and len(row) < width)
        rows.append(row[:width] + [""] * (width - len(row)))
    if short:
        notes.append(
            f"Fields are missing from {counted(len(short), 'row')}, first on line {short[0]}; the last "
            "columns are empty there."
        )
    columns = {
        name: pa.chunked_array([*column.chunks, pa.array(extra, pa.string())])
        for (name, column), extra in zip(cells.columns.items(), zip(*rows, strict=True), strict=True)
    }
    lines = np.concatenate([cells.places, list(ragged)])
    return Cells(columns, cells.sources, lines, cells.separator).take(np.argsort(lines))


def _check_quotes(cells: Cells) -> None:
    """Refuse a quote that is never closed, since it would swallow the rows below it."""
    for column in cells.columns.values():
        swallowed = pc.match_substring_regex(column, rf"\n[^\n]*\d\"?[{cells.separator}]")
        if (row := pc.index(swallowed, True).as_py()) >= 0:
            raise InputError(f"{cells.where(row)}: a quote opens and is not closed on that line")


def _parse(data: bytes, source: str, separator: str, notes: list[str], kind_of: KindOf) -> Cells:
    rows, lines_above = _first_rows(data, separator, ROWS_SEARCHED)
    limits.check_size(source, max(map(len, rows)), limits.COLUMNS, "columns")
    header = find_header(rows, notes, kind_of)
    widths = Counter(len(row) for row in rows[header.start :] if any(row))
    if not widths:
        raise EmptyTableError(f"{source} has no rows of data")
    named = max((i + 1 for i, name in enumerate(header.names) if name), default=0)
    width = max(widths.most_common(1)[0][0], named)
    limits.check_size(source, width * (line_count := data.count(b"\n") + 1), limits.CELLS, "cells")
    skipped = lines_above[header.start]
    offset = sum(map(len, islice(io.BytesIO(data), skipped)))
    columns, positions, ragged = _read_body(pa.py_buffer(data)[offset:], separator, width)
    names = unique_names(header.names, width, notes)
    cells = Cells(dict(zip(names, columns, strict=True)), (source,), positions + skipped + 1, separator)
    if ragged:
        by_line = {row + skipped + 1: text for row, text in ragged.items()}
        cells = _restore_ragged_rows(cells, by_line, header.dated, notes, kind_of)
    if skipped + len(cells) < line_count - 1:
        _check_quotes(cells)
    cells.columns.update({name: tidy_text(column) for name, column in cells.columns.items()})
    fields = max((len(row) for row in rows[: header.start]), default=width) if named else width
    for name in names[max(fields, named) :]:
        if (used := filled(cells.columns[name])).any():
            raise InputError(
                f"{cells.where(used.argmax())} has more fields than the header; "
                f"a number or name with {separator!r} in it must be in quotes"
            )
    return cells


def read_delimited(
    data: bytes, source: str, encoding: str | None, notes: list[str], kind_of: KindOf = cell_kind
) -> Cells:
    """Split the bytes of a text file into cells. `source` names the file in messages."""
    data = _to_utf8(data, source, encoding, notes)
    if b"\r" in data:
        data = re.sub(rb"\r+\n?", b"\n", data)
    data = data.rstrip(b"\x1a\0") if data.endswith((b"\x1a", b"\0")) else data
    if not re.search(rb"[^\s,;|\"]", data):
        raise EmptyTableError(f"{source} is empty")
    if re.match(rb"\s*(?:<[!?a-zA-Z][^>]*>\s*<|[\[{]\s*[\[{\"]|%PDF)", data):
        raise InputError(f"{source} is HTML, XML, JSON or PDF, not a table; save it as CSV, Excel or Parquet")
    if b"`" in data[:100]:
        data = re.sub(rb"(?m)^```\w*$", b"", data)
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=\n)', data):
        separator, data = declared[1].decode(), data[declared.end() :]
    else:
        separator = _find_separator(data, kind_of)
    notes.append(
        f"Text separated by {_SEPARATORS.get(separator, 'spaces' if separator == ' ' else repr(separator))}."
    )
    if separator == " ":
        separator, data = "\t", _spaces_to_tabs(data)
    if b' "' in data:
        data = re.sub(rb"(%b) +\"" % re.escape(separator.encode()), rb'\1"', data)
    try:
        return _parse(data, source, separator, notes, kind_of)
    except (csv.Error, pa.ArrowInvalid):
        raise InputError(
            f"{source} cannot be split into rows: a quote is not closed, or a field is too long"
        ) from None

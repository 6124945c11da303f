"""Open files, folders, archives and pandas objects as tables.

A file's first bytes decide its format, and its name does not.
"""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from cases.errors import EmptyTableError, InputError
from cases.tabular import limits
from cases.tabular.cells import Cells, filled, join_alike
from cases.tabular.formats.delimited import read_delimited
from cases.tabular.formats.header import KindOf, cell_kind
from cases.tabular.formats.typed import read_frame, read_parquet
from cases.tabular.formats.workbook import read_workbook
from cases.tabular.options import ReadingOptions

TableSource: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame | pd.Series

_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".parquet",
    ".pq",
    ".gz",
    ".bz2",
    ".xz",
    ".zip",
)
_DECOMPRESSORS = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "_", "~$"))


def table_files(source: str | PathLike[str] | Sequence[str | PathLike[str]]) -> Iterator[Path]:
    """The files that are named, and the tables in the folders that are."""
    given = [source] if isinstance(source, str | PathLike) else source
    if not isinstance(given, Sequence) or not given or not all(isinstance(p, str | PathLike) for p in given):
        raise InputError("give a file, a list of files, or a pandas DataFrame or Series")
    for path in (Path(name).expanduser() for name in given):
        inside = sorted(filter(is_table, path.iterdir())) if path.is_dir() else [path]
        if not inside:
            raise InputError(f"the folder {path} holds no CSV, Excel or Parquet file")
        yield from inside


def _read_limited(stream: io.BufferedIOBase, source: str) -> bytes:
    """Read in pieces, so that a small archive cannot fill the memory before it is refused."""
    data = io.BytesIO()
    while piece := stream.read(1 << 24):
        data.write(piece)
        limits.check_size(source, data.tell(), limits.BYTES, "bytes or more")
    return data.getvalue()


def _unpack(data: bytes, source: str) -> Iterator[tuple[bytes, str]]:
    """Yield the content and name of each table in an archive, or of the file itself if it is no archive."""
    try:
        for magic, opener in _DECOMPRESSORS.items():
            if data.startswith(magic):
                data = _read_limited(opener(io.BytesIO(data)), source)  # type: ignore[operator]
        if not data.startswith(b"PK\x03\x04"):
            yield data, source
            return
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.check_size(source, unpacked, limits.BYTES, "bytes unpacked")
            members = sorted(name for name in archive.namelist() if is_table(Path(name)))
            if "[Content_Types].xml" in archive.namelist() or not members:
                yield data, source
            else:
                yield from ((archive.read(name), f"{source}, {name}") for name in members)
    except InputError:
        raise
    except _ARCHIVE_ERRORS as error:
        raise InputError(f"{source} is damaged or cut short: {error}") from None


def _read_file(path: Path, options: ReadingOptions, notes: list[str], kind_of: KindOf) -> Iterator[Cells]:
    limits.check_size(str(path), path.stat().st_size, limits.BYTES, "bytes")
    with path.open("rb") as file:
        whole = _read_limited(file, str(path))
    for data, source in _unpack(whole, str(path)):
        if data.startswith(b"PAR1"):
            yield read_parquet(data, source, notes)
        elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x09\x04", b"\x09\x08")):
            yield from read_workbook(data, source, options.sheet, notes, kind_of)
        else:
            yield read_delimited(data, source, options.encoding, notes, kind_of)


def _without_blanks(cells: Cells) -> Cells:
    """Drop the blank rows, and the columns with neither a name nor a value."""
    for position, (name, column) in enumerate(list(cells.columns.items()), 1):
        if name == f"column {position}" and column.null_count == len(column):
            del cells.columns[name]
    used = np.zeros(len(cells), bool)
    for column in cells.columns.values():
        if (used := used | filled(column)).all():
            break
    if not used.any():
        raise EmptyTableError(f"{cells.name} has no rows of data")
    return cells.keep(used)


def read_cells(
    source: TableSource, options: ReadingOptions, notes: list[str], kind_of: KindOf = cell_kind
) -> list[Cells]:
    """Read all tables in the source. Tables with the same columns are concatenated."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return [_without_blanks(read_frame(source, notes))]
    tables, size = [], 0
    try:
        for path in table_files(source):
            for cells in _read_file(path, options, notes, kind_of):
                size += len(cells) * len(cells.columns)
                limits.check_size("the input", size, limits.CELLS, "cells")
                tables.append(_without_blanks(cells))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    return join_alike(tables)

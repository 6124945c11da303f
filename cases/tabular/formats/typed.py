"""Read tables whose columns have types already: Parquet files and pandas objects."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cases.errors import EmptyTableError, InputError
from cases.tabular import limits
from cases.tabular.cells import Cells, Column, cell_text, tidy_text
from cases.tabular.formats.header import unique_names
from cases.tabular.formats.workbook import column_of


def _plain(column: Column) -> Column:
    """Convert a column to text, numbers, flags or timestamps."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return tidy_text(column.cast(pa.string()))
    if pa.types.is_date(kind):
        return column.cast(pa.timestamp("s"))
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind):
        column = column.cast(pa.float64())
        missing = pc.is_nan(column)
        return pc.if_else(missing, None, column) if pc.any(missing).as_py() else column
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_timestamp(kind):
        return column
    return column_of(column.to_pylist())


def _cells(names: list[str], columns: list[Column], source: str, notes: list[str]) -> Cells:
    if not columns or not len(columns[0]):
        raise EmptyTableError(f"{source} has no rows of data")
    named = dict(zip(unique_names(names, len(names), notes), map(_plain, columns), strict=True))
    return Cells(named, (source,), np.arange(1, len(columns[0]) + 1))


def read_parquet(data: bytes, source: str, notes: list[str]) -> Cells:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        size = file.metadata
        limits.check_size(source, size.num_columns, limits.COLUMNS, "columns")
        limits.check_size(source, size.num_rows * size.num_columns, limits.CELLS, "cells")
        unpacked = sum(size.row_group(group).total_byte_size for group in range(size.num_row_groups))
        limits.check_size(source, unpacked, limits.BYTES, "bytes unpacked")
        table = file.read(use_threads=False)
        table.validate(full=True)  # Reading alone does not check that text is UTF-8.
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{source} is a damaged Parquet file: {str(error)[:100]}") from None
    notes.append("Parquet file.")
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return _cells(names, table.columns, source, notes)


def _from_pandas(values: Any) -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        try:
            column = pa.array(values, from_pandas=True)
            return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
        except pa.ArrowException:
            pass
    return column_of([None if gap else value for value, gap in zip(values, pd.isna(values), strict=True)])


def read_frame(frame: pd.DataFrame | pd.Series, notes: list[str]) -> Cells:
    """Read a pandas object. Its index counts as columns, unless it only numbers the rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("load" if frame.name is None else frame.name)
    limits.check_size("the DataFrame", frame.size, limits.CELLS, "cells")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    parts = [
        (level.name, level) for level in levels if level.name is not None or level.dtype.kind not in "iu"
    ]
    parts += list(frame.items())
    labels = [label if isinstance(label, tuple) else (label,) for label, _ in parts]
    names = [" ".join(map(cell_text, label)) for label in labels]
    return _cells(names, [_from_pandas(values) for _, values in parts], "the DataFrame", notes)

"""Building Arrow tables that are quick to write."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cases.arrays import Ints


def text_column(texts: list[str], rows: Ints) -> pa.Array:
    """`texts[rows]` as a dictionary, which is quicker to write. Parquet returns it as plain text."""
    return pa.DictionaryArray.from_arrays(rows.astype(np.int32), pa.array(texts, pa.string()), safe=False)


def count_texts(column: pa.ChunkedArray) -> Ints:
    """How often each of the texts of a `text_column` occurs."""
    [chunk] = column.chunks
    return np.bincount(chunk.indices.to_numpy(), minlength=len(chunk.dictionary))


def time_column(times: pd.DatetimeIndex, rows: Ints) -> pa.Array:
    return pa.array(times.as_unit("ns").asi8[rows], pa.timestamp("ns", "UTC" if times.tz else None))


def as_plain_text(table: pa.Table) -> pa.Table:
    """Convert text columns to plain text, as they come back from Parquet."""
    plain = [
        column.with_type(pa.string()) if pa.types.is_dictionary(column.type) else column
        for column in table.schema
    ]
    return table.cast(pa.schema(plain))


def table_of(columns: Mapping[str, Any]) -> pa.Table:
    """What is unknown is NaN, never null. Saying so in the schema makes Parquet much quicker to write."""
    arrays = [pa.array(column) for column in columns.values()]
    fields = [pa.field(name, array.type, nullable=False) for name, array in zip(columns, arrays, strict=True)]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))

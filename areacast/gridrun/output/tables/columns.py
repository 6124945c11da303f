"""Building Arrow tables that are quick to write."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cases.arrays import Ints


def text_column(texts: list[str], rows: Ints) -> pa.Array:
    """`texts[rows]` as a dictionary, which is quicker to write. Parquet returns it as plain text."""
    positions = rows.astype(np.int32, copy=False)
    return pa.DictionaryArray.from_arrays(positions, pa.array(texts, pa.string()), safe=False)


def count_texts(column: pa.ChunkedArray) -> Ints:
    """How often each of the texts of a `text_column` occurs."""
    [chunk] = column.chunks
    return np.bincount(chunk.indices.to_numpy(), minlength=len(chunk.dictionary))


def time_column(times: pd.DatetimeIndex, rows: Ints) -> pa.Array:
    return _timestamps(times, times.as_unit("ns").asi8[rows])


def repeated_times(times: pd.DatetimeIndex, count: int | Ints) -> pa.Array:
    """Each of the times, this many times over. The count may differ from one time to the next."""
    return _timestamps(times, np.repeat(times.as_unit("ns").asi8, count))


def _timestamps(times: pd.DatetimeIndex, nanoseconds: Ints) -> pa.Array:
    return pa.array(nanoseconds).view(pa.timestamp("ns", "UTC" if times.tz else None))


class ElementKeys:
    """The columns that name the element of each row, in a table that has all its elements at each time."""

    def __init__(self, keys: Mapping[str, Ints | list[str]]) -> None:
        self._keys, self._times = keys, -1
        self._columns: dict[str, pa.Array] = {}

    def at_times(self, times: int) -> dict[str, pa.Array]:
        """Most blocks are as long as the last, and so get the same columns."""
        if times != self._times:
            self._times = times
            for name, key in self._keys.items():
                element = np.tile(np.arange(len(key)), times)
                self._columns[name] = (
                    text_column(key, element) if isinstance(key, list) else pa.array(key[element])
                )
        return dict(self._columns)


def as_plain_text(table: pa.Table) -> pa.Table:
    """Convert text columns to plain text, as they come back from Parquet."""
    plain = [
        column.with_type(pa.string()) if pa.types.is_dictionary(column.type) else column
        for column in table.schema
    ]
    return table.cast(pa.schema(plain))


def table_of(columns: Mapping[str, Any]) -> pa.Table:
    """What is unknown is NaN, never null. Saying so in the schema makes Parquet much quicker to write."""
    arrays = [each if isinstance(each, pa.Array) else pa.array(each) for each in columns.values()]
    fields = [pa.field(name, array.type, nullable=False) for name, array in zip(columns, arrays, strict=True)]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))

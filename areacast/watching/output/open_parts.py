"""The last part of each table, which grows with every step until it is as long as a run's parts.

Replacing that part keeps the files as few as a run's, and a reader never sees a row twice.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from areacast.gridrun.output.tables.columns import as_plain_text
from areacast.gridrun.storage.folder import ResultFolder
from cases.errors import InputError


class OpenParts:
    """Attributes:
    first: the step at which they begin.
    """

    def __init__(self, folder: ResultFolder, record: Mapping[str, Any] | None) -> None:
        """Go back to an earlier `record`. Rows that were written after it are dropped."""
        self._folder, self.first = folder, record["first"] if record else 0
        self._rows = {name: self._read(name, count) for name, count in (record or {}).get("rows", {}).items()}
        # The rows in each file, or None if it may end with forecasts beyond the data.
        self._on_disk: dict[str, int | None] = dict.fromkeys(folder.tables_with_part(self.first))

    def record(self) -> dict[str, Any]:
        return {"first": self.first, "rows": {name: len(table) for name, table in self._rows.items()}}

    def add(self, rows: Mapping[str, Sequence[pa.Table]]) -> None:
        for name, pieces in rows.items():
            if any(map(len, pieces)):
                self._rows[name] = _joined([self._rows.get(name), *pieces])

    def write(self, beyond_data: Mapping[str, pa.Table]) -> None:
        """The forecasts beyond the data end each part, until their steps come and replace them."""
        beyond = {name: table for name, table in beyond_data.items() if len(table)}
        for name in {*self._rows, *beyond, *self._on_disk}:
            pieces = [self._rows.get(name), beyond.get(name)]
            if name not in self._rows and name not in beyond:
                # A checkpoint may have counted this part, so it stays, without its rows.
                pieces = [self._read(name, 0)]
            table = _joined(pieces)
            if self._on_disk.get(name) is None or name in beyond or self._on_disk[name] != len(table):
                self._folder.write_part(name, self.first, table, replaces_rows=True)
            self._on_disk[name] = None if name in beyond else len(table)

    def close(self, steps: int) -> None:
        """Write the parts for the last time, and begin the next ones at this step."""
        self.write({})
        self.first, self._rows, self._on_disk = steps, {}, {}

    def _read(self, name: str, count: int) -> pa.Table:
        path = self._folder.part_path(name, self.first)
        try:
            with pq.ParquetFile(path) as file:
                table = file.read(use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"cannot carry on: {path} is missing or damaged ({error})") from None
        if len(table) < count:
            raise InputError(f"cannot carry on: {path} has lost rows")
        return table.slice(0, count)


def _joined(tables: Sequence[pa.Table | None]) -> pa.Table:
    """Rows that were read back have plain text, and may lack the columns of a later release."""
    given = [table for table in tables if table is not None]
    if any(table.schema != given[0].schema for table in given):
        given = [as_plain_text(table) for table in given]
    return pa.concat_tables(given, promote_options="default").combine_chunks()

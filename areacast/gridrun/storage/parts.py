"""The parts of a table as Parquet files. Any rank may write one, and rank 0 gives it its name."""

from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from areacast.files.atomic import draft_of, reporting_write_errors
from areacast.files.syncing import BackgroundSync
from areacast.gridrun.storage.checkpoint import RESUME_ADVICE
from cases.errors import RunError

# These repeat one number for each element, in the longest tables of all.
LIMIT_COLUMNS = ("rating_mva", "limit_pu")


class DraftPart(NamedTuple):
    """The rows of a table from step `first` on: a draft in the result folder, or else the file's bytes."""

    table: str
    first: int
    content: Path | pa.Buffer


def part_path(folder: Path, table: str, first: int) -> Path:
    return folder / table / f"part-{first + 1:09d}.parquet"


def as_parquet(table: pa.Table) -> pa.Buffer:
    """Measured numbers hardly compress, so only the keys and the limits are encoded."""
    texts = [
        each.name for each in table.schema if pa.types.is_dictionary(each.type) or each.type == pa.string()
    ]
    integers = [each.name for each in table.schema if pa.types.is_integer(each.type) or each.name == "time"]
    options: dict[str, Any] = {
        "use_dictionary": [*texts, *LIMIT_COLUMNS],
        "column_encoding": dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        "compression": "none",
        "store_schema": False,
        "write_statistics": ["time"],
        "write_batch_size": 2**16,
    }
    stream = pa.BufferOutputStream()
    pq.write_table(table, stream, **options)
    return stream.getvalue()


class PartWriter:
    """`folder` is the result folder, or None on a host that cannot write in it."""

    def __init__(self, folder: Path | None) -> None:
        self.folder, self.syncing = folder, BackgroundSync(RunError, RESUME_ADVICE)

    def write(self, name: str, first: int, table: pa.Table) -> DraftPart:
        if self.folder is None:
            return DraftPart(name, first, as_parquet(table))
        path = part_path(self.folder, name, first)
        with reporting_write_errors(path, RunError, RESUME_ADVICE):
            path.parent.mkdir(exist_ok=True)
            (draft := draft_of(path)).write_bytes(as_parquet(table))
        self.syncing.add(draft)
        return DraftPart(name, first, draft)

"""A run's saved measurements as one file of the user's choice."""

import os
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from pyarrow import csv

from areacast.files.atomic import publishing
from cases.errors import InputError, RunError


def check_export(target: Any) -> None:
    """`target` is the setting `save_measurements`: a file, or a truth value for the result folder alone."""
    if isinstance(target, bool):
        return
    if not isinstance(target, str | os.PathLike) or Path(target).suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--save-measurements takes a .csv or .parquet file, not {str(target)!r}")
    if Path(target).exists():
        raise InputError(f"{target} exists already; give --save-measurements a new file")


def export(table: Path, target: Any) -> None:
    """Join the table's parts, one at a time. Its text is all our own, so no cell can be read as a formula."""
    if isinstance(target, bool):
        return
    path, parts = Path(target), sorted(table.glob("part-*.parquet"))
    writer = pq.ParquetWriter if path.suffix.lower() == ".parquet" else csv.CSVWriter
    with publishing(path, RunError) as draft, writer(draft, pq.read_schema(parts[0])) as file:
        for part in parts:
            file.write_table(pq.read_table(part))

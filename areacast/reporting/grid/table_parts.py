"""Reads a run's tables a few Parquet parts at a time, so that memory does not grow with the run."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from areacast.reporting.grid.timeline import ReportTimeline
from areas.numerics.threads import in_threads
from cases.arrays import Floats, Ints
from cases.errors import InputError

BATCH_BYTES, SLICE_ROWS = 6 * 2**20, 2**16


class HorizonRows(NamedTuple):
    """The rows of one batch of parts that belong to one horizon.

    Attributes:
        horizon_index: the horizon's position among those that the report shows.
        step: (steps,) the target steps.
        columns: each as (steps, elements).
    """

    horizon_index: int
    step: Ints
    columns: dict[str, Floats]


def parts(table: Path) -> list[Path]:
    """Return the table's files in order of time. A table that does not exist has none."""
    return sorted(table.glob("part-*.parquet"), key=str)


@contextmanager
def _opened(part: Path, coded: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
    try:
        with pa.memory_map(os.fsencode(part)) as file:
            yield pq.ParquetFile(file, read_dictionary=coded)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {part}: {error}") from None


def read_part(part: Path, columns: Sequence[str] | None = None) -> pa.Table:
    with _opened(part) as file:
        return file.read(columns, use_threads=False, use_pandas_metadata=False)


def read_slices(table: Path, coded: Sequence[str]) -> Iterator[pa.RecordBatch]:
    """Yield a long table's rows in order, so few at a time that they stay in the processor's cache.

    The text columns that are `coded` come as dictionaries.
    """
    for part in parts(table):
        with _opened(part, coded) as file:
            yield from file.iter_batches(SLICE_ROWS, use_threads=False)


def read_parts(table: Path) -> Iterator[pa.Table]:
    """Yield the table's rows in order of time, in batches, while other cores read the next few."""
    return in_threads(partial(_read_batch, batch) for batch in _batches(table))


def _batches(table: Path) -> list[list[Path]]:
    """Group consecutive parts. A run on many ranks writes small ones, and each batch has a fixed cost."""
    batches: list[list[Path]] = []
    size = BATCH_BYTES
    for part in parts(table):
        if size >= BATCH_BYTES:
            batches.append([])
            size = 0
        batches[-1].append(part)
        with suppress(OSError):  # Reading the part reports that.
            size += part.stat().st_size
    return batches


def _read_batch(batch: Sequence[Path], columns: Sequence[str] | None = None) -> pa.Table:
    return pa.concat_tables([read_part(part, columns) for part in batch], promote_options="permissive")


def read_static_table(table: Path) -> pd.DataFrame:
    """Read a table that has no times, and so only one part, such as `buses`."""
    return read_part(table / "part-000000000.parquet").to_pandas()


def read_elements(table: Path, keys: Sequence[str]) -> pd.DataFrame:
    """Return the key columns of the first time and horizon. Every other has the same, in the same order."""
    for part in parts(table):
        if len(rows := read_part(part, ["time", "horizon", *keys])):
            time, horizon = rows["time"].to_numpy(), rows["horizon"].to_numpy()
            return rows.slice(0, np.sum((time == time[0]) & (horizon == horizon[0]))).to_pandas()[keys]
    return pd.DataFrame(columns=keys)


def read_by_horizon(
    table: Path,
    elements: int,
    timeline: ReportTimeline,
    whole_run: Sequence[str] = (),
    recent: Sequence[str] = (),
) -> Iterator[HorizonRows]:
    """Read a table of forecasts from its last batch of parts back to its first.

    Args:
        elements: how many rows each time and horizon has.
        whole_run: the columns to read from every part.
        recent: the columns to read only from the batches that hold the timeline's recent steps.
    """

    def read(batch: Sequence[Path], names: Sequence[str]) -> tuple[Ints, list[HorizonRows]]:
        rows, found = _read_batch(batch, ["time", "horizon", *names]), []
        step, horizon = timeline.steps(rows["time"], elements), rows["horizon"].to_numpy()[::elements]
        columns = {name: rows[name].to_numpy().reshape(-1, elements) for name in names}
        for horizon_index, shown in enumerate(timeline.horizons):
            # While a run is under way, its tables may hold more steps than its summary counts.
            wanted = (horizon == shown) & (step < timeline.end(shown))
            if wanted.any():
                chosen = slice(None) if wanted.all() else wanted
                selected = {name: column[chosen] for name, column in columns.items()}
                found.append(HorizonRows(horizon_index, step[wanted], selected))
        return step, found

    unread = _batches(table) if elements else []
    while unread and recent:
        step, found = read(unread.pop(), [*whole_run, *recent])
        yield from found
        if (step < min(timeline.recent_from)).any():
            break
    for _, found in in_threads(partial(read, batch, whole_run) for batch in reversed(unread) if whole_run):
        yield from found

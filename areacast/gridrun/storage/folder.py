"""The result folder. Every file appears whole or not at all, so it can be read at any moment.

A table is a folder of Parquet parts, each named after the first step that it covers. Drafts have names that
begin with a dot, which readers of Parquet pass over.
"""

import json
import os
import sys
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from areacast.files.atomic import publishing, reporting_write_errors, stale_drafts, sync_to_disk
from areacast.gridrun.storage.checkpoint import FORMAT as FORMAT
from areacast.gridrun.storage.checkpoint import Checkpoint, check_format
from areas.numerics.locks import take_lock
from cases.errors import InputError, RunError

SUMMARY, CHECKPOINT, LOCK = "summary.json", "checkpoint.npz", ".lock"
FINISHED_REPEATS = "finished-repeats"
TABLES = (
    *(
        "loads",
        "states",
        "flows",
        "totals",
        "weights",
        "warnings",
        "flags",
        "events",
        "meters",
        "measurements",
    ),
    *("security", "voltage_security", "security_flags"),
    *("buses", "branches", "repeats", "curves"),
)
LOCK_PATIENCE_S = 5.0  # The ranks of a killed job may take this long to end.
SCHEMA_PART = -1  # Each table has a part of this step, so that an empty table still has its columns.
RESUME_ADVICE = "What was written before is whole; put that right, then continue with --resume"


def read_summary(path: Path) -> dict[str, Any]:
    try:
        summary: dict[str, Any] = json.loads((path / SUMMARY).read_text(encoding="utf-8"))
        version = int(summary["format"])
    except OSError as error:
        raise InputError(f"{path} holds no results: cannot read {SUMMARY} ({error.strerror})") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / SUMMARY} is not a summary that Areacast wrote") from None
    check_format(path, version)
    return summary


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: IO[bytes] | None = None
        # Parts go to the disk while the run computes, so that a checkpoint has only the last to wait for.
        self._syncer = ThreadPoolExecutor(4)
        self._syncing: dict[Path, Future[None]] = {}

    @property
    def has_run(self) -> bool:
        return os.path.lexists(self.path / SUMMARY)

    def check_unused(self) -> None:
        if os.path.lexists(self.path) and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; --out takes a folder")
        if self.has_run:
            raise InputError(
                f"{self.path} holds another run; choose a new folder, or continue it with --resume"
            )
        # A run that was killed before its first summary leaves the lock file and tables without rows.
        begun = os.path.lexists(self.path / LOCK) and not any(self.count_parts(sys.maxsize).values())
        for name in (*(() if begun else TABLES), CHECKPOINT, FINISHED_REPEATS, "report.html", "figures"):
            if os.path.lexists(self.path / name):
                raise InputError(f"{self.path / name} is in the way; choose a new folder")

    def lock(self) -> None:
        """The system releases the lock when this process ends, however it ends."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / LOCK).open("ab")
        except OSError as error:
            raise InputError(f"cannot write in {self.path}: {error.strerror}") from None
        if not take_lock(self._lock, LOCK_PATIENCE_S):
            raise InputError(f"another job is writing in {self.path}")

    @property
    def is_locked(self) -> bool:
        return self._lock is not None

    def close(self) -> None:
        self._syncer.shutdown(cancel_futures=True)
        if self._lock:
            self._lock.close()

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps(summary, indent=1, allow_nan=False)
        with publishing(self.path / SUMMARY, RunError, sync=True, advice=RESUME_ADVICE) as draft:
            draft.write_bytes(text.encode())

    def write_part(self, name: str, first: int, table: pa.Table, *, replaces_rows: bool = False) -> None:
        """Write the rows of one table that begin at step `first`.

        Args:
            replaces_rows: the part holds rows already that a power cut must not lose.
        """
        text_columns = [
            field.name
            for field in table.schema
            if pa.types.is_dictionary(field.type) or field.type == pa.string()
        ]
        integer_columns = [
            field.name for field in table.schema if pa.types.is_integer(field.type) or field.name == "time"
        ]
        options: dict[str, Any] = {
            "use_dictionary": text_columns,
            "compression": "none",
            "store_schema": False,
        }
        options |= {
            "column_encoding": dict.fromkeys(integer_columns, "DELTA_BINARY_PACKED"),
            "write_statistics": ["time"],
        }
        path = self.part_path(name, first)
        with (
            publishing(path, RunError, sync=replaces_rows, advice=RESUME_ADVICE) as draft,
            draft.open("wb") as file,
        ):
            pq.write_table(table, file, **options)
        self._syncing[path] = self._syncer.submit(sync_to_disk, path)

    def part_path(self, name: str, first: int) -> Path:
        return self.path / name / f"part-{first + 1:09d}.parquet"

    def tables_with_part(self, first: int) -> list[str]:
        return [name for name in TABLES if self.part_path(name, first).exists()]

    def count_parts(self, steps: int) -> dict[str, int]:
        """For each table, the parts with rows of the first steps."""
        return {name: sum(0 <= first < steps for first in self._parts(name)) for name in TABLES}

    def discard_from(self, first: int) -> None:
        """Remove the parts from this step on, the latest first, and the drafts that a killed run has left."""
        unwanted = [*stale_drafts(self.path, SUMMARY), *stale_drafts(self.path, CHECKPOINT)]
        for name in TABLES:
            unwanted += [
                path for step, path in sorted(self._parts(name).items(), reverse=True) if step >= first
            ]
            unwanted += (self.path / name).glob(".*part-*.parquet")
        for path in unwanted:
            with reporting_write_errors(path, RunError, RESUME_ADVICE):
                path.unlink()

    def sync(self) -> None:
        """Wait until the tables have reached the disk."""
        for table in {path.parent for path in self._syncing}:
            self._syncing[table] = self._syncer.submit(sync_to_disk, table)
        while self._syncing:
            path, outcome = self._syncing.popitem()
            with reporting_write_errors(path, RunError, RESUME_ADVICE):
                outcome.result()

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        """The tables reach the disk first, so a checkpoint never counts rows that a crash could lose."""
        self.sync()
        path = self.path / CHECKPOINT
        with publishing(path, RunError, sync=True, advice=RESUME_ADVICE) as draft, draft.open("wb") as file:
            checkpoint.write(file)

    def read_checkpoint(self) -> Checkpoint | None:
        path = self.path / CHECKPOINT
        if not path.exists():
            return None
        checkpoint = Checkpoint.read(path)
        found = self.count_parts(checkpoint.inputs["steps"])
        if lacking := [name for name, count in checkpoint.parts.items() if found.get(name, count) < count]:
            raise InputError(
                f"cannot resume: files are missing from {self.path / lacking[0]}; "
                f"put them back, or remove {CHECKPOINT} to run again from the start"
            )
        return checkpoint

    def _parts(self, name: str) -> dict[int, Path]:
        """The files of one table, by their first step."""
        paths = (self.path / name).glob(f"part-{'[0-9]' * 9}.parquet")
        return {int(path.stem.removeprefix("part-")) - 1: path for path in paths}

"""The result folder. Every file appears whole or not at all, so it can be read at any moment.

A table is a folder of Parquet parts, each named after the first step that it covers. Drafts have names that
begin with a dot, which readers of Parquet pass over.
"""

import json
import os
import sys
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from areacast.files.atomic import publishing, reporting_write_errors, stale_drafts
from areacast.files.syncing import BackgroundSync
from areacast.gridrun.storage.checkpoint import (
    AREA_STATES,
    MANIFEST,
    RESUME_ADVICE,
    Checkpoint,
    check_area_state,
    check_format,
)
from areacast.gridrun.storage.checkpoint import FORMAT as FORMAT
from areacast.gridrun.storage.parts import DraftPart, as_parquet, part_path
from areacast.gridrun.storage.probe import PROBES
from areas.numerics.locks import take_lock
from cases.errors import InputError, RunError

SUMMARY, LOCK = "summary.json", ".lock"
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
    """Attributes:
    area_files: those of the checkpoint that was last read or committed.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: IO[bytes] | None = None
        self._syncing = BackgroundSync(RunError, RESUME_ADVICE)
        self._changed_folders: set[Path] = set()
        self.area_files: list[Path] = []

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
        for name in (
            *(() if begun else (*TABLES, AREA_STATES)),
            MANIFEST,
            FINISHED_REPEATS,
            "report.html",
            "figures",
        ):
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
        self._syncing.close()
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
        self._write_file(self.part_path(name, first), as_parquet(table), sync_first=replaces_rows)

    def publish(self, parts: Iterable[DraftPart]) -> None:
        """Give parts their names. The rank that wrote a draft sees to it that it reaches the disk."""
        for part in parts:
            path = self.part_path(part.table, part.first)
            if isinstance(part.content, Path):
                with reporting_write_errors(path, RunError, RESUME_ADVICE):
                    part.content.replace(path)
                self._changed_folders.add(path.parent)
            else:
                self._write_file(path, part.content, sync_first=False)

    def part_path(self, name: str, first: int) -> Path:
        return part_path(self.path, name, first)

    def tables_with_part(self, first: int) -> list[str]:
        return [name for name in TABLES if self.part_path(name, first).exists()]

    def count_parts(self, steps: int) -> dict[str, int]:
        """For each table, the parts with rows of the first steps."""
        return {name: sum(0 <= first < steps for first in self._parts(name)) for name in TABLES}

    def discard_from(self, first: int) -> None:
        """Remove the parts from this step on, the latest first, and what else a killed run has left."""
        unwanted = [*stale_drafts(self.path, SUMMARY), *stale_drafts(self.path, MANIFEST)]
        for name in TABLES:
            unwanted += [
                path for step, path in sorted(self._parts(name).items(), reverse=True) if step >= first
            ]
            unwanted += (self.path / name).glob(".*part-*.parquet")
        self._remove([*unwanted, *stale_drafts(self.path, PROBES), *self._uncommitted_area_files()])

    def sync(self) -> None:
        """Wait until the files that rank 0 has written or named have reached the disk."""
        while self._changed_folders:
            self._syncing.add(self._changed_folders.pop())
        self._syncing.wait()

    def new_area_files(self, areas: int, steps: int) -> list[Path]:
        """The paths for the areas' states in the next checkpoint."""
        folder, unique = self.path / AREA_STATES, uuid.uuid4().hex[:8]
        with reporting_write_errors(folder, RunError, RESUME_ADVICE):
            folder.mkdir(exist_ok=True)
        self._changed_folders |= {folder, self.path}
        return [folder / f"step-{steps}-{unique}-area-{area + 1}.npz" for area in range(areas)]

    def commit_checkpoint(self, checkpoint: Checkpoint) -> None:
        """All else reaches the disk first, so a manifest never counts rows or states that a crash could lose.

        For the same reason, the last checkpoint's files are removed only once the new manifest is there.
        """
        self.sync()
        path = self.path / MANIFEST
        with publishing(path, RunError, sync=True, advice=RESUME_ADVICE) as draft, draft.open("wb") as file:
            checkpoint.write(file)
        self.area_files = self._area_files_of(checkpoint)
        self._changed_folders.add(self.path)
        self.sync()
        self._remove(self._uncommitted_area_files())

    def read_checkpoint(self) -> Checkpoint | None:
        path = self.path / MANIFEST
        if not path.exists():
            return None
        checkpoint = Checkpoint.read(path)
        found = self.count_parts(checkpoint.inputs["steps"])
        if lacking := [name for name, count in checkpoint.parts.items() if found.get(name, count) < count]:
            raise InputError(
                f"cannot resume: files are missing from {self.path / lacking[0]}; "
                f"put them back, or remove {MANIFEST} to run again from the start"
            )
        self.area_files = self._area_files_of(checkpoint)
        for area_file in self.area_files:
            check_area_state(area_file)
        return checkpoint

    def _write_file(self, path: Path, content: pa.Buffer, sync_first: bool) -> None:
        with publishing(path, RunError, sync=sync_first, advice=RESUME_ADVICE) as draft:
            draft.write_bytes(content)
        self._syncing.add(path)
        self._changed_folders.add(path.parent)

    def _area_files_of(self, checkpoint: Checkpoint) -> list[Path]:
        return [self.path / AREA_STATES / name for name in checkpoint.area_files]

    def _uncommitted_area_files(self) -> list[Path]:
        return sorted(set((self.path / AREA_STATES).glob("step-*-area-*.npz")) - set(self.area_files))

    @staticmethod
    def _remove(paths: Iterable[Path]) -> None:
        for path in paths:
            with reporting_write_errors(path, RunError, RESUME_ADVICE):
                path.unlink(missing_ok=True)

    def _parts(self, name: str) -> dict[int, Path]:
        """The files of one table, by their first step."""
        paths = (self.path / name).glob(f"part-{'[0-9]' * 9}.parquet")
        return {int(path.stem.removeprefix("part-")) - 1: path for path in paths}

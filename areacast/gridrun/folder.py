"""The result folder. Every file appears whole or not at all, so it can be read at any moment.

A table is a folder of Parquet parts, each named after the first step that it covers. Drafts have names that
begin with a dot, which readers of Parquet pass over.
"""

import errno
import fcntl
import json
import os
import time
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cases.arrays import Floats
from cases.errors import InputError, RunError

FORMAT = 1
SUMMARY, CHECKPOINT, LOCK = "summary.json", "checkpoint.npz", ".lock"
TABLES = (
    *("loads", "states", "flows", "totals", "weights", "warnings", "flags", "meters", "measurements"),
    *("buses", "branches", "repeats", "curves"),
)
LOCK_PATIENCE_S = 3.0  # for the ranks of a killed job to go


def read_summary(path: Path) -> dict[str, Any]:
    try:
        summary: dict[str, Any] = json.loads((path / SUMMARY).read_text(encoding="utf-8"))
        version = int(summary["format"])
    except OSError as error:
        raise InputError(f"{path} holds no results: cannot read {SUMMARY} ({error.strerror})") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / SUMMARY} is not a summary that Areacast wrote") from None
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a later Areacast; this one reads up to {FORMAT}")
    return summary


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: IO[bytes] | None = None
        self._unsynced: list[Path] = []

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
        for name in (*TABLES, CHECKPOINT, "report.html", "figures"):
            if os.path.lexists(self.path / name) and not (self.path / LOCK).exists():
                raise InputError(f"{self.path / name} is in the way; choose a new folder")

    def lock(self) -> None:
        """The system releases the lock when this process ends, however it ends."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / LOCK).open("ab")
        except OSError as error:
            raise InputError(f"cannot write in {self.path}: {error.strerror}") from None
        deadline = time.monotonic() + LOCK_PATIENCE_S
        while True:
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    return  # some cluster file systems have no locks
                if time.monotonic() > deadline:
                    raise InputError(f"another job is writing in {self.path}") from None
                time.sleep(0.1)

    @property
    def is_locked(self) -> bool:
        return self._lock is not None

    def close(self) -> None:
        if self._lock:
            self._lock.close()

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps(summary, indent=1, allow_nan=False)
        self._publish(self.path / SUMMARY, lambda file: file.write(text.encode()), sync=True)

    def write_part(self, name: str, first: int, table: pa.Table) -> None:
        """Step −1 names the part that is always there, so that an empty table still has its columns."""
        keys = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
        path = self.path / name / f"part-{first + 1:09d}.parquet"
        self._publish(
            path,
            lambda file: pq.write_table(
                table, file, use_dictionary=keys, write_statistics=keys[:1], compression="none"
            ),
        )
        self._unsynced.append(path)

    def discard_from(self, first: int) -> None:
        """Remove the parts from this step on, the latest first, and any draft."""
        for name in TABLES:
            for path in sorted((self.path / name).glob("*part-*"), reverse=True):
                if path.name.startswith(".") or path.name >= f"part-{first + 1:09d}":
                    path.unlink()

    def write_checkpoint(self, header: Mapping[str, Any], memory: Mapping[str, Floats]) -> None:
        """The tables reach the disk first, so a checkpoint never speaks of rows that a crash could lose."""
        try:
            for path in {*self._unsynced, *(path.parent for path in self._unsynced)}:
                _sync(path)
        except OSError as error:
            raise self._failure(self.path, error) from None
        self._unsynced.clear()
        # One array for each type, since thousands of small ones are slow to store.
        index = {key: (array.dtype.str, array.shape) for key, array in memory.items()}
        pools: dict[str, Any] = {
            dtype: np.concatenate([array.ravel() for array in memory.values() if array.dtype.str == dtype])
            for dtype in {dtype for dtype, _ in index.values()}
        }
        pools = {np.dtype(dtype).name: pool for dtype, pool in pools.items()}
        text = json.dumps({"format": FORMAT, **header, "arrays": index}).encode()
        self._publish(
            self.path / CHECKPOINT,
            lambda file: np.savez(file, allow_pickle=False, header=np.frombuffer(text, np.uint8), **pools),
            sync=True,
        )

    def read_checkpoint(self) -> tuple[dict[str, Any], dict[str, Floats]] | None:
        path = self.path / CHECKPOINT
        if not path.exists():
            return None
        try:
            with np.load(path, allow_pickle=False) as stored:
                pools = dict(stored)
            header, memory = json.loads(pools["header"].tobytes()), {}
            for key, (dtype, shape) in header.pop("arrays").items():
                name, size = np.dtype(dtype).name, int(np.prod(shape))
                memory[key], pools[name] = pools[name][:size].reshape(shape), pools[name][size:]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged ({error}); remove it to run again from the start") from None
        return header, memory

    def _publish(self, path: Path, write: Callable[[IO[bytes]], object], sync: bool = False) -> None:
        draft = path.with_name(f".{path.name}")
        try:
            path.parent.mkdir(exist_ok=True)
            with draft.open("wb") as file:
                write(file)
            if sync:
                _sync(draft)
            draft.replace(path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise self._failure(path, error) from None

    def _failure(self, path: Path, error: OSError) -> RunError:
        return RunError(
            f"cannot write {path}: {error.strerror or error}. What was written before is whole; "
            "put that right, then continue with --resume"
        )


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

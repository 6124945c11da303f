"""The journal: all the input that a watch has taken, in an SQLite file in its result folder.

A file counts as taken in the same transaction that stores its readings, so a kill at any moment loses none
and doubles none. A scan is open while its readings arrive, and never changes once it is closed.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import fsdecode, fsencode
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from areacast.watching.intake.inbox import FileVersion
from cases.arrays import Floats
from cases.errors import InputError, RunError
from cases.measurements.rows import SignalName
from cases.switching.changes import Changes

JOURNAL, VERSION = "journal.sqlite", 1
# Both are stored as they are in memory. Their values are in the units of files.
SAMPLE = np.dtype([("signal", "<i4"), ("seconds", "<f8"), ("value", "<f8"), ("std", "<f8")])
READING = np.dtype([("meter", "<i4"), ("value", "<f8"), ("std", "<f8")])
Records = NDArray[np.void]

SCHEMA = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value);
CREATE TABLE IF NOT EXISTS files (path BLOB PRIMARY KEY, size INTEGER, modified_ns INTEGER);
CREATE TABLE IF NOT EXISTS signals (number INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE IF NOT EXISTS samples (
    scan INTEGER PRIMARY KEY, readings INTEGER, latest_s REAL, arrived_at REAL, has_file INTEGER,
    records BLOB);
CREATE TABLE IF NOT EXISTS scans (scan INTEGER PRIMARY KEY, temperature REAL, records BLOB);
CREATE TABLE IF NOT EXISTS reports (
    kind INTEGER, element INTEGER, seconds REAL, value REAL, scan INTEGER,
    UNIQUE (kind, element, seconds, value));
CREATE INDEX IF NOT EXISTS reports_by_scan ON reports (scan);
"""


class OpenScan(NamedTuple):
    """Attributes:
    readings, latest_s: how many signals it has, and the latest of their times.
    arrived_at: the `time.time` at which it last got a new reading.
    has_file: whether any of them came from a file, and not from a PMU.
    """

    scan: int
    readings: int
    latest_s: float
    arrived_at: float
    has_file: bool


class ClosedScan(NamedTuple):
    """Its records are `READING`s, which name their meters by `Meters.identity`."""

    scan: int
    temperature: float | None
    records: Records


class Journal:
    """Scans are numbered as in `ScanTimes`. Only the holder of the result folder's lock may open it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        with self._reporting_errors(InputError), ExitStack() as on_failure:
            self._database = sqlite3.connect(self.path)
            on_failure.callback(self.close)
            # An exclusive lock needs no shared memory, which network file systems lack.
            for pragma in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = FULL"):
                self._database.execute(f"PRAGMA {pragma}")
            if (version := self._database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise InputError(f"{self.path} has version {version}, from a later Areacast")
            self._database.executescript(f"BEGIN; {SCHEMA} PRAGMA user_version = {VERSION}; COMMIT;")
            on_failure.pop_all()

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._reporting_errors(RunError), self._database:
            yield

    def fact(self, name: str) -> Any:
        """JSON or bytes, or None if it has not been set."""
        value = next((row[0] for row in self._query("SELECT value FROM facts WHERE name = ?", name)), None)
        return json.loads(value) if isinstance(value, str) else value

    def set_fact(self, name: str, value: Any) -> None:
        stored = value if isinstance(value, bytes) else json.dumps(value)
        self._query("REPLACE INTO facts VALUES (?, ?)", name, stored)

    def files(self) -> dict[str, FileVersion]:
        return {
            fsdecode(path): FileVersion(*version) for path, *version in self._query("SELECT * FROM files")
        }

    def has_file(self, path: str) -> bool:
        return bool(self._query("SELECT 1 FROM files WHERE path = ?", fsencode(path)))

    def add_file(self, path: str, version: FileVersion) -> None:
        self._query("REPLACE INTO files VALUES (?, ?, ?)", fsencode(path), *version)

    def forget_files(self, paths: Iterable[str]) -> None:
        self._database.executemany("DELETE FROM files WHERE path = ?", [(fsencode(path),) for path in paths])

    def signals(self) -> list[SignalName]:
        rows = self._query("SELECT name FROM signals ORDER BY number")
        return [SignalName(*json.loads(name)) for (name,) in rows]

    def add_signal(self, number: int, signal: SignalName) -> None:
        self._query("INSERT INTO signals VALUES (?, ?)", number, json.dumps(signal))

    def samples(self, scan: int) -> Records:
        """One for each signal, in their order."""
        found = self._query("SELECT records FROM samples WHERE scan = ?", scan)
        return np.frombuffer(found[0][0] if found else b"", SAMPLE)

    def has_file_in(self, scan: int) -> bool:
        return bool(self._query("SELECT 1 FROM samples WHERE scan = ? AND has_file", scan))

    def set_samples(self, state: OpenScan, records: Records) -> None:
        self._query("REPLACE INTO samples VALUES (?, ?, ?, ?, ?, ?)", *state, records.tobytes())

    def open_scans(self, first: int) -> list[OpenScan]:
        query = (
            "SELECT scan, readings, latest_s, arrived_at, has_file FROM samples WHERE scan >= ? ORDER BY scan"
        )
        return [OpenScan(*row) for row in self._query(query, first)]

    def forget_samples(self, before: int) -> None:
        self._query("DELETE FROM samples WHERE scan < ?", before)

    def add_scan(self, closed: ClosedScan) -> None:
        self._query("INSERT INTO scans VALUES (?, ?, ?)", *closed[:2], closed.records.tobytes())

    def scans(self, first: int, end: int) -> Iterator[ClosedScan]:
        """Those without any reading are left out."""
        for scan, temperature, records in self._query(
            "SELECT * FROM scans WHERE scan >= ? AND scan < ?", first, end
        ):
            yield ClosedScan(scan, temperature, np.frombuffer(records, READING))

    def temperature_before(self, scan: int) -> float | None:
        query = (
            "SELECT temperature FROM scans WHERE scan < ? AND temperature NOT NULL ORDER BY scan DESC LIMIT 1"
        )
        return next((float(row[0]) for row in self._query(query, scan)), None)

    def add_reports(self, reports: Changes, seconds: Floats) -> int:
        """Their steps are scans. Returns how many are new."""
        columns = (reports.kind, reports.element, seconds, reports.value, reports.step)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return self._database.executemany(
            "INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?, ?)", rows
        ).rowcount

    def last_report_s(self, kind: int, element: int, before_scan: int) -> float:
        query = (
            "SELECT seconds FROM reports WHERE kind = ? AND element = ? AND +scan < ? "
            "ORDER BY seconds DESC LIMIT 1"
        )
        return next((float(row[0]) for row in self._query(query, kind, element, before_scan)), -np.inf)

    def reports(self, first: int, end: int) -> Changes:
        """In the order of time. Their steps are scans."""
        query = (
            "SELECT scan, kind, element, value FROM reports WHERE scan >= ? AND scan < ? "
            "ORDER BY scan, seconds, rowid"
        )
        columns = list(zip(*self._query(query, first, end), strict=True))
        return Changes(*map(np.array, columns)) if columns else Changes.none()

    def _query(self, query: str, *values: Any) -> list[Any]:
        with self._reporting_errors(RunError):
            return self._database.execute(query, values).fetchall()

    @contextmanager
    def _reporting_errors(self, failure: type[Exception]) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise failure(f"cannot use {self.path}: {error}") from None

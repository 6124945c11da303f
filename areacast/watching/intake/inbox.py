"""Noticing the files that have appeared in the inbox or have changed. The inbox is never written to."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from cases.tabular.sources import is_table

# Appending to a file does not show in its folder's time, so the latest files are checked at every look.
WATCHED_FILES = 100
# All files are checked this often, which also serves file systems that keep a folder's time poorly.
SWEEP_EVERY_S = 10.0
# A large inbox is swept less often, so that sweeping takes at most this share of the time.
SWEEP_SHARE = 0.01
DRAFT_SUFFIXES = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".lock", ".swp")


class FileVersion(NamedTuple):
    size: int
    modified_ns: int

    @classmethod
    def of(cls, path: str | Path) -> "FileVersion | None":
        """None if there is no such file."""
        try:
            status = os.stat(path)  # noqa: PTH116, as making a Path takes longer than the call
        except OSError:
            return None
        return cls(status.st_size, status.st_mtime_ns) if S_ISREG(status.st_mode) else None


class Inbox:
    """Files are known by their absolute paths.

    Args:
        places: the inbox, and any further folders or files.
        taken: the version of each file that needs no further reading.

    Attributes:
        changed_at: the `time.monotonic` at which a change was last seen.
    """

    def __init__(
        self, places: Sequence[Path], taken: dict[str, FileVersion], notify: Callable[[str], None]
    ) -> None:
        self._places, self._taken, self._notify = places, taken, notify
        self._seen: dict[str, FileVersion] = {}
        self._waiting: dict[str, float] = {}
        self._latest: dict[str, None] = {}
        self._passed_over: set[str] = set()
        self._folder_times: list[int | None] = []
        self._had_changed = False
        self._unreadable: set[Path] = set()
        self._sweep_at, self.changed_at = 0.0, time.monotonic()

    def look(self) -> list[str]:
        """Bring the list of waiting files up to date. Returns the taken files that have been removed."""
        began, folder_times = time.monotonic(), [_folder_time(place) for place in self._places]
        is_sweep, removed = began >= self._sweep_at, []
        # A folder's time moves in ticks, so a file that came just after a listing may not have moved it.
        has_changed, had_changed = folder_times != self._folder_times, self._had_changed
        self._folder_times, self._had_changed = folder_times, has_changed
        if is_sweep or has_changed or had_changed:
            present = set(self._list())
            self._passed_over &= present
            if not self._unreadable:
                removed = [path for path in self._taken if path not in present]
                for path in {*removed, *self._seen.keys() - present}:
                    self._forget(path)
            present -= self._passed_over
            self._check(sorted(present if is_sweep else present - self._seen.keys()))
        self._check([*self._latest.keys() | self._waiting.keys()])
        if is_sweep:
            self._sweep_at = began + max(SWEEP_EVERY_S, (time.monotonic() - began) / SWEEP_SHARE)
        return removed

    def waiting(self) -> list[tuple[str, FileVersion, float]]:
        """The files to read, the oldest first, each with the seconds for which it has not changed."""
        now = time.monotonic()
        paths = sorted(self._waiting, key=lambda path: (self._seen[path].modified_ns, path))
        return [(path, self._seen[path], now - self._waiting[path]) for path in paths]

    def mark_done(self, path: str, version: FileVersion) -> None:
        """The file waits again when it changes."""
        self._taken[path] = version
        self._waiting.pop(path, None)

    def _list(self) -> Iterator[str]:
        for place in self._places:
            try:
                names = os.listdir(place)  # noqa: PTH208, as making a Path of each takes far longer
            except NotADirectoryError:
                yield str(place)
            except OSError as error:
                if place not in self._unreadable:
                    self._notify(f"Cannot read {place}: {error.strerror}.")
                self._unreadable.add(place)
            else:
                self._unreadable.discard(place)
                yield from (f"{place}{os.sep}{name}" for name in names)

    def _check(self, paths: Iterable[str]) -> None:
        for path in paths:
            version = FileVersion.of(path)
            if version is None or version == self._seen.get(path):
                continue
            if path not in self._seen and not self._is_wanted(Path(path)):
                self._passed_over.add(path)
                continue
            self._seen[path] = version
            if version != self._taken.get(path):
                self._waiting[path] = self.changed_at = time.monotonic()
            self._latest.pop(path, None)
            self._latest[path] = None
            if len(self._latest) > WATCHED_FILES:
                del self._latest[next(iter(self._latest))]

    def _is_wanted(self, path: Path) -> bool:
        if is_table(path) or path in self._places:
            return True
        if not path.name.startswith((".", "_", "~")) and path.suffix.lower() not in DRAFT_SUFFIXES:
            self._notify(
                f"{path.name} is passed over, as its name is not that of a CSV, Excel or Parquet file."
            )
        return False

    def _forget(self, path: str) -> None:
        for known in (self._taken, self._seen, self._waiting, self._latest):
            with suppress(KeyError):
                del known[path]


def _folder_time(folder: Path) -> int | None:
    try:
        return folder.stat().st_mtime_ns
    except OSError:
        return None

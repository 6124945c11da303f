"""Reading the schedule again when its file changes."""

import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from areacast.gridrun.setup.ahead import schedule_of
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.watching.intake.files import SETTLING_S
from areacast.watching.intake.inbox import FileVersion
from areacast.watching.intake.journal import Journal
from areacast.watching.intake.snapshot import FileSnapshot
from cases.errors import EmptyTableError, InputError
from cases.switching.schedule import Schedule
from cases.tabular.sources import table_files


class ChangingFiles:
    """The files of one setting. A DataFrame never changes."""

    def __init__(self, source: Any) -> None:
        self._source = source if isinstance(source, str | os.PathLike | list | tuple) else None
        self._read = self._seen = self._versions()
        self._seen_at, self._has_open_line = 0.0, False

    def have_changed(self) -> bool:
        """True once for each change. A last line without an end may be half written, and so has to settle."""
        if (versions := self._versions()) == self._read:
            return False
        if versions != self._seen:
            self._seen, self._seen_at = versions, time.monotonic()
            try:
                snapshots = [FileSnapshot.of(path) for path in versions]
                self._has_open_line = not versions or any(
                    each.has_open_line or not each.content for each in snapshots
                )
            except InputError:
                self._has_open_line = True
        if self._has_open_line and time.monotonic() < self._seen_at + SETTLING_S:
            return False
        self._read = versions
        return True

    def _versions(self) -> dict[Any, FileVersion | None]:
        try:
            return {path: FileVersion.of(path) for path in table_files(self._source)} if self._source else {}
        except (InputError, OSError):
            return {}


class LiveSchedule:
    """A row is known from the step at which the watch first saw it, even if its `issued` is earlier.

    So a row that comes after its time still takes effect, and a restart forecasts as the first run did.

    Attributes:
        notes: from the first reading.
    """

    def __init__(self, setup: RunSetup, journal: Journal, step: int, notify: Callable[[str], None]) -> None:
        self._setup, self._journal, self._notify = setup, journal, notify
        self._files = ChangingFiles(setup.settings.schedule)
        self.schedule, self.notes = self._read(step)

    def refresh(self, step: int) -> bool:
        """Returns whether there is a new `schedule`. `step` is the next one to be forecast from."""
        if not self._files.have_changed():
            return False
        try:
            self.schedule, _ = self._read(step)
        except InputError as error:
            self._notify(f"The schedule cannot be read, so the last one stays in force: {error}.")
            return False
        return True

    def _read(self, step: int) -> tuple[Schedule, list[str]]:
        setup = self._setup
        try:
            schedule, _, notes = schedule_of(setup.settings, setup.grid, setup.clock)
        except EmptyTableError:
            schedule, notes = Schedule.none(), []
        before = self._journal.fact("schedule") or {}
        rows = zip(*(column.tolist() for column in (*schedule.rows, schedule.issued)), strict=True)
        names = [" ".join(map(str, row)) for row in rows]
        seen_at = {name: before.get(name, step) for name in names}
        if seen_at != before:
            with self._journal.transaction():
                self._journal.set_fact("schedule", seen_at)
        known_from = np.maximum(schedule.issued, np.array([seen_at[name] for name in names], np.int64))
        return Schedule(schedule.rows, known_from), notes

"""Reading the schedule and the weather again when their files change."""

import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.setup.ahead import schedule_of, weather_of
from areacast.gridrun.setup.clock import RunClock
from areacast.gridrun.sources.ahead_feed import AheadInputs
from areacast.watching.intake.files import SETTLING_S
from areacast.watching.intake.inbox import FileVersion
from areacast.watching.intake.journal import Journal
from areacast.watching.intake.snapshot import FileSnapshot
from cases.errors import EmptyTableError, InputError
from cases.grid import Grid
from cases.switching.schedule import Schedule
from cases.switching.schedule_files import ScheduleFile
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


class LivePlans:
    """A planned switching is known from the step at which the watch first saw it, whatever its `issued`.

    So one that comes after its time still takes effect.

    Args:
        step: the next one to be forecast from.

    Attributes:
        schedule, inputs: as in `AheadFiles`.
        notes: from the first reading.
    """

    def __init__(
        self,
        settings: Settings,
        grid: Grid,
        clock: RunClock,
        journal: Journal,
        step: int,
        notify: Callable[[str], None],
    ) -> None:
        self._settings, self._grid, self._clock = settings, grid, clock
        self._journal, self._notify = journal, notify
        self._schedule_files = ChangingFiles(settings.schedule)
        self._weather_files = ChangingFiles(settings.weather_file)
        self.schedule, self.inputs = Schedule.none(), AheadInputs()
        self.notes = [*self._read_schedule(step), *self._read_weather(step)]

    def refresh(self, step: int) -> bool:
        """Read the files that have changed. Returns whether there is anything new."""
        has_news = False
        for name, files, read in (
            ("schedule", self._schedule_files, self._read_schedule),
            ("weather", self._weather_files, self._read_weather),
        ):
            try:
                if files.have_changed():
                    read(step)
                    has_news = True
            except InputError as error:
                self._notify(f"The {name} cannot be read, so the last one stays in force: {error}.")
        return has_news

    def _read_weather(self, _step: int) -> list[str]:
        weather, notes = weather_of(self._settings, self._grid, self._clock)
        self.inputs = self.inputs._replace(weather=weather)
        return notes

    def _read_schedule(self, step: int) -> list[str]:
        if self._settings.schedule is None:
            return []
        try:
            schedule, generation, notes = schedule_of(self._settings, self._grid, self._clock)
        except EmptyTableError:
            schedule, generation, notes = ScheduleFile.none(self._grid)
        before = self._journal.fact("schedule") or {}
        rows = zip(*(column.tolist() for column in (*schedule.rows, schedule.issued)), strict=True)
        names = [" ".join(map(str, row)) for row in rows]
        seen_at = {name: before.get(name, step) for name in names}
        if seen_at != before:
            with self._journal.transaction():
                self._journal.set_fact("schedule", seen_at)
        known_from = np.maximum(schedule.issued, np.array([seen_at[name] for name in names], np.int64))
        self.schedule = Schedule(schedule.rows, known_from)
        self.inputs = self.inputs._replace(generation=generation)
        return notes

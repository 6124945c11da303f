"""All the input of a watch, from the inbox and from PMUs."""

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from areacast.gridrun.config.settings import Settings
from areacast.watching.intake.files import SETTLING_S, FileIntake
from areacast.watching.intake.journal import Journal
from areacast.watching.intake.pmus import PmuIntake
from areacast.watching.intake.reader import MeasurementReader
from areacast.watching.intake.scan_times import ScanTimes
from areacast.watching.intake.scans import Scans
from areacast.watching.intake.signals import SignalLocator
from cases.errors import InputError
from cases.measurements.tags.tag_map import TagMap


class Intake:
    """Args:
        wait_s: how long a scan waits for missing readings. None if all the input is there.

    Attributes:
        scans: None until the input has shown the times of the scans.
        hindrance: why the steps have not begun, once that is known.
    """

    def __init__(
        self,
        journal: Journal,
        places: Sequence[Path],
        pmus: Sequence[PmuIntake],
        locator: SignalLocator,
        settings: Settings,
        tags: TagMap | None,
        wait_s: float | None,
        notify: Callable[[str], None],
    ) -> None:
        self._journal, self._pmus, self._wait_s = journal, pmus, wait_s
        self._reader = MeasurementReader(settings, tags)
        self.files = FileIntake(places, journal, self._reader, wait_s, notify)
        self._make_scans = partial(Scans, journal, locator, settings, tags, notify)
        stored = journal.fact("times")
        self.scans = self._make_scans(ScanTimes(**stored)) if stored else None
        self.hindrance = ""
        self._surveyed_at = -math.inf
        self._first_change_at: float | None = None

    def begin(self, must_stop: Callable[[], bool]) -> bool:
        """Take what has arrived. Returns True once the step and the first scan are known."""
        if self.scans and self.scans.first is not None:
            return True
        self.files.look()
        if not self._has_settled():
            return False
        if not self.scans and (times := self._survey()):
            with self._journal.transaction():
                self._journal.set_fact("times", dataclasses.asdict(times))
            self.scans = self._make_scans(times)
        if not (self.scans and self.take(must_stop)) or not self._has_settled():
            return False
        return self.scans.begin()

    def take(self, must_stop: Callable[[], bool]) -> bool:
        """Add what has arrived to the open scans. Returns False if that was cut short."""
        assert self.scans
        self.files.look()
        for _ in self.files.take(self.scans):
            if must_stop():
                return False
        for pmu in self._pmus:
            pmu.take(self.scans, self._journal)
        return True

    def _has_settled(self) -> bool:
        """History may be copied in any order, and all before the first scan would be late."""
        if self._wait_s is None:
            return True
        now = time.monotonic()
        self.files.look()
        if self._first_change_at is None and self.files.inbox.waiting():
            self._first_change_at = now
        # A file that is written all the time must not hold up the beginning for ever.
        has_waited = self._first_change_at is not None and now >= self._first_change_at + self._wait_s
        return has_waited or now >= self.files.inbox.changed_at + SETTLING_S

    def _survey(self) -> ScanTimes | None:
        if self._surveyed_at > self.files.inbox.changed_at + SETTLING_S + (self._wait_s or 0):
            return None
        if self._surveyed_at > max(self.files.inbox.changed_at, time.monotonic() - 1.0):
            return None
        self._surveyed_at = time.monotonic()
        try:
            times = self.files.survey()
        except InputError as error:
            self.hindrance = str(error)
            return None
        if not times:
            self.hindrance = "there are no readings yet"
        if not times and self._pmus:
            self.hindrance = "PMUs alone do not show the step; add a measurement file, or give --step-minutes"
            return self._reader.pmu_scan_times()
        return times

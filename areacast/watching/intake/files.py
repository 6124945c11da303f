"""Taking the files of the inbox, and saying what was wrong with them."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from areacast.watching.intake.arrivals import Arrival
from areacast.watching.intake.inbox import FileVersion, Inbox
from areacast.watching.intake.journal import Journal
from areacast.watching.intake.reader import MeasurementReader, ParsedFile, meter_samples
from areacast.watching.intake.scan_times import ScanTimes
from areacast.watching.intake.scans import Scans
from areacast.watching.intake.snapshot import FileSnapshot
from cases.errors import InputError
from cases.tabular.names import counted

# A file that cannot be read may still be growing. It is reported once it has not changed for this long.
SETTLING_S = 2.0
TIMES_FOR_THE_STEP, MOST_NOTES = 24, 30
PARTLY_TAKEN = FileVersion(-1, -1)


class ReadFile(NamedTuple):
    """`is_whole` is False if its last line has been left for later."""

    version: FileVersion
    parsed: ParsedFile
    is_whole: bool


class FileIntake:
    """Args:
        wait_s: how long a last line without an end is held back. None if all files are complete.

    Attributes:
        notes: how the first files were read.
    """

    def __init__(
        self,
        places: Sequence[Path],
        journal: Journal,
        reader: MeasurementReader,
        wait_s: float | None,
        notify: Callable[[str], None],
    ) -> None:
        self.inbox = Inbox(places, journal.files(), notify)
        self._journal, self._reader, self._wait_s, self._notify = journal, reader, wait_s, notify
        self.notes: list[str] = []
        self._surveyed: dict[str, ReadFile] = {}
        # For a file that has been put off: its version, and the age at which to read it again.
        self._put_off: dict[str, tuple[FileVersion, float]] = {}

    def look(self) -> None:
        if removed := self.inbox.look():
            with self._journal.transaction():
                self._journal.forget_files(removed)

    def survey(self) -> ScanTimes | None:
        """Read the oldest files, to find the times of the scans. Raises an InputError if they show none."""
        files, seconds = list[ParsedFile](), np.empty(0)
        for path, version, age_s in self.inbox.waiting():
            try:
                file = self._surveyed[path] = self._read(path, version, age_s)
                seconds = np.union1d(seconds, meter_samples([file.parsed]).seconds)
            except InputError as error:
                self._refuse(path, version, error, age_s)
                continue
            # Each minute counts once, since the meters of one scan may be polled one by one.
            if len(np.unique(seconds // 60)) >= TIMES_FOR_THE_STEP:
                return self._reader.scan_times([*files, file.parsed])
            files.append(file.parsed)
        return self._reader.scan_times(files) if len(seconds) else None

    def take(self, scans: Scans) -> Iterator[None]:
        """Take each file that is waiting, and yield after each."""
        waiting = self.inbox.waiting()
        self._put_off = {path: self._put_off[path] for path, _, _ in waiting if path in self._put_off}
        for path, version, age_s in waiting:
            put_off_version, until_age_s = self._put_off.get(path, (None, 0.0))
            if version != put_off_version or age_s >= until_age_s:
                self._take(path, version, age_s, scans)
                yield
        self._surveyed.clear()

    def _take(self, path: str, version: FileVersion, age_s: float, scans: Scans) -> None:
        name = Path(path).name
        try:
            file = self._read(path, version, age_s)
            samples = scans.checked(file.parsed.samples(scans.times.step_s), name)
        except InputError as error:
            self._refuse(path, version, error, age_s)
            return
        with self._journal.transaction():
            if is_known := self._journal.has_file(path):
                # A file that has long been growing would otherwise seem late each time it is read.
                samples = scans.comparable(samples)
            arrival = scans.add(samples, time.time() if scans.first else _landed_at(path), is_file=True)
            self._journal.add_file(path, version if file.is_whole else PARTLY_TAKEN)
        self.notes = list(dict.fromkeys([*self.notes, *file.parsed.notes]))[:MOST_NOTES]
        for sentence in remarks(arrival, scans.times, may_repeat=is_known):
            self._notify(f"{name} {sentence}.")
        if file.is_whole:
            self.inbox.mark_done(path, version)
        else:
            self._hold_last_line(path, version, age_s)

    def _read(self, path: str, version: FileVersion, age_s: float) -> ReadFile:
        if (surveyed := self._surveyed.get(path)) and surveyed.version == version and surveyed.is_whole:
            return surveyed
        snapshot = FileSnapshot.of(Path(path))
        if not snapshot.has_open_line:
            return ReadFile(version, self._reader.parse(snapshot), is_whole=True)
        is_growing = len(snapshot.content) != version.size
        if self._wait_s is not None and (age_s < self._wait_s or is_growing):
            return ReadFile(version, self._reader.parse(snapshot.without_last_line()), is_whole=False)
        try:
            return ReadFile(version, self._reader.parse(snapshot), is_whole=True)
        except InputError:
            parsed = self._reader.parse(snapshot.without_last_line())
            self._notify(f"{snapshot.path.name} is half written. Its last line is left out until it changes.")
            return ReadFile(version, parsed, is_whole=True)

    def _hold_last_line(self, path: str, version: FileVersion, age_s: float) -> None:
        assert self._wait_s is not None
        self._put_off[path] = version, min(SETTLING_S, self._wait_s) if age_s < SETTLING_S else self._wait_s
        if age_s >= SETTLING_S:
            self._notify(
                f"{Path(path).name} may be half written, as its last line has no end. "
                f"That line is taken once the file has not changed for {self._wait_s:g} s."
            )

    def _refuse(self, path: str, version: FileVersion, error: InputError, age_s: float) -> None:
        if self._wait_s is not None and age_s < SETTLING_S:
            self._put_off[path] = version, SETTLING_S
            return
        if self._put_off.get(path) != (version, self._wait_s):
            self._notify(f"{Path(path).name} cannot be read, and is tried again when it changes: {error}.")
        if self._wait_s is not None and age_s < self._wait_s:
            # It may be readable with its last line, which is still held back.
            self._put_off[path] = version, self._wait_s
        else:
            self.inbox.mark_done(path, version)


def remarks(arrival: Arrival, times: ScanTimes, *, may_repeat: bool) -> Iterator[str]:
    """What was wrong with some rows, each to follow the name of their source.

    Args:
        may_repeat: whether the source has been read before, so that known rows are to be expected.
    """
    if arrival.late:
        seconds = np.concatenate([records["seconds"] for records in arrival.late])
        first, last = (times.text(scan) for scan in times.scans_of(np.array([seconds.min(), seconds.max()])))
        yield (
            f"is late with {counted(len(seconds), 'reading')} of {first}"
            + (f" to {last}" if last != first else "")
            + ". The forecasts of those times stand as they were issued"
        )
    if arrival.late_reports:
        late = counted(arrival.late_reports, "status, tap or shunt value")
        yield f"is late with {late}, used from the next scan"
    if arrival.repeated and not may_repeat:
        yield f"has {counted(arrival.repeated, 'repeated row')}, counted once"
    if arrival.differing:
        yield f"gives a second value for {counted(arrival.differing, 'reading')}; see --duplicates"
    if arrival.between_scans:
        yield f"has {counted(arrival.between_scans, 'row')} between the steps, left out; see --step-minutes"


def _landed_at(path: str) -> float:
    """History that has long been in the inbox need not wait for missing readings."""
    try:
        return min(Path(path).stat().st_ctime, time.time())
    except OSError:
        return time.time()

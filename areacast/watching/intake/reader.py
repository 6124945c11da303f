"""From the content of one measurement file to readings with their times."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.setup.inputs import READING_KEYS
from areacast.watching.intake.scan_times import ScanTimes
from areacast.watching.intake.snapshot import FileSnapshot
from cases.errors import InputError
from cases.measurements.held import HELD_KINDS, checked_values
from cases.measurements.rows import VALUE, SignalRows
from cases.measurements.sampler import STEPS_MINUTES
from cases.measurements.samples import SampleClock, Samples, read_rows, read_samples
from cases.measurements.tags.tag_map import TagMap
from cases.tabular.clock import to_instants
from cases.tabular.interval_ends import marks_interval_ends
from cases.tabular.options import ReadingOptions
from cases.tabular.regular import describe_step, find_phase_s, find_step
from cases.tabular.sources import read_cells
from cases.tabular.zones import is_guessed


class ParsedFile(NamedTuple):
    """Attributes:
    samples: given the step in seconds, which decides what a time means if it marks the end of an interval.
    """

    samples: Callable[[float], Samples]
    notes: list[str]


class MeasurementReader:
    def __init__(self, settings: Settings, tags: TagMap | None) -> None:
        self._step_minutes, self._tags = settings.step_minutes, tags
        self._options = ReadingOptions(**{key: getattr(settings, key) for key in READING_KEYS})

    def parse(self, snapshot: FileSnapshot) -> ParsedFile:
        notes: list[str] = []
        with snapshot.as_file(notes) as path:
            if self._step_minutes:
                samples = read_samples(path, self._tags, self._options, notes)
                return ParsedFile(lambda _: samples, notes)
            tables = read_cells(path, self._options, notes)
            files = [read_rows(cells, self._tags, self._options, notes) for cells in tables]

        def timed(step_s: float) -> Samples:
            with snapshot.naming(path, notes):
                return Samples.join([self._timed(rows, step_s, notes) for rows in files if len(rows.keys)])

        return ParsedFile(timed, notes)

    def scan_times(self, files: Sequence[ParsedFile]) -> ScanTimes:
        """Work out the step and the zone. Raises an InputError if these files do not show them."""
        samples = meter_samples(files)
        if self._step_minutes:
            return ScanTimes(60.0 * self._step_minutes, 0.0, True, *samples.clock)
        step_s = find_step(samples.seconds, samples.keys, "the inbox")
        if step_s / 60 not in STEPS_MINUTES:
            raise InputError(
                f"the readings are {describe_step(max(round(step_s), 1))} apart, but a step is "
                "5 to 60 minutes and divides the hour; give --step-minutes"
            )
        return ScanTimes(
            step_s, find_phase_s(np.unique(samples.seconds), step_s) % step_s, False, *samples.clock
        )

    def pmu_scan_times(self) -> ScanTimes | None:
        """Those of a watch that begins without files, if the settings give the step."""
        if not self._step_minutes:
            return None
        zone = self._options.timezone
        return ScanTimes(
            60.0 * self._step_minutes, 0.0, True, True, zone, is_guessed(zone, [self._options.timezone_label])
        )

    def _timed(self, rows: SignalRows, step_s: float, notes: list[str]) -> Samples:
        """The times are read as `read_measurements` reads them."""
        timezone, is_end = self._options.timezone, rows.timeline.is_end
        if is_end is None and len((readings := rows.keep(~rows.are(HELD_KINDS))).keys):
            is_end = marks_interval_ends(
                readings.timeline, step_s, readings.keys, readings.numbers, timezone, []
            )
        timeline = replace(rows.timeline, is_end=bool(is_end))
        seconds, is_utc, zone = to_instants(timeline, step_s, rows.keys, rows.numbers, timezone, notes)
        guessed = is_guessed(zone, (self._options.timezone_label, *timeline.zone_labels))
        numbers = rows.numbers.copy()
        numbers[:, VALUE] = checked_values(rows)
        samples = Samples(seconds, rows.keys, rows.signals, numbers, SampleClock(is_utc, zone, guessed))
        return samples.keep(~np.isnan(seconds))


def meter_samples(files: Sequence[ParsedFile]) -> Samples:
    """The readings of meters, with a step of an hour assumed. That keeps their spacing, whatever it is."""
    samples = Samples.join([file.samples(3600.0) for file in files])
    return samples.keep(~samples.are((*HELD_KINDS, "temperature")))

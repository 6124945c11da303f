"""Readings with their own exact times, from files or from PMUs, before they are brought to a step."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.measurements.held import checked_values
from cases.measurements.rows import HEADINGS, VALUE, SignalName, SignalRows, columns_by_role, read_signal_rows
from cases.measurements.table import ALL_KINDS
from cases.measurements.tags.exports import read_export
from cases.measurements.tags.plausibility import check_plausible
from cases.measurements.tags.tag_map import TagMap
from cases.measurements.tags.units import TagReadings
from cases.pmu.phasors import PhasorFrame
from cases.tabular.cells import Cells
from cases.tabular.clock import to_instants
from cases.tabular.names import listing
from cases.tabular.options import ReadingOptions
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.zones import is_guessed


class SampleClock(NamedTuple):
    """`is_utc` is False if times count the clock as written. The others are as in `MeasurementTable`."""

    is_utc: bool = True
    timezone: str | None = None
    timezone_is_guessed: bool = False

    def joined(self, other: "SampleClock") -> "SampleClock":
        if self.is_utc != other.is_utc:
            raise InputError("only some of the readings say which zone their times are in; give --timezone")
        return self if self.timezone else other


class Samples(NamedTuple):
    """Rows in the units of a `MeasurementTable`.

    Attributes:
        seconds: (rows,) since 1970.
        keys: (rows,) the position of each row's signal in `signals`.
        numbers: (rows, 2) in the columns `VALUE` and `STD`. A value of NaN says that the reading is bad.
    """

    seconds: Floats
    keys: Ints
    signals: list[SignalName]
    numbers: Floats
    clock: SampleClock = SampleClock()

    @classmethod
    def join(cls, parts: Sequence["Samples"] = ()) -> "Samples":
        joint: dict[SignalName, int] = {}
        keys, clock = [np.empty(0, np.int64)], parts[0].clock if parts else SampleClock()
        for part in parts:
            own = np.array([joint.setdefault(signal, len(joint)) for signal in part.signals], np.int64)
            keys.append(own[part.keys])
            clock = clock.joined(part.clock)
        return cls(
            np.concatenate([np.empty(0), *(part.seconds for part in parts)]),
            np.concatenate(keys),
            list(joint),
            np.concatenate([np.empty((0, 2)), *(part.numbers for part in parts)]),
            clock,
        )

    def are(self, kinds: Sequence[str]) -> Bools:
        """(rows,) whether each is of one of these kinds."""
        of_kind: Bools = np.array([signal.kind in kinds for signal in self.signals], bool)[self.keys]
        return of_kind

    def keep(self, rows: Bools | Ints) -> "Samples":
        return self._replace(seconds=self.seconds[rows], keys=self.keys[rows], numbers=self.numbers[rows])


def read_rows(cells: Cells, tags: TagMap | None, options: ReadingOptions, notes: list[str]) -> SignalRows:
    """Read a tagged export. A table with the columns kind and element is read as it is, tags or not."""
    plain_columns = {"kind", "element"} & set(columns_by_role(cells.columns, HEADINGS))
    if tags is None and not plain_columns:
        raise InputError(
            f"{cells.name} lacks the column 'kind', 'element'; it needs time, kind, element and value, or "
            f"--tags if it is a tagged export, but it has {listing(cells.columns)}"
        )
    if tags is None or len(plain_columns) == 2:
        return read_signal_rows(cells, ALL_KINDS, options, notes)
    export = read_export(cells, tags, options, notes)
    check_plausible(export, tags, notes)
    return export.converted(tags, notes)


def _timed(rows: SignalRows, options: ReadingOptions, notes: list[str]) -> Samples:
    timeline = replace(rows.timeline, is_end=False, is_uneven=True)
    seconds, is_utc, zone = to_instants(timeline, 0, rows.keys, rows.numbers, options.timezone, notes)
    clock = SampleClock(is_utc, zone, is_guessed(zone, (options.timezone_label, *timeline.zone_labels)))
    numbers = rows.numbers.copy()
    numbers[:, VALUE] = checked_values(rows)
    samples = Samples(seconds + timeline.fraction_s, rows.keys, rows.signals, numbers, clock)
    return samples.keep(~np.isnan(seconds))


def read_samples(
    source: TableSource, tags: TagMap | None, options: ReadingOptions, notes: list[str]
) -> Samples:
    """Read plain measurement files or tagged exports, whose times need follow no step."""
    if options.stamps == "end" or options.duplicates not in (None, "last"):
        raise InputError(
            "with --step-minutes a reading counts from its own time, and the last of several for one time is "
            "used; leave out --stamps and --duplicates"
        )
    files = [read_rows(cells, tags, options, notes) for cells in read_cells(source, options, notes)]
    return Samples.join([_timed(rows, options, notes) for rows in files if len(rows.keys)])


def phasor_samples(frames: Sequence[PhasorFrame], tags: TagMap) -> Samples:
    """Convert the frames of a PMU client. Unmapped tags and frames from a failed clock are passed over."""
    parts = []
    for names, alike in groupby((each for each in frames if each.time_is_reliable), lambda each: each.tags):
        group = list(alike)
        seconds = np.array([frame.time_ns / 10**9 for frame in group])
        magnitude = np.array([frame.magnitude for frame in group])
        angle_deg = np.array([frame.angle_deg for frame in group])
        no_std, keys = np.full(len(group), np.nan), np.zeros(len(group), np.int64)
        for column, name in enumerate(names):
            if tag := tags.find(name):
                readings = TagReadings(magnitude[:, column], angle_deg[:, column], no_std)
                parts += [Samples(seconds, keys, [signal], each) for signal, each in tag.convert(readings)]
    return Samples.join(parts)

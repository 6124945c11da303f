"""Adding readings to their scans, and telling the new ones from the repeated and the late."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from areacast.watching.intake.journal import SAMPLE, Journal, OpenScan, Records
from areacast.watching.intake.scan_times import ScanTimes
from cases.arrays import Bools, Floats
from cases.measurements.rows import STD, VALUE
from cases.measurements.samples import Samples
from cases.switching.changes import Changes
from cases.tabular.clock import first_and_last_instants

# Older readings are not kept for comparison, so they count as late even if they are repeated.
COMPARED_DAYS = 31
NEVER = -(2**62)


@dataclass
class Arrival:
    """What became of the rows of one file, or of some frames.

    Attributes:
        in_time, repeated, between_scans: counts of rows.
        differing: how many gave another value than an earlier row of the same meter and time.
        late: the readings that came after their scans were closed.
        late_reports: how many statuses, taps and shunts did.
    """

    in_time: int = 0
    repeated: int = 0
    between_scans: int = 0
    differing: int = 0
    late: list[Records] = field(default_factory=list)
    late_reports: int = 0


class Arrivals:
    """Its methods must be called within a transaction of the journal.

    Args:
        duplicates: the setting. Without it, the later of two different values counts.

    Attributes:
        reached: (signals,) the last scan for which each has had its say, as in `ScanTimes.scans_reached`.
    """

    def __init__(self, journal: Journal, times: ScanTimes, duplicates: str | None) -> None:
        self._journal, self._times, self._duplicates = journal, times, duplicates
        self.signals = journal.signals()
        self._numbers = {signal: number for number, signal in enumerate(self.signals)}
        self.reached = np.frombuffer(journal.fact("reached") or b"", "<i8").copy()

    def add(self, samples: Samples, first_open: int, arrived_at: float, *, is_file: bool) -> Arrival:
        """Take readings of meters and temperatures."""
        arrival, records = Arrival(), self._as_records(samples)
        if not self._times.is_sampled:
            on_time = self._times.unsuitability(records["seconds"]) <= self._times.tolerance_s
            arrival.between_scans, records = int((~on_time).sum()), records[on_time]
        scans = self._times.scans_of(records["seconds"])
        order = np.argsort(scans, kind="stable")
        records, scans = records[order], scans[order]
        for begin, end in itertools.pairwise([*np.flatnonzero(np.diff(scans, prepend=NEVER)), len(scans)]):
            new = self._one_for_each_signal(records[begin:end], arrival)
            scan = self._in_repeated_hour(int(scans[begin]), new)
            self._merge(scan, new, first_open, arrival, arrived_at, is_file)
        self._journal.set_fact("reached", self.reached.astype("<i8").tobytes())
        return arrival

    def add_reports(self, reports: Changes, seconds: Floats, first_open: int, arrival: Arrival) -> None:
        """A late one counts from the next scan, unless a later one of its element has counted already."""
        scans = self._times.scans_of_reports(seconds)
        is_late = scans < first_open
        new = self._journal.add_reports(reports._replace(step=scans).where(~is_late), seconds[~is_late])
        arrival.in_time += new
        for identity in np.unique(reports.identity[is_late]):
            rows = np.flatnonzero(is_late & (reports.identity == identity))
            kind, element = int(reports.kind[rows[0]]), int(reports.element[rows[0]])
            rows = rows[seconds[rows] >= self._journal.last_report_s(kind, element, first_open)]
            moved = reports.where(rows)._replace(step=np.full(len(rows), first_open))
            added = self._journal.add_reports(moved, seconds[rows])
            arrival.late_reports, new = arrival.late_reports + added, new + added
        arrival.repeated += len(scans) - new

    def as_samples(self, records: Records) -> Samples:
        numbers = np.column_stack([records["value"], records["std"]])
        return Samples(records["seconds"], records["signal"].astype(np.int64), self.signals, numbers)

    def _as_records(self, samples: Samples) -> Records:
        numbers = np.zeros(len(samples.signals), np.int64)
        for key in pd.unique(samples.keys):
            if (signal := samples.signals[key]) not in self._numbers:
                self._numbers[signal] = len(self.signals)
                self._journal.add_signal(len(self.signals), signal)
                self.signals.append(signal)
            numbers[key] = self._numbers[signal]
        self.reached = np.pad(self.reached, (0, len(self.signals) - len(self.reached)), constant_values=NEVER)
        records = np.empty(len(samples.keys), SAMPLE)
        records["signal"], records["seconds"] = numbers[samples.keys], samples.seconds
        records["value"], records["std"] = samples.numbers[:, VALUE], samples.numbers[:, STD]
        return records

    def _one_for_each_signal(self, records: Records, arrival: Arrival) -> Records:
        """Of the rows of one scan, those that count, in the order of their signals."""
        unsuitability = self._times.unsuitability(records["seconds"])
        records = records[np.lexsort((unsuitability, records["signal"]))]
        is_best = np.diff(records["signal"], prepend=-1) != 0
        if is_best.all():
            return records
        best = np.flatnonzero(is_best)[np.cumsum(is_best) - 1]
        rivals = pd.DataFrame(records[records["seconds"] == records["seconds"][best]]).groupby("signal")
        arrival.differing += int((rivals["value"].nunique() > 1).sum())
        chosen: Records = records[is_best]
        for name in ("value", "std"):
            chosen[name] = rivals[name].agg(self._duplicates or "last").to_numpy()
        return chosen

    def _in_repeated_hour(self, scan: int, new: Records) -> int:
        """A file with one scan in local time cannot show in which pass of a repeated hour it lies.

        It is read as the first. If that scan has other values already, the readings are moved to the second.
        """
        times = self._times
        old = self._journal.samples(scan)
        if not (times.timezone and len(old)):
            return scan
        wall = times.time(scan).tz_convert(times.timezone).tz_localize(None)
        shift_s = first_and_last_instants(np.array([wall.timestamp()]), times.timezone)[1][0] - times.seconds(
            scan
        )
        _, ours, theirs = np.intersect1d(new["signal"], old["signal"], return_indices=True)
        if shift_s <= 0 or times.is_sampled or 2 * _are_same(new[ours], old[theirs]).sum() >= len(ours):
            return scan
        new["seconds"] += shift_s
        return scan + int(shift_s / times.step_s)

    def _merge(
        self, scan: int, new: Records, first_open: int, arrival: Arrival, arrived_at: float, is_file: bool
    ) -> None:
        # A late reading shows that its meter is alive, so the next scans wait for it.
        np.maximum.at(self.reached, new["signal"], self._times.scans_reached(new["seconds"]))
        old = self._journal.samples(scan)
        _, ours, theirs = np.intersect1d(
            new["signal"], old["signal"], assume_unique=True, return_indices=True
        )
        rival, standing = new[ours], old[theirs]
        same_time = rival["seconds"] == standing["seconds"]
        differs = same_time & ~_are_same(rival, standing) & ~np.isnan(rival["value"])
        is_nearer = self._times.unsuitability(rival["seconds"]) < self._times.unsuitability(
            standing["seconds"]
        )
        replaces = is_nearer | (differs & (np.isnan(standing["value"]) | (self._duplicates != "first")))
        is_news = np.ones(len(new), bool)
        is_news[ours] = replaces
        arrival.repeated += int((~is_news).sum())
        if not is_news.any():
            return
        if scan < first_open:
            arrival.late.append(new[is_news])
        else:
            arrival.in_time += int(is_news.sum())
            arrival.differing += int((differs & ~np.isnan(standing["value"])).sum())
        if scan >= first_open - COMPARED_DAYS * self._times.steps_per_day:
            merged = np.concatenate([np.delete(old, theirs[replaces]), new[is_news]])
            has_file = is_file or self._journal.has_file_in(scan)
            state = OpenScan(scan, len(merged), float(merged["seconds"].max()), arrived_at, has_file)
            self._journal.set_samples(state, merged[np.argsort(merged["signal"])])


def _are_same(first: Records, second: Records) -> Bools:
    """The same reading in another file format may differ in its last digits."""
    return np.asarray(np.isclose(first["value"], second["value"], rtol=1e-12, atol=0, equal_nan=True))

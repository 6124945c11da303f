"""Bring readings at uneven times to the steps of a run, all at once or piece by piece."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.measurements.held import HELD_KINDS, HeldValues
from cases.measurements.rows import STD, VALUE, SignalName
from cases.measurements.samples import SampleClock, Samples
from cases.measurements.table import MeasurementTable
from cases.measurements.tags.tag_map import TagMap
from cases.tabular import limits

STEPS_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)
_USUAL_STALE_STEPS, _LEAST_USUAL_STALE_MINUTES = 3, 60
_SAME_INSTANT_DIGITS = 4


class ScanSampler:
    """Makes a scan at each multiple of the step, from the latest reading of each signal up to that time.

    A reading is stale when it is older than `stale_minutes`, by default three steps and at least an hour. A
    bad reading ends the one before it. A PMU's reading serves one scan only. A status, tap or shunt is
    reported in the first scan that is not before it.

    However the readings are split over calls of `add` and `take`, the scans are the same, as long as no
    reading comes after its scan was taken.

    Attributes:
        latest_s: the time of the newest reading of a meter.
        next_scan_s: the time of the first scan that `take` has not returned, or None before it returns any.
    """

    def __init__(self, step_minutes: int, stale_minutes: float | None = None, tags: TagMap | None = None):
        if step_minutes not in STEPS_MINUTES:
            raise InputError(
                f"step_minutes cannot be {step_minutes}: it is one of {', '.join(map(str, STEPS_MINUTES))}"
            )
        usual_minutes = max(_USUAL_STALE_STEPS * step_minutes, _LEAST_USUAL_STALE_MINUTES)
        self.step_s, self.tags = 60.0 * step_minutes, tags
        self.stale_minutes = usual_minutes if stale_minutes is None else stale_minutes
        self.latest_s = -math.inf
        self.next_scan_s: float | None = None
        # Sorted by signal and time, these hold each signal's last reading in each step still to be taken,
        # and its last one before those.
        self._rows = Samples.join()
        self._is_unused: Bools = np.empty(0, bool)

    @property
    def rule(self) -> str:
        return (
            f"A scan every {self.step_s / 60:g} minutes takes each meter's latest reading up to its time, "
            f"unless that is bad or older than {self.stale_minutes:g} minutes."
        )

    def add(self, samples: Samples) -> int:
        """Return how many rows are too late for their own scan. They still count for later ones."""
        samples = samples.keep(~(samples.are(HELD_KINDS) & np.isnan(samples.numbers[:, VALUE])))
        if not len(samples.keys):
            return 0
        rows = Samples.join([self._rows, samples] if self._rows.signals else [samples])
        self.latest_s = float(np.max(samples.seconds[~samples.are(HELD_KINDS)], initial=self.latest_s))
        is_unused = np.concatenate([self._is_unused, np.ones(len(samples.keys), bool)])
        # Of two rows for one time the later one counts, unless the earlier has been used.
        self._keep_last(rows, is_unused, np.lexsort((~is_unused, rows.seconds, rows.keys)))
        if self.next_scan_s is None:
            return 0
        return int(np.count_nonzero(samples.seconds <= self.next_scan_s - self.step_s))

    def take(self, until_s: float | None = None) -> MeasurementTable | None:
        """Return the new scans up to and including that time, by default `latest_s`, or None if none is."""
        rows, is_held = self._rows, self._rows.are(HELD_KINDS)
        if is_held.all():
            return None
        first_s = self.next_scan_s
        if first_s is None:
            first_s = float(self._scan_s(rows.seconds[~is_held]).min())
        until_s = self.latest_s if until_s is None else until_s
        if until_s < first_s:
            return None
        count = int((until_s - first_s) // self.step_s) + 1
        limits.check_size("the time grid", count, limits.STEPS, "steps")
        limits.check_size("the time grid", 2 * count * len(rows.signals), limits.CELLS, "values")
        scan_s = first_s + self.step_s * np.arange(count)
        is_due = rows.seconds <= scan_s[-1]
        signals, values, std = self._scans(rows.keep(is_due & ~is_held), scan_s)
        reports = rows.keep(is_due & is_held & self._is_unused)
        used, keys = np.unique(reports.keys, return_inverse=True)
        reported_s = np.maximum(self._scan_s(reports.seconds), first_s)
        held = HeldValues(reported_s, keys, [rows.signals[key] for key in used], reports.numbers[:, VALUE])
        self.next_scan_s = float(scan_s[-1]) + self.step_s
        self._keep_last(rows, self._is_unused & ~is_due, np.arange(len(rows.keys)))
        is_utc, zone, is_guessed = rows.clock
        start = pd.Timestamp(int(first_s), unit="s", tz="UTC" if is_utc else None)
        step = pd.Timedelta(seconds=self.step_s)
        times = pd.date_range(start, periods=count, freq=step, name="time", unit="ns")
        return MeasurementTable(times, zone, signals, values, std, (), held, is_guessed)

    def state(self) -> dict[str, Any]:
        """Return arrays that `numpy.savez` can store without pickling."""
        rows = self._rows
        facts = {"signals": rows.signals, "clock": rows.clock, "next_scan_s": self.next_scan_s}
        return {
            "facts": np.frombuffer(json.dumps(facts).encode(), np.uint8),
            "latest_s": np.array(self.latest_s),
            "seconds": rows.seconds,
            "keys": rows.keys,
            "numbers": rows.numbers,
            "is_unused": self._is_unused,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from the `state` of a sampler that had the same step."""
        facts = json.loads(state["facts"].tobytes())
        signals, clock = [SignalName(*signal) for signal in facts["signals"]], SampleClock(*facts["clock"])
        self._rows = Samples(state["seconds"], state["keys"], signals, state["numbers"], clock)
        self._is_unused = state["is_unused"]
        self.latest_s, self.next_scan_s = float(state["latest_s"]), facts["next_scan_s"]

    def _scan_s(self, seconds: Floats) -> Floats:
        """Return the time of the first scan that is not before each of these."""
        scan_s: Floats = -(-seconds // self.step_s) * self.step_s
        return scan_s

    def _keep_last(self, rows: Samples, is_unused: Bools, order: Ints) -> None:
        """Keep only the rows that a scan can still take. `order` sorts them by signal and time."""
        scan_s, keys = self._scan_s(rows.seconds[order]), rows.keys[order]
        if self.next_scan_s is not None:
            scan_s = np.maximum(scan_s, self.next_scan_s - self.step_s)
        kept = order[np.append((np.diff(keys) != 0) | (np.diff(scan_s) != 0), True)]
        self._rows, self._is_unused = rows.keep(kept), is_unused[kept]

    def _longest_age_s(self, signal: SignalName) -> float:
        own = self.tags.stale_minutes.get(signal) if self.tags else None
        stale_s = 60.0 * (self.stale_minutes if own is None else own)
        return min(stale_s, math.nextafter(self.step_s, 0)) if signal.kind.startswith("pmu") else stale_s

    def _scans(self, rows: Samples, scan_s: Floats) -> tuple[list[SignalName], Floats, Floats]:
        """Return the signals that have rows, and their values and deviations (scans, signals)."""
        used, columns = np.unique(rows.keys, return_inverse=True)
        signals = [rows.signals[key] for key in used]
        latest = np.full((len(scan_s), len(signals)), -1)
        np.maximum.at(latest, (np.searchsorted(scan_s, rows.seconds), columns), np.arange(len(columns)))
        np.maximum.accumulate(latest, axis=0, out=latest)
        age_s, values = scan_s[:, None] - rows.seconds[latest], rows.numbers[latest, VALUE]
        values[(latest < 0) | (age_s > np.array([self._longest_age_s(each) for each in signals]))] = np.nan
        if self.tags:
            angles = np.flatnonzero([signal in self.tags.phasor_angles for signal in signals])
            values[:, angles] = _of_one_instant(values[:, angles], age_s[:, angles])
        std = np.where(np.isnan(values), np.nan, rows.numbers[latest, STD])
        return self.tags.summed(signals, values, std) if self.tags else (signals, values, std)


def _of_one_instant(angles: Floats, age_s: Floats) -> Floats:
    """Keep each scan's angles from the instant that has the most, or the latest of several such.

    Off the nominal frequency all angles turn together, by 7° a second at 0.02 Hz, so angles from different
    instants cannot be compared. Both arrays are (scans, angles).
    """
    age_s = np.where(np.isnan(angles), np.nan, np.round(age_s, _SAME_INSTANT_DIGITS))
    oldest = np.fmax.reduce(age_s, axis=1, initial=0)
    for scan in np.flatnonzero((age_s < oldest[:, None]).any(axis=1)):
        ages, counts = np.unique(age_s[scan][~np.isnan(age_s[scan])], return_counts=True)
        angles[scan, age_s[scan] != ages[counts.argmax()]] = np.nan
    return angles

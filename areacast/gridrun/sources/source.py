"""What the simulator and recorded measurements have in common."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from areacast.gridrun.sources.simulation.true_state import Operation, TrueSpan
from cases.arrays import Floats
from cases.measurements.meters import Meters, Readings
from cases.switching.changes import Changes
from cases.switching.schedule import Schedule
from coordinator.results import OperatingPoint


class ScanBlock(NamedTuple):
    """The scans of some successive steps.

    Attributes:
        first: the step of the first scan.
        temperature: (steps,) NaN if there is none.
        reports: the statuses, taps and shunts that are reported. Their steps count from `first`.
        truth, true_spans: known to the simulator only. No area sees them.
    """

    first: int
    times: pd.DatetimeIndex
    readings: Readings
    temperature: Floats
    reports: Changes
    truth: OperatingPoint | None
    true_spans: Sequence[TrueSpan] = ()


class PlannedScans(NamedTuple):
    """Steps of the simulated grid that are still to be solved and metered. See `ScanBlock`."""

    first: int
    times: pd.DatetimeIndex
    temperature: Floats
    reports: Changes
    operation: Operation


class Source(Protocol):
    meters: Meters
    schedule: Schedule

    def prepare(self, first: int, count: int) -> ScanBlock | PlannedScans:
        """The scans of these steps. Blocks are taken in order."""

    def fingerprint(self, steps: int) -> str:
        """A digest of the input of the first steps, so that a resumed run can tell if it has changed."""


def digest(*arrays: Floats) -> str:
    """It ignores the last digits, which may differ from one machine or library to the next."""
    total = hashlib.sha256()
    for array in arrays:
        plain = np.ascontiguousarray(array)
        if plain.dtype.kind in "fc":
            plain = np.nan_to_num(plain.view(float).round(9), nan=0.12345, posinf=1e30, neginf=-1e30)
            plain = plain.astype(np.float32) + np.float32(0)
        total.update(plain.tobytes())
    return total.hexdigest()[:16]


def without_gaps(temperature: pd.Series) -> Floats:
    """A gap takes the last value, or 0 before the first. A series with no value at all stays NaN."""
    filled = temperature.ffill().fillna(0) if temperature.notna().any() else temperature
    values: Floats = filled.to_numpy(float)
    return values

"""Where readings come from: the simulator, or records."""

import hashlib
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.measurements.meters import Meters
from coordinator.coordinator import OperatingPoint


class ScanBlock(NamedTuple):
    """Attributes:
    readings: (2, steps, meters) values and their standard deviations.
    temperature: (steps,) NaN if there is none.
    truth: known to the simulator only. No area sees it.
    """

    times: pd.DatetimeIndex
    readings: Floats
    temperature: Floats
    truth: OperatingPoint | None


class Source(Protocol):
    meters: Meters

    def take(self, first: int, count: int) -> ScanBlock:
        """These steps. Blocks are taken in order."""

    def fingerprint(self, steps: int) -> str:
        """Of the input behind the first steps, so that a resumed run can tell if it has changed."""


def digest(*arrays: Floats) -> str:
    """Blind to the last digits, which may differ from one machine or library to the next."""
    total = hashlib.sha256()
    for array in arrays:
        plain = np.ascontiguousarray(array)
        if plain.dtype.kind in "fc":
            plain = np.nan_to_num(plain.view(float).round(9), nan=0.12345, posinf=1e30, neginf=-1e30)
            plain = plain.astype(np.float32) + np.float32(0)
        total.update(plain.tobytes())
    return total.hexdigest()[:16]

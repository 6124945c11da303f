"""The times at which scans are due. They are known before it is known which scan is the first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.tabular.regular import tolerance_s


@dataclass(frozen=True)
class ScanTimes:
    """Scans are numbered from 1970. Seconds count from then too, in UTC or else on the clock as written.

    Attributes:
        phase_s: the time of scan 0.
        is_sampled: whether a reading counts for the next scan, as with `step_minutes`, or for the nearest.
    """

    step_s: float
    phase_s: float
    is_sampled: bool
    is_utc: bool
    timezone: str | None
    timezone_is_guessed: bool

    @property
    def steps_per_day(self) -> int:
        return round(86400 / self.step_s)

    @property
    def tolerance_s(self) -> float:
        """How far the time of a reading may be from that of its scan."""
        return tolerance_s(self.step_s)

    def scans_of(self, seconds: Floats) -> Ints:
        """The scan to which each reading belongs."""
        steps = (seconds - self.phase_s) / self.step_s
        scans: Ints = (np.ceil(steps) if self.is_sampled else np.round(steps)).astype(np.int64)
        return scans

    def scans_reached(self, seconds: Floats) -> Ints:
        """The last scan for which a meter with a reading of this time can have nothing newer."""
        if not self.is_sampled:
            return self.scans_of(seconds)
        scans: Ints = np.floor((seconds - self.phase_s) / self.step_s).astype(np.int64)
        return scans

    def scans_of_reports(self, seconds: Floats) -> Ints:
        """The scan from which each status, tap or shunt counts."""
        lateness_s = 0.0 if self.is_sampled else self.tolerance_s
        scans: Ints = np.ceil((seconds - lateness_s - self.phase_s) / self.step_s).astype(np.int64)
        return scans

    def unsuitability(self, seconds: Floats) -> Floats:
        """Of two readings of one meter for one scan, the one with the lower number counts."""
        return np.abs(seconds - self.phase_s - self.scans_of(seconds) * self.step_s)

    def seconds(self, scan: int) -> float:
        return self.phase_s + scan * self.step_s

    def time(self, scan: int) -> pd.Timestamp:
        return pd.Timestamp(round(self.seconds(scan)), unit="s", tz="UTC" if self.is_utc else None)

    def text(self, scan: int) -> str:
        """The local time, for the log."""
        time = self.time(scan)
        return str((time.tz_convert(self.timezone) if self.timezone else time).isoformat(" ", "minutes"))

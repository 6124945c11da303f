"""How a run of any length fits a chart: its last steps one by one, and all of it in periods."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.setup.run_setup import WARM_UP_DAYS
from areacast.reporting.wording import duration
from cases.arrays import Ints

MOST_PERIODS = 366


@dataclass(frozen=True, eq=False)
class Timeline:
    """Attributes:
    horizons: those that are shown.
    most_recent, most_periods: the points that a chart may have.
    """

    summary: Mapping[str, Any]
    horizons: Sequence[int]
    most_recent: int
    most_periods: int = MOST_PERIODS

    @cached_property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.summary["step_minutes"]).round("s")

    @cached_property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.summary["start"])

    @property
    def day(self) -> int:
        return round(1440 / float(self.summary["step_minutes"]))

    @property
    def done(self) -> int:
        return int(self.summary["steps_done"])

    def end(self, horizon: int) -> int:
        """A finished run on recorded measurements reaches past its data."""
        ahead = self.summary["complete"] and self.summary["scored_against"] != "truth"
        return self.done + (horizon if ahead else 0)

    @property
    def recent_steps(self) -> int:
        return max(min(self.most_recent, self.done - WARM_UP_DAYS * self.day), 0)

    @cached_property
    def recent_from(self) -> list[int]:
        """For each horizon."""
        return [self.end(horizon) - self.recent_steps for horizon in self.horizons]

    @cached_property
    def scored_from(self) -> int:
        return int((pd.Timestamp(self.summary["scored_from"]) - self.start) // self.step)

    @cached_property
    def span(self) -> int:
        """The steps in a period: whole days, or in a short run a whole fraction of one."""
        least = math.ceil(self.done / self.most_periods)
        if least > self.day or self.done >= 14 * self.day:
            return self.day * math.ceil(least / self.day)
        return next(span for span in range(max(least, 1), self.day + 1) if self.day % span == 0)

    @property
    def periods(self) -> int:
        return math.ceil(self.done / self.span)

    @property
    def period(self) -> str:
        minutes = self.span * self.summary["step_minutes"]
        return {60: "hour", 1440: "day", 10080: "week"}.get(minutes, duration(minutes))

    @cached_property
    def recent_times(self) -> list[pd.DatetimeIndex]:
        return [self.times(first + np.arange(self.recent_steps)) for first in self.recent_from]

    @cached_property
    def period_times(self) -> pd.DatetimeIndex:
        return self.times(np.arange(self.periods) * self.span)

    def times(self, steps: Ints) -> pd.DatetimeIndex:
        """In local time, where the zone is known."""
        times = pd.DatetimeIndex(self.start + pd.to_timedelta(steps * self.step.value))
        return times.tz_convert(self.summary["timezone"]) if self.summary["timezone"] else times

    def steps(self, times: pa.ChunkedArray, every: int = 1) -> Ints:
        nanoseconds = times.cast(pa.timestamp("ns", times.type.tz)).to_numpy()[::every].view(np.int64)
        steps: Ints = (nanoseconds - self.start.value) // self.step.value
        return steps

    def ahead(self, horizon: int) -> str:
        return f"{duration(horizon * self.summary['step_minutes'])} ahead"

"""Fits a run of any length into a chart: either its last steps one by one, or all of it in periods."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.setup.run_setup import WARM_UP_DAYS
from areacast.reporting.formatting import duration
from cases.arrays import Ints

MOST_PERIODS = 366


@dataclass(frozen=True, eq=False)
class ReportTimeline:
    """The time axes of a run's charts. Steps are counted from the start of the run.

    Attributes:
        horizons: the horizons that the report shows.
        most_recent_steps: the most points in a chart of the last steps.
        most_periods: the most points in a chart of the whole run.
    """

    summary: Mapping[str, Any]
    horizons: Sequence[int]
    most_recent_steps: int
    most_periods: int = MOST_PERIODS

    @cached_property
    def step_length(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.summary["step_minutes"]).round("s")

    @cached_property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.summary["start"])

    @property
    def steps_per_day(self) -> int:
        return round(1440 / float(self.summary["step_minutes"]))

    @property
    def steps_done(self) -> int:
        return int(self.summary["steps_done"])

    def end(self, horizon: int) -> int:
        """Return the step after the last forecast. A finished run on recorded data forecasts past its end."""
        reaches_past_data = self.summary["complete"] and self.summary["scored_against"] != "truth"
        return self.steps_done + (horizon if reaches_past_data else 0)

    @property
    def recent_steps(self) -> int:
        """How many of the last steps are shown one by one."""
        return max(min(self.most_recent_steps, self.steps_done - WARM_UP_DAYS * self.steps_per_day), 0)

    @cached_property
    def recent_from(self) -> list[int]:
        """The first of the recent steps, for each horizon."""
        return [self.end(horizon) - self.recent_steps for horizon in self.horizons]

    @cached_property
    def scored_from(self) -> int:
        return int((pd.Timestamp(self.summary["scored_from"]) - self.start) // self.step_length)

    @cached_property
    def period_steps(self) -> int:
        """The number of steps in a period. A period is whole days, or in a short run it divides a day."""
        day, fewest = self.steps_per_day, math.ceil(self.steps_done / self.most_periods)
        if fewest > day or self.steps_done >= 14 * day:
            return day * math.ceil(fewest / day)
        return next(steps for steps in range(max(fewest, 1), day + 1) if day % steps == 0)

    @property
    def periods(self) -> int:
        return math.ceil(self.steps_done / self.period_steps)

    @property
    def period_name(self) -> str:
        minutes = self.period_steps * self.summary["step_minutes"]
        return {60: "hour", 1440: "day", 10080: "week"}.get(minutes, duration(minutes))

    @cached_property
    def recent_times(self) -> list[pd.DatetimeIndex]:
        """The times of the recent steps, for each horizon."""
        return [self.times(first + np.arange(self.recent_steps)) for first in self.recent_from]

    @cached_property
    def period_times(self) -> pd.DatetimeIndex:
        """The time at which each period starts."""
        return self.times(np.arange(self.periods) * self.period_steps)

    def times(self, steps: Ints) -> pd.DatetimeIndex:
        """Convert steps to times, which are local if the run knows its time zone."""
        times = pd.DatetimeIndex(self.start + pd.to_timedelta(steps * self.step_length.value))
        return times.tz_convert(self.summary["timezone"]) if self.summary["timezone"] else times

    def local(self, time: pd.Timestamp) -> pd.Timestamp:
        return time.tz_convert(self.summary["timezone"]) if self.summary["timezone"] and time.tz else time

    def steps(self, times: pa.Array | pa.ChunkedArray, every: int = 1) -> Ints:
        """Convert a table's column of times to steps, taking one row in `every`."""
        nanoseconds = times.to_numpy()[::every].astype("datetime64[ns]", copy=False).view(np.int64)
        steps: Ints = (nanoseconds - self.start.value) // self.step_length.value
        return steps

    def ahead(self, horizon: int) -> str:
        """Describe a horizon, as in "24 h ahead"."""
        return f"{duration(horizon * self.summary['step_minutes'])} ahead"

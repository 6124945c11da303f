"""The steps of a run, and the local calendar of its loads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from cases.errors import InputError
from cases.loads.holidays import is_holiday

HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class RunClock:
    """Step 0 begins at `start`. `holidays` names a calendar of public holidays."""

    start: pd.Timestamp
    step: pd.Timedelta
    timezone: str | None
    holidays: str | None

    def __post_init__(self) -> None:
        if not pd.Timedelta(minutes=5) <= self.step <= HOUR or HOUR % self.step:
            minutes = self.step.total_seconds() / 60
            raise InputError(
                f"a run needs steps of 5 to 60 minutes that divide the hour, not {minutes:g} minutes"
            )
        if self.holidays:
            # An unknown calendar is refused now, before anything is written.
            is_holiday(pd.DatetimeIndex([self.start.tz_localize(None)]), self.holidays)

    def record(self) -> dict[str, Any]:
        """The clock as JSON."""
        return {
            "start": self.start.isoformat(),
            "step_s": self.step.total_seconds(),
            "timezone": self.timezone,
            "holidays": self.holidays,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        start = pd.Timestamp(record["start"]).as_unit("ns")
        start = start.tz_convert("UTC") if start.tz else start
        return cls(start, pd.Timedelta(seconds=record["step_s"]), record["timezone"], record["holidays"])

    @property
    def steps_per_day(self) -> int:
        return int(pd.Timedelta(days=1) // self.step)

    def times(self, first: int, count: int) -> pd.DatetimeIndex:
        return pd.date_range(self.start + first * self.step, periods=count, freq=self.step, unit="ns")

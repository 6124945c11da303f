"""The steps of a run, and the local calendar of its loads."""

from dataclasses import dataclass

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

    @property
    def steps_per_day(self) -> int:
        return int(pd.Timedelta(days=1) // self.step)

    def times(self, first: int, count: int) -> pd.DatetimeIndex:
        return pd.date_range(self.start + first * self.step, periods=count, freq=self.step, unit="ns")

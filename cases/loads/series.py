"""The table of time series that the load reader returns."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """Named series on one regular time grid.

    Attributes:
        values: one float column a series, NaN in gaps. The index, named "time", holds the start of each
            interval at even steps: in UTC where the zone is known, otherwise naive and as written.
        timezone: the local time zone of the loads, if known.
        totals: columns that are the sum of the others.
        notes: how the file was read, in sentences for the user.
        timezone_is_guessed: whether the zone was worked out from offsets or from an abbreviation such as CET.
            Its clock is then right, but the loads may be in another country.
    """

    values: pd.DataFrame
    timezone: str | None = None
    totals: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    timezone_is_guessed: bool = False

    @property
    def step(self) -> pd.Timedelta:
        return self.values.index[1] - self.values.index[0]


def local_clock(times: pd.DatetimeIndex, timezone: str | None) -> pd.DatetimeIndex:
    """Return what the local clock shows at these times, as naive times."""
    if times.tz is None:
        return times
    return times.tz_convert(timezone or "UTC").tz_localize(None)

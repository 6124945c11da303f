"""What all areas know of a step besides their meters: the clock, holidays and the temperature."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cases.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

FEATURES = 16
WAVES = slice(1, 9)  # the first four harmonics of the day


class Conditions(NamedTuple):
    """Attributes:
    clock: (steps,) local time, in seconds since 1970.
    holiday, temperature: (steps,); the temperature is NaN if there is none.
    calendar: (steps, horizons, FEATURES) inputs that describe the time of issue and the target time.
    """

    clock: Floats
    holiday: Floats
    temperature: Floats
    calendar: Floats

    @classmethod
    def at(
        cls,
        times: "pd.DatetimeIndex",
        leads: list["pd.Timedelta"],
        timezone: str | None,
        country: str | None,
        temperature: Floats,
    ) -> "Conditions":
        import pandas as pd

        from cases.loads.holidays import is_holiday
        from cases.loads.series import local_clock

        day = pd.Timedelta(days=1)
        shifts = [0 * day, *(shift for lead in leads for shift in (lead, lead - -(-lead // day) * day))]
        clock = local_clock((times + shifts[0]).append([times + shift for shift in shifts[1:]]), timezone)
        seconds = clock.as_unit("s").asi8.reshape(len(shifts), -1)
        holiday = (is_holiday(clock, country) if country else np.zeros(len(clock), bool)).reshape(
            seconds.shape
        )
        free = holiday | (clock.dayofweek >= 5).reshape(seconds.shape)
        calendar = [
            _describe(seconds[k], free[k], free[k + 1], holiday[k], holiday[k + 1])
            for k in range(1, len(shifts), 2)
        ]
        return cls(seconds[0], holiday[0], temperature, np.stack(calendar, axis=1))

    def cut(self, span: slice) -> "Conditions":
        return Conditions(*(column[span] for column in self))

    def for_day_ahead(self) -> tuple[Any, Floats, Floats | None]:
        import pandas as pd

        temperature = None if np.isnan(self.temperature).all() else self.temperature
        return pd.to_datetime(self.clock, unit="s"), self.holiday, temperature


def _describe(
    seconds: Floats, free: Floats, was_free: Floats, holiday: Floats, was_holiday: Floats
) -> Floats:
    """The target time, and how its day differs from the last one that is known at that time of day."""
    turn = 2 * np.pi * (seconds % 86400) / 86400
    week = 2 * np.pi * (seconds % 604800) / 604800
    switch = 2 * (free.astype(float) - was_free)
    waves = [2 * wave(angle) for angle in np.outer([1, 2, 3, 4], turn) for wave in (np.sin, np.cos)]
    days = [
        switch,
        switch * np.sin(turn),
        switch * np.cos(turn),
        2.0 * free,
        2.0 * holiday - 2.0 * was_holiday,
    ]
    return np.column_stack([np.ones(len(turn)), *waves, np.sin(week), np.cos(week), *days])

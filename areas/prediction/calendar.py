"""What all areas know of a step besides their meters: the clock, holidays and the temperature."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cases.arrays import Bools, Floats

if TYPE_CHECKING:
    import pandas as pd

FEATURES = 16
WAVES = slice(1, 9)  # These features are the first four harmonics of the day.
SLOW_WAVES = slice(1, 5)
DAY_SINE, DAY_COSINE, DAY_TYPE_CHANGE, DAY_OFF = 1, 2, 11, 14


class _LocalTimes(NamedTuple):
    """Each array is (steps,). A day off is a holiday or a day of the weekend."""

    seconds: Floats
    holiday: Bools
    day_off: Bools


class Conditions(NamedTuple):
    """The conditions of a block of steps.

    Attributes:
        clock: (steps,) local time, in seconds since 1970.
        holiday, temperature: (steps,). The temperature is NaN if there is none.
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
        horizons: list["pd.Timedelta"],
        timezone: str | None,
        country: str | None,
        temperature: Floats,
    ) -> "Conditions":
        import pandas as pd

        from cases.loads.holidays import is_holiday
        from cases.loads.series import local_clock

        day = pd.Timedelta(days=1)
        # The comparison day is the last one before the target time that is known at its time of day.
        comparisons = [horizon - -(-horizon // day) * day for horizon in horizons]
        # All the times are looked up together, since each look-up has a large fixed cost.
        clock = local_clock(times.append([times + shift for shift in horizons + comparisons]), timezone)
        holiday = is_holiday(clock, country) if country else np.zeros(len(clock), bool)
        columns = (clock.as_unit("s").asi8, holiday, holiday | (clock.dayofweek >= 5))
        now, *others = map(_LocalTimes, *(column.reshape(-1, len(times)) for column in columns))
        calendar = list(map(_describe, others[: len(horizons)], others[len(horizons) :]))
        return cls(now.seconds, now.holiday, temperature, np.stack(calendar, axis=1))

    @property
    def is_day_off(self) -> Bools:
        """(steps,). The first of January 1970 was a Thursday."""
        is_off: Bools = (self.holiday != 0) | ((self.clock // 86400 + 3) % 7 >= 5)
        return is_off

    @property
    def target_is_day_off(self) -> Bools:
        """(steps, horizons)."""
        return self.calendar[..., DAY_OFF] > 0

    @property
    def daily_waves(self) -> Floats:
        """(steps, 4) the sines and cosines of the day's first two harmonics."""
        angle = 2 * np.pi * (self.clock % 86400) / 86400
        return np.column_stack([wave(harmonic * angle) for harmonic in (1, 2) for wave in (np.sin, np.cos)])

    @property
    def target_daily_waves(self) -> Floats:
        """(horizons, steps, 4)."""
        return self.calendar[..., SLOW_WAVES].swapaxes(0, 1) / 2

    def target_time(self, horizon_index: int) -> Floats:
        """(FEATURES, steps) the calendar of one horizon."""
        return np.ascontiguousarray(self.calendar[:, horizon_index].T)

    def during(self, span: slice) -> "Conditions":
        return Conditions(*(column[span] for column in self))

    def for_day_ahead(self) -> tuple[Any, Floats, Floats | None]:
        import pandas as pd

        temperature = None if np.isnan(self.temperature).all() else self.temperature
        return pd.to_datetime(self.clock, unit="s"), self.holiday, temperature


def _describe(target: _LocalTimes, comparison: _LocalTimes) -> Floats:
    """(steps, FEATURES): the target time, and how its day differs from the comparison day."""
    day_angle = 2 * np.pi * (target.seconds % 86400) / 86400
    week_angle = 2 * np.pi * (target.seconds % 604800) / 604800
    day_type_change = 2 * (target.day_off.astype(float) - comparison.day_off)
    waves = [2 * wave(angle) for angle in np.outer([1, 2, 3, 4], day_angle) for wave in (np.sin, np.cos)]
    day_types = [
        day_type_change,
        day_type_change * np.sin(day_angle),
        day_type_change * np.cos(day_angle),
        2.0 * target.day_off,
        2.0 * target.holiday - 2.0 * comparison.holiday,
    ]
    return np.column_stack(
        [np.ones(len(day_angle)), *waves, np.sin(week_angle), np.cos(week_angle), *day_types]
    )

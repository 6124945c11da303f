"""Offer the day-ahead models as an expert of a grid run."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from areas.dayahead.catalogue import experts_of
from areas.dayahead.days import HOURS, Days, block_means
from areas.dayahead.forecaster import DayAheadForecaster
from areas.dayahead.model import LEAST_DAYS, ModelOptions
from areas.dayahead.weather import fill_day
from cases.arrays import Bools, Floats
from cases.errors import InputError

TEMPERATURE_COLUMN = -1


class DayAheadExpert:
    """Forecasts whole days at each local midnight, and returns the slot that lies `horizon` steps ahead.

    It knows only the past: coming days are taken to be no holidays, with the last day's temperature.
    A series is predicted from two weeks after its first value.

    Attributes:
        date: today, in days since 1970, once there has been a step.
        today: (slots, series + 1) today's readings, followed by the temperature.
        holiday: (days,) for every day up to and including today.
        temperature: (days, 24) for every day before today. It stays empty if the first day had none.
        forecasts: (steps, series) the latest forecasts, from today's first slot on.
    """

    remembers: ClassVar = {
        "date": "date",
        "today": "today",
        "holiday": "holiday",
        "temperature": "temperature",
        "outlook": "forecasts",
        "forecasters": "forecasters",
    }

    def __init__(self, model: str, series: int, steps_per_day: int, horizon: int, seed: int) -> None:
        if steps_per_day < HOURS or steps_per_day % HOURS:
            raise InputError(f"the model {model} needs a whole number of steps in an hour")
        if horizon < steps_per_day:
            raise InputError(
                f"the model {model} needs a horizon of a day ({steps_per_day} steps) or more, not {horizon}"
            )
        experts = experts_of(model, temperature=True)
        self.model, self.slots, self.horizon = model, steps_per_day, horizon
        leads = -(-horizon // steps_per_day) + 1
        self.forecasters = [
            DayAheadForecaster(experts, self.slots, leads, ModelOptions(seed)) for _ in range(series)
        ]
        self.date = 0
        self.today = np.full((self.slots, series + 1), np.nan)
        self.holiday = np.empty(0, bool)
        self.temperature = np.empty((0, HOURS))
        self.forecasts = np.full((leads * self.slots, series), np.nan)

    def advance(
        self, values: Floats, clock: pd.DatetimeIndex, holiday: Bools, temperature: Floats | None
    ) -> Floats:
        """Take in these steps, and return (steps, series) in which row t predicts step t + horizon or is NaN.

        Args:
            values: (steps, series), NaN in gaps.
            clock: the naive local time of each step.
            holiday, temperature: (steps,).
        """
        experts_of(self.model, temperature=temperature is not None)
        weather = np.full(len(values), np.nan) if temperature is None else temperature
        readings = np.column_stack([values, weather])
        minutes = clock.to_numpy().astype("datetime64[m]").astype(np.int64)
        predicted = np.empty(values.shape)
        for step, (date, slot) in enumerate(
            zip(*divmod(minutes * self.slots // 1440, self.slots), strict=True)
        ):
            if not len(self.holiday):
                self.date, self.holiday = int(date), np.array([holiday[step]])
            while self.date < date:
                self._pass_midnight(holiday[step])
            self.today[slot] = readings[step]
            predicted[step] = self.forecasts[slot + self.horizon]
        return predicted

    def _pass_midnight(self, holiday: bool) -> None:
        """Add the finished day to each series' history, and forecast the coming days."""
        self._record_temperature()
        self.date, self.holiday = self.date + 1, np.append(self.holiday, holiday)
        leads = len(self.forecasts) // self.slots
        for index, forecaster in enumerate(self.forecasters):
            history, load = forecaster.history, self.today[:, index]
            if not len(history) and not np.isfinite(load).any():
                continue
            days = self._days(np.vstack([history.repaired, load]), leads)
            history.add(days[:-leads])
            if len(history) >= LEAST_DAYS:
                self.forecasts[:, index] = forecaster.issue(days[:-leads], days[-leads:]).forecast.ravel()
        self.today = np.full(self.today.shape, np.nan)

    def _record_temperature(self) -> None:
        readings = self.today[:, TEMPERATURE_COLUMN]
        if len(self.temperature) or (len(self.holiday) == 1 and np.isfinite(readings).any()):
            before = np.repeat(self.temperature[-1], self.slots // HOURS) if len(self.temperature) else None
            self.temperature = np.vstack([self.temperature, block_means(fill_day(readings, before)[None])])

    def _days(self, load: Floats, leads: int) -> Days:
        """Return the days of this load, which ends yesterday, followed by `leads` days to forecast."""
        past = len(load)
        holiday = np.pad(self.holiday[-past - 1 :], (0, leads))
        days = Days(
            date=np.arange(self.date - past, self.date + leads),
            load=np.pad(load, ((0, leads), (0, 0)), constant_values=np.nan),
            usable=np.ones(past + leads, bool),
            holiday=holiday[:-1],
            holiday_eve=np.zeros(past + leads, bool),
        )
        if not len(self.temperature):
            return days
        return replace(days, temperature=np.pad(self.temperature[-past:], ((0, leads), (0, 0)), mode="edge"))

"""Forecasts of the generators that have a schedule."""

from typing import ClassVar

import numpy as np

from areas.aggregation.conformal import Conformal
from areas.aggregation.delay import Delay
from areas.learning.ridge import Ridge
from areas.prediction.samples import spans
from areas.prediction.usual_values import DepartureTracker
from areas.quantities import Gaussian
from cases.arrays import Floats

# A difference of up to this share of a unit's size is the schedule's inaccuracy. Beyond it lies an event.
SMALL_SHARE = 0.05
PENALTY, HALF_LIFE_DAYS = 1.0, 60
INPUTS = 7


class ScheduleFollower:
    """Learns how far each generator keeps to its schedule, at one horizon.

    It begins by expecting the scheduled change. A ridge regression for each unit then learns how much of a
    departure from the schedule lasts, and how much the forecast without the schedule knows better. Small and
    large differences have their own coefficients, so a unit whose schedule is noise is still seen to stop.

    Attributes:
        size: (generators,) the largest output, scheduled or real, of each so far.
        issued: the inputs, unit and first forecast of each sample, until its outcome is known.
    """

    remembers: ClassVar = {
        "step": "step",
        "size": "size",
        "departures": "departures",
        "issued": "issued",
        "ridge": "ridge",
        "errors": "errors",
    }

    def __init__(self, generators: int, horizon: int, steps_per_day: int) -> None:
        self.steps_per_day = steps_per_day
        self.step, self.size = 0, np.zeros(generators)
        self.departures = DepartureTracker(generators, steps_per_day)
        self.issued = {
            "x": Delay(horizon, (generators, INPUTS)),
            "unit": Delay(horizon, generators),
            "expected": Delay(horizon, generators),
        }
        penalty = PENALTY * min(horizon, steps_per_day) ** 0.5
        self.ridge = Ridge(generators, INPUTS, 1, penalty, HALF_LIFE_DAYS * steps_per_day)
        self.errors = Conformal(generators, delay=horizon)

    def advance(self, power: Floats, now: Floats, target: Floats, unscheduled: Gaussian) -> Gaussian:
        """All are (steps, generators). `unscheduled` is kept where nothing is scheduled."""
        size = np.fmax.accumulate(np.fmax(np.fmax(np.abs(power), np.abs(target)), self.size), axis=0)
        self.size, unit = size[-1], SMALL_SHARE * size + 1e-9

        departure = self.departures.advance(power - now)
        expected = target + departure.now
        off_schedule, own_view = departure.now / unit, (unscheduled.mean - expected) / unit
        x = np.dstack(
            [
                *_small_and_large(off_schedule),
                *_small_and_large(own_view),
                np.clip(departure.hours_mean / unit, -1, 1),
                np.clip(departure.day_mean / unit, -1, 1),
                np.nan_to_num(target - now) / unit,
            ]
        )
        error = (power - self.issued["expected"].advance(expected)) / self.issued["unit"].advance(unit)
        forecast = expected + unit * self._learn_and_predict(x, self.issued["x"].advance(x), error)

        variance = self.errors.advance(forecast, power).variance
        is_scheduled = ~np.isnan(forecast)
        return Gaussian(
            np.where(is_scheduled, forecast, unscheduled.mean),
            np.where(is_scheduled & ~np.isnan(variance), variance, unscheduled.variance),
        )

    def _learn_and_predict(self, x: Floats, ended_x: Floats, error: Floats) -> Floats:
        """The errors that follow from `x`. The samples `ended_x` have turned out to have `error`."""
        is_complete = ~np.isnan(error + ended_x.sum(axis=2))
        ended_x, error = np.where(is_complete[..., None], ended_x, 0.0), np.where(is_complete, error, 0.0)
        predicted = np.empty(error.shape)
        for day in spans(self.step, len(x), self.steps_per_day):
            if (self.step + day.start) % self.steps_per_day == 0:
                self.ridge.refit()
                self.ridge.forget(self.steps_per_day)
            predicted[day] = self.ridge.predict(x[day].transpose(1, 0, 2))[..., 0].T
            self._add_samples(ended_x[day].transpose(1, 0, 2), error[day].T[..., None])
        self.step += len(x)
        return predicted

    def _add_samples(self, x: Floats, error: Floats) -> None:
        """An unforeseen trip would outweigh weeks of other samples, so large errors count less."""
        root_weight = 1 / np.sqrt(np.maximum(np.abs(error - self.ridge.predict(x)), 1.0))
        self.ridge.add(x * root_weight, error * root_weight)


def _small_and_large(difference: Floats) -> tuple[Floats, Floats]:
    small = np.clip(difference, -1, 1)
    return small, difference - small

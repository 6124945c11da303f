"""Forecast one load at every midnight: clean, learn, predict, combine the experts, and size the intervals."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from areas.aggregation.mixer import Mixer
from areas.dayahead.catalogue import MODELS
from areas.dayahead.days import Days
from areas.dayahead.history import LoadHistory
from areas.dayahead.interval import PredictionInterval
from areas.dayahead.level_shift import LevelShift, Yesterday
from areas.dayahead.model import CONTEXT_DAYS, DayModel, ModelOptions
from cases.arrays import Floats
from cases.loads.cleaning import MISSING, STUCK

# One rate suits every lead, because the experts differ enough to be told apart within the warm-up.
MIXING_RATE = 0.005
SHIFT_DOUBT = 0.25  # The size of a level shift is uncertain by this share.


@dataclass(frozen=True)
class IssuedForecast:
    """The forecasts made at one midnight.

    Attributes:
        forecast, low, high: (leads, slots). A lead's interval is NaN until one of its errors is known.
        predictions, weights: (leads, slots, experts) each expert's forecast, and its weight.
        follows_shift: whether the forecast leans on yesterday's load, after a shift in the load's level.
    """

    forecast: Floats
    low: Floats
    high: Floats
    predictions: Floats
    weights: Floats
    follows_shift: bool


class DayAheadForecaster:
    """Forecasts one load.

    Add each day to `history`, and once forecasts begin, call `issue` at every midnight.
    """

    remembers: ClassVar = {
        "history": "history",
        "mixers": "mixers",
        "bands": "intervals",
        "level_shift": "level_shift",
    }

    def __init__(
        self, experts: tuple[str, ...], slots: int, leads: int, options: ModelOptions, *, clean: bool = True
    ) -> None:
        self.history = LoadHistory(slots, clean=clean)
        self.models = {name: MODELS[name](options) for name in experts}
        # All slots of a lead share their weights, so the weights are updated many times a day.
        self.mixers = [
            Mixer(1, len(experts), rule="exponential", rate=MIXING_RATE, delay=slots * (lead + 1))
            for lead in range(leads)
        ]
        self.intervals = [PredictionInterval(slots, lead + 1) for lead in range(leads)]
        self.level_shift = LevelShift()

    def issue(self, measured: Days, ahead: Days) -> IssuedForecast:
        """Forecast the days ahead.

        Args:
            measured: the days in `history`, as measured.
            ahead: one day for each lead, with its calendar and weather.
        """
        history = self.history
        ahead = replace(ahead, load=np.full(ahead.load.shape, np.nan))
        paths = [
            _roll_forward(model, history.view(measured, ordinary=model.ordinary_days), ahead)
            for model in self.models.values()
        ]
        predictions = np.stack(paths, axis=2)
        yesterday = measured.load[len(history) - 1]
        # Weights and intervals learn only from readings that cleaning left unchanged.
        trusted = np.where(yesterday == history.repaired[-1], yesterday, np.nan)
        by_models, weights = np.empty(ahead.load.shape), np.empty(predictions.shape)
        for lead, mixer in enumerate(self.mixers):
            mixed = mixer.advance(predictions[lead, :, None], trusted[:, None])
            by_models[lead], weights[lead] = mixed.forecast[:, 0], mixed.weights[:, 0]
        day_ahead = self.intervals[0]
        last_day = Yesterday(yesterday, history.last_day, day_ahead.due_forecast, day_ahead.usual_error)
        forecast = self.level_shift.advance(
            by_models, last_day, history.view(measured, ordinary=False), ahead
        )
        low, high = self._interval(forecast, by_models, last_day, trusted)
        return IssuedForecast(forecast, low, high, predictions, weights, self.level_shift.is_active)

    def _interval(
        self, forecast: Floats, by_models: Floats, yesterday: Yesterday, trusted: Floats
    ) -> tuple[Floats, Floats]:
        """Return the lower and the upper bounds (leads, slots).

        A shifted load may return to where the models expect it, and a load that looked stuck may truly be
        off. The interval then holds both outcomes.
        """
        half_width = np.array(
            [interval.advance(day, trusted) for interval, day in zip(self.intervals, forecast, strict=True)]
        )
        wider = half_width + SHIFT_DOUBT * np.abs(forecast - by_models)
        low = np.minimum(forecast - wider, by_models - half_width)
        high = np.maximum(forecast + wider, by_models + half_width)
        rule = yesterday.cleaned.repaired_by
        if STUCK in rule and np.isin(rule, (STUCK, MISSING)).all():
            stuck_at = np.nanmedian(yesterday.measured)
            low, high = np.minimum(low, stuck_at), np.maximum(high, stuck_at)
        return np.maximum(low, min(_floor(self.history.repaired), _floor(forecast))), high


def _floor(load: Floats) -> float:
    """Return the lowest forecast allowed, which is zero for a load that has never been negative."""
    return 0.0 if load.min() >= 0 else -np.inf


def _roll_forward(model: DayModel, past: Days, ahead: Days) -> Floats:
    """Predict (leads, slots) one day at a time, using each day's forecast as its load when predicting the
    next.
    """
    model.learn(past)
    least, most = past.load.min(), past.load.max()
    reach = (most - least) / 2
    bounds = max(least - reach, _floor(past.load)), most + reach
    days = past[-CONTEXT_DAYS:].then(ahead)
    for day in range(len(days) - len(ahead), len(days)):
        days.load[day] = np.clip(model.predict(days[: day + 1]), *bounds)
    return days.load[-len(ahead) :]

"""One load's forecasts, midnight after midnight: clean, learn, predict, mix, and size the intervals."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from areas.aggregation.mixer import Mixer
from areas.dayahead.band import Band
from areas.dayahead.catalogue import MODELS
from areas.dayahead.days import Days
from areas.dayahead.history import History
from areas.dayahead.model import CONTEXT_DAYS, Model, Options
from cases.arrays import Floats

MIXING_RATE = 0.005  # the same at every lead: the experts differ enough to tell apart within a warm-up


@dataclass(frozen=True)
class Issue:
    """forecast, low, high: (leads, slots). predictions, weights: (leads, slots, experts).

    A lead's interval is NaN until one of its errors is known.
    """

    forecast: Floats
    low: Floats
    high: Floats
    predictions: Floats
    weights: Floats


class Forecaster:
    """Add each day to `history`. From any midnight on, call `issue` at every midnight."""

    remembers: ClassVar = {"history": "history", "mixers": "mixers", "bands": "bands"}

    def __init__(
        self, experts: tuple[str, ...], slots: int, leads: int, options: Options, *, clean: bool = True
    ) -> None:
        self.history = History(slots, clean=clean)
        self.models = {name: MODELS[name](options) for name in experts}
        # A lead's slots share their weights, which so learn many times a day.
        self.mixers = [
            Mixer(1, len(experts), rule="exponential", rate=MIXING_RATE, delay=slots * (lead + 1))
            for lead in range(leads)
        ]
        self.bands = [Band(slots, lead + 1) for lead in range(leads)]

    def issue(self, measured: Days, ahead: Days) -> Issue:
        """measured: the days in `history`. ahead: one day for each lead, with all that is known of it."""
        history = self.history
        ahead = replace(ahead, load=np.full(ahead.load.shape, np.nan))
        paths = [
            _roll_forward(model, history.view(measured, ordinary=model.ordinary_days), ahead)
            for model in self.models.values()
        ]
        predictions = np.stack(paths, axis=2)
        yesterday = measured.load[len(history) - 1]
        sound = np.where(yesterday == history.repaired[-1], yesterday, np.nan)
        forecast, half_width = np.empty(ahead.load.shape), np.empty(ahead.load.shape)
        weights = np.empty(predictions.shape)
        for lead, (mixer, band) in enumerate(zip(self.mixers, self.bands, strict=True)):
            mixed = mixer.advance(predictions[lead, :, None], sound[:, None])
            forecast[lead], weights[lead] = mixed.forecast[:, 0], mixed.weights[:, 0]
            half_width[lead] = band.advance(forecast[lead], sound)
        low = np.maximum(forecast - half_width, _floor(history.repaired))
        return Issue(forecast, low, forecast + half_width, predictions, weights)


def _floor(load: Floats) -> float:
    """A load that has never been negative is not forecast to be."""
    return 0.0 if load.min() >= 0 else -np.inf


def _roll_forward(model: Model, past: Days, ahead: Days) -> Floats:
    """(leads, slots). Each day's forecast stands in for its load in the forecast of the next."""
    model.learn(past)
    least, most = past.load.min(), past.load.max()
    reach = (most - least) / 2
    bounds = max(least - reach, _floor(past.load)), most + reach
    days = past[-CONTEXT_DAYS:].then(ahead)
    for day in range(len(days) - len(ahead), len(days)):
        days.load[day] = np.clip(model.predict(days[: day + 1]), *bounds)
    return days.load[-len(ahead) :]

"""The predictors of some of an area's loads.

An active load sees its own past, that of its peers, the total loads of the area and of its neighbours, and
the weather. A reactive load sees its own past, and the past and the forecast of its bus's active load.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.ahead import LoadWeather
from areas.options import AreaOptions
from areas.prediction import calendar, catalogue
from areas.prediction.calendar import Conditions
from areas.prediction.ensemble import EnsembleInputs, ExpertEnsemble
from areas.prediction.history import FEATURES, INTERACTIONS, MAIN_FEATURES, interactions
from areas.prediction.peers import peer_weights
from areas.prediction.residual.inputs import LOAD_COUNTS, Reference, of_loads
from areas.prediction.samples import side_by_side
from areas.prediction.series_group import SeriesGroup
from areas.prediction.usual_values import DayTypeProfile, DepartureTracker, UsualValues, WeeklyMedian
from areas.prediction.weather.forecaster import WeatherForecaster
from areas.quantities import AC, Gaussian, P, Q
from cases.arrays import Bools, Floats

REACTIVE_EXPERTS = ("ridge",)


class LoadGroupForecast(NamedTuple):
    """Attributes:
    power: (horizons, steps, loads, components).
    spread: (horizons, steps, loads) how many times larger the active loads' errors are than usual, for
        want of a weather forecast.
    """

    power: Gaussian
    spread: Floats


class _UsualLoads:
    """Two curves of the loads' usual values, and the loads' departures from each."""

    remembers: ClassVar = {"by_day_type": "by_day_type", "by_week": "by_week", "departures": "departures"}

    def __init__(self, count: int, options: AreaOptions) -> None:
        self.by_day_type = DayTypeProfile(count, options.horizons, options.steps_per_day)
        self.by_week = WeeklyMedian(count, options.horizons, options.steps_per_day)
        self.departures = [DepartureTracker(count, options.steps_per_day) for _ in range(2)]

    def advance(self, load: Floats, conditions: Conditions) -> tuple[UsualValues, list[list[Reference]]]:
        """The curve by type of day, and for each horizon the references of both."""
        by_day_type = self.by_day_type.advance(load, conditions)
        curves = [by_day_type, self.by_week.advance(load, by_day_type)]
        departures = [
            each.advance(load - curve.now) for each, curve in zip(self.departures, curves, strict=True)
        ]
        return by_day_type, [
            [
                Reference(curve.target[horizon_index] - curve.now, departure)
                for curve, departure in zip(curves, departures, strict=True)
            ]
            for horizon_index in range(len(by_day_type.target))
        ]


class LoadGroup:
    """Some of an area's loads: their P, and in the AC model their Q."""

    remembers: ClassVar = {
        "peers": "peers",
        "series.0": "active",
        "series.1": "reactive",
        "usual": "usual",
        "with_weather": "with_weather",
    }

    def __init__(self, loads: slice, context_features: int, options: AreaOptions) -> None:
        self.loads, self.steps_per_day = loads, options.steps_per_day
        count, has_weather = loads.stop - loads.start, options.weather_quantities > 0
        self.peers = np.eye(count)
        features = MAIN_FEATURES + FEATURES + INTERACTIONS + context_features
        self.active = SeriesGroup(
            count, features, options.load_experts, options, LOAD_COUNTS, compare=not has_weather
        )
        self.reactive = None
        if options.components == AC:
            self.reactive = SeriesGroup(count, 2 * MAIN_FEATURES + 1, REACTIVE_EXPERTS, options)
        is_corrected = any(map(catalogue.is_residual, options.load_experts))
        self.usual = _UsualLoads(count, options) if is_corrected else None
        self.with_weather = WeatherForecaster(self.active.tasks, options) if has_weather else None

    @property
    def leading_ensembles(self) -> list[ExpertEnsemble]:
        """For each horizon, the experts whose forecasts of the active loads are preferred."""
        return (self.with_weather or self.active).ensembles

    def advance(
        self,
        power: Floats,
        context: list[Floats],
        frozen: Bools,
        conditions: Conditions,
        weather: LoadWeather | None,
    ) -> LoadGroupForecast:
        """Take at most a day of estimates, (steps, loads of the group, components).

        `context` has for each horizon the inputs that all the area's loads share, (steps, 1, features).
        """
        self._extend(power)
        steps, horizons = len(power), range(len(context))
        own = [self.active.history.features(steps, index) for index in horizons]
        usual, references = (
            self.usual.advance(power[..., P], conditions) if self.usual else (None, [[]] * len(context))
        )
        spans = [self.active.span(index, frozen, conditions) for index in horizons]
        inputs = [
            self._active_inputs(index, own[index], context[index], references[index], conditions)
            for index in horizons
        ]
        active = [self.active.ensembles[index].advance(spans[index], inputs[index]) for index in horizons]
        spread = np.ones((len(context), *power.shape[:2]))
        if self.with_weather and weather:
            better = self.with_weather.advance(spans, inputs, usual, weather, self.peers)
            for index in horizons:
                active[index], spread[index] = _preferring(better[index], active[index])

        forecast = Gaussian(*np.empty((2, len(context), *power.shape)))
        for index in horizons:
            forecast.put((index, ..., P), active[index])
            if self.reactive:
                x = side_by_side(
                    self.reactive.history.features(steps, index, MAIN_FEATURES),
                    own[index][..., :MAIN_FEATURES],
                    self.active.history.as_input(active[index].mean, index),
                )
                forecast.put(
                    (index, ..., Q), self.reactive.predict(index, EnsembleInputs(x), frozen, conditions)
                )
        return LoadGroupForecast(forecast, spread)

    def _extend(self, power: Floats) -> None:
        """The peers are chosen anew each day."""
        history = self.active.history
        if history.steps and history.steps % self.steps_per_day == 0:
            self.peers = peer_weights(history.recent(min(history.steps, 7 * self.steps_per_day)))
        history.extend(power[..., P])
        if self.reactive:
            self.reactive.history.extend(power[..., Q])

    def _active_inputs(
        self,
        horizon_index: int,
        own: Floats,
        context: Floats,
        references: list[Reference],
        conditions: Conditions,
    ) -> EnsembleInputs:
        pooled, target_time = self.peers @ own, conditions.calendar[:, horizon_index]
        products = interactions(pooled, target_time[:, calendar.WAVES])
        x = side_by_side(own[..., :MAIN_FEATURES], pooled, products, context)
        if not references:
            return EnsembleInputs(x)
        scale = self.active.history.scale[horizon_index]
        return EnsembleInputs(x, of_loads(own, pooled, references, scale, target_time))


def _preferring(better: Gaussian, otherwise: Gaussian) -> tuple[Gaussian, Floats]:
    """The better forecast where there is one, and elsewhere how many times larger the other's errors are."""
    is_missing = np.isnan(better.mean)
    chosen = Gaussian(
        *(np.where(is_missing, second, first) for first, second in zip(better, otherwise, strict=True))
    )
    spread = np.sqrt(chosen.variance / np.where(better.variance > 0, better.variance, np.nan))
    return chosen, np.fmax(spread, 1.0)

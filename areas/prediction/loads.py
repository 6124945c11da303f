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
from areas.prediction.ensemble import EnsembleInputs, ExpertEnsemble, SeriesSpan
from areas.prediction.history import FEATURES, INTERACTIONS, MAIN_FEATURES, SeriesFeatures, interactions
from areas.prediction.peers import COMPARED_DAYS, Peers, daily_peers
from areas.prediction.residual.inputs import LOAD_COUNTS, Reference, of_loads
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
            count,
            features,
            options.load_experts,
            options,
            LOAD_COUNTS,
            compare=not has_weather,
            own_features=FEATURES,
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
        """Take estimates (steps, loads of the group, components).

        `context` has for each horizon the inputs that all the area's loads share, (features, steps, 1).
        """
        horizons, peers = range(len(context)), self._choose_peers(power[..., P])
        own = self.active.history.extend(power[..., P])
        usual, references = (
            self.usual.advance(own[0].values, conditions) if self.usual else (None, [[]] * len(context))
        )
        spans = [SeriesSpan(each, frozen, conditions) for each in own]
        inputs = [
            _active_inputs(
                own[index], peers, context[index], references[index], conditions.target_time(index)
            )
            for index in horizons
        ]
        active = [self.active.ensembles[index].advance(spans[index], inputs[index]) for index in horizons]
        spread = np.ones((len(context), *power.shape[:2]))
        if self.with_weather and weather:
            better = self.with_weather.advance(spans, inputs, usual, weather, peers)
            for index in horizons:
                active[index], spread[index] = _preferring(better[index], active[index])

        forecast = Gaussian(*np.empty((2, len(context), *power.shape)))
        for index in horizons:
            forecast.put((index, ..., P), active[index])
        if self.reactive:
            for index, reactive in enumerate(self.reactive.history.extend(power[..., Q])):
                of_active = own[index].features[:MAIN_FEATURES], own[index].as_input(active[index].mean)
                span, given = (
                    SeriesSpan(reactive, frozen, conditions),
                    EnsembleInputs([reactive.features, *of_active]),
                )
                forecast.put((index, ..., Q), self.reactive.ensembles[index].advance(span, given))
        return LoadGroupForecast(forecast, spread)

    def _choose_peers(self, load: Floats) -> Peers:
        history = self.active.history
        past = history.recent(min(history.steps, COMPARED_DAYS * self.steps_per_day))
        peers = daily_peers(history.steps, past, load, self.peers, self.steps_per_day)
        self.peers = peers.weights[-1]
        return peers


def _active_inputs(
    own: SeriesFeatures, peers: Peers, context: Floats, references: list[Reference], target_time: Floats
) -> EnsembleInputs:
    pooled = peers.pool(own.features)
    products = interactions(pooled, target_time[calendar.WAVES])
    parts = [own.features[:MAIN_FEATURES], pooled, products, context]
    return EnsembleInputs(parts, of_loads(own, pooled, references, target_time) if references else None)


def _preferring(better: Gaussian, otherwise: Gaussian) -> tuple[Gaussian, Floats]:
    """The better forecast where there is one, and elsewhere how many times larger the other's errors are."""
    is_missing = np.isnan(better.mean)
    chosen = Gaussian(
        *(np.where(is_missing, second, first) for first, second in zip(better, otherwise, strict=True))
    )
    spread = np.sqrt(chosen.variance / np.where(better.variance > 0, better.variance, np.nan))
    return chosen, np.fmax(spread, 1.0)

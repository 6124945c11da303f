"""The forecasts of some loads with the weather, which replace those without it wherever they exist."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from areas.ahead import LoadWeather
from areas.options import AreaOptions
from areas.prediction.ensemble import EnsembleInputs, ExpertEnsemble, SeriesSpan
from areas.prediction.experts import PredictionTask
from areas.prediction.peers import Peers
from areas.prediction.residual.inputs import LOAD_COUNTS, in_moves
from areas.prediction.residual.learners import ELM
from areas.prediction.samples import clipped
from areas.prediction.usual_values import UsualValues
from areas.prediction.weather.changes import VIEWS, WeatherChanges, WeatherTracker
from areas.prediction.weather.response import WeatherResponse
from areas.prediction.weather.terms import linear_terms
from areas.quantities import Gaussian
from cases.arrays import Floats

# Weather that begins late is used after this many days, by when its experts have caught up.
CATCH_UP_DAYS = 14
RESPONSE_GAIN = 3.0  # The response is the best input that there is, so its coefficients are penalised less.


class WeatherForecaster:
    """The experts are the same as without the weather. They are given more inputs, after their usual ones:
    heating and cooling degrees, and if the ELM is among them, the load that it puts down to the weather.

    Attributes:
        steps_known: (horizons, loads) in how many steps the weather has been known.
    """

    remembers: ClassVar = {
        "tracker": "tracker",
        "response": "response",
        "ensembles": "ensembles",
        "steps_known": "steps_known",
    }

    def __init__(self, tasks: list[PredictionTask], options: AreaOptions) -> None:
        loads, terms = tasks[0].series, linear_terms(np.zeros(options.weather_quantities)).size
        self.tracker = WeatherTracker(loads, terms, options)
        self.response = WeatherResponse(loads, options) if ELM in options.load_experts else None
        counts = LOAD_COUNTS._replace(weather=2 * VIEWS if self.response else 0)
        added = VIEWS * terms + counts.weather // 2
        self.ensembles = [
            ExpertEnsemble(
                replace(task, features=task.features + added),
                options.load_experts,
                options,
                counts,
                compare=True,
            )
            for task in tasks
        ]
        self.catch_up_steps = CATCH_UP_DAYS * options.steps_per_day
        self.steps_known = np.zeros((len(tasks), loads))

    def advance(
        self,
        spans: list[SeriesSpan],
        inputs: list[EnsembleInputs],
        usual: UsualValues | None,
        weather: LoadWeather,
        peers: Peers,
    ) -> list[Gaussian]:
        """For each horizon, from the inputs without the weather to (steps, loads). NaN is no forecast."""
        conditions = spans[0].conditions
        changes = self.tracker.advance(linear_terms(weather.now), linear_terms(weather.target), conditions)
        caused = None
        if self.response and usual:
            caused = self.response.advance(spans[0].series.values, usual, weather, conditions)
        is_known, forecasts = weather.is_known, []
        for index, (ensemble, span, given) in enumerate(zip(self.ensembles, spans, inputs, strict=True)):
            parts, residual = [*given.parts, _linear_inputs(changes, index)], given.residual
            if residual and caused is not None:
                response = RESPONSE_GAIN * in_moves(caused[index], span.series.scale)
                parts.append(response)
                residual = residual._replace(weather=np.concatenate([response, peers.pool(response)]))
            steps = ensemble.step + 1 + np.arange(len(span.frozen))[:, None]
            forecast = ensemble.advance(span, EnsembleInputs(parts, residual, is_known[index]))
            steps_known = self.steps_known[index] + is_known[index].cumsum(axis=0)
            self.steps_known[index] = steps_known[-1]
            has_caught_up = steps_known >= np.minimum(self.catch_up_steps, steps / 2)
            forecasts.append(forecast._replace(mean=np.where(has_caught_up, forecast.mean, np.nan)))
        return forecasts


def _linear_inputs(changes: WeatherChanges, horizon_index: int) -> Floats:
    return clipped(np.concatenate(changes.views(horizon_index), axis=2).transpose(2, 0, 1).copy())

"""An extreme learning machine for each load's response to the weather."""

from typing import ClassVar

import numpy as np

from areas.ahead import TEMPERATURES, LoadWeather, LoadWeatherColumn
from areas.learning.stream_ridge import solve_penalised
from areas.options import AreaOptions
from areas.prediction.calendar import Conditions
from areas.prediction.samples import spans
from areas.prediction.usual_values import UsualValues
from areas.prediction.weather import terms
from areas.prediction.weather.changes import WeatherTracker
from cases.arrays import Floats

NODES = 32
KNEES_C = (-5.0, 33.0)
MILDEST_C = 16.5  # A node whose knee is below this rises with the cold, and the others with the heat.
NODE_UNIT_C = 10.0
PENALTY, POOLED_PENALTY, HALF_LIFE_DAYS = 5.0, 1.5, 120
SIZE_DAYS = 14


class WeatherResponse:
    """Each hidden node rises beyond a knee in a random blend of the temperatures, by a random daily pattern.

    The output weights explain a load's departure from its profile by the nodes' departures from theirs. They
    are drawn towards those of the whole group, which has often seen a kind of weather before the load has.

    Attributes:
        gram, moment: the normal equations of each load.
        size: (loads,) the usual size of each load, in which its weights are given.
    """

    remembers: ClassVar = {
        "tracker": "tracker",
        "gram": "gram",
        "moment": "moment",
        "output_weights": "output_weights",
        "size": "size",
        "sum_today": "sum_today",
        "step": "step",
    }

    def __init__(self, loads: int, options: AreaOptions) -> None:
        random = np.random.default_rng(options.seed)
        self.knees = np.linspace(*KNEES_C, NODES)
        self.direction = np.where(self.knees < MILDEST_C, -1.0, 1.0)
        self.blend = random.dirichlet([0.8, 0.6, 0.3], NODES).T
        self.daily_pattern = random.normal(size=(4, NODES)) * np.array([[0.7], [0.7], [0.35], [0.35]])
        self.steps_per_day = options.steps_per_day
        nodes = self._hidden(np.zeros((1, 1, options.weather_quantities)), np.zeros((1, 4))).shape[-1]
        self.tracker = WeatherTracker(loads, nodes, options)
        self.gram, self.moment = np.zeros((loads, nodes, nodes)), np.zeros((loads, nodes, 1))
        self.output_weights: Floats = np.zeros((loads, nodes))
        self.size, self.sum_today = np.zeros(loads), np.zeros(loads)
        self.step = 0

    def advance(
        self, load: Floats, usual: UsualValues, weather: LoadWeather, conditions: Conditions
    ) -> Floats:
        """Take loads (steps, loads), and return (horizons, VIEWS, steps, loads).

        Those are the views of `WeatherChanges`, as the load that they cause.
        """
        changes = self.tracker.advance(
            self._hidden(weather.now, conditions.daily_waves),
            self._hidden(weather.target, conditions.target_daily_waves),
            conditions,
        )
        weights, departure = np.empty(changes.departure.now.shape), load - usual.now
        for day in spans(self.step, len(load), self.steps_per_day):
            self._take_day(load[day], departure[day], changes.departure.now[day])
            weights[day] = self.output_weights * self.size[:, None]
        return np.array(
            [
                [np.einsum("tln,tln->tl", view, weights) for view in changes.views(horizon_index)]
                for horizon_index in range(len(weather.target))
            ]
        )

    def _take_day(self, load: Floats, departure: Floats, node_departures: Floats) -> None:
        """Take some steps of one day. The weights change only as a day begins."""
        if self.step and self.step % self.steps_per_day == 0:
            self._refit()
        if self.step >= self.steps_per_day:
            x = node_departures.transpose(1, 2, 0)
            self.gram += x @ x.transpose(0, 2, 1)
            self.moment += x @ (departure / self.size).T[..., None]
        self.sum_today += np.abs(load).sum(axis=0)
        self.step += len(load)

    def _hidden(self, weather: Floats, waves: Floats) -> Floats:
        """From (..., loads, quantities) and (..., 4) daily waves to (..., loads, nodes)."""
        beyond_knee = self.direction * (weather[..., TEMPERATURES] @ self.blend - self.knees)
        pattern = (1 + waves @ self.daily_pattern)[..., None, :]
        nodes: Floats = terms.degrees_above(beyond_knee) / NODE_UNIT_C * pattern
        others = terms.others(weather)
        if not others.shape[-1]:
            return nodes
        # Sunshine acts by the time of day, humidity in the heat, and wind in the cold.
        above_mild = weather[..., [LoadWeatherColumn.TEMPERATURE]] - MILDEST_C
        heat, cold = (terms.degrees_above(sign * above_mild) / NODE_UNIT_C for sign in (1, -1))
        factors = [1.0, waves[..., None, [0]], waves[..., None, [1]], heat, cold]
        return np.concatenate([nodes, *(others * factor for factor in factors)], axis=-1)

    def _refit(self) -> None:
        today = self.sum_today / self.steps_per_day + 1e-9
        self.size += (today - self.size) / min(self.step // self.steps_per_day, SIZE_DAYS)
        self.sum_today = np.zeros(len(today))
        # Steps of less than an hour add little that is new, so the penalties grow with their number.
        per_hour = self.steps_per_day / 24
        gram, moment = self.gram.mean(axis=0, keepdims=True), self.moment.mean(axis=0, keepdims=True)
        pooled, penalty = solve_penalised(gram, moment, POOLED_PENALTY * per_hour), PENALTY * per_hour
        self.output_weights = solve_penalised(self.gram, self.moment + penalty * pooled, penalty)[..., 0]
        self.gram *= 0.5 ** (1 / HALF_LIFE_DAYS)
        self.moment *= 0.5 ** (1 / HALF_LIFE_DAYS)

"""The part of a forecast's error that the forecast itself gives away."""

from typing import ClassVar

import numpy as np

from areas.aggregation.delay import Delay
from cases.arrays import Floats

MEAN_DAYS = 14
SLOPE_HALF_LIFE_STEPS = 1000
# A node's slope is this share of its own, and otherwise that of all the nodes together.
OWN_SHARE = 0.5
TINY = 1e-12


class MeanReversion:
    """Far ahead, an unusually high forecast tends to be too high, and those are the forecasts that overload.

    So each node's error of injection is regressed on the forecast's distance from the recent mean.

    Attributes:
        product, distance_square, error_square: (nodes,) the fading sums of that regression.
    """

    remembers: ClassVar = {
        "mean": "mean",
        "forecasts": "forecasts",
        "distances": "distances",
        "product": "product",
        "distance_square": "distance_square",
        "error_square": "error_square",
    }

    def __init__(self, nodes: int, horizon: int, steps_per_day: int, warm_up: int) -> None:
        self.mean_steps, self.learns_from = MEAN_DAYS * steps_per_day, warm_up + horizon
        self.forecasts, self.distances = Delay(horizon, nodes), Delay(horizon, nodes)
        self.mean, self.product, self.distance_square, self.error_square = np.zeros((4, nodes))

    def advance(self, first_step: int, forecast: Floats, estimate: Floats) -> Floats:
        """Return the error to expect of each forecast issued in a block. All are (steps, nodes)."""
        distance, slope = np.empty(forecast.shape), np.zeros(forecast.shape)
        for row in range(len(forecast)):
            self.mean = self.mean + (estimate[row] - self.mean) / min(first_step + row + 1, self.mean_steps)
            distance[row] = forecast[row] - self.mean
        error, due_distance = estimate - self.forecasts.advance(forecast), self.distances.advance(distance)
        for row in range(max(self.learns_from - first_step, 0), len(forecast)):
            slope[row] = self._learn(error[row], due_distance[row])
        return slope * distance

    def _learn(self, error: Floats, distance: Floats) -> Floats:
        kept = 0.5 ** (1 / SLOPE_HALF_LIFE_STEPS)
        self.product = kept * self.product + error * distance
        self.distance_square = kept * self.distance_square + distance**2
        self.error_square = kept * self.error_square + error**2
        weight = 1 / (self.distance_square + self.error_square + TINY)
        common = weight @ self.product / (weight @ self.distance_square + TINY)
        own = self.product / (self.distance_square + TINY)
        slope: Floats = np.clip(OWN_SHARE * own + (1 - OWN_SHARE) * common, -1.0, 0.0)
        return slope

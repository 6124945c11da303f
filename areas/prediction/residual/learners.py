"""An ELM and an SVR, each pooled over a group of series, that predict the error of a forecast."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import ClassVar, Protocol

import numpy as np

from areas.learning.reduced_svr import ReducedSvr, additive_rbf
from areas.learning.stream_ridge import StreamRidge
from areas.prediction import calendar
from areas.prediction.experts import PredictionTask
from areas.prediction.residual.inputs import InputCounts, ResidualInputs
from cases.arrays import Floats

HALF_LIFE_DAYS = 100


class ResidualLearner(Protocol):
    """`width` is the number of inputs that `expand` gives."""

    width: int

    def expand(self, inputs: ResidualInputs, move: Floats) -> Floats:
        """(width, steps, series), given the forecast (steps, series) that is to be corrected."""

    def learn(self, x: Floats, error: Floats, typical_error: Floats) -> None:
        """`x` is (samples, width), and the others are (samples,)."""

    def predict(self, x: Floats) -> Floats:
        """From (samples, width) to the errors."""


class ResidualElm:
    """An extreme learning machine with direct links from its inputs.

    Its hidden layer has random nodes that see all the signs together, a saturating node for each sign, and
    products with the time of day. By those, a cloud at noon lasts into the next hour, and one at dusk
    does not.
    """

    HIDDEN_NODES = 32
    PENALTY = 8.0
    OUTLIER = 1.5  # An error of more than this many typical ones counts only as that many.
    TIME_AND_DAY: ClassVar = [
        calendar.DAY_SINE,
        calendar.DAY_COSINE,
        calendar.DAY_TYPE_CHANGE,
        calendar.DAY_OFF,
    ]

    remembers: ClassVar = {"output": "output"}

    def __init__(self, task: PredictionTask, counts: InputCounts) -> None:
        unusual = counts.alternatives + counts.latest + counts.lasting
        seen = 1 + unusual + counts.weather + len(self.TIME_AND_DAY)
        random = np.random.default_rng(task.seed)
        self.weights = random.uniform(-1, 1, (seen, self.HIDDEN_NODES)) * np.sqrt(3 / seen)
        self.bias = random.uniform(-1, 1, self.HIDDEN_NODES)
        products = (1 + counts.alternatives + counts.latest) * (
            calendar.SLOW_WAVES.stop - calendar.SLOW_WAVES.start
        )
        ends = list(accumulate([seen, counts.further, self.HIDDEN_NODES, unusual, products], initial=0))
        self.layers, self.width = [slice(*bounds) for bounds in pairwise(ends)], ends[-1]
        penalty = self.PENALTY * min(task.horizon, task.steps_per_day)
        self.output = StreamRidge(1, self.width, penalty, HALF_LIFE_DAYS * task.steps_per_day * task.series)

    def expand(self, inputs: ResidualInputs, move: Floats) -> Floats:
        x = np.empty((self.width, *move.shape))
        seen, further, hidden, saturated, products = (x[rows] for rows in self.layers)
        signs = 1 + len(saturated)
        seen[0], unusual = move, inputs.unusual(move, out=seen[1:signs])
        seen[signs : signs + len(inputs.weather)] = inputs.weather
        seen[signs + len(inputs.weather) :] = inputs.target_time[self.TIME_AND_DAY, :, None] / 2
        further[:] = inputs.further

        hidden = np.matmul(self.weights.T, seen.reshape(len(seen), -1), out=hidden.reshape(len(hidden), -1))
        hidden += self.bias[:, None]
        np.tanh(hidden, out=hidden)
        np.tanh(2 * unusual, out=saturated)
        waves = (inputs.target_time[calendar.SLOW_WAVES, :, None] / 2).repeat(move.shape[1], axis=2)
        factors = np.concatenate([move[None], inputs.alternatives, inputs.latest])
        np.multiply(factors[:, None], waves, out=products.reshape(len(factors), *waves.shape))
        return x

    def learn(self, x: Floats, error: Floats, typical_error: Floats) -> None:
        weight = 1 / np.maximum(np.abs(error) / (self.OUTLIER * typical_error), 1.0)
        self.output.learn(x[:, None], error[:, None], weight[:, None])

    def predict(self, x: Floats) -> Floats:
        errors: Floats = x @ self.output.coefficients[0, :, 0]
        return errors


class ResidualSvr:
    """Support vector regression with a linear kernel, plus an RBF kernel on each sign.

    Its loss grows only linearly, so load transfers and tripped units do not bend the fit. The RBF kernels
    let a small departure count otherwise than a large one.
    """

    CENTRES, GAMMA = (-0.5, 0.5), 2.0
    PENALTY = 50.0

    remembers: ClassVar = {"machine": "machine"}

    def __init__(self, task: PredictionTask, counts: InputCounts) -> None:
        self.signs = counts.alternatives + counts.latest + counts.lasting
        self.width = 1 + self.signs * (1 + len(self.CENTRES))
        self.machine = ReducedSvr(
            self.width,
            penalty=self.PENALTY * min(task.horizon, task.steps_per_day),
            half_life=HALF_LIFE_DAYS * task.steps_per_day * task.series,
        )

    def expand(self, inputs: ResidualInputs, move: Floats) -> Floats:
        x = np.empty((self.width, *move.shape))
        x[0], unusual = move, inputs.unusual(move, out=x[1 : 1 + self.signs])
        additive_rbf(unusual, self.CENTRES, self.GAMMA, out=x[1 + self.signs :])
        return x

    def learn(self, x: Floats, error: Floats, typical_error: Floats) -> None:
        self.machine.learn(x, error, typical_error)

    def predict(self, x: Floats) -> Floats:
        return self.machine.predict(x)


ELM = "residual-elm"
LEARNERS: dict[str, Callable[[PredictionTask, InputCounts], ResidualLearner]] = {
    ELM: ResidualElm,
    "residual-svr": ResidualSvr,
}

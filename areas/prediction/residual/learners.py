"""An ELM and an SVR, each pooled over a group of series, that predict the error of a forecast."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from areas.learning.reduced_svr import ReducedSvr, additive_rbf
from areas.learning.stream_ridge import StreamRidge
from areas.prediction import calendar
from areas.prediction.experts import PredictionTask
from areas.prediction.residual.inputs import InputCounts, ResidualInputs
from areas.prediction.samples import as_samples
from cases.arrays import Floats

HALF_LIFE_DAYS = 100


class ResidualLearner(Protocol):
    """`width` is the number of columns that `expand` gives."""

    width: int

    def expand(self, inputs: ResidualInputs, move: Floats) -> Floats:
        """(steps, series, width), given the forecast (steps, series) that is to be corrected."""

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
        self.width = seen + counts.further + self.HIDDEN_NODES + unusual + products
        penalty = self.PENALTY * min(task.horizon, task.steps_per_day)
        self.output = StreamRidge(1, self.width, penalty, HALF_LIFE_DAYS * task.steps_per_day * task.series)

    def expand(self, inputs: ResidualInputs, move: Floats) -> Floats:
        unusual = inputs.unusual(move)
        waves, time_and_day = (
            np.repeat(inputs.target_time[rows, :, None] / 2, move.shape[1], axis=2)
            for rows in (calendar.SLOW_WAVES, self.TIME_AND_DAY)
        )
        seen = np.concatenate([move[None], unusual, inputs.weather, time_and_day])
        hidden = self.weights.T @ seen.reshape(len(seen), -1)
        hidden += self.bias[:, None]
        hidden = np.tanh(hidden, out=hidden).reshape(-1, *move.shape)
        by_time_of_day = np.concatenate([move[None], inputs.alternatives, inputs.latest])[:, None] * waves
        return as_samples(
            [seen, inputs.further, hidden, np.tanh(2 * unusual), by_time_of_day.reshape(-1, *move.shape)]
        )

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
        self.width = 1 + (counts.alternatives + counts.latest + counts.lasting) * (1 + len(self.CENTRES))
        self.machine = ReducedSvr(
            self.width,
            penalty=self.PENALTY * min(task.horizon, task.steps_per_day),
            half_life=HALF_LIFE_DAYS * task.steps_per_day * task.series,
        )

    def expand(self, inputs: ResidualInputs, move: Floats) -> Floats:
        unusual = inputs.unusual(move)
        return as_samples([move[None], unusual, additive_rbf(unusual, self.CENTRES, self.GAMMA)])

    def learn(self, x: Floats, error: Floats, typical_error: Floats) -> None:
        self.machine.learn(x, error, typical_error)

    def predict(self, x: Floats) -> Floats:
        return self.machine.predict(x)


ELM = "residual-elm"
LEARNERS: dict[str, Callable[[PredictionTask, InputCounts], ResidualLearner]] = {
    ELM: ResidualElm,
    "residual-svr": ResidualSvr,
}

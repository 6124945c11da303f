"""The interface of a local predictor, and the ridge and ELM predictors."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from areas.learning.elm import ElmEnsemble
from areas.learning.stream_ridge import StreamRidge
from cases.arrays import Floats


class Predictor(Protocol):
    """Predicts how far each of a group of series moves over one horizon, in units of its typical move.

    Predicting 0 repeats the last value, and NaN means no prediction. `learn` is called once a day with the
    samples whose outcome has become known, or every `every` steps if the predictor has that attribute. To be
    resumed from a checkpoint, it lists the attributes that hold its arrays in `remembers`.
    """

    def learn(self, x: Floats, y: Floats) -> None:
        """x: (samples, series, features). y: (samples, series)."""

    def predict(self, x: Floats) -> Floats:
        """(samples, series, features) to (samples, series). It must not change the predictor."""


@dataclass(frozen=True)
class PredictionTask:
    """The sizes that a predictor is built for."""

    series: int
    features: int
    horizon: int
    steps_per_day: int
    seed: int

    @property
    def penalty_factor(self) -> float:
        """Ridge penalties grow with the horizon, since successive samples overlap and carry less news."""
        return float(min(self.horizon, self.steps_per_day) ** 1.5)


class SeriesRidge:
    """A recursive ridge regression for each series."""

    remembers: ClassVar = {"ridge": "ridge"}

    def __init__(self, task: PredictionTask) -> None:
        self.every = 2 * task.steps_per_day  # Each refit solves a system for every series, which is slow.
        penalty = task.features / 10 * task.penalty_factor
        self.ridge = StreamRidge(task.series, task.features, penalty, 80 * task.steps_per_day)

    def learn(self, x: Floats, y: Floats) -> None:
        self.ridge.learn(x, y)

    def predict(self, x: Floats) -> Floats:
        return self.ridge.predict(x)


class PooledRidge:
    """One recursive ridge regression for all the series."""

    remembers: ClassVar = {"ridge": "ridge"}

    def __init__(self, task: PredictionTask) -> None:
        self.ridge = StreamRidge(
            1, task.features, 10 * task.penalty_factor, 40 * task.steps_per_day * task.series
        )

    def learn(self, x: Floats, y: Floats) -> None:
        self.ridge.learn(x.reshape(y.size, 1, -1), y.reshape(-1, 1))

    def predict(self, x: Floats) -> Floats:
        return self.ridge.predict(x.reshape(-1, 1, x.shape[2])).reshape(x.shape[:2])


class PooledElm:
    """One online ensemble of extreme learning machines for all the series."""

    remembers: ClassVar = {"ensemble": "ensemble"}

    def __init__(self, task: PredictionTask) -> None:
        self.every = 2 * task.steps_per_day
        self.ensemble = ElmEnsemble(
            task.features,
            1,
            hidden=48,
            members=2,
            seed=task.seed,
            penalty=20 * task.penalty_factor,
            activation="relu",
            direct=True,
            half_life=80 * task.steps_per_day * task.series,
        )

    def learn(self, x: Floats, y: Floats) -> None:
        self.ensemble.learn(x.reshape(y.size, -1), y.reshape(-1, 1))

    def predict(self, x: Floats) -> Floats:
        members = self.ensemble.predict(x.reshape(-1, x.shape[2]))
        mean: Floats = members.mean(axis=0).reshape(x.shape[:2])
        return mean

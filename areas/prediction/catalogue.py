"""Builds a predictor from a built-in name, or from an object that a user supplies."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from areas.prediction.experts import PooledElm, PooledRidge, PredictionTask, Predictor, SeriesRidge
from areas.prediction.residual.learners import LEARNERS
from areas.prediction.svr_expert import SvrChoice, SvrExpert
from cases.arrays import Floats

BUILT_IN: dict[str, Callable[[PredictionTask, SvrChoice], Predictor]] = {
    "ridge": lambda task, _: SeriesRidge(task),
    "pooled-ridge": lambda task, _: PooledRidge(task),
    "elm": lambda task, _: PooledElm(task),
    "svr": lambda task, choice: SvrExpert(task, choice, pooled=False),
    "pooled-svr": lambda task, choice: SvrExpert(task, choice, pooled=True),
}
BUILT_IN_NAMES = (*BUILT_IN, *LEARNERS)
DAY_AHEAD = "day-ahead:"  # This prefix marks a model of `areacast forecast`.
REGRESSOR_DAYS = 28


class Regressor:
    """A scikit-learn regressor, refitted daily on the last four weeks of all the series together."""

    remembers: ClassVar = {"x": "x", "y": "y"}

    def __init__(self, task: PredictionTask, model: Any) -> None:
        self.model, self.window = model, REGRESSOR_DAYS * task.steps_per_day
        self.x, self.y = np.empty((0, task.series, task.features)), np.empty((0, task.series))
        self.fitted: Any = None
        if hasattr(model, "get_params"):
            unseeded = [k for k, v in model.get_params().items() if k.endswith("random_state") and v is None]
            model.set_params(**dict.fromkeys(unseeded, task.seed))

    def learn(self, x: Floats, y: Floats) -> None:
        self.x = np.concatenate([self.x, x])[-self.window :]
        self.y = np.concatenate([self.y, y])[-self.window :]
        self.fitted = None

    def predict(self, x: Floats) -> Floats:
        if self.fitted is None:
            self.fitted = copy.deepcopy(self.model)
            self.fitted.fit(self.x.reshape(self.y.size, -1), self.y.ravel())
        return np.reshape(self.fitted.predict(x.reshape(-1, x.shape[2])), x.shape[:2])


def is_predictor(thing: object) -> bool:
    """Whether an object or class has `predict`, with our `learn` or scikit-learn's `fit`."""
    return hasattr(thing, "predict") and (hasattr(thing, "learn") or hasattr(thing, "fit"))


def is_day_ahead(expert: object) -> bool:
    return isinstance(expert, str) and expert.startswith(DAY_AHEAD)


def is_residual(expert: object) -> bool:
    """Whether it corrects the forecast of the other experts, in place of making its own."""
    return isinstance(expert, str) and expert in LEARNERS


def is_resumable(expert: object) -> bool:
    return not hasattr(expert, "learn") or hasattr(expert, "remembers")


def name_of(expert: object) -> str:
    return expert if isinstance(expert, str) else type(expert).__name__


def build(expert: Any, task: PredictionTask, choice: SvrChoice) -> Predictor:
    """A user's object is copied for each task."""
    if isinstance(expert, str):
        return BUILT_IN[expert](task, choice)
    own: Predictor = copy.deepcopy(expert)
    return own if hasattr(own, "learn") else Regressor(task, own)

"""Tajer's local predictor: online support vector regression on a series' own lags."""

from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from areas.learning.search import SvrSettings, search_svr
from areas.learning.svr import OnlineSvr
from areas.prediction.experts import PredictionTask
from areas.prediction.history import LAGS
from cases.arrays import Floats

SEARCH_AFTER_SAMPLES = 168
WINDOW, POOLED_WINDOW = 336, 168


@dataclass(frozen=True)
class SvrChoice:
    """With `search`, the degree, C and tube are used only until the evolutionary search has run."""

    kernel: str = "poly"
    degree: int = 1
    c: float = 1.0
    tube: float = 0.1
    window: int | None = None
    search: bool = True


class SvrExpert:
    """An SVR for each series that learns at every step, or a pooled one that takes the series in turn."""

    remembers: ClassVar = {
        "learnt": "learnt",
        "early": "search_samples",
        "chosen": "chosen",
        "machines": "machines",
    }

    def __init__(self, task: PredictionTask, choice: SvrChoice, pooled: bool) -> None:
        self.task, self.choice, self.pooled = task, choice, pooled
        self.every = task.steps_per_day if pooled else 1
        self.learnt = 0
        self.search_samples = np.empty((0, task.series, LAGS + 1))
        self.machines: list[OnlineSvr] = []
        self.chosen = np.array([choice.degree, choice.c, choice.tube])

    @property
    def chosen(self) -> Floats:
        """The degree, C and tube width. Setting them starts the machines afresh."""
        return self._chosen

    @chosen.setter
    def chosen(self, chosen: Floats) -> None:
        self._chosen, (degree, c, tube) = chosen, chosen
        self.machines[:] = [
            OnlineSvr(
                LAGS,
                window=self.choice.window or (POOLED_WINDOW if self.pooled else WINDOW),
                kernel=self.choice.kernel,
                degree=int(degree),
                c=c,
                tube=tube,
            )
            for _ in range(1 if self.pooled else self.task.series)
        ]

    def learn(self, x: Floats, y: Floats) -> None:
        samples = np.concatenate([x[..., :LAGS], y[..., None]], axis=2)
        if self.choice.search and self.choice.kernel == "poly" and self.learnt < SEARCH_AFTER_SAMPLES:
            self.search_samples = np.concatenate([self.search_samples, samples])
            if len(self.search_samples) >= SEARCH_AFTER_SAMPLES:
                samples, self.search_samples, self.learnt = self.search_samples, self.search_samples[:0], 0
                rotation = self._one_per_step(samples)
                found: SvrSettings = search_svr(rotation[:, :-1], rotation[:, -1], seed=self.task.seed)
                self.chosen = np.array(astuple(found))
        columns = [self._one_per_step(samples)] if self.pooled else samples.transpose(1, 0, 2)
        for machine, column in zip(self.machines, columns, strict=True):
            machine.learn(column[:, :-1], column[:, -1])
        self.learnt += len(samples)

    def predict(self, x: Floats) -> Floats:
        if self.pooled:
            return self.machines[0].predict(x[..., :LAGS].reshape(-1, LAGS)).reshape(x.shape[:2])
        return np.column_stack([machine.predict(x[:, s, :LAGS]) for s, machine in enumerate(self.machines)])

    def _one_per_step(self, samples: Floats) -> Floats:
        """Take one series per step, in rotation. The rotation shifts daily, so that every series is
        sampled at every time of day."""
        steps = self.learnt + np.arange(len(samples))
        series = (steps + steps // self.task.steps_per_day) % self.task.series
        chosen: Floats = samples[np.arange(len(samples)), series]
        return chosen

"""The experts of one group of series at one horizon: they learn, predict and are mixed."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from areas.aggregation.aggregator import Aggregator
from areas.aggregation.conformal import Conformal
from areas.options import AreaOptions
from areas.prediction import catalogue
from areas.prediction.calendar import Conditions
from areas.prediction.experts import PredictionTask
from areas.prediction.history import CLIP
from areas.prediction.svr_expert import SvrChoice
from cases.arrays import Bools, Floats
from cases.errors import RunError


def spans(first: int, count: int, every: int) -> Iterator[slice]:
    """Cut `count` steps, from step `first`, at the multiples of `every`. The slices count from 0."""
    begin = 0
    while begin < count:
        end = min(begin + every - (first + begin) % every, count)
        yield slice(begin, end)
        begin = end


class Group:
    """Experts learn at fixed steps, counted from the start of the run, so blocks never change a result.

    Attributes:
        x, y, origin, scale: rings over the step of issue: a sample, and the value and scale behind its y.
    """

    remembers: ClassVar = {
        "step": "step",
        "x": "x",
        "y": "y",
        "origin": "origin",
        "scale": "scale",
        "taught": "taught",
        "experts": "experts",
        "day_ahead": "day_ahead",
        "panel": "panel",
        "errors": "errors",
    }

    def __init__(
        self, task: PredictionTask, experts: tuple[Any, ...], method: AreaOptions, compare: bool
    ) -> None:
        self.horizon, self.day = task.horizon, task.steps_per_day
        local = [expert for expert in experts if not catalogue.is_day_ahead(expert)]
        daily = [expert for expert in experts if catalogue.is_day_ahead(expert) and self.horizon >= self.day]
        self.names = tuple(map(catalogue.name_of, local + daily))
        self.experts = [catalogue.build(expert, task, SvrChoice(**method.svr)) for expert in local]
        self.day_ahead = [_day_ahead(name.removeprefix(catalogue.DAY_AHEAD), task) for name in daily]
        self.every = [int(getattr(expert, "every", self.day)) for expert in self.experts]
        self.taught = [self.day] * len(local)  # the first day has no past, and gives no samples
        size = self.horizon + self.day + max(self.every, default=0)
        self.x = np.zeros((size, task.series, task.features), np.float32)  # the bulk of an area's memory
        self.y, self.origin, self.scale = (np.ones((size, task.series)) for _ in range(3))
        self.panel = Aggregator(
            task.series, max(len(self.names), 1), method.expert_rule, self.horizon, self.day, compare
        )
        self.errors = Conformal(task.series, delay=self.horizon)
        self.step = 0

    def advance(
        self, x: Floats, values: Floats, scale: Floats, frozen: Bools, conditions: Conditions
    ) -> Floats:
        """Take in at most a day, and return (2, steps, series): the forecasts and their error variance.

        Args:
            x: (steps, series, features).
            values: (steps, series).
            scale: (series,) the typical move over the horizon.
            frozen: (steps,) where the values are not to be trusted.
        """
        self._record(x, values, scale)
        predictions = np.full((*values.shape, max(len(self.names), 1)), np.nan)
        for k in range(len(self.experts)):
            predictions[..., k] = values + scale * self._consult(k, x)
        for k, expert in enumerate(self.day_ahead, len(self.experts)):
            predictions[..., k] = expert.advance(values, *conditions.for_day_ahead())
        self.step += len(values)
        mixed = self.panel.advance(predictions, values, np.broadcast_to(frozen[:, None], values.shape))
        forecast = np.where(np.isnan(mixed.forecast), values, mixed.forecast)
        return np.stack([forecast, self.errors.advance(forecast, values).variance])

    def _record(self, x: Floats, values: Floats, scale: Floats) -> None:
        steps = self.step + np.arange(len(values))
        now, issued = steps % len(self.x), (steps - self.horizon) % len(self.x)
        self.x[now], self.origin[now], self.scale[now] = x, values, scale
        self.y[issued] = np.clip((values - self.origin[issued]) / self.scale[issued], -CLIP, CLIP)

    def _consult(self, k: int, x: Floats) -> Floats:
        expert, moves = self.experts[k], np.full(x.shape[:2], np.nan)
        for span in spans(self.step, len(x), self.every[k]):
            step = self.step + span.start
            known = step - self.horizon + 1
            if step % self.every[k] == 0 and known > self.taught[k]:
                samples = np.arange(self.taught[k], known) % len(self.x)
                expert.learn(self.x[samples].astype(float), self.y[samples])
                self.taught[k] = known
            if self.taught[k] > self.day:
                predicted = np.asarray(expert.predict(x[span]), float)
                if predicted.shape != moves[span].shape:
                    raise RunError(
                        f"{self.names[k]}.predict returned the shape {predicted.shape}, "
                        f"not (samples, series) = {moves[span].shape}"
                    )
                moves[span] = np.clip(predicted, -CLIP, CLIP)
        return moves


def _day_ahead(model: str, task: PredictionTask) -> Any:
    from areas.dayahead.expert import DayAheadExpert

    return DayAheadExpert(model, task.series, task.steps_per_day, task.horizon, task.seed)

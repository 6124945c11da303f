"""The experts of one group of series at one horizon: they learn, predict and are combined."""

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
from areas.quantities import Gaussian
from cases.arrays import Bools, Floats
from cases.errors import RunError


def spans(first: int, count: int, every: int) -> Iterator[slice]:
    """Cut `count` steps, from step `first`, at the multiples of `every`. The slices count from 0."""
    begin = 0
    while begin < count:
        end = min(begin + every - (first + begin) % every, count)
        yield slice(begin, end)
        begin = end


class ExpertEnsemble:
    """Experts learn at fixed steps, counted from the start of the run, so blocks never change a result.

    Attributes:
        x, y: ring buffers of the samples, by their step of issue. y is the move over the horizon.
        origin, scale: the same for the value from which each move starts, and the unit in which it is given.
        learnt_until: for each expert, the step of the first sample that it has not yet learnt.
    """

    remembers: ClassVar = {
        "step": "step",
        "x": "x",
        "y": "y",
        "origin": "origin",
        "scale": "scale",
        "taught": "learnt_until",
        "experts": "experts",
        "day_ahead": "day_ahead_experts",
        "panel": "aggregator",
        "errors": "errors",
    }

    def __init__(
        self, task: PredictionTask, experts: tuple[Any, ...], options: AreaOptions, compare: bool
    ) -> None:
        self.horizon, self.steps_per_day = task.horizon, task.steps_per_day
        stepwise = [expert for expert in experts if not catalogue.is_day_ahead(expert)]
        daily = list(filter(catalogue.is_day_ahead, experts)) if self.horizon >= self.steps_per_day else []
        self.names = tuple(map(catalogue.name_of, stepwise + daily))
        self.experts = [catalogue.build(expert, task, SvrChoice(**options.svr)) for expert in stepwise]
        self.day_ahead_experts = [_day_ahead_expert(name, task) for name in daily]
        self.learn_every = [int(getattr(expert, "every", self.steps_per_day)) for expert in self.experts]
        # The first day has no past to take inputs from, so it gives no samples.
        self.learnt_until = [self.steps_per_day] * len(stepwise)
        size = self.horizon + self.steps_per_day + max(self.learn_every, default=0)
        # These inputs are the bulk of an area's memory, so they are kept in single precision.
        self.x = np.zeros((size, task.series, task.features), np.float32)
        self.y, self.origin, self.scale = (np.ones((size, task.series)) for _ in range(3))
        self.aggregator = Aggregator(
            task.series,
            max(len(self.names), 1),
            rule=options.expert_rule,
            horizon=self.horizon,
            steps_per_day=self.steps_per_day,
            compare=compare,
        )
        self.errors = Conformal(task.series, delay=self.horizon)
        self.step = 0

    def advance(
        self, x: Floats, values: Floats, scale: Floats, frozen: Bools, conditions: Conditions
    ) -> Gaussian:
        """Take in at most a day of steps, and return the forecasts (steps, series) issued in them.

        Args:
            x: (steps, series, features).
            values: (steps, series).
            scale: (series,) the typical move over the horizon.
            frozen: (steps,) where the values are too doubtful for the weights to learn from.
        """
        self._record_samples(x, values, scale)
        predictions = np.full((*values.shape, max(len(self.names), 1)), np.nan)
        for k in range(len(self.experts)):
            predictions[..., k] = values + scale * self._learn_and_predict(k, x)
        for k, expert in enumerate(self.day_ahead_experts, len(self.experts)):
            predictions[..., k] = expert.advance(values, *conditions.for_day_ahead())
        self.step += len(values)
        mixed = self.aggregator.advance(predictions, values, np.broadcast_to(frozen[:, None], values.shape))
        forecast = np.where(np.isnan(mixed.forecast), values, mixed.forecast)
        return Gaussian(forecast, self.errors.advance(forecast, values).variance)

    def _record_samples(self, x: Floats, values: Floats, scale: Floats) -> None:
        steps = self.step + np.arange(len(values))
        now, issued = steps % len(self.x), (steps - self.horizon) % len(self.x)
        self.x[now], self.origin[now], self.scale[now] = x, values, scale
        self.y[issued] = np.clip((values - self.origin[issued]) / self.scale[issued], -CLIP, CLIP)

    def _learn_and_predict(self, k: int, x: Floats) -> Floats:
        """The moves (steps, series) that expert `k` predicts. They are NaN until it has learnt something."""
        expert, moves = self.experts[k], np.full(x.shape[:2], np.nan)
        for span in spans(self.step, len(x), self.learn_every[k]):
            step = self.step + span.start
            known_until = step - self.horizon + 1
            if step % self.learn_every[k] == 0 and known_until > self.learnt_until[k]:
                samples = np.arange(self.learnt_until[k], known_until) % len(self.x)
                expert.learn(self.x[samples].astype(float), self.y[samples])
                self.learnt_until[k] = known_until
            if self.learnt_until[k] > self.steps_per_day:
                predicted = np.asarray(expert.predict(x[span]), float)
                if predicted.shape != moves[span].shape:
                    raise RunError(
                        f"{self.names[k]}.predict returned the shape {predicted.shape}, "
                        f"not (samples, series) = {moves[span].shape}"
                    )
                moves[span] = np.clip(predicted, -CLIP, CLIP)
        return moves


def _day_ahead_expert(name: str, task: PredictionTask) -> Any:
    from areas.dayahead.expert import DayAheadExpert

    model = name.removeprefix(catalogue.DAY_AHEAD)
    return DayAheadExpert(model, task.series, task.steps_per_day, task.horizon, task.seed)

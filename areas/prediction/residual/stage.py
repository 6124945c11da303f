"""Correcting a forecast: each learner predicts the error that the one before it leaves."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from areas.aggregation.aggregator import Aggregator
from areas.aggregation.delay import Delay
from areas.prediction.experts import PredictionTask
from areas.prediction.history import CLIP
from areas.prediction.residual.inputs import InputCounts, ResidualInputs, counts_with_errors, in_moves
from areas.prediction.residual.learners import LEARNERS, ResidualLearner
from areas.prediction.samples import Outcomes
from areas.prediction.usual_values import DepartureTracker
from cases.arrays import Bools, Floats

LEARN_EVERY_DAYS = 2
FIRST_DAY = 7  # Until then, the errors are those of experts that have barely begun to learn.
TYPICAL_ERROR_GAIN = 0.15
UNCORRECTED = "uncorrected mix"


class _Correction:
    """One learner and its samples.

    Attributes:
        x, given_move: ring buffers of its inputs and of the forecasts to correct, in the rows of `Outcomes`.
        typical_error: (series,) the running mean of the absolute errors.
    """

    remembers: ClassVar = {
        "learner": "learner",
        "x": "x",
        "given_move": "given_move",
        "typical_error": "typical_error",
    }

    def __init__(self, learner: ResidualLearner, rows: int, series: int) -> None:
        self.learner = learner
        self.x = np.zeros((rows, series, learner.width), np.float32)
        self.given_move = np.zeros((rows, series))
        self.typical_error = np.full(series, np.nan)

    def learn(self, outcomes: Outcomes, first: int, end: int) -> None:
        rows = outcomes.rows(first, end)
        error = outcomes.move[rows] - self.given_move[rows]
        is_known = ~np.isnan(error)
        count = is_known.sum(axis=0)
        latest = np.where(is_known, np.abs(error), 0.0).sum(axis=0) / np.where(count, count, np.nan) + 1e-6
        updated = self.typical_error + TYPICAL_ERROR_GAIN * (latest - self.typical_error)
        self.typical_error = np.where(np.isnan(updated), np.fmax(latest, self.typical_error), updated)
        x, typical = self.x[rows].reshape(error.size, -1), np.tile(self.typical_error, len(rows))
        known = slice(None) if is_known.all() else is_known.ravel()  # A slice copies nothing.
        if count.any():
            self.learner.learn(x[known], error.ravel()[known], typical[known])


class ResidualStage:
    """The learners are trained on forecasts as they were issued, so the errors that they see are honest.

    The forecast that they were given stays in the mix, in case they have nothing to add.
    """

    remembers: ClassVar = {
        "corrections": "corrections",
        "learnt_until": "learnt_until",
        "issued": "issued",
        "errors": "errors",
        "aggregator": "aggregator",
    }

    def __init__(
        self,
        task: PredictionTask,
        names: Sequence[str],
        counts: InputCounts,
        outcomes: Outcomes,
        aggregator: Aggregator,
    ) -> None:
        self.names, self.outcomes, self.aggregator = (UNCORRECTED, *names), outcomes, aggregator
        self.corrections = [
            _Correction(LEARNERS[name](task, counts_with_errors(counts)), len(outcomes), task.series)
            for name in names
        ]
        self.horizon, self.learn_every = task.horizon, LEARN_EVERY_DAYS * task.steps_per_day
        self.learnt_until = FIRST_DAY * task.steps_per_day
        self.issued = Delay(task.horizon, task.series)
        self.errors = DepartureTracker(task.series, task.steps_per_day)

    def advance(
        self,
        first: int,
        forecast: Floats,
        values: Floats,
        scale: Floats,
        frozen: Bools,
        inputs: ResidualInputs,
    ) -> Floats:
        """Correct the forecasts (steps, series) that are issued from step `first` on, all within one day."""
        known_until = first - self.horizon + 1
        if first % self.learn_every == 0 and known_until > self.learnt_until:
            for correction in self.corrections:
                correction.learn(self.outcomes, self.learnt_until, known_until)
            self.learnt_until = known_until
        inputs = inputs.with_errors(self.errors.advance(values - self.issued.advance(forecast)), scale)
        rows, predictions = self.outcomes.rows(first, first + len(values)), [forecast]
        for correction in self.corrections:
            move = in_moves(predictions[-1] - values, scale)
            x = correction.learner.expand(inputs, move)
            correction.x[rows], correction.given_move[rows] = x, move
            predictions.append(predictions[-1] + scale * np.clip(correction.learner.predict(x), -CLIP, CLIP))
        return self.aggregator.advance(np.dstack(predictions), values, frozen).forecast

    def losses(self, before: Mapping[str, float], series: slice) -> dict[str, float]:
        """Its own `Aggregator.losses`, and those of the experts in `before` scaled to the same count."""
        own = self.aggregator.losses(self.names, series)
        factor = own["count"] / before["count"] if before["count"] else 1.0
        return {name: factor * loss for name, loss in before.items() if name.endswith(" alone")} | own

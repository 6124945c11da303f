"""Correcting a forecast: each learner predicts the error that the one before it leaves."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from areas.aggregation.aggregator import Aggregator
from areas.aggregation.delay import Delay
from areas.prediction.experts import PredictionTask
from areas.prediction.history import SeriesFeatures
from areas.prediction.residual.inputs import InputCounts, ResidualInputs, counts_with_errors, in_moves
from areas.prediction.residual.learners import LEARNERS, ResidualLearner
from areas.prediction.samples import KnownMoves, clipped, put_in_ring, put_samples_in_ring, ring_rows, spans
from areas.prediction.usual_values import DepartureTracker
from cases.arrays import Bools, Floats

LEARN_EVERY_DAYS = 2
FIRST_DAY = 7  # Until then, the errors are those of experts that have barely begun to learn.
TYPICAL_ERROR_GAIN = 0.15
UNCORRECTED = "uncorrected mix"


class _LearningPeriod(NamedTuple):
    """Some steps of a span, and the steps whose samples are learnt as they begin, if any."""

    steps: slice
    learnt: range


class _Correction:
    """One learner and its samples.

    Attributes:
        x, given_move: ring buffers of its inputs and of the forecasts to correct, by the step of issue.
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

    def advance(
        self,
        first: int,
        periods: list[_LearningPeriod],
        inputs: ResidualInputs,
        move: Floats,
        known: KnownMoves,
    ) -> Floats:
        """The errors (steps, series) that it predicts of the moves that are forecast from step `first` on."""
        errors = np.empty(move.shape)
        for steps, learnt in periods:
            if learnt:
                self._learn(known, learnt.start, learnt.stop)
            x = self.learner.expand(inputs.during(steps), move[steps])
            put_samples_in_ring(self.x, first + steps.start, x)
            put_in_ring(self.given_move, first + steps.start, move[steps])
            errors[steps] = self.learner.predict(x.reshape(len(x), -1).T).reshape(x.shape[1:])
        return clipped(errors)

    def _learn(self, known: KnownMoves, first: int, end: int) -> None:
        error = known.between(first, end) - ring_rows(self.given_move, first, end)
        is_known = ~np.isnan(error)
        self._track_typical_error(error, is_known)
        x = ring_rows(self.x, first, end).reshape(error.size, -1)
        samples = x, error.ravel(), self.typical_error[None].repeat(len(error), axis=0).ravel()
        if is_known.all():
            self.learner.learn(*samples)
        elif is_known.any():
            self.learner.learn(*(each[is_known.ravel()] for each in samples))

    def _track_typical_error(self, error: Floats, is_known: Bools) -> None:
        # Products sum the columns several times as fast as `sum` does.
        ones = np.ones(len(error))
        count = ones @ is_known
        latest = ones @ np.fmax(np.abs(error), 0.0) / np.where(count, count, np.nan) + 1e-6
        updated = self.typical_error + TYPICAL_ERROR_GAIN * (latest - self.typical_error)
        self.typical_error = np.where(np.isnan(updated), np.fmax(latest, self.typical_error), updated)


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
        rows: int,
        aggregator: Aggregator,
    ) -> None:
        self.names, self.aggregator = (UNCORRECTED, *names), aggregator
        self.corrections = [
            _Correction(LEARNERS[name](task, counts_with_errors(counts)), rows, task.series) for name in names
        ]
        self.horizon, self.learn_every = task.horizon, LEARN_EVERY_DAYS * task.steps_per_day
        self.learnt_until = FIRST_DAY * task.steps_per_day
        self.issued = Delay(task.horizon, task.series)
        self.errors = DepartureTracker(task.series, task.steps_per_day)

    def advance(
        self,
        first: int,
        forecast: Floats,
        series: SeriesFeatures,
        known: KnownMoves,
        frozen: Bools,
        inputs: ResidualInputs,
    ) -> Floats:
        """Correct the forecasts (steps, series) that are issued from step `first` on."""
        values, scale, periods = series.values, series.scale, self._periods(first, len(forecast))
        inputs = inputs.with_errors(self.errors.advance(values - self.issued.advance(forecast)), scale)
        predictions = [forecast]
        for correction in self.corrections:
            move = in_moves(predictions[-1] - values, scale)
            predictions.append(
                predictions[-1] + scale * correction.advance(first, periods, inputs, move, known)
            )
        return self.aggregator.advance(np.array(predictions).transpose(1, 2, 0), values, frozen).forecast

    def _periods(self, first: int, count: int) -> list[_LearningPeriod]:
        periods = []
        for steps in spans(first, count, self.learn_every):
            is_due = (first + steps.start) % self.learn_every == 0
            learnt = range(self.learnt_until, first + steps.start - self.horizon + 1 if is_due else 0)
            self.learnt_until += len(learnt)
            periods.append(_LearningPeriod(steps, learnt))
        return periods

    def losses(self, before: Mapping[str, float], series: slice) -> dict[str, float]:
        """Its own `Aggregator.losses`, and those of the experts in `before` scaled to the same count."""
        own = self.aggregator.losses(self.names, series)
        factor = own["count"] / before["count"] if before["count"] else 1.0
        return {name: factor * loss for name, loss in before.items() if name.endswith(" alone")} | own

"""The experts of one group of series at one horizon: they learn, predict and are combined."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from areas.aggregation.aggregator import Aggregator
from areas.aggregation.conformal import Conformal
from areas.options import AreaOptions
from areas.prediction import catalogue
from areas.prediction.calendar import Conditions
from areas.prediction.experts import PooledRidge, PredictionTask, SeriesRidge
from areas.prediction.history import SeriesFeatures
from areas.prediction.residual.inputs import InputCounts, ResidualInputs
from areas.prediction.residual.stage import LEARN_EVERY_DAYS, ResidualStage
from areas.prediction.samples import KnownMoves, Outcomes, as_samples, clipped, put_in_ring, ring_rows, spans
from areas.prediction.svr_expert import SvrChoice
from areas.quantities import Gaussian
from cases.arrays import Bools, Floats
from cases.errors import RunError


class SeriesSpan(NamedTuple):
    """Some steps of a group's series.

    Attributes:
        frozen: (steps,) where the values are too doubtful for the weights to learn from.
    """

    series: SeriesFeatures
    frozen: Bools
    conditions: Conditions


class EnsembleInputs(NamedTuple):
    """Attributes:
    parts: for the experts that predict a move themselves, as `as_samples` takes them.
    residual: for those that correct the others, if there are any.
    is_complete: (steps, series) if some inputs may be unknown. Nothing is forecast or learnt without them.
    """

    parts: list[Floats]
    residual: ResidualInputs | None = None
    is_complete: Bools | None = None


class ExpertEnsemble:
    """Experts learn at fixed steps, counted from the start of the run, so blocks never change a result.

    Attributes:
        x: a ring buffer of the inputs, in the rows of `outcomes`.
        learnt_until: for each expert, the step of the first sample that it has not yet learnt.
    """

    remembers: ClassVar = {
        "step": "step",
        "x": "x",
        "y": "outcomes.move",
        "origin": "outcomes.origin",
        "scale": "outcomes.scale",
        "taught": "learnt_until",
        "experts": "experts",
        "day_ahead": "day_ahead_experts",
        "panel": "aggregator",
        "residual": "residual_stage",
        "errors": "errors",
    }

    def __init__(
        self,
        task: PredictionTask,
        experts: tuple[Any, ...],
        options: AreaOptions,
        residual_counts: InputCounts | None = None,
        compare: bool = False,
    ) -> None:
        self.horizon, self.steps_per_day = task.horizon, task.steps_per_day
        residual = list(filter(catalogue.is_residual, experts))
        stepwise = [
            each for each in experts if not (catalogue.is_day_ahead(each) or catalogue.is_residual(each))
        ]
        daily = list(filter(catalogue.is_day_ahead, experts)) if self.horizon >= self.steps_per_day else []
        self.names = tuple(map(catalogue.name_of, stepwise + daily))
        self.experts = [catalogue.build(expert, task, SvrChoice(**options.svr)) for expert in stepwise]
        self.day_ahead_experts = [_day_ahead_expert(name, task) for name in daily]
        self.learn_every = [int(getattr(expert, "every", self.steps_per_day)) for expert in self.experts]
        # The first day has no past to take inputs from, so it gives no samples.
        self.learnt_until = [self.steps_per_day] * len(stepwise)
        longest_wait = max([*self.learn_every, LEARN_EVERY_DAYS * self.steps_per_day * bool(residual)])
        self.outcomes = Outcomes(self.horizon + self.steps_per_day + longest_wait, task.series, self.horizon)
        # These inputs are the bulk of an area's memory, so they are kept in single precision.
        self.x = np.zeros((len(self.outcomes), task.series, task.features), np.float32)
        self.aggregator = self._aggregator(task, max(len(self.names), 1), options, compare and not residual)
        self.residual_stage = None
        if residual and residual_counts:
            final = self._aggregator(task, 1 + len(residual), options, compare)
            self.residual_stage = ResidualStage(task, residual, residual_counts, len(self.outcomes), final)
        self.errors = Conformal(task.series, delay=self.horizon)
        self.step = 0

    def advance(self, span: SeriesSpan, inputs: EnsembleInputs) -> Gaussian:
        """The forecasts (steps, series) issued in the span. They are NaN where an input is unknown."""
        values, scale, first = span.series.values, span.series.scale, self.step
        origin = values if inputs.is_complete is None else np.where(inputs.is_complete, values, np.nan)
        known = self.outcomes.record(first, values, origin, scale)
        predictions = np.full((max(len(self.names), 1), *values.shape), np.nan)
        moves, day_ahead = predictions[: len(self.experts)], predictions[len(self.experts) :]
        for day in spans(first, len(values), self.steps_per_day):
            x = as_samples(inputs.parts, day)
            put_in_ring(self.x, self.step, x)
            for k in range(len(self.experts)):
                self._learn_and_predict(k, x, known, moves[k, day])
            for k, expert in enumerate(self.day_ahead_experts):
                today = span.conditions.during(day).for_day_ahead()
                day_ahead[k, day] = expert.advance(values[day], *today) + 0 * origin[day]
            self.step += day.stop - day.start
        np.add(origin, scale * clipped(moves), out=moves)
        frozen = np.repeat(span.frozen[:, None], values.shape[1], axis=1)
        forecast = self.aggregator.advance(predictions.transpose(1, 2, 0), values, frozen).forecast
        forecast = np.where(np.isnan(forecast), origin, forecast)
        if self.residual_stage and inputs.residual:
            forecast = self.residual_stage.advance(
                first, forecast, span.series, known, frozen, inputs.residual
            )
        return Gaussian(forecast, self.errors.advance(forecast, values).variance)

    def losses(self, series: slice = slice(None)) -> dict[str, float]:
        """As `Aggregator.losses`. The rules are those of the last mix."""
        losses = self.aggregator.losses(self.names, series)
        return self.residual_stage.losses(losses, series) if self.residual_stage else losses

    def _aggregator(
        self, task: PredictionTask, experts: int, options: AreaOptions, compare: bool
    ) -> Aggregator:
        return Aggregator(
            task.series,
            experts,
            rule=options.expert_rule,
            horizon=self.horizon,
            steps_per_day=self.steps_per_day,
            compare=compare,
        )

    def _learn_and_predict(self, k: int, x: Floats, known: KnownMoves, moves: Floats) -> None:
        """Fill in the moves (steps, series) that expert `k` predicts, once it has learnt something."""
        expert = self.experts[k]
        for span in spans(self.step, len(x), self.learn_every[k]):
            step = self.step + span.start
            known_until = step - self.horizon + 1
            if step % self.learn_every[k] == 0 and known_until > self.learnt_until[k]:
                self._teach(expert, known, self.learnt_until[k], known_until)
                self.learnt_until[k] = known_until
            if self.learnt_until[k] > self.steps_per_day:
                predicted = np.asarray(expert.predict(x[span]), float)
                if predicted.shape != moves[span].shape:
                    raise RunError(
                        f"{self.names[k]}.predict returned the shape {predicted.shape}, "
                        f"not (samples, series) = {moves[span].shape}"
                    )
                moves[span] = predicted

    def _teach(self, expert: Any, known: KnownMoves, first: int, end: int) -> None:
        """The inputs and the move are zero in an incomplete sample, so that it teaches nothing."""
        x, y = ring_rows(self.x, first, end), known.between(first, end)
        if (is_incomplete := np.isnan(y)).any():
            x, y = np.where(is_incomplete[..., None], 0, x), np.where(is_incomplete, 0.0, y)
        if type(expert) in (SeriesRidge, PooledRidge):
            expert.learn(x, y)
        else:  # Any other expert may keep or change its samples, and counts on double precision.
            expert.learn(x.astype(float), y.copy())


def _day_ahead_expert(name: str, task: PredictionTask) -> Any:
    from areas.dayahead.expert import DayAheadExpert

    model = name.removeprefix(catalogue.DAY_AHEAD)
    return DayAheadExpert(model, task.series, task.steps_per_day, task.horizon, task.seed)

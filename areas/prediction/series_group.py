"""Some series that share their experts."""

from typing import Any, ClassVar

from areas.options import AreaOptions
from areas.prediction.calendar import Conditions
from areas.prediction.ensemble import EnsembleInputs, ExpertEnsemble, SeriesSpan
from areas.prediction.experts import PredictionTask
from areas.prediction.history import SeriesHistory
from areas.prediction.residual.inputs import InputCounts
from areas.quantities import Gaussian
from cases.arrays import Bools


class SeriesGroup:
    """The series' history, and an ensemble for each horizon."""

    remembers: ClassVar = {"history": "history", "groups": "ensembles"}

    def __init__(
        self,
        count: int,
        features: int,
        experts: tuple[Any, ...],
        options: AreaOptions,
        residual_counts: InputCounts | None = None,
        compare: bool = False,
    ) -> None:
        self.history = SeriesHistory(count, options.horizons, options.steps_per_day)
        self.tasks = [
            PredictionTask(count, features, horizon, options.steps_per_day, options.seed)
            for horizon in options.horizons
        ]
        self.ensembles = [
            ExpertEnsemble(task, experts, options, residual_counts, compare) for task in self.tasks
        ]

    def span(self, horizon_index: int, frozen: Bools, conditions: Conditions) -> SeriesSpan:
        """The steps with which the history has last been extended."""
        return SeriesSpan(
            self.history.recent(len(frozen)), self.history.scale[horizon_index], frozen, conditions
        )

    def predict(
        self, horizon_index: int, inputs: EnsembleInputs, frozen: Bools, conditions: Conditions
    ) -> Gaussian:
        """The forecasts (steps, series) that are issued in those steps."""
        return self.ensembles[horizon_index].advance(self.span(horizon_index, frozen, conditions), inputs)

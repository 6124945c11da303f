"""Some series that share their experts."""

from typing import Any, ClassVar

from areas.options import AreaOptions
from areas.prediction.ensemble import ExpertEnsemble
from areas.prediction.experts import PredictionTask
from areas.prediction.history import MAIN_FEATURES, SeriesHistory
from areas.prediction.residual.inputs import InputCounts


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
        own_features: int = MAIN_FEATURES,
    ) -> None:
        self.history = SeriesHistory(count, options.horizons, options.steps_per_day, own_features)
        self.tasks = [
            PredictionTask(count, features, horizon, options.steps_per_day, options.seed)
            for horizon in options.horizons
        ]
        self.ensembles = [
            ExpertEnsemble(task, experts, options, residual_counts, compare) for task in self.tasks
        ]

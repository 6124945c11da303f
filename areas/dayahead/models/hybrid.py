"""Xu's hybrid: a weighted sum of the ELM ensemble and k-NN, equation (6)."""

import numpy as np

from areas.dayahead.days import Days
from areas.dayahead.model import TRAINING_DAYS, DayModel, ModelOptions
from areas.dayahead.models.elm import Elm
from areas.dayahead.models.knn import Knn
from cases.arrays import Floats

QUARTER_DAYS = 90
WEIGHTS = np.linspace(0, 1, 21)


class Hybrid(DayModel):
    """Combines the two models with a weight α, which is tuned every three months on those three months."""

    def __init__(self, options: ModelOptions) -> None:
        super().__init__(options)
        self.elm, self.knn = Elm(options), Knn(options)
        self.weighed_days = 0

    def learn(self, past: Days) -> None:
        self.elm.learn(past)
        self.knn.learn(past)
        due = max(len(past) // QUARTER_DAYS * QUARTER_DAYS, self.elm.tuned_days)
        if due != self.weighed_days:
            self.alpha, self.weighed_days = self._best_weight(past[:due]), due

    def predict(self, days: Days) -> Floats:
        return self.alpha * self.elm.predict(days) + (1 - self.alpha) * self.knn.predict(days)

    def findings(self) -> dict[str, float]:
        return self.elm.findings() | self.knn.findings() | {"elm_weight": self.alpha}

    def _best_weight(self, past: Days) -> float:
        rows = past.examples(TRAINING_DAYS)
        training, validation = np.split(rows, [-min(QUARTER_DAYS, len(rows) // 4)])
        elm = self.elm.validation_forecast(past, training, validation)
        knn = self.knn.validation_forecast(past, validation)
        errors = [np.abs(alpha * elm + (1 - alpha) * knn - past.load[validation]).sum() for alpha in WEIGHTS]
        return round(float(WEIGHTS[np.argmin(errors)]), 2)

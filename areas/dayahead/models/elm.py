"""Xu's ELM sub-model: the median of 200 extreme learning machines (sections II.A and III.B)."""

import numpy as np

from areas.dayahead.days import Days
from areas.dayahead.model import TRAINING_DAYS, ScheduledModel
from areas.dayahead.models.xu_inputs import XuInputs, split
from areas.learning.elm import ElmEnsemble
from cases.arrays import Floats, Ints

MEMBERS = 200
GROUP = 10  # Members are fitted in groups of this size to limit memory. Validation uses one group.
HIDDEN_NODES = (30, 60, 120, 180, 260)
PAPER_NODES = 180
PENALTIES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
GAIN = 0.7


class Elm(ScheduledModel):
    def tune(self, past: Days) -> None:
        training, validation = split(past)

        def error(hidden: int, penalty: float) -> float:
            self.hidden, self.penalty = hidden, penalty
            return float(
                np.abs(self.validation_forecast(past, training, validation) - past.load[validation]).mean()
            )

        penalty = min(PENALTIES, key=lambda penalty: error(PAPER_NODES, penalty))
        self.hidden = min(HIDDEN_NODES, key=lambda hidden: error(hidden, penalty))

    def validation_forecast(self, past: Days, training: Ints, validation: Ints) -> Floats:
        """Predict the validation rows (rows, slots) with a small ensemble that has seen only the training
        rows.
        """
        inputs = XuInputs(past)
        group = self._group(*inputs.examples(past, training), 0)
        return inputs.load.undo(np.median(group.predict(inputs(past)[validation]), axis=0))

    def fit(self, past: Days) -> None:
        self.inputs = XuInputs(past)
        x, y = self.inputs.examples(past, past.examples(TRAINING_DAYS))
        self.groups = [self._group(x, y, index) for index in range(MEMBERS // GROUP)]

    def predict(self, days: Days) -> Floats:
        x = self.inputs.latest(days)
        members = np.concatenate([group.predict(x)[:, 0] for group in self.groups])
        return self.inputs.load.undo(np.median(members, axis=0))

    def findings(self) -> dict[str, float]:
        return {"hidden_nodes": self.hidden, "penalty": self.penalty}

    def _group(self, x: Floats, y: Floats, index: int) -> ElmEnsemble:
        seed = self.options.seed * MEMBERS + index
        group = ElmEnsemble(
            x.shape[1],
            y.shape[1],
            hidden=self.hidden,
            members=GROUP,
            seed=seed,
            penalty=self.penalty,
            gain=GAIN,
        )
        group.learn(x, y)
        return group

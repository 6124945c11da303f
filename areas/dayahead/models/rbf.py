"""The radial basis function network that Xu compares with (section IV.C), on the ELM's inputs."""

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from areas.dayahead.days import Days
from areas.dayahead.model import TRAINING_DAYS, ScheduledModel
from areas.dayahead.models.xu_inputs import XuInputs, split
from areas.learning.ridge import Ridge
from cases.arrays import Floats, Ints

UNITS = (20, 60, 180, 400)
WIDTHS = (0.5, 1.0, 2.0)  # The unit is the root mean square distance between days.
PENALTIES = (1e-6, 1e-4, 1e-2)


class Rbf(ScheduledModel):
    """Gaussian units centred on randomly drawn training days, under a linear output layer."""

    def tune(self, past: Days) -> None:
        training, validation = split(past)

        def error(choice: tuple[int, float, float]) -> float:
            self.units, self.width, self.penalty = choice
            self._train(past, training)
            return float(np.abs(self._outputs(self.inputs(past)[validation]) - past.load[validation]).mean())

        self.units, self.width, self.penalty = min(product(UNITS, WIDTHS, PENALTIES), key=error)

    def fit(self, past: Days) -> None:
        self._train(past, past.examples(TRAINING_DAYS))

    def predict(self, days: Days) -> Floats:
        return self._outputs(self.inputs.latest(days)).ravel()

    def findings(self) -> dict[str, float]:
        return {"units": len(self.centres), "width": self.width, "penalty": self.penalty}

    def _train(self, past: Days, rows: Ints) -> None:
        self.inputs = XuInputs(past)
        x, y = self.inputs.examples(past, rows)
        self.centres = np.random.default_rng(self.options.seed).permutation(x)[: self.units]
        self.squared_width = self.width**2 * max(2 * x.var(axis=0).sum(), 1.0)
        self.output = Ridge(1, len(self.centres) + 1, past.slots, self.penalty)
        self.output.learn(self._hidden(x), y)

    def _hidden(self, x: Floats) -> Floats:
        units = np.exp(-cdist(x, self.centres, "sqeuclidean") / self.squared_width)
        return np.column_stack([units, np.ones(len(x))])[None]

    def _outputs(self, x: Floats) -> Floats:
        return self.inputs.load.undo(self.output.predict(self._hidden(x))[0])

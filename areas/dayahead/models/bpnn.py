"""The back-propagation network that Xu compares with (section IV.C), on the ELM's inputs."""

import warnings

import numpy as np

from areas.dayahead.days import Days
from areas.dayahead.model import TRAINING_DAYS, ScheduledModel
from areas.dayahead.models.xu_inputs import XuInputs, split
from cases.arrays import Floats, Ints

HIDDEN_NODES = (10, 20, 40)
ITERATIONS = 500
WEIGHT_DECAY = 0.1


class Bpnn(ScheduledModel):
    """One hidden layer of sigmoids, trained by quasi-Newton steps on back-propagated gradients."""

    def tune(self, past: Days) -> None:
        training, validation = split(past)

        def error(hidden: int) -> float:
            self._train(past, training, hidden)
            return float(np.abs(self._outputs(self.inputs(past)[validation]) - past.load[validation]).mean())

        self.hidden = min(HIDDEN_NODES, key=error)

    def fit(self, past: Days) -> None:
        self._train(past, past.examples(TRAINING_DAYS), self.hidden)

    def predict(self, days: Days) -> Floats:
        return self._outputs(self.inputs.latest(days)).ravel()

    def findings(self) -> dict[str, float]:
        return {"hidden_nodes": self.hidden}

    def _train(self, past: Days, rows: Ints, hidden: int) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        self.inputs = XuInputs(past)
        self.network = MLPRegressor(
            hidden_layer_sizes=(hidden,),
            activation="logistic",
            solver="lbfgs",
            alpha=WEIGHT_DECAY,
            max_iter=ITERATIONS,
            random_state=self.options.seed % 2**32,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self.network.fit(*self.inputs.examples(past, rows))

    def _outputs(self, x: Floats) -> Floats:
        return self.inputs.load.undo(self.network.predict(x))

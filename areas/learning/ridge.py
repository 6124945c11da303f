"""Recursive ridge regression, for many models at once."""

from typing import ClassVar

import numpy as np

from cases.arrays import Floats


class Ridge:
    """Keeps the normal equations, so that learning more samples gives the fit to all samples so far.

    There is no intercept: add a constant input for one. With a `half_life`, a sample's weight halves
    each time that many more samples have been learnt.
    """

    remembers: ClassVar = {"gram": "gram", "moment": "moment", "coefficients": "coefficients"}

    def __init__(
        self, models: int, inputs: int, outputs: int, penalty: float | Floats, half_life: float = np.inf
    ) -> None:
        self.penalty = np.eye(inputs) * penalty
        self.half_life = half_life
        self.gram = np.zeros((models, inputs, inputs))
        self.moment = np.zeros((models, inputs, outputs))
        self.coefficients: Floats = np.zeros((models, inputs, outputs))

    def learn(self, x: Floats, y: Floats) -> None:
        """Learn from inputs (models, samples, inputs) and targets (models, samples, outputs).

        Targets that all models share may be (samples, outputs).
        """
        kept = 0.5 ** (x.shape[1] / self.half_life)
        transposed = x.transpose(0, 2, 1)
        self.gram *= kept
        self.gram += transposed @ x
        self.moment *= kept
        self.moment += transposed @ y
        self.coefficients = np.linalg.solve(self.gram + self.penalty, self.moment)

    def predict(self, x: Floats) -> Floats:
        """Return the predictions (models, samples, outputs) for inputs (models, samples, inputs)."""
        predicted: Floats = x @ self.coefficients
        return predicted

"""Recursive ridge regression, for many models at once."""

from typing import ClassVar

import numpy as np
from scipy.linalg import lapack

from cases.arrays import Floats

# From this many inputs on, Cholesky's method is twice as fast, even with one call for each model.
CHOLESKY_FROM = 48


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
        self.forget(x.shape[1])
        self.add(x, y)
        self.refit()

    def forget(self, samples: int) -> None:
        """Let the samples so far age by this many."""
        kept = 0.5 ** (samples / self.half_life)
        self.gram *= kept
        self.moment *= kept

    def add(self, x: Floats, y: Floats) -> None:
        """Take in samples as `learn` does, but keep the coefficients until `refit`."""
        transposed = x.transpose(0, 2, 1)
        self.gram += transposed @ x
        self.moment += transposed @ y

    def refit(self) -> None:
        penalised = self.gram + self.penalty
        if len(self.penalty) < CHOLESKY_FROM:
            self.coefficients = np.linalg.solve(penalised, self.moment)
        else:
            self.coefficients = np.stack(list(map(_solve_by_cholesky, penalised, self.moment)))

    def predict(self, x: Floats) -> Floats:
        """Return the predictions (models, samples, outputs) for inputs (models, samples, inputs)."""
        predicted: Floats = x @ self.coefficients
        return predicted


def _solve_by_cholesky(matrix: Floats, right_side: Floats) -> Floats:
    """With a tiny penalty, rounding can leave the matrix indefinite. Elimination then takes over."""
    _, solution, failure = lapack.dposv(matrix.T, right_side, lower=True)
    return np.linalg.solve(matrix, right_side) if failure else np.asarray(solution)

"""Support vector regression for long streams of samples, in the primal and on a fixed set of kernels."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from areas.learning.stream_ridge import StreamRidge
from areas.numerics.exponential import exp
from areas.numerics.kernel import kernel
from areas.numerics.vectors import WIDTH, contiguous, read, write
from cases.arrays import Floats


def additive_rbf(x: Floats, centres: Sequence[float], gamma: float, out: Floats) -> None:
    """From (inputs, ...) to (centres × inputs, ...): the kernel exp(−γ (x − c)²) of each input by itself.

    `out` must be contiguous.
    """
    for centre, values in zip(centres, out.reshape(len(centres), x.size), strict=True):
        _rbf(contiguous(x).ravel(), float(centre), float(gamma), values)


@kernel
def _rbf(x: Floats, centre: float, gamma: float, values: Floats) -> None:
    for i in range(0, len(x), WIDTH):
        distance = read(x, (i,)) - centre
        # The floor keeps the values away from subnormal numbers, with which arithmetic is slow.
        write(values, (i,), exp(max(-gamma * distance * distance, -30.0)))


class ReducedSvr:
    """Minimises Σ u L(error / u) + penalty |w|² / 2, where u is the typical size of a sample's error.

    L is zero within `tube`, and then bends over a width of `bend` into a slope of 1. The exact SVR costs more
    with each sample that it keeps. This one keeps none: it is solved by reweighted least squares, and each
    sample keeps the weight that it was given on arrival. Pass kernel values as inputs for a nonlinear fit.
    """

    remembers: ClassVar = {"weighted": "weighted"}

    def __init__(
        self, inputs: int, *, penalty: float, half_life: float = np.inf, tube: float = 0.05, bend: float = 0.5
    ) -> None:
        self.tube, self.bend = tube, bend
        self.weighted = StreamRidge(1, inputs, penalty, half_life)

    def learn(self, x: Floats, y: Floats, typical_error: Floats) -> None:
        """`x` is (samples, inputs), and the others are (samples,)."""
        error = np.maximum(np.abs(y - self.predict(x)) / typical_error, self.tube)
        slope = np.minimum((error - self.tube) / self.bend, 1.0)
        self.weighted.learn(x[:, None], y[:, None], (slope / error)[:, None])

    def predict(self, x: Floats) -> Floats:
        """From (..., inputs) to the predictions."""
        predicted: Floats = x @ self.weighted.coefficients[0, :, 0]
        return predicted

"""Support vector regression for long streams of samples, in the primal and on a fixed set of kernels."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from areas.learning.ridge import Ridge
from cases.arrays import Floats


def additive_rbf(x: Floats, centres: Sequence[float], gamma: float) -> Floats:
    """From (..., inputs) to (..., centres × inputs): the kernel exp(−γ (x − c)²) of each input by itself."""
    exponent = np.concatenate([x - centre for centre in centres], axis=-1)
    exponent *= exponent
    exponent *= -gamma
    # The floor keeps the exponential away from subnormal numbers, with which arithmetic is slow.
    kernels: Floats = np.exp(np.maximum(exponent, -30.0, out=exponent), out=exponent)
    return kernels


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
        self.weighted = Ridge(1, inputs, 1, penalty, half_life)

    def learn(self, x: Floats, y: Floats, typical_error: Floats) -> None:
        """`x` is (samples, inputs), and the others are (samples,)."""
        error = np.maximum(np.abs(y - self.predict(x)) / typical_error, self.tube)
        slope = np.minimum((error - self.tube) / self.bend, 1.0)
        root_weight = np.sqrt(slope / error)
        self.weighted.learn((x * root_weight[:, None])[None], (y * root_weight)[:, None])

    def predict(self, x: Floats) -> Floats:
        """From (..., inputs) to the predictions."""
        predicted: Floats = x @ self.weighted.coefficients[0, :, 0]
        return predicted

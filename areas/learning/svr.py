"""Support vector regression with an ε-insensitive loss, online and in batch.

Inputs and targets should be of about unit size. The arguments are scikit-learn's, with `c` for C and `tube`
for ε. The kernels are (γ a·b + coef0)^degree, Tajer's (40), and exp(−γ |a − b|²); γ defaults to 1 / inputs.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from areas.learning.svr_dual import Dual
from areas.numerics.kernel import kernel as compiled
from cases.arrays import Floats
from cases.errors import InputError

KERNELS = ("poly", "rbf")
RBF = -1  # This value of the degree selects the RBF kernel.
LARGEST = 1e12  # A sample with a larger number in it counts as missing.
CHECK_EVERY_SAMPLES = 64
# A sample with a kernel value this large causes rounding errors in the others, so every update is checked
# for as long as it is in the window.
HUGE_KERNEL = 1e8


class SvrKernel(NamedTuple):
    """The parameters of the kernel function."""

    degree: int
    gamma: float
    coef0: float


class OnlineSvr:
    """The exact SVR of the last `window` samples, updated one sample at a time."""

    remembers: ClassVar = {
        "learnt": "learnt",
        "wary_until": "check_until",
        "points": "points",
        "dual": "dual",
    }

    def __init__(
        self,
        inputs: int,
        *,
        window: int,
        kernel: str = "poly",
        degree: int = 2,
        gamma: float | None = None,
        coef0: float = 1.0,
        c: float = 1.0,
        tube: float = 0.1,
    ) -> None:
        if window < 1:
            raise InputError(f"the SVR window must hold at least 1 sample, not {window}")
        self.kernel = _checked_kernel(inputs, kernel, degree, gamma, coef0, c, tube)
        self.window = window
        self.learnt = 0
        self.check_until = 0
        self.points = np.zeros((inputs, window))
        self.dual = Dual(window, c, tube)

    def learn(self, x: Floats, y: Floats) -> None:
        """Learn from inputs (samples, inputs) and targets (samples,). Incomplete samples are skipped."""
        x = _rows(x, len(self.points))
        row = np.empty((1, self.window))
        for point, target in zip(x, y, strict=True):
            if not (abs(target) < LARGEST and point @ point < LARGEST**2):
                continue
            slot = self.learnt % self.window
            self.points[:, slot] = point
            _gram(point[None], self.points, self.kernel, row)
            self.dual.put(slot, row[0], target)
            self.learnt += 1
            if row[0, slot] > HUGE_KERNEL:
                self.check_until = self.learnt + self.window
            due = self.learnt <= self.check_until or self.learnt % CHECK_EVERY_SAMPLES == 0
            if due and not self.dual.is_optimal():
                self.dual.refit()

    def predict(self, x: Floats) -> Floats:
        """Predict (samples,) from inputs (samples, inputs).

        The result is NaN for a missing input, and before anything is learnt.
        """
        x = _rows(x, len(self.points))
        if not self.learnt:
            return np.full(len(x), np.nan)
        predicted = np.empty(len(x))
        _predict(x, self.points, self.dual.theta, self.dual.bias, self.kernel, predicted)
        return predicted


@dataclass(frozen=True)
class FittedSvr:
    """SVRs for several outputs that share their training inputs.

    Attributes:
        points: (inputs, samples) the training inputs.
        theta: (samples, outputs) the dual coefficients.
        bias: (outputs,).
    """

    kernel: SvrKernel
    points: Floats
    theta: Floats
    bias: Floats

    def predict(self, x: Floats) -> Floats:
        """Predict (samples, outputs) from inputs (samples, inputs)."""
        gram = np.empty((len(x), len(self.theta)))
        _gram(_rows(x, len(self.points)), self.points, self.kernel, gram)
        # The rounding of a matrix product would depend on the number of rows, so use einsum.
        predicted: Floats = np.einsum("ij,jk->ik", gram, self.theta) + self.bias
        return predicted


def fit_svr(
    x: Floats,
    y: Floats,
    *,
    kernel: str = "poly",
    degree: int = 2,
    gamma: float | None = None,
    coef0: float = 1.0,
    c: float = 1.0,
    tube: float = 0.1,
) -> FittedSvr:
    """Fit an SVR to each column of y (samples, outputs), on one kernel matrix of x (samples, inputs).

    Each output is fitted on the samples that are complete for it. One that has none predicts NaN.
    """
    parameters = _checked_kernel(x.shape[1], kernel, degree, gamma, coef0, c, tube)
    complete = (np.abs(x) < LARGEST).all(axis=1)
    x, y = _rows(x[complete], x.shape[1]), y[complete]
    points = x.T.copy()
    gram = np.empty((len(x), len(x)))
    _gram(x, points, parameters, gram)
    theta, bias = np.zeros(y.shape), np.full(y.shape[1], np.nan)
    for output, known in enumerate(np.abs(y.T) < LARGEST):
        if known.any():
            dual = Dual(int(known.sum()), c, tube)
            dual.fit(gram if known.all() else gram[np.ix_(known, known)], y[known, output])
            theta[known, output], bias[output] = dual.theta, dual.bias
    return FittedSvr(parameters, points, theta, bias)


def _checked_kernel(
    inputs: int, kernel: str, degree: int, gamma: float | None, coef0: float, c: float, tube: float
) -> SvrKernel:
    gamma = 1 / inputs if gamma is None else gamma
    if kernel not in KERNELS:
        raise InputError(f"unknown SVR kernel {kernel!r}; choose from {', '.join(KERNELS)}")
    if degree not in range(11):
        raise InputError(f"the SVR degree must be a whole number from 0 to 10, not {degree}")
    for name, value in (("c", c), ("gamma", gamma)):
        if not 0 < value < math.inf:
            raise InputError(f"the SVR's {name} must be a positive number, not {value}")
    for name, value in (("tube", tube), ("coef0", coef0)):
        if not 0 <= value < math.inf:
            raise InputError(f"the SVR's {name} must be zero or a positive number, not {value}")
    return SvrKernel(RBF if kernel == "rbf" else int(degree), float(gamma), float(coef0))


def _rows(x: Floats, inputs: int) -> Floats:
    """Copy the inputs into the one memory layout that the compiled functions accept."""
    x = np.array(x, float, order="C")
    if x.shape[1:] != (inputs,):
        raise ValueError(f"expected (samples, {inputs}), not {x.shape}")
    return x


@compiled
def _kernel_row(x: Floats, points: Floats, kernel: SvrKernel, row: Floats) -> None:
    """Fill `row` with the kernel between x and the first `len(row)` of `points` (inputs, samples)."""
    degree, gamma, coef0 = kernel.degree, kernel.gamma, kernel.coef0
    for j in range(len(row)):
        row[j] = 0.0 if degree == RBF else coef0
    for k in range(len(x)):
        value = x[k]
        if degree == RBF:
            for j in range(len(row)):
                row[j] += (value - points[k, j]) ** 2
        else:
            for j in range(len(row)):
                row[j] += gamma * value * points[k, j]
    if degree == RBF:
        for j in range(len(row)):
            row[j] = math.exp(-gamma * row[j])
    elif degree == 2:
        for j in range(len(row)):
            row[j] *= row[j]
    elif degree == 3:
        for j in range(len(row)):
            row[j] *= row[j] * row[j]
    elif degree != 1:
        for j in range(len(row)):
            row[j] = row[j] ** degree


@compiled
def _gram(x: Floats, points: Floats, kernel: SvrKernel, gram: Floats) -> None:
    for i in range(len(x)):
        _kernel_row(x[i], points, kernel, gram[i])


@compiled
def _predict(
    x: Floats, points: Floats, theta: Floats, bias: float, kernel: SvrKernel, predicted: Floats
) -> None:
    """Evaluate Tajer's (38), summing over the support vectors only."""
    support, weights, count = np.empty(points.shape), np.empty(len(theta)), 0
    for j in range(len(theta)):
        if theta[j] != 0 or j == 0:  # Keep at least one, so that a NaN input gives a NaN.
            for k in range(len(points)):
                support[k, count] = points[k, j]
            weights[count] = theta[j]
            count += 1
    row = np.empty(count)
    for i in range(len(x)):
        _kernel_row(x[i], support, kernel, row)
        total = bias
        for j in range(count):
            total += weights[j] * row[j]
        predicted[i] = total

"""Recursive ridge regression for the long streams of a run: many small models, each with one output.

At these sizes BLAS and LAPACK spend most of their time on calls and copies. Here one kernel ages a model's
normal equations, adds the new samples and solves them, while they stay in the processor's cache.
"""

import functools
import math
import threading
from typing import ClassVar

import numpy as np

from areas.numerics.kernel import kernel
from areas.numerics.vectors import (
    WIDTH,
    add_to,
    contiguous,
    filled,
    load,
    padded_array,
    read,
    read_one,
    store,
    total,
    write,
)
from cases.arrays import Floats

TILE_ROWS = 8  # So many sums at once keep a processor's multipliers busy, and fit in its registers.
BATCH_SAMPLES = 64


class StreamRidge:
    """Fits as `Ridge` does. Samples are given in single precision, and all arithmetic is in double.

    Attributes:
        gram: (models, inputs, inputs). Only the upper triangles are kept up to date.
        moment, coefficients: (models, inputs, 1).
    """

    remembers: ClassVar = {"gram": "gram", "moment": "moment", "coefficients": "coefficients"}

    def __init__(self, models: int, inputs: int, penalty: float, half_life: float = np.inf) -> None:
        self.penalty, self.half_life = float(penalty), half_life
        self.gram = np.zeros((models, inputs, inputs))
        self.moment = np.zeros((models, inputs, 1))
        self.coefficients: Floats = np.zeros((models, inputs, 1))

    def learn(self, x: Floats, y: Floats, weight: Floats | None = None) -> None:
        """`x` is (samples, models, inputs). The targets and their weights are (samples, models)."""
        root_weight = np.ones(y.shape) if weight is None else np.sqrt(weight)
        kept = 0.5 ** (len(y) / self.half_life)
        self.coefficients = _fit(self.gram, self.moment, kept, self.penalty, x, y, root_weight)

    def predict(self, x: Floats) -> Floats:
        """From (samples, models, inputs) to (samples, models)."""
        predicted: Floats = (x.transpose(1, 0, 2) @ self.coefficients)[..., 0].T
        return predicted


def solve_penalised(gram: Floats, moment: Floats, penalty: float) -> Floats:
    """(gram + penalty · I)⁻¹ moment, for arrays shaped as those of `StreamRidge`."""
    no_x, no_y = np.empty((0, *gram.shape[:2])), np.empty((0, len(gram)))
    return _fit(gram, moment, 1.0, penalty, no_x, no_y, no_y)


def _fit(
    gram: Floats, moment: Floats, kept: float, penalty: float, x: Floats, y: Floats, root_weight: Floats
) -> Floats:
    if x.shape[1:] != gram.shape[:2] or not x.shape[:2] == y.shape == root_weight.shape:
        raise ValueError(f"expected samples of {gram.shape[:2]}: {x.shape}, {y.shape}, {root_weight.shape}")
    coefficients, work = np.zeros(moment.shape), _workspace(gram.shape[1], threading.get_ident())
    samples = contiguous(x, np.float32), contiguous(y), contiguous(root_weight)
    _fit_models(gram, moment[..., 0], kept, penalty, *samples, *work, coefficients[..., 0])
    return coefficients


@functools.lru_cache(maxsize=32)
def _workspace(inputs: int, thread: int) -> tuple[Floats, Floats]:
    """Room for a system and for a batch of samples. The right side is one more column of each.

    Kernels run without Python's lock, so each thread has its own.
    """
    size = (inputs // TILE_ROWS + 1) * TILE_ROWS
    return padded_array((size, size)), padded_array((BATCH_SAMPLES, size))


@kernel
def _add_products(system: Floats, top: int, rows: Floats, count: int, sign: float) -> None:
    """Add sign · RᵀR to a band of the system's upper triangle, where R is the first `count` of `rows`."""
    for j in range(top, system.shape[1], WIDTH):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = filled(0.0)
        for k in range(count):
            right = load(rows, (k, j))
            s0 += read_one(rows, (k, top)) * right
            s1 += read_one(rows, (k, top + 1)) * right
            s2 += read_one(rows, (k, top + 2)) * right
            s3 += read_one(rows, (k, top + 3)) * right
            s4 += read_one(rows, (k, top + 4)) * right
            s5 += read_one(rows, (k, top + 5)) * right
            s6 += read_one(rows, (k, top + 6)) * right
            s7 += read_one(rows, (k, top + 7)) * right
        sums = (s0, s1, s2, s3, s4, s5, s6, s7)
        for i in range(TILE_ROWS):
            add_to(system, (top + i, j), sign * sums[i])


@kernel
def _add_samples(
    system: Floats, x: Floats, y: Floats, root_weight: Floats, model: int, batch: Floats
) -> None:
    inputs = x.shape[2]
    for first in range(0, len(x), len(batch)):
        count = min(len(x) - first, len(batch))
        for k in range(count):
            weight = read_one(root_weight, (first + k, model))
            for j in range(0, inputs, WIDTH):
                store(batch, (k, j), weight * read(x, (first + k, model, j)))
            batch[k, inputs] = root_weight[first + k, model] * y[first + k, model]
        for top in range(0, inputs, TILE_ROWS):
            _add_products(system, top, batch, count, 1.0)


@kernel
def _factor(system: Floats, inputs: int, penalty: float) -> None:
    """Cholesky's method: from [A b] to [U z], where UᵀU = A + penalty · I and Uᵀz = b."""
    for top in range(0, inputs, TILE_ROWS):
        _add_products(system, top, system, top, -1.0)
        for i in range(top, min(top + TILE_ROWS, inputs)):
            pivot = system[i, i]
            for k in range(top, i):
                pivot -= system[k, i] * system[k, i]
            # Only rounding could make the first term negative.
            diagonal = math.sqrt(max(pivot, 0.0) + penalty)
            for j in range(top, system.shape[1], WIDTH):
                row = load(system, (i, j))
                for k in range(top, i):
                    row -= read_one(system, (k, i)) * load(system, (k, j))
                store(system, (i, j), row * (1 / diagonal))
            system[i, i] = diagonal


@kernel
def _substitute(system: Floats, coefficients: Floats, model: int) -> None:
    """Solve U c = z. The coefficients begin as zeros, so whatever lies left of U's diagonal adds nothing."""
    inputs = coefficients.shape[1]
    for i in range(inputs - 1, -1, -1):
        known = filled(0.0)
        for j in range(i // WIDTH * WIDTH, inputs, WIDTH):
            known += load(system, (i, j)) * read(coefficients, (model, j))
        coefficients[model, i] = (system[i, inputs] - total(known)) / system[i, i]


@kernel
def _fit_models(
    gram: Floats,
    moment: Floats,
    kept: float,
    penalty: float,
    x: Floats,
    y: Floats,
    root_weight: Floats,
    system: Floats,
    batch: Floats,
    coefficients: Floats,
) -> None:
    inputs = gram.shape[1]
    for model in range(len(gram)):
        for i in range(inputs):
            for j in range(i // TILE_ROWS * TILE_ROWS, system.shape[1], WIDTH):
                store(system, (i, j), kept * read(gram, (model, i, j)))
            system[i, inputs] = kept * moment[model, i]
        _add_samples(system, x, y, root_weight, model, batch)
        for i in range(inputs):
            for j in range(i // TILE_ROWS * TILE_ROWS, inputs, WIDTH):
                write(gram, (model, i, j), load(system, (i, j)))
            moment[model, i] = system[i, inputs]
        _factor(system, inputs, penalty)
        _substitute(system, coefficients, model)

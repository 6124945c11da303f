"""The dual of ε-SVR, kept optimal as samples come and go (Ma, Theiler and Perkins, 2003).

The model is f(x) = Σ θ_j K(x_j, x) + b with Σ θ_j = 0, and h_i = f(x_i) − y_i. At the optimum a sample is

    inside the tube   θ = 0           |h| ≤ ε
    on the margin     0 < |θ| < C     h = −ε sign θ
    outside           |θ| = C         h sign θ ≤ −ε

To add or remove a sample, its θ is moved while b and the margin's θ follow so that these stay true. The
path is straight until some sample changes set. Where the paper updates the inverse of the margin's kernel
matrix, we update its Cholesky factor, which stays accurate when that matrix is nearly singular.
"""

import math
from typing import ClassVar

import numpy as np

from areas.numerics.kernel import kernel
from cases.arrays import Floats, Ints

# The rows of `table`, which has a column for each sample. Checkpoints store them in this order.
TARGET = 0  # y
THETA = 1  # θ
RESIDUAL = 2  # h
LOW, HIGH = 3, 4  # A sample off the margin joins it when h reaches one of these bounds.
SIDE = 5  # The sign of θ, for a sample on the margin.
TABLE_ROWS = 6
# The entries of `scalars`, which checkpoints store too.
BIAS, MARGIN_SIZE = range(2)
# The rows of `work`: the rates at which the margin's θ and all h change along the path, and spare room.
BETA, GAMMA, SCRATCH = range(3)

# Relative additions to the diagonal. The first separates duplicate samples, and a refit tries the others.
JITTERS = (1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1)
TOLERANCE = 1e-7


class Dual:
    """The solution for up to `size` samples in numbered slots, of which the first `used` are filled.

    The kernel matrix is stored with 1 added. As Σ θ = 0 that changes no result, and the margin's part is
    then singular only if the margin's equations are.
    """

    remembers: ClassVar = {
        "used": "used",
        "refits": "refits",
        "gram": "gram",
        "factor": "factor",
        "margin": "margin",
        "table": "table",
        "scalars": "scalars",
    }

    def __init__(self, size: int, c: float, tube: float) -> None:
        self.c, self.tube = float(c), float(tube)
        self.used = 0
        self.refits = 0
        self.gram = np.zeros((size, size))
        self.factor = np.zeros((size + 1, size + 1))
        self.margin = np.zeros(size, np.int64)
        self.table = np.zeros((TABLE_ROWS, size))
        self.scalars = np.zeros(2)

    @property
    def theta(self) -> Floats:
        return self.table[THETA, : self.used]

    @property
    def bias(self) -> float:
        return float(self.scalars[BIAS])

    def put(self, slot: int, row: Floats, y: float) -> None:
        """Fill the next slot, or replace a filled one. `row` is K between the sample and every slot."""
        removed = slot == self.used or self._move(slot, slot + 1, adding=False)
        self.used = max(self.used, slot + 1)
        self.gram[slot] = self.gram[:, slot] = row + 1
        self.gram[slot, slot] *= 1 + JITTERS[0]
        self.table[TARGET, slot] = y
        if not (removed and self._move(slot, slot + 1, adding=True)):
            self.refit()

    def fit(self, gram: Floats, y: Floats) -> None:
        """Fill all slots at once, from their kernel matrix (size, size) and targets (size,)."""
        self.used = len(y)
        np.add(gram, 1, out=self.gram)
        self.table[TARGET] = y
        self._solve(JITTERS)

    def refit(self) -> None:
        """Start again on the same samples, with ties between them broken more firmly."""
        self.refits += 1
        self._solve(JITTERS[1:])

    def is_optimal(self) -> bool:
        """Check the conditions above from the kernel matrix, free of the updates' rounding errors."""
        gram, theta, y = self.gram[: self.used, : self.used], self.theta, self.table[TARGET, : self.used]
        h = gram @ theta + self.bias - y
        tiny = 1e-12 * self.c
        low = np.where(theta > self.c - tiny, -np.inf, np.where(theta < -tiny, self.tube, -self.tube))
        high = np.where(theta < tiny - self.c, np.inf, np.where(theta > tiny, -self.tube, self.tube))
        norms = np.sqrt(gram.diagonal())
        slack = TOLERANCE * (1 + np.abs(y)) + 1e-13 * norms * (norms @ np.abs(theta))
        balanced = abs(theta.sum()) <= TOLERANCE * self.c
        return bool(balanced and np.all((low - slack <= h) & (h <= high + slack)))

    def _solve(self, jitters: tuple[float, ...]) -> None:
        diagonal = self.gram.diagonal().copy()
        for jitter in jitters:
            np.fill_diagonal(self.gram, diagonal * (1 + jitter))
            self._clear()
            if self._move(0, self.used, adding=True) and self.is_optimal():
                return
        # Floating point cannot solve this, as with inputs of 1e50. Predict a constant until the next refit.
        self._clear()
        self.scalars[BIAS] = np.median(self.table[TARGET, : self.used])

    def _clear(self) -> None:
        self.table[[THETA, RESIDUAL, SIDE]] = self.scalars[:] = 0
        self.table[LOW], self.table[HIGH] = -np.inf, np.inf

    def _move(self, first: int, last: int, adding: bool) -> bool:
        arrays = self.gram, self.factor, self.margin, self.table, self.scalars
        return _move(*arrays, first, last, self.used if last - first == 1 else 0, adding, self.c, self.tube)


@kernel
def _join_margin(
    gram: Floats, factor: Floats, margin: Ints, table: Floats, m: int, i: int, side: float
) -> bool:
    """Put sample i on the margin, as its member m. Return False if that makes the margin singular."""
    pivot = gram[i, i]
    for j in range(m):
        rest = gram[i, margin[j]]
        for k in range(j):
            rest -= factor[j, k] * factor[m, k]
        factor[m, j] = rest / factor[j, j]
        pivot -= factor[m, j] ** 2
    factor[m, m] = math.sqrt(pivot)
    margin[m] = i
    table[LOW, i], table[HIGH, i], table[SIDE, i] = -np.inf, np.inf, side
    return bool(pivot > 1e-14 * gram[i, i])


@kernel
def _leave_margin(factor: Floats, margin: Ints, m: int, member: int) -> None:
    """Delete a member's row of the factor, and rotate what remains back to a triangle."""
    for j in range(member, m - 1):
        margin[j] = margin[j + 1]
        for k in range(j + 2):
            factor[j, k] = factor[j + 1, k]
    for k in range(member, m - 1):
        length = math.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cos, sin = factor[k, k] / length, factor[k, k + 1] / length
        for j in range(k, m - 1):
            left, right = factor[j, k], factor[j, k + 1]
            factor[j, k], factor[j, k + 1] = cos * left + sin * right, cos * right - sin * left


@kernel
def _settle_off_margin(table: Floats, i: int, c: float, tube: float) -> None:
    """Put sample i, whose θ has reached 0 or ±C, inside or outside the tube."""
    if abs(table[THETA, i]) < c / 2:
        table[THETA, i], table[LOW, i], table[HIGH, i] = 0.0, -tube, tube
    elif table[THETA, i] > 0:
        table[THETA, i], table[LOW, i], table[HIGH, i] = c, -np.inf, -tube
    else:
        table[THETA, i], table[LOW, i], table[HIGH, i] = -c, tube, np.inf


@kernel
def _sensitivities(
    gram: Floats, factor: Floats, margin: Ints, m: int, n: int, moved: int, q: float, work: Floats
) -> float:
    """Find how the solution changes when θ of the sample `moved` changes by q.

    This writes the changes β of the margin's θ and γ of all h into `work`, and returns the change of b. The
    margin has m members, and there are n samples.
    """
    beta, gamma, ones = work[BETA], work[GAMMA], work[SCRATCH]
    if m == 0:  # Since Σ θ = 0, no θ can move alone, so b moves until a sample reaches the margin.
        for i in range(n):
            gamma[i] = q
        return q
    overlap, square = 0.0, 0.0
    for j in range(m):  # Multiply the moved sample's column of K, and a column of ones, by L⁻¹.
        column, one = gram[moved, margin[j]], 1.0
        for k in range(j):
            column -= factor[j, k] * beta[k]
            one -= factor[j, k] * ones[k]
        beta[j], ones[j] = column / factor[j, j], one / factor[j, j]
        overlap += ones[j] * beta[j]
        square += ones[j] ** 2
    bias = q * (1 - overlap) / square
    for j in range(m):
        beta[j] = -q * beta[j] - bias * ones[j]
    for i in range(n):
        gamma[i] = q * gram[moved, i] + bias
    for j in range(m - 1, -1, -1):
        beta[j] /= factor[j, j]
        change = beta[j]
        for k in range(j):
            beta[k] -= change * factor[j, k]
    for j in range(m % 4):
        change, row = beta[j], margin[j]
        for i in range(n):
            gamma[i] += change * gram[row, i]
    for j in range(m % 4, m, 4):  # Most time is spent here, and four rows at once save memory traffic.
        b0, b1, b2, b3 = beta[j], beta[j + 1], beta[j + 2], beta[j + 3]
        r0, r1, r2, r3 = margin[j], margin[j + 1], margin[j + 2], margin[j + 3]
        for i in range(n):
            gamma[i] += b0 * gram[r0, i] + b1 * gram[r1, i] + b2 * gram[r2, i] + b3 * gram[r3, i]
    return float(bias)


@kernel
def _first_change(
    table: Floats, margin: Ints, m: int, n: int, work: Floats, c: float, step: float
) -> tuple[float, int, int]:
    """Shorten `step` to where the first sample changes set.

    Return the step, the member that leaves the margin and the sample that joins it, with −1 for none.
    """
    leaving, joining = -1, -1
    for j in range(m):
        side = table[SIDE, margin[j]]
        size, growth = side * table[THETA, margin[j]], side * work[BETA, j]
        room = c - size if growth > 0 else size
        if abs(growth) > 1e-13 and room < step * abs(growth):
            step, leaving = max(room, 0.0) / abs(growth), j
    for i in range(n):  # This loop has no branches, so that it vectorises.
        gamma, h, low, high = work[GAMMA, i], table[RESIDUAL, i], table[LOW, i], table[HIGH, i]
        room = max(high - h if gamma > 0 else h - low, 0.0)
        # Ignore a sample that moves only by rounding error, or it would join and leave for ever.
        work[SCRATCH, i] = room / abs(gamma) if abs(gamma) * min(step, c) > 1e-13 else np.inf
    for i in range(n):
        if work[SCRATCH, i] < step:
            step, leaving, joining = work[SCRATCH, i], -1, i
    return step, leaving, joining


@kernel
def _centre(table: Floats, n: int) -> float:
    """With an empty margin b has a range of optima. Move to its middle, as LIBSVM does."""
    down, up = -np.inf, np.inf
    for i in range(n):
        down, up = max(down, table[LOW, i] - table[RESIDUAL, i]), min(up, table[HIGH, i] - table[RESIDUAL, i])
    shift = (down + up) / 2 if up - down < np.inf else 0.0
    for i in range(n):
        table[RESIDUAL, i] += shift
    return shift


@kernel
def _move(
    gram: Floats,
    factor: Floats,
    margin: Ints,
    table: Floats,
    scalars: Floats,
    first: int,
    last: int,
    used: int,
    adding: bool,
    c: float,
    tube: float,
) -> bool:
    """Add or remove the samples in slots `first` to `last`. Return False on meeting a degenerate case."""
    m = int(scalars[MARGIN_SIZE])
    work = np.empty((3, len(gram)))
    for moved in range(first, last):
        n = max(used, moved + 1)
        table[LOW, moved], table[HIGH, moved] = -np.inf, np.inf
        if adding:
            h = scalars[BIAS] - table[TARGET, moved]
            for i in range(n):
                h += gram[moved, i] * table[THETA, i]
            table[RESIDUAL, moved] = h
            q = 1.0 if h < 0 else -1.0
            goal = q * c if abs(h) > tube + 1e-12 else 0.0
        else:
            q, goal = (1.0 if table[THETA, moved] < 0 else -1.0), 0.0
            for j in range(m):
                if margin[j] == moved:
                    _leave_margin(factor, margin, m, j)
                    m -= 1
                    break

        on_margin, segments = False, 0
        while not on_margin and q * (goal - table[THETA, moved]) > 1e-14 * c:
            bias = _sensitivities(gram, factor, margin, m, n, moved, q, work)
            step = q * (goal - table[THETA, moved]) if m else np.inf
            gap, closing = -q * table[RESIDUAL, moved] - tube, q * work[GAMMA, moved]
            on_margin = adding and closing > 0 and gap < step * closing
            if on_margin:
                step = max(gap, 0.0) / closing
            step, leaving, joining = _first_change(table, margin, m, n, work, c, step)
            segments += 1
            if not step < np.inf or segments > 100 + 10 * n:
                return False

            scalars[BIAS] += step * bias
            table[THETA, moved] += step * q if m else 0.0
            for j in range(m):
                table[THETA, margin[j]] += step * work[BETA, j]
            for i in range(n):
                table[RESIDUAL, i] += step * work[GAMMA, i]

            on_margin = on_margin and leaving < 0 and joining < 0
            if leaving >= 0:
                _settle_off_margin(table, margin[leaving], c, tube)
                _leave_margin(factor, margin, m, leaving)
                m -= 1
            elif on_margin or joining >= 0:
                i = moved if on_margin else joining
                side = q if on_margin else table[THETA, i] or -work[GAMMA, i]
                if not _join_margin(gram, factor, margin, table, m, i, math.copysign(1.0, side)):
                    return False
                m += 1

        if not adding:
            table[THETA, moved] = 0.0
        elif not on_margin:
            _settle_off_margin(table, moved, c, tube)
        if adding and m == 1:  # Since Σ θ = 0, a lone member must be at 0 or ±C.
            _settle_off_margin(table, margin[0], c, tube)
            m = 0
        if adding and m == 0:
            scalars[BIAS] += _centre(table, n)
    scalars[MARGIN_SIZE] = m
    return True

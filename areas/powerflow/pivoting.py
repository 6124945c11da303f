"""Newton's method with SuperLU's pivoting, one snapshot at a time, for when the fixed order fails."""

import numpy as np
from scipy import sparse

from areas.powerflow.kernels import DIVERGED_MISMATCH, MAX_ITERATIONS, SHORT_CIRCUIT_PU
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import PQ, SLACK


def unknowns(kind: Ints) -> Bools:
    """Return whether each node's angle and magnitude are unknown (2 · nodes,), and so its P and Q given."""
    return np.column_stack([kind != SLACK, kind == PQ]).ravel()


def jacobian(matrix: sparse.csr_array, voltage: Complexes) -> sparse.csr_array:
    """Differentiate each node's P and Q by each angle and relative magnitude (2 · nodes, 2 · nodes)."""
    rows = np.repeat(np.arange(len(voltage)), np.diff(matrix.indptr))
    term = voltage[rows] * np.conj(matrix.data * voltage[matrix.indices])
    own = np.where(rows == matrix.indices, (voltage * np.conj(matrix @ voltage))[rows], 0)
    by_angle, by_magnitude = 1j * (own - term), own + term
    blocks = np.column_stack([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    shape = (2 * len(voltage),) * 2
    return sparse.bsr_array((blocks.reshape(-1, 2, 2), matrix.indices, matrix.indptr), shape=shape).tocsr()


def newton_step(derivative: sparse.csr_array, mismatch: Floats, unknown: Bools) -> Floats:
    """Return the step (2 · nodes,) that cancels the mismatch of the given powers, or NaN if none does."""
    from scipy.sparse.linalg import splu

    step = np.zeros(len(mismatch))
    try:
        step[unknown] = splu(derivative[unknown][:, unknown].tocsc()).solve(mismatch[unknown])
    except RuntimeError:  # SuperLU raises this for a singular matrix.
        step[:] = np.nan
    return step


def solve_with_pivoting(
    matrix: sparse.csr_array, kind: Ints, injection: Complexes, voltage: Complexes, tolerance: float
) -> Complexes | None:
    """Return the phasors (nodes,) that Newton reaches from the start `voltage`, or None.

    A short circuit balances the powers too, but is no solution.
    """
    unknown = unknowns(kind)
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS + 1):
            mismatch = (injection - voltage * np.conj(matrix @ voltage)).view(float)
            worst = np.abs(mismatch[unknown]).max(initial=0)
            if worst < tolerance:
                return None if (np.abs(voltage[kind != SLACK]) < SHORT_CIRCUIT_PU).any() else voltage
            if not worst < DIVERGED_MISMATCH:
                break
            step = newton_step(jacobian(matrix, voltage), mismatch, unknown)
            voltage = voltage * (1 + step[1::2]) * np.exp(1j * step[::2])
    return None

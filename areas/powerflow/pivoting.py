"""Newton's method with SuperLU's pivoting, one snapshot at a time: the fallback where a fixed pivot fails."""

import numpy as np
from scipy import sparse

from areas.powerflow.kernels import HOPELESS_MISMATCH, MAX_ITERATIONS
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import PQ, SLACK


def unknowns(kind: Ints) -> Bools:
    """(2 · nodes,) whether each node's angle, then its magnitude, is unknown. So P, then Q, is given."""
    return np.column_stack([kind != SLACK, kind == PQ]).ravel()


def jacobian(matrix: sparse.csr_array, voltage: Complexes) -> sparse.csr_array:
    """(2 · nodes, 2 · nodes): each node's P and Q by each node's angle and relative magnitude."""
    rows = np.repeat(np.arange(len(voltage)), np.diff(matrix.indptr))
    term = voltage[rows] * np.conj(matrix.data * voltage[matrix.indices])
    own = np.where(rows == matrix.indices, (voltage * np.conj(matrix @ voltage))[rows], 0)
    by_angle, by_magnitude = 1j * (own - term), own + term
    blocks = np.column_stack([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    shape = (2 * len(voltage),) * 2
    return sparse.bsr_array((blocks.reshape(-1, 2, 2), matrix.indices, matrix.indptr), shape=shape).tocsr()


def newton_step(derivative: sparse.csr_array, mismatch: Floats, unknown: Bools) -> Floats:
    """(2 · nodes,) the step that cancels the mismatch of the given powers; NaN if there is none."""
    from scipy.sparse.linalg import splu

    step = np.zeros(len(mismatch))
    try:
        step[unknown] = splu(derivative[unknown][:, unknown].tocsc()).solve(mismatch[unknown])
    except RuntimeError:  # SuperLU's word for a singular matrix
        step[:] = np.nan
    return step


def solve_with_pivoting(
    matrix: sparse.csr_array, kind: Ints, injection: Complexes, voltage: Complexes, tolerance: float
) -> Complexes | None:
    """(nodes,) the solution from the start `voltage`, or None."""
    unknown = unknowns(kind)
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS + 1):
            mismatch = (injection - voltage * np.conj(matrix @ voltage)).view(float)
            worst = np.abs(mismatch[unknown]).max(initial=0)
            if worst < tolerance:
                return voltage
            if not worst < HOPELESS_MISMATCH:
                break
            step = newton_step(jacobian(matrix, voltage), mismatch, unknown)
            voltage = voltage * (1 + step[1::2]) * np.exp(1j * step[::2])
    return None

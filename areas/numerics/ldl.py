"""Sparse LDLᵀ factors of a symmetric positive definite matrix with a fixed pattern.

The lower triangle is held by columns in one flat array, each column's diagonal entry first.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.numerics.kernel import kernel
from areas.numerics.ordering import Elimination
from cases.arrays import Floats, Ints

INDEX = np.uint64  # An unsigned index spares numba its check for negative indices.
ONE = np.uint64(1)


class Pattern(NamedTuple):
    """Where the factor's entries lie.

    Attributes:
        start, row: column j has the rows `row[start[j]:start[j + 1]]`.
        left_start, left_slot, left_column: the same for the entries of each row left of the diagonal.
    """

    start: Ints
    row: Ints
    left_start: Ints
    left_slot: Ints
    left_column: Ints


def expand(elimination: Elimination, components: int) -> Pattern:
    """The factor's pattern when the node of rank r has the variables `components * r` and up."""
    nodes = len(elimination.order)
    above = sparse.csr_array(
        (np.ones(len(elimination.later)), elimination.later, elimination.start), (nodes,) * 2
    )
    blocks = sparse.kron(above + sparse.eye_array(nodes), np.ones((components, components)))
    columns = sparse.triu(blocks, format="csr")
    columns.sort_indices()
    columns.data = np.arange(1, columns.nnz + 1)
    left = sparse.triu(columns, 1, format="csc")
    arrays = (columns.indptr, columns.indices, left.indptr, left.data - 1, left.indices)
    return Pattern(*(array.astype(INDEX) for array in arrays))


def slots(pattern: Pattern, first: Ints, second: Ints) -> Ints:
    """Where the entries (first, second) lie in the flat array."""
    size = len(pattern.start) - 1
    keys = np.repeat(np.arange(size), np.diff(pattern.start.astype(int))) * size + pattern.row.astype(int)
    found: Ints = np.searchsorted(keys, np.minimum(first, second) * size + np.maximum(first, second))
    return found.astype(INDEX)


@kernel
def factorise(pattern: Pattern, matrix: Floats, work: Floats) -> None:
    """Factorise in place, leaving D on the diagonal and L below it."""
    start, row, left_start, left_slot, left_column = pattern
    for j in range(len(start) - 1):
        for p in range(start[j], start[j + 1]):
            work[row[p]] = matrix[p]
        for entry in range(left_start[j], left_start[j + 1]):
            k, first = left_column[entry], left_slot[entry]
            factor = matrix[first] * matrix[start[k]]
            for p in range(first, start[k + ONE]):
                work[row[p]] -= matrix[p] * factor
        matrix[start[j]] = work[j]
        inverse = 1 / work[j]
        for p in range(start[j] + ONE, start[j + 1]):
            matrix[p] = work[row[p]] * inverse


@kernel
def solve(pattern: Pattern, factors: Floats, x: Floats) -> None:
    """Solve in place. x comes in as the right-hand side."""
    start, row = pattern.start, pattern.row
    for j in range(len(x)):
        known = x[j]
        for p in range(start[j] + ONE, start[j + 1]):
            x[row[p]] -= factors[p] * known
    for j in range(len(x) - 1, -1, -1):
        total = x[j] / factors[start[j]]
        for p in range(start[j] + ONE, start[j + 1]):
            total -= factors[p] * x[row[p]]
        x[j] = total


@kernel
def invert(pattern: Pattern, factors: Floats, inverse: Floats) -> None:
    """The entries of the inverse that lie in the pattern, by Takahashi's recurrence."""
    start, row = pattern.start, pattern.row
    column, total = np.zeros(len(start) - 1), np.zeros(len(start) - 1)
    for j in range(len(start) - 2, -1, -1):
        for p in range(start[j] + ONE, start[j + 1]):
            column[row[p]], total[row[p]] = factors[p], 0.0
        for p in range(start[j] + ONE, start[j + 1]):
            k = row[p]
            along = inverse[start[k]] * factors[p]
            for q in range(start[k] + ONE, start[k + ONE]):
                total[row[q]] -= inverse[q] * factors[p]
                along += inverse[q] * column[row[q]]
            total[k] -= along
        diagonal = 1 / factors[start[j]]
        for p in range(start[j] + ONE, start[j + 1]):
            inverse[p], column[row[p]] = total[row[p]], 0.0
            diagonal -= factors[p] * inverse[p]
        inverse[start[j]] = diagonal

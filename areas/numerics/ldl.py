"""Sparse LDLᵀ factors of a symmetric positive definite matrix of 2×2 blocks, with a fixed pattern.

D is diagonal and L has a unit diagonal, as in the factors of a matrix of plain numbers. Inverting whole
diagonal blocks instead would lose all accuracy where one equation weighs far more than the others.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.numerics.blocks import Block, add_block, block, block_array, block_at, entries, is_zero, put_block
from areas.numerics.kernel import kernel
from areas.numerics.ordering import Elimination
from cases.arrays import Floats, Ints

INDEX = np.uint32  # An unsigned index spares numba its check for negative indices.


class SparseLdl(NamedTuple):
    """A matrix or its factors. Rows and columns are counted in blocks, in the order of elimination.

    Attributes:
        start, row: column j has the rows `row[start[j]:start[j + 1]]`, beginning with the diagonal.
        left_start, left_slot, left_column: the same for the blocks of each row left of the diagonal.
        lower: the blocks of the lower triangle. `factorise` leaves L there, its diagonal blocks inverted.
        pivot, reciprocal: D and D⁻¹. Each value fills its row of a block, so that `*` scales rows with it.
        inverse: the blocks of the matrix's inverse that lie in the pattern, after `invert`.
        column, total: room for one dense column each.
    """

    start: Ints
    row: Ints
    left_start: Ints
    left_slot: Ints
    left_column: Ints
    lower: Floats
    pivot: Floats
    reciprocal: Floats
    inverse: Floats
    column: Floats
    total: Floats


def with_pattern(elimination: Elimination) -> SparseLdl:
    """A matrix of zeros."""
    size = len(elimination.order)
    start = elimination.start + np.arange(size + 1)
    row = np.insert(elimination.later, elimination.start[:-1], np.arange(size))
    left = sparse.triu(sparse.csr_array((np.arange(1, len(row) + 1), row, start), (size, size)), 1, "csc")
    indices = (array.astype(INDEX) for array in (start, row, left.indptr, left.data - 1, left.indices))
    blocks = map(block_array, (len(row), size, size, len(row), size, size))
    return SparseLdl(*indices, *blocks)


def slots(matrix: SparseLdl, row: Ints, column: Ints) -> Ints:
    """Where these blocks of the lower triangle lie."""
    size = len(matrix.start) - 1
    keys = np.repeat(np.arange(size), np.diff(matrix.start)) * size + matrix.row
    return np.searchsorted(keys, column.astype(np.int64) * size + row).astype(INDEX)


@kernel
def clear(blocks: Floats) -> None:
    for i in range(len(blocks) // 2):
        put_block(blocks, i, block(0.0, 0.0, 0.0, 0.0))


@kernel
def factorise(matrix: SparseLdl, damping: float) -> None:
    """Factorise in place, with `damping` added to the diagonal."""
    start, row, lower, total = matrix.start, matrix.row, matrix.lower, matrix.total
    for j in range(len(start) - 1):
        diagonal, end = start[j], start[j + 1]
        for p in range(diagonal, end):
            put_block(total, row[p], block_at(lower, p))
        for entry in range(matrix.left_start[j], matrix.left_start[j + 1]):
            k, first = matrix.left_column[entry], matrix.left_slot[entry]
            factor = block_at(matrix.pivot, k) * block_at(lower, first).T
            for p in range(first, start[k + 1]):
                put_block(total, row[p], block_at(total, row[p]) - block_at(lower, p) @ factor)
        upper_pivot, _, coupling, corner = entries(block_at(total, j) + block(damping, 0.0, 0.0, damping))
        upper_reciprocal = 1 / upper_pivot
        ratio = coupling * upper_reciprocal
        lower_pivot = corner - ratio * coupling
        lower_reciprocal = 1 / lower_pivot
        eliminating = block(1.0, 0.0, -ratio, 1.0)
        reciprocal = block(upper_reciprocal, upper_reciprocal, lower_reciprocal, lower_reciprocal)
        put_block(lower, diagonal, eliminating)
        put_block(matrix.pivot, j, block(upper_pivot, upper_pivot, lower_pivot, lower_pivot))
        put_block(matrix.reciprocal, j, reciprocal)
        for p in range(diagonal + 1, end):
            put_block(lower, p, (block_at(total, row[p]) @ eliminating.T) * reciprocal.T)


@kernel
def solve_forward(factors: SparseLdl, x: Floats) -> Block:
    """Replace x, two right-hand sides b, by D⁻¹ L⁻¹ b. Returns bᵀ A⁻¹ b, which needs no more than that."""
    start, row, lower, product = factors.start, factors.row, factors.lower, block(0.0, 0.0, 0.0, 0.0)
    for j in range(len(start) - 1):
        if not is_zero(block_at(x, j)):
            known = block_at(lower, start[j]) @ block_at(x, j)
            for p in range(start[j] + 1, start[j + 1]):
                put_block(x, row[p], block_at(x, row[p]) - block_at(lower, p) @ known)
            scaled = block_at(factors.reciprocal, j) * known
            put_block(x, j, scaled)
            product += known.T @ scaled
    return product


@kernel
def solve_backward(factors: SparseLdl, x: Floats) -> None:
    """After `solve_forward`, this leaves A⁻¹ b in x."""
    start, row, lower = factors.start, factors.row, factors.lower
    for j in range(len(start) - 2, -1, -1):
        total = block_at(x, j)
        for p in range(start[j] + 1, start[j + 1]):
            total -= block_at(lower, p).T @ block_at(x, row[p])
        put_block(x, j, block_at(lower, start[j]).T @ total)


@kernel
def invert(factors: SparseLdl) -> None:
    """Fill in `inverse`, by Takahashi's recurrence."""
    start, row, lower, inverse = factors.start, factors.row, factors.lower, factors.inverse
    column, total, zero = factors.column, factors.total, block(0.0, 0.0, 0.0, 0.0)
    for j in range(len(start) - 2, -1, -1):
        below, eliminating = range(start[j] + 1, start[j + 1]), block_at(lower, start[j])
        for p in below:
            put_block(column, row[p], block_at(lower, p))
            put_block(total, row[p], zero)
        for p in below:
            k, factor = row[p], zero - block_at(lower, p)
            along = block_at(inverse, start[k]) @ factor
            for q in range(start[k] + 1, start[k + 1]):
                add_block(total, row[q], block_at(inverse, q) @ factor)
                along -= block_at(inverse, q).T @ block_at(column, row[q])
            add_block(total, k, along)
        diagonal = block_at(factors.reciprocal, j) * block(1.0, 0.0, 0.0, 1.0)
        for p in below:
            diagonal -= block_at(lower, p).T @ block_at(total, row[p])
            put_block(inverse, p, block_at(total, row[p]) @ eliminating)
            put_block(column, row[p], zero)
        diagonal = eliminating.T @ diagonal @ eliminating
        # Rounding leaves the block a little unsymmetric, and across short lines that part would grow.
        put_block(inverse, start[j], (diagonal + diagonal.T) * block(0.5, 0.5, 0.5, 0.5))

"""The 2×2 blocks and the sparse factors that are made of them, against numpy's dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from areas.numerics import ldl
from areas.numerics.blocks import add_block, block, block_array, block_at, entries, is_zero, put_block
from areas.numerics.kernel import kernel
from areas.numerics.ordering import minimum_degree

NODES = 30


@kernel
def calculate(blocks):
    a, b = block_at(blocks, 0), block_at(blocks, 1)
    put_block(blocks, 2, a.T @ b - a * b + block(1.0, 2.0, 3.0, 4.0))
    add_block(blocks, 0, b)
    return entries(a), is_zero(a - a), is_zero(block(0.0, 0.0, 0.0, np.nan))


@kernel
def factorise_and_solve(matrix, damping, x):
    ldl.factorise(matrix, damping)
    ldl.invert(matrix)
    product = ldl.solve_forward(matrix, x)
    ldl.solve_backward(matrix, x)
    return entries(product)


def test_blocks_calculate_as_numpy_does():
    blocks = block_array(3)
    blocks[:] = np.random.default_rng(0).normal(size=(6, 2))
    a, b = blocks[:2].copy(), blocks[2:4].copy()
    assert calculate(blocks) == (tuple(a.ravel()), True, False)
    assert blocks == pytest.approx(np.vstack([a + b, b, a.T @ b - a * b + [[1, 2], [3, 4]]]))


@pytest.mark.parametrize("heaviest", [1.0, 1e11])
def test_sparse_factors_solve_and_invert_as_dense_ones(heaviest):
    """The reference comes from QR factors, whose accuracy a heavy weight does not spoil."""
    random = np.random.default_rng(1)
    touched = sparse.csr_array(np.random.default_rng(0).random((NODES, NODES)) < 0.08) + sparse.eye_array(
        NODES
    )
    elimination = minimum_degree((touched.T @ touched).tocsr())
    equations = np.kron(touched.toarray()[:, elimination.order], np.ones((2, 2)))
    equations *= random.normal(size=equations.shape)
    equations[:10:2] *= np.sqrt(heaviest)
    root = np.linalg.inv(np.linalg.qr(np.vstack([equations, np.sqrt(0.5) * np.eye(2 * NODES)]), "r"))
    inverse, tolerance = root @ root.T, 1e-12 + 1e-14 * heaviest

    matrix = ldl.with_pattern(elimination)
    row, column = matrix.row, np.repeat(np.arange(NODES), np.diff(matrix.start))
    assert ldl.slots(matrix, row, column).tolist() == list(range(len(row)))

    def in_pattern(dense):
        return dense.reshape(NODES, 2, NODES, 2)[row, :, column].reshape(-1, 2)

    matrix.lower[:] = in_pattern(equations.T @ equations)
    b = random.normal(size=(2 * NODES, 2))
    x = b.copy()
    product = factorise_and_solve(matrix, 0.5, x)
    assert x == pytest.approx(inverse @ b, abs=tolerance)
    assert product == pytest.approx((b.T @ inverse @ b).ravel(), rel=tolerance)
    assert matrix.inverse == pytest.approx(in_pattern(inverse), abs=tolerance)


def test_the_inverse_stays_accurate_along_a_chain_of_zero_injections():
    """Each heavy equation ties a node to both its neighbours, which magnifies any loss of symmetry."""
    nodes, random = 60, np.random.default_rng(0)
    chain = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(nodes, nodes)).tocsr()
    elimination = minimum_degree((chain.T @ chain).tocsr())
    equations = 1e4 * np.kron(chain.toarray()[:, elimination.order], random.normal(size=(2, 2)))
    gain = equations.T @ equations
    matrix = ldl.with_pattern(elimination)
    row, column = matrix.row, np.repeat(np.arange(nodes), np.diff(matrix.start))

    def in_pattern(dense):
        return dense.reshape(nodes, 2, nodes, 2)[row, :, column].reshape(-1, 2)

    matrix.lower[:] = in_pattern(gain)
    factorise_and_solve(matrix, 0.5, np.zeros((2 * nodes, 2)))
    expected = in_pattern(np.linalg.inv(gain + 0.5 * np.eye(2 * nodes)))
    assert matrix.inverse == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())

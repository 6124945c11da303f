import math
import os

import numpy as np
import pytest

from areas.numerics.exponential import exp, log
from areas.numerics.kernel import kernel
from areas.numerics.vectors import WIDTH, is_number, padded_array, read, where, write


@kernel
def apply(x, results):
    for i in range(0, len(x), WIDTH):
        value = read(x, (i,))
        write(results, (0, i), exp(value))
        write(results, (1, i), log(value))
        write(results, (2, i), where((value > 2.0) | ~is_number(value), 7.0, math.sqrt(abs(value))))
        write(results, (3, i), max(1.0, value) - min(value, 3.0))


def applied(x):
    results = np.zeros((5, len(x)))
    apply(x, results)
    assert not results[4].any()
    return results[:4]


def test_the_exponential_and_the_logarithm_are_numpys():
    x = np.concatenate([np.linspace(-600, 600, 10_001), np.linspace(-1, 1, 1001)])
    np.testing.assert_allclose(applied(x)[0], np.exp(x), rtol=1e-15)
    x = np.concatenate([np.geomspace(1e-300, 1e300, 10_001), np.linspace(0.5, 2, 1001)])
    np.testing.assert_allclose(applied(x)[1], np.log(x), rtol=1e-15)


@pytest.mark.parametrize("length", [1, WIDTH, WIDTH + 3])
def test_operations_are_pythons_and_stop_at_the_end_of_a_row(length):
    x = np.resize([-4.0, np.nan, 0.0, 2.0, 5.0], length)
    expected = [[math.sqrt(abs(each)) if each <= 2 else 7, max(1.0, each) - min(each, 3.0)] for each in x]
    np.testing.assert_array_equal(applied(x)[2:].T, expected)


def test_a_padded_array_holds_whole_aligned_vectors():
    array = padded_array((3, WIDTH + 1), 2.0)
    assert array.shape == (3, 2 * WIDTH) and (array == 2).all()
    assert array.ctypes.data % (WIDTH * array.itemsize) == 0


def test_the_kernels_are_compiled_even_where_numba_is_switched_off(python):
    program = """
import numpy as np
from areas.aggregation.mixer import Mixer
print(Mixer(1, 2).advance(np.array([[[1.0, 3.0]]]), np.ones((1, 1))).forecast.item())
"""
    ended = python("-c", program, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert ended.stdout == "2.0\n", ended.stderr

"""Kernels that are compiled as one program do what their Python source does, and keep no array alive."""

import gc
import weakref
from typing import NamedTuple

import numba
import numpy as np
import pytest

from areas.numerics.compiling import program
from areas.numerics.compiling.dispatcher import KernelDispatcher
from areas.numerics.kernel import OPTIONS

pytestmark = pytest.mark.filterwarnings("error")


def uncached(function):
    return KernelDispatcher(function, OPTIONS)


class Lines(NamedTuple):
    flow: np.ndarray
    is_reversed: bool
    limit: np.ndarray


class Network(NamedTuple):
    scale: float
    lines: Lines
    spare: Lines


def network():
    return Network(2.0, *(Lines(np.arange(3.0) + k, k > 0, np.full(3, 4.0 + k)) for k in (0, 10)))


@uncached
def loading(lines, line, sign=1):
    if line >= len(lines.flow):
        raise IndexError("no such line")
    return (-sign if lines.is_reversed else sign) * lines.flow[line] / lines[-1][line]


@uncached
def tail(lines):
    return Lines(lines.flow[1:], not lines.is_reversed, lines.limit)


@uncached
def survey(grid, count):
    scale, lines, _ = grid
    total = loading(grid.spare, 0, sign=2)
    for line in range(count):
        total += scale * loading(lines, line) + loading(tail(lines), 0)
        lines = grid.spare if line == 0 else Lines(np.ones(3), False, lines.limit)
    return total, tail(grid.lines), grid.spare.limit


def test_nested_tuples_reach_callees_whole():
    total, (flow, is_reversed, limit), spare_limit = survey(network(), 3)
    assert total == pytest.approx(-20 / 14 + (0 - 1 / 4) + (-22 / 14 + 11 / 14) + (2 / 14 - 1 / 14))
    assert (list(flow), is_reversed, list(limit), list(spare_limit)) == ([1, 2], True, [4] * 3, [14] * 3)
    assert loading(network().spare, 1) == pytest.approx(-11 / 14)


def test_a_returned_part_of_an_argument_lives_as_long_as_it_is_used_and_no_longer():
    grid = network()
    flow, unused = weakref.ref(grid.lines.flow), weakref.ref(grid.spare.flow)
    result = survey(grid, 3)
    del grid
    gc.collect()
    assert flow() is not None and unused() is None
    del result
    assert flow() is None


def test_an_error_in_a_callee_reaches_python():
    with pytest.raises(IndexError, match="no such line"):
        survey(network(), 4)


def test_a_users_own_compiled_function_can_call_a_kernel():
    assert numba.njit(lambda lines: loading(lines, 1))(network().lines) == 0.25


def test_a_kernel_that_cannot_be_typed_gets_numbas_error():
    with pytest.raises(numba.TypingError, match="rating"):
        uncached(lambda lines: lines.rating)(network().lines)


@pytest.mark.parametrize("part", ["KernelPipeline", "PyCallWrapper"])
def test_numba_compiles_in_its_own_way_if_its_internals_differ(monkeypatch, part):
    monkeypatch.setattr(program, part, None)
    with pytest.warns(RuntimeWarning, match="compile slowly"):
        assert uncached(lambda lines: loading(lines, 1))(network().lines) == 0.25

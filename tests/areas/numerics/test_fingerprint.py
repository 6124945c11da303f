"""A kernel's fingerprint changes with whatever its machine code depends on, and with nothing else."""

import importlib
import sys

import numba
import pytest

from areas.numerics.compiling import fingerprint as fingerprints

SOURCES = {
    "sample_caller": """
import sample_callee
from areas.numerics.kernel import kernel
from sample_constants import GAIN, WEIGHTS
from sample_extension import negated

@kernel
def entry(point):
    '''A docstring.'''
    weighted = [WEIGHTS[i] * GAIN for i in range(2)]  # A comment.
    return sample_callee.middle(point.x) + negated(weighted[0])

def plain_python():
    return 'unrelated'
""",
    "sample_callee": """
from areas.numerics.kernel import kernel

@kernel
def middle(x, offset=10):
    return innermost(x) + offset

@kernel
def innermost(x):
    return x ** 3

@kernel
def never_called(x):
    return x + 99
""",
    "sample_constants": """
from typing import NamedTuple
import numpy as np

GAIN, WEIGHTS, UNUSED = 0.5, np.array([1.0, 7.0]), 'spare'

class Point(NamedTuple):
    x: float; y: float
""",
    "sample_extension": """
from numba.extending import intrinsic

@intrinsic
def negated(typing, value):
    return value(value), lambda context, builder, signature, values: builder.fneg(values[0])

OPERATORS = 'registered here'
""",
}


@pytest.fixture
def fingerprint_after(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def fingerprint_after(old="", new=""):
        assert not old or sum(source.count(old) for source in SOURCES.values()) == 1
        for name, source in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
        importlib.invalidate_caches()
        fingerprints._source_hash.cache_clear()
        entry = importlib.import_module("sample_caller").entry
        point = sys.modules["sample_constants"].Point(1.0, 2.0)
        found = fingerprints.fingerprint(entry.py_func, (numba.typeof(point),))
        for name in SOURCES:
            del sys.modules[name]
        return found

    return fingerprint_after


@pytest.mark.parametrize(
    "edit",
    [
        ("point.x", "point.y"),
        ("x ** 3", "x ** 4"),
        ("x ** 3", "x * 3"),
        ("offset=10", "offset=11"),
        ("0.5", "0.25"),
        ("7.0", "8.0"),
        ("x: float; y: float", "y: float; x: float"),
        ("registered here", "changed"),
    ],
    ids=lambda edit: edit[1],
)
def test_an_edit_that_changes_the_machine_code_is_noticed(fingerprint_after, edit):
    assert fingerprint_after(*edit) != fingerprint_after()


@pytest.mark.parametrize(
    "edit",
    [
        ("A docstring.", "Another."),
        ("# A comment.", "\n\n"),
        ("unrelated", "other"),
        ("x + 99", "x - 1"),
        ("spare", "other"),
    ],
    ids=lambda edit: edit[0],
)
def test_any_other_edit_keeps_the_compiled_kernel(fingerprint_after, edit):
    assert fingerprint_after(*edit) == fingerprint_after()

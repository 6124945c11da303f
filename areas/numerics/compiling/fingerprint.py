"""Finds everything that goes into a compiled kernel, so that the cache can tell when it is out of date.

numba copies the kernels that a kernel calls into its machine code, together with the constants that it reads
and the layout of its named tuples. Any of these may be defined in another file. They are read from the
objects in memory, because the files may have been replaced since they were imported.
"""

import enum
import functools
import hashlib
import numbers
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher

# The cache knows the versions of these packages, so their code need not be followed.
LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
PLAIN_VALUES = (numbers.Number, str, bytes, type(None), enum.Enum, np.generic, np.dtype, range, slice)


def fingerprint(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> bytes:
    """Return a hash of all that the function's machine code depends on. Comments do not change it."""
    walk = DependencyWalk()
    facts = [*walk.describe_function(function), *walk.describe(argument_types)]
    return hashlib.sha256(repr(facts).encode()).digest()


def count_functions(function: Callable[..., Any]) -> int:
    """Return how many functions the kernel is made of, which tells how long it takes to compile."""
    walk = DependencyWalk()
    list(walk.describe_function(function))
    return len(walk.visited)


def read_extension_sources(function: Callable[..., Any]) -> None:
    """Hash the files of the numba extensions that a function uses now, before anyone can replace them."""
    for name in _names(function.__code__):
        if callable(value := function.__globals__.get(name)) and not isinstance(value, Dispatcher):
            _source_hash(getattr(value, "__module__", None))


class DependencyWalk:
    """Describes a value, and all that it refers to, in a way that is the same in every process."""

    def __init__(self) -> None:
        self.visited: set[object] = set()

    def describe(self, value: Any) -> Iterator[object]:
        if isinstance(value, PLAIN_VALUES):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.strides, value.tobytes()
        elif isinstance(value, tuple):
            yield [*self._describe_class(type(value)), *([*self.describe(item)] for item in value)]
        elif isinstance(value, frozenset):
            yield sorted(map(repr, value))
        elif isinstance(value, Dispatcher):
            yield sorted(value.targetoptions), sorted(map(repr, value.locals.items()))
            yield from self.describe_function(value.py_func)
        elif isinstance(value, types.Type):
            yield from self._describe_numba_type(value)
        elif isinstance(value, type):
            yield from self._describe_class(value)
        elif callable(value):
            yield from self._describe_extension(value)
        else:  # numba cannot read any other kind of object, so its name is only that of an attribute.
            yield type(value).__qualname__

    def describe_function(self, function: Any) -> Iterator[object]:
        yield function.__module__, function.__qualname__
        if function in self.visited:
            return
        self.visited.add(function)
        yield from self._describe_code(function.__code__, function.__doc__)
        yield from self.describe(function.__defaults__)
        yield from self.describe(tuple(cell.cell_contents for cell in function.__closure__ or ()))
        yield from self._describe_globals(function.__globals__, _names(function.__code__), ())

    def _describe_code(self, code: CodeType, docstring: str | None) -> Iterator[object]:
        yield code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_argcount
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield [*self._describe_code(constant, None)]
            elif docstring is None or constant is not docstring:
                yield from self.describe(constant)

    def _describe_globals(
        self, namespace: dict[str, Any], names: list[str], through: tuple[ModuleType, ...]
    ) -> Iterator[object]:
        """Describe the named values. A module leads on to its attributes, as in `ldl.solve`."""
        for name in names:
            if name not in namespace:
                continue
            if not isinstance(value := namespace[name], ModuleType):
                yield name, [*self.describe(value)]
            elif _is_library(value.__name__) or value in through:
                yield name, value.__name__
            else:
                yield name, [*self._describe_globals(vars(value), names, (*through, value))]

    def _describe_numba_type(self, numba_type: Any) -> Iterator[object]:
        yield from self._describe_class(type(numba_type))
        # The name of a named tuple's type does not say in which order the fields come.
        for attribute in ("instance_class", "types", "dtype", "type", "dispatcher"):
            if (part := getattr(numba_type, attribute, None)) is not None:
                yield from self.describe(part)
        if not isinstance(numba_type, types.Dispatcher):
            yield str(numba_type)

    def _describe_class(self, kind: Any) -> Iterator[object]:
        yield kind.__module__, kind.__qualname__
        if hasattr(kind, "_fields"):
            yield kind._fields, [*self.describe(kind.__new__.__defaults__)]
        elif issubclass(kind, enum.Enum):
            yield repr(list(kind))
        else:
            yield _source_hash(kind.__module__)

    def _describe_extension(self, value: Any) -> Iterator[object]:
        """An intrinsic's module also registers operators, which no name leads to, so all of it counts."""
        module = getattr(value, "__module__", None)
        yield module, getattr(value, "__name__", None), _source_hash(module)
        definition = getattr(value, "__wrapped__", value)
        if isinstance(definition, FunctionType) and not _is_library(module):
            yield from self.describe_function(definition)


def _names(code: CodeType) -> list[str]:
    """Return the names of the globals and attributes that this code and its inner functions use."""
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return sorted({*code.co_names, *inner})


def _is_library(module: str | None) -> bool:
    return module is None or module.partition(".")[0] in LIBRARIES


@functools.cache
def _source_hash(module: str | None) -> bytes:
    file = None if _is_library(module) else getattr(sys.modules.get(module or ""), "__file__", None)
    try:
        return hashlib.sha256(Path(file).read_bytes()).digest() if file else b""
    except OSError:
        return b""

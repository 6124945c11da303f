"""The object that stands for a kernel, and compiles it for each set of argument types that it meets."""

import functools
import gc
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numba
from numba import types
from numba.core import typing
from numba.core.registry import CPUDispatcher

from areas.numerics.garbage import paused_collection

_CONSTANTS = types.IntegerLiteral, types.BooleanLiteral
_IN_ONE_PROGRAM = ContextVar("in one program", default=False)


class KernelDispatcher(CPUDispatcher):  # type: ignore[misc]
    """Compiles as `program` describes. A kernel cannot call itself.

    That builds on numba's internals. If it fails, the kernel is compiled in numba's own, slower way.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, locals={}, targetoptions=options | {"nopython": True})
        self._options = options
        self._translations: dict[tuple[Any, ...], Any] = {}
        self._compile_plainly, self._compiler.compile = self._compiler.compile, self._compile_for_python

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile for a call from compiled code, and return how to type that call. numba calls this."""
        if not _IN_ONE_PROGRAM.get():
            return self._plain.get_call_template(args, kws)
        parameters, args = self.fold_argument_types(args, kws)
        # numba would compile a callee anew for each constant that it is given.
        args = tuple(kind.literal_type if isinstance(kind, _CONSTANTS) else kind for kind in args)
        name, signature = self.py_func.__name__, self._translated(args).signature
        return typing.make_concrete_template(name, name, [signature]), parameters, args, {}

    def get_overload(self, sig: Any) -> Any:
        """Return the key under which the code for such a call is registered. numba calls this."""
        return (self, tuple(sig)) if _IN_ONE_PROGRAM.get() else self._plain.get_overload(sig)

    def _compilation_chain_init_hook(self) -> None:
        """numba would search all installed packages for extensions, even to load a kernel from the cache."""

    @functools.cached_property
    def _plain(self) -> Any:
        return numba.njit(**self._options)(self.py_func)

    def _translated(self, args: tuple[Any, ...]) -> Any:
        from areas.numerics.compiling.program import call_writer, translate

        if args not in self._translations:
            translated = translate(self, args)
            self.targetctx.insert_func_defn([(call_writer(translated), (self, args), args)])
            self._translations[args] = translated
            gc.collect(0)  # The translation's own objects are the only ones worth searching.
        return self._translations[args]

    def _compile_for_python(self, args: Any, return_type: Any) -> Any:
        with paused_collection():
            token = _IN_ONE_PROGRAM.set(True)
            try:
                from areas.numerics.compiling.program import build_for_python

                return build_for_python(self._translated(tuple(args)))
            except Exception as error:
                failure = error
            finally:
                _IN_ONE_PROGRAM.reset(token)
            # A fault in the kernel itself is raised from here.
            compiled = self._compile_plainly(args, return_type)
        message = f"kernels compile slowly with numba {numba.__version__}: {failure!r:.300}"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return compiled

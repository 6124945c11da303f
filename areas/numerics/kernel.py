"""The decorator that compiles a numerical kernel with numba."""

import atexit
import contextlib
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from areas.numerics.compiling.activity import private_cache
from areas.numerics.compiling.cache import KernelCache, argument_types
from areas.numerics.compiling.dispatcher import KernelDispatcher
from areas.numerics.compiling.fingerprint import read_extension_sources

P = ParamSpec("P")
R = TypeVar("R")

# Fused and reordered arithmetic lets loops vectorise. NaN and infinity keep their meaning.
FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
OPTIONS = {"error_model": "numpy", "nogil": True}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Division by zero gives infinity, as in numpy.

    The result is kept in the first of these that is writable: $NUMBA_CACHE_DIR, the source's `__pycache__`,
    the user's cache folder and a private temporary folder.
    """
    dispatcher = KernelDispatcher(function, {"fastmath": FAST_MATH, **OPTIONS})
    read_extension_sources(function)
    _attach_cache(dispatcher)
    return cast(Callable[P, R], dispatcher)


def cache_folder() -> Path:
    """Return the folder that holds this package's kernels."""
    return Path(cast(KernelDispatcher, kernel(lambda: 0)).stats.cache_path)


def start_runtime() -> None:
    """Do what the first kernel to be loaded would have to do. A rank calls this while it has no work."""
    with _compiling_switched_on():
        rtsys.initialize(cpu_target.target_context)


@contextlib.contextmanager
def _compiling_switched_on() -> Iterator[None]:
    """The kernels' vectors have no meaning in plain Python, so NUMBA_DISABLE_JIT does not apply to them."""
    is_disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = is_disabled


def _attach_cache(dispatcher: Any) -> None:
    build = f"{OPTIONS} {sorted(FAST_MATH)} {dispatcher.targetctx.codegen().magic_tuple()}"
    try:
        cache = KernelCache(dispatcher.py_func, build)
    except RuntimeError:
        numba.config.CACHE_DIR = _private_folder()
        cache = KernelCache(dispatcher.py_func, build)
    load_or_compile = dispatcher.compile

    def compile_on_one_rank(signature: Any) -> Any:
        # Without the lock, a second thread would take the first for another process.
        with global_compiler_lock, _compiling_switched_on():
            is_loaded = argument_types(signature) in dispatcher.overloads
            with contextlib.nullcontext() if is_loaded else cache.compiling_alone(signature):
                return load_or_compile(signature)

    dispatcher._cache, dispatcher.compile = cache, compile_on_one_rank


def _private_folder() -> str:
    """Return a folder for this user's runs on this host. It holds code, so no one else may write in it."""
    folder = private_cache()
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return str(folder)
    for_this_process = tempfile.mkdtemp(prefix="areacast-kernels-")
    atexit.register(shutil.rmtree, for_this_process, ignore_errors=True)
    return for_this_process

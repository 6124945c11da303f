"""How numerical kernels are compiled, and how the ranks of a job share that work."""

import atexit
import contextlib
import hashlib
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name

from areas.numerics.locks import take_lock

P = ParamSpec("P")
R = TypeVar("R")

# Fused and reordered arithmetic lets loops vectorise. NaN and infinity keep their meaning.
FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
LONGEST_TURN_S = 120.0  # after which the holder of a lock is taken to be suspended


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Division by zero gives infinity, as in numpy.

    numba keeps it in $NUMBA_CACHE_DIR, beside the source, or in the user's cache folder: the first of these
    that it can write to. If there is none, a temporary folder serves.
    """
    compile_ = numba.njit(cache=True, error_model="numpy", fastmath=FAST_MATH, nogil=True)
    try:
        dispatcher = compile_(function)
    except RuntimeError:
        numba.config.CACHE_DIR = _private_folder()
        dispatcher = compile_(function)
    if hasattr(dispatcher, "compile"):  # it has not when NUMBA_DISABLE_JIT is set
        _compile_in_turn(dispatcher)
    return cast(Callable[P, R], dispatcher)


def cache_folder() -> Path | None:
    """Where this package's kernels are kept. None if compiling is switched off."""
    statistics = getattr(kernel(lambda: 0), "stats", None)
    return Path(statistics.cache_path) if statistics else None


def _private_folder() -> str:
    """One for all of a user's ranks and runs on this host. It holds code, so no one else may write in it."""
    folder = Path(tempfile.gettempdir(), f"areacast-kernels-{os.getuid()}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return str(folder)
    fleeting = tempfile.mkdtemp(prefix="areacast-kernels-")
    atexit.register(shutil.rmtree, fleeting, ignore_errors=True)
    return fleeting


def _compile_in_turn(dispatcher: Any) -> None:
    """Ranks that need a kernel at once would all compile it, and race to store it.

    So the first takes a lock and compiles, while the others wait and then load its work. The lock file then
    records what is ready, and later runs load that without waiting for each other.
    """
    compile_, function = dispatcher.compile, dispatcher.py_func

    def in_turn(signature: Any) -> Any:
        folder, source = Path(dispatcher.stats.cache_path), Path(function.__code__.co_filename)
        path = folder / f"{source.stem}.{function.__name__}.lock"
        build = (signature, source.stat().st_mtime, numba.__version__, sys.version, get_host_cpu_name())
        stamp = hashlib.sha256(str(build).encode()).hexdigest()[:16]
        ready = False
        with contextlib.suppress(OSError):
            ready = stamp in path.read_text()
        try:
            with contextlib.nullcontext() if ready else _locked(path, stamp):
                return compile_(signature)
        except OSError:  # the kernel is compiled, but a full disk or quota kept it out of the cache
            return compile_(signature)

    dispatcher.compile = in_turn


@contextlib.contextmanager
def _locked(path: Path, stamp: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        file = None
        with contextlib.suppress(OSError):
            file = stack.enter_context(path.open("a"))
            take_lock(file, LONGEST_TURN_S)
        yield
        if file:
            print(stamp, file=file, flush=True)

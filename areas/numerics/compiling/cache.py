"""Keeps compiled kernels on disk.

numba's own cache notices changes to a kernel's own file only, and it keeps an index apart from the code, so a
failed write can pair a new index with old code. Here each kernel and set of argument types has a single file,
which is replaced as a whole. It holds a fingerprint, a checksum and the code. A file that does not match
both is ignored, and the kernel is compiled again.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from areas.numerics.compiling import activity
from areas.numerics.compiling.fingerprint import count_functions, fingerprint
from areas.numerics.locks import take_lock

# A process that holds a lock for longer than this is taken to be suspended, and the others go ahead.
LONGEST_COMPILATION_S = 120.0
HASH_BYTES = hashlib.sha256().digest_size
# These files decide what code a kernel becomes, and how it is stored.
COMPILER_FILES = ("cache.py", "dispatcher.py", "lowering.py", "program.py")
COMPILER_HASH = hashlib.sha256(
    b"".join(path.read_bytes() for path in map(Path(__file__).with_name, COMPILER_FILES))
).digest()


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel. numba chooses the folder, and raises a RuntimeError if none is writable.

    Args:
        build: describes the compiler's options and the processor.
    """

    def __init__(self, function: Callable[..., Any], build: str) -> None:
        super().__init__(function)
        self._function = function
        self._fingerprints: dict[tuple[Any, ...], bytes] = {}
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        self._build = f"{build} {versions} {numba.config.BOUNDSCHECK} {int(numba.config.OPT)}"

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Return the compiled kernel, or None if it must be compiled. numba calls this."""
        if (code := self._read(signature)) is None:
            return None
        symbols, compiled = pickle.loads(code)
        _provide(symbols, target_context)
        return self._impl.rebuild(target_context, compiled)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a kernel that numba has just compiled. A full disk only costs a later compilation."""
        if not self._impl.check_cachable(compiled):
            return
        path, code = self._path(signature), dumps((_outside_symbols(compiled), self._impl.reduce(compiled)))
        draft = path.with_suffix(f".{uuid.uuid4().hex}.draft")
        with contextlib.suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._header(signature, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def compiling_alone(self, signature: Any) -> Iterator[None]:
        """Hold a lock if the kernel is not stored yet, so that one rank compiles and the others load.

        On a file system without locks every rank compiles, which is slower but safe.
        """
        name = f"{self._function.__module__}.{self._function.__name__}"
        with contextlib.ExitStack() as stack:
            if self._read(signature) is None:
                size = count_functions(self._function)
                with contextlib.suppress(OSError):
                    file = stack.enter_context(self._path(signature).with_suffix(".lock").open("a"))
                    if not take_lock(file, 0):
                        with activity.reporting(name, size, is_waiting=True):
                            take_lock(file, LONGEST_COMPILATION_S)
                if self._read(signature) is None:
                    stack.enter_context(activity.reporting(name, size, is_waiting=False))
            yield

    def _read(self, signature: Any) -> bytes | None:
        try:
            content = self._path(signature).read_bytes()
        except OSError:
            return None
        header, code = content[: 2 * HASH_BYTES], content[2 * HASH_BYTES :]
        return code if header == self._header(signature, code) else None

    def _header(self, signature: Any, code: bytes) -> bytes:
        if (kinds := argument_types(signature)) not in self._fingerprints:
            self._fingerprints[kinds] = fingerprint(self._function, kinds)
        return self._fingerprints[kinds] + hashlib.sha256(COMPILER_HASH + code).digest()

    def _path(self, signature: Any) -> Path:
        name = f"{self._function.__module__}.{self._function.__qualname__}"
        variant = hashlib.sha256(f"{name} {argument_types(signature)} {self._build}".encode()).hexdigest()
        module = self._function.__module__.rpartition(".")[2]
        return Path(self.cache_path, f"{module}.{self._function.__name__}.{variant[:16]}.kernel")


def argument_types(signature: Any) -> tuple[Any, ...]:
    return tuple(normalize_signature(signature)[0])


def _outside_symbols(compiled: Any) -> list[str]:
    """Return the names of the functions and variables that compiled code expects to find in the process."""
    module = compiled.library._final_module
    names = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    of_runtime = {function.name for function in rtsys.library.get_defined_functions()}
    return [name for name in names if not name.startswith("llvm.") and name not in of_runtime]


def _provide(symbols: list[str], target_context: Any) -> None:
    """Start numba's runtime. Its compiler is slow to import and large, and is loaded only for a symbol."""
    rtsys.initialize(target_context)
    if not all(map(binding.address_of_symbol, symbols)):
        target_context.refresh()

"""Shortens a rank's imports. Nothing that outlasts them is done to a user's own Python process."""

import atexit
import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from areas.numerics.garbage import paused_collection

# SciPy copies all of numpy's names, which would import these although it does not use them.
UNUSED_OF_NUMPY = ("f2py", "testing")

_is_own_process = False


def claim_process() -> None:
    """Note that Areacast is this process's program, which ends without searching its modules for cycles."""
    global _is_own_process
    _is_own_process = True
    atexit.register(gc.freeze)


@contextmanager
def importing() -> Iterator[None]:
    """Modules stay until the end, so no later search for cycles needs to go through them."""
    with paused_collection():
        if _is_own_process:
            for name in UNUSED_OF_NUMPY:
                _import_when_used(name)
        yield
        if _is_own_process:
            gc.freeze()


def _import_when_used(name: str) -> None:
    import numpy as np

    spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
    if spec and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(np, name, module)

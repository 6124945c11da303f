"""Tells what is being compiled, and whether anything has been. Importing this does not load numba."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple


class Compilation(NamedTuple):
    """A kernel that this process is compiling, or for which it waits while another process does so.

    Attributes:
        functions: how many it is made of, with all its callees.
    """

    kernel: str
    functions: int
    is_waiting: bool


Listener = Callable[[Compilation | None], None]
_LISTENERS: list[Listener] = []


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call the listener with each compilation as it begins, and with None as it ends."""
    _LISTENERS.insert(0, listener)  # An inner listener hears first, since it may compile something itself.
    try:
        yield
    finally:
        _LISTENERS.remove(listener)


@contextlib.contextmanager
def reporting(kernel: str, functions: int, *, is_waiting: bool) -> Iterator[None]:
    for listener in _LISTENERS:
        listener(Compilation(kernel, functions, is_waiting))
    try:
        yield
    finally:
        for listener in _LISTENERS:
            listener(None)


def private_cache() -> Path:
    """The folder for this user's kernels on a host where none of numba's folders is writable."""
    return Path(tempfile.gettempdir(), f"areacast-kernels-{os.getuid()}")


def is_first_use(package: str) -> bool:
    """Whether no kernel of one of Areacast's packages is stored yet. It looks where numba would."""
    source = Path(__file__).parents[3].joinpath(*package.split("."))
    users = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME", "~/.cache")
    chosen, in_subfolder = os.environ.get("NUMBA_CACHE_DIR"), f"{source.name}_*/*.kernel"
    with contextlib.suppress(OSError, RuntimeError):
        places = [(Path(chosen), in_subfolder)] if chosen else []
        places += [(source / "__pycache__", "*.kernel"), (Path(users, "numba").expanduser(), in_subfolder)]
        folder, pattern = next((each for each in places if _is_writable(each[0])), (None, in_subfolder))
        return not any((folder or private_cache()).glob(pattern))
    return False


def _is_writable(folder: Path) -> bool:
    """Whether the folder can be written, or can be made."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    return nearest.is_dir() and os.access(nearest, os.W_OK)

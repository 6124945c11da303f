"""Keeps Python's search for reference cycles away from work that only makes lasting objects."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def paused_collection() -> Iterator[None]:
    """Importing and compiling make so many objects that searching them would take a seventh of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():
                # This moves the new objects to the oldest generation, without the two searches on the way.
                gc.freeze()
                gc.unfreeze()
            gc.enable()

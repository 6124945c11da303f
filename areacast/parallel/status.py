"""Lines that tell a waiting user what a job is doing, so that the screen never stands still for long.

They are whole lines, which suit a log, and which on a terminal cannot garble those of other ranks.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from areacast.parallel.launcher import TERMINAL_VARIABLE

SILENCE_VARIABLE = "AREACAST_COMPILE_QUIETLY"
CLEAR_LINE = "\r\x1b[2K"
STILL = "Still"
# The silence before a line grows with the time that has passed, which keeps the log of a long run short.
SHORTEST_SILENCE_S, LONGEST_SILENCE_S, SILENCE_SHARE = 2.5, 60.0, 0.025
SHORTEST_TASK_S, LOOK_EVERY_S = 1.0, 0.1

_said_at = time.monotonic()


def is_silent(quiet: bool) -> bool:
    return quiet or bool(os.environ.get(SILENCE_VARIABLE))


def is_on_terminal() -> bool:
    return sys.stderr.isatty() or bool(os.environ.get(TERMINAL_VARIABLE))


def say(line: str) -> None:
    """On a terminal the line takes the place of the progress bar, which is drawn again below it."""
    global _said_at
    _said_at = time.monotonic()
    with suppress(OSError, ValueError):  # A closed or full log is no reason to end a run here.
        sys.stderr.write(f"{CLEAR_LINE if is_on_terminal() else ''}{line}\n")
        sys.stderr.flush()


@contextmanager
def looking_regularly(look: Callable[[], None]) -> Iterator[None]:
    """Within this block, a thread makes this call several times a second."""
    finished = threading.Event()

    def keep_looking() -> None:
        while not finished.wait(LOOK_EVERY_S):
            look()

    thread = threading.Thread(target=keep_looking, name="status lines", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def telling_of(doing: Callable[[], str], quiet: bool) -> AbstractContextManager[None]:
    """Within this block, say what is being done whenever this process has been silent for some seconds."""
    began = time.monotonic()

    def break_silence() -> None:
        now = time.monotonic()
        allowed_s = min(max(SILENCE_SHARE * (now - began), SHORTEST_SILENCE_S), LONGEST_SILENCE_S)
        if now - _said_at > allowed_s and now - began > SHORTEST_TASK_S:
            say(f"{STILL} {doing()}, after {now - began:.0f} s")

    return nullcontext() if is_silent(quiet) else looking_regularly(break_silence)

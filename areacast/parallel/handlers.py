"""Handlers for the signals with which a user or a scheduler asks a job to save its state or to stop."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

REQUESTS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Install a handler for these signals, and restore the previous handlers afterwards.

    Outside the main thread this does nothing, because Python handles signals only in the main thread.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if in_main_thread}
    try:
        yield
    finally:
        for number, previous_handler in previous.items():
            signal.signal(number, signal.SIG_DFL if previous_handler is None else previous_handler)


def ignore_checkpoint_requests() -> None:
    """Ignore SIGUSR1 wherever no handler is installed for it.

    By default that signal kills the process, and it may arrive before a run has begun or after it has ended.
    """
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)

"""The signals by which a user or a scheduler speaks to a job."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

REQUESTS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """It does nothing outside the main thread, where Python takes no signals."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


def survive_checkpoint_requests() -> None:
    """SIGUSR1 kills by default, and may come when there is nothing to save yet, or nothing any more."""
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)

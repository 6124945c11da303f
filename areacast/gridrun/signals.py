"""Requests from outside: SIGUSR1 for a checkpoint, and SIGTERM or Ctrl-C for a checkpoint and a stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

CARRY_ON, SAVE, SAVE_AND_STOP = range(3)


class Signals:
    """A handler only notes the request. The run answers it between blocks."""

    def __init__(self) -> None:
        self.request = CARRY_ON

    def take(self) -> int:
        """The strongest request so far. One for a checkpoint alone is then forgotten."""
        request = self.request
        if request == SAVE:
            self.request = CARRY_ON
        return request

    @contextmanager
    def listening(self) -> Iterator[None]:
        numbers = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
        in_main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._note) for number in numbers if in_main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if number == signal.SIGINT and self.request == SAVE_AND_STOP:
            raise KeyboardInterrupt
        self.request = max(self.request, SAVE if number == signal.SIGUSR1 else SAVE_AND_STOP)

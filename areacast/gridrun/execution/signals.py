"""Requests from outside: SIGUSR1 for a checkpoint, and SIGTERM or Ctrl-C for a checkpoint and a stop."""

import signal
from contextlib import AbstractContextManager
from types import FrameType

from areacast.parallel.handlers import REQUESTS, handling
from cases.errors import RunError

CARRY_ON, SAVE, SAVE_AND_STOP = range(3)


class Signals:
    """A handler only notes the request. The run answers it between blocks. A second Ctrl-C does not wait."""

    def __init__(self) -> None:
        self.request = CARRY_ON
        self._can_save = True

    def take(self) -> int:
        """The strongest request so far. One for a checkpoint alone is then forgotten."""
        request = self.request
        if request == SAVE:
            self.request = CARRY_ON
        return request

    def listening(self) -> AbstractContextManager[None]:
        return handling(REQUESTS, self._note)

    def stop_at_once(self) -> None:
        """From now on, for a run that writes no checkpoints and so has nothing to wait for."""
        self._can_save = False
        self._stop_if_asked()

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if number == signal.SIGINT and self.request == SAVE_AND_STOP:
            raise KeyboardInterrupt
        self.request = max(self.request, SAVE if number == signal.SIGUSR1 else SAVE_AND_STOP)
        self._stop_if_asked()

    def _stop_if_asked(self) -> None:
        if self.request == SAVE_AND_STOP and not self._can_save:
            raise RunError("stopped on request; this run writes no checkpoints, so it cannot be resumed")

"""Requests from outside: SIGUSR1 for a checkpoint, and SIGTERM or Ctrl-C for a checkpoint and a stop."""

import signal
from contextlib import AbstractContextManager
from enum import IntEnum
from types import FrameType

from areacast.parallel.handlers import REQUESTS, handling
from cases.errors import RunError


class Request(IntEnum):
    """In order of strength."""

    CARRY_ON, SAVE, SAVE_AND_STOP = range(3)


class Signals:
    """A handler only notes the request, and the run answers it between blocks.

    A second Ctrl-C does not wait.
    """

    def __init__(self) -> None:
        self.request = Request.CARRY_ON
        self._can_save = True

    def note(self, request: Request) -> None:
        """Add a request that this rank or another has received."""
        self.request = max(self.request, request)
        if self.request == Request.SAVE_AND_STOP and not self._can_save:
            raise RunError("stopped on request; this run writes no checkpoints, so it cannot be resumed")

    def take(self) -> Request:
        """The strongest request so far. One for a checkpoint alone is then forgotten."""
        request = self.request
        if request == Request.SAVE:
            self.request = Request.CARRY_ON
        return request

    def listening(self) -> AbstractContextManager[None]:
        return handling(REQUESTS, self._handle)

    def stop_at_once(self) -> None:
        """From now on a request to stop raises an error. This suits a run that writes no checkpoints."""
        self._can_save = False
        self.note(Request.CARRY_ON)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if number == signal.SIGINT and self.request == Request.SAVE_AND_STOP:
            raise KeyboardInterrupt
        self.note(Request.SAVE_AND_STOP if number in (signal.SIGINT, signal.SIGTERM) else Request.SAVE)

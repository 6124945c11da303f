"""Writing the report in a process of its own, so that no scan has to wait for it."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

SHORTEST_PAUSE_S = 30.0
# A report takes longer as the tables grow. The pause grows with it, so that its share of the time does not.
PAUSE_PER_SECOND = 20.0
PROGRAM = """
import os, sys
os.nice(10)
import areacast
areacast.report(sys.argv[1], figures=sys.argv[2] == "True")
"""


class ReportProcess:
    def __init__(self, folder: Path, figures: bool, notify: Callable[[str], None]) -> None:
        self._words = [sys.executable, "-P", "-c", PROGRAM, str(folder), str(figures)]
        self._notify = notify
        self._process: subprocess.Popen[bytes] | None = None
        self._shown_steps, self._began, self._next_at = -1, 0.0, -math.inf

    def update(self, steps: int) -> None:
        """Begin a report of these steps, unless one is under way or it is too soon. It never waits."""
        now = time.monotonic()
        if self._process:
            if (status := self._process.poll()) is None:
                return
            if status:
                self._notify("The report could not be written. It is tried again after the next scan.")
            self._process = None
            self._next_at = now + max(SHORTEST_PAUSE_S, PAUSE_PER_SECOND * (now - self._began))
        if steps != self._shown_steps and now >= self._next_at:
            self._shown_steps, self._began = steps, now
            # In a session of its own, it does not get the Ctrl-C that asks the watch to stop.
            self._process = subprocess.Popen(self._words, stdin=subprocess.DEVNULL, start_new_session=True)

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

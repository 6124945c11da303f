"""Files go to the disk while the program computes, so that a checkpoint has only the last to wait for."""

import os
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from areacast.files.atomic import reporting_write_errors, sync_descriptor

THREADS, MOST_OPEN_FILES = 4, 64


class BackgroundSync:
    """`failure` and `advice` are as for `reporting_write_errors`."""

    def __init__(self, failure: type[Exception], advice: str) -> None:
        self._failure, self._advice = failure, advice
        self._threads = ThreadPoolExecutor(THREADS)
        self._under_way: deque[tuple[Path, Future[None]]] = deque()

    def add(self, path: Path) -> None:
        """The file or folder is opened at once, so it may be renamed afterwards."""
        self.wait(MOST_OPEN_FILES)
        with reporting_write_errors(path, self._failure, self._advice):
            self._under_way.append((path, self._threads.submit(sync_descriptor, os.open(path, os.O_RDONLY))))

    def wait(self, most_left: int = 0) -> None:
        while len(self._under_way) > most_left:
            path, outcome = self._under_way.popleft()
            with reporting_write_errors(path, self._failure, self._advice):
                outcome.result()

    def close(self) -> None:
        self._threads.shutdown()

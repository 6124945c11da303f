"""Shows that kernels are being compiled, which keeps a first run from any other progress for a while.

Each rank speaks for itself, since rank 0 cannot know what another is doing. It writes whole lines, which
suit a log, and which on a terminal cannot garble those of other ranks.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from areacast.parallel.launcher import TERMINAL_VARIABLE, current_launch
from areas.numerics.compiling import activity

SILENCE_VARIABLE = "AREACAST_COMPILE_QUIETLY"
FIRST_USE = "First use: code is compiled as it is needed, and kept for later runs."
LINE_EVERY_S, LOOK_EVERY_S = 2.0, 0.1
# The ranks after these would only repeat that they are waiting.
RANKS_THAT_TELL_OF_WAITING, WAITING_LINE_AFTER_S = 2, 3.0
CLEAR_LINE = "\r\x1b[2K"
COMPILING, WAITING = "Compiling", "Waiting for another process to compile"
_IS_SHOWING = ContextVar("is showing", default=False)


def announce_first_use(package: str, quiet: bool) -> None:
    """Say at once if the package's kernels must be compiled. The imports before that take over a second."""
    if not _is_silent(quiet) and current_launch().rank == 0 and activity.is_first_use(package):
        _say(FIRST_USE)


@contextmanager
def showing_compilation(quiet: bool) -> Iterator[None]:
    if _is_silent(quiet):
        yield
        return
    token = _IS_SHOWING.set(True)
    try:
        with closing(CompilationLines()) as lines, activity.listening(lines.note):
            yield
    finally:
        _IS_SHOWING.reset(token)


def run_captured(words: Sequence[Any], **options: Any) -> "subprocess.CompletedProcess[str]":
    """Run a command and capture its output, except for its lines about compiling.

    Those are passed on as they come if this process shows its own compiling, and are otherwise dropped.
    """
    errors = []
    options["env"] = dict(options.get("env", os.environ)) | {TERMINAL_VARIABLE: ""}
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen(words, stdout=output, stderr=subprocess.PIPE, text=True, **options) as command:
            try:
                for line in command.stderr or ():
                    if not line.startswith((FIRST_USE, COMPILING, WAITING)):
                        errors.append(line)
                    elif _IS_SHOWING.get() and not line.startswith(FIRST_USE):
                        _say(line.rstrip())
            except BaseException:
                command.kill()
                raise
        output.seek(0)
        return subprocess.CompletedProcess(words, command.returncode, output.read(), "".join(errors))


class CompilationLines:
    """Writes a line every few seconds while this process compiles. Until then it has no thread."""

    def __init__(self) -> None:
        self._launch, self._began = current_launch(), time.monotonic()
        self._current: activity.Compilation | None = None
        self._changed_at = self._said_at = self._began - LINE_EVERY_S
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="compilation lines", daemon=True)

    def note(self, compilation: activity.Compilation | None) -> None:
        self._changed_at, self._current = time.monotonic(), compilation
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread.ident is not None:
            self._thread.join()

    def _keep_writing(self) -> None:
        while not self._closed.wait(LOOK_EVERY_S):
            current, now = self._current, time.monotonic()
            if current is None or now - self._said_at < LINE_EVERY_S:
                continue
            if current.is_waiting and (
                self._launch.rank >= RANKS_THAT_TELL_OF_WAITING
                or now - max(self._changed_at, self._said_at) < WAITING_LINE_AFTER_S
            ):
                continue
            doing = WAITING if current.is_waiting else COMPILING
            place = "" if self._launch.stated_tasks == 1 else f" on rank {self._launch.rank}"
            _say(f"{doing} {current.kernel}{place}, after {now - self._began:.0f} s")
            self._said_at = now


def _is_silent(quiet: bool) -> bool:
    return quiet or bool(os.environ.get(SILENCE_VARIABLE))


def _say(line: str) -> None:
    """On a terminal the line takes the place of the progress bar, which is drawn again below it."""
    with suppress(OSError, ValueError):  # A closed or full log is no reason to end a run here.
        on_terminal = sys.stderr.isatty() or os.environ.get(TERMINAL_VARIABLE)
        sys.stderr.write(f"{CLEAR_LINE if on_terminal else ''}{line}\n")
        sys.stderr.flush()

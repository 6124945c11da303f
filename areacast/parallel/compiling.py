"""Shows that kernels are being compiled, which keeps a first run from any other progress for a while.

Each rank speaks for itself, since rank 0 cannot know what another is doing.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import Any

from areacast.parallel.launcher import TERMINAL_VARIABLE, current_launch
from areacast.parallel.status import STILL, is_silent, looking_regularly, say
from areas.numerics.compiling import activity

FIRST_USE = "First use: code is compiled as it is needed, and kept for later runs."
LINE_EVERY_S = 2.0
# The ranks after these would only repeat that they are waiting.
RANKS_THAT_TELL_OF_WAITING, WAITING_LINE_AFTER_S = 2, 3.0
COMPILING, WAITING = "Compiling", "Waiting for another process to compile"
_IS_SHOWING = ContextVar("is showing", default=False)


def announce_first_use(package: str, quiet: bool) -> None:
    """Say at once if the package's kernels must be compiled. The imports before that take over a second."""
    if not is_silent(quiet) and current_launch().rank == 0 and activity.is_first_use(package):
        say(FIRST_USE)


@contextmanager
def showing_compilation(quiet: bool) -> Iterator[None]:
    if is_silent(quiet):
        yield
        return
    token = _IS_SHOWING.set(True)
    try:
        with closing(CompilationLines()) as lines, activity.listening(lines.note):
            yield
    finally:
        _IS_SHOWING.reset(token)


def run_captured(words: Sequence[Any], **options: Any) -> "subprocess.CompletedProcess[str]":
    """Run a command and capture its output, except for the lines that fill a wait.

    Those are passed on as they come if this process shows its own compiling, and are otherwise dropped.
    """
    errors = []
    options["env"] = dict(options.get("env", os.environ)) | {TERMINAL_VARIABLE: ""}
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen(words, stdout=output, stderr=subprocess.PIPE, text=True, **options) as command:
            try:
                for line in command.stderr or ():
                    if not line.startswith((FIRST_USE, COMPILING, WAITING, STILL)):
                        errors.append(line)
                    elif _IS_SHOWING.get() and not line.startswith(FIRST_USE):
                        say(line.rstrip())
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
        self._writing: ExitStack | None = None

    def note(self, compilation: activity.Compilation | None) -> None:
        self._changed_at, self._current = time.monotonic(), compilation
        if self._writing is None:
            self._writing = ExitStack()
            self._writing.enter_context(looking_regularly(self._write_if_due))

    def close(self) -> None:
        if self._writing is not None:
            self._writing.close()

    def _write_if_due(self) -> None:
        current, now = self._current, time.monotonic()
        if current is None or now - self._said_at < LINE_EVERY_S:
            return
        if current.is_waiting and (
            self._launch.rank >= RANKS_THAT_TELL_OF_WAITING
            or now - max(self._changed_at, self._said_at) < WAITING_LINE_AFTER_S
        ):
            return
        doing = WAITING if current.is_waiting else COMPILING
        place = "" if self._launch.stated_tasks == 1 else f" on rank {self._launch.rank}"
        say(f"{doing} {current.kernel}{place}, after {now - self._began:.0f} s")
        self._said_at = now

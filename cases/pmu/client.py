"""Receive the phasors of one stream in the background."""

import threading
import time
from collections import deque
from contextlib import closing
from dataclasses import replace
from typing import Self

from cases.pmu.address import PmuAddress
from cases.pmu.configuration import StreamConfiguration
from cases.pmu.connection import PmuConnection
from cases.pmu.framing import PmuCommand
from cases.pmu.phasors import PhasorFrame
from cases.pmu.stream import PhasorStream, StreamCounts

_POLL_S = 0.1
_LONGEST_RETRY_S = 30.0
_REQUESTS_BEFORE_OTHER_CONFIG = 2
_SILENT_PERIODS = 3
_UNASKED_CONFIG_S = 60.0  # A device that takes no commands sends its configuration this often.
_SEND_CONFIG = {2: PmuCommand.SEND_CONFIG_2, 3: PmuCommand.SEND_CONFIG_3}


class PmuClient:
    """Connects, asks for the configuration and the data, and connects again whenever the stream is lost.

    Use it in a `with` block, or call `start` and `close`. A device that fails raises no error: see `problem`.

    Args:
        address: `[udp://]HOST:PORT/IDCODE`, as for `PmuAddress.parse`.
        silence_s: a stream is lost when it is silent for this long, and for three of its periods.
        retry_s: the wait before a request is repeated, and the first wait before connecting again. The latter
            doubles up to 30 s.
        capacity: the most frames that are kept for `take`. Beyond that, the oldest are dropped and counted.
    """

    def __init__(
        self,
        address: PmuAddress | str,
        *,
        silence_s: float = 10.0,
        retry_s: float = 1.0,
        capacity: int = 100_000,
    ) -> None:
        self.address = address if isinstance(address, PmuAddress) else PmuAddress.parse(address)
        self._silence_s, self._retry_s = silence_s, retry_s
        self._stream = PhasorStream(self.address.idcode, self.address.config)
        self._frames: deque[PhasorFrame] = deque(maxlen=capacity)
        self._arrived, self._closing = threading.Condition(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"PMU {self.address}", daemon=True)
        self._problem, self._is_lost = "it has not answered yet", False

    def start(self) -> Self:
        self._thread.start()
        return self

    def close(self) -> None:
        """Frames that have arrived can still be taken."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(1.0)  # A thread that is still looking up or connecting ends on its own later.

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_error: object) -> None:
        self.close()

    def take(self, wait_s: float = 0.0) -> list[PhasorFrame]:
        """Return the frames since the last call, oldest first. Wait up to `wait_s` if there is none."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._frames, wait_s)
            frames = list(self._frames)
            self._frames.clear()
        return frames

    @property
    def counts(self) -> StreamCounts:
        return replace(self._stream.counts)

    @property
    def configuration(self) -> StreamConfiguration | None:
        """The latest one, or None before the first."""
        return self._stream.configuration

    @property
    def problem(self) -> str:
        """Why no frames are coming, as in "connection refused", or "" while they are."""
        return self._problem

    def _run(self) -> None:
        wait_s = self._retry_s
        while not self._closing.is_set():
            frames_before = self._stream.counts.frames
            try:
                with closing(PmuConnection(self.address)) as connection:
                    self._receive(connection)
            except (OSError, UnicodeError) as error:  # A host name with an empty label gives the latter.
                cause = getattr(error, "strerror", None) or str(error)
                self._problem = cause[:1].lower() + cause[1:]
                if self._stream.problem and self._stream.problem not in cause:
                    self._problem += f"; {self._stream.problem}"
            self._stream.restart()
            if self._stream.counts.frames > frames_before:
                wait_s, self._is_lost = self._retry_s, True
            self._closing.wait(wait_s)
            wait_s = min(2 * wait_s, _LONGEST_RETRY_S)

    def _receive(self, connection: PmuConnection) -> None:
        """Return when the client is closed, and raise an `OSError` when the stream is lost."""
        stream, requests, is_sending = self._stream, 0, False
        ask_at = turn_on_at = last_bytes_at = last_frame_at = time.monotonic()
        while not self._closing.is_set():
            now = time.monotonic()
            if not stream.needs_configuration:
                requests = 0
                if not is_sending and now >= turn_on_at:
                    connection.send(PmuCommand.DATA_ON)
                    turn_on_at = now + self._retry_s
            elif now >= ask_at:
                connection.send(self._config_request(requests))
                requests, ask_at = requests + 1, now + self._retry_s
            received = connection.receive(_POLL_S)
            frames = [
                frame for part in received for frame in stream.feed(part.content, is_last=part.is_datagram)
            ]
            if frames:
                self._deliver(frames)
                is_sending, last_frame_at = True, now
            elif not is_sending:
                self._problem = self._why_silent()
            last_bytes_at = now if received else last_bytes_at
            if max(now - last_bytes_at, now - last_frame_at - _UNASKED_CONFIG_S) > self._patience_s():
                raise TimeoutError(self._why_silent())

    def _config_request(self, earlier_requests: int) -> PmuCommand:
        """Ask for the preferred frame. A device that has never sent it is also asked for the other."""
        preferred, known = self.address.config, self.configuration
        if (known and known.number == preferred) or earlier_requests < _REQUESTS_BEFORE_OTHER_CONFIG:
            return _SEND_CONFIG[known.number if known else preferred]
        return _SEND_CONFIG[2 + (preferred + earlier_requests + 1) % 2]

    def _patience_s(self) -> float:
        period_s = self.configuration.period_s if self.configuration else 0.0
        return max(self._silence_s, _SILENT_PERIODS * period_s)

    def _why_silent(self) -> str:
        if self._stream.problem:
            return self._stream.problem
        if self._stream.needs_configuration:
            return f"it sends no configuration; is its IDCODE {self.address.idcode}?"
        return "it sends no data frames"

    def _deliver(self, frames: list[PhasorFrame]) -> None:
        counts = self._stream.counts
        with self._arrived:
            counts.reconnects += self._is_lost
            self._is_lost, self._problem, self._stream.problem = False, "", ""
            before = len(self._frames)
            self._frames.extend(frames)
            counts.dropped += before + len(frames) - len(self._frames)
            self._arrived.notify_all()

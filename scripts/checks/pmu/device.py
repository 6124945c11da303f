"""A PMU on this computer's loopback interface, which sends the bytes that it is given."""

import select
import socket
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Self

from cases.pmu.framing import FrameSplitter, PmuCommand
from scripts.checks.pmu.samples import IDCODE

HANG_UP = b""  # In place of a frame, this closes the TCP connection.
_POLL_S = 0.005


class LoopbackPmu:
    """Use it in a `with` block. It serves one client at a time.

    Attributes:
        answers: the bytes with which each command is answered.
        frames: what is sent while transmission is on. More may be appended at any time.
        commands: those received so far.
        data_port: the UDP port to which `frames` go, if not to the sender of the commands.
    """

    def __init__(
        self,
        answers: Mapping[PmuCommand, bytes],
        frames: Iterable[bytes] = (),
        *,
        is_udp: bool = False,
        data_port: int | None = None,
        idcode: int = IDCODE,
    ) -> None:
        self.answers, self.frames, self.data_port = dict(answers), deque(frames), data_port
        self.commands: list[PmuCommand] = []
        self._is_udp, self._idcode, self._closing = is_udp, idcode, threading.Event()
        self._socket = socket.socket(type=socket.SOCK_DGRAM if is_udp else socket.SOCK_STREAM)
        self._socket.bind(("127.0.0.1", 0))
        if not is_udp:
            self._socket.listen()
        self.address = f"{'udp://' * is_udp}127.0.0.1:{self._socket.getsockname()[1]}/{idcode}"
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def _run(self) -> None:
        while not self._closing.is_set():
            if self._is_udp:
                self._serve(self._socket)
            elif select.select([self._socket], [], [], _POLL_S)[0]:
                with self._socket.accept()[0] as connection, suppress(ConnectionError):
                    self._serve(connection)

    def _serve(self, link: socket.socket) -> None:
        splitter, is_on, client = FrameSplitter(self._idcode), False, None

        def send(content: bytes) -> None:
            if client:
                link.sendto(content, client)
            else:
                link.sendall(content)

        while True:
            if select.select([link], [], [], 0 if is_on and self.frames else _POLL_S)[0]:
                received, sender = link.recvfrom(4096)
                if not received:
                    return
                client = sender if self._is_udp else None
                for frame in splitter.split(received):
                    if frame.idcode == self._idcode:
                        self.commands.append(command := PmuCommand(int.from_bytes(frame.body)))
                        is_on = {PmuCommand.DATA_ON: True, PmuCommand.DATA_OFF: False}.get(command, is_on)
                        if command in self.answers:
                            send(self.answers[command])
            elif self._closing.is_set():
                return
            elif is_on and self.frames:
                if (content := self.frames.popleft()) == HANG_UP:
                    return
                if self.data_port:
                    with socket.socket(type=socket.SOCK_DGRAM) as datagrams:
                        datagrams.sendto(content, ("127.0.0.1", self.data_port))
                else:
                    send(content)

"""The sockets to one device. Nothing is sent to any other address, and nothing is taken from one."""

import selectors
import socket
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

from cases.pmu.address import PmuAddress
from cases.pmu.framing import PmuCommand, command_frame

_CONNECT_TIMEOUT_S = 5.0
_LARGEST_READ = 1 << 16


class ReceivedBytes(NamedTuple):
    content: bytes
    is_datagram: bool


class PmuConnection:
    """Opening, sending and receiving raise an `OSError` when the device cannot be reached."""

    def __init__(self, address: PmuAddress) -> None:
        self._address = address
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._commands = stack.enter_context(self._connect())
            self._peer = self._commands.getpeername()
            self._listener = None
            if address.listen_port:
                # This binds only the interface that leads to the device.
                host, _, *scope = self._commands.getsockname()
                self._listener = stack.enter_context(socket.socket(self._commands.family, socket.SOCK_DGRAM))
                self._listener.bind((host, address.listen_port, *scope))
                self._selector.register(self._listener, selectors.EVENT_READ)
            self._selector.register(self._commands, selectors.EVENT_READ)
            self._opened = stack.pop_all()

    def _connect(self) -> socket.socket:
        host, port = self._address.host, self._address.port
        if not self._address.is_udp:
            return socket.create_connection((host, port), _CONNECT_TIMEOUT_S)
        # UDP cannot tell which of a name's addresses answers, and most PMUs have only IPv4.
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        family, kind, _, _, peer = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with ExitStack() as stack:
            datagrams = stack.enter_context(socket.socket(family, kind))
            datagrams.settimeout(_CONNECT_TIMEOUT_S)
            datagrams.connect(peer)
            stack.pop_all()
        return datagrams

    def send(self, command: PmuCommand) -> None:
        frame = command_frame(command, self._address.idcode, int(time.time()))
        if self._address.is_udp and self._listener:
            # An unconnected socket does not fail when a device that only sends refuses the command.
            self._listener.sendto(frame, self._peer)
        else:
            self._commands.sendall(frame)

    def receive(self, timeout_s: float) -> list[ReceivedBytes]:
        """Return what has arrived, after waiting for at most this long."""
        received = []
        for ready, _ in self._selector.select(timeout_s):
            if self._listener and ready.fileobj is self._listener:
                content, sender = self._listener.recvfrom(_LARGEST_READ)
                if sender[0] == self._peer[0]:
                    received.append(ReceivedBytes(content, is_datagram=True))
            else:
                content = self._commands.recv(_LARGEST_READ)
                if not content and not self._address.is_udp:
                    raise ConnectionError("it closed the connection")
                received.append(ReceivedBytes(content, self._address.is_udp))
        return received

    def close(self) -> None:
        """A device that sends by UDP would go on for ever unless it is told to stop."""
        with self._opened, suppress(OSError):
            self.send(PmuCommand.DATA_OFF)

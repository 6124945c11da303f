"""Where a stream of phasors comes from."""

import re
from dataclasses import dataclass

from cases.errors import InputError

_ADDRESS = re.compile(
    r"(?i)(?:(?P<scheme>tcp|udp)://)?(?:\[(?P<ipv6>[0-9a-f:.]+(?:%\w+)?)\]|(?P<host>[\w.-]{1,253}))"
    r":(?P<port>[0-9]{1,9})/(?P<idcode>[0-9]{1,9})(?:\?(?P<options>.*))?"
)
_OPTION = re.compile(r"(listen)=([0-9]{1,9})|(config)=([23])")
_LARGEST = 65535


@dataclass(frozen=True)
class PmuAddress:
    """A PMU or a data concentrator, and one of its streams.

    Attributes:
        is_udp: whether commands are sent by UDP, and not by TCP.
        listen_port: the local UDP port to which the device is set to send its frames, if there is one.
        config: the configuration frame to ask for first, 2 or 3.
    """

    host: str
    port: int
    idcode: int
    is_udp: bool = False
    listen_port: int | None = None
    config: int = 2

    @classmethod
    def parse(cls, text: str) -> "PmuAddress":
        """Read `[udp://]HOST:PORT/IDCODE[?listen=PORT&config=3]`."""
        found = _ADDRESS.fullmatch(str(text).strip())
        if not found:
            raise InputError(
                f"{text!r} is no address of a PMU; write HOST:PORT/IDCODE, as in 192.0.2.7:4712/1 or "
                "udp://192.0.2.7:4713/1"
            )
        options = {}
        for option in filter(None, (found["options"] or "").split("&")):
            if not _OPTION.fullmatch(option):
                raise InputError(f"{text!r} has {option!r}; a PMU's options are listen=PORT and config=3")
            name, _, value = option.partition("=")
            options[name] = int(value)
        port, idcode = int(found["port"]), int(found["idcode"])
        if not all(1 <= number <= _LARGEST for number in (port, options.get("listen", 1))):
            raise InputError(f"{text!r}: a port is a number from 1 to {_LARGEST}")
        if idcode > _LARGEST:
            raise InputError(f"{text!r}: an IDCODE is at most {_LARGEST}")
        is_udp = (found["scheme"] or "").lower() == "udp"
        host = found["host"] or found["ipv6"]
        return cls(host, port, idcode, is_udp, options.get("listen"), options.get("config", 2))

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'udp://' * self.is_udp}{host}:{self.port}/{self.idcode}"

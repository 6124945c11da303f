"""Write frames of IEEE C37.118.2, for tests and for trying the client without a PMU."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from cases.pmu.framing import FrameType, checksum

IDCODE = 7
SECOND = 1_700_000_000
TIME_BASE = 1_000_000

Phasor = tuple[float, float]  # It is a magnitude, and an angle in degrees.


class SampleStation(NamedTuple):
    """A channel whose name begins with I is a current. `scale` and `offset_rad` apply to integers."""

    name: str = "North"
    channels: tuple[str, ...] = ("V1", "I1")
    is_polar: bool = True
    is_float: bool = True
    scale: float = 4.0
    offset_rad: float = 0.0
    analogs: int = 0
    digital_words: int = 0


def frame(
    kind: FrameType, body: bytes, time_s: float = SECOND, idcode: int = IDCODE, quality: int = 0
) -> bytes:
    second, fraction = divmod(round(time_s * TIME_BASE), TIME_BASE)
    version = 2 if kind == FrameType.CONFIG_3 else 1
    header = (0xAA, kind << 4 | version, len(body) + 16, idcode, second, quality << 24 | fraction)
    content = struct.pack(">BBHHII", *header) + body
    return content + checksum(content)


def _station_block(station: SampleStation, is_config_3: bool) -> bytes:
    def name(text: str) -> bytes:
        written = text.encode()
        return bytes([len(written)]) + written if is_config_3 else written[:16].ljust(16)

    counts = (len(station.channels), station.analogs, station.digital_words)
    others = [f"other {number}" for number in range(station.analogs + 16 * station.digital_words)]
    block = name(station.name) + IDCODE.to_bytes(2) + bytes(16 * is_config_3)
    block += struct.pack(">4H", station.is_polar | 0b1110 * station.is_float, *counts)
    block += b"".join(map(name, (*station.channels, *others)))
    for channel in station.channels:
        is_current = channel.startswith("I")
        if is_config_3:
            block += struct.pack(">2xBxff", 8 * is_current + 1, station.scale, station.offset_rad)
        else:
            block += struct.pack(">I", is_current << 24 | round(station.scale * 1e5))
    block += bytes(station.analogs * (8 if is_config_3 else 4) + station.digital_words * 4)
    if is_config_3:
        block += struct.pack(">fffcii", 30.3, -97.7, 150.0, b"M", 100_000, 50_000)
    return block + struct.pack(">HH", 0, 1)


def config_body(stations: Sequence[SampleStation], is_config_3: bool, rate: int = 30) -> bytes:
    blocks = b"".join(_station_block(station, is_config_3) for station in stations)
    return struct.pack(">IH", TIME_BASE, len(stations)) + blocks + struct.pack(">h", rate)


def config_2(stations: Sequence[SampleStation], idcode: int = IDCODE) -> bytes:
    return frame(FrameType.CONFIG_2, config_body(stations, False), idcode=idcode)


def config_3(stations: Sequence[SampleStation], fragments: int = 1) -> bytes:
    body = config_body(stations, True)
    size = math.ceil(len(body) / fragments)
    indices = [*range(1, fragments), 0xFFFF] if fragments > 1 else [0]
    return b"".join(
        frame(FrameType.CONFIG_3, index.to_bytes(2) + body[at * size : (at + 1) * size])
        for at, index in enumerate(indices)
    )


def _phasor(station: SampleStation, magnitude: float, angle_deg: float) -> bytes:
    angle = math.radians(angle_deg)
    if not station.is_float:
        magnitude, angle = magnitude / station.scale, math.remainder(angle + station.offset_rad, math.tau)
    real, imaginary = magnitude * math.cos(angle), magnitude * math.sin(angle)
    if station.is_float:
        return struct.pack(">ff", *((magnitude, angle) if station.is_polar else (real, imaginary)))
    if station.is_polar:
        return struct.pack(">Hh", round(magnitude), round(angle * 1e4))
    return struct.pack(">hh", round(real), round(imaginary))


def data(
    stations: Sequence[SampleStation],
    phasors: Sequence[Phasor],
    time_s: float = SECOND,
    status: Sequence[int] = (),
    quality: int = 0,
) -> bytes:
    """`phasors` are those of all the stations in turn, and `status` holds each station's STAT word."""
    body, remaining = b"", iter(phasors)
    for station, word in zip(stations, status or [0] * len(stations), strict=True):
        body += word.to_bytes(2) + b"".join(_phasor(station, *next(remaining)) for _ in station.channels)
        body += bytes((2 + station.analogs) * (4 if station.is_float else 2) + 2 * station.digital_words)
    return frame(FrameType.DATA, body, time_s, quality=quality)


EVERY_FORMAT = (
    SampleStation("Float polar", analogs=2),
    SampleStation("Float rect", is_polar=False, digital_words=1),
    SampleStation("Integer polar", is_float=False, analogs=1, digital_words=2),
    SampleStation("Integer rect", is_polar=False, is_float=False),
)

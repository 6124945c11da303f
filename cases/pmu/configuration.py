"""Configuration frames 2 and 3, which say what the data frames of a stream hold."""

import math
import struct
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from cases.pmu.framing import DamagedFrameError

_NAME_BYTES = 16
_NAMES_PER_DIGITAL_WORD = 16
_CONFIG_2_SCALE = 1e-5
_COMPONENTS = {
    0: "zero sequence",
    1: "positive sequence",
    2: "negative sequence",
    4: "phase A",
    5: "phase B",
    6: "phase C",
}
_WHOLE, _FIRST_FRAGMENT, _LAST_FRAGMENT = 0, 1, 0xFFFF
_LARGEST_CONFIG_BYTES = 1 << 24


class PhasorChannel(NamedTuple):
    """One phasor of a PMU.

    Attributes:
        scale: volts or amperes for each unit that is sent.
        offset_rad: what is subtracted from the angle that is sent.
        component: such as "phase A" or "positive sequence". Only configuration frame 3 tells it.
    """

    name: str
    is_current: bool
    scale: float
    offset_rad: float = 0.0
    component: str = ""


class StationFormat(NamedTuple):
    """The bits of a PMU's FORMAT word, from the lowest."""

    is_polar: bool
    float_phasors: bool
    float_analogs: bool
    float_frequency: bool

    @classmethod
    def of(cls, word: int) -> "StationFormat":
        return cls(*(bool(word >> bit & 1) for bit in range(4)))


class PmuStation(NamedTuple):
    """One PMU's part of a frame. Its analog values and digital words are only counted, to be passed over."""

    name: str
    format: StationFormat
    phasors: tuple[PhasorChannel, ...]
    analogs: int
    digital_words: int


@dataclass(frozen=True)
class StreamConfiguration:
    """The content of a configuration frame.

    Attributes:
        number: 2 or 3.
        time_base: the parts into which time stamps divide a second.
        period_s: between data frames, or 0 if the device does not say.
    """

    number: int
    time_base: int
    stations: tuple[PmuStation, ...]
    period_s: float

    @property
    def channels(self) -> list[PhasorChannel]:
        return [channel for station in self.stations for channel in station.phasors]

    @property
    def tags(self) -> tuple[str, ...]:
        """STATION:CHANNEL for each phasor. A tag that repeats an earlier one ends in #2, #3 and so on."""
        seen: Counter[str] = Counter()
        tags = []
        for station in self.stations:
            for channel in station.phasors:
                tag = f"{station.name}:{channel.name}"
                while seen[tag]:
                    seen[tag] += 1
                    tag = f"{tag}#{seen[tag]}"
                seen[tag] = 1
                tags.append(tag)
        return tuple(tags)


class _Fields:
    """Reads the fields of a frame in their order."""

    def __init__(self, body: bytes) -> None:
        self.body, self.at = body, 0

    def take(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self.body):
            raise DamagedFrameError("a configuration frame is shorter than its channels need")
        return self.body[self.at - count : self.at]

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f">{layout}", self.take(struct.calcsize(f">{layout}")))

    def name(self, is_counted: bool) -> str:
        """Devices pad names with spaces or zeros, and write UTF-8 or Latin-1 where ASCII is asked for."""
        written = self.take(self.take(1)[0] if is_counted else _NAME_BYTES).partition(b"\0")[0]
        try:
            text = written.decode()
        except UnicodeDecodeError:
            text = written.decode("latin-1")
        return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _channel_2(fields: _Fields, name: str, is_float: bool) -> PhasorChannel:
    (unit,) = fields.numbers("I")
    return PhasorChannel(name, bool(unit >> 24), 1.0 if is_float else (unit & 0xFFFFFF) * _CONFIG_2_SCALE)


def _channel_3(fields: _Fields, name: str, is_float: bool) -> PhasorChannel:
    kind, scale, offset_rad = fields.numbers("2xBxff")
    if is_float:  # As in Wireshark, floating-point phasors are taken as scaled and turned already.
        scale, offset_rad = 1.0, 0.0
    if not (math.isfinite(scale) and math.isfinite(offset_rad)):
        raise DamagedFrameError(f"the scale of the channel {name!r} is no number")
    return PhasorChannel(name, bool(kind & 8), scale, offset_rad, _COMPONENTS.get(kind & 7, ""))


def _station(fields: _Fields, is_config_3: bool) -> PmuStation:
    name = fields.name(is_config_3)
    idcode, word, phasors, analogs, digital_words = fields.numbers("H16x4H" if is_config_3 else "5H")
    form = StationFormat.of(word)
    names = [fields.name(is_config_3) or f"phasor {number + 1}" for number in range(phasors)]
    for _ in range(analogs + digital_words * _NAMES_PER_DIGITAL_WORD):
        fields.name(is_config_3)
    read_channel = _channel_3 if is_config_3 else _channel_2
    channels = tuple(read_channel(fields, channel, form.float_phasors) for channel in names)
    analog_scale_bytes, place_and_filter_bytes = (8, 21) if is_config_3 else (4, 0)
    fields.take(analogs * analog_scale_bytes + digital_words * 4 + place_and_filter_bytes)
    fields.numbers("HH")  # The nominal frequency and the count of changes play no part.
    return PmuStation(name or str(idcode), form, channels, analogs, digital_words)


def read_configuration(body: bytes, number: int) -> StreamConfiguration:
    """The body of a configuration frame 3 comes from `ConfigFragments`."""
    fields = _Fields(body)
    time_base, count = fields.numbers("IH")
    stations = tuple(_station(fields, number == 3) for _ in range(count))
    (rate,) = fields.numbers("h")
    if fields.at != len(body):
        raise DamagedFrameError("a configuration frame is longer than its channels need")
    if not stations or not time_base & 0xFFFFFF:
        raise DamagedFrameError("a configuration frame has no PMU or no time base")
    return StreamConfiguration(number, time_base & 0xFFFFFF, stations, 1 / rate if rate > 0 else -rate)


class ConfigFragments:
    """Joins the frames over which a configuration frame 3 may be spread."""

    def __init__(self) -> None:
        self._joined, self._count = bytearray(), 0

    def add(self, body: bytes) -> bytes | None:
        """Return the whole configuration once this fragment completes it."""
        index = int.from_bytes(body[:2])
        if index in (_WHOLE, _FIRST_FRAGMENT):
            self._joined, self._count = bytearray(), 0
        elif (
            not self._count
            or index not in (self._count + 1, _LAST_FRAGMENT)
            or len(self._joined) > _LARGEST_CONFIG_BYTES
        ):
            self._count = 0
            raise DamagedFrameError("a fragment of a configuration frame is out of order")
        self._joined += body[2:]
        if index in (_WHOLE, _LAST_FRAGMENT):
            self._count = 0
            return bytes(self._joined)
        self._count += 1
        return None

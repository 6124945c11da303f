"""What all frames have in common: the header, the checksum, and how they are found in a run of bytes."""

import binascii
import re
import struct
from enum import IntEnum
from typing import NamedTuple

_HEADER = struct.Struct(">BBHHII")
_SYNC = 0xAA
_CHECKSUM_BYTES = 2
_SMALLEST_FRAME = _HEADER.size + _CHECKSUM_BYTES
# The second byte holds the type and the version, which is 1 for 2005 and 2 for 2011. Some devices write 0.
_FRAME_START = re.compile(rb"\xaa[\x00-\x02\x10-\x12\x20-\x22\x30-\x32\x40-\x42\x50-\x52]")


class FrameType(IntEnum):
    DATA, HEADER, CONFIG_1, CONFIG_2, COMMAND, CONFIG_3 = range(6)


class PmuCommand(IntEnum):
    DATA_OFF, DATA_ON = 1, 2
    SEND_CONFIG_2, SEND_CONFIG_3 = 5, 6


class DamagedFrameError(ValueError):
    """A frame's checksum is right, but its content cannot be."""


class RawFrame(NamedTuple):
    """A frame whose checksum is right.

    Attributes:
        second: since 1970 in UTC, the standard's SOC.
        fraction: of that second, in units of the configuration's time base.
        time_quality: from 0 for a locked clock to 15 for one that has failed.
        body: what lies between the header and the checksum.
    """

    type: FrameType
    idcode: int
    second: int
    fraction: int
    time_quality: int
    body: bytes


def checksum(content: bytes) -> bytes:
    """Return the CRC-CCITT that ends a frame."""
    return binascii.crc_hqx(content, 0xFFFF).to_bytes(_CHECKSUM_BYTES)


def command_frame(command: PmuCommand, idcode: int, second: int) -> bytes:
    """Commands that the edition of 2005 knows carry its version, so that old devices accept them."""
    version = 2 if command == PmuCommand.SEND_CONFIG_3 else 1
    content = _HEADER.pack(_SYNC, FrameType.COMMAND << 4 | version, _SMALLEST_FRAME + 2, idcode, second, 0)
    content += command.to_bytes(2)
    return content + checksum(content)


class FrameSplitter:
    """Cuts bytes into frames, and finds the next frame after a damaged one.

    Attributes:
        damaged: how many frames were skipped. A run of bytes that holds no header counts as one.
    """

    def __init__(self, idcode: int) -> None:
        self.damaged = 0
        self._idcode = idcode.to_bytes(2)
        self._bytes = b""
        self._is_skipping = False

    def split(self, received: bytes, *, is_last: bool = False) -> list[RawFrame]:
        """Return the frames that these bytes complete. With `is_last`, no later bytes continue them."""
        self._bytes += received
        frames, at = [], 0
        while len(self._bytes) - at >= _SMALLEST_FRAME:
            if frame := self._frame_at(at):
                frames.append(frame)
                at += _SMALLEST_FRAME + len(frame.body)
                self._is_skipping = False
            elif not is_last and self._is_arriving(at):
                break
            else:
                self._count_damage(at)
                start = _FRAME_START.search(self._bytes, at + 1)
                at = start.start() if start else len(self._bytes) - 1
        if is_last:
            if at < len(self._bytes):
                self._count_damage(at)
            at, self._is_skipping = len(self._bytes), False
        self._bytes = self._bytes[at:]
        return frames

    def _count_damage(self, at: int) -> None:
        self.damaged += not self._is_skipping or self._has_own_header(at)
        self._is_skipping = True

    def _end(self, at: int) -> int:
        return at + int.from_bytes(self._bytes[at + 2 : at + 4])

    def _has_own_header(self, at: int) -> bool:
        return bool(_FRAME_START.match(self._bytes, at)) and self._bytes[at + 4 : at + 6] == self._idcode

    def _frame_at(self, at: int) -> RawFrame | None:
        end = self._end(at)
        if not _FRAME_START.match(self._bytes, at) or not at + _SMALLEST_FRAME <= end <= len(self._bytes):
            return None
        content = self._bytes[at : end - _CHECKSUM_BYTES]
        if checksum(content) != self._bytes[end - _CHECKSUM_BYTES : end]:
            return None
        _, kind, _, idcode, second, fracsec = _HEADER.unpack_from(content)
        fraction, quality = fracsec & 0xFFFFFF, fracsec >> 24 & 0xF
        return RawFrame(FrameType(kind >> 4), idcode, second, fraction, quality, content[_HEADER.size :])

    def _is_arriving(self, at: int) -> bool:
        """Return whether the rest of a frame is still to come.

        A whole frame within its supposed length shows that the length is damaged. Waiting for up to 64 kB
        would hold a slow stream up for minutes.
        """
        if not _FRAME_START.match(self._bytes, at) or self._end(at) <= len(self._bytes):
            return False
        starts = (start.start() for start in _FRAME_START.finditer(self._bytes, at + 1))
        return not any(self._has_own_header(start) and self._frame_at(start) for start in starts)

"""Turn the bytes of a stream into phasors, through changes of its configuration. No socket is used here."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from cases.arrays import Bools
from cases.pmu.configuration import ConfigFragments, StreamConfiguration, read_configuration
from cases.pmu.framing import DamagedFrameError, FrameSplitter, FrameType, RawFrame
from cases.pmu.phasors import PhasorDecoder, PhasorFrame

# A device that takes no commands sends its configuration once a minute, and up to 120 frames a second.
_MOST_WAITING_FRAMES = 8000


@dataclass
class StreamCounts:
    """What has happened to a stream so far.

    Attributes:
        frames: the data frames that were decoded.
        flagged: those of them in which a value is absent, or was dropped for its status or time quality.
        damaged: the frames that were skipped for their checksum, length or content.
        foreign: the frames of another IDCODE.
        dropped: the sound frames that found no configuration, or that nobody took in time.
        config_changes: how often the configuration differed from the one before.
        reconnects: how often the stream came back after it was lost.
    """

    frames: int = 0
    flagged: int = 0
    damaged: int = 0
    foreign: int = 0
    dropped: int = 0
    config_changes: int = 0
    reconnects: int = 0


class PhasorStream:
    """Decodes one IDCODE's frames.

    A PMU flags a change for a minute: after it by the edition of 2005, and before it by that of 2011. So
    whenever the flag rises or falls, or the length of a frame changes, the data frames wait for a fresh
    configuration. A new scale with an unchanged length would otherwise be misread.

    Attributes:
        needs_configuration: whether the device should be asked for it.
        problem: why the last frame that could not be used was not, or "".
    """

    def __init__(self, idcode: int, preferred_config: int = 2) -> None:
        self.counts, self.needs_configuration, self.problem = StreamCounts(), True, ""
        self._idcode, self._preferred_config = idcode, preferred_config
        self._splitter, self._fragments = FrameSplitter(idcode), ConfigFragments()
        self._decoder: PhasorDecoder | None = None
        self._change_flags: Bools | None = None
        self._waiting: deque[RawFrame] = deque()

    @property
    def configuration(self) -> StreamConfiguration | None:
        return self._decoder.configuration if self._decoder else None

    def restart(self) -> None:
        """Prepare for a new connection, before which the device may have been set up anew."""
        self.feed(b"", is_last=True)
        self._await_configuration()
        self._fragments, self._change_flags, self.problem = ConfigFragments(), None, ""

    def feed(self, received: bytes, *, is_last: bool = False) -> list[PhasorFrame]:
        """Return the data frames that can now be decoded. With `is_last`, no later bytes continue these."""
        damaged_before = self._splitter.damaged
        frames = self._splitter.split(received, is_last=is_last)
        if damaged := self._splitter.damaged - damaged_before:
            self.counts.damaged += damaged
            self.problem = "it sends bytes that are no frames of IEEE C37.118, or whose checksums are wrong"
        decoded = []
        for frame in frames:
            if frame.idcode != self._idcode:
                self.counts.foreign += 1
                self.problem = f"it sends frames of IDCODE {frame.idcode}, not {self._idcode}"
            elif frame.type == FrameType.DATA:
                self._take_data(frame)
            elif frame.type in (FrameType.CONFIG_2, FrameType.CONFIG_3):
                self._take_configuration(frame)
            if not self.needs_configuration:
                decoded += self._decode_waiting()
        return decoded

    def _await_configuration(self) -> None:
        """Frames that still wait are from before this change, so the next configuration may not be theirs."""
        self.counts.dropped += len(self._waiting)
        self._waiting.clear()
        self.needs_configuration = True

    def _take_data(self, frame: RawFrame) -> None:
        if self._decoder and self._decoder.fits(frame):
            flags = self._decoder.change_flags(frame)
            if self._change_flags is not None and not np.array_equal(flags, self._change_flags):
                self._await_configuration()
            self._change_flags = flags
        else:
            self.needs_configuration = True
        self._waiting.append(frame)
        if len(self._waiting) > _MOST_WAITING_FRAMES:
            self._waiting.popleft()
            self.counts.dropped += 1

    def _take_configuration(self, frame: RawFrame) -> None:
        number, before = 3 if frame.type == FrameType.CONFIG_3 else 2, self.configuration
        if before and before.number == self._preferred_config != number:
            return  # The two frames may spell a name differently, and tags must not alternate.
        try:
            body = self._fragments.add(frame.body) if number == 3 else frame.body
            if body is None:
                return
            configuration = read_configuration(body, number)
        except DamagedFrameError as error:
            self._count_damage(error)
            self.needs_configuration = True
            return
        if configuration != before:
            self.counts.config_changes += before is not None
            self._decoder, self._change_flags = PhasorDecoder(configuration), None
        self.needs_configuration = False

    def _decode_waiting(self) -> list[PhasorFrame]:
        assert self._decoder
        decoded = []
        while self._waiting:
            frame = self._waiting.popleft()
            try:
                decoded.append(self._decoder.decode(frame))
            except DamagedFrameError as error:
                self._count_damage(error)
                continue
            if self._change_flags is None:
                self._change_flags = self._decoder.change_flags(frame)
            self.counts.frames += 1
            self.counts.flagged += bool(np.isnan(decoded[-1].angle_deg).any())
        return decoded

    def _count_damage(self, error: DamagedFrameError) -> None:
        self.counts.damaged += 1
        self.problem = str(error)

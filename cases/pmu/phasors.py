"""Data frames: the phasors of one instant, in volts, amperes and degrees."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.pmu.configuration import PmuStation, StreamConfiguration
from cases.pmu.framing import DamagedFrameError, RawFrame

# These are fields of a PMU's STAT word.
_DATA_ERROR, _SYNC_LOST, _SORTED_BY_ARRIVAL, _CONFIG_CHANGE = 0xC000, 0x2000, 0x1000, 0x0400
_PMU_TIME_QUALITY = 0x01C0
# Both codes mean a time error of at most 10 µs, which turns a phasor by 0.2° at 60 Hz.
_WORST_PMU_TIME_QUALITY, _WORST_FRAME_TIME_QUALITY = 3 << 6, 5
_CLOCK_OFF_BY_SECONDS = 0xB
_ABSENT = -0x8000
_RADIANS_PER_COUNT = 1e-4


class PhasorFrame(NamedTuple):
    """The phasors of one data frame. The arrays follow `tags`, and are NaN where a value must not be used.

    Attributes:
        time_ns: since 1970, in UTC.
        magnitude: RMS volts or amperes.
        angle_deg: from −180 to 180. It is also NaN if the clock of its PMU may be more than 10 µs off.
        time_is_reliable: False if the sender's clock has failed or may be seconds off. All is then NaN.
    """

    time_ns: int
    tags: tuple[str, ...]
    magnitude: Floats
    angle_deg: Floats
    time_is_reliable: bool = True


def phasor_table(frames: Sequence[PhasorFrame]) -> pd.DataFrame:
    """Return the columns time, tag, magnitude and angle_deg, with a row for each phasor of each frame."""
    times = np.repeat(
        np.array([frame.time_ns for frame in frames], np.int64),
        np.array([len(frame.tags) for frame in frames], np.int64),
    )
    return pd.DataFrame(
        {
            "time": pd.to_datetime(times, unit="ns", utc=True),
            "tag": [tag for frame in frames for tag in frame.tags],
            "magnitude": np.concatenate([np.empty(0), *(frame.magnitude for frame in frames)]),
            "angle_deg": np.concatenate([np.empty(0), *(frame.angle_deg for frame in frames)]),
        }
    )


def _layout(station: PmuStation) -> str:
    """Return the `struct` format that takes a PMU's STAT word and phasors, and passes over the rest."""
    form = station.format
    phasor = "ff" if form.float_phasors else "Hh" if form.is_polar else "hh"
    frequency_bytes = 8 if form.float_frequency else 4
    analog_bytes = station.analogs * (4 if form.float_analogs else 2)
    return f"H{phasor * len(station.phasors)}{frequency_bytes + analog_bytes + 2 * station.digital_words}x"


class PhasorDecoder:
    """Decodes the data frames of one configuration, all PMUs at once."""

    def __init__(self, configuration: StreamConfiguration) -> None:
        self.configuration, self._tags = configuration, configuration.tags
        stations, channels = configuration.stations, configuration.channels
        self._struct = struct.Struct(">" + "".join(map(_layout, stations)))
        counts = np.array([len(station.phasors) for station in stations])
        self._station = np.repeat(np.arange(len(stations)), counts)
        self._status_at = np.arange(len(stations)) + 2 * (np.cumsum(counts) - counts)
        self._phasor_at = self._station + 1 + 2 * np.arange(len(channels))
        self._is_polar = np.repeat([station.format.is_polar for station in stations], counts)
        self._is_integer = np.repeat([not station.format.float_phasors for station in stations], counts)
        self._scale = np.array([channel.scale or np.nan for channel in channels])
        self._offset_rad = np.array([channel.offset_rad for channel in channels])

    def fits(self, frame: RawFrame) -> bool:
        return len(frame.body) == self._struct.size

    def change_flags(self, frame: RawFrame) -> Bools:
        """(PMUs,) which of them flag a change of configuration. The frame must fit."""
        numbers = self._struct.unpack(frame.body)
        return np.array([numbers[at] & _CONFIG_CHANGE for at in self._status_at.tolist()], bool)

    def decode(self, frame: RawFrame) -> PhasorFrame:
        time_base = self.configuration.time_base
        if not self.fits(frame):
            raise DamagedFrameError("a data frame does not have the length that the configuration gives")
        if frame.fraction > time_base:
            raise DamagedFrameError("a data frame's fraction of a second is above 1")
        numbers = np.array(self._struct.unpack(frame.body), float)
        status: Ints = numbers[self._status_at].astype(np.int64)[self._station]
        magnitude, angle_deg = self._polar(numbers[self._phasor_at], numbers[self._phasor_at + 1])
        time_is_reliable = frame.time_quality < _CLOCK_OFF_BY_SECONDS
        magnitude[(status & _DATA_ERROR != 0) | (not time_is_reliable)] = np.nan
        is_unsynchronised = (
            (status & (_SYNC_LOST | _SORTED_BY_ARRIVAL) != 0)
            | (status & _PMU_TIME_QUALITY > _WORST_PMU_TIME_QUALITY)
            | (frame.time_quality > _WORST_FRAME_TIME_QUALITY)
        )
        angle_deg[is_unsynchronised | np.isnan(magnitude)] = np.nan
        time_ns = frame.second * 10**9 + frame.fraction * 10**9 // time_base
        return PhasorFrame(time_ns, self._tags, magnitude, angle_deg, time_is_reliable)

    def _polar(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """Convert each phasor's two numbers to its magnitude and its angle in degrees."""
        is_absent = ~(np.isfinite(first) & np.isfinite(second))
        is_absent |= self._is_integer & ((first == _ABSENT) | (second == _ABSENT))
        first, second = np.where(is_absent, np.nan, first), np.where(is_absent, np.nan, second)
        sent_angle = np.where(self._is_integer, second * _RADIANS_PER_COUNT, second)
        magnitude = self._scale * np.where(self._is_polar, first, np.hypot(first, second))
        angle = np.where(self._is_polar, sent_angle, np.arctan2(second, first)) - self._offset_rad
        degrees = np.degrees(angle) + np.where(magnitude < 0, 180.0, 0.0)
        return np.abs(magnitude), np.where(np.abs(degrees) > 180, (degrees + 180) % 360 - 180, degrees)

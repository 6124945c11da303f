"""Decoding IEEE C37.118.2, without sockets."""

import math
import random
import shutil
import struct
from collections import Counter
from itertools import islice

import numpy as np
import pytest

from cases.pmu.framing import FrameType, PmuCommand, command_frame
from cases.pmu.stream import PhasorStream
from scripts.checks.pmu import agreement, fuzzing, wireshark
from scripts.checks.pmu.samples import (
    EVERY_FORMAT,
    IDCODE,
    SECOND,
    SampleStation,
    config_2,
    config_3,
    data,
    frame,
)

ONE = [SampleStation()]
PHASORS = [(79_000.0, -12.5), (400.0, 170.0)]
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def decode(*frames):
    stream = PhasorStream(IDCODE)
    return stream.feed(b"".join(frames)), stream


def numbered(count):
    return [data(ONE, PHASORS, SECOND + number) for number in range(count)]


def numbers_of(frames):
    return [each.time_ns // 10**9 - SECOND for each in frames]


@pytest.mark.parametrize("config", [config_2, config_3, lambda stations: config_3(stations, fragments=4)])
def test_every_format_in_one_frame_arriving_a_byte_at_a_time(config):
    phasors = [(60_000.0 + 4000 * number, 50.0 * number - 175) for number in range(8)]
    stream, content = PhasorStream(IDCODE), config(EVERY_FORMAT) + data(EVERY_FORMAT, phasors, SECOND + 0.25)
    (found,) = [each for byte in content for each in stream.feed(bytes([byte]))]
    assert found.time_ns == SECOND * 10**9 + 250_000_000
    assert found.tags[:3] == ("Float polar:V1", "Float polar:I1", "Float rect:V1")
    np.testing.assert_allclose(found.magnitude, [size for size, _ in phasors], atol=3)
    np.testing.assert_allclose(found.angle_deg, [angle for _, angle in phasors], atol=0.003)
    assert stream.counts.damaged == 0


@needs_tshark
def test_pyc37s_frames_decode_as_in_tshark():
    pytest.importorskip("pyc37")
    frames = [
        each.convert2bytes() for each in agreement.pyc37_frames(agreement.FORMATS, 20, random.Random(1))
    ]
    found = wireshark.difference(frames, decode(*frames)[0])
    assert found.phasors == 240
    assert agreement.agrees(found), found


@needs_tshark
def test_configuration_3_with_angle_offsets_decodes_as_in_tshark():
    assert agreement.agrees(agreement.config_3_by_udp(5, random.Random(2)))


@needs_tshark
def test_tshark_reads_our_commands():
    frames = [command_frame(command, 60_000, SECOND) for command in PmuCommand]
    assert wireshark.tshark_commands(frames) == [(60_000, code, True) for code in (1, 2, 5, 6)]


@pytest.mark.parametrize(
    ("status", "has_magnitude", "has_angle"),
    [
        *((word, False, False) for word in (0x4000, 0x8000, 0xC000)),
        *((word, True, False) for word in (0x2000, 0x1000, 4 << 6, 7 << 6)),
        *((word, True, True) for word in (0x0803, 0x0200, 0x0400, 3 << 6)),
    ],
)
def test_a_status_concerns_only_its_own_pmu(status, has_magnitude, has_angle):
    stations = EVERY_FORMAT[:2]
    (found,), stream = decode(config_2(stations), data(stations, PHASORS * 2, status=[0, status]))
    assert np.isfinite(found.magnitude).tolist() == [True, True, has_magnitude, has_magnitude]
    assert np.isfinite(found.angle_deg).tolist() == [True, True, has_angle, has_angle]
    assert stream.counts.flagged == (not has_angle)


@pytest.mark.parametrize(
    ("quality", "has_magnitude", "has_angle"),
    [(0x5, True, True), (0x70, True, True), (0x6, True, False), (0xB, False, False), (0xF, False, False)],
)
def test_time_quality(quality, has_magnitude, has_angle):
    (found,), _ = decode(config_2(ONE), data(ONE, PHASORS, quality=quality))
    assert found.time_is_reliable == np.isfinite(found.magnitude[0]) == has_magnitude
    assert np.isfinite(found.angle_deg[0]) == has_angle


@pytest.mark.parametrize(
    ("is_polar", "is_float", "phasor", "magnitude"),
    [
        (True, False, struct.pack(">Hh", 100, -32768), math.nan),
        (True, False, struct.pack(">Hh", 32768, 0), 4 * 32768),
        (False, False, struct.pack(">hh", -32768, -32768), math.nan),
        (False, True, struct.pack(">ff", math.nan, math.inf), math.nan),
        (False, True, struct.pack(">ff", -32768, 0), 32768),
    ],
)
def test_absent_values(is_polar, is_float, phasor, magnitude):
    station = SampleStation(channels=("V",), is_polar=is_polar, is_float=is_float)
    (found,), _ = decode(config_2([station]), frame(FrameType.DATA, bytes(2) + phasor + bytes(len(phasor))))
    np.testing.assert_allclose(found.magnitude, [magnitude])


def test_tags_are_distinct_and_printable():
    stations = [SampleStation("Süd\0junk", ("V", "V", "", "V")), SampleStation("", ("a\x1bb",))]
    tags = decode(config_2(stations))[1].configuration.tags
    assert tags == ("Süd:V", "Süd:V#2", "Süd:phasor 3", "Süd:V#3", "7:a b")


@pytest.mark.parametrize("at", [0, 1, 2, 3, 5, 20, -1])
def test_a_damaged_frame_is_counted_and_holds_up_no_other(at):
    frames = [bytearray(each) for each in numbered(4)]
    frames[1][at] ^= 0xC4
    found, stream = decode(config_2(ONE), *frames)
    assert (numbers_of(found), stream.counts.damaged) == ([0, 2, 3], 1)


def test_damaged_frames_in_a_row_and_a_short_datagram_count_one_each():
    first, second, third, fourth = numbered(4)
    _, stream = decode(config_2(ONE), first[:-1] + b"?", second[:-1] + b"?")
    assert stream.feed(third[:30], is_last=True) == []
    assert (numbers_of(stream.feed(fourth, is_last=True)), stream.counts.damaged) == ([3], 3)


def test_frames_of_another_idcode_are_not_taken():
    found, stream = decode(config_2(ONE), config_2(EVERY_FORMAT, idcode=8), *numbered(1))
    assert (len(found), stream.counts.foreign, stream.counts.config_changes) == (1, 1, 0)


@pytest.mark.parametrize(("flag_before", "flag_after"), [(0, 0x400), (0x400, 0)], ids=["2005", "2011"])
def test_a_new_scale_is_never_read_with_the_old_one(flag_before, flag_after):
    old, new = ([SampleStation(is_float=False, scale=scale)] for scale in (4.0, 8.0))
    before, stream = decode(config_2(old), data(old, PHASORS, status=[flag_before]))
    assert stream.feed(data(new, PHASORS, status=[flag_after]) * 2) == []
    assert stream.needs_configuration
    after = stream.feed(config_2(new) + data(new, PHASORS, status=[flag_after]))
    assert [each.magnitude[0] for each in before + after] == pytest.approx([79_000] * 4)
    assert stream.counts.config_changes == 1


def test_a_missing_fragment_gives_no_configuration():
    whole = config_3(EVERY_FORMAT, fragments=4)
    size = int.from_bytes(whole[2:4])
    _, stream = decode(whole[:size], whole[2 * size :])
    assert stream.configuration is None
    assert stream.counts.damaged


def test_damaged_streams_never_crash_the_decoder():
    kinds = Counter(islice(fuzzing.trials(0), 2000))
    assert min(kinds[kind] for kind in ("noise", "read", "skipped")) > 200

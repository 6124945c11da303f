"""Decode frames with Wireshark's tshark, from a capture file that is written here."""

import re
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from cases.pmu.phasors import PhasorFrame, phasor_table

_PORT = 4713
_RAW_IP = 101
_PHASOR = re.compile(r'Phasor #\d+: "(.*)", +(\S+)[VA] ∠ *(\S+)°')


class TsharkDifference(NamedTuple):
    """The largest differences from tshark, which prints three decimals."""

    phasors: int
    magnitude: float
    angle_deg: float
    time_us: float


def _capture(frames: Sequence[bytes]) -> bytes:
    """Return a pcap file with each frame in a UDP packet of its own."""
    content, loopback = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 1 << 16, _RAW_IP), bytes([127, 0, 0, 1])
    for frame in frames:
        packet = struct.pack(">BxH4xBB2x4s4s", 0x45, 28 + len(frame), 64, 17, loopback, loopback)
        packet += struct.pack(">HHH2x", _PORT, 50_000, 8 + len(frame)) + frame
        content += struct.pack("<8xII", len(packet), len(packet)) + packet
    return content


def _packets(frames: Sequence[bytes]) -> list[ElementTree.Element]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frames.pcap"
        path.write_bytes(_capture(frames))
        words = ["tshark", "-n", "-r", str(path), "-d", f"udp.port=={_PORT},synphasor", "-T", "pdml"]
        return list(ElementTree.fromstring(subprocess.run(words, capture_output=True, check=True).stdout))


def _fields(packet: ElementTree.Element, name: str) -> list[dict[str, str]]:
    return [field.attrib for field in packet.iterfind(f".//field[@name='synphasor.{name}']")]


def tshark_commands(frames: Sequence[bytes]) -> list[tuple[int, int, bool]]:
    """Return each command frame's IDCODE and command, and whether its checksum is right."""
    names = ("idcode_stream_source", "command", "checksum.status")
    found = [[int(_fields(packet, name)[0]["show"], 0) for name in names] for packet in _packets(frames)]
    return [(idcode, command, status == 1) for idcode, command, status in found]


def tshark_phasors(frames: Sequence[bytes]) -> pd.DataFrame:
    """Return the columns second, fraction_ms, channel, magnitude and angle_deg."""
    rows = []
    for packet in _packets(frames):
        for phasor in _fields(packet, "phasor"):
            shown = _PHASOR.match(phasor["showname"])
            assert shown, phasor["showname"]
            second = int(_fields(packet, "soc")[0]["value"], 16)
            fraction_ms = float(_fields(packet, "fracsec_ms")[0]["show"])
            rows.append((second, fraction_ms, shown[1].strip(), float(shown[2]), float(shown[3])))
    return pd.DataFrame(rows, columns=["second", "fraction_ms", "channel", "magnitude", "angle_deg"])


def difference(frames: Sequence[bytes], decoded: Sequence[PhasorFrame]) -> TsharkDifference:
    """Compare what the client made of a configuration and its data frames with tshark's decoding."""
    ours, theirs = phasor_table(decoded), tshark_phasors(frames)
    if ours["tag"].str.partition(":")[2].tolist() != theirs["channel"].tolist():
        raise AssertionError("the client and tshark found different channels")
    time_ns = ours["time"].dt.as_unit("ns").astype("int64") - theirs["second"] * 10**9
    return TsharkDifference(
        len(ours),
        np.abs((ours["magnitude"] - theirs["magnitude"]).to_numpy()).max(),
        np.abs((ours["angle_deg"] - theirs["angle_deg"] + 180).to_numpy() % 360 - 180).max(),
        np.abs((time_ns / 1e3 - theirs["fraction_ms"] * 1e3).to_numpy()).max(),
    )

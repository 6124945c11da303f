"""The client and `inspect --pmu`, against devices on the loopback interface."""

import random
import shutil
import socket
import time

import pandas as pd
import pytest

import areacast
from cases.pmu.address import PmuAddress
from cases.pmu.client import PmuClient
from cases.pmu.framing import PmuCommand
from scripts.checks.pmu import agreement
from scripts.checks.pmu.agreement import receive
from scripts.checks.pmu.device import HANG_UP, LoopbackPmu
from scripts.checks.pmu.samples import EVERY_FORMAT, SECOND, SampleStation, config_2, config_3, data

ONE = [SampleStation()]
PHASORS = [(79_000.0, -12.5), (400.0, 170.0)]
FRAMES = [data(ONE, PHASORS, SECOND + number / 50) for number in range(5)]
ANSWERS = {PmuCommand.SEND_CONFIG_2: config_2(ONE)}


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize("is_udp", [False, True])
def test_the_client_asks_receives_and_turns_the_stream_off(is_udp):
    with LoopbackPmu(ANSWERS, FRAMES, is_udp=is_udp) as device:
        with PmuClient(device.address) as client:
            frames = receive(client, 5)
            assert client.problem == ""
        wait_until(lambda: PmuCommand.DATA_OFF in device.commands)
    assert list(dict.fromkeys(device.commands)) == [5, 2, 1]
    assert [each.time_ns - SECOND * 10**9 for each in frames] == list(range(0, 10**8, 2 * 10**7))


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_pyc37s_server_is_read_as_tshark_reads_it():
    pytest.importorskip("pyc37")
    assert agreement.agrees(agreement.from_pyc37(agreement.FORMATS, 3, random.Random(3)))


@pytest.mark.parametrize("is_udp", [False, True])
def test_frames_sent_to_a_local_port_are_taken_only_from_the_device(is_udp):
    port = free_udp_port()
    with (
        LoopbackPmu(ANSWERS, is_udp=is_udp, data_port=port) as device,
        PmuClient(f"{device.address}?listen={port}") as client,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        wait_until(lambda: client.configuration)
        other.bind(("127.0.0.2", 0))
        other.sendto(FRAMES[0], ("127.0.0.1", port))
        device.frames.append(FRAMES[1])
        assert [each.time_ns % 10**9 for each in receive(client, 1)] == [20_000_000]


def test_a_device_with_only_configuration_3_is_asked_for_it():
    with (
        LoopbackPmu({PmuCommand.SEND_CONFIG_3: config_3(ONE, 2)}, FRAMES) as device,
        PmuClient(device.address, retry_s=0.05) as client,
    ):
        assert receive(client, 5)[0].tags == ("North:V1", "North:I1")
        assert client.configuration.channels[1].component == "positive sequence"


def test_a_change_of_length_brings_the_new_configuration_and_loses_no_frame():
    with LoopbackPmu(ANSWERS, FRAMES) as device, PmuClient(device.address, retry_s=0.05) as client:
        receive(client, 5)
        device.answers[PmuCommand.SEND_CONFIG_2] = config_2(EVERY_FORMAT)
        device.frames.extend([data(EVERY_FORMAT, PHASORS * 4)] * 3)
        assert [len(each.tags) for each in receive(client, 3)] == [8, 8, 8]
        assert (client.counts.config_changes, client.counts.damaged) == (1, 0)


def test_the_client_connects_again_after_a_hang_up_within_a_frame():
    frames = [*FRAMES[:2], FRAMES[2][:20], HANG_UP, *FRAMES[3:]]
    with LoopbackPmu(ANSWERS, frames) as device, PmuClient(device.address, retry_s=0.3) as client:
        assert len(receive(client, 4)) == 4
        assert (client.counts.reconnects, client.counts.damaged) == (1, 1)


def test_a_silent_stream_is_opened_again_and_its_configuration_read_anew():
    old, new = ([SampleStation(is_float=False, scale=scale)] for scale in (4.0, 8.0))
    with (
        LoopbackPmu({PmuCommand.SEND_CONFIG_2: config_2(old)}, [data(old, PHASORS)]) as device,
        PmuClient(device.address, retry_s=0.05, silence_s=1.0) as client,
    ):
        receive(client, 1)
        device.answers[PmuCommand.SEND_CONFIG_2] = config_2(new)
        wait_until(lambda: client.counts.config_changes)
        device.frames.append(data(new, PHASORS))
        assert receive(client, 1)[0].magnitude[0] == pytest.approx(79_000)
        assert client.counts.reconnects == 1


def test_frames_that_nobody_takes_are_dropped_oldest_first():
    with LoopbackPmu(ANSWERS, FRAMES) as device, PmuClient(device.address, capacity=2) as client:
        wait_until(lambda: client.counts.dropped == 3)
        assert [each.time_ns % 10**9 for each in client.take()] == [60_000_000, 80_000_000]


def test_addresses():
    assert PmuAddress.parse("pdc.example:4712/60") == PmuAddress("pdc.example", 4712, 60)
    assert PmuAddress.parse("UDP://[::1]:4713/2?listen=9&config=3") == PmuAddress("::1", 4713, 2, True, 9, 3)
    for text in ("pdc", "pdc:4712", "pdc:0/1", "pdc:1/70000", "http://pdc:1/1", "pdc:1/1?config=1", ":1/1"):
        with pytest.raises(areacast.InputError, match="'" + text[:3]):
            PmuAddress.parse(text)


def test_inspect_writes_the_phasors(cli, tmp_path):
    stations = [SampleStation("=North")]
    frames = [
        data(stations, PHASORS, SECOND + number / 4, status=[0x8000 * (number == 1)]) for number in range(4)
    ]
    with LoopbackPmu({PmuCommand.SEND_CONFIG_2: config_2(stations)}, [frames[0][:-1], *frames]) as device:
        done = cli("inspect", "--pmu", device.address, "--frames", 3, "--out", tmp_path / "out.csv")
    assert done.returncode == 0, done.stderr
    assert "Damaged frames, skipped: 1" in done.stdout
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table) == ["time", "tag", "magnitude", "angle_deg"]
    assert table.iloc[5].tolist() == [
        "2023-11-14 22:13:20.500000+00:00",
        "'=North:I1",
        400,
        pytest.approx(170),
    ]
    assert table.magnitude.isna().tolist() == [False, False, True, True, False, False]


def test_inspect_says_why_nothing_came():
    with LoopbackPmu(ANSWERS, FRAMES) as device, pytest.raises(areacast.RunError, match="is its IDCODE 8"):
        areacast.inspect_pmu(device.address.replace("/7", "/8"), wait_s=1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(areacast.RunError, match="connection refused"):
            areacast.inspect_pmu(f"127.0.0.1:{closed.getsockname()[1]}/7", wait_s=0.5)

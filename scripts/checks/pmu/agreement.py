"""Read streams from pyc37's PMU server on loopback, and compare with tshark's decoding of the same bytes.

python -m scripts.checks.pmu.agreement [--frames 30] [--seed 0]

It needs pyc37, psutil and tshark. pyc37 writes no configuration frame 3 and serves no UDP, so those streams
come from `samples` and `device`.
"""

import argparse
import logging
import math
import random
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cases.pmu.client import PmuClient
from cases.pmu.framing import PmuCommand
from cases.pmu.phasors import PhasorFrame
from scripts.checks.pmu import samples
from scripts.checks.pmu.device import LoopbackPmu
from scripts.checks.pmu.wireshark import TsharkDifference, difference

# Each is whether phasors are polar, and whether they are floating-point numbers.
FORMATS = ((True, True), (True, False), (False, True), (False, False))
_CHANNELS = ["VA", "VB", "I1", "analog", *(f"switch {number}" for number in range(16))]


def _raw_phasor(is_polar: bool, is_float: bool, chance: random.Random) -> tuple[float, float]:
    if is_float and is_polar:
        return chance.uniform(0, 3e5), chance.uniform(-math.pi, math.pi)
    if is_float:
        return chance.uniform(-3e5, 3e5), chance.uniform(-3e5, 3e5)
    if is_polar:
        return chance.randint(0, 65535), chance.randint(-31415, 31415)
    return chance.randint(-32767, 32767), chance.randint(-32767, 32767)


def pyc37_frames(formats: Sequence[tuple[bool, bool]], count: int, chance: random.Random) -> list[Any]:
    """Return pyc37's configuration frame 2 for PMUs of these formats, and then random data frames."""
    from pyc37.frame import ConfigFrame2, DataFrame

    def each(values: Sequence[Any]) -> Any:
        return list(values) if len(formats) > 1 else values[0]

    def all_have(value: Any) -> Any:
        return each([value] * len(formats))

    config = ConfigFrame2(
        samples.IDCODE,
        samples.TIME_BASE,
        len(formats),
        each([f"Station {number}" for number in range(len(formats))]),
        each(range(1, len(formats) + 1)),
        each([(is_polar, is_float, is_float, not is_float) for is_polar, is_float in formats]),
        *map(all_have, (3, 1, 1, _CHANNELS, [(915527, "v"), (610351, "v"), (45776, "i")])),
        *map(all_have, ([(1, "rms")], [(0, 0xFFFF)], 60, 1)),
        120,
        samples.SECOND,
        1,
    )
    frames = [config]
    for number in range(count):
        phasors = each([[_raw_phasor(*form, chance) for _ in range(3)] for form in formats])
        rest = map(all_have, (5, 0, [100], [0x3C12]))
        stamp = (samples.SECOND + number, chance.randrange(1, samples.TIME_BASE))
        frames.append(DataFrame(samples.IDCODE, all_have(0), phasors, *rest, config, *stamp))
    return frames


def receive(client: PmuClient, count: int, timeout_s: float = 60) -> list[PhasorFrame]:
    frames: list[PhasorFrame] = []
    deadline = time.monotonic() + timeout_s
    while len(frames) < count:
        if time.monotonic() > deadline:
            raise TimeoutError(f"{len(frames)} of {count} frames came: {client.problem}")
        frames += client.take(0.1)
    return frames


@contextmanager
def _pyc37_server(config: Any) -> Iterator[Any]:
    from pyc37.pmu import Pmu

    Pmu.logger.setLevel(logging.CRITICAL)
    server = Pmu(samples.IDCODE, port=0, ip="127.0.0.1", set_timestamp=False)
    server.set_configuration(config)
    server.run()
    try:
        yield server
    finally:
        server.stop()


def from_pyc37(formats: Sequence[tuple[bool, bool]], count: int, chance: random.Random) -> TsharkDifference:
    frames = pyc37_frames(formats, count, chance)
    with (
        _pyc37_server(frames[0]) as server,
        PmuClient(f"127.0.0.1:{server.socket.getsockname()[1]}/{samples.IDCODE}") as client,
    ):
        while client.configuration is None:
            time.sleep(0.05)
        for frame in frames[1:]:
            server.send(frame)
        decoded = receive(client, count)
    return difference([frame.convert2bytes() for frame in frames], decoded)


def config_3_by_udp(count: int, chance: random.Random) -> TsharkDifference:
    stations = [station._replace(offset_rad=0.5) for station in samples.EVERY_FORMAT]
    config, frames = samples.config_3(stations), []
    for number in range(count):
        phasors = [(chance.uniform(0, 1e5), chance.uniform(-180, 180)) for _ in range(2 * len(stations))]
        frames.append(samples.data(stations, phasors, samples.SECOND + number / 30))
    with (
        LoopbackPmu({PmuCommand.SEND_CONFIG_3: config}, frames, is_udp=True) as device,
        PmuClient(f"{device.address}?config=3") as client,
    ):
        return difference([config, *frames], receive(client, count))


def agrees(found: TsharkDifference) -> bool:
    """tshark prints three decimals, and the fraction of a second with six digits."""
    return found.magnitude < 6e-4 and found.angle_deg < 6e-4 and found.time_us < 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chance, found = random.Random(options.seed), {}
    for is_polar, is_float in FORMATS:
        name = f"pyc37, {'float' if is_float else 'integer'} {'polar' if is_polar else 'rectangular'}"
        found[name] = from_pyc37([(is_polar, is_float)], options.frames, chance)
    found["pyc37, four PMUs in a frame"] = from_pyc37(FORMATS, options.frames, chance)
    found["configuration 3, by UDP"] = config_3_by_udp(options.frames, chance)
    print(f"{'Largest difference':30}{'phasors':>9}{'V or A':>9}{'degrees':>9}{'µs':>9}")
    for name, (phasors, magnitude, angle_deg, time_us) in found.items():
        print(f"{name:30}{phasors:9}{magnitude:9.4f}{angle_deg:9.4f}{time_us:9.2f}")
    sys.exit(not all(map(agrees, found.values())))


if __name__ == "__main__":
    main()

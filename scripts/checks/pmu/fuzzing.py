"""Damage streams of frames at random. None may crash the decoder, or cost more than the damaged frames.

python -m scripts.checks.pmu.fuzzing [--minutes 10] [--seed 0]
"""

import argparse
import random
import time
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cases.pmu.framing import checksum
from cases.pmu.phasors import PhasorFrame
from cases.pmu.stream import PhasorStream
from scripts.checks.pmu import samples

_TELLING_BYTES = (0x00, 0x01, 0x7F, 0x80, 0xAA, 0xFF)


def _damaged(frame: bytes, chance: random.Random) -> bytes:
    changed = bytearray(frame)
    while changed == frame:
        for _ in range(chance.choice([1, 1, 2, 6])):
            at = chance.randrange(min(len(changed), chance.choice([4, 50, len(changed)])))
            byte = chance.choice([*_TELLING_BYTES, chance.randrange(256)])
            changed[at : at + chance.choice([1, 1, 1, 0, 5])] = [byte]
    return bytes(changed)


def _resealed(frame: bytes) -> bytes:
    """Give a damaged frame the right length and checksum, so that its content is parsed."""
    content = frame[:2] + len(frame).to_bytes(2) + frame[4:-2]
    return content + checksum(content)


def _decode(content: bytes, chance: random.Random) -> list[PhasorFrame]:
    stream, decoded, at = PhasorStream(samples.IDCODE), [], 0
    while at < len(content):
        size = chance.choice([7, 100, 1500])
        decoded += stream.feed(content[at : at + size])
        at += size
    return decoded + stream.feed(b"", is_last=True)


def trial(chance: random.Random) -> str:
    """Run one trial and name its kind. A failure raises an error."""
    stations = chance.sample(samples.EVERY_FORMAT, chance.randint(1, 4))
    phasors = [(chance.uniform(0, 1e5), chance.uniform(-180, 180)) for _ in range(2 * len(stations))]
    config = chance.choice([samples.config_2, samples.config_3])(stations)
    frames = [samples.data(stations, phasors, samples.SECOND + number) for number in range(6)]
    hit = chance.sample(range(len(frames)), 2)
    damaged = [_damaged(frame, chance) if number in hit else frame for number, frame in enumerate(frames)]
    if chance.random() < 0.3:
        seconds = {frame.time_ns // 10**9 for frame in _decode(config + b"".join(damaged), chance)}
        lost = {number for number in range(len(frames)) if samples.SECOND + number not in seconds}
        assert lost <= set(hit), f"sound frames were lost: {lost}"
        return "noise"
    content = _resealed(_damaged(config, chance)) + b"".join(map(_resealed, damaged))
    decoded = _decode(content, chance)
    for frame in decoded:
        assert len(set(frame.tags)) == len(frame.magnitude) == len(frame.angle_deg)
        assert not (np.isinf(frame.magnitude) | (frame.magnitude < 0) | (np.abs(frame.angle_deg) > 180)).any()
    return "read" if decoded else "skipped"


def trials(seed: int) -> Iterator[str]:
    """Yield the kinds of trials without end. The same seed gives the same ones."""
    chance = random.Random(seed)
    while True:
        with warnings.catch_warnings(action="error"):
            kind = trial(chance)
        yield kind


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="of processor time")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    counts: Counter[str] = Counter()
    for kind in trials(options.seed):
        counts[kind] += 1
        if time.process_time() > 60 * options.minutes:
            break
    print(f"{counts.total():,} streams and no failure: {dict(counts)}")


if __name__ == "__main__":
    main()

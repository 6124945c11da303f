"""Damage RAW and RAWX files at random. Each must give a sound grid or an InputError, and no warning.

python -m scripts.checks.readers.psse_fuzzing [--minutes 10] [--seed 0]
"""

import random
from collections.abc import Iterator
from pathlib import Path

from scripts.checks.readers.matlab_fuzzing import Trial, damaged, main, outcome_of
from scripts.checks.readers.psse_samples import every_section, raw_text, rawx_text


def trials(seed: int, folder: Path) -> Iterator[Trial]:
    """Yield trials without end. The same seed gives the same ones."""
    chance, path = random.Random(seed), folder / "damaged.raw"
    texts = [*map(raw_text, range(30, 36)), *[rawx_text()] * 2, *[raw_text(35, every_section())] * 8]
    while True:
        content = damaged(chance.choice(texts), chance).encode()
        path.write_bytes(content)
        yield Trial(content, outcome_of(path))


if __name__ == "__main__":
    main(trials, __doc__)

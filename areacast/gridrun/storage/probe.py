"""Finding the ranks that share the result folder with rank 0.

A folder of the same name may be on another disk, so a rank must both see a new file and answer with its own.
"""

import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from areacast.files.atomic import draft_of

PROBES = "*.probe"


def ranks_sharing(folder: Path, ranks: Iterable[int], ask: Callable[[Path], object]) -> set[int]:
    """`ask` lets those ranks call `answer_probe`, and returns when they have."""
    probe = draft_of(folder / f"{uuid.uuid4().hex}.probe")
    with suppress(OSError):
        probe.touch()
    ask(probe)
    sharing = {rank for rank in ranks if _answer(probe, rank).exists()}
    for path in (probe, *(_answer(probe, rank) for rank in sharing)):
        path.unlink(missing_ok=True)
    return sharing


def answer_probe(probe: Path, rank: int) -> None:
    with suppress(OSError):
        if probe.exists():
            _answer(probe, rank).touch()


def _answer(probe: Path, rank: int) -> Path:
    return probe.with_suffix(f".{rank}.probe")

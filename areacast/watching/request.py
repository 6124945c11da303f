"""The arguments of a watch, as they travel to rank 0."""

from pathlib import Path
from typing import Any, NamedTuple


class WatchRequest(NamedTuple):
    """`given` holds the settings. The others are as for `areacast.watch`."""

    given: dict[str, Any]
    config: Path | None
    inbox: Path
    out: Path
    pmus: tuple[str, ...]
    once: bool
    wait_s: float
    quiet: bool

"""What the tables and scores are made from."""

from collections.abc import Sequence
from typing import NamedTuple

from areacast.gridrun.sources.source import ScanBlock
from areas.messages import AreaReport
from cases.switching.changes import Changes
from coordinator.results import CoordinatorOutput
from coordinator.security.model import SecurityFindings


class BlockResult(NamedTuple):
    """A block of scans, and what the areas and the coordinator made of it.

    Attributes:
        reported: the changes that the areas were told of.
        security: by horizon, in a run with contingencies.
    """

    scans: ScanBlock
    reported: Changes
    reports: list[AreaReport]
    output: CoordinatorOutput
    security: Sequence[SecurityFindings] = ()

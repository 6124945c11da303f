"""What rank 0 tells the workers about a block, and the labels of what they then send to each other."""

from typing import NamedTuple

from areas.ahead import KnownAhead
from areas.prediction.calendar import Conditions
from cases.switching.changes import Changes
from coordinator.conversion import Directions

READINGS, REPORTS = "readings", "reports"


class LentSteps(NamedTuple):
    """Steps of a block that one rank simulates, reconciles and records, for the whole grid.

    Attributes:
        rows: where they lie in their block.
        ends_part: whether the tables' present part ends with them.
    """

    rank: int
    rows: slice
    ends_part: bool = False

    @property
    def steps(self) -> int:
        return int(self.rows.stop - self.rows.start)


class AreaOrder(NamedTuple):
    """A block for the areas of one rank. The dicts are by area.

    Attributes:
        lent: the ranks from which the readings come, and to which the reports go.
        reported: the changes in each area's subnetwork.
    """

    lent: list[LentSteps]
    conditions: Conditions
    reported: dict[int, Changes]
    ahead: dict[int, KnownAhead]


class Turn(NamedTuple):
    """The ranks that record the steps before and after some steps.

    Attributes:
        next_is_waiting: whether the next steps are in the same block, so that their rank needs these now.
    """

    previous_rank: int
    next_rank: int
    next_is_waiting: bool


class GridOrder(NamedTuple):
    """Some steps to convert to loads and to record. The steps of the changes count from their first.

    Attributes:
        reported, planned: as in `KnownChanges`.
    """

    lent: LentSteps
    turn: Turn
    directions: Directions
    reported: Changes
    planned: list[Changes]

"""Which statuses, taps and shunts the areas are told of, and which are planned for each target time."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from cases.switching.changes import ChangeKind, Changes
from cases.switching.network import SwitchableNetwork
from cases.switching.schedule import Schedule

# A ratio or a shunt is news if it differs by more than this from the last one. Files round the case's values.
SMALLEST_CHANGE = 1e-6


class KnownChanges(NamedTuple):
    """The steps count from the first of a block.

    Attributes:
        reported: what has changed.
        planned: for each horizon, what will differ at the target time of the forecast issued in a step.
    """

    reported: Changes
    planned: list[Changes]


class ChangeFeed:
    """A report that repeats the last is no news, so a stale status cannot undo what the readings have shown.

    An element that has never been reported is taken to follow the schedule.

    Attributes:
        last_value, was_reported: by `Changes.identity`.
    """

    remembers: ClassVar = {"last_value": "last_value", "was_reported": "was_reported"}

    def __init__(self, network: SwitchableNetwork, schedule: Schedule, horizons: Sequence[int]) -> None:
        self.schedule, self.horizons = schedule, horizons
        by_element = np.zeros((max(network.all_closed.branches, len(network.shunt)), len(ChangeKind)))
        for kind in ChangeKind:
            in_case = network.as_in_case().values(kind)
            by_element[: len(in_case), kind] = in_case
        self.last_value, self.was_reported = by_element.ravel(), np.zeros(by_element.size, bool)

    def advance(self, first: int, count: int, reports: Changes) -> KnownChanges:
        """The steps of the reports count from `first`."""
        due = self.schedule.coming_due(first, count)
        first_report = np.where(self.was_reported, -1, count)
        np.minimum.at(first_report, reports.identity, reports.step)
        self.was_reported[reports.identity] = True
        told = Changes.join([due.where(due.step < first_report[due.identity]), reports]).last_of_each_step()
        is_news = np.zeros(len(told.step), bool)
        for row, (identity, value) in enumerate(
            zip(told.identity.tolist(), told.value.tolist(), strict=True)
        ):
            if abs(value - self.last_value[identity]) > SMALLEST_CHANGE:
                is_news[row], self.last_value[identity] = True, value
        planned = [self.schedule.ahead(first, count, horizon) for horizon in self.horizons]
        return KnownChanges(told.where(is_news), planned)

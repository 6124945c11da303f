"""Random outages of branches and generators. Those of the first steps do not depend on the run's length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from areacast.gridrun.config.world import World
from areacast.gridrun.sources.simulation.random_streams import Purpose, RandomStreams
from cases.arrays import Bools, Ints
from cases.switching.changes import ChangeKind, Changes
from cases.switching.schedule import Schedule

FORCED_HOURS, PLANNED_HOURS, TRIP_HOURS = 24.0, 72.0, 24.0  # These are the mean durations.
NOTICE_DAYS = 8  # A planned outage is announced this long before, which is more than the longest horizon.


class Outages(NamedTuple):
    """Each array is (outages,). An element is out from the step `first` until just before the step `end`."""

    element: Ints
    first: Ints
    end: Ints

    def where(self, selection: Bools) -> "Outages":
        return Outages(*(column[selection] for column in self))

    def during(self, first: int, count: int, elements: int) -> Bools:
        """(steps, elements) where each is out."""
        is_out = np.zeros((count, elements), bool)
        for element, begin, end in zip(
            *self.where((self.first < first + count) & (self.end > first)), strict=True
        ):
            is_out[max(begin - first, 0) : end - first, element] = True
        return is_out

    def as_schedule(self, steps_per_day: int) -> Schedule:
        count = len(self.element)
        rows = Changes(
            step=np.concatenate([self.end, self.first]),
            kind=np.full(2 * count, ChangeKind.STATUS),
            element=np.tile(self.element, 2),
            value=np.repeat([1.0, 0.0], count),
        )
        return Schedule(rows, np.tile(np.maximum(self.first - NOTICE_DAYS * steps_per_day, 0), 2))


class OutageDraws(NamedTuple):
    """Draws outages day by day, for the steps of the data and for as long after them as plans are known."""

    seed: int
    steps: int
    steps_per_day: int

    def of_generators(self, world: World, generators: Ints) -> Outages:
        return self._draw(Purpose.GENERATOR_TRIP, generators, world.generator_trips, TRIP_HOURS)

    def of_branches(
        self, world: World, branches: Ints, is_solvable: Callable[[Ints], bool]
    ) -> tuple[Outages, Outages]:
        """The forced and the planned outages.

        One is passed over if the grid could not carry its peak load without all that is then out.
        """
        forced = self._draw(Purpose.FORCED_OUTAGE, branches, world.forced_outages, FORCED_HOURS)
        planned = self._draw(Purpose.PLANNED_OUTAGE, branches, world.planned_outages, PLANNED_HOURS)
        both = Outages(*map(np.concatenate, zip(forced, planned, strict=True)))
        happens = np.zeros(len(both.element), bool)
        for outage in np.argsort(both.first, kind="stable"):
            already_out = both.element[happens & (both.end >= both.first[outage])]
            branch = both.element[outage]
            happens[outage] = branch not in already_out and is_solvable(np.append(already_out, branch))
        return forced.where(happens[: len(forced.element)]), planned.where(happens[len(forced.element) :])

    def _draw(self, purpose: Purpose, elements: Ints, per_year: float, mean_hours: float) -> Outages:
        days = self.steps // self.steps_per_day + NOTICE_DAYS + 1 if per_year else 0
        chance, hour, length = (
            RandomStreams(self.seed, purpose, elements)
            .uniform(0, 3 * days)
            .reshape(days, 3, len(elements))
            .swapaxes(0, 1)
        )
        day, position = np.nonzero(chance < per_year / 365)
        first = ((day + hour[day, position]) * self.steps_per_day).astype(np.int64)
        duration = np.ceil(-np.log(length[day, position]) * mean_hours * self.steps_per_day / 24).astype(
            np.int64
        )
        return Outages(elements[position], first, first + duration)

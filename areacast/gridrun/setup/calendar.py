"""The local times and holidays of a run's steps, as the areas are told of them."""

from collections.abc import Sequence

import numpy as np

from areacast.gridrun.setup.clock import RunClock
from areas.prediction.calendar import Conditions
from cases.arrays import Floats

# Each look-up has a large fixed cost, so this many steps are looked up at once.
STEPS_AHEAD = 2016


class RunCalendar:
    def __init__(self, clock: RunClock, horizons: Sequence[int]) -> None:
        self.clock, self.horizons = clock, [horizon * clock.step for horizon in horizons]
        self._known_steps = range(0)

    def conditions(self, first: int, temperature: Floats) -> Conditions:
        """Those of the steps from `first` on, which have these temperatures."""
        count, clock = len(temperature), self.clock
        if first not in self._known_steps or first + count > self._known_steps.stop:
            self._known_steps = range(first, first + count + STEPS_AHEAD)
            times = clock.times(first, len(self._known_steps))
            unknown = np.full(len(times), np.nan)
            self._known = Conditions.at(times, self.horizons, clock.timezone, clock.holidays, unknown)
        row = first - self._known_steps.start
        return self._known.during(slice(row, row + count))._replace(temperature=temperature)

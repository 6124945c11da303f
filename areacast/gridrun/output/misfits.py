"""Where and since when the model has not fitted the readings, for the summary."""

from typing import Any, ClassVar

import numpy as np

from areacast.gridrun.setup.run_setup import RunSetup
from cases.arrays import Bools

NEVER = -1
SHORTEST_HOURS = 8  # The flags table has shorter misfits too, which two wrong readings in a row can cause.


class MisfitLog:
    """Keeps each node's latest period of misfit, and its longest earlier one.

    A break of up to a day does not end a period.
    """

    remembers: ClassVar = {"latest": "latest", "longest": "longest"}

    def __init__(self, setup: RunSetup) -> None:
        self.grid, self.network, self.clock = setup.grid, setup.network, setup.clock
        self.latest, self.longest = (_Periods(setup.grid.network.nodes) for _ in range(2))

    def add(self, first: int, misfit: Bools) -> None:
        """`misfit` is (steps, nodes)."""
        latest, longest = self.latest, self.longest
        for row in np.flatnonzero(misfit.any(axis=1)):
            step, marked = first + row, misfit[row]
            begins = marked & ((latest.last == NEVER) | (step - latest.last > self.clock.steps_per_day))
            longest.take(latest, begins & (latest.steps >= longest.steps))
            latest.since[begins], latest.steps[begins] = step, 0
            latest.last[marked] = step
            latest.steps += marked

    def listed(self, steps: int) -> list[dict[str, Any]]:
        """Neighbouring buses whose periods overlap make one entry. `until` is None if it still lasts."""
        least = SHORTEST_HOURS * self.clock.steps_per_day // 24
        entries = [*self._entries(self.longest, least, steps), *self._entries(self.latest, least, steps)]
        return sorted(entries, key=lambda entry: entry["since"])

    def _entries(self, periods: "_Periods", least: int, steps: int) -> list[dict[str, Any]]:
        grid, ends, counts = self.grid, self.grid.network.ends, periods.steps >= least
        overlap = periods.since[ends].max(axis=1) <= periods.last[ends].min(axis=1)
        group, entries = self.network.islands(counts[ends].all(axis=1) & overlap), []
        for number in np.unique(group[counts]):
            nodes = np.flatnonzero(group == number)
            end = int(periods.last[nodes].max()) + 1
            entries.append(
                {
                    "buses": grid.bus_ids[np.isin(grid.node, nodes)].tolist(),
                    "since": self._time(int(periods.since[nodes].min())),
                    "until": self._time(end) if end < steps else None,
                }
            )
        return [entry for entry in entries if entry["buses"]]

    def _time(self, step: int) -> str:
        return str(self.clock.times(step, 1)[0].isoformat())


class _Periods:
    """One period for each node: its first and its last step, and how many of its steps were marked."""

    remembers: ClassVar = {"since": "since", "last": "last", "steps": "steps"}

    def __init__(self, nodes: int) -> None:
        self.since, self.last, self.steps = (
            np.full(nodes, NEVER),
            np.full(nodes, NEVER),
            np.zeros(nodes, np.int64),
        )

    def take(self, other: "_Periods", nodes: Bools) -> None:
        self.since[nodes], self.last[nodes], self.steps[nodes] = (
            other.since[nodes],
            other.last[nodes],
            other.steps[nodes],
        )

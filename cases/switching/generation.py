"""The active power that is scheduled for generators, and when each plan became known."""

from typing import NamedTuple, Protocol

import numpy as np

from cases.arrays import Floats, Ints
from cases.switching.schedule import PlannedValues, groups


class GenerationPlan(Protocol):
    def planned(self, known_at: Ints, target: Ints) -> Floats:
        """(steps, generators) P in per unit, or NaN, at each target as it is planned at `known_at`."""

    def known_in(self, steps: int) -> tuple[Floats, ...]:
        """For a digest: what the user has planned for the first steps, and is known in them."""


class GenerationRows(NamedTuple):
    """Each array is (rows,), in the order of time, and for one time in the order of issue."""

    step: Ints
    generator: Ints
    value: Floats
    issued: Ints


class _UnitSchedule:
    """A schedule that has run out says nothing, so its last row holds only as long as the one before it."""

    def __init__(self, values: PlannedValues) -> None:
        self.values = values
        order = np.lexsort((values.step, values.issued))
        last_steps, first_seen = np.unique(np.maximum.accumulate(values.step[order]), return_index=True)
        self.extended_at = values.issued[order][first_seen]
        self.end = np.append(np.inf, last_steps[1:] + np.diff(last_steps))

    def planned(self, known_at: Ints, target: Ints) -> Floats:
        end = self.end[np.searchsorted(self.extended_at, known_at, side="right") - 1]
        return np.where(target < end, self.values.latest(known_at, target), np.nan)


class GenerationSchedule:
    """A generator's value holds until its next row."""

    def __init__(self, rows: GenerationRows, generators: int) -> None:
        self.rows, self.generators = rows, generators
        self._units = {
            int(rows.generator[own[0]]): _UnitSchedule(
                PlannedValues(rows.step[own], rows.value[own], rows.issued[own])
            )
            for own in groups(rows.generator)
        }

    @classmethod
    def none(cls, generators: int) -> "GenerationSchedule":
        nothing = np.empty(0, np.int64)
        return cls(GenerationRows(nothing, nothing, np.empty(0), nothing), generators)

    def planned(self, known_at: Ints, target: Ints) -> Floats:
        power = np.full((len(target), self.generators), np.nan)
        for generator, unit in self._units.items():
            power[:, generator] = unit.planned(known_at, target)
        return power

    def known_in(self, steps: int) -> GenerationRows:
        is_known = (self.rows.step < steps) & (self.rows.issued < steps)
        return GenerationRows(*(column[is_known] for column in self.rows))

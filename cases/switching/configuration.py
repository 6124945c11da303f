"""A configuration is everything about a network that can change while the grid runs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats, Ints
from cases.switching.changes import ChangeKind, Changes

# These are the columns of `Configuration.correction`.
RESISTANCE, REACTANCE, CHARGING, RATIO = range(4)
LINE_PARAMETERS = (RESISTANCE, REACTANCE, CHARGING)


class Configuration(NamedTuple):
    """One configuration, or with a leading axis several. Its arrays are never changed in place.

    Attributes:
        closed: (branches,).
        tap_ratio: (branches,) 1 for a line.
        shunt: (shunts,) the susceptance at each bus, in per unit.
        correction: (branches, 4) the share by which the readings show each parameter to exceed the model's.
        dead: (nodes,) without voltage.
    """

    closed: Bools
    tap_ratio: Floats
    shunt: Floats
    correction: Floats
    dead: Bools

    def values(self, kind: ChangeKind) -> Floats:
        """The array that changes of this kind refer to."""
        by_kind = {
            ChangeKind.STATUS: self.closed,
            ChangeKind.TAP: self.tap_ratio,
            ChangeKind.SHUNT: self.shunt,
        }
        return by_kind[kind]

    def after(self, changes: Changes) -> "Configuration":
        """A ratio that is given replaces whatever had been estimated of it."""
        changed = self.copy()
        for kind, element, value in zip(changes.kind, changes.element, changes.value, strict=True):
            changed.values(kind)[element] = value
        changed.correction[changes.element[changes.kind == ChangeKind.TAP], RATIO] = 0.0
        return changed

    def switched(self, branches: Sequence[int]) -> "Configuration":
        """The configuration in which these branches have the other status."""
        closed = self.closed.copy()
        closed[list(branches)] ^= True
        return self._replace(closed=closed)

    def equals(self, other: "Configuration | None") -> bool:
        return other is not None and all(map(np.array_equal, self, other))

    def differs_from(self, other: "Configuration") -> bool:
        """Whether anything but the corrections differs."""
        return any(
            mine is not theirs and not np.array_equal(mine, theirs)
            for name, mine, theirs in zip(self._fields, self, other, strict=True)
            if name != "correction"
        )

    def at(self, index: int | Ints) -> "Configuration":
        """Select along the leading axis."""
        return Configuration(*(array[index] for array in self))

    def repeated(self, count: int) -> "Configuration":
        """That many copies, along a new leading axis."""
        return Configuration(*(np.repeat(array[None], count, axis=0) for array in self))

    def copy(self) -> "Configuration":
        return Configuration(*(array.copy() for array in self))


class ConfigurationHistory(NamedTuple):
    """The configurations of a block of steps. Most blocks have only one.

    Attributes:
        first_steps: (configurations,) ascending from 0; where each comes into force.
    """

    first_steps: Ints
    configurations: Configuration

    @classmethod
    def of(
        cls, first_steps: Sequence[int], configurations: Sequence[Configuration]
    ) -> "ConfigurationHistory":
        stacked = Configuration(*map(np.stack, zip(*configurations, strict=True)))
        return cls(np.array(first_steps), stacked).without_repeats()

    def without_repeats(self) -> "ConfigurationHistory":
        count = len(self.first_steps)
        if count == 1:
            return self
        differs = [
            (array[1:] != array[:-1]).reshape(count - 1, -1).any(axis=1) for array in self.configurations
        ]
        kept = np.flatnonzero([True, *np.any(differs, axis=0)])
        return ConfigurationHistory(self.first_steps[kept], self.configurations.at(kept))

    def index_at(self, steps: Ints) -> Ints:
        """The position of the configuration that is in force at each of these steps."""
        return np.searchsorted(self.first_steps, steps, side="right") - 1

    def at(self, steps: Ints) -> Configuration:
        return self.configurations.at(self.index_at(steps))

    def during(self, steps: slice) -> "ConfigurationHistory":
        """The history of some of the steps, which then count from 0."""
        first, last = self.index_at(np.array([steps.start, steps.stop - 1]))
        kept = np.arange(first, last + 1)
        return ConfigurationHistory(
            np.maximum(self.first_steps[kept] - steps.start, 0), self.configurations.at(kept)
        )

    def spans(self, steps: int) -> Iterator[tuple[slice, Configuration]]:
        """Each configuration, with the part of a block of this length in which it is in force."""
        bounds = [*self.first_steps.tolist(), steps]
        for index in range(len(self.first_steps)):
            yield slice(bounds[index], bounds[index + 1]), self.configurations.at(index)

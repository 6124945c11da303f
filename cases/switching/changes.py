"""Changes to the status of a branch, the ratio of a transformer or the shunt at a bus."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Floats, Ints


class ChangeKind(IntEnum):
    """A status is 1 or 0, a tap is a ratio, and a shunt is a susceptance in per unit."""

    STATUS, TAP, SHUNT = range(3)


CHANGE_KINDS = tuple(kind.name.lower() for kind in ChangeKind)


class Changes(NamedTuple):
    """Values that hold from a step on, in the order of time. Each array is (changes,).

    Attributes:
        kind: a `ChangeKind`.
        element: the branch, or for a shunt its position in `SwitchableNetwork.shunt_node`.
    """

    step: Ints
    kind: Ints
    element: Ints
    value: Floats

    @classmethod
    def none(cls) -> "Changes":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def join(cls, parts: Iterable["Changes"]) -> "Changes":
        """Within a step, the changes keep the order of the parts."""
        joined = cls(*map(np.concatenate, zip(cls.none(), *parts, strict=True)))
        return joined.where(np.argsort(joined.step, kind="stable"))

    @property
    def is_empty(self) -> bool:
        return not len(self.step)

    @property
    def identity(self) -> Ints:
        """(changes,) one number for each kind and element."""
        identity: Ints = self.element * len(ChangeKind) + self.kind
        return identity

    def last_of_each_step(self) -> "Changes":
        """Of the changes to one element within a step, only the last counts."""
        pairs = np.column_stack([self.step, self.identity])[::-1]
        return self.where(len(pairs) - 1 - np.unique(pairs, axis=0, return_index=True)[1])

    def where(self, selection: Bools | Ints | slice) -> "Changes":
        return Changes(*(column[selection] for column in self))

    def during(self, first: int, count: int) -> "Changes":
        """The changes of these steps, with their steps counted from the first."""
        begin, end = np.searchsorted(self.step, [first, first + count])
        chosen = self.where(slice(begin, end))
        return chosen._replace(step=chosen.step - first)

    def of_part(self, branches: Ints, shunts: Ints) -> "Changes":
        """The changes to these branches and shunts, which are ascending, renumbered in their order."""
        if self.is_empty:
            return self
        is_shunt = self.kind == ChangeKind.SHUNT
        within = np.where(is_shunt, np.isin(self.element, shunts), np.isin(self.element, branches))
        position = np.where(
            is_shunt, np.searchsorted(shunts, self.element), np.searchsorted(branches, self.element)
        )
        return self._replace(element=position).where(within)

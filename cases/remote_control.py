"""Generators that hold the voltage of another bus than their own."""

from dataclasses import dataclass, field

import numpy as np

from cases.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class RemoteControl:
    """Each entry is a plant, which is all the regulating generators of one node. Arrays are (plants,).

    A plant that regulates its own bus is listed too if other plants regulate that bus with it.

    Attributes:
        bus, regulated_bus: positions in `Grid.bus_ids`.
        set_point_pu: the voltage of the regulated bus. All its plants have the same.
        share: the plants of one regulated bus give reactive power in proportion to these positive numbers.
    """

    bus: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    regulated_bus: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    set_point_pu: Floats = field(default_factory=lambda: np.empty(0))
    share: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.bus)

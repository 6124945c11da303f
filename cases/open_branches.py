"""The branches and switches that are open in a case, with the data that is needed to close them."""

from dataclasses import dataclass, field

import numpy as np

from cases.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class OpenBranches:
    """The branches that are not in the grid's network, as they would be with all their switches closed.

    Attributes:
        ids: (open,) named by the same rule as `Grid.branch_ids`.
        ends: (open, 2) the from node and the to node. They are equal for a branch between fused buses.
        admittance, susceptance, shift: as in `Network`.
        tap_ratio, rating_mva: as in `Grid`.
        unsupplied_ids: further branches, which end at a bus that has no node. Nothing is kept of them.
        unusable_ids: further branches, which cannot be closed because their impedance is zero or missing.
    """

    ids: tuple[str, ...] = ()
    ends: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    admittance: Complexes = field(default_factory=lambda: np.empty((0, 2, 2), complex))
    susceptance: Floats = field(default_factory=lambda: np.empty(0))
    shift: Floats = field(default_factory=lambda: np.empty(0))
    tap_ratio: Floats = field(default_factory=lambda: np.empty(0))
    rating_mva: Floats = field(default_factory=lambda: np.empty(0))
    unsupplied_ids: tuple[str, ...] = ()
    unusable_ids: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class OpenSwitches:
    """The open switches at one end of a line or transformer that stays energised from its other end.

    Such a branch is in the grid's network, where its open end is a hidden node.

    Attributes:
        branch: (switches,) the position in `Grid.branch_ids`.
        end_node: (switches,) the hidden node at the open end.
        bus_node: (switches,) the node at which the branch ends once the switch is closed.
        unsupplied_ids: further branches with an open end, which faces a bus that has no node.
    """

    branch: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    end_node: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    bus_node: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    unsupplied_ids: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.branch)

"""Joining what the areas believe of their subnetworks into one configuration of the grid."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from areas.messages import AreaTopology, BoundaryReport
from areas.quantities import Gaussian
from cases.arrays import Bools, Ints
from cases.switching.configuration import Configuration, ConfigurationHistory
from cases.switching.network import SwitchableNetwork
from coordinator.decomposition import AreaIndexMap
from coordinator.tie_lines import TieLineStatus


class GridTopology(NamedTuple):
    """The configurations of a block, and (steps, nodes) where none explains the readings."""

    configurations: ConfigurationHistory
    misfit: Bools

    def during(self, steps: slice) -> "GridTopology":
        return GridTopology(self.configurations.during(steps), self.misfit[steps])


class TopologyJoiner:
    """Each element is as its own area has it. A tie line's own area is that of its from end."""

    remembers: ClassVar = {"tie_lines": "tie_lines"}

    def __init__(self, network: SwitchableNetwork, index_maps: Sequence[AreaIndexMap]) -> None:
        self.network, self.index_maps = network, index_maps
        self.own_branches = [np.isin(area.subnetwork.branches, area.branches) for area in index_maps]
        self.tie_lines = TieLineStatus(network, index_maps)

    def join(self, reports: Sequence[BoundaryReport]) -> GridTopology:
        areas = [report.topology for report in reports]
        state = Gaussian(*map(np.hstack, zip(*(report.state for report in reports), strict=True)))
        misfit = np.zeros((len(state.mean), self.network.all_closed.nodes), bool)
        for index_map, area in zip(self.index_maps, areas, strict=True):
            if area.misfit.any():
                misfit[:, index_map.subnetwork.nodes] |= area.misfit
        ties_closed = self.tie_lines.closed(areas, state)
        ties_switch = 1 + np.flatnonzero(np.diff(ties_closed, axis=0).any(axis=1))
        first_steps = np.unique(
            np.concatenate([ties_switch, *(area.configurations.first_steps for area in areas)])
        )
        joined = self._of_owners(areas, first_steps)
        joined.closed[:, self.tie_lines.ties] = ties_closed[first_steps]
        # A closed branch cannot join a live node with a dead one.
        from_node, to_node = self.network.all_closed.ends.T
        joined.closed[joined.dead[:, from_node] != joined.dead[:, to_node]] = False
        return GridTopology(ConfigurationHistory(first_steps, joined).without_repeats(), misfit)

    def _of_owners(self, areas: Sequence[AreaTopology], steps: Ints) -> Configuration:
        """The configurations at these steps."""
        joined = self.network.as_in_case().repeated(len(steps))
        for area, index_map, own in zip(areas, self.index_maps, self.own_branches, strict=True):
            local = area.configurations.at(steps)
            joined.closed[:, index_map.branches] = local.closed[:, own]
            joined.tap_ratio[:, index_map.branches] = local.tap_ratio[:, own]
            joined.correction[:, index_map.branches] = local.correction[:, own]
            joined.shunt[:, index_map.subnetwork.shunts] = local.shunt
            joined.dead[:, index_map.nodes] = local.dead[:, : len(index_map.nodes)]
        return joined

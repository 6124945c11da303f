"""Which of an area's nodes have no voltage."""

from typing import NamedTuple

import numpy as np

from areas.estimation.layout import ChannelLayout
from areas.estimation.scan import Scan
from cases.arrays import Bools, Floats, Ints
from cases.measurements.meters import VOLTAGE_MAGNITUDES
from cases.network import SLACK
from cases.switching.configuration import Configuration
from cases.switching.network import SwitchableNetwork

ZERO_VOLTAGE_PU, HEALTHY_VOLTAGE_PU = 0.3, 0.7
FLOWING_DEVIATIONS = 8.0  # A power that is further from zero than this is really flowing.
MOST_KEPT = 100


class SupplySigns(NamedTuple):
    """What the readings say of the supply, in one scan or with a leading axis in several.

    Attributes:
        is_zero, is_healthy: (voltmeters,).
        is_flowing: (series,) whether a load or a generator has power.
        voltmeter_node, series_node: where those are. They have no leading axis.
    """

    is_zero: Bools
    is_healthy: Bools
    is_flowing: Bools
    voltmeter_node: Ints
    series_node: Ints

    def at(self, steps: int | slice) -> "SupplySigns":
        return SupplySigns(
            self.is_zero[steps],
            self.is_healthy[steps],
            self.is_flowing[steps],
            self.voltmeter_node,
            self.series_node,
        )

    def contradictions(self, dead: Bools) -> Ints:
        """How many readings contradict that these nodes, and no others, are dead."""
        wrong = self.is_zero
        if np.count_nonzero(dead):
            voltages = np.where(dead[self.voltmeter_node], self.is_healthy, self.is_zero)
            wrong = np.concatenate([voltages, self.is_flowing & dead[self.series_node]], axis=-1)
        counts: Ints = wrong.sum(axis=-1)
        return counts


class _NodeSigns(NamedTuple):
    """The signs of one scan, as (nodes,) counts of readings."""

    zero_voltage: Floats
    healthy_voltage: Floats
    generating: Floats
    drawing: Floats


class SupplyCheck:
    def __init__(self, network: SwitchableNetwork, layout: ChannelLayout) -> None:
        self.network, self.own_nodes, nodes = network, layout.own_nodes, network.all_closed.nodes
        self.voltmeters = layout.channels_of(*VOLTAGE_MAGNITUDES)
        self.voltmeter_node = layout.channels.at[self.voltmeters]
        self.series_node, self.is_generator = (
            layout.series.channel // layout.components,
            layout.series.sign > 0,
        )
        self.is_slack, self.is_far_end = network.all_closed.kind == SLACK, np.arange(nodes) >= self.own_nodes
        self._known_islands: dict[bytes, Ints] = {}

    def signs(self, unfitted: Scan) -> SupplySigns:
        """Those of each scan of a block."""
        voltage = np.take(unfitted.z, self.voltmeters, axis=1)
        return SupplySigns(
            is_zero=voltage < ZERO_VOLTAGE_PU,
            is_healthy=voltage > HEALTHY_VOLTAGE_PU,
            is_flowing=unfitted.power**2 > FLOWING_DEVIATIONS**2 * unfitted.power_variance + 1e-12,
            voltmeter_node=self.voltmeter_node,
            series_node=self.series_node,
        )

    def _at_nodes(self, signs: SupplySigns) -> _NodeSigns:
        nodes = len(self.is_slack)
        return _NodeSigns(
            zero_voltage=np.bincount(self.voltmeter_node, signs.is_zero, nodes),
            healthy_voltage=np.bincount(self.voltmeter_node, signs.is_healthy, nodes),
            generating=np.bincount(self.series_node, signs.is_flowing & self.is_generator, nodes),
            drawing=np.bincount(self.series_node, signs.is_flowing & ~self.is_generator, nodes),
        )

    def with_dead_nodes(self, configuration: Configuration, of_scan: SupplySigns) -> Configuration:
        """Each island of the subnetwork is alive or dead as a whole.

        Its voltmeters decide. Without any, an island is dead if nothing can feed it, and it stays dead for
        as long as no power is seen in it.
        """
        signs = self._at_nodes(of_scan)
        is_doubtful = configuration.dead | (signs.zero_voltage > 0)
        if not (is_doubtful | (signs.healthy_voltage + signs.generating + self.is_far_end == 0)).any():
            return configuration
        island = self._islands(configuration.closed)

        def total(counts: Floats) -> Floats:
            summed: Floats = np.bincount(island, counts)[island]
            return summed

        zero, healthy = total(signs.zero_voltage), total(signs.healthy_voltage)
        is_unfed = total(self.is_far_end + signs.generating) == 0
        stays_dead = total(~configuration.dead + signs.generating + signs.drawing) == 0
        dead = np.where(zero + healthy > 0, zero > healthy, is_unfed | stays_dead) & (
            total(self.is_slack) == 0
        )
        return (
            configuration if np.array_equal(dead, configuration.dead) else configuration._replace(dead=dead)
        )

    def _islands(self, closed: Bools) -> Ints:
        """Most configurations that are tried differ from the last in a ratio, or have been tried before."""
        if (key := closed.tobytes()) not in self._known_islands:
            if len(self._known_islands) > MOST_KEPT:
                self._known_islands.clear()
            self._known_islands[key] = self.network.islands(closed)
        return self._known_islands[key]

    def switchings(self, configuration: Configuration, of_scan: SupplySigns) -> list[tuple[int, ...]]:
        """The sets of branches whose switching could explain voltages that have come or gone."""
        closed, ends, signs = configuration.closed, self.network.all_closed.ends, self._at_nodes(of_scan)
        revived = configuration.dead & (signs.healthy_voltage + signs.generating + signs.drawing > 0)
        island = self.network.islands(closed)
        revived = np.isin(island, island[revived])
        found: list[tuple[int, ...]] = [
            (int(branch),) for branch in np.flatnonzero(~closed & revived[ends].any(axis=1))
        ]
        lost = ~configuration.dead & (signs.zero_voltage > signs.healthy_voltage)
        if lost.any():
            # Nodes without a voltmeter may lie on either side of the open branches.
            doubtful = (signs.healthy_voltage <= signs.zero_voltage) & ~self.is_slack
            group = self.network.islands(closed & doubtful[ends].all(axis=1))
            widest = np.isin(group, group[lost])
            for nodes in (lost, widest):
                found.append(tuple(np.flatnonzero(closed & (nodes[ends].sum(axis=1) == 1)).tolist()))
            found += [(int(branch),) for branch in np.flatnonzero(closed & widest[ends].any(axis=1))]
        return [branches for branches in dict.fromkeys(found) if branches]

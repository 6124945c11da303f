"""The loads and generators of a grid, as one list."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints
from cases.grid import Grid
from cases.network import PV, Network


@dataclass(frozen=True, eq=False)
class Injections:
    """The loads come first, and then the generators. A bus has at most one of each.

    Attributes:
        bus, node: (injections,) where each is connected.
        load_count: how many of them are loads.
        power: (injections, 2) P and Q in the case, in per unit. A load's power is what it draws.
    """

    bus: Ints
    node: Ints
    load_count: int
    power: Floats

    @classmethod
    def of(cls, grid: Grid) -> "Injections":
        loads, generators = grid.load_buses, grid.generator_buses
        bus = np.concatenate([loads, generators])
        p = np.concatenate([grid.load_p_mw[loads], grid.gen_p_mw[generators]])
        q = np.concatenate([grid.load_q_mvar[loads], grid.gen_q_mvar[generators]])
        return cls(bus, grid.node[bus], len(loads), np.column_stack([p, q]) / grid.base_mva)

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def loads(self) -> slice:
        """Selects the loads from an array over all injections."""
        return slice(0, self.load_count)

    @property
    def generators(self) -> slice:
        """Selects the generators from an array over all injections."""
        return slice(self.load_count, len(self))

    @property
    def sign(self) -> Floats:
        """(injections,) how each counts in its node's net injection: −1 for a load and 1 for a generator."""
        return np.where(np.arange(len(self)) < self.load_count, -1.0, 1.0)

    def unlisted_sources(self, network: Network) -> Ints:
        """The nodes that hold their voltage and have no generator, such as the source of an extended ward."""
        return np.setdiff1d(np.flatnonzero(network.kind == PV), self.node[self.generators])

    def sum_at_nodes(self, values: Floats, nodes: int) -> Floats:
        """Sum (steps, injections, components) into (steps, nodes, components)."""
        summed = np.zeros((len(values), nodes, values.shape[2]))
        padded = np.concatenate([values, summed[:, :1]], axis=1)
        for group in self._groups_on_distinct_nodes:
            injection = np.full(nodes, len(self))
            injection[self.node[group]] = group
            summed += np.take(padded, injection, axis=1)
        return summed

    def net_at_nodes(self, power: Floats, nodes: int) -> Floats:
        """(steps, nodes, components) the generation less the load at each node."""
        return self.sum_at_nodes(power * self.sign[:, None], nodes)

    @cached_property
    def _groups_on_distinct_nodes(self) -> list[Ints]:
        """No group has two injections on one node, so each can be summed by plain indexing, which is fast."""
        groups, remaining = [], np.arange(len(self))
        while len(remaining):
            first = np.unique(self.node[remaining], return_index=True)[1]
            groups.append(remaining[first])
            remaining = np.delete(remaining, first)
        return groups

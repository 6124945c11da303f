"""One area's share of the bordered block method (Li's thesis, 1.3): equations 1.11 to 1.13, 1.17, 1.18, 1.20.

The border is the boundary nodes of all areas. An area eliminates its inner nodes, which leaves a Schur
complement and a mismatch on its own boundary nodes. The coordinator solves for the border's step.
"""

from typing import NamedTuple

import numpy as np

from areas.powerflow.groups import LaneGroups
from areas.powerflow.pattern import analyse
from areas.powerflow.workspace import LARGEST_MISMATCH
from cases.arrays import Complexes, Floats, Ints
from cases.network import SLACK, Network


class SchurPattern(NamedTuple):
    """Where an area's Schur complement has blocks, in the area's own numbering of nodes.

    Attributes:
        nodes: (boundary,) its boundary nodes other than slacks.
        links: (links, 2) the pairs (k, i) of those nodes that have a block off the diagonal.
    """

    nodes: Ints
    links: Ints


class SchurSystem(NamedTuple):
    """Newton's equations at an area's boundary nodes, once its inner nodes are eliminated.

    In one process these are views of the area's arrays, so use them before the area's next step.

    Attributes:
        inner_mismatch: (groups, LANES) the largest mismatch at an inner node.
        mismatch: (groups, boundary, 2, LANES) the reduced mismatch in P and Q.
        diagonal: (groups, boundary, 4, LANES) the blocks (k, k).
        upper, lower: (groups, links, 4, LANES) the blocks (k, i) and (i, k).
    """

    inner_mismatch: Floats
    mismatch: Floats
    diagonal: Floats
    upper: Floats
    lower: Floats


class BorderStart(NamedTuple):
    """The arguments of `Newton.solve` for an area's own nodes, each (snapshots, own)."""

    injection: Complexes
    voltage: Complexes
    kind: Ints


class BorderArea:
    """Solves one area, whose network has its `own` nodes first and then the far ends of its tie lines."""

    def __init__(self, network: Network, own: int) -> None:
        is_tie_line = network.ends.max(axis=1) >= own
        inner = network.part(np.arange(own), np.flatnonzero(~is_tie_line))
        boundary = np.isin(np.arange(own), network.ends[is_tie_line])
        pattern = analyse(inner.bus_matrix(), slack=inner.kind == SLACK, boundary=boundary)
        self._groups = LaneGroups(pattern)
        self._boundary = slice(pattern.pivots, len(pattern.link_start) - 1)
        self._boundary_links = slice(pattern.link_start[pattern.pivots], None)
        self.schur_pattern = SchurPattern(
            pattern.order[self._boundary], pattern.link_nodes()[self._boundary_links]
        )

    def begin(self, start: BorderStart) -> SchurSystem:
        self._groups.load(*start)
        return self._reduce()

    def step(self, border_step: Floats) -> SchurSystem:
        """Take the step (groups, boundary, 2, LANES) of the boundary nodes, and reduce the new equations."""
        self._take_step(border_step)
        return self._reduce()

    def finish(self, border_step: Floats) -> Complexes:
        """Take the last step, and return the phasors (snapshots, own)."""
        self._take_step(border_step)
        return self._groups.voltage()

    def _take_step(self, border_step: Floats) -> None:
        self._groups.work.step[:, self._boundary] = border_step
        self._groups.take_step()

    def _reduce(self) -> SchurSystem:
        self._groups.eliminate()
        work, factors = self._groups.work, self._groups.factors
        return SchurSystem(
            inner_mismatch=work.status[:, LARGEST_MISMATCH, 0],
            mismatch=work.step[:, self._boundary],
            diagonal=factors.pivot[:, self._boundary],
            upper=factors.upper[:, self._boundary_links],
            lower=factors.lower[:, self._boundary_links],
        )

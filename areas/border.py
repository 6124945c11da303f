"""One area's share of the bordered block method (Li's thesis, 1.3): equations 1.11 to 1.13, 1.17, 1.18, 1.20.

The border is the boundary nodes of all areas. An area eliminates its inner nodes, which leaves a Schur
complement and a mismatch on its own boundary nodes. The coordinator solves for the border's step.
"""

from typing import NamedTuple

import numpy as np

from areas.newton import kernels
from areas.newton.lanes import LANES
from areas.newton.schedule import Factors, Schedule, Workspace, make_schedule, make_workspace
from cases.arrays import Complexes, Floats, Ints
from cases.network import SLACK, Network


class Reduction(NamedTuple):
    """What an area's reports are about, in the numbering of the nodes that it was given.

    Attributes:
        nodes: (boundary,) its boundary nodes other than slacks.
        links: (links, 2) the pairs (k, i) of those that its Schur complement joins.
    """

    nodes: Ints
    links: Ints


class Groups:
    """Snapshots in groups of eight, each with its own workspace and factors."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.active: list[tuple[Workspace, Factors]] = []
        self._made: list[tuple[Workspace, Factors]] = []
        self._snapshots = 0

    def enter(self, injection: Complexes, voltage: Complexes, kind: Ints) -> None:
        """(snapshots, nodes) each."""
        self._snapshots = len(injection)
        count = -(-len(injection) // LANES)
        self._made += [make_workspace(self.schedule) for _ in range(count - len(self._made))]
        self.active = self._made[:count]
        inputs = injection.astype(complex, "C"), voltage.astype(complex, "C"), kind.astype(np.int8, "C")
        for group, (work, _) in enumerate(self.active):
            kernels.enter(self.schedule.order, work, group * LANES, *inputs)

    def voltage(self) -> Complexes:
        """(snapshots, nodes)."""
        by_rank = np.concatenate([work.voltage[:, 0] + 1j * work.voltage[:, 1] for work, _ in self.active], 1)
        voltage: Complexes = by_rank[np.argsort(self.schedule.order), : self._snapshots].T
        return voltage


class BorderArea:
    """The network is an area's part: `own` nodes, then the far ends of its tie lines.

    A report is (groups, rows, LANES). Its rows are: the largest inner mismatch in P and in Q; the reduced
    mismatch of each boundary node; and the blocks (k, k), then (k, i), then (i, k) of the Schur complement.
    """

    def __init__(self, network: Network, own: int) -> None:
        crossing = network.ends.max(axis=1) >= own
        inner = network.part(np.arange(own), np.flatnonzero(~crossing))
        boundary = np.isin(np.arange(own), network.ends[crossing])
        plan = make_schedule(inner.bus_matrix(), held=inner.kind == SLACK, kept=boundary)
        self._groups = Groups(plan)
        self._kept = slice(plan.eliminated, len(plan.link_start) - 1)
        self._kept_links = slice(plan.link_start[plan.eliminated], None)
        self.reduction = Reduction(plan.order[self._kept], plan.link_nodes()[self._kept_links])

    def begin(self, snapshots: Complexes) -> Floats:
        """Take (3, snapshots, own): injections, start and kinds. Return the first report."""
        self._groups.enter(snapshots[0], snapshots[1], snapshots[2].real)
        return self._report()

    def step(self, border_step: Floats) -> Floats:
        """Take the step (groups, boundary, 2, LANES) of the boundary nodes, follow it inside, and report."""
        self._follow(border_step)
        return self._report()

    def finish(self, border_step: Floats) -> Complexes:
        """Take the last step, and return the phasors (snapshots, own)."""
        self._follow(border_step)
        return self._groups.voltage()

    def _follow(self, border_step: Floats) -> None:
        for (work, factors), step in zip(self._groups.active, border_step, strict=True):
            work.step[self._kept] = step
            kernels.advance(self._groups.schedule, work, factors)

    def _report(self) -> Floats:
        plan, parts = self._groups.schedule, []
        for work, factors in self._groups.active:
            kernels.mismatch(plan, work)
            kernels.factorise(plan, work, factors)
            kernels.substitute_forwards(plan, work, factors)
            parts += [work.status[0], work.step[self._kept], factors.pivot[self._kept]]
            parts += [factors.upper[self._kept_links], factors.lower[self._kept_links]]
        return np.concatenate(parts, axis=None).reshape(len(self._groups.active), -1, LANES)

"""One area's share of the bordered block method (Li's thesis, 1.3): equations 1.11 to 1.13, 1.17, 1.18, 1.20.

The border is the boundary nodes of all areas. An area eliminates its inner nodes, which leaves a Schur
complement and a mismatch on its own boundary nodes. The coordinator solves for the border's step.
"""

from typing import NamedTuple

import numpy as np

from areas.powerflow import kernels
from areas.powerflow.lanes import LANES, entry, lane_array
from areas.powerflow.schedule import Factors, Schedule, Workspace, make_schedule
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
    """Snapshots in groups of eight. The arrays of `work` and `factors` have a first axis over the groups."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self._allocate(0)

    def _allocate(self, count: int) -> None:
        nodes, links = len(self.schedule.order), len(self.schedule.later)

        def stacked(rows: int, width: int) -> Floats:
            return lane_array(count * rows, width).reshape(count, rows, width, LANES)

        self.work = Workspace(*(stacked(rows, 2) for rows in (*[nodes] * 5, 2)))
        self.work.status[:, 1] = 1
        self.factors = Factors(*(stacked(rows, 4) for rows in (nodes, links, links)))
        self._each = [
            (
                Workspace(*(array[group] for array in self.work)),
                Factors(*(array[group] for array in self.factors)),
            )
            for group in range(count)
        ]

    def enter(self, injection: Complexes, voltage: Complexes, kind: Ints) -> None:
        """(snapshots, nodes) each."""
        self._snapshots = len(injection)
        rows = np.minimum(np.arange(-(-len(injection) // LANES) * LANES), len(injection) - 1).reshape(
            -1, LANES
        )
        if len(rows) != len(self._each):
            self._allocate(len(rows))
        inputs = injection.astype(complex, "C"), voltage.astype(complex, "C"), kind.astype(np.int8, "C")
        for (work, _), lanes in zip(self._each, rows, strict=True):
            kernels.enter(self.schedule.order, work, lanes, np.zeros(LANES, dtype=bool), *inputs)

    def eliminate(self) -> None:
        """The mismatch, the factors and the forward substitution."""
        plan, first = self.schedule, self._each[0]
        mismatch = entry(kernels.mismatch, plan, first[0])
        factorise, forwards = (
            entry(k, plan, *first) for k in (kernels.factorise, kernels.substitute_forwards)
        )
        for work, factors in self._each:
            mismatch(plan, work)
            factorise(plan, work, factors)
            forwards(plan, work, factors)

    def advance(self) -> None:
        advance = entry(kernels.advance, self.schedule, *self._each[0])
        for work, factors in self._each:
            advance(self.schedule, work, factors)

    def voltage(self) -> Complexes:
        """(snapshots, nodes)."""
        by_node = self.work.voltage[:, np.argsort(self.schedule.order)].transpose(0, 3, 1, 2)
        return np.ascontiguousarray(by_node).view(complex).reshape(-1, by_node.shape[2])[: self._snapshots]


class BorderArea:
    """The network is an area's part: `own` nodes, then the far ends of its tie lines.

    A report is (groups, rows, LANES). Its rows are: the largest inner mismatch, and that in Q; the reduced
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
        self._groups.work.step[:, self._kept] = border_step
        self._groups.advance()

    def _report(self) -> Floats:
        self._groups.eliminate()
        work, (pivot, lower, upper) = self._groups.work, self._groups.factors
        parts = [work.status[:, 0], work.step[:, self._kept], pivot[:, self._kept]]
        parts += [upper[:, self._kept_links], lower[:, self._kept_links]]
        return np.concatenate([part.reshape(len(part), -1, LANES) for part in parts], axis=1)

"""The coordinator's share of the bordered block method (Li's thesis, 1.3): equations 1.14 and 1.19."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from areas.powerflow.bordered import Groups, Reduction
from areas.powerflow.lanes import LANES
from areas.powerflow.schedule import Schedule, make_schedule
from cases.arrays import Complexes, Floats, Ints
from cases.network import SLACK
from coordinator.planning.plan import Plan


def _with_links(matrix: sparse.csr_array, links: Ints) -> sparse.csr_array:
    """The same matrix, with zeros stored at these (links, 2) positions and their mirror images."""
    entries = matrix.tocoo()
    rows = np.concatenate([entries.row, links[:, 0], links[:, 1]])
    columns = np.concatenate([entries.col, links[:, 1], links[:, 0]])
    values = np.concatenate([entries.data, np.zeros(2 * len(links))])
    return sparse.csr_array((values, (rows, columns)), shape=matrix.shape)


def _block_places(schedule: Schedule, links: Ints) -> Ints:
    """(2 · links,) where the blocks (k, i), then (i, k), lie in `upper` and `lower` laid end to end."""
    stored = schedule.link_nodes().tolist()
    place = {(k, i): link for link, (k, i) in enumerate(stored)}
    place |= {(i, k): len(stored) + link for link, (k, i) in enumerate(stored)}
    return np.array([place[k, i] for k, i in [*links.tolist(), *links[:, ::-1].tolist()]], dtype=int)


class Border:
    """Newton's equations at the boundary nodes: the tie lines' Jacobian plus each area's Schur complement."""

    def __init__(self, plan: Plan, reductions: Sequence[Reduction]) -> None:
        self._nodes = plan.boundary_nodes
        ties = replace(plan.network.part(self._nodes, plan.tie_lines), shunt=np.zeros(len(self._nodes)))
        places = [
            np.searchsorted(self._nodes, np.flatnonzero(plan.node_area == a)) for a in range(plan.areas)
        ]
        links = [place[reduction.links] for place, reduction in zip(places, reductions, strict=True)]
        matrix = _with_links(ties.bus_matrix(), np.concatenate(links))
        schedule = make_schedule(matrix, held=ties.kind == SLACK)._replace(preloaded=True)
        rank = np.argsort(schedule.order)
        self._groups = Groups(schedule)
        self._ranks = [rank[place[each.nodes]] for place, each in zip(places, reductions, strict=True)]
        self._blocks = [_block_places(schedule, pairs) for pairs in links]

    def begin(self, voltage: Complexes, kind: Ints) -> None:
        """Take the start and the kinds, (snapshots, nodes) over the whole grid."""
        start = voltage[:, self._nodes]
        self._groups.enter(np.zeros_like(start), start, kind[:, self._nodes])

    def step(self, reports: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """From the areas' reports: each lane's largest mismatch before the step, and each area's step."""
        work, factors = self._groups.work, self._groups.factors
        groups, links = factors.upper.shape[:2]
        blocks = np.zeros((groups, 2 * links, 4, LANES))
        for report, ranks, places in zip(reports, self._ranks, self._blocks, strict=True):
            rows, size = report[:, 2:], len(ranks)
            work.target[:, ranks] = rows[:, : 2 * size].reshape(groups, -1, 2, LANES)
            factors.pivot[:, ranks] = rows[:, 2 * size : 6 * size].reshape(groups, -1, 4, LANES)
            blocks[:, places] = rows[:, 6 * size :].reshape(groups, -1, 4, LANES)
        factors.upper[:], factors.lower[:] = blocks[:, :links], blocks[:, links:]
        self._groups.eliminate()
        self._groups.advance()
        worst = np.max([work.status[:, 0, 0], *(report[:, 0] for report in reports)], axis=0)
        return worst.ravel(), [work.step[:, ranks] for ranks in self._ranks]

"""The coordinator's share of the bordered block method (Li's thesis, 1.3): equations 1.14 and 1.19."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.powerflow.bordered import SchurPattern, SchurSystem
from areas.powerflow.groups import LaneGroups
from areas.powerflow.pattern import FactorPattern, analyse
from areas.powerflow.workspace import LARGEST_MISMATCH
from cases.arrays import Complexes, Floats, Ints
from cases.network import SLACK
from coordinator.planning.plan import Plan


class BorderStep(NamedTuple):
    """One Newton iteration at the border.

    Attributes:
        largest_mismatch: (groups · LANES,) over the whole grid, before the step.
        by_area: the step (groups, boundary, 2, LANES) of each area's boundary nodes.
    """

    largest_mismatch: Floats
    by_area: list[Floats]


class _SchurPlaces(NamedTuple):
    """Where an area's `SchurSystem` goes in the border's equations.

    `upper` and `lower` index the border's upper blocks followed by its lower blocks. An area's upper block
    may be a lower one here, because the border orders the nodes in its own way.
    """

    nodes: Ints
    upper: Ints
    lower: Ints


class BorderSolver:
    """Solves Newton's equations at the border: the tie lines' Jacobian plus each area's Schur complement."""

    def __init__(self, plan: Plan, schur_patterns: Sequence[SchurPattern]) -> None:
        self._nodes = plan.boundary_nodes
        ties = replace(plan.network.part(self._nodes, plan.tie_lines), shunt=np.zeros(len(self._nodes)))
        renumbered = []
        for area, (nodes, links) in enumerate(schur_patterns):
            border_node = np.searchsorted(self._nodes, np.flatnonzero(plan.node_area == area))
            renumbered.append(SchurPattern(border_node[nodes], border_node[links]))
        matrix = _with_links(ties.bus_matrix(), np.concatenate([each.links for each in renumbered]))
        pattern = analyse(matrix, slack=ties.kind == SLACK)._replace(preloaded=True)
        self._groups = LaneGroups(pattern)
        self._places = _schur_places(pattern, renumbered)

    def begin(self, voltage: Complexes, kind: Ints) -> None:
        """Take the start and the kinds of node, each (snapshots, nodes) over the whole grid."""
        start = voltage[:, self._nodes]
        self._groups.load(np.zeros_like(start), start, kind[:, self._nodes])

    def step(self, systems: Sequence[SchurSystem]) -> BorderStep:
        """Add up the areas' equations, solve them, and move the border's voltages."""
        work, factors = self._groups.work, self._groups.factors
        groups, links, *block_shape = factors.upper.shape
        blocks = np.zeros((groups, 2 * links, *block_shape))
        for system, places in zip(systems, self._places, strict=True):
            work.target[:, places.nodes] = system.mismatch
            factors.pivot[:, places.nodes] = system.diagonal
            blocks[:, places.upper], blocks[:, places.lower] = system.upper, system.lower
        factors.upper[:], factors.lower[:] = blocks[:, :links], blocks[:, links:]
        self._groups.eliminate()
        self._groups.take_step()
        mismatches = [work.status[:, LARGEST_MISMATCH, 0], *(system.inner_mismatch for system in systems)]
        return BorderStep(
            np.max(mismatches, axis=0).ravel(), [work.step[:, places.nodes] for places in self._places]
        )


def _with_links(matrix: sparse.csr_array, links: Ints) -> sparse.csr_array:
    """Return the same matrix, with zeros stored at these positions (links, 2) and at their mirror images."""
    entries = matrix.tocoo()
    rows = np.concatenate([entries.row, links[:, 0], links[:, 1]])
    columns = np.concatenate([entries.col, links[:, 1], links[:, 0]])
    values = np.concatenate([entries.data, np.zeros(2 * len(links))])
    return sparse.csr_array((values, (rows, columns)), shape=matrix.shape)


def _schur_places(pattern: FactorPattern, schur_patterns: Sequence[SchurPattern]) -> list[_SchurPlaces]:
    position, stored = np.argsort(pattern.order), pattern.link_nodes().tolist()
    block = {(k, i): link for link, (k, i) in enumerate(stored)}
    block |= {(i, k): len(stored) + link for link, (k, i) in enumerate(stored)}
    return [
        _SchurPlaces(
            nodes=position[nodes],
            upper=np.array([block[k, i] for k, i in links.tolist()], dtype=int),
            lower=np.array([block[i, k] for k, i in links.tolist()], dtype=int),
        )
        for nodes, links in schur_patterns
    ]

"""The default partitioner: many multilevel starts, each annealed towards the cheapest set of PMUs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Ints
from coordinator.planning.partition import annealing
from coordinator.planning.partition.annealing import (
    AREA,
    FINE,
    FOREIGN,
    HAS_PMU,
    INNER_PRICE,
    PRICE,
    SEEN,
    SIZE,
)
from coordinator.planning.partition.graph import Graph
from coordinator.planning.partition.multilevel import multilevel

UNIT = 1000  # the energy of a PMU of typical cost
UNAFFORDABLE = 1000 * UNIT
CUT_FINE = 20  # among equally cheap plans, prefer fewer tie lines
UNSEEN_FINE = 0.9  # a little under a PMU's price, so that a boundary can move ahead of its PMUs
# The stages of annealing, in PMUs. The last one freezes the state within the bounds on size.
TEMPERATURES = (*np.linspace(0.22, 0.08, 15), 0.01)
SIZE_FINES = (*np.geomspace(0.1, 1.5, 15), 10)


class Effort(NamedTuple):
    """Counts, never clock time, so that a plan does not depend on the machine.

    Each round anneals its partitions, and hands the best quarter on to the next, which has as many steps.
    """

    starts: int
    rounds: int
    steps_a_round: int

    @classmethod
    def quick(cls, vertices: int) -> "Effort":
        return cls(min(max(10_000 // vertices, 2), 32, vertices), 2, min(8_000 * vertices, 60_000_000))

    @classmethod
    def thorough(cls, vertices: int) -> "Effort":
        return cls(min(max(50_000 // vertices, 4), 128, vertices), 3, min(50_000 * vertices, 120_000_000))


@dataclass(frozen=True, eq=False)
class Goal:
    """What a good partition is.

    Attributes:
        smallest, largest: the bounds on an area's size. The upper one comes first.
        cost: (vertices,) of a PMU: 1 is typical, 0 one that is installed, and infinite one that is forbidden.
        sightings: how many PMUs must see each boundary vertex.
    """

    smallest: int
    largest: int
    cost: Floats
    sightings: int


class Found(NamedTuple):
    """Sorts the best first."""

    excess: int
    energy: int
    order: int
    area: Ints


def fewest_pmus(graph: Graph, areas: int, goal: Goal, effort: Effort) -> Ints:
    """(vertices,) connected areas of a connected graph. They may miss the bounds, if all tries did."""
    loosest = goal.largest * areas / graph.size.sum()
    imbalances = np.linspace(loosest, (1 + loosest) / 2, effort.starts)
    field = [multilevel(graph, areas, imbalance=ratio, seed=seed) for seed, ratio in enumerate(imbalances)]
    found: list[Found] = []
    for _ in range(effort.rounds):
        steps = effort.steps_a_round // len(field)
        found += [annealed(graph, area, goal, steps, len(found) + i) for i, area in enumerate(field)]
        field = [best.area for best in sorted(found)[: max(len(field) // 4, 1)]]
    return field[0]


def annealed(graph: Graph, area: Ints, goal: Goal, steps: int, seed: int) -> Found:
    """Cool a partition into connected areas stage by stage, while the fines for size rise."""
    state = initial_state(graph, area, goal)
    starts, neighbours = graph.links.indptr.astype(np.int64), graph.links.indices.astype(np.int64)
    sizes, room = np.bincount(area, graph.size).astype(np.int64), np.empty(graph.vertices, np.int64)
    quantiles = -np.log((np.arange(256) + 0.5) / 256)
    stages = len(TEMPERATURES)
    for stage, (temperature, size_fine) in enumerate(zip(TEMPERATURES, SIZE_FINES, strict=True)):
        rules = np.array(
            [goal.smallest, goal.largest, goal.sightings, CUT_FINE, int(UNIT * size_fine)], np.int64
        )
        allowances = 1 + (UNIT * temperature * quantiles).astype(np.int64)
        annealing.anneal(
            starts, neighbours, state, rules, sizes, room, allowances, steps // stages, seed * stages + stage
        )
    energy = state_energy(state, goal.sightings) + UNIT * np.maximum(goal.smallest - sizes, 0).sum()
    return Found(max(int(sizes.max()) - goal.largest, 0), int(energy), seed, state[:, AREA].copy())


def initial_state(graph: Graph, area: Ints, goal: Goal) -> Ints:
    """(vertices, columns) for `anneal`, with the installed PMUs alone."""
    state = np.zeros((graph.vertices, annealing.COLUMNS), np.int64)
    price = np.minimum(UNIT * goal.cost, UNAFFORDABLE).astype(np.int64)
    installed = goal.cost == 0
    starts, neighbours = graph.links.indptr, graph.links.indices
    nearby = np.minimum(price, np.minimum.reduceat(price[neighbours], starts[:-1]))
    edges = graph.edges
    state[:, AREA], state[:, SIZE], state[:, PRICE], state[:, HAS_PMU] = area, graph.size, price, installed
    state[:, INNER_PRICE] = np.where(installed, 0, price + UNIT // 2)
    state[:, FINE] = UNSEEN_FINE * np.maximum(nearby, UNIT)
    state[:, SEEN] = installed + graph.links @ installed
    state[:, FOREIGN] = np.bincount(
        edges[area[edges[:, 0]] != area[edges[:, 1]]].ravel(), minlength=graph.vertices
    )
    return state


def state_energy(state: Ints, sightings: int) -> int:
    """The energy of a state, sizes aside."""
    boundary, inner = state[state[:, FOREIGN] > 0], state[state[:, FOREIGN] == 0]
    pmus = boundary[:, HAS_PMU] @ boundary[:, PRICE] + inner[:, HAS_PMU] @ inner[:, INNER_PRICE]
    fines = np.maximum(sightings - boundary[:, SEEN], 0) @ boundary[:, FINE]
    return int(pmus + fines + CUT_FINE * boundary[:, FOREIGN].sum() // 2)

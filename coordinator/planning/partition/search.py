"""The default partitioner, which anneals many multilevel partitions towards the cheapest set of PMUs."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from areas.numerics.threads import in_threads
from cases.arrays import Floats, Ints
from coordinator.planning.partition.annealing import (
    QUANTILES,
    VERTEX_STATE,
    EnergyRules,
    VertexStates,
    anneal,
)
from coordinator.planning.partition.graph import Graph
from coordinator.planning.partition.multilevel import multilevel

PMU_ENERGY = 1000  # This is the energy of a PMU of typical cost.
FORBIDDEN_PRICE = 1000 * PMU_ENERGY
# Among equally cheap plans, this prefers the one with fewer tie lines.
CUT_PENALTY = 20
# This is a little under a PMU's price, so that a boundary can move before its PMUs do.
UNOBSERVED_PENALTY_SHARE = 0.9
# The stages of annealing are in units of one PMU. The last one freezes the state within the size bounds.
TEMPERATURES = (*np.linspace(0.22, 0.08, 15), 0.01)
SIZE_PENALTIES = (*np.geomspace(0.1, 1.5, 15), 10)


class SearchEffort(NamedTuple):
    """How long to search. It counts steps, not seconds, so that a plan does not depend on the machine.

    Each round anneals its partitions and passes the best quarter to the next, which has as many steps.
    """

    starts: int
    rounds: int
    steps_per_round: int

    @classmethod
    def quick(cls, vertices: int) -> "SearchEffort":
        return cls(min(max(10_000 // vertices, 2), 32, vertices), 2, min(8_000 * vertices, 60_000_000))

    @classmethod
    def thorough(cls, vertices: int) -> "SearchEffort":
        return cls(min(max(50_000 // vertices, 4), 128, vertices), 3, min(50_000 * vertices, 120_000_000))


@dataclass(frozen=True, eq=False)
class PartitionGoal:
    """What makes a partition good.

    Attributes:
        smallest, largest: the bounds on an area's size. The upper bound has priority.
        cost: (vertices,) of a PMU: 1 is typical, 0 one that is installed, and infinite one that is forbidden.
        observers: how many PMUs must observe each boundary vertex.
    """

    smallest: int
    largest: int
    cost: Floats
    observers: int


class Candidate(NamedTuple):
    """An annealed partition. The best sorts first: by its excess over the size limit, and then by energy."""

    excess: int
    energy: int
    seed: int
    area: Ints


def fewest_pmus(graph: Graph, areas: int, goal: PartitionGoal, effort: SearchEffort) -> Ints:
    """Split a connected graph into connected areas (vertices,). They miss the bounds if every try did."""
    loosest = goal.largest * areas / graph.size.sum()
    imbalances = np.linspace(loosest, (1 + loosest) / 2, effort.starts)
    partitions = [
        multilevel(graph, areas, imbalance=ratio, seed=seed) for seed, ratio in enumerate(imbalances)
    ]
    candidates: list[Candidate] = []
    for _ in range(effort.rounds):
        steps = effort.steps_per_round // len(partitions)
        # Each try has its own seed, so the threads do not change the result.
        tries = [
            partial(annealed, graph, area, goal, steps, len(candidates) + i)
            for i, area in enumerate(partitions)
        ]
        candidates += in_threads(tries)
        partitions = [best.area for best in sorted(candidates)[: max(len(partitions) // 4, 1)]]
    return partitions[0]


def annealed(graph: Graph, area: Ints, goal: PartitionGoal, steps: int, seed: int) -> Candidate:
    """Cool a partition into connected areas stage by stage, while the penalties for size rise."""
    state = initial_state(graph, area, goal)
    starts, neighbours = graph.links.indptr.astype(np.int64), graph.links.indices.astype(np.int64)
    sizes, scratch = np.bincount(area, graph.size).astype(np.int64), np.empty(graph.vertices, np.int64)
    quantiles = -np.log((np.arange(QUANTILES) + 0.5) / QUANTILES)
    stages = len(TEMPERATURES)
    for stage, (temperature, size_penalty) in enumerate(zip(TEMPERATURES, SIZE_PENALTIES, strict=True)):
        rules = EnergyRules(
            int(goal.smallest), int(goal.largest), goal.observers, CUT_PENALTY, int(PMU_ENERGY * size_penalty)
        )
        rises = 1 + (PMU_ENERGY * temperature * quantiles).astype(np.int64)
        anneal(
            starts, neighbours, state, rules, sizes, scratch, rises, steps // stages, seed * stages + stage
        )
    energy = state_energy(state, goal.observers) + PMU_ENERGY * np.maximum(goal.smallest - sizes, 0).sum()
    return Candidate(max(int(sizes.max()) - goal.largest, 0), int(energy), seed, state["area"].copy())


def initial_state(graph: Graph, area: Ints, goal: PartitionGoal) -> VertexStates:
    """Return the state (vertices,) from which `anneal` starts. It has only the installed PMUs."""
    price = np.minimum(PMU_ENERGY * goal.cost, FORBIDDEN_PRICE).astype(np.int64)
    installed = goal.cost == 0
    starts, neighbours = graph.links.indptr, graph.links.indices
    cheapest_observer = np.minimum(price, np.minimum.reduceat(price[neighbours], starts[:-1]))
    edges = graph.edges
    cut = edges[area[edges[:, 0]] != area[edges[:, 1]]]
    state = np.zeros(graph.vertices, VERTEX_STATE)
    state["area"] = area
    state["size"] = graph.size
    state["price"] = price
    state["inner_price"] = np.where(installed, 0, price + PMU_ENERGY // 2)
    state["unobserved_penalty"] = UNOBSERVED_PENALTY_SHARE * np.maximum(cheapest_observer, PMU_ENERGY)
    state["has_pmu"] = installed
    state["observers"] = installed + graph.links @ installed
    state["cut_edges"] = np.bincount(cut.ravel(), minlength=graph.vertices)
    return state


def state_energy(state: VertexStates, observers: int) -> int:
    """Return the energy of a state, without the penalties for size."""
    boundary, inner = state[state["cut_edges"] > 0], state[state["cut_edges"] == 0]
    pmus = boundary["has_pmu"] @ boundary["price"] + inner["has_pmu"] @ inner["inner_price"]
    unobserved = np.maximum(observers - boundary["observers"], 0) @ boundary["unobserved_penalty"]
    return int(pmus + unobserved + CUT_PENALTY * boundary["cut_edges"].sum() // 2)

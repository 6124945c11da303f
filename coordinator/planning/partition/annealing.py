"""Simulated annealing over areas and PMUs together. Areas stay connected and are never emptied.

The energy is the cost of the PMUs, plus penalties for boundary vertices that too few PMUs observe, for cut
edges and for sizes out of bounds. It is in whole numbers, so every machine takes the same path.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from areas.numerics.kernel import kernel
from cases.arrays import Ints

VERTEX_STATE = np.dtype(
    [
        ("area", np.int64),
        ("size", np.int64),
        ("price", np.int64),  # A PMU costs this much while the vertex is on a boundary.
        ("inner_price", np.int64),  # It costs this much while the vertex is not.
        ("unobserved_penalty", np.int64),  # Each PMU that a boundary vertex lacks adds this.
        ("has_pmu", np.int64),
        ("observers", np.int64),  # This counts the PMUs at the vertex and at its neighbours.
        ("cut_edges", np.int64),  # This counts its edges to other areas.
        ("mark", np.int64),  # `_dependants` records here what its search has reached.
    ]
)
VertexStates = NDArray[Any]

# When a vertex leaves its area, at most this many vertices are searched for another path around it.
SEARCH_LIMIT = 120
# The rise in energy that a step may cause is drawn from this many quantiles, by eight random bits.
QUANTILES = 256


class EnergyRules(NamedTuple):
    """The terms of the energy that are the same for all vertices.

    Attributes:
        smallest, largest: the bounds on an area's size.
        observers: how many PMUs must observe each boundary vertex.
        cut_penalty: for each edge between two areas.
        size_penalty: for an area that is one over the upper bound.
    """

    smallest: int
    largest: int
    observers: int
    cut_penalty: int
    size_penalty: int


@kernel
def _vertex_energy(state: VertexStates, rules: EnergyRules, v: int) -> int:
    if state[v]["cut_edges"] == 0:
        return state[v]["has_pmu"] * state[v]["inner_price"]  # type: ignore[no-any-return]
    lacking = max(rules.observers - state[v]["observers"], 0)
    return state[v]["has_pmu"] * state[v]["price"] + lacking * state[v]["unobserved_penalty"]  # type: ignore[no-any-return]


@kernel
def _size_energy(rules: EnergyRules, size: int) -> int:
    """The penalty is convex, so an excess that cannot be removed is shared out. A shortfall weighs less."""
    excess, shortfall = max(size - rules.largest, 0), max(rules.smallest - size, 0)
    return rules.size_penalty * (excess * (excess + 7) + 4 * shortfall) // 8


@kernel
def _toggle(starts: Ints, neighbours: Ints, state: VertexStates, rules: EnergyRules, v: int) -> int:
    """Add or remove the PMU at v, and return the change in energy."""
    step = 1 - 2 * state[v]["has_pmu"]
    change = -_vertex_energy(state, rules, v)
    state[v]["has_pmu"] += step
    state[v]["observers"] += step
    for edge in range(starts[v], starts[v + 1]):
        u = neighbours[edge]
        change -= _vertex_energy(state, rules, u)
        state[u]["observers"] += step
        change += _vertex_energy(state, rules, u)
    return change + _vertex_energy(state, rules, v)


@kernel
def _move(
    starts: Ints, neighbours: Ints, state: VertexStates, rules: EnergyRules, v: int, target: int
) -> int:
    """Put v in the target area, and return the change in energy without that of the sizes."""
    change = -_vertex_energy(state, rules, v)
    for edge in range(starts[v], starts[v + 1]):
        u = neighbours[edge]
        step = (state[u]["area"] == state[v]["area"]) - (state[u]["area"] == target)
        change -= _vertex_energy(state, rules, u)
        state[u]["cut_edges"] += step
        state[v]["cut_edges"] += step
        change += _vertex_energy(state, rules, u) + step * rules.cut_penalty
    state[v]["area"] = target
    return change + _vertex_energy(state, rules, v)


@kernel
def _dependants(
    starts: Ints, neighbours: Ints, state: VertexStates, group: Ints, anchor: int, mark: int
) -> int:
    """Extend `group`, which holds one vertex, by all that would be cut off from `anchor` if it left.

    Returns the group's length, or 0 if the search reached its limit. It uses the marks `mark` and `mark` + 1.
    """
    v, length, anchored = group[0], 1, mark + 1
    state[v]["mark"], state[anchor]["mark"] = mark, anchored
    for first in range(starts[v], starts[v + 1]):
        seed = neighbours[first]
        if state[seed]["area"] != state[v]["area"] or state[seed]["mark"] >= mark:
            continue
        group[length], state[seed]["mark"] = seed, mark
        head, tail, connected = length, length + 1, False
        while head < tail and not connected:
            for edge in range(starts[group[head]], starts[group[head] + 1]):
                u = neighbours[edge]
                connected |= state[u]["mark"] == anchored
                if state[u]["area"] == state[v]["area"] and state[u]["mark"] < mark:
                    group[tail], state[u]["mark"] = u, mark
                    tail += 1
            head += 1
            if tail > SEARCH_LIMIT and not connected:
                return 0
        if connected:
            for index in range(length, tail):
                state[group[index]]["mark"] = anchored
        else:
            length = tail
    return length


@kernel
def _try_move(
    starts: Ints,
    neighbours: Ints,
    state: VertexStates,
    rules: EnergyRules,
    sizes: Ints,
    group: Ints,
    target: int,
    allowed_rise: int,
) -> int:
    """Move the vertices of `group` if the energy rises by less than `allowed_rise`, and return the change."""
    source, size = state[group[0]]["area"], 0
    for v in group:
        size += state[v]["size"]
    change = _size_energy(rules, sizes[source] - size) + _size_energy(rules, sizes[target] + size)
    change -= _size_energy(rules, sizes[source]) + _size_energy(rules, sizes[target])
    for v in group:
        change += _move(starts, neighbours, state, rules, v, target)
    if change < allowed_rise:
        sizes[source] -= size
        sizes[target] += size
        return change
    for v in group:
        _move(starts, neighbours, state, rules, v, source)
    return 0


@kernel
def _try_pmus(
    starts: Ints, neighbours: Ints, state: VertexStates, rules: EnergyRules, v: int, u: int, allowed_rise: int
) -> int:
    """Toggle the PMUs at v and u, which may be one vertex, if the energy rises by less than allowed."""
    change = _toggle(starts, neighbours, state, rules, v)
    if u != v:
        change += _toggle(starts, neighbours, state, rules, u)
    if change < allowed_rise:
        return change
    _toggle(starts, neighbours, state, rules, v)
    if u != v:
        _toggle(starts, neighbours, state, rules, u)
    return 0


@kernel
def anneal(
    starts: Ints,
    neighbours: Ints,
    state: VertexStates,
    rules: EnergyRules,
    sizes: Ints,
    group: Ints,
    allowed_rises: Ints,
    steps: int,
    seed: int,
) -> int:
    """Take steps at one temperature, and return the change in energy.

    Args:
        starts, neighbours: a connected graph's rows in compressed sparse form.
        sizes: (areas,) kept up to date, like `state`.
        group: (vertices,) scratch space.
        allowed_rises: (QUANTILES,) quantiles of the rise in energy that is accepted.
    """
    change, bits = 0, np.uint64(seed)
    for v in range(len(state)):
        state[v]["mark"] = 0
    for step in range(1, steps + 1):
        # Knuth's generator gives 52 bits. From the lowest, 8 choose the allowed rise, 2 the kind of step,
        # 8 a neighbour, 8 the neighbour that stays in the area, and 26 the vertex.
        bits = bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        draw = int(np.int64(bits >> np.uint64(12)))
        v = (draw >> 26) * len(state) >> 26
        if state[v]["cut_edges"] == 0 and state[v]["has_pmu"] == 0:
            continue
        degree, allowed_rise, kind = starts[v + 1] - starts[v], allowed_rises[draw & 255], draw >> 8 & 3
        u = neighbours[starts[v] + ((draw >> 10 & 255) * degree >> 8)]
        if kind == 0:
            change += _try_pmus(starts, neighbours, state, rules, v, v, allowed_rise)
        elif kind == 1 and state[v]["has_pmu"] != state[u]["has_pmu"]:
            change += _try_pmus(starts, neighbours, state, rules, v, u, allowed_rise)
        elif state[u]["area"] != state[v]["area"] and state[v]["cut_edges"] < degree:
            turn = (draw >> 18 & 255) * degree >> 8
            while state[neighbours[starts[v] + turn]]["area"] != state[v]["area"]:
                turn = (turn + 1) % degree
            group[0] = v
            length = _dependants(starts, neighbours, state, group, neighbours[starts[v] + turn], 2 * step)
            if length:
                change += _try_move(
                    starts, neighbours, state, rules, sizes, group[:length], state[u]["area"], allowed_rise
                )
    return change

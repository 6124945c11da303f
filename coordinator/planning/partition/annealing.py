"""Simulated annealing over areas and PMUs together. Areas stay connected and are never emptied.

The energy is the PMUs' cost, plus fines for boundary vertices that too few PMUs see, for cut edges and
for sizes out of bounds. It is in whole numbers, so every machine takes the same path.
"""

import numpy as np

from areas.numerics.kernel import kernel
from cases.arrays import Ints

# The columns of `state` (vertices, COLUMNS). The caller fills the first six.
AREA, SIZE, PRICE, INNER_PRICE, FINE, HAS_PMU, SEEN, FOREIGN, MARK = range(9)
COLUMNS = 9
# The entries of `rules`.
SMALLEST, LARGEST, SIGHTINGS, CUT_FINE, SIZE_FINE = range(5)

# How far to look for another way round a vertex that leaves its area.
HORIZON = 120


@kernel
def _vertex_energy(state: Ints, rules: Ints, v: int) -> int:
    if state[v, FOREIGN] == 0:
        return state[v, HAS_PMU] * state[v, INNER_PRICE]  # type: ignore[no-any-return]
    unseen = max(rules[SIGHTINGS] - state[v, SEEN], 0)
    return state[v, HAS_PMU] * state[v, PRICE] + unseen * state[v, FINE]  # type: ignore[no-any-return]


@kernel
def _size_energy(rules: Ints, size: int) -> int:
    """Convex, so that an excess which cannot be removed is shared. A shortfall weighs less."""
    excess, shortfall = max(size - rules[LARGEST], 0), max(rules[SMALLEST] - size, 0)
    return rules[SIZE_FINE] * (excess * (excess + 7) + 4 * shortfall) // 8  # type: ignore[no-any-return]


@kernel
def _toggle(starts: Ints, neighbours: Ints, state: Ints, rules: Ints, v: int) -> int:
    """Add or remove the PMU at v, and return the change in energy."""
    step = 1 - 2 * state[v, HAS_PMU]
    change = -_vertex_energy(state, rules, v)
    state[v, HAS_PMU] += step
    state[v, SEEN] += step
    for edge in range(starts[v], starts[v + 1]):
        u = neighbours[edge]
        change -= _vertex_energy(state, rules, u)
        state[u, SEEN] += step
        change += _vertex_energy(state, rules, u)
    return change + _vertex_energy(state, rules, v)


@kernel
def _move(starts: Ints, neighbours: Ints, state: Ints, rules: Ints, v: int, target: int) -> int:
    """Put v in the target area, and return the change in energy, sizes aside."""
    change = -_vertex_energy(state, rules, v)
    for edge in range(starts[v], starts[v + 1]):
        u = neighbours[edge]
        step = (state[u, AREA] == state[v, AREA]) - (state[u, AREA] == target)
        change -= _vertex_energy(state, rules, u)
        state[u, FOREIGN] += step
        state[v, FOREIGN] += step
        change += _vertex_energy(state, rules, u) + step * rules[CUT_FINE]
    state[v, AREA] = target
    return change + _vertex_energy(state, rules, v)


@kernel
def _dependants(starts: Ints, neighbours: Ints, state: Ints, group: Ints, anchor: int, mark: int) -> int:
    """Extend `group`, which starts with one vertex, by all that its leaving would cut off from `anchor`.

    Returns the group's length, or 0 if the horizon is too near to tell. Uses `mark` and `mark` + 1.
    """
    v, length, anchored = group[0], 1, mark + 1
    state[v, MARK], state[anchor, MARK] = mark, anchored
    for first in range(starts[v], starts[v + 1]):
        seed = neighbours[first]
        if state[seed, AREA] != state[v, AREA] or state[seed, MARK] >= mark:
            continue
        group[length], state[seed, MARK] = seed, mark
        head, tail, connected = length, length + 1, False
        while head < tail and not connected:
            for edge in range(starts[group[head]], starts[group[head] + 1]):
                u = neighbours[edge]
                connected |= state[u, MARK] == anchored
                if state[u, AREA] == state[v, AREA] and state[u, MARK] < mark:
                    group[tail], state[u, MARK] = u, mark
                    tail += 1
            head += 1
            if tail > HORIZON and not connected:
                return 0
        if connected:
            for index in range(length, tail):
                state[group[index], MARK] = anchored
        else:
            length = tail
    return length


@kernel
def _try_move(
    starts: Ints,
    neighbours: Ints,
    state: Ints,
    rules: Ints,
    sizes: Ints,
    group: Ints,
    target: int,
    allowed: int,
) -> int:
    """Move the vertices of `group` if the energy rises by less than `allowed`. Returns the change."""
    source, size = state[group[0], AREA], 0
    for v in group:
        size += state[v, SIZE]
    change = _size_energy(rules, sizes[source] - size) + _size_energy(rules, sizes[target] + size)
    change -= _size_energy(rules, sizes[source]) + _size_energy(rules, sizes[target])
    for v in group:
        change += _move(starts, neighbours, state, rules, v, target)
    if change < allowed:
        sizes[source] -= size
        sizes[target] += size
        return change
    for v in group:
        _move(starts, neighbours, state, rules, v, source)
    return 0


@kernel
def _try_pmus(starts: Ints, neighbours: Ints, state: Ints, rules: Ints, v: int, u: int, allowed: int) -> int:
    """Toggle the PMU at v, and that at u if it is another vertex, on the same terms."""
    change = _toggle(starts, neighbours, state, rules, v)
    if u != v:
        change += _toggle(starts, neighbours, state, rules, u)
    if change < allowed:
        return change
    _toggle(starts, neighbours, state, rules, v)
    if u != v:
        _toggle(starts, neighbours, state, rules, u)
    return 0


@kernel
def anneal(
    starts: Ints,
    neighbours: Ints,
    state: Ints,
    rules: Ints,
    sizes: Ints,
    group: Ints,
    allowances: Ints,
    steps: int,
    seed: int,
) -> int:
    """Take steps at one temperature, and return the change in energy.

    Args:
        starts, neighbours: a connected graph's rows, compressed.
        sizes: (areas,) kept up to date, like `state`.
        group: (vertices,) room to work in.
        allowances: (256,) quantiles of the rise in energy that is accepted.
    """
    change, bits = 0, np.uint64(seed)
    for v in range(len(state)):
        state[v, MARK] = 0
    for step in range(1, steps + 1):
        bits = bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)  # Knuth's generator
        draw = int(np.int64(bits >> np.uint64(12)))
        v = (draw >> 26) * len(state) >> 26
        if state[v, FOREIGN] == 0 and state[v, HAS_PMU] == 0:
            continue
        degree, allowed, kind = starts[v + 1] - starts[v], allowances[draw & 255], draw >> 8 & 3
        u = neighbours[starts[v] + ((draw >> 10 & 255) * degree >> 8)]
        if kind == 0:
            change += _try_pmus(starts, neighbours, state, rules, v, v, allowed)
        elif kind == 1 and state[v, HAS_PMU] != state[u, HAS_PMU]:
            change += _try_pmus(starts, neighbours, state, rules, v, u, allowed)
        elif state[u, AREA] != state[v, AREA] and state[v, FOREIGN] < degree:
            turn = (draw >> 18 & 255) * degree >> 8
            while state[neighbours[starts[v] + turn], AREA] != state[v, AREA]:
                turn = (turn + 1) % degree
            group[0] = v
            length = _dependants(starts, neighbours, state, group, neighbours[starts[v] + turn], 2 * step)
            if length:
                change += _try_move(
                    starts, neighbours, state, rules, sizes, group[:length], state[u, AREA], allowed
                )
    return change

"""The channels of a least squares problem, arranged for the kernels, with the gain matrix's pattern.

Channels that are taken from one phasor form a *pair*: P and Q, or a magnitude and an angle. A node has two
states, so the Jacobian H and the gain matrix HᵀWH consist of 2×2 blocks. A channel that has no other half is
paired with an empty place, and in the DC model the second state of each node is empty too.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.estimation import channels as quantities
from areas.estimation.channels import Channels
from areas.numerics import ldl
from areas.numerics.blocks import block_array
from areas.numerics.ldl import INDEX, SparseLdl
from areas.numerics.ordering import minimum_degree
from areas.quantities import AC
from cases.arrays import Bools, Complexes, Floats, Ints

# No channel is trusted more than a voltage with this error would be, so that the gain matrix keeps enough
# significant digits.
FINEST_PU = 1e-7

# The kinds of pairs. An ammeter reads a current's magnitude alone. The last three are the DC model's.
POWER, CURRENT, AMMETER, VOLTAGE, LINEAR, LINEAR_SIZE, LINEAR_ANGLE = range(7)
FIRST, SECOND = 0, 1
KIND_AND_HALF = {
    quantities.ACTIVE: (POWER, FIRST),
    quantities.REACTIVE: (POWER, SECOND),
    quantities.CURRENT_MAGNITUDE: (CURRENT, FIRST),
    quantities.CURRENT_ANGLE: (CURRENT, SECOND),
    quantities.NODE_ANGLE: (VOLTAGE, FIRST),
    quantities.NODE_MAGNITUDE: (VOLTAGE, SECOND),
    quantities.DC_POWER: (LINEAR, FIRST),
    quantities.DC_SIZE: (LINEAR_SIZE, FIRST),
}


class ChannelPairs(NamedTuple):
    """Arrays are (pairs,) unless stated. The phasor of a pair is a sum of *terms*, one for each of its nodes.

    Attributes:
        place: (channels,) twice each channel's pair, plus its half.
        kind, at, offset: the last two as in `Channels`.
        start: (pairs + 1,) where the terms of each begin. They are in the order of elimination.
        node, coefficient: (terms,).
        source: (terms,) where each coefficient lies in the data of the channels' rows.
        column: (terms,) the rank of each node in the order of elimination.
        first_product, product_slot: where the products of each pair's derivatives go in the gain matrix.
    """

    place: Ints
    kind: Ints
    at: Ints
    offset: Floats
    start: Ints
    node: Ints
    coefficient: Complexes
    source: Ints
    column: Ints
    first_product: Ints
    product_slot: Ints


class Linearisation(NamedTuple):
    """The readings of the pairs, and the model at one state. Those marked "blocks" are arrays of blocks.

    Attributes:
        reading: (places,) z, or 0 where it is missing.
        weight: (pairs,) blocks, with each weight filling its row.
        is_weighted: (pairs,) where either half has a weight.
        voltage: (nodes,) the phasors, or the angles in the DC model.
        polar: (nodes,) blocks, the derivatives of a voltage's real and imaginary parts by its two states.
        current: (pairs,) the phasor that each is taken from.
        value: (places,) h(x).
        residual: (pairs,) blocks with z − h(x) in the first column.
        sensitivity: (pairs,) blocks, the derivatives by the real and imaginary parts of the pair's phasor.
        derivative: (terms,) the blocks of H.
    """

    reading: Floats
    weight: Floats
    is_weighted: Bools
    voltage: Complexes
    polar: Floats
    current: Complexes
    value: Floats
    residual: Floats
    sensitivity: Floats
    derivative: Floats


class WlsProblem(NamedTuple):
    """All that the kernels work on. They allocate nothing.

    Attributes:
        rank: (nodes,) each node's place in the order of elimination.
        partner: (channels,) for a PMU current's magnitude or angle, the channel of the other; otherwise −1.
        max_weight: (channels,) the largest weight; also the weight of what is known exactly.
        residual: (channels,) z − h(x) after a fit.
        step: (nodes,) blocks in the order of elimination, for right-hand sides and their solutions.
        effect: (pairs,) blocks, for the changes of the readings that two causes would make. It is
            zero between its uses.
        by_pair: (pairs,) blocks, for a result.
    """

    components: int
    pairs: ChannelPairs
    local: Linearisation
    gain: SparseLdl
    rank: Ints
    partner: Ints
    max_weight: Floats
    residual: Floats
    step: Floats
    effect: Floats
    by_pair: Floats

    def take_admittances(self, channels: Channels) -> None:
        """The channels must be those that the problem was prepared for."""
        self.pairs.coefficient[:] = channels.rows.data[self.pairs.source]
        if self.components != AC:
            self.pairs.offset[self.pairs.place // 2] = channels.offset


def prepare(channels: Channels, components: int, partner: Ints | None = None) -> WlsProblem:
    rows, nodes = channels.rows, channels.rows.shape[1]
    partner = np.full(len(channels), -1) if partner is None else partner
    touched = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), rows.shape)
    elimination = minimum_degree((touched.T @ touched).tocsr())
    gain = ldl.with_pattern(elimination)
    pairs = _pair_up(channels, components, partner, elimination.rank, gain)
    problem = WlsProblem(
        components=components,
        pairs=pairs,
        local=_empty_linearisation(pairs, nodes),
        gain=gain,
        rank=elimination.rank.astype(INDEX),
        partner=partner,
        max_weight=1 / (FINEST_PU**2 * np.maximum(abs(rows).power(2).sum(axis=1), 1e-6)),
        residual=np.zeros(len(channels)),
        step=block_array(nodes),
        effect=block_array(len(pairs.kind)),
        by_pair=block_array(len(pairs.kind)),
    )
    problem.take_admittances(channels)
    return problem


def _pair_up(channels: Channels, components: int, partner: Ints, rank: Ints, gain: SparseLdl) -> ChannelPairs:
    kind, half = np.array([KIND_AND_HALF[quantity] for quantity in range(len(KIND_AND_HALF))])[
        channels.quantity
    ].T
    kind[(kind == CURRENT) & (half == FIRST) & (partner < 0)] = AMMETER
    if components != AC:
        kind[kind == VOLTAGE] = LINEAR_ANGLE
    # A phasor may be read more than once. Its n-th first half is then paired with its n-th second half.
    phasor = np.ravel_multi_index(
        (kind, channels.branch_end + 1, channels.at),
        (kind.max() + 1, channels.branch_end.max() + 2, len(rank)),
    )
    repeat = _earlier_equals(2 * phasor + half)
    _, channel, pair = np.unique(repeat * (phasor.max() + 1) + phasor, return_index=True, return_inverse=True)
    rows = channels.rows
    terms = sparse.csr_array((np.arange(rows.nnz), rank[rows.indices], rows.indptr), rows.shape)[channel]
    terms.sort_indices()
    first_product, product_slot = _products(terms.indptr, terms.indices, gain)
    return ChannelPairs(
        place=(2 * pair + half).astype(INDEX),
        kind=kind[channel],
        at=channels.at[channel].astype(INDEX),
        offset=np.zeros(len(channel)),
        start=terms.indptr.astype(INDEX),
        node=rows.indices[terms.data].astype(INDEX),
        coefficient=np.zeros(terms.nnz, complex),
        source=terms.data.astype(np.int64),
        column=terms.indices.astype(INDEX),
        first_product=first_product,
        product_slot=product_slot,
    )


def _earlier_equals(keys: Ints) -> Ints:
    """How often each key has come before."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), np.int64)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts


def _products(start: Ints, column: Ints, gain: SparseLdl) -> tuple[Ints, Ints]:
    """Each term of a pair is multiplied with those before it, and then with itself."""
    first_term = np.repeat(start[:-1], np.diff(start))
    counts = np.arange(len(column)) - first_term + 1
    bounds = np.append(0, np.cumsum(counts))
    other = np.arange(bounds[-1]) + np.repeat(first_term - bounds[:-1], counts)
    return bounds[start].astype(INDEX), ldl.slots(gain, np.repeat(column, counts), column[other])


def _empty_linearisation(pairs: ChannelPairs, nodes: int) -> Linearisation:
    count, derivative = len(pairs.kind), block_array(len(pairs.node))
    # A voltage's pair is the state itself, so its derivatives never change.
    derivative.reshape(-1, 2, 2)[pairs.start[:-1][pairs.kind == VOLTAGE]] = np.eye(2)
    return Linearisation(
        reading=np.zeros(2 * count),
        weight=block_array(count),
        is_weighted=np.zeros(count, bool),
        voltage=np.zeros(nodes, complex),
        polar=block_array(nodes),
        current=np.zeros(count, complex),
        value=np.zeros(2 * count),
        residual=block_array(count),
        sensitivity=block_array(count),
        derivative=derivative,
    )

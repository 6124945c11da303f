"""The samples that wait for their outcome, and then for their turn to be learnt.

Inputs are worked out as (inputs, steps, series), in which each input is one contiguous array. Learners take
them as (steps, series, inputs), in which each sample is one.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from areas.numerics.vectors import WIDTH, contiguous, read_columns, write
from cases.arrays import Floats

CLIP = 12.0  # Inputs and targets are limited to this many typical moves.


def spans(first: int, count: int, every: int) -> Iterator[slice]:
    """Cut `count` steps, from step `first`, at the multiples of `every`. The slices count from 0."""
    begin = 0
    while begin < count:
        end = min(begin + every - (first + begin) % every, count)
        yield slice(begin, end)
        begin = end


def clipped(moves: Floats) -> Floats:
    """Limit the moves to ±`CLIP`, in place."""
    return moves.clip(-CLIP, CLIP, out=moves)


def ring_rows(ring: Floats, first: int, end: int) -> Floats:
    """The rows of these steps in a ring buffer. They may be a view."""
    begin = first % len(ring)
    beyond = begin + end - first - len(ring)
    return ring[begin : begin + end - first] if beyond <= 0 else np.concatenate([ring[begin:], ring[:beyond]])


def put_in_ring(ring: Floats, first: int, rows: Floats) -> None:
    """Write the rows of the steps from `first` on, or as many of the last as the ring buffer holds."""
    kept = rows[-len(ring) :]
    begin = (first + len(rows) - len(kept)) % len(ring)
    room = min(len(ring) - begin, len(kept))
    ring[begin : begin + room] = kept[:room]
    if room < len(kept):
        ring[: len(kept) - room] = kept[room:]


def extend_ring(ring: Floats, first: int, rows: Floats, past: int) -> Floats:
    """As `put_in_ring`, but return the `past` earlier rows followed by the new ones."""
    joined = np.concatenate([ring_rows(ring, first - past, first), rows])
    put_in_ring(ring, first, rows)
    return joined


class KnownMoves(NamedTuple):
    """The moves (steps, series) that began from step `first` on. NaN marks a sample not to be learnt."""

    first: int
    moves: Floats

    def between(self, first: int, end: int) -> Floats:
        return self.moves[first - self.first : end - self.first]


class Outcomes:
    """Ring buffers (rows, series), by the step of issue.

    Attributes:
        move: how far each series moved over the horizon.
        origin, scale: the value from which the move starts, and the unit in which it is given.
    """

    def __init__(self, rows: int, series: int, horizon: int) -> None:
        self.horizon = horizon
        self.move, self.origin, self.scale = (np.ones((rows, series)) for _ in range(3))

    def __len__(self) -> int:
        return len(self.move)

    def record(self, first: int, values: Floats, origin: Floats, scale: Floats) -> KnownMoves:
        """The values end some moves, and others begin from `origin`. Each array is (steps, series)."""
        origin = extend_ring(self.origin, first, origin, self.horizon)[: len(values)]
        scale = extend_ring(self.scale, first, scale, self.horizon)[: len(values)]
        issued, ended = first - self.horizon, clipped((values - origin) / scale)
        return KnownMoves(issued - len(self), extend_ring(self.move, issued, ended, len(self)))


def as_samples(parts: Sequence[Floats], steps: slice = slice(None)) -> Floats:
    """Join these steps of parts (inputs, steps, series) into (steps, series, inputs).

    A part after the first may have one column for all the series.
    """
    _, length, series = parts[0].shape
    first, end, _ = steps.indices(length)
    samples, column = np.empty((end - first, series, sum(map(len, parts)))), 0
    # They go from left to right, since each may spoil a few columns of the next.
    for part in parts:
        if part.shape[2] == series:
            _transpose(_by_input(part), first * series, samples.reshape(-1, samples.shape[2]), column)
        else:
            samples[..., column : column + len(part)] = part[:, first:end].transpose(1, 2, 0).copy()
        column += len(part)
    return samples


def put_samples_in_ring(ring: Floats, first: int, x: Floats) -> None:
    """As `put_in_ring` of `as_samples([x])`, for at most as many steps as the ring buffer holds."""
    by_input, by_sample = _by_input(x), ring.reshape(-1, len(x))
    begin = first % len(ring) * ring.shape[1]
    end = begin + by_input.shape[1]
    _transpose(by_input, 0, by_sample[begin:end], 0)
    if end > len(by_sample):
        _transpose(by_input, len(by_sample) - begin, by_sample[: end - len(by_sample)], 0)


def _by_input(part: Floats) -> Floats:
    inputs, steps, series = part.shape
    return contiguous(part).reshape(inputs, steps * series)


@kernel
def _transpose(by_input: Floats, first: int, by_sample: Floats, column: int) -> None:
    """Fill the rows with the columns from `first` on. A few elements to their right are overwritten too."""
    for sample in range(0, len(by_sample), WIDTH):
        for k in range(0, len(by_input), WIDTH):
            columns = read_columns(by_input, (k, first + sample))
            # Surplus columns go to the last row, before its own does.
            for c in range(WIDTH - 1, -1, -1):
                write(by_sample, (min(sample + c, len(by_sample) - 1), column + k), columns[c])
